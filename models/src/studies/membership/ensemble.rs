//! All the workers as one agent, where overload is a matter of counting them.

use nyx_runtime::agent;

use super::{Command, Life, Report, Rules};

agent! {
    /// Every worker of the cluster.
    pub(super) Ensemble {
        params {
            rules: Rules,
            w_no_overload: usize,
            heartbeat: u16,
            pub(super) crashed: Vec<usize> = Vec::new(),
        }
        state {
            lives: Vec<Life> =
                (0..self.rules.workers).map(|worker| Life::at_start(worker, self.rules.w_min)).collect(),
            /// The step, modulo `heartbeat`.
            phase: u16,
        }
        inq: Command;
        outq { manager: Report }

        potential { self.w_no_overload.saturating_sub(self.active()) }
        watch { active = self.active() }

        /// Crashes the workers that a shock lists, and restores those that it no longer does.
        task restore {
            for (worker, life) in self.lives.iter_mut().enumerate() {
                if *life == Life::Crashed && !self.crashed.contains(&worker) {
                    *life = Life::Idle;
                    send(manager, Report::Restored(worker));
                }
            }
            for worker in &self.crashed {
                self.lives[*worker] = Life::Crashed;
            }
        }

        /// Goes to sleep at once, and wakes slowly.
        task obey {
            while let Some(command) = self.inq.get() {
                if let Command::Wakeup(worker) | Command::Sleep(worker) = command {
                    self.lives[worker].obey(command, self.rules.d_wakeup);
                }
            }
            for (worker, life) in self.lives.iter_mut().enumerate() {
                if life.wakes() {
                    send(manager, Report::Awake(worker));
                }
            }
        }

        /// Sends the heartbeats that are due, unless the workers are overloaded.
        task beat {
            if self.active() >= self.w_no_overload {
                let first: usize = usize::from((self.heartbeat - self.phase) % self.heartbeat);
                for worker in (first..self.lives.len()).step_by(usize::from(self.heartbeat)) {
                    if self.lives[worker] == Life::Active {
                        send(manager, Report::Heartbeat(worker));
                    }
                }
            }
        }

        task main {
            execute(restore);
            execute(obey);
            execute(beat);
            self.phase = (self.phase + 1) % self.heartbeat;
        }

        fn active(&self) -> usize {
            self.lives.iter().filter(|life| **life == Life::Active).count()
        }
    }
}
