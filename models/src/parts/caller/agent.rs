//! The caller at work.

use nyx_runtime::{Pending, agent};

use super::Caller;
use super::breaker::Circuit;
use super::budget::Account;
use super::throttling::Tokens;
use crate::parts::clock::{Clock, Nanos, nanos, seconds};
use crate::parts::distribution::SIGMA;
use crate::parts::message::{Job, Message, Reply, Request};
use crate::parts::meter::{Meter, SLOTS};

/// A request that has been neither answered nor given up.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Call {
    job: Job,
    /// The number of the latest attempt, from 0.
    attempt: u16,
    times_out: Nanos,
    /// The seconds of the latest backoff.
    waited: f64,
    /// Hedged attempts that have been refused.
    refused: u16,
}

/// One attempt at a call, and a time that concerns it.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Attempt {
    id: u64,
    number: u16,
    at: Nanos,
}

agent! {
    /// Forwards requests, times them out, and tries them again.
    pub(crate) CallerAgent {
        params { caller: Caller, clock: Clock }
        state {
            pending: Pending<Call>,
            /// How many of `pending` are past their first attempt.
            retrying: usize,
            tokens: Option<Tokens> = self.caller.throttling.as_ref().map(Tokens::new),
            account: Option<Account> = self.caller.budget.as_ref().map(Account::new),
            circuit: Option<Circuit> = self.caller.breaker.as_ref().map(Circuit::new),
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
        watch {
            pending = self.pending.len(),
            goodput = self.meter.goodput(),
            amplification = self.meter.amplification(),
        }
        summary {
            latency_mean = self.meter.mean_latency(),
            latency_p50 = self.meter.latency(0.5),
            latency_p99 = self.meter.latency(0.99),
            amplification_mean = self.meter.mean_amplification(),
            failed_share = self.meter.mean_bad_share(),
        }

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
                match self.pending.get(id) {
                    Some(_) if self.is_hedging() => self.give_up_hedging(id, at),
                    Some(call) if call.attempt == number => self.fail_attempt(id, at),
                    _ => {}
                }
            }
        }

        /// Sends again each request whose attempt has failed, once its backoff is over.
        task retry {
            while let Some(attempt) = self.retries.get() {
                if self.pending.get(attempt.id).is_some_and(|call| call.attempt == attempt.number) {
                    match self.is_permitted(attempt.at) {
                        true => self.transmit(attempt),
                        false => self.conclude(attempt.id, attempt.at, false),
                    }
                }
            }
        }

        /// Sends another copy of each request that has gone unanswered for the hedging delay.
        task hedge {
            while let Some(attempt) = self.hedges.get() {
                let Some(&call) = self.pending.get(attempt.id) else { continue };
                if call.attempt + 1 != attempt.number || attempt.at >= call.times_out {
                    continue;
                }
                if self.may_repeat(&call, attempt.at) {
                    self.update(attempt.id, Call { attempt: attempt.number, ..call });
                    self.transmit(attempt);
                } else if call.refused > call.attempt {
                    self.conclude(attempt.id, attempt.at, false);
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

        fn is_hedging(&self) -> bool {
            self.caller.hedging_delay.is_some()
        }

        fn network_delay(&mut self) -> Nanos {
            self.caller.network.draw(nanos(self.caller.network_delay), SIGMA, dice())
        }

        fn is_permitted(&mut self, at: Nanos) -> bool {
            self.circuit.as_mut().is_none_or(|circuit| circuit.permits(at))
        }

        /// Whether the policies allow one more attempt. If so, it is charged to the budget.
        fn may_repeat(&mut self, call: &Call, at: Nanos) -> bool {
            u32::from(call.attempt) + 1 < self.caller.attempts
                && self.tokens.is_none_or(|tokens| tokens.allow_retry())
                && self.account.as_mut().is_none_or(|account| account.try_withdraw(at))
        }

        fn update(&mut self, id: u64, call: Call) {
            if let Some(place) = self.pending.get_mut(id) {
                *place = call;
            }
        }

        fn accept(&mut self, job: Job) {
            let at: Nanos = job.request.at;
            self.meter.arrived(&job.request);
            if let Some(account) = &mut self.account {
                account.deposit(at);
            }
            if !self.is_permitted(at) {
                self.meter.went_badly();
                return send_to(replies, job.from, job.request.reply(at, false));
            }
            let times_out: Nanos = at + nanos(self.caller.timeout);
            let call: Call = Call { job, attempt: 0, times_out, waited: 0.0, refused: 0 };
            let id: u64 = self.pending.insert(call);
            self.time_out(Attempt { id, number: 0, at: times_out });
            self.transmit(Attempt { id, number: 0, at });
        }

        fn time_out(&mut self, attempt: Attempt) {
            self.timeouts.set(self.clock.until_heard(attempt.at, now()), attempt);
        }

        fn transmit(&mut self, Attempt { id, number, at }: Attempt) {
            let Some(&Call { job: Job { request, .. }, times_out, .. }) = self.pending.get(id)
            else {
                return;
            };
            let arrives: Nanos = at + self.network_delay();
            self.meter.attempted();
            send(calls, Message::Request(Request {
                id,
                attempt: number,
                at: arrives,
                times_out,
                deadline: request.deadline.min(times_out),
                key: request.key,
                is_original: request.is_original && number == 0,
            }));
            if let Some(delay) = self.caller.hedging_delay {
                let next: Attempt = Attempt { id, number: number + 1, at: at + nanos(delay) };
                let steps: u64 =
                    if delay.is_zero() { 0 } else { self.clock.until_heard(next.at, now()) };
                self.hedges.set(steps, next);
            }
        }

        fn hear(&mut self, Reply { id, attempt, at, is_ok }: Reply) {
            let Some(&call) = self.pending.get(id) else { return };
            if at > call.times_out || attempt != call.attempt && !self.is_hedging() {
                return;
            }
            if is_ok {
                self.record(true, at);
                self.conclude(id, at, true);
            } else if self.is_hedging() {
                self.tokens.iter_mut().for_each(|tokens| tokens.record(false));
                self.update(id, Call { refused: call.refused + 1, ..call });
                self.hedges.set(0, Attempt { id, number: call.attempt + 1, at });
            } else {
                self.fail_attempt(id, at);
            }
        }

        fn record(&mut self, is_ok: bool, at: Nanos) {
            self.tokens.iter_mut().for_each(|tokens| tokens.record(is_ok));
            self.circuit.iter_mut().for_each(|circuit| circuit.record(is_ok, at));
        }

        fn give_up_hedging(&mut self, id: u64, at: Nanos) {
            self.tokens.iter_mut().for_each(|tokens| tokens.record(false));
            self.conclude(id, at, false);
        }

        fn fail_attempt(&mut self, id: u64, at: Nanos) {
            let Some(&call) = self.pending.get(id) else { return };
            self.record(false, at);
            if !self.may_repeat(&call, at) {
                return self.conclude(id, at, false);
            }
            let number: u16 = call.attempt + 1;
            let waited: f64 = match &self.caller.backoff {
                Some(backoff) => backoff.wait(number.into(), call.waited, || uniform()),
                None => 0.0,
            };
            let due: Nanos = at + (waited * 1e9).round() as Nanos;
            let times_out: Nanos = due + nanos(self.caller.timeout);
            self.retrying += usize::from(number == 1);
            self.update(id, Call { attempt: number, times_out, waited, ..call });
            self.retries.set(self.clock.until(due, now()), Attempt { id, number, at: due });
            // Set here, so that the call ends even if a shock or an experiment holds `retry` back.
            self.time_out(Attempt { id, number, at: times_out });
        }

        fn conclude(&mut self, id: u64, at: Nanos, is_ok: bool) {
            let Some(Call { job, attempt, .. }) = self.pending.remove(id) else { return };
            if !self.is_hedging() {
                self.retrying -= usize::from(attempt > 0);
            } else if !is_ok {
                // To the breaker, all the copies of a hedged request are one call.
                self.circuit.iter_mut().for_each(|circuit| circuit.record(false, at));
            }
            match is_ok {
                true => self.meter.answered(at - job.request.at, at <= job.request.deadline),
                false => self.meter.went_badly(),
            }
            send_to(replies, job.from, job.request.reply(at, is_ok));
        }
    }
}
