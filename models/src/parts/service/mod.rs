//! A pool of workers behind a queue.

mod agenda;
mod agent;
mod codel;
mod downstream;
mod life;
mod member;
mod sharing;
mod sizing;
mod workers;

use std::time::Duration;

use nyx_runtime::Choice;

pub(crate) use agent::ServiceAgent;
pub use downstream::Downstream;
pub(crate) use downstream::DownstreamParams;
pub use life::LivenessProbe;
pub(crate) use life::ProbeParams;

use super::clock::{Nanos, nanos};
use super::distribution::{Distribution, SIGMA};
use super::requirement::{Checked, Inert, between, bounded, inert, positive, require};
use super::{Autoscaler, Caller, Id};

pub(super) const MAX_REPLICAS: usize = 1_000;
/// Folly's target and interval.
const CODEL: (Duration, Duration) = (Duration::from_millis(5), Duration::from_millis(100));

/// What a service does with a request that its caller has [cancelled](Caller::cancels).
#[derive(Choice, Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cancellation {
    /// It does the work all the same.
    Ignore,
    /// It skips the request when its turn comes, but finishes one that it has begun.
    WhileQueued,
    /// It also stops work in progress, and cancels its own calls when its caller times out.
    AtOnce,
}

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
    /// Workers that take requests from a queue. Unless told to, it does not notice that a caller
    /// has given up.
    ///
    /// Its potential is the number of requests that wait beyond
    /// [`tolerated_queue`](Self::tolerated_queue), plus the requests a second by which the steady
    /// load exceeds its capacity, plus 1 while it is down or warming up.
    pub struct Service;
    /// `workers` that each take `service_time` for a request, behind an unbounded FIFO queue.
    new(workers: usize, service_time: Duration) {
        workers: usize = workers; ruled,
        service_time: Duration = service_time; same,
        codel_target: Duration = CODEL.0; ruled,
        codel_interval: Duration = CODEL.1; ruled,
        calls: Vec<Downstream> = Vec::new(); nested,
        stage: usize = 0; same,
        warm_up: Duration = Duration::ZERO; same,
        cold_slowness: f64 = 1.0; same,
    }
    set {
        /// The requests a second that one replica can do, in place of its `workers`. It gets the
        /// fewest that do so many, and its work is made as much longer as fills them.
        capacity: Option<f64> = None; same,
        /// The median of its own work, which is then log-normal, in place of its `service_time`.
        p50: Option<Duration> = None; same,
        /// Likewise, the 99th percentile. With only one of the two, `sigma` gives the other.
        p99: Option<Duration> = None; same,
        /// Whether a worker is held until its downstream calls end, as a thread is. Not unless set.
        blocking: bool = false; ruled,
        /// Runs this many copies, each with its own workers and queue, behind a
        /// [`Balancer`](super::Balancer).
        replicas: usize = 1; same,
        /// Makes its replicas follow its load, in place of a fixed number. It starts with as many as
        /// its usual load calls for.
        autoscale: Option<Autoscaler> = None; exact("an autoscaler"),
        /// How many waiting requests are no sign of trouble: 16 unless set.
        tolerated_queue: usize = 16; ruled,
        /// Skips a request that has less than this margin left before its deadline when its turn
        /// comes. With a margin of zero, it skips those whose deadline has passed.
        drop_expired: Option<Duration> = None; ruled,
        /// What it does with a request that has been cancelled. It ignores that unless set.
        cancellation: Option<Cancellation> = None; ruled,
        /// Restarts a replica that does not answer.
        liveness_probe: Option<LivenessProbe> = None; nested,
    }
    params ServiceParams {
        /// How the service time varies.
        distribution as service_dist: Distribution = Distribution::Constant => Fact; ruled,
        /// The standard deviation of a log-normal service time's logarithm.
        sigma as service_sigma: f64 = 1.0 in 0.0..=3.0 => Fact; ruled,
        /// Added to the service time for each request in progress.
        ///
        /// They are counted as a request starts, itself included.
        slowdown: Duration = 0s in 0s..=3600s => Fact; exact("requests that slow one another"),
        /// The most requests that wait. Others are dropped, and time out.
        queue_cap: Option<usize> = None in 0..=10_000_000 => Shedding in 1..; shrinks,
        /// Load shedding: a request that finds this many waiting is refused at once.
        shed_above: Option<usize> = None in 0..=10_000_000 => Shedding in 1..; shrinks,
        /// Which waiting request a free worker takes.
        discipline as queue: Discipline = Discipline::Fifo => Fact; ruled,
        /// The share of requests that fail once their work is done.
        ///
        /// They call nothing downstream.
        error_rate: f64 = 0.0 in 0.0..=1.0 => Fact; exact("errors that come by chance"),
        /// Processor sharing: the requests in progress share this many cores.
        ///
        /// Each slows the others once there are more. `workers` still bounds their number.
        cores: Option<usize> = None in 1..=1_000_000
            => Capacity; exact("requests that slow one another"),
        /// How long the service refuses connections after a crash or a restart.
        startup_time: Duration = 0s in 0s..=3600s => Fact; same,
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
    pub fn calls(self, caller: Id<Caller>) -> Self {
        self.calls_share(caller, 1.0)
    }

    /// As [`calls`](Self::calls), for only this `share` of the requests, by chance.
    pub fn calls_share(self, caller: Id<Caller>, share: f64) -> Self {
        self.calls_with(Downstream::new(caller).share(share))
    }

    /// As [`calls`](Self::calls), for a call that is optional, repeated or not waited for.
    pub fn calls_with(mut self, call: Downstream) -> Self {
        let known = self.calls.iter().find(|it| it.caller == call.caller).map(|it| it.peer);
        let peers = self.calls.iter().map(|it| it.peer + 1).max().unwrap_or(0);
        let apart = usize::from(call.is_loop());
        let (peer, stage) = (known.unwrap_or(peers), self.stage + apart);
        self.calls.push(Downstream { peer, stage, ..call });
        self.stage = stage + apart;
        self
    }

    /// The calls that are added after this are made only once those before it have succeeded.
    pub fn then(mut self) -> Self {
        self.stage += 1;
        self
    }

    /// After a crash or a restart, work takes `slowness` times as long, and that falls evenly to
    /// the usual over `time`.
    pub fn warm_up(mut self, time: Duration, slowness: f64) -> Self {
        (self.warm_up, self.cold_slowness) = (time, slowness);
        self
    }

    #[inline]
    pub(super) fn heeds(&self) -> Cancellation {
        self.cancellation.unwrap_or(Cancellation::Ignore)
    }

    /// The target and the interval. Folly cuts the one to the other.
    fn codel(&self) -> [Nanos; 2] {
        [self.codel_target.min(self.codel_interval), self.codel_interval].map(nanos)
    }

    /// How many requests a replica can work on at full speed.
    pub(super) fn lanes(&self) -> usize {
        self.workers.min(self.cores.unwrap_or(usize::MAX))
    }

    /// The most replicas that it can have.
    pub(crate) fn fleet(&self) -> usize {
        self.autoscale.as_ref().map_or(self.replicas, |it| it.max)
    }

    /// Gives it the replicas that its autoscaler, if any, keeps for this `rate`, if its calls take
    /// `below` seconds.
    pub(super) fn settle(&mut self, rate: f64, below: f64) {
        let Some(rule) = &self.autoscale else { return };
        let held = if self.blocking && self.lanes() == self.workers { below } else { 0.0 };
        self.replicas = rule.settles_at(rate * self.replicas as f64 / self.throughput(held));
    }

    /// The seconds that a restart can take to come about and to wear off.
    pub(super) fn memory(&self) -> f64 {
        let probing = self.liveness_probe.as_ref().map_or(0.0, LivenessProbe::lap);
        probing.max((self.startup_time + self.warm_up).as_secs_f64())
    }

    /// The most requests a second that all its replicas finish, if each holds its worker for
    /// `held` seconds beyond its service time.
    pub(crate) fn throughput(&self, held: f64) -> f64 {
        let workers: f64 = self.workers as f64;
        let each: f64 = self.service_time.as_secs_f64() + self.slowdown.as_secs_f64() * workers;
        let pooled = self.replicas as f64 * workers / (each + held);
        pooled.min(self.replicas as f64 * self.lanes() as f64 / self.service_time.as_secs_f64())
    }

    /// The seconds for which long requests may hold all the workers that a replica can spare at this
    /// `rate`. That takes so many at once that together they are as rare as one in a thousand million.
    pub(super) fn clog(&self, rate: f64) -> f64 {
        let time = self.service_time.as_secs_f64();
        let spare = (self.workers as f64 - rate * time / self.replicas as f64).max(0.0);
        time * self.distribution.reach(self.sigma, spare.floor() + 1.0)
    }

    /// The length of a queue that it clears in `time`.
    pub(crate) fn clears_in(&self, time: Duration) -> usize {
        (self.throughput(0.0) * time.as_secs_f64()).min(1e7) as usize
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
            true if self.blocking => self.workers,
            true => self.lanes(),
            false => (2.0 * rate * self.service_time.as_secs_f64() / spare).ceil() as usize,
        };
        in_progress.min(self.workers).saturating_add(self.tolerated_queue).saturating_add(clients)
    }

    pub(super) fn check(&self) -> Checked {
        self.check_measures()?;
        require(self.workers > 0, "at least 1 worker")?;
        between("a number of replicas", self.replicas as f64, 1.0, MAX_REPLICAS as f64)?;
        positive("a service time", self.service_time)?;
        between("a sigma", self.sigma, 0.0, 3.0)?;
        bounded("a slowdown", self.slowdown)?;
        bounded("a margin", self.drop_expired.unwrap_or_default())?;
        positive("a CoDel target", self.codel_target)?;
        positive("a CoDel interval", self.codel_interval)?;
        between("an error rate", self.error_rate, 0.0, 1.0)?;
        require(self.cores != Some(0), "at least 1 core")?;
        bounded("a time to start", self.startup_time)?;
        bounded("a time to warm up", self.warm_up)?;
        between("a slowness when cold", self.cold_slowness, 1.0, 1e6)?;
        self.calls.iter().try_for_each(Downstream::check)?;
        self.liveness_probe.iter().try_for_each(LivenessProbe::check)
    }

    pub(super) fn inert(&self, is_crashed: bool) -> Vec<Inert> {
        let is_codel = self.discipline == Discipline::Codel;
        let (stays_up, no_restart) = (
            !is_crashed && self.liveness_probe.is_none() && self.autoscale.is_none(),
            "unless a shock crashes it, nothing restarts it",
        );
        let is_shed_first = self.shed_above.zip(self.queue_cap).map(|(shed, cap)| shed <= cap);
        inert([
            (
                self.sigma != SIGMA && self.distribution != Distribution::LogNormal,
                "sigma",
                "its service time is not log-normal",
            ),
            (!is_codel && self.codel_target != CODEL.0, "codel_target", "its queue is not CoDel"),
            (
                !is_codel && self.codel_interval != CODEL.1,
                "codel_interval",
                "its queue is not CoDel",
            ),
            (
                is_codel && self.codel_target > self.codel_interval,
                "codel_target",
                "it is cut to the interval, as in Folly",
            ),
            (is_shed_first == Some(true), "queue_cap", "it sheds before its queue is that long"),
            (
                is_shed_first == Some(false),
                "shed_above",
                "its queue is full before it is that long",
            ),
            (self.blocking && self.calls.is_empty(), "blocking", "it calls nothing"),
            (
                self.calls.iter().any(|call| call.optional && !call.wait),
                "optional",
                "it does not wait for that call",
            ),
            (
                self.cores.is_some_and(|cores| cores >= self.workers),
                "cores",
                "every worker has a core",
            ),
            (stays_up && !self.startup_time.is_zero(), "startup_time", no_restart),
            (stays_up && !self.warm_up.is_zero(), "warm_up", no_restart),
        ])
    }
}
