//! What one shock leaves behind, beside the same seed with no shock.

use std::ops::Range;

use super::flow::{Flow, Traffic};
use crate::analysis::judge::health::Health;
use crate::analysis::series::Series;
use crate::analysis::track::{Track, most_steps};
use crate::analysis::trial::Trial;
use crate::error::Error;
use crate::kernel::simulation::Simulation;
use crate::kernel::system::Plan;

const FEW_AGENTS: usize = 8;
/// With more agents than that, a patience of this many of their steps makes every fork dear.
const DEAR_PATIENCE: u64 = 30_000;

/// A run's potentials once its shock has ended.
pub(super) struct Aftermath {
    pub(super) trial: Trial,
    /// The steps that ran with no shock left. It is empty if the run overflowed before then.
    pub(super) steps: Range<usize>,
    /// The run was judged to fail, so trouble in its later half is there to stay.
    pub(super) fails: bool,
    pub(super) series: Series,
    /// It stops early if the runs are dear.
    pub(super) calm: Series,
    /// Late in the run.
    pub(super) flow: Flow,
    /// Experiments on it are short, and the likeliest come first.
    pub(super) is_dear: bool,
    /// For each column of a potential, the most that chance lifts it with no shock.
    noise: Vec<f64>,
}

/// A shocked run and its calm twin, at the same step.
pub(super) struct Twins {
    pub(super) shocked: Simulation,
    pub(super) calm: Simulation,
}

fn noise(trial: &Trial) -> Result<Vec<f64>, Error> {
    let (plan, health) = (&trial.system.plan, Health::of(&trial.system, trial.length.given())?);
    let mut noise = vec![0.0; plan.columns.len()];
    // A system that fails with no shock has no health to say what is normal.
    if health.trouble.is_none() {
        let norms = plan.potentials.iter().zip(&health.norms.potentials);
        norms.for_each(|(at, norm)| noise[*at] = norm.peak);
    }
    Ok(noise)
}

impl Aftermath {
    /// Runs `trial` for `after` steps past its shock.
    pub(super) fn of(trial: Trial, after: usize, fails: bool) -> Result<Self, Error> {
        let mut track: Track = trial.track()?;
        let end: usize = track.shock_end();
        let most: usize = most_steps(&trial.system) as usize;
        if end >= most {
            return Err(Error::input(format!(
                "the shock ends at step {end}, too late to search what it leaves: a run of this \
                 system can have at most {most} steps"
            )));
        }
        let late = |track: &mut Track, last: usize| -> Result<Traffic, Error> {
            track.extend_to(most.min(end + after / 2).min(last))?;
            let before = Traffic::of(&mut track.simulation);
            track.extend_to(last)?;
            Ok(Traffic::of(&mut track.simulation).since(&before))
        };
        let shocked = late(&mut track, most.min(end + after))?;
        let mut calm: Track = Track::new(Simulation::new(&trial.system, Vec::new(), trial.seed));
        let flow = Flow { shocked, calm: late(&mut calm, track.len())? };
        let (last, noise) = (track.len().min(calm.len()), noise(&trial)?);
        let (steps, series, calm) = (end.min(last)..last, track.series, calm.series);
        Ok(Self { trial, steps, fails, series, calm, flow, is_dear: false, noise })
    }

    /// Makes do with the `track` that was judged metastable, if to run it again would be dear.
    pub(super) fn if_dear(trial: Trial, mut track: Track) -> Result<Option<Self>, Error> {
        let (agents, patience) = (trial.system.plan.groups.len(), trial.system.plan.patience);
        if agents <= FEW_AGENTS || agents as u64 * patience < DEAR_PATIENCE {
            return Ok(None);
        }
        let (steps, series) = (track.shock_end()..track.len(), track.series.clone());
        let sample = |track: &mut Track| -> Result<Traffic, Error> {
            let before = Traffic::of(&mut track.simulation);
            track.extend_to(track.len() + patience as usize / 2)?;
            Ok(Traffic::of(&mut track.simulation).since(&before))
        };
        let mut calm = Track::new(Simulation::new(&trial.system, Vec::new(), trial.seed));
        calm.extend_to(steps.start + patience as usize / 2)?;
        let flow = Flow { shocked: sample(&mut track)?, calm: sample(&mut calm)? };
        let (noise, calm) = (noise(&trial)?, calm.series);
        let aftermath =
            Self { trial, steps, fails: true, series, calm, flow, is_dear: true, noise };
        Ok(Some(aftermath).filter(|_| !track.simulation.is_full()))
    }

    pub(super) fn plan(&self) -> &Plan {
        &self.trial.system.plan
    }

    /// The most that a potential can be and still count as zero. As in a verdict, that is twice
    /// what chance alone makes it.
    pub(super) fn normal(&self, column: usize) -> f64 {
        2.0 * self.noise[column]
    }

    /// The steps in which witnesses are sought.
    pub(super) fn searched(&self) -> Range<usize> {
        self.steps.start..self.steps.end.min(self.calm.len())
    }

    /// The later half of the steps.
    pub(super) fn tail(&self) -> Range<usize> {
        self.steps.start + self.steps.len() / 2..self.steps.end
    }

    /// Whether the run fails, and this potential is part of the failure.
    pub(super) fn stays_raised(&self, column: usize) -> bool {
        let tail: Vec<f64> = self.series.column(column, self.tail());
        self.fails && tail.iter().sum::<f64>() > self.noise[column] * tail.len() as f64
    }

    /// Whether this potential is zero in the later half, but for what chance does to it.
    pub(super) fn stays_zero(&self, column: usize) -> bool {
        let tail: Vec<f64> = self.series.column(column, self.tail());
        let raised: usize = tail.iter().filter(|value| **value > 0.0).count();
        raised * 4 <= tail.len() && tail.iter().all(|value| *value <= self.normal(column))
    }

    pub(super) fn is_troubled(&self, group: usize) -> bool {
        self.plan().groups[group].potential.is_some_and(|column| !self.stays_zero(column))
    }

    /// Whether a component passes the trouble on, and is healthy itself.
    pub(super) fn relays(&self, group: usize) -> bool {
        !self.is_troubled(group) && self.flow.passes_through(self.plan(), group)
    }

    /// Whether it has so many agents that only those in trouble are experimented on.
    pub(super) fn is_large(&self) -> bool {
        self.plan().groups.len() > FEW_AGENTS
    }

    pub(super) fn is_in_question(&self, group: usize) -> bool {
        !self.is_large() || self.is_troubled(group) || self.plan().groups[group].potential.is_none()
    }

    /// Both runs, just after `step`.
    pub(super) fn twins_after(&self, step: usize) -> Result<Twins, Error> {
        let Trial { system, shock, seed, .. } = &self.trial;
        let mut twins: Twins = Twins {
            shocked: system.start(shock, *seed)?,
            calm: Simulation::new(system, Vec::new(), *seed),
        };
        twins.run_through(step)?;
        Ok(twins)
    }
}

impl Twins {
    pub(super) fn run_through(&mut self, step: usize) -> Result<(), Error> {
        while self.shocked.now <= step as u64 {
            self.shocked.step()?;
            self.calm.step()?;
        }
        Ok(())
    }
}
