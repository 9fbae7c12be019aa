//! The rate of falls, from independent ensembles, and the interval that their spread gives.

use super::audit::{AUDITS, Audit};
use super::edge::{Chart, Probe};
use super::ensemble::Ensemble;
use super::profile::Tally;
use super::scout::{Aim, Scout};
use super::walker::{Cost, Walker};
use crate::analysis::parallel;
use crate::analysis::progress::Progress;
use crate::error::Error;
use crate::kernel::dice;
use crate::kernel::system::System;

/// An ensemble's time is told in this many parts. The first third is too early to give a rate.
const PARTS: usize = 48;
/// An ensemble runs for at least this many patiences, and this many times as long as a climb.
const LENGTH: f64 = 9.0;
/// A few ensembles carry much of the answer, so a small sample understates their spread.
const SKEW: f64 = 1.15;
/// Ensembles are made this many at a time, whatever the number of threads.
const BATCH: usize = 4;
/// The fewest ensembles, budget allowing, and the most.
const ENSEMBLES: [usize; 2] = [12, 4_000];
/// A search that can afford only this share of an ensemble's breadth leaves its fall unweighed,
/// unless an ensemble takes less than this work, which is a second or two.
const TOO_DEAR: (f64, f64) = (0.05, 5e6);

/// What one ensemble found.
struct Sample {
    /// The cumulative hazard of a fall, at the end of each part of its time.
    hazard: [f64; PARTS],
    /// The steps that the late climbs took, summed by their hazard.
    climbs: f64,
    /// The hazard that one more fall would add, in each audit that found none.
    doubt: f64,
    tallies: Vec<Tally>,
    cost: Cost,
}

/// A lifetime in steps.
pub(super) struct Measurement {
    /// The mean, and the ends of its 95% interval. `None` if no ensemble saw a fall.
    pub(super) lifetime: Option<[f64; 3]>,
    /// Some runs that stayed down, drawn by their weight.
    pub(super) falls: Vec<Probe>,
    pub(super) cost: Cost,
}

/// Stops when half the width of the interval, in natural logarithms, is within `precision`.
pub(super) fn measure(
    system: &System,
    scout: &Scout<'_>,
    aim: Aim,
    precision: f64,
    progress: &Progress,
) -> Result<Measurement, Error> {
    let mut steps = LENGTH * scout.climb().max(system.plan.patience as f64);
    let (mut shape, work) = scout.shape();
    // A broad ensemble is steadier than many thin ones that cost as much.
    let times = aim.budget as f64 / ENSEMBLES[0] as f64 / (work * steps);
    shape.breadth = (shape.breadth * times.clamp(0.5, 4.0)).max(4.0);
    let fewest = if aim.is_rough { BATCH } else { ENSEMBLES[0] };
    let mut measurement = Measurement { lifetime: None, falls: Vec::new(), cost: Cost::default() };
    if times < TOO_DEAR.0 && work * steps > TOO_DEAR.1 {
        return Ok(measurement);
    }
    progress.begin("ensembles", None);

    let (mut samples, mut made) = (Vec::<Sample>::new(), 0);
    let mut tallies = vec![Tally::default(); shape.gauges.len()];
    loop {
        let sample = |number: usize| {
            let seed = dice::run_seed(aim.seed, number as u64);
            Sample::of(Ensemble::new(system, shape.clone(), seed), &scout.chart, steps as u64)
        };
        let batch = parallel::map(made..made + BATCH, sample);
        made += BATCH;
        for result in batch {
            let (mut sample, fall) = result?;
            tallies.iter_mut().zip(sample.tallies.drain(..)).for_each(|(all, own)| all.merge(&own));
            progress.advance(1);
            measurement.cost += sample.cost;
            measurement.falls.extend(fall.filter(|_| measurement.falls.len() < 2 * BATCH));
            samples.push(sample);
        }

        shape.profiles = tallies.iter().map(Tally::profile).collect();
        let late: f64 = samples.iter().map(Sample::late).sum();
        let climb = if late > 0.0 {
            samples.iter().map(|sample| sample.climbs).sum::<f64>() / late
        } else {
            0.0
        };
        let is_spent = measurement.cost.work >= aim.budget || made >= ENSEMBLES[1];
        // An ensemble that is not much longer than a climb has yet to reach its steady rate.
        let is_short = 1.5 * LENGTH * climb > 2.0 * steps;
        if is_short && !is_spent {
            steps = 1.5 * LENGTH * climb;
            samples.clear();
            continue;
        }
        let Some((mean, spread)) = estimate(&samples, steps) else {
            if is_spent {
                return Ok(measurement);
            }
            continue;
        };
        // Audits that found no fall add nothing to the spread, though three might have, at 95%.
        let doubt: f64 = samples.iter().map(|sample| sample.doubt).sum();
        let missed = 3.0 * doubt / (samples.len() as f64).powi(2) / steps * mean;
        if is_spent || samples.len() >= fewest && spread + missed <= precision {
            // The moment of a fall could as well be put anywhere on its climb.
            let low = (mean / (spread.exp() + missed) - climb / 2.0).max(0.0)
                / if is_short { 3.0 } else { 1.0 };
            measurement.lifetime = Some([mean, low, mean * spread.exp() + climb / 2.0]);
            return Ok(measurement);
        }
    }
}

