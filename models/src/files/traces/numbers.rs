//! Measurements as the values of a file: round where they are known, and ranges where they are not.

use super::calls::Tally;
use super::queue::{FEW, Fit};
use super::span::Nanos;

/// A load's busiest stretch has at least so many requests, and lasts at least so many seconds.
const STRETCH: (usize, f64) = (300, 10.0);
/// The ends of what is not known: the workers of a replica, attempts, and a timeout in seconds.
const MOST_WORKERS: f64 = 256.0;
const MOST_ATTEMPTS: f64 = 5.0;
const TIMEOUTS: [f64; 2] = [0.01, 60.0];
/// Likewise, the requests a second of a system whose traces are too few to say.
const RATES: [f64; 2] = [0.1, 100.0];

/// A value for a key, and where it came from.
pub(super) struct Number {
    pub(super) low: f64,
    pub(super) high: f64,
    /// The value between them that is most like the traces.
    pub(super) usual: f64,
    pub(super) source: String,
}

impl Number {
    pub(super) fn new(low: f64, high: f64, source: impl Into<String>) -> Self {
        Self { low, high: high.max(low), usual: high.max(low), source: source.into() }
    }

    pub(super) fn usually(self, usual: f64) -> Self {
        Self { usual, ..self }
    }

    /// A rate of which an unknown share was seen.
    pub(super) fn or_more(self, source: &str) -> Self {
        Self::new(
            self.low,
            to(3, (RATES[1] * self.low).max(self.high).min(1e7), f64::round),
            source,
        )
    }

    fn exactly(value: f64, source: impl Into<String>) -> Self {
        Self::new(value, value, source)
    }
}

/// `value` to so many significant `digits`, as `round` takes it there.
pub(super) fn to(digits: i32, value: f64, round: fn(f64) -> f64) -> f64 {
    let unit = 10_f64.powi(value.max(1e-9).log10().floor() as i32 + 1 - digits);
    let near = round((value / unit * 1e6).round() / 1e6) * unit;
    format!("{near:.6e}").parse().unwrap_or(near)
}

pub(super) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// What a timer was set to, if it went off after so many `seconds`: the roundest number just below.
fn setting(seconds: f64) -> f64 {
    let near = (1..=3).map(|digits| to(digits, seconds * 1.005, f64::floor));
    near.into_iter().find(|it| *it >= 0.96 * seconds - 0.002).unwrap_or(seconds).max(1e-6)
}

/// The value that has this `share` of the others below it, in seconds.
fn quantile(times: &mut [Nanos], share: f64) -> Option<f64> {
    let place = (times.len().checked_sub(1)? as f64 * share).ceil() as usize;
    Some(*times.select_nth_unstable(place).1 as f64 / 1e9)
}

/// The rate of a load at its busiest. Its requests came at these `starts`, in order, and at this
/// `mean` rate. They were `recorded` for so many seconds, if they are enough to say.
pub(super) fn rate(starts: &[Nanos], mean: f64, recorded: Option<f64>) -> Number {
    let (requests, round) =
        (counted(starts.len(), "request"), |it: f64| to(3, it.min(1e7), f64::round));
    let Some(recorded) = recorded else {
        let [low, high] = RATES.map(|times| round(times * mean));
        return Number::new(low, high, format!("too few traces to say: {requests}"));
    };
    let length = STRETCH.1.max(recorded * STRETCH.0 as f64 / starts.len() as f64);
    if length >= recorded {
        return Number::exactly(round(mean), format!("{requests} in {recorded:.0} s"));
    }
    let (mut first, mut most) = (0, 0);
    for (last, start) in starts.iter().enumerate() {
        while (start - starts[first]) as f64 >= length * 1e9 {
            first += 1;
        }
        most = most.max(last + 1 - first);
    }
    let times = (most as f64 / length) / (starts.len() as f64 / recorded);
    let source =
        format!("in its busiest {length:.0} s; {requests}, at {} a second in all", round(mean));
    Number::exactly(round(times.max(1.0) * mean), source)
}

/// Whether each gap between these `starts` is much like the one before.
pub(super) fn are_even(starts: &[Nanos]) -> bool {
    let is_steady = |it: &&[Nanos]| {
        5 * ((it[2] - it[1]) - (it[1] - it[0])).abs().min(Nanos::MAX / 5) < it[2] - it[0]
    };
    starts.len() >= FEW && starts.windows(3).filter(is_steady).count() * 10 > starts.len() * 9
}

impl Tally {
    /// Attempts that were given up show a timeout, if they lasted as long as any that was answered.
    pub(super) fn timeout(&mut self) -> (Number, bool) {
        let slowest = quantile(&mut self.answered, 0.998).or(self.latency.seconds()).unwrap_or(0.0);
        self.given_up.retain(|it| *it as f64 / 1e9 >= (0.9 * slowest).max(TIMEOUTS[0]));
        let fired = self.given_up.len();
        let ends = quantile(&mut self.given_up, 0.1).zip(quantile(&mut self.given_up, 0.5));
        let Some((early, usual)) = ends.filter(|_| fired > 1) else {
            let low = to(2, 0.98 * slowest.min(3600.0), f64::floor).max(TIMEOUTS[0]);
            let source = if fired == 0 {
                "no timeout was seen to fire"
            } else {
                "one attempt may have timed out"
            };
            return (Number::new(low, TIMEOUTS[1].max(4.0 * low), source), false);
        };
        let (low, source) =
            (setting(early.min(3600.0)), format!("{} timed out", counted(fired, "attempt")));
        let outlasted = self.answered.iter().filter(|it| **it as f64 / 1e9 > 1.1 * usual + 0.005);
        if outlasted.count() > 1 + fired / 10 {
            let source = format!("{source}, but others were answered later");
            return (Number::new(low, TIMEOUTS[1].max(4.0 * low), source), false);
        }
        let high =
            if usual < 1.05 * early + 0.005 { low } else { to(2, usual.min(3600.0), f64::ceil) };
        (Number::new(low, high, source), true)
    }

