//! Goodput, amplification and latency, as every part reports them.

use nyx_runtime::agent;

use super::clock::{Clock, Nanos, seconds};
use super::latencies::Latencies;
use super::message::Request;

/// The window over which rates are taken moves in this many slots.
pub(super) const SLOTS: usize = 10;

agent! {
    /// What every part reports from its `meter`.
    pub(super) section Metered {
        watch { goodput = self.meter.goodput }
        summary {
            latency_mean = self.meter.mean_latency(),
            latency_p50 = self.meter.latency(0.5),
            latency_p99 = self.meter.latency(0.99),
        }
    }

    /// For a part with a `meter` that takes requests, and answers them on the port `replies`.
    pub(super) section Answering {
        watch { amplification = self.meter.amplification }
        summary { amplification_mean = self.meter.mean_amplification() }

        fn answer(&mut self, job: Job, at: Nanos, failure: Option<Failure>) {
            if failure.is_none() {
                self.meter.answered(at - job.request.at, at <= job.request.deadline);
            }
            send_to(replies, job.from, job.request.reply(at, failure));
        }
    }
}

#[derive(Clone, Copy, Debug, Default)]
struct Counts {
    requests: u64,
    originals: u64,
    /// What the part sent on or worked on, copies included.
    attempts: u64,
    good: u64,
    bad: u64,
}

impl Counts {
    fn plus(self, other: &Self) -> Self {
        Self {
            requests: self.requests + other.requests,
            originals: self.originals + other.originals,
            attempts: self.attempts + other.attempts,
            good: self.good + other.good,
            bad: self.bad + other.bad,
        }
    }

    fn amplification(&self) -> f64 {
        self.attempts as f64 / self.originals.max(1) as f64
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Meter {
    clock: Clock,
    /// The kernel sums watched values over replicas, so each gives this share of an average.
    share: f64,
    open: Counts,
    steps_left: u64,
    slots: [Counts; SLOTS],
    closed: usize,
    /// The sum of `slots`.
    recent: Counts,
    /// The sum of every slot that has closed.
    total: Counts,
    pub(super) goodput: f64,
    pub(super) amplification: f64,
    /// The `excess`, but raised only by a bad sign, and never by the window forgetting good ones.
    pub(super) owed: f64,
    /// In microseconds.
    latencies: Latencies,
    latency_sum: f64,
}

impl Meter {
    pub(super) fn new(clock: Clock, replicas: usize) -> Self {
        Self {
            clock,
            share: 1.0 / replicas as f64,
            open: Counts::default(),
            steps_left: clock.slot + clock.lag,
            slots: [Counts::default(); SLOTS],
            closed: 0,
            recent: Counts::default(),
            total: Counts::default(),
            goodput: 0.0,
            amplification: 0.0,
            owed: 0.0,
            latencies: Latencies::default(),
            latency_sum: 0.0,
        }
    }

    /// Ends a step.
    #[inline]
    pub(super) fn tick(&mut self) {
        self.steps_left -= 1;
        if self.steps_left == 0 {
            self.close_slot();
        }
    }

    fn close_slot(&mut self) {
        self.steps_left = self.clock.slot;
        self.total = self.total.plus(&self.open);
        self.slots[self.closed % SLOTS] = std::mem::take(&mut self.open);
        self.closed += 1;
        self.recent = self.slots.iter().fold(Counts::default(), Counts::plus);
        let span: Nanos = self.closed.min(SLOTS) as u64 * self.clock.slot * self.clock.step;
        self.goodput = self.recent.good as f64 / seconds(span);
        self.amplification = self.recent.amplification() * self.share;
    }

    #[inline]
    pub(super) fn arrived(&mut self, request: &Request) {
        self.open.requests += 1;
        self.open.originals += u64::from(request.is_original);
    }

    #[inline]
    pub(super) fn attempted(&mut self) {
        self.open.attempts += 1;
    }

    /// Counts an answer, which is goodput if it came `in_time`.
    #[inline]
    pub(super) fn answered(&mut self, latency: Nanos, in_time: bool) {
        self.open.good += u64::from(in_time);
        self.latency_sum += latency as f64;
        self.latencies.record((latency + 500) / 1_000);
    }

    /// Counts whatever the part takes as a bad sign: a failure, or a miss.
    #[inline]
    pub(super) fn went_badly(&mut self) {
        self.owed += 1.0;
        self.open.bad += 1;
    }

    /// Requests in the window.
    #[inline]
    pub(super) fn requests(&self) -> f64 {
        (self.recent.requests + self.open.requests) as f64
    }

    /// The bad signs in the window, beyond a `tolerated` share of its requests.
    #[inline]
    pub(super) fn excess(&self, tolerated: f64) -> f64 {
        ((self.recent.bad + self.open.bad) as f64 - tolerated * self.requests()).max(0.0)
    }

    /// The bad signs in the window, as a share of its requests.
    pub(super) fn bad_share(&self) -> f64 {
        self.recent.bad as f64 / self.recent.requests.max(1) as f64
    }

    /// The bad signs of the whole run, as a share of its requests.
    pub(super) fn mean_bad_share(&self) -> f64 {
        let total = self.total.plus(&self.open);
        total.bad as f64 / total.requests.max(1) as f64
    }

    /// The requests of the whole run.
    pub(super) fn all_requests(&self) -> u64 {
        self.total.requests + self.open.requests
    }

    /// Where the part cannot count users, this is its attempts, and the system divides them.
    pub(super) fn mean_amplification(&self) -> f64 {
        let total = self.total.plus(&self.open);
        match self.clock.is_indirect {
            true => total.attempts as f64 / self.share,
            false => total.amplification(),
        }
    }

    /// In seconds. With no answer it is NaN, which a summary leaves out.
    pub(super) fn mean_latency(&self) -> f64 {
        self.latency_sum / 1e9 / self.latencies.len() as f64
    }

    /// In seconds, or NaN with no answer.
    pub(super) fn latency(&self, quantile: f64) -> f64 {
        self.latencies.quantile(quantile).map_or(f64::NAN, |micros| micros as f64 / 1e6)
    }
}
