//! Plays a counterexample in the simulator, and checks that it still holds.

use std::fmt::Display;
use std::ops::Range;
use std::sync::Arc;

use super::DEFAULT_LIMITS;
use super::counterexample::{Counterexample, Draws};
use super::moves::Adversary;
use super::position::Position;
use super::search::{Search, Survey};
use super::story::Narrator;
use crate::analysis::numerals::{count, number};
use crate::analysis::progress::Progress;
use crate::analysis::run::{Run, Steering};
use crate::analysis::track::Track;
use crate::analysis::track::most_steps;
use crate::analysis::trial::Trial;
use crate::analysis::verdict::Verdict;
use crate::error::{Error, ErrorKind};
use crate::kernel::dice::{Pick, Script};
use crate::kernel::shock::Shock;
use crate::kernel::simulation::Simulation;
use crate::kernel::state::StateHasher;
use crate::kernel::system::System;

/// A replay shows this many laps, and at least `STEPS_SHOWN` steps of them.
const LAPS_SHOWN: u64 = 3;
const STEPS_SHOWN: u64 = 30;

fn misfit(problem: impl Display) -> Error {
    Error::input(format!("the counterexample does not fit the model: {problem}"))
}

impl Counterexample {
    /// Runs what the search found in the simulator, to record it and to make sure of it.
    pub(super) fn new(
        system: &System,
        shock: Shock,
        draws: Draws,
        lap: Range<u64>,
    ) -> Result<Self, Error> {
        let mut found: Self = Self {
            model: None,
            params: Vec::new(),
            shock,
            draws,
            lap,
            agents: agents(system),
            potential: Vec::new(),
            story: Vec::new(),
        };
        let mut narrator: Narrator<'_> = Narrator::new(system, &found)?;
        let mut potential: Vec<(u64, f64)> = Vec::new();
        found.walk(system, &mut |run| {
            narrator.note(run);
            if total(run) != potential.last().map_or(0.0, |(_, sum)| *sum) {
                potential.push((run.now - 1, total(run)));
            }
            Ok(())
        })?;
        (found.story, found.potential) = (narrator.finish(), potential);
        Ok(found)
    }

    /// Plays it for a few laps, to a verdict of metastable, or unhealthy if it has no shock.
    ///
    /// It fails, and says where they part, if `system` does not behave as the one that it was found
    /// in did. To see whether a repair works, use [`try_on`](Self::try_on).
    pub fn replay(&self, system: &System) -> Result<Run, Error> {
        self.perform(system.trial(), self.verify(system)?)
    }

    /// Gives `system` the same shock, and the same draws for as long as there are any, and judges
    /// whatever comes of it. This is the regression test for a repair.
    pub fn try_on(&self, system: &System) -> Result<Run, Error> {
        let trial: Trial = system.trial().shock(self.shock.clone());
        let mut track: Track = trial.track()?;
        let end: u64 = self.draws.keys().last().map_or(0, |step| step + 1);
        self.play(&mut track, end.min(most_steps(system)))?;
        Ok(Run { steering: Some(self.steering(end)), ..trial.finish(&mut track)? })
    }

    /// Checks that `system` takes the recorded course. Returns whether it is certain that the loop
    /// cannot be left, which is so unless a search of its draws meets a limit.
    pub(crate) fn verify(&self, system: &System) -> Result<bool, Error> {
        if agents(system) != self.agents {
            let list = |agents: &[(String, usize)]| {
                let each = agents.iter().map(|(name, replicas)| format!("{replicas} `{name}`"));
                each.collect::<Vec<String>>().join(", ")
            };
            let (ours, theirs) = (list(&self.agents), list(&agents(system)));
            return Err(misfit(format!("its agents are {ours}, and the model's are {theirs}")));
        }
        let (mut changes, mut expected) = (self.potential.iter().peekable(), 0.0);
        let simulation: Simulation = self.walk(system, &mut |run| {
            let step: u64 = run.now - 1;
            expected = changes.next_if(|(at, _)| *at == step).map_or(expected, |(_, sum)| *sum);
            // A float may lose its last digit on the way through a file.
            if (total(run) - expected).abs() <= 1e-9 * expected {
                return Ok(());
            }
            let (sum, expected) = (number(total(run)), number(expected));
            Err(misfit(format!(
                "at step {step} the potentials sum to {sum}, and not to {expected}"
            )))
        })?;
        if self.draws.range(self.lap.clone()).next().is_none() {
            return Ok(true);
        }
        let calm: Adversary = Adversary::fixed(system, Shock::none());
        let start: Position = Position { simulation, ..Position::start(&calm)? };
        let Survey { fates, halt, .. } =
            Search::new(DEFAULT_LIMITS, Progress::default()).run(&calm, &start);
        match fates.is_trapped(0) {
            false if halt.is_none() => Err(misfit("other draws can lead out of its loop")),
            trapped => Ok(trapped),
        }
    }

