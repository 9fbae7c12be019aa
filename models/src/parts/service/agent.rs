//! The service at work. Within a step it takes arrivals and completions in order of time.

use std::collections::BTreeMap;

use nyx_runtime::{Pending, Queue, Until, agent};

use super::codel::Codel;
use super::downstream::{Calling, Fork, OPTIONAL, UNAWAITED};
use super::life::Life;
use super::member::Member;
use super::workers::{Pace, Workers};
use super::{Cancellation, Discipline, Service};
use crate::parts::Failure;
use crate::parts::autoscaler::SYNC_PERIOD;
use crate::parts::clock::{Clock, NEVER, Nanos, nanos};
use crate::parts::distribution::{Distribution, Parts, mean_of};
use crate::parts::message::{Job, Kind, Message, Reply, Request, Ticket, Usage};
use crate::parts::meter::{Answering, Meter, Metered};
use crate::parts::overdue::Overdue;

/// The share of its requests that may fail downstream. No caller can be set to tolerate more.
const TOLERATED_FAILURES: f64 = 0.5;

agent! {
    /// Queues requests, works on them, and calls downstream.
    pub(crate) ServiceAgent {
        params {
            service: Service,
            clock: Clock,
            /// How long a simulated request holds a worker on average. Unless the graph is scaled
            /// down, it is the service time.
            occupancy: Nanos,
            /// How many requests it may hold and be healthy.
            allowance: usize,
            /// Requests a second by which the steady load exceeds its capacity.
            shortfall: f64,
            /// The steps within which a blocked worker can expect to hear, if any blocks.
            audit_every: Option<u64>,
            pub(in crate::parts) error_rate: f64,
            pub(in crate::parts) speed: f64 = 1.0,
            /// How many times the usual work a request that arrives now takes.
            pub(in crate::parts) cost: f32 = 1.0,
            pub(in crate::parts) is_crashed: bool = false,
        }
        state {
            workers: Workers = Workers::new(self.service.workers, self.service.cores),
            codel: Codel,
            life: Life = Life::warm(&self.service, replica() as f64 / self.service.replicas as f64),
            /// It is down, starting or warming up.
            is_cold: bool,
            /// The waiting requests that a `Cancel` may name, and when one did.
            withdrawn: BTreeMap<Ticket, Nanos>,
            /// What is left of the pauses that it has been told to make.
            pause: Nanos,
            /// How many real workers each simulated one stands for.
            #[bookkeeping] worker_scale: f64 =
                self.clock.scale * (nanos(self.service.service_time) as f64 / self.occupancy as f64),
            /// The step before which it has nothing to do, if it works at full speed.
            wakes_at: u64,
            /// This step's arrivals. It is kept for its buffer.
            #[bookkeeping] arrivals: Vec<Job>,
            #[bookkeeping] work_reported: Nanos,
            /// The sum of the waits in nanoseconds, and their number.
            #[bookkeeping] waits: (f64, u64),
            #[bookkeeping] meter: Meter = {
                let mut meter = Meter::new(self.clock, replicas());
                meter.count_among(if replica() < self.service.replicas { self.service.replicas } else { 0 });
                meter
            },
        }
        inq: Message;
        queue waiting: Job = match self.service.discipline {
            Discipline::Lifo => Queue::lifo(),
            // A retry is heard of some steps late. Left behind newer requests it would be cancelled,
            // or expire, in their place, and leave them time that they do not really have.
            _ if self.service.heeds() != Cancellation::Ignore || self.service.drop_expired.is_some() => Queue::priority(|job: &Job| job.request.at as i64),
            Discipline::Fifo | Discipline::Codel => Queue::fifo(),
        };
        timer on_the_way: Job;
        timer audit: ();
        outq { replies: Message, calls?: Message, usage?: Message, metrics?: Message }

        potential {
            let waiting: usize = self.held().saturating_sub(self.allowance);
            self.meter.real(waiting + self.overdue.count())
                + f64::from(self.is_cold && self.is_in_use)
                + self.shortfall
                + self.meter.owed * self.clock.scale
        }
        watch {
            queue = self.meter.real(self.waiting.len()),
            in_progress = self.workers.taken() as f64 * self.worker_scale,
        }
        idle { Until::step(if self.speed == 1.0 && !self.is_crashed { self.wakes_at } else { 0 }) }
        summary { wait_mean = self.waits.0 / 1e9 / self.waits.1.max(1) as f64 }
        use Metered;
        use Answering;
        use Calling;
        use Member;

        /// Works through the requests of this step.
        task serve {
            let step: u64 = now();
            let (start, end) = (self.clock.start(step), self.clock.end(step));
            match (self.is_crashed, self.life.ready_at == NEVER) {
                (true, false) => self.kill(start, Life::crashed()),
                (false, true) if self.is_in_use => self.life = Life::started(&self.service, start),
                (false, true) => self.life = Life::default(),
                _ => {}
            }
            let mut arrivals: Vec<Job> = std::mem::take(&mut self.arrivals);
            while let Some(job) = self.on_the_way.get() {
                arrivals.push(job);
            }
            while let Some(message) = self.inq.get() {
                match message {
                    Message::Request(request) => {
                        let job = Job { from: self.inq.sender(), cost: self.cost, request };
                        if request.kind == Kind::Withdrawable && self.service.heeds() != Cancellation::Ignore {
                            self.withdrawn.insert(job.ticket(), NEVER);
                        }
                        match request.at < end {
                            true => arrivals.push(job),
                            false => self.on_the_way.set(self.clock.until(request.at, step), job),
                        }
                    }
                    Message::Reply(answer) => self.join(answer),
                    Message::Cancel(cancel) => self.withdraw(cancel.ticket(self.inq.sender()), cancel.at),
                    Message::Pause(time) => self.pause = self.pause.saturating_add(nanos(time)),
                    Message::Replicas(count) => self.resize(count, start),
                    Message::Usage(_) => {}
                }
            }
            if !arrivals.is_sorted_by_key(|job| job.request.at) {
                arrivals.sort_by_key(|job| job.request.at);
            }

            let pace: Pace = self.pace(start, end);
            if let Some(steps) = self.audit_every
                && (self.audit.get().is_some() || self.audit.is_empty())
            {
                self.overdue.audit(pace.start);
                self.audit.set(steps, ());
            }
            if self.service.heeds() == Cancellation::AtOnce {
                self.drop_abandoned(start);
            }
            self.workers.keep_to(&pace);
            self.dispatch(&pace);
            for job in arrivals.drain(..) {
                self.finish_before(job.request.at + 1, &pace);
                self.admit(job, &pace);
            }
            self.finish_before(pace.end, &pace);
            self.arrivals = arrivals;
        }

        /// Probes the replica, and restarts it when too many probes have failed.
        task restart {
            let Some(probe) = &self.service.liveness_probe else { return };
            let end = self.clock.end(now());
            let due = self.life.due_probe(probe, self.clock.start(now()), end);
            if self.life.is_condemned(probe) {
                self.kill(end, Life::started(&self.service, end));
            } else if let Some(request) = due {
                self.on_the_way.set(0, Job::new(self.inq.sender(), request));
            }
        }

        /// Says how busy it was.
        task report {
            let done: Nanos = self.workers.work_done(self.clock.end(now()));
            let work: Nanos = done.wrapping_sub(std::mem::replace(&mut self.work_reported, done));
            // Rounding can leave an idle step a nanosecond below zero.
            let busy: f64 = (work as i64).max(0) as f64
                / (self.clock.step as f64 * self.service.lanes() as f64);
            broadcast(usage, Message::Usage(Usage { replica: replica(), busy, held: self.held() }));
        }

        task main {
            execute(serve);
            let is_probed = self.service.liveness_probe.is_some() && self.is_in_use;
            if is_probed {
                execute(restart);
            }
            if self.service.autoscale.is_some() {
                execute(measure);
            }
            if peers(usage) > 0 {
                execute(report);
            }
            self.meter.tick(now());
            if self.meter.owed > 0.0 {
                self.meter.owed = self.meter.owed.min(self.meter.excess(TOLERATED_FAILURES));
            }
            let is_restless = self.is_cold
                || self.pause > 0
                || peers(usage) > 0
                || is_probed
                || self.service.heeds() == Cancellation::AtOnce && self.held() > 0
                || self.workers.any_free() && !self.waiting.is_empty();
            let next = self.clock.reaches(self.workers.next_event()).min(self.meter.closes_at);
            self.wakes_at = if is_restless { 0 } else { next };
        }

        /// The steps that a restart takes to come about and to wear off, while one is under way.
        /// Heavy requests go on doing harm until the last of them has had its turn.
        pub(in crate::parts) fn wait(&self, step: u64) -> u64 {
            let is_restarting = self.is_cold || self.life.is_failing();
            let restart = if is_restarting { (self.service.memory() * 1e9) as Nanos } else { 0 };
            let heavy = self.waiting.peek().filter(|job| job.cost > 1.0);
            let age = heavy.map_or(0, |job| self.clock.start(step).saturating_sub(job.request.at));
            restart.max(age + age / 2) / self.clock.step
        }

        #[inline]
        fn held(&self) -> usize {
            self.waiting.len() + self.workers.taken()
        }

        #[inline]
        fn pace(&mut self, start: Nanos, end: Nanos) -> Pace {
            let mut speed: f64 = self.speed;
            if self.pause > 0 {
                let paused: Nanos = self.pause.min(self.clock.step);
                self.pause -= paused;
                speed *= 1.0 - paused as f64 / self.clock.step as f64;
            }
            self.is_cold = start < self.life.warm_at;
            if self.is_cold {
                speed /= self.life.slowness(&self.service, start);
            }
            Pace { start, end, speed }
        }

        /// Breaks the connection of every request that it holds.
        fn kill(&mut self, at: Nanos, life: Life) {
            let mut jobs = self.workers.clear();
            jobs.extend(self.forks.iter().map(|(_, fork)| fork.job));
            jobs.extend(std::iter::from_fn(|| self.waiting.pop()));
            self.forks.retain(|_, _| false);
            (self.life, self.is_cold, self.work_reported) = (life, true, 0);
            (self.overdue, self.codel) = (Overdue::default(), Codel::default());
            for job in jobs {
                self.turn_away(job, at.max(job.request.at), Some(Failure::Reset));
            }
        }

        /// Ends a job that has not been done: with a failure, or in silence.
        fn turn_away(&mut self, job: Job, at: Nanos, failure: Option<Failure>) {
            self.withdrawn.remove(&job.ticket());
            match (failure, job.request.kind) {
                (None, _) => {}
                (Some(_), Kind::Probe) => self.life.hear_probe(&job.request, at, false),
                (Some(_), _) => self.answer(job, at, failure),
            }
        }

        /// Drops a job in silence, unless its caller would then wait for ever.
        fn discard(&mut self, job: Job, at: Nanos) {
            self.turn_away(job, at, (job.request.times_out == NEVER).then_some(Failure::Reset));
        }

        fn withdraw(&mut self, ticket: Ticket, at: Nanos) {
            if let Some(when) = self.withdrawn.get_mut(&ticket) {
                *when = at;
            } else if self.service.heeds() == Cancellation::AtOnce {
                self.workers.stop(|job| (job.ticket() == ticket).then_some(at));
            }
        }

        /// When its sender cancelled a job that waits, or will.
        fn cancelled(&self, job: &Job) -> Nanos {
            self.withdrawn.get(&job.ticket()).map_or(NEVER, |at| *at).min(job.request.hangs_up())
        }

        fn drop_abandoned(&mut self, now: Nanos) {
            self.workers.stop(|job| Some(job.request.hangs_up()).filter(|at| *at < now));
            while let Some(&job) = self.waiting.peek().filter(|job| self.cancelled(job) < now) {
                self.waiting.pop();
                self.turn_away(job, now, None);
            }
        }

        #[inline]
        fn admit(&mut self, job: Job, pace: &Pace) {
            let Request { at, kind, .. } = job.request;
            if at < self.life.ready_at {
                return self.turn_away(job, at, Some(Failure::Unreachable));
            }
            match kind {
                Kind::Connect => return send_to(replies, job.from, job.request.reply(at, None)),
                Kind::Probe => {}
                _ => {
                    self.meter.arrived(&job.request);
                    self.meter.attempted();
                }
            }
            let reaches = |limit: Option<usize>| limit.is_some_and(|n| self.waiting.len() >= n);
            if self.workers.any_free() {
                self.begin(job, pace);
            } else if reaches(self.service.shed_above) {
                self.turn_away(job, at, Some(Failure::Refused));
            } else if reaches(self.service.queue_cap) {
                self.discard(job, at);
            } else {
                self.waiting.push(job);
            }
        }

        #[inline(always)]
        fn dispatch(&mut self, pace: &Pace) {
            while !self.waiting.is_empty() && self.workers.any_free() && let Some(job) = self.waiting.pop() {
                self.begin(job, pace);
            }
        }

        /// Gives a job to a free worker, unless a policy turns it away.
        fn begin(&mut self, job: Job, pace: &Pace) {
            let start: Nanos = self.workers.earliest(job.request.at);
            if self.service.heeds() != Cancellation::Ignore {
                let is_cancelled = self.cancelled(&job) <= start;
                self.withdrawn.remove(&job.ticket());
                if is_cancelled {
                    return;
                }
            }
            let service: &Service = &self.service;
            let wait: Nanos = start - job.request.at;
            let is_late = |margin| start + nanos(margin) > job.request.deadline;
            if service.drop_expired.is_some_and(is_late) {
                // A caller that passes on a deadline from above does not wait out its own timeout.
                return match job.request.deadline < job.request.times_out {
                    true => self.turn_away(job, start, Some(Failure::GatewayTimeout)),
                    false => self.discard(job, start),
                };
            }
            if service.discipline == Discipline::Codel && self.codel.refuses(start, wait, service.codel()) {
                return self.turn_away(job, start, Some(Failure::Refused));
            }
            let mut parts = Parts::default();
            let work = match service.distribution {
                Distribution::Constant => self.occupancy,
                Distribution::LogNormal if self.clock.scale == 1.0 => parts.next(self.occupancy, service.sigma, dice()),
                spread if self.clock.scale == 1.0 => spread.draw(self.occupancy, service.sigma, dice()),
                spread => {
                    let mean = mean_of(self.clock.scale, spread.variance(service.sigma), dice());
                    (self.occupancy as f64 * mean) as Nanos
                }
            };
            let mut work = job.weigh(work);
            if !service.slowdown.is_zero() {
                work += nanos(service.slowdown).saturating_mul(self.workers.taken() as u64 + 1).min(1 << 60);
            }
            self.workers.start((job, parts), start, work, pace);
            self.waits = (self.waits.0 + wait as i64 as f64, self.waits.1 + 1);
        }

        #[inline(always)]
        fn finish_before(&mut self, time: Nanos, pace: &Pace) {
            if self.workers.next_event() < time {
                self.finish_all_before(time, pace);
            }
        }

        fn finish_all_before(&mut self, time: Nanos, pace: &Pace) {
            while let Some(((job, mut parts), at)) = self.workers.done_before(time) {
                if parts.has_more() {
                    let work = job.weigh(parts.next(self.occupancy, self.service.sigma, dice()));
                    self.workers.go_on((job, parts), at, work, pace);
                } else if let Some(at) = self.finish(job, at) {
                    self.workers.release(at);
                    self.dispatch(pace);
                }
            }
        }

        /// Passes on a job whose work is `done`, and says when its worker is free, unless it blocks.
        #[inline(always)]
        fn finish(&mut self, job: Job, done: Nanos) -> Option<Nanos> {
            let at = if self.clock.scale == 1.0 { done } else { self.own_end(&job, done) };
            if self.service.heeds() == Cancellation::AtOnce && job.request.hangs_up() < at {
                return Some(job.request.hangs_up());
            } else if job.request.kind == Kind::Probe {
                self.life.hear_probe(&job.request, at, true);
            } else if self.error_rate > 0.0 && chance(self.error_rate) {
                self.answer(job, at, Some(Failure::Error));
            } else if self.service.calls.is_empty() {
                self.answer(job, at, None);
            } else if !self.fork(job, at, 0, 0) && self.service.blocking {
                return None;
            }
            Some(done)
        }

        /// When one real request ends, of the many whose worker is `done`. So latencies keep their spread.
        fn own_end(&mut self, job: &Job, done: Nanos) -> Nanos {
            let Service { distribution, service_time, sigma, .. } = self.service;
            let own = distribution.draw(nanos(service_time), sigma, dice());
            (done + own).saturating_sub(self.occupancy).max(job.request.at)
        }
    }
}
