//! The runs of one setting, folded into a few numbers.

use std::ops::RangeInclusive;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::analysis::numerals::Elapsed;
use crate::analysis::run::Run;
use crate::analysis::verdict::{Pattern, Verdict};
use crate::sorting::Arrange;

/// Standard deviations on each side of a 95% interval.
const Z: f64 = 1.959_964;

/// What is kept of one run.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub(crate) struct Sample {
    #[serde(with = "StoredVerdict")]
    pub(crate) verdict: Verdict,
    pub(crate) seed: u64,
    pub(crate) random: bool,
    /// It failed, and not because of the shock.
    fell: bool,
    /// Some run that showed the system's health fell by itself.
    is_frail: bool,
    print: u64,
    shock_end: u64,
    step_length: Option<Duration>,
    scale: f64,
}

/// What became of the runs of one setting.
///
/// A run *fails* if it is metastable or unhealthy. One that is inconclusive or still recovering is
/// *undecided*, and counts as neither a failure nor a recovery. Nor does one that
/// [fell by itself](crate::Run::fell_by_itself).
#[derive(Clone, Debug)]
pub struct Outcome {
    /// A run with the commonest verdict, or why the model refused the setting.
    typical: Result<Sample, String>,
    /// How many runs had each verdict, in the order of `severity`.
    counts: [u64; 5],
    fell: u64,
    /// It is the same for outcomes whose runs took the same course.
    pub(super) print: u64,
    pub(crate) failing_seed: Option<u64>,
}

/// An outcome in a shard file. A change to this, or to what it holds, is a new version of that format.
#[derive(Deserialize, Serialize)]
#[serde(remote = "Outcome")]
pub(super) struct StoredOutcome {
    typical: Result<Sample, String>,
    counts: [u64; 5],
    fell: u64,
    print: u64,
    failing_seed: Option<u64>,
}

#[derive(Deserialize, Serialize)]
#[serde(remote = "Verdict", rename_all = "lowercase")]
enum StoredVerdict {
    Recovered {
        at: u64,
    },
    Recovering {
        estimate: u64,
    },
    Metastable {
        #[serde(with = "StoredPattern")]
        pattern: Pattern,
    },
    Unhealthy {
        #[serde(with = "StoredPattern")]
        pattern: Pattern,
    },
    Inconclusive {
        reason: String,
    },
}

#[derive(Deserialize, Serialize)]
#[serde(remote = "Pattern", rename_all = "lowercase")]
enum StoredPattern {
    Diverging,
    Stuck,
    Oscillating { period: u64 },
}

/// Where most of a setting's runs went.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Side {
    /// More than half recovered.
    Recovers,
    /// At least half failed.
    Fails,
    Undecided,
    Refused,
}

impl Sample {
    pub(crate) fn of(run: Run) -> Self {
        Self {
            seed: run.seed,
            random: run.random,
            fell: run.fell_at.is_some(),
            is_frail: run.health.falls > 0,
            print: run.series.fingerprint() ^ run.traffic.sent,
            shock_end: run.shock_steps.end,
            step_length: run.system.step_length(),
            scale: run.scale(),
            verdict: run.verdict,
        }
    }
}

fn severity(verdict: &Verdict) -> usize {
    match verdict {
        Verdict::Recovered { .. } => 0,
        Verdict::Recovering { .. } => 1,
        Verdict::Inconclusive { .. } => 2,
        Verdict::Metastable { .. } => 3,
        Verdict::Unhealthy { .. } => 4,
    }
}

impl Outcome {
    /// Folds at least one run.
    pub(crate) fn of(mut samples: Vec<Sample>) -> Self {
        let mut counts: [u64; 5] = [0; 5];
        let print = samples.iter().fold(0_u64, |print, sample| print.rotate_left(7) ^ sample.print);
        let fallen: Vec<Sample> = samples.extract_if(.., |sample| sample.fell).collect();
        let fell = fallen.len() as u64;
        if let Some(first) = fallen.into_iter().next().filter(|_| samples.is_empty()) {
            return Self {
                failing_seed: Some(first.seed),
                typical: Ok(first),
                counts,
                fell,
                print,
            };
        }
        for sample in &samples {
            counts[severity(&sample.verdict)] += 1;
        }
        let failed = samples.iter().find(|sample| sample.verdict.pattern().is_some());
        let failing_seed: Option<u64> = failed.map(|sample| sample.seed);
        // The two kinds of failure vote together, so that the verdict agrees with the side.
        let first: usize = if 2 * (counts[3] + counts[4]) >= samples.len() as u64 { 3 } else { 0 };
        let commonest: Option<usize> = (first..5).max_by_key(|kind| counts[*kind]);
        samples.retain(|sample| Some(severity(&sample.verdict)) == commonest);
        samples.arrange_by_key(|sample| sample.verdict.recovered_at());
        Self {
            typical: Ok(samples.swap_remove(samples.len() / 2)),
            counts,
            fell,
            print,
            failing_seed,
        }
    }

    pub(crate) fn refused(reason: String) -> Self {
        Self { typical: Err(reason), counts: [0; 5], fell: 0, print: 0, failing_seed: None }
    }