    /// Takes a verified counterexample to its verdict, with the seed and length of `trial`.
    pub(crate) fn perform(&self, trial: Trial, certain: bool) -> Result<Run, Error> {
        let trial: Trial = trial.shock(self.shock.clone());
        let mut track: Track = trial.track()?;
        let Range { start, end } = self.lap;
        let shown = start + (LAPS_SHOWN * (end - start)).max(STEPS_SHOWN);
        let steps: u64 = trial.length.given().unwrap_or(shown);
        self.play(&mut track, steps.min(most_steps(&trial.system)))?;
        if certain && track.len() as u64 >= end {
            track.lap = Some(start as usize..end as usize);
        }
        let mut run: Run = trial.finish(&mut track)?;
        // The judge's own calm runs may have had better luck.
        run.fell_at = None;
        run.steering = Some(self.steering(if run.steps() > steps { steps } else { u64::MAX }));
        if let Verdict::Metastable { pattern } = run.verdict
            && run.shock_steps.is_empty()
        {
            run.verdict = Verdict::Unhealthy { pattern };
        }
        Ok(run)
    }

    /// Dictates the draws of the steps before `end`.
    fn steering(&self, end: u64) -> Steering {
        let this = self.clone();
        Arc::new(move |run| run.ledger.draws.script = (run.now < end).then(|| this.script(run.now)))
    }

    fn play(&self, track: &mut Track, steps: u64) -> Result<(), Error> {
        for step in 0..steps {
            track.simulation.ledger.draws.script = Some(self.script(step));
            track.extend_to(step as usize + 1)?;
        }
        track.simulation.ledger.draws.script = None;
        Ok(())
    }

    /// The draws of a step. Each lap has those of the first.
    fn draws_at(&self, step: u64) -> &[(usize, usize)] {
        let Range { start, end } = self.lap;
        let step: u64 = step.checked_sub(start).map_or(step, |into| start + into % (end - start));
        self.draws.get(&step).map_or(&[], Vec::as_slice)
    }

    fn script(&self, step: u64) -> Script {
        let picks = self.draws_at(step).iter();
        let picks = picks.map(|&(outcome, outcomes)| Pick { outcome, outcomes });
        Script { picks: picks.collect(), ..Script::default() }
    }

    /// Runs to the end of the first lap, showing each step to `visit`. It fails unless the draws
    /// are as recorded, and the lap is a loop after the shock with a positive potential.
    fn walk(
        &self,
        system: &System,
        visit: &mut dyn FnMut(&Simulation) -> Result<(), Error>,
    ) -> Result<Simulation, Error> {
        let blame =
            |error: Error| if error.kind() == ErrorKind::Input { misfit(error) } else { error };
        let mut run: Simulation = system.start(&self.shock, 0).map_err(blame)?;
        let Range { start, end } = self.lap;
        if run.shocks.span.end >= start {
            return Err(misfit(format!(
                "its loop starts at step {start}, before the shock is over"
            )));
        }
        run.record_sends();
        let (mut before, mut after) = (StateHasher::default(), StateHasher::default());
        let mut positive: bool = false;
        for step in 0..end {
            if step == start {
                run.hash_state(&mut before).map_err(misfit)?;
            }
            let drawn: u64 = run.ledger.draws.count;
            run.ledger.draws.script = Some(self.script(step));
            run.step()?;
            let (drawn, recorded) = (run.ledger.draws.count - drawn, self.draws_at(step));
            let Script { picks, used, .. } = run.ledger.draws.script.take().unwrap_or_default();
            if drawn != recorded.len() as u64 {
                let (drawn, recorded) = (count(drawn, "draw"), recorded.len());
                return Err(misfit(format!("step {step} makes {drawn}, and not {recorded}")));
            }
            if used != picks.len() || picks != self.script(step).picks {
                return Err(misfit(format!("a draw of step {step} has other outcomes")));
            }
            positive |= step >= start && !run.is_stable();
            visit(&run)?;
        }
        run.hash_state(&mut after).map_err(misfit)?;
        if before.bytes != after.bytes || run.ledger.clock_reads > 0 {
            Err(misfit(format!("steps {start} to {} do not end where they began", end - 1)))
        } else if !positive {
            Err(misfit("no potential is positive in its loop"))
        } else {
            Ok(run)
        }
    }
}

fn agents(system: &System) -> Vec<(String, usize)> {
    system.plan.groups.iter().map(|group| (group.name.clone(), group.replicas)).collect()
}

/// The sum of the potentials in the last step.
fn total(run: &Simulation) -> f64 {
    let sum: f64 = run.system.plan.total(&run.row);
    sum.min(f64::MAX)
}
