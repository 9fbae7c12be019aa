//! The calls that a service makes once its own work is done.

use crate::parts::clock::Nanos;
use crate::parts::message::Job;
use crate::parts::requirement::{Checked, between};
use crate::parts::{Caller, Id};

/// The `attempt` of a call that the request can do without. Its reply repeats that.
pub(super) const OPTIONAL: u16 = 1;
/// The id of a call that nothing waits for. No fork's id gets so far.
pub(super) const UNAWAITED: u64 = 1 << 62;

settings! {
    /// A call that a service makes, for [`Service::calls_with`](super::Service::calls_with).
    pub struct Downstream;
    /// One call through `caller` for each request, which fails if the call does.
    new(caller: Id<Caller>) {
        caller: Id<Caller> = caller; same,
        // The caller's index among those of the service, each of which is counted once.
        peer: usize = 0; same,
        // Calls of one stage go out together, once those of the stage before have ended well.
        stage: usize = 0; same,
    }
    set {
        /// Makes the call its [`times`](Self::times) one after another, as a loop does, with no
        /// other call beside it. They go out together unless set.
        in_turn: bool = false; same,
    }
    params DownstreamParams {
        /// The share of the requests that make this call.
        share: f64 = 1.0 in 0.0..=1.0 => Fact; exact("calls that it makes by chance"),
        /// How often such a request makes it, on average.
        ///
        /// With 2.5, half make it twice and half three times. Each is about another key.
        times: f64 = 1.0 in 0.0..=1_000.0 => Fact; exact("calls that it makes several times"),
        /// If the call fails, the request goes on without it.
        optional: bool = false => Fact; same,
        /// The request waits for the answer. If not, the call is only sent, as to a queue.
        ///
        /// It then outlives the request's deadline, and keeps its own timeout and retries.
        wait: bool = true => Fact; same,
    }
}

impl Downstream {
    /// Whether a request waits for it more than once.
    pub(in crate::parts) fn is_loop(&self) -> bool {
        self.in_turn && self.wait && self.times > 1.0
    }

    pub(in crate::parts) fn is_random(&self) -> bool {
        self.share < 1.0 || self.times.fract() > 0.0
    }

    /// The key of its `nth` time, for a request about `key`. Keys that are spread evenly stay so.
    #[inline]
    pub(super) fn key(&self, key: u32, nth: u32) -> u32 {
        let mix = |bits: u32| (bits ^ bits >> 16).wrapping_mul(0x9e37_79b9);
        if self.times > 1.0 { mix(mix(key.wrapping_add(nth))) } else { key }
    }

    pub(super) fn check(&self) -> Checked {
        between("a share for each call", self.share, 0.0, 1.0)?;
        between("a number of times for each call", self.times, 0.0, 1_000.0)
    }
}

/// A job that awaits its downstream calls.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Fork {
    pub(super) job: Job,
    /// When the calls of this stage were made.
    pub(super) forked: Nanos,
    /// The index of the first call of the next stage.
    pub(super) next: usize,
    /// If that is a loop under way, how many of its turns are left.
    pub(super) turns_left: u32,
    pub(super) calls_left: u32,
    pub(super) latest: Nanos,
    pub(super) is_ok: bool,
}

nyx_runtime::agent! {
    pub(super) section Calling {
        state { forks: Pending<Fork>, overdue: Overdue }

        /// Makes calls from `next` on, to the end of the first stage that must be waited for. With
        /// none left it answers, and says that the job is over.
        fn fork(&mut self, job: Job, at: Nanos, mut next: usize, mut turns_left: u32) -> bool {
            let kind = match self.service.heeds() {
                Cancellation::AtOnce if job.request.hangs_up() != NEVER => Kind::HangsUp,
                _ => Kind::Plain,
            };
            // Scaled work can end a little after this step, but the next audit must find it made.
            let forked = at.min(self.clock.end(now()) - 1);
            let fork = Fork { job, forked, next, turns_left, calls_left: 0, latest: at, is_ok: true };
            let id = self.forks.insert(fork);
            let (mut calls_left, mut stage) = (0, 0);
            while turns_left == 0 || calls_left == 0 {
                let Some(call) = self.service.calls.get(next).filter(|it| calls_left == 0 || it.stage == stage) else { break };
                let times = match turns_left {
                    0 if call.share < 1.0 && !chance(call.share) => 0,
                    0 if call.times == 1.0 => 1,
                    0 => call.times as u32 + u32::from(chance(call.times.fract())),
                    left => left,
                };
                turns_left = if call.is_loop() { times.saturating_sub(1) } else { 0 };
                (next, stage) = (next + usize::from(turns_left == 0), call.stage);
                for nth in turns_left..times {
                    let (attempt, key) = (if call.optional { OPTIONAL } else { 0 }, call.key(job.request.key, nth));
                    let request = match call.wait {
                        true => Request { id, attempt, at, key, kind, ..job.request },
                        false => Request { key, is_original: job.request.is_original, ..Request::stamped(UNAWAITED, at) },
                    };
                    calls_left += u32::from(call.wait);
                    send_to(calls, call.peer, Message::Request(request));
                }
            }
            if calls_left == 0 {
                self.forks.remove(id);
                self.answer(job, at, None);
            } else if let Some(place) = self.forks.get_mut(id) {
                *place = Fork { next, turns_left, calls_left, ..fork };
                self.overdue.asked(forked);
            }
            calls_left == 0
        }

        fn join(&mut self, answer: Reply) {
            let Some(fork) = self.forks.get_mut(answer.id) else { return };
            fork.calls_left -= 1;
            fork.latest = fork.latest.max(answer.at);
            fork.is_ok &= answer.failure.is_none() || answer.attempt == OPTIONAL;
            let Fork { job, forked, next, turns_left, calls_left: 0, latest, is_ok } = *fork else { return };
            self.overdue.answered(forked);
            self.forks.remove(answer.id);
            if !is_ok {
                self.meter.went_badly();
            }
            if !is_ok || next == self.service.calls.len() {
                self.answer(job, latest, (!is_ok).then_some(Failure::Error));
            } else if !self.fork(job, latest, next, turns_left) {
                return;
            }
            if self.service.blocking {
                self.workers.release(latest);
            }
        }
    }
}
