//! The caller at work.

use nyx_runtime::{Pending, agent};

use super::Caller;
use super::call::{Attempt, Call};
use super::hedging::Hedging;
use super::policy::{Action, Event, Outcome, Policy};
use super::retry::Retries;
use super::stack::Layer;
use crate::parts::clock::{Clock, Nanos, nanos, seconds};
use crate::parts::distribution::SIGMA;
use crate::parts::message::{Job, Message, Reply, Request};
use crate::parts::meter::{Answering, Meter, Metered, SLOTS};

agent! {
    /// Forwards requests, times them out, and tries them again.
    pub(crate) CallerAgent {
        params { caller: Caller, clock: Clock }
        state {
            /// The requests that have been neither answered nor given up.
            pending: Pending<(Job, Call)>,
            /// How many of `pending` are past their first try.
            retrying: usize,
            retry: Retries = self.caller.retries(),
            hedging: Option<Hedging> = self.caller.hedging(),
            policies: Vec<Layer> = self.caller.policies(),
            /// How many may be `retrying` in good health, for each request in the meter's window.
            #[bookkeeping] tolerated_retries: f64 = self.caller.tolerance * self.caller.retry_span()
                / seconds(SLOTS as u64 * self.clock.slot * self.clock.step),
            #[bookkeeping] meter: Meter = Meter::new(self.clock, 1),
        }
        inq: Message;
        timer on_the_way: Reply;
        timer timeouts: Attempt;
        timer retries: Attempt;
        timer hedges: Attempt;
        outq { calls: Message, replies: Message }

        potential {
            let retrying: f64 =
                self.retrying as f64 - self.tolerated_retries * self.meter.requests();
            retrying.max(0.0) + self.meter.excess(self.caller.tolerance)
        }
        watch { pending = self.pending.len() }
        use Metered;
        use Answering;
        summary { failed_share = self.meter.mean_bad_share() }

        /// Sends first attempts, and passes answers back.
        task forward {
            while let Some(answer) = self.on_the_way.get() {
                self.hear(answer);
            }
            while let Some(message) = self.inq.get() {
                match message {
                    Message::Request(request) => {
                        self.accept(Job { from: self.inq.sender(), request });
                    }
                    Message::Reply(mut answer) => {
                        answer.at += self.network_delay();
                        match answer.at < self.clock.end(now()) {
                            true => self.hear(answer),
                            false => {
                                self.on_the_way.set(self.clock.until(answer.at, now()), answer);
                            }
                        }
                    }
                    Message::Usage(_) | Message::Pause(_) => {}
                }
            }
        }

        /// Fails each attempt whose time is up.
        task expire {
            while let Some(Attempt { id, number, at }) = self.timeouts.get() {
                if self.is_current(id, number) {
                    self.policies.note(Event::Heard(Outcome::TimedOut), at);
                    self.end_try(id, Outcome::TimedOut, at);
                }
            }
        }

        /// Sends again each request whose attempt has failed, once its backoff is over.
        task retry {
            while let Some(attempt) = self.retries.get() {
                if self.is_current(attempt.id, attempt.number) {
                    match self.policies.take(Action::Try, attempt.at) {
                        true => self.transmit(attempt),
                        false => self.conclude(attempt.id, attempt.at, false),
                    }
                }
            }
        }

        /// Sends another copy of each request that has gone unanswered for the hedging delay.
        task hedge {
            while let Some(hedge) = self.hedges.get() {
                let Some((_, call)) = self.pending.get_mut(hedge.id) else { continue };
                let Some(hedging) = self.hedging.filter(|_| Hedging::is_due(hedge, call)) else {
                    continue;
                };
                if hedging.has_more(call) && self.policies.take(Action::Repeat, hedge.at) {
                    call.latest = hedge.number;
                    self.transmit(hedge);
                } else if call.is_refused() {
                    self.end_try(hedge.id, Outcome::Refused, hedge.at);
                }
            }
        }

        task main {
            execute(forward);
            execute(expire);
            execute(retry);
            execute(hedge);
            self.meter.tick();
        }

        fn network_delay(&mut self) -> Nanos {
            self.caller.network.draw(nanos(self.caller.network_delay), SIGMA, dice())
        }

        /// Whether the call is still in the try that began with attempt `number`.
        fn is_current(&self, id: u64, number: u16) -> bool {
            self.pending.get(id).is_some_and(|(_, call)| call.first == number)
        }

        fn accept(&mut self, job: Job) {
            let at = job.request.at;
            self.meter.arrived(&job.request);
            self.policies.note(Event::Arrived, at);
            if !self.policies.take(Action::Try, at) {
                self.meter.went_badly();
                return self.answer(job, at, false);
            }
            let call = self.retry.first(at);
            let id = self.pending.insert((job, call));
            self.time_out(Attempt { id, number: 0, at: call.times_out });
            self.transmit(Attempt { id, number: 0, at });
        }

        fn time_out(&mut self, attempt: Attempt) {
            self.timeouts.set(self.clock.until_heard(attempt.at, now()), attempt);
        }

        fn transmit(&mut self, attempt: Attempt) {
            let Some(&(Job { request, .. }, call)) = self.pending.get(attempt.id) else { return };
            let arrives = attempt.at + self.network_delay();
            self.meter.attempted();
            send(calls, Message::Request(Request {
                id: attempt.id,
                attempt: attempt.number,
                at: arrives,
                times_out: call.times_out,
                deadline: request.deadline.min(call.times_out),
                key: request.key,
                is_original: request.is_original && attempt.number == 0,
            }));
            if let Some(hedging) = self.hedging {
                let (steps, next) = hedging.after(attempt, &self.clock, now());
                self.hedges.set(steps, next);
            }
        }

        fn hear(&mut self, Reply { id, attempt, at, is_ok }: Reply) {
            let Some((_, call)) = self.pending.get_mut(id) else { return };
            if !call.awaits(attempt, at) {
                return;
            }
            let outcome = if is_ok { Outcome::Answered } else { Outcome::Refused };
            self.policies.note(Event::Heard(outcome), at);
            if is_ok || self.hedging.is_none() {
                return self.end_try(id, outcome, at);
            }
            call.refused += 1;
            self.hedges.set(0, Attempt { id, number: call.latest + 1, at });
        }

        #[inline]
        fn end_try(&mut self, id: u64, outcome: Outcome, at: Nanos) {
            self.policies.note(Event::Tried(outcome), at);
            match outcome {
                Outcome::Answered => self.conclude(id, at, true),
                Outcome::Refused | Outcome::TimedOut => self.try_again(id, at),
            }
        }

        fn try_again(&mut self, id: u64, at: Nanos) {
            let Some((_, call)) = self.pending.get_mut(id) else { return };
            if !(self.retry.has_more(call) && self.policies.take(Action::Repeat, at)) {
                return self.conclude(id, at, false);
            }
            self.retrying += usize::from(call.first == 0);
            let due = self.retry.advance(call, at, || uniform());
            let Call { first: number, times_out, .. } = *call;
            self.retries.set(self.clock.until(due, now()), Attempt { id, number, at: due });
            // Set here, so that the call ends even if a shock or an experiment holds `retry` back.
            self.time_out(Attempt { id, number, at: times_out });
        }

        fn conclude(&mut self, id: u64, at: Nanos, is_ok: bool) {
            let Some((job, call)) = self.pending.remove(id) else { return };
            self.retrying -= usize::from(call.first > 0);
            if !is_ok {
                self.meter.went_badly();
            }
            self.answer(job, at, is_ok);
        }
    }
}