    /// The commonest verdict; of recoveries, the median one. `None` if the setting was refused.
    pub fn verdict(&self) -> Option<&Verdict> {
        self.typical.as_ref().ok().map(|sample| &sample.verdict)
    }

    /// Why the model would not run with this setting.
    pub fn refusal(&self) -> Option<&str> {
        self.typical.as_ref().err().map(String::as_str)
    }

    /// How many real requests each simulated one stood for. See [`System::scale`](crate::System::scale).
    pub fn scale(&self) -> f64 {
        self.typical.as_ref().map_or(1.0, |sample| sample.scale)
    }

    /// How many runs were made. A setting that leaves nothing to chance is run once.
    pub fn runs(&self) -> u64 {
        self.judged() + self.fell
    }

    /// How many runs went down with no help from the shock, and so say nothing of it.
    pub fn fell_by_themselves(&self) -> u64 {
        self.fell
    }

    /// Whether it was seen to fall over by itself, in these runs or in those that showed its health.
    pub(crate) fn is_frail(&self) -> bool {
        self.fell > 0
            || self.typical.as_ref().is_ok_and(|sample| sample.is_frail && !self.is_unhealthy())
    }

    /// How many runs were healthy when the shock came.
    pub(crate) fn judged(&self) -> u64 {
        self.counts.iter().sum()
    }

    /// How many runs recovered.
    pub fn recoveries(&self) -> u64 {
        self.counts[0]
    }

    /// How many runs were metastable or unhealthy.
    pub fn failures(&self) -> u64 {
        self.counts[3] + self.counts[4]
    }

    /// How many runs were inconclusive or still recovering.
    pub fn undecided(&self) -> u64 {
        self.counts[1] + self.counts[2]
    }

    /// Where the probability of failure lies: Wilson's 95% interval, which takes undecided runs
    /// for recoveries at its low end and for failures at its high end. With no chance involved it
    /// is exactly 0 or 1, if the run was decided.
    pub fn interval(&self) -> RangeInclusive<f64> {
        let (fewest, most): (u64, u64) = (self.failures(), self.failures() + self.undecided());
        match self.judged() {
            0 => 0.0..=1.0,
            _ if !self.is_random() => fewest as f64..=most as f64,
            runs => wilson(fewest, runs).0..=wilson(most, runs).1,
        }
    }

    /// The share of runs that failed.
    pub(crate) fn probability(&self) -> Option<f64> {
        (self.judged() > 0).then(|| self.failures() as f64 / self.judged() as f64)
    }

    pub(crate) fn is_random(&self) -> bool {
        self.typical.as_ref().is_ok_and(|sample| sample.random)
    }

    pub(crate) fn is_unhealthy(&self) -> bool {
        self.verdict().is_some_and(Verdict::is_unhealthy)
    }

    /// Whether it ran, and every run recovered.
    pub(crate) fn always_recovers(&self) -> bool {
        self.runs() > 0 && self.recoveries() == self.runs()
    }

    pub(crate) fn side(&self) -> Side {
        match self.judged() {
            0 if self.fell > 0 => Side::Undecided,
            0 => Side::Refused,
            runs if 2 * self.failures() >= runs => Side::Fails,
            runs if 2 * self.recoveries() > runs => Side::Recovers,
            _ => Side::Undecided,
        }
    }

    /// The seed of the run in `verdict` and the step at which it recovered, if it did.
    pub(crate) fn recovery(&self) -> Option<(u64, u64)> {
        let sample = self.typical.as_ref().ok()?;
        Some((sample.seed, sample.verdict.recovered_at()?))
    }

    /// From the end of the shock to the recovery in `verdict`.
    pub(crate) fn time_to_recover(&self) -> Option<Elapsed> {
        let sample: &Sample = self.typical.as_ref().ok()?;
        let steps: u64 = sample.verdict.recovered_at()?.saturating_sub(sample.shock_end);
        Some(Elapsed::new(steps, sample.step_length))
    }
}

/// The score interval (E. B. Wilson, 1927), which stays sound at 0 and at `runs`.
fn wilson(hits: u64, runs: u64) -> (f64, f64) {
    let (k, n): (f64, f64) = (hits as f64, runs as f64);
    let centre: f64 = (k + Z * Z / 2.0) / (n + Z * Z);
    let reach: f64 = Z / (n + Z * Z) * (k * (n - k) / n + Z * Z / 4.0).sqrt();
    (if hits == 0 { 0.0 } else { centre - reach }, if hits == runs { 1.0 } else { centre + reach })
}

#[cfg(test)]
mod tests {
    use super::wilson;

    #[test]
    fn wilson_ends_are_where_the_score_test_just_rejects() {
        for (hits, runs) in [(1, 10), (5, 10), (19, 20), (81, 263)] {
            let (low, high) = wilson(hits, runs);
            let score =
                |p: f64| (hits as f64 / runs as f64 - p) / (p * (1.0 - p) / runs as f64).sqrt();
            assert!((score(low) - 1.96).abs() < 1e-3 && (score(high) + 1.96).abs() < 1e-3);
        }
        assert_eq!((wilson(0, 20).0, wilson(20, 20).1), (0.0, 1.0));
        assert!((wilson(0, 20).1 - 0.1611).abs() < 1e-4);
    }
}