    /// They are known only if some call used them all. A load's retries are traces of their own.
    pub(super) fn attempts(&mut self, timed_out: bool, is_load: bool) -> Number {
        let seen = self.most_attempts.clamp(1, 100) as f64;
        let is_loop = self.in_turn * 10 > self.starts.len() && self.backoff().is_none();
        let attempts = match (self.most_in_vain >= self.most_attempts && !is_load, seen > 1.0) {
            (_, true) if is_loop => {
                Number::new(1.0, MOST_ATTEMPTS.max(seen), "a retry looks like the next of a loop")
            }
            (true, true) => Number::exactly(seen, format!("calls gave up after {seen} attempts")),
            (true, false) if timed_out => Number::exactly(seen, "none was retried"),
            (_, true) => Number::new(
                seen,
                MOST_ATTEMPTS.max(2.0 * seen),
                format!("some needed {seen} attempts"),
            ),
            (_, false) => Number::new(seen, MOST_ATTEMPTS, "no retry was seen"),
        };
        attempts.usually(seen)
    }

    pub(super) fn backoff(&mut self) -> Option<f64> {
        quantile(&mut self.backoffs, 0.5).filter(|it| (0.005..3600.0).contains(it)).map(setting)
    }

    /// Each way, if that is a fair part of a call.
    pub(super) fn network_delay(&self) -> Option<f64> {
        let (travel, latency) = self.travel.seconds().zip(self.latency.seconds())?;
        (travel > 0.2 * latency && (1e-4..60.0).contains(&travel))
            .then(|| to(2, travel / 2.0, f64::round))
    }
}

impl Fit {
    fn quantile(&self, share: f64) -> f64 {
        self.work[((self.work.len() - 1) as f64 * share).round() as usize].max(1e-6)
    }

    /// A sample of the traces cannot show the queue, so the wait is still in its mean.
    pub(super) fn service_time(&self, is_whole: bool) -> Number {
        let (mean, spans) = (self.mean.clamp(1e-6, 900.0), counted(self.jobs, "span"));
        let around = |low: f64, high: f64, source: String| {
            Number::new(to(2, low.max(1e-6), f64::floor), to(2, high, f64::ceil), source)
                .usually(mean)
        };
        if let Some(least) = self.uncrowded {
            return around(0.5 * least.min(mean), mean, format!("{spans}, which include a queue"));
        }
        match (self.jobs < FEW, is_whole, self.most_workers) {
            (true, ..) => {
                let doubt = 1.0 + 3.0 / (self.jobs as f64).sqrt();
                around(mean / doubt, mean * doubt, format!("only {spans}"))
            }
            (_, false, _) => {
                let error = 1.0 + 2.0 / (self.jobs as f64).sqrt();
                around(
                    self.quantile(0.05).max(0.4 * mean).min(mean) / error,
                    mean * error,
                    format!("{spans}, which may include a queue"),
                )
            }
            (.., Some(_)) => Number::exactly(
                to(3, mean, f64::round),
                format!("{spans}, less their calls and queueing"),
            ),
            (.., None) => {
                Number::exactly(to(3, mean, f64::round), format!("{spans}, less their calls"))
            }
        }
    }

    /// The name of the distribution, and its sigma if it has one.
    pub(super) fn distribution(&self) -> (&'static str, Option<f64>) {
        let sigma = (self.quantile(0.84) / self.quantile(0.16)).ln() / 2.0;
        // A long tail can lie beyond those quantiles, and then shows in the mean.
        let skew = self.mean / self.quantile(0.5);
        match sigma.max((2.0 * skew.max(1.0).ln()).sqrt() - 0.2) {
            _ if self.jobs < FEW => ("exponential", None),
            ..0.12 => ("constant", None),
            0.9..1.45 if (1.25..1.65).contains(&skew) => ("exponential", None),
            sigma => ("log-normal", Some(to(2, sigma.min(3.0), f64::round))),
        }
    }

    /// `busy` is how many each replica keeps at work under its peak load.
    pub(super) fn workers(&self, busy: f64, is_whole: bool) -> Number {
        let least = self.least_workers as f64;
        match self.most_workers {
            most if self.uncrowded.is_some() => Number::new(
                busy.ceil().clamp(1.0, least),
                most.map_or(MOST_WORKERS.max(least), |most| most as f64),
                "it slowed as it filled; if threads share its cores, count the cores",
            ),
            Some(most) => Number::new(
                least,
                most as f64,
                format!("{} waited for one", counted(self.waited, "request")),
            ),
            None => {
                let least = least.max(busy.ceil()).min(1e5);
                let why = if is_whole {
                    "too few waited to show them"
                } else {
                    "a sample cannot show them"
                };
                Number::new(least, MOST_WORKERS.max(8.0 * least), why)
            }
        }
    }
}
