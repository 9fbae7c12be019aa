//! The three cluster managers.
//!
//! Each addresses worker `w` as peer `w % peers(workers)`, which suits both one agent for the whole
//! ensemble and one for each worker.

use nyx_runtime::{Agent, Builder, Handle, Port, agent};

use super::view::{Deemed, View};
use super::{Command, Manager, Report, Rules};

agent! {
    section Overseer {
        params { rules: Rules }
        state { view: View = View::new(self.rules) }
        inq: Report;
        outq { workers: Command }

        // A replacement may never wake, so only those that it has heard from tell anything.
        potential { self.rules.w_min.saturating_sub(self.view.active()) }
        watch { deemed_active = self.view.active() }
    }

    /// How Protocol 1 hears its workers.
    section Listening {
        /// Takes in reports, and wakes a restored worker that it was counting on.
        task listen {
            self.view.tick();
            while let Some(report) = self.inq.get() {
                if let Some(worker) = self.view.note(report) {
                    send_to(workers, worker % peers(workers), Command::Wakeup(worker));
                }
            }
        }
    }

    /// Replaces a silent worker on the spot.
    Naive {
        use Overseer;

        /// Restarts the timer of each worker that sends a heartbeat. It heeds nothing else.
        task listen {
            self.view.tick();
            while let Some(report) = self.inq.get() {
                if let Report::Heartbeat(worker) = report {
                    self.view.heard_from(worker, 0);
                }
            }
        }

        /// Puts each silent worker to sleep.
        destabilizing task sleep {
            for worker in (0..self.rules.workers).filter(|worker| self.is_silent(*worker)) {
                send_to(workers, worker % peers(workers), Command::Sleep(worker));
            }
        }

        /// Wakes the next idle worker in place of each silent one.
        task wake {
            for worker in 0..self.rules.workers {
                if self.is_silent(worker) {
                    self.view[worker] = Deemed::Idle;
                    let spare: usize = self.view.idle_from(worker + 1).unwrap_or(worker);
                    self.view[spare] = Deemed::Waking(0);
                    send_to(workers, spare % peers(workers), Command::Wakeup(spare));
                }
            }
        }

        task main {
            execute(listen);
            execute(sleep);
            execute(wake);
        }

        fn is_silent(&self, worker: usize) -> bool {
            self.view.is_overdue(worker, self.rules.timeout, self.rules.timeout)
        }
    }

    /// Protocol 1 as printed, with its three bugs.
    Paper {
        use Overseer;
        use Listening;

        /// Puts a replaced worker to sleep once it has snoozed for `d_sleep` steps.
        destabilizing task sleep {
            for (worker, deemed) in self.view.iter_mut().enumerate() {
                let Deemed::Snoozing(age) = deemed else { continue };
                *age += 1;
                if *age >= self.rules.d_sleep {
                    send_to(workers, worker % peers(workers), Command::Sleep(worker));
                    // Bug 3: it goes on snoozing, so it is never woken again.
                    *age = 0;
                }
            }
        }

        /// Wakes the lowest idle worker in place of each silent one.
        task wake {
            // Bug 1: every timeout of this step picks the same spare.
            let spare: Option<usize> = self.view.idle_from(0);
            for worker in 0..self.rules.workers {
                if !self.view.is_overdue(worker, self.rules.timeout, self.rules.wakeup_wait()) {
                    continue;
                }
                self.view[worker] = match (self.view[worker], spare) {
                    // Bug 2: nobody takes the place of a worker that fails to wake.
                    (Deemed::Waking(_), _) => Deemed::Idle,
                    (_, None) => Deemed::PendingTimeout(0),
                    (_, Some(spare)) => {
                        self.view[spare] = Deemed::Waking(0);
                        send_to(workers, spare % peers(workers), Command::Wakeup(spare));
                        Deemed::Snoozing(0)
                    }
                };
            }
        }

        task main {
            execute(listen);
            execute(sleep);
            execute(wake);
        }
    }

    /// Protocol 1 repaired, and written with the two scheduling rules.
    Mft {
        use Overseer;
        use Listening;

        /// Wakes the lowest idle worker in place of each silent one. R2: while any is still
        /// waking, nobody is put to sleep.
        stabilizing task wake until !(self.rules.sleep_waits && self.view.is_any_waking()) {
            for worker in 0..self.rules.workers {
                if !self.view.is_overdue(worker, self.rules.timeout, self.rules.wakeup_wait()) {
                    continue;
                }
                let Some(spare) = self.view.idle_from(0) else {
                    self.view[worker] = Deemed::PendingTimeout(0);
                    continue;
                };
                self.view[spare] = Deemed::Waking(0);
                send_to(workers, spare % peers(workers), Command::Wakeup(spare));
                self.view[worker] = Deemed::Snoozing(0);
                propose(sleep(worker));
            }
        }

        /// Puts a replaced worker to sleep. R1: a heartbeat in the meantime calls it off.
        destabilizing task sleep(worker: usize)
            after u64::from(self.rules.d_sleep)
            while self.view[worker] == Deemed::Snoozing(0)
        {
            send_to(workers, worker % peers(workers), Command::Sleep(worker));
            self.view[worker] = Deemed::Idle;
        }

        task main {
            execute(listen);
            execute(wake);
            execute(sleep);
        }
    }
}

impl Manager {
    /// Adds the agent `manager`, which commands `workers` and hears their `reports`.
    pub(super) fn oversee<W: Agent<Message = Command>>(
        self,
        system: &mut Builder,
        rules: Rules,
        workers: Handle<W>,
        reports: Port<Report>,
    ) {
        let commands: Port<Command> = match self {
            Self::Naive => listening(system, Naive::new(rules), reports).workers,
            Self::Paper => listening(system, Paper::new(rules), reports).workers,
            Self::Mft => listening(system, Mft::new(rules), reports).workers,
        };
        system.connect(commands, workers);
        system.axes(["workers.potential", "manager.potential"]);
        // These waits are counted out in the agents' own state, where the judge cannot see them.
        let round: u64 = [rules.timeout, rules.d_wakeup, rules.d_sleep].map(u64::from).iter().sum();
        system.patience((2 * round).max(100));
    }
}

fn listening<M: Agent<Message = Report, Params = P>, P: nyx_runtime::Params<Agent = M>>(
    system: &mut Builder,
    manager: P,
    reports: Port<Report>,
) -> Handle<M> {
    let manager: Handle<M> = system.add("manager", manager);
    system.connect(reports, manager);
    manager
}
