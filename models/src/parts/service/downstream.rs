//! The service at work: the calls that it makes once its own work is done.

use crate::parts::clock::Nanos;
use crate::parts::message::Job;
use crate::parts::{Caller, Id};

/// A call that a service makes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Downstream {
    pub(in crate::parts) caller: Id<Caller>,
    /// The caller's index among those of the service, each of which is counted once.
    pub(super) peer: usize,
    /// Calls of one stage go out together, once those of the stage before have succeeded.
    pub(in crate::parts) stage: usize,
    /// The share of requests that make it.
    pub(in crate::parts) share: f64,
}

/// A job that awaits its downstream calls.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Fork {
    pub(super) job: Job,
    /// When the calls of this stage were made.
    pub(super) forked: Nanos,
    /// The index of the first call of the next stage.
    pub(super) next: usize,
    pub(super) calls_left: usize,
    pub(super) latest: Nanos,
    pub(super) is_ok: bool,
}

nyx_runtime::agent! {
    pub(super) section Calling {
        state { forks: Pending<Fork>, overdue: Overdue }

        /// Makes the calls of the first stage that has any, from call `next` on. With none left it
        /// answers, and says that the job is over.
        fn fork(&mut self, job: Job, at: Nanos, mut next: usize) -> bool {
            let kind = match self.service.heeds() {
                Cancellation::AtOnce if job.request.hangs_up() != NEVER => Kind::HangsUp,
                _ => Kind::Plain,
            };
            // Scaled work can end a little after this step, but the next audit must find it made.
            let forked = at.min(self.clock.end(now()) - 1);
            let fork = Fork { job, forked, next, calls_left: 0, latest: at, is_ok: true };
            let id = self.forks.insert(fork);
            let (mut calls_left, mut stage) = (0, 0);
            while let Some(&call) = self.service.calls.get(next)
                && (calls_left == 0 || call.stage == stage)
            {
                (next, stage) = (next + 1, call.stage);
                if chance(call.share) {
                    calls_left += 1;
                    send_to(calls, call.peer, Message::Request(Request { id, at, kind, ..job.request }));
                }
            }
            if calls_left == 0 {
                self.forks.remove(id);
                self.answer(job, at, None);
            } else if let Some(place) = self.forks.get_mut(id) {
                *place = Fork { next, calls_left, ..fork };
                self.overdue.asked(forked);
            }
            calls_left == 0
        }

        fn join(&mut self, answer: Reply) {
            let Some(fork) = self.forks.get_mut(answer.id) else { return };
            fork.calls_left -= 1;
            fork.latest = fork.latest.max(answer.at);
            fork.is_ok &= answer.failure.is_none();
            let Fork { job, forked, next, calls_left: 0, latest, is_ok } = *fork else { return };
            self.overdue.answered(forked);
            self.forks.remove(answer.id);
            if !is_ok {
                self.meter.went_badly();
            }
            if !is_ok || next == self.service.calls.len() {
                self.answer(job, latest, (!is_ok).then_some(Failure::Error));
            } else if !self.fork(job, latest, next) {
                return;
            }
            if self.service.blocking {
                self.workers.release(latest);
            }
        }
    }
}