/// The mean lifetime, and half the width of its interval in natural logarithms, by the jackknife.
fn estimate(samples: &[Sample], steps: f64) -> Option<(f64, f64)> {
    let count = samples.len() as f64;
    let sums: [f64; PARTS] =
        std::array::from_fn(|part| samples.iter().map(|sample| sample.hazard[part]).sum());
    let without = |sample: &Sample| {
        let hazard = std::array::from_fn(|part| (sums[part] - sample.hazard[part]) / (count - 1.0));
        lifetime(hazard, steps).recip()
    };
    let rate = lifetime(sums.map(|sum| sum / count), steps).recip();
    let squares: f64 = samples.iter().map(|sample| (without(sample) / rate - 1.0).powi(2)).sum();
    // Student's t at 97.5%, by the first terms of its expansion in the degrees of freedom.
    let t = 1.96 + 2.37 / (count - 1.0) + 3.9 / (count - 1.0).powi(2);
    (rate > 0.0).then(|| (rate.recip(), SKEW * t * (squares * (count - 1.0) / count).sqrt()))
}

/// The time survived in the first third, and then that which the later rate leaves to the survivors.
fn lifetime(hazard: [f64; PARTS], steps: f64) -> f64 {
    let (early, part) = (&hazard[..PARTS / 3], steps / PARTS as f64);
    let left = (-early[early.len() - 1]).exp();
    let survived =
        part * (early.iter().map(|hazard| (-hazard).exp()).sum::<f64>() + (1.0 - left) / 2.0);
    let rate = (hazard[PARTS - 1] - early[early.len() - 1]).max(0.0) / (steps * 2.0 / 3.0);
    survived + left / rate
}

impl Sample {
    /// Runs an ensemble for `steps`. It also gives one run that stayed down, if any did.
    fn of(
        mut ensemble: Ensemble,
        chart: &Chart<'_>,
        steps: u64,
    ) -> Result<(Self, Option<Probe>), Error> {
        let mut exits: Vec<Exit> = chart.edges.iter().map(|_| Exit::default()).collect();
        for part in 0..PARTS {
            let end = steps * (part as u64 + 1) / PARTS as u64;
            while ensemble.now < end && !ensemble.walkers.is_empty() {
                ensemble.advance(end)?;
                for (edge, exit) in chart.edges.iter().zip(&mut exits) {
                    let passed = ensemble.remove(|walker| edge.is_passed_by(walker));
                    exit.take(passed, part, &mut ensemble);
                }
                ensemble.resample();
            }
        }

        let tallies = std::mem::take(&mut ensemble.tallies);
        let mut sample =
            Self { hazard: [0.0; PARTS], climbs: 0.0, doubt: 0.0, tallies, cost: ensemble.cost };
        let (mut example, mut greatest) = (None, 0.0);
        for exit in exits {
            let mut down = Vec::new();
            for walker in &exit.audit.walkers {
                let probe = chart.probe(walker, ensemble.seed())?;
                sample.cost += probe.cost;
                down.extend(probe.pattern.map(|_| probe));
            }
            let (share, mut sum) = (down.len() as f64 / AUDITS as f64, 0.0);
            for (total, hazard) in sample.hazard.iter_mut().zip(exit.hazards) {
                sum += share * hazard;
                *total += sum;
            }
            sample.climbs += share * exit.climbs;
            if down.is_empty() {
                sample.doubt += exit.hazards.iter().sum::<f64>() / AUDITS as f64;
            }
            if sum > greatest {
                (example, greatest) = (down.pop(), sum);
            }
        }
        Ok((sample, example))
    }

    fn late(&self) -> f64 {
        self.hazard[PARTS - 1] - self.hazard[PARTS / 3 - 1]
    }
}

/// What has left an ensemble at one edge.
struct Exit {
    /// In each part of the time.
    hazards: [f64; PARTS],
    climbs: f64,
    audit: Audit,
}

impl Default for Exit {
    fn default() -> Self {
        Self { hazards: [0.0; PARTS], climbs: 0.0, audit: Audit::default() }
    }
}

impl Exit {
    fn take(&mut self, passed: Vec<Walker>, part: usize, ensemble: &mut Ensemble) {
        let share: f64 = passed.iter().map(|walker| walker.weight).sum();
        if !passed.is_empty() && ensemble.walkers.is_empty() {
            // None is left, so none survives this part or any later one.
            self.hazards[part..].iter_mut().for_each(|hazard| *hazard += 30.0);
        } else {
            self.hazards[part] -= (-share.min(0.999)).ln_1p();
        }
        for walker in passed {
            if part >= PARTS / 3 {
                self.climbs += walker.weight * (ensemble.now - walker.common_at) as f64;
            }
            self.audit.offer(&walker, ensemble);
        }
    }
}
