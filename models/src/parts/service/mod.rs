//! A pool of workers behind a queue.

mod agent;
mod codel;
mod workers;

use std::time::Duration;

use nyx_runtime::Choice;

pub(crate) use agent::ServiceAgent;

use super::distribution::{Distribution, SIGMA};
use super::requirement::{Checked, between, bounded, positive, require};
use super::{Caller, Id};

const MAX_REPLICAS: usize = 1_000;

/// Which waiting request a free worker takes.
#[derive(Choice, Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Discipline {
    /// The oldest.
    Fifo,
    /// The newest.
    Lifo,
    /// The oldest, but while the queue stands, those that have waited long are refused.
    Codel,
}

settings! {
    /// Workers that take requests from a queue. It does not notice that a caller has given up.
    ///
    /// Its potential is the number of requests that wait beyond
    /// [`tolerated_queue`](Self::tolerated_queue), plus the requests a second by which the steady
    /// load exceeds its capacity.
    pub struct Service;
    /// `workers` that each take `service_time` for a request, behind an unbounded FIFO queue.
    new(workers: usize, service_time: Duration) {
        pub(super) workers: usize = workers,
        pub(super) service_time: Duration = service_time,
        codel_target: Duration = Duration::from_millis(5),
        pub(super) codel_interval: Duration = Duration::from_millis(100),
        pub(super) calls: Vec<Id<Caller>> = Vec::new(),
    }
    set {
        /// How the service time varies about its mean. Constant unless set.
        pub(super) distribution: Distribution = Distribution::Constant,
        /// The standard deviation of a log-normal service time's logarithm: 1 unless set.
        sigma: f64 = SIGMA,
        /// Adds this much to a request's service time for each request in progress as it starts,
        /// itself included.
        pub(super) slowdown: Duration = Duration::ZERO,
        /// Which waiting request a free worker takes.
        discipline: Discipline = Discipline::Fifo,
        /// Whether a worker is held until its downstream calls end, as a thread is. Not unless set.
        pub(super) blocking: bool = false,
        /// Runs this many copies, each with its own workers and queue, behind a
        /// [`Balancer`](super::Balancer).
        pub(super) replicas: usize = 1,
        /// How many waiting requests are no sign of trouble: 16 unless set.
        tolerated_queue: usize = 16,
    }
    off {
        /// Drops a request that finds this many waiting, and says nothing: its caller times out.
        queue_cap: usize,
        /// Sheds load: refuses a request that finds this many waiting, and tells its caller at
        /// once.
        shed_above: usize,
        /// Skips a request that has less than this margin left before its deadline when its turn
        /// comes. With a margin of zero, it skips those whose deadline has passed.
        drop_expired: Duration,
    }
}

impl Service {
    /// Tunes [`Discipline::Codel`], whose `target` is 5 ms and `interval` 100 ms unless set.
    pub fn codel_timing(mut self, target: Duration, interval: Duration) -> Self {
        (self.codel_target, self.codel_interval) = (target, interval);
        self
    }

    /// Calls downstream through `caller` after its own work. Several calls fan out side by side,
    /// and the request succeeds if all of them do.
    pub fn calls(mut self, caller: Id<Caller>) -> Self {
        self.calls.push(caller);
        self
    }

    /// The most requests a second that all its replicas finish, if each holds its worker for
    /// `held` seconds beyond its service time.
    pub(crate) fn capacity(&self, held: f64) -> f64 {
        let workers: f64 = self.workers as f64;
        let each: f64 = self.service_time.as_secs_f64() + self.slowdown.as_secs_f64() * workers;
        self.replicas as f64 * workers / (each + held)
    }

    /// The length of a queue that it clears in `time`.
    pub(crate) fn clears_in(&self, time: Duration) -> usize {
        (self.capacity(0.0) * time.as_secs_f64()).min(1e7) as usize
    }

    /// Whether it keeps its queue short by turning requests away.
    pub(super) fn sheds(&self) -> bool {
        self.queue_cap.or(self.shed_above).is_some()
            || self.drop_expired.is_some()
            || self.discipline == Discipline::Codel
    }

    /// How many requests one replica may hold, waiting or in progress, and be healthy.
    pub(super) fn allowance(&self, rate: f64, clients: usize) -> usize {
        let rate: f64 = rate / self.replicas as f64;
        let spare: f64 = 1.0 - rate * self.slowdown.as_secs_f64();
        // Where requests slow one another, a crowd in progress is a backlog too. By Little's law
        // the usual number is `rate * service_time / spare`.
        let in_progress: usize = match self.slowdown.is_zero() || self.blocking || spare <= 0.0 {
            true => self.workers,
            false => (2.0 * rate * self.service_time.as_secs_f64() / spare).ceil() as usize,
        };
        in_progress.min(self.workers).saturating_add(self.tolerated_queue).saturating_add(clients)
    }

    pub(super) fn check(&self) -> Checked {
        require(self.workers > 0, "at least 1 worker")?;
        between("a number of replicas", self.replicas as f64, 1.0, MAX_REPLICAS as f64)?;
        positive("a service time", self.service_time)?;
        between("a sigma", self.sigma, 0.0, 3.0)?;
        bounded("a slowdown", self.slowdown)?;
        bounded("a margin", self.drop_expired.unwrap_or_default())?;
        positive("a CoDel target", self.codel_target)?;
        positive("a CoDel interval", self.codel_interval)
    }
}
