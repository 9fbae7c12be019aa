//! The caller at work: how a call begins, is tried again and ends.

use std::collections::BTreeMap;

use nyx_runtime::{Pending, Until, agent};

use super::Caller;
use super::call::{Call, Phase};
use super::hedging::Hedging;
use super::policy::{Action, Event, Outcome, Policy};
use super::rate::Bucket;
use super::retry::Retries;
use super::sending::Sending;
use super::stack::Stacks;
use crate::parts::Failure;
use crate::parts::balancer::is_check;
use crate::parts::clock::{Clock, NEVER, Nanos, nanos, seconds};
use crate::parts::distribution::SIGMA;
use crate::parts::message::{Cancel, Job, Kind, Message, Reply, Request, Ticket};
use crate::parts::meter::{Answering, Meter, Metered, SLOTS};
use crate::parts::upstream::{Attempt, Ruling, Upstream};

agent! {
    /// Forwards requests, times them out, and tries them again.
    pub(crate) CallerAgent {
        params {
            caller: Caller,
            clock: Clock,
            /// The replicas of its backend.
            size: usize,
            /// The seconds that the backend usually takes.
            latency: f64,
            /// How many attempts may queue in good health.
            allowance: usize,
            /// Requests a second by which the steady load exceeds what its connections carry.
            shortfall: f64,
        }
        state {
            /// The requests that have been neither answered nor given up.
            pending: Pending<(Job, Call)>,
            /// How many of `pending` are past their first try.
            retrying: usize,
            /// The ids in `pending` of the requests that a `Cancel` may name.
            withdrawable: BTreeMap<Ticket, u64>,
            retry: Retries = Retries::new(&self.caller),
            hedging: Option<Hedging> = self.caller.hedging(),
            policies: Stacks = Stacks::new(&self.caller.policies(self.clock.scale), self.caller.clients),
            bucket: Option<Bucket> = self.caller.rate_limit.as_ref().map(Bucket::new),
            /// How many requests `bucket` holds back.
            delayed: usize,
            /// How many may be `retrying` in good health, for each request in the meter's window.
            #[bookkeeping] tolerated_retries: f64 = self.caller.tolerance
                * self.caller.retry_span(self.latency)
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
            let retrying = self.retrying as f64 - self.tolerated_retries * self.meter.requests();
            let queued = (self.queued() + self.delayed).saturating_sub(self.allowance);
            let trouble = retrying.max(0.0) + self.meter.excess(self.caller.tolerance) + queued as i64 as f64;
            trouble * self.clock.scale + self.shortfall
        }
        watch { pending = self.meter.real(self.pending.len()) }
        idle {
            let upstream = self.upstream.as_ref().map_or(u64::MAX, |it| it.wakes_at(&self.clock));
            Until::step(if self.delayed > 0 { 0 } else { self.meter.closes_at.min(upstream) })
        }
        use Metered;
        use Answering;
        summary { failed_share = self.meter.mean_bad_share() }

        /// Sends first attempts, and passes answers back.
        task forward {
            let end = self.clock.end(now());
            while let Some(answer) = self.on_the_way.get() {
                self.hear(answer);
            }
            while let Some(message) = self.inq.get() {
                match message {
                    Message::Request(request) => self.accept(Job::new(self.inq.sender(), request)),
                    Message::Reply(mut answer) => {
                        answer.at += self.network_delay();
                        match answer.at < end {
                            true => self.hear(answer),
                            false => {
                                self.on_the_way.set(self.clock.until(answer.at, now()), answer);
                            }
                        }
                    }
                    Message::Cancel(cancel) => self.withdraw(cancel.ticket(self.inq.sender()), cancel.at),
                    Message::Usage(usage) => {
                        if let Some(upstream) = &mut self.upstream {
                            upstream.members.note_usage(usage, &self.clock);
                        }
                    }
                    Message::Replicas(count) => {
                        if let Some(upstream) = &mut self.upstream {
                            upstream.members.resize(count, self.clock.start(now()));
                        }
                    }
                    Message::Pause(_) => {}
                }
            }
        }

        /// Fails each attempt whose time is up.
        task expire {
            while let Some(timeout) = self.timeouts.get() {
                let Some(phase) = self.timed_out(timeout) else { continue };
                if phase == Phase::Waiting {
                    // A connection may have come free just in time.
                    self.settle(timeout.at + 1);
                }
                if self.timed_out(timeout).is_some() {
                    self.time_is_up(timeout.id, timeout.at);
                }
            }
        }

        /// Sends again each request whose attempt has failed, once its backoff is over.
        task retry {
            while let Some(attempt) = self.retries.get() {
                let Some((_, call)) = self.pending.get_mut(attempt.id) else { continue };
                if call.first != attempt.number || call.phase == Phase::Lingering {
                    continue;
                }
                if call.phase == Phase::Sent || self.policies.of(call.client).take(Action::Try, attempt.at) {
                    call.phase = Phase::Sent;
                    self.launch(attempt);
                } else {
                    self.conclude(attempt.id, attempt.at, Err(Failure::Refused));
                }
            }
        }

        /// Sends another copy of each request that has gone unanswered for the hedging delay.
        task hedge {
            while let Some(hedge) = self.hedges.get() {
                if self.upstream.as_ref().is_some_and(|upstream| upstream.is_granted(hedge)) {
                    self.launch(hedge);
                    continue;
                }
                let Some((_, call)) = self.pending.get_mut(hedge.id) else { continue };
                let is_due = call.phase != Phase::Lingering && Hedging::is_due(hedge, call);
                let Some(hedging) = self.hedging.filter(|_| is_due) else { continue };
                if hedging.has_more(call) && self.policies.of(call.client).take(Action::Repeat, hedge.at) {
                    call.latest = hedge.number;
                    self.launch(hedge);
                } else if let Some(failure) = call.refusal.filter(|_| call.is_refused()) {
                    self.conclude(hedge.id, hedge.at, Err(failure));
                }
            }
        }

        use Sending;

        task main {
            execute(forward);
            execute(expire);
            if !(self.retries.is_empty() && self.hedges.is_empty()) {
                execute(retry);
                execute(hedge);
            }
            if self.upstream.is_some() || self.bucket.is_some() {
                execute(connect);
                // Those that have just won a connection go out from their own tasks.
                execute(retry);
                execute(hedge);
                execute(check);
            }
            let pending = &self.pending;
            self.timeouts.prune(|timeout| pending.get(timeout.id).is_none());
            self.meter.tick(now());
        }

        /// The steps of its slowest wait: for a call that is over `usual` steps old to end, for a
        /// breaker to close, or for failures to leave the meter's window.
        pub(in crate::parts) fn wait(&self, step: u64, usual: u64) -> u64 {
            let is_timed = self.caller.wait().or(self.caller.pool_timeout).is_some();
            let oldest = self.pending.iter().next().filter(|_| is_timed);
            let age = oldest.map_or(0, |(_, (job, _))| self.clock.start(step).saturating_sub(job.request.at));
            // A timeout plays no part while calls end far sooner, unless it could yet open a breaker.
            let reach = if self.caller.circuit_breaker.is_some() { f64::INFINITY } else { 2.0 * seconds(age) };
            let waits = [
                (age > usual * self.clock.step, self.caller.life(self.latency).min(reach)),
                (self.policies.has_open_breaker(), self.caller.break_time()),
                (self.meter.excess(self.caller.tolerance) > 0.0, seconds(SLOTS as u64 * self.clock.slot * self.clock.step)),
            ];
            let steps = waits.iter().filter(|(holds, _)| *holds).map(|(_, time)| (time / seconds(self.clock.step)) as u64);
            steps.filter(|steps| *steps > usual).max().unwrap_or(0)
        }

        #[inline]
        fn accept(&mut self, job: Job) {
            let at = job.request.at;
            self.meter.arrived(&job.request);
            let client = if self.caller.clients == 1 { 0 } else { choose(self.caller.clients) as u16 };
            let policies = self.policies.of(client);
            policies.note(Event::Arrived, at);
            let start = self.bucket.as_mut().map_or(Some(at), |bucket| bucket.admit(at));
            let Some(start) = start.filter(|_| policies.take(Action::Try, at)) else {
                self.meter.went_badly();
                return self.answer(job, at, Some(Failure::Refused));
            };
            let times_out = self.retry.times_out(&job.request, start);
            let call = Call { client, times_out, ..Call::default() };
            let id = self.pending.insert((job, call));
            if job.request.kind == Kind::Withdrawable && !self.caller.ignores_cancellation {
                self.withdrawable.insert(job.ticket(), id);
            }
            self.time_out(Attempt { id, number: 0, at: times_out });
            let attempt = Attempt { id, number: 0, at: start };
            match &mut self.upstream {
                None if start == at => return self.transmit(attempt, 0, &job.request, &call),
                None => {}
                Some(upstream) => _ = upstream.enter(()),
            }
            match start == at {
                true => self.launch(attempt),
                false => self.waited.set(self.clock.until(start, now()), attempt),
            }
        }

        #[inline]
        fn time_out(&mut self, attempt: Attempt) {
            if attempt.at != NEVER {
                self.timeouts.set(self.clock.until_heard(attempt.at, now()), attempt);
            }
        }

        /// The phase that `timeout` ends, unless the call has moved on.
        #[inline]
        fn timed_out(&self, timeout: Attempt) -> Option<Phase> {
            let (_, call) = self.pending.get(timeout.id)?;
            ((call.first, call.times_out) == (timeout.number, timeout.at)).then_some(call.phase)
        }

        fn time_is_up(&mut self, id: u64, at: Nanos) {
            let Some(&(Job { request, .. }, call)) = self.pending.get(id) else { return };
            let failure = match call.phase {
                Phase::Waiting => Failure::NoConnection,
                _ => Failure::Timeout,
            };
            if at >= self.retry.abandoned(&request) {
                return self.conclude(id, at, Err(failure));
            }
            if let Some(upstream) = &mut self.upstream {
                upstream.time_out(id, at, self.caller.accepts_late);
            }
            // A hedged call has one timeout for all its attempts, which is therefore its deadline.
            let is_retriable = self.hedging.is_none() && self.retry.is_retriable(&request, failure, at);
            if call.phase == Phase::Sent {
                let outcome = if is_retriable { Outcome::Retriable } else { Outcome::Final };
                self.policies.of(call.client).note(Event::Heard(outcome), at);
            }
            self.try_again(id, at, failure, is_retriable);
        }

        #[inline]
        fn hear(&mut self, answer: Reply) {
            let Reply { id, attempt: number, at, failure } = answer;
            let Some((job, call)) = self.pending.get(id) else {
                if let Some(upstream) = self.upstream.as_mut().filter(|_| is_check(id)) {
                    upstream.members.hear_check(answer);
                }
                return;
            };
            let is_current = call.awaits(number, at);
            if !(is_current || self.caller.accepts_late && at <= self.retry.ends(&job.request)) {
                return;
            }
            if let Some(upstream) = &mut self.upstream {
                upstream.hear(Attempt { id, number, at }, failure);
            }
            match failure {
                None => {
                    self.policies.of(call.client).note(Event::Heard(Outcome::Answered), at);
                    self.conclude(id, at, Ok(number));
                }
                Some(failure) if is_current && call.phase != Phase::Lingering => self.fail(id, at, failure),
                Some(_) => {}
            }
        }

        /// An attempt of the current try has failed before its timeout.
        fn fail(&mut self, id: u64, at: Nanos, failure: Failure) {
            let Some((job, call)) = self.pending.get_mut(id) else { return };
            let is_retriable = self.retry.is_retriable(&job.request, failure, at);
            let outcome = if is_retriable { Outcome::Retriable } else { Outcome::Final };
            self.policies.of(call.client).note(Event::Heard(outcome), at);
            // A hedge that finds no connection leaves the others to run.
            if self.hedging.is_some() && (is_retriable || failure == Failure::NoConnection && call.latest > 0) {
                (call.refused, call.refusal) = (call.refused + 1, Some(failure));
                return self.hedges.set(0, Attempt { id, number: call.latest + 1, at });
            }
            self.try_again(id, at, failure, is_retriable);
        }

        /// Tells the policies that the current try is over, unless they know.
        #[inline]
        fn end_try(&mut self, call: &Call, is_ok: bool, at: Nanos) {
            if self.policies.is_empty() || call.phase == Phase::Lingering {
                return;
            }
            let policies = self.policies.of(call.client);
            if call.phase != Phase::BackingOff {
                policies.note(Event::Tried { is_ok }, at);
            }
            policies.note(Event::Released(call.latest - call.first + u16::from(call.first > 0)), at);
        }

        fn try_again(&mut self, id: u64, at: Nanos, failure: Failure, is_retriable: bool) {
            let Some(&(Job { request, .. }, ended)) = self.pending.get(id) else { return };
            self.end_try(&ended, false, at);
            let Some((_, call)) = self.pending.get_mut(id) else { return };
            call.phase = Phase::Lingering;
            let ends = self.retry.ends(&request);
            if is_retriable
                && self.retry.has_more(&request, call, at)
                && self.policies.of(call.client).take(Action::Repeat, at)
            {
                self.retrying += usize::from(call.first == 0);
                let due = self.retry.advance((&request, call), (failure, at), || uniform());
                if due < ends {
                    self.retries.set(self.clock.until(due, now()), Attempt { id, number: call.first, at: due });
                }
            } else if self.caller.accepts_late && self.caller.deadline.is_some() && failure == Failure::Timeout && at < ends {
                call.times_out = ends;
            } else {
                return self.conclude(id, at, Err(failure));
            }
            // Set here, so that the call ends even if a shock or an experiment holds `retry` back.
            let timeout = Attempt { id, number: call.first, at: call.times_out };
            self.time_out(timeout);
        }

        fn withdraw(&mut self, ticket: Ticket, at: Nanos) {
            let Some(&id) = self.withdrawable.get(&ticket) else { return };
            // Its own caller has the answer from elsewhere, so nobody has lost anything.
            if let Some(job) = self.close(id, at, Err(Failure::Reset)) {
                self.answer(job, at, Some(Failure::Reset));
            }
        }

        /// Ends a call, with the attempt that was answered or with why none was.
        #[inline]
        fn conclude(&mut self, id: u64, at: Nanos, result: Result<u16, Failure>) {
            let Some(job) = self.close(id, at, result) else { return };
            if result.is_err() {
                self.meter.went_badly();
            }
            self.answer(job, at, result.err().map(|failure| self.caller.passed_up(failure)));
        }

        #[inline]
        fn close(&mut self, id: u64, at: Nanos, result: Result<u16, Failure>) -> Option<Job> {
            let (job, call) = self.pending.remove(id)?;
            self.end_try(&call, result.is_ok(), at);
            self.retrying -= usize::from(call.first > 0);
            if job.request.kind == Kind::Withdrawable {
                self.withdrawable.remove(&job.ticket());
            }
            if self.caller.cancels || self.upstream.is_some() {
                self.hang_up(id, at, (&job.request, &call), result.ok());
            }
            Some(job)
        }
    }
}
