//! The service at work. Within a step it takes arrivals and completions in order of time.

use nyx_runtime::{Pending, Queue, agent};

use super::codel::Codel;
use super::workers::{Pace, Workers};
use super::{Discipline, Service};
use crate::parts::clock::{Clock, Nanos, nanos};
use crate::parts::message::{Job, Message, Reply, Request, Usage};
use crate::parts::meter::{Answering, Meter, Metered};
use crate::parts::overdue::Overdue;

/// The share of its requests that may fail downstream. No caller can be set to tolerate more.
const TOLERATED_FAILURES: f64 = 0.5;

/// A job that awaits its downstream calls.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Fork {
    job: Job,
    forked: Nanos,
    calls_left: usize,
    latest: Nanos,
    is_ok: bool,
}

agent! {
    /// Queues requests, works on them, and calls downstream.
    pub(crate) ServiceAgent {
        params {
            service: Service,
            clock: Clock,
            /// How many requests it may hold and be healthy.
            allowance: usize,
            /// Requests a second by which the steady load exceeds its capacity.
            shortfall: f64,
            /// The steps within which a blocked worker can expect to hear, if any blocks.
            audit_every: Option<u64>,
            pub(in crate::parts) speed: f64 = 1.0,
        }
        state {
            workers: Workers = Workers::new(self.service.workers),
            forks: Pending<Fork>,
            overdue: Overdue,
            codel: Codel,
            /// What is left of the pauses that it has been told to make.
            pause: Nanos,
            /// This step's arrivals. It is kept for its buffer.
            #[bookkeeping] arrivals: Vec<Job>,
            #[bookkeeping] work_reported: Nanos,
            /// The sum of the waits in nanoseconds, and their number.
            #[bookkeeping] waits: (f64, u64),
            #[bookkeeping] meter: Meter = Meter::new(self.clock, replicas()),
        }
        inq: Message;
        queue waiting: Job = match self.service.discipline {
            Discipline::Lifo => Queue::lifo(),
            Discipline::Fifo | Discipline::Codel => Queue::fifo(),
        };
        timer on_the_way: Job;
        timer audit: ();
        outq { replies: Message, calls?: Message, usage?: Message }

        potential {
            let waiting: usize = self.held().saturating_sub(self.allowance);
            (waiting + self.overdue.count()) as f64
                + self.shortfall
                + self.meter.excess(TOLERATED_FAILURES)
        }
        watch { queue = self.waiting.len(), in_progress = self.workers.taken() }
        summary { wait_mean = self.waits.0 / 1e9 / self.waits.1.max(1) as f64 }
        use Metered;
        use Answering;

        /// Works through the requests of this step.
        task serve {
            let step: u64 = now();
            let mut arrivals: Vec<Job> = std::mem::take(&mut self.arrivals);
            while let Some(job) = self.on_the_way.get() {
                arrivals.push(job);
            }
            while let Some(message) = self.inq.get() {
                match message {
                    Message::Request(request) => {
                        let job: Job = Job { from: self.inq.sender(), request };
                        match request.at < self.clock.end(step) {
                            true => arrivals.push(job),
                            false => self.on_the_way.set(self.clock.until(request.at, step), job),
                        }
                    }
                    Message::Reply(answer) => self.join(answer),
                    Message::Pause(time) => self.pause = self.pause.saturating_add(time),
                    Message::Usage(_) => {}
                }
            }
            arrivals.sort_by_key(|job| job.request.at);

            let pace: Pace = self.pace(step);
            if let Some(steps) = self.audit_every
                && (self.audit.get().is_some() || self.audit.is_empty())
            {
                self.overdue.audit(pace.start);
                self.audit.set(steps, ());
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

        /// Says how busy it was.
        task report {
            let done: Nanos = self.workers.work_done(self.clock.end(now()));
            let work: Nanos = done.wrapping_sub(std::mem::replace(&mut self.work_reported, done));
            // Rounding can leave an idle step a nanosecond below zero.
            let busy: f64 = (work as i64).max(0) as f64
                / (self.clock.step as f64 * self.service.workers as f64);
            broadcast(usage, Message::Usage(Usage { replica: replica(), busy, held: self.held() }));
        }

        task main {
            execute(serve);
            if peers(usage) > 0 {
                execute(report);
            }
            self.meter.tick();
        }

        fn held(&self) -> usize {
            self.waiting.len() + self.workers.taken()
        }

        fn pace(&mut self, step: u64) -> Pace {
            let mut speed: f64 = self.speed;
            if self.pause > 0 {
                let paused: Nanos = self.pause.min(self.clock.step);
                self.pause -= paused;
                speed *= 1.0 - paused as f64 / self.clock.step as f64;
            }
            Pace { start: self.clock.start(step), end: self.clock.end(step), speed }
        }

        fn admit(&mut self, job: Job, pace: &Pace) {
            self.meter.arrived(&job.request);
            self.meter.attempted();
            let reaches = |limit: Option<usize>| limit.is_some_and(|n| self.waiting.len() >= n);
            if self.workers.any_free() {
                self.begin(job, pace);
            } else if reaches(self.service.shed_above) {
                self.answer(job, job.request.at, false);
            } else if !reaches(self.service.queue_cap) {
                self.waiting.push(job);
            }
        }

        fn dispatch(&mut self, pace: &Pace) {
            while self.workers.any_free() && let Some(job) = self.waiting.pop() {
                self.begin(job, pace);
            }
        }

        /// Gives a job to a free worker, unless a policy turns it away.
        fn begin(&mut self, job: Job, pace: &Pace) {
            let service: &Service = &self.service;
            let start: Nanos = self.workers.earliest(job.request.at);
            let wait: Nanos = start - job.request.at;
            let is_late = |margin| start + nanos(margin) > job.request.deadline;
            if service.drop_expired.is_some_and(is_late) {
                return;
            }
            let timing = [service.codel_target, service.codel_interval].map(nanos);
            if service.discipline == Discipline::Codel && self.codel.refuses(start, wait, timing) {
                return self.answer(job, start, false);
            }
            let own: Nanos =
                service.distribution.draw(nanos(service.service_time), service.sigma, dice());
            let crowding: Nanos =
                nanos(service.slowdown).saturating_mul(self.workers.taken() as u64 + 1);
            self.workers.start(job, start, own + crowding.min(1 << 60), pace);
            self.waits = (self.waits.0 + wait as f64, self.waits.1 + 1);
        }

        fn finish_before(&mut self, time: Nanos, pace: &Pace) {
            while let Some((job, at)) = self.workers.done_before(time) {
                let calls_left: usize = self.service.calls.len();
                if calls_left == 0 {
                    self.answer(job, at, true);
                } else {
                    let fork: Fork = Fork { job, forked: at, calls_left, latest: at, is_ok: true };
                    self.overdue.asked(at);
                    let id: u64 = self.forks.insert(fork);
                    broadcast(calls, Message::Request(Request { id, at, ..job.request }));
                }
                if calls_left == 0 || !self.service.blocking {
                    self.workers.release(at);
                    self.dispatch(pace);
                }
            }
        }

        fn join(&mut self, answer: Reply) {
            let Some(fork) = self.forks.get_mut(answer.id) else { return };
            fork.calls_left -= 1;
            fork.latest = fork.latest.max(answer.at);
            fork.is_ok &= answer.is_ok;
            if let Fork { job, forked, calls_left: 0, latest, is_ok } = *fork {
                self.overdue.answered(forked);
                self.forks.remove(answer.id);
                if !is_ok {
                    self.meter.went_badly();
                }
                self.answer(job, latest, is_ok);
                if self.service.blocking {
                    self.workers.release(latest);
                }
            }
        }
    }
}
