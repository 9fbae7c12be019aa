//! Scans one run for the windows that are most worth a fork, and keeps the best witness of each edge.

use super::blame::{Scene, is_destabilized};
use super::witness::{Cause, Witness};
use crate::analysis::faults::aftermath::{Aftermath, Twins};
use crate::analysis::faults::blueprint::{Blueprint, Wire, judged};
use crate::analysis::series::Series;
use crate::error::Error;
use crate::kernel::shock::Shock;
use crate::kernel::system::Plan;
use crate::sorting::Arrange;

/// The best witness so far for each edge of a blueprint.
#[derive(Clone, Debug)]
pub(in crate::analysis::faults) struct Witnesses {
    /// With each, whether it was met in a failure that lasts.
    best: Vec<Option<(Witness, bool)>>,
    window: usize,
    self_harming: Vec<usize>,
    /// How many runs have been scanned, and how many states in them.
    pub(crate) runs: usize,
    pub(crate) states: u64,
}

impl Witnesses {
    pub(crate) fn new(blueprint: &Blueprint, window: usize, self_harming: &[usize]) -> Self {
        let best = blueprint.wires().map(|_| None).collect();
        Self { best, window, self_harming: self_harming.to_vec(), runs: 0, states: 0 }
    }

    /// Whether no further run could change which edges are destabilizing.
    pub(super) fn are_complete(&self, plan: &Plan, blueprint: &Blueprint) -> bool {
        judged(plan).flat_map(|reader| blueprint.writers(reader)).all(|(edge, _)| self.has(edge))
    }

    fn has(&self, edge: usize) -> bool {
        let counts =
            |(witness, lasting): &(Witness, bool)| witness.cause != Cause::Shared || *lasting;
        self.best[edge].as_ref().is_some_and(counts)
    }

    fn offer(&mut self, edge: usize, witness: Witness, lasting: bool) {
        let worth = |witness: &Witness, lasting: bool| {
            (witness.cause != Cause::Shared || lasting, witness.strength())
        };
        let best: &mut Option<(Witness, bool)> = &mut self.best[edge];
        if best.as_ref().is_none_or(|(old, was)| worth(old, *was) < worth(&witness, lasting)) {
            *best = Some((witness, lasting));
        }
    }

    /// Takes in what was found in a later run, starting from a copy of these findings.
    pub(super) fn merge(&mut self, later: Self) {
        for (edge, found) in later.best.into_iter().enumerate() {
            if let Some((witness, lasting)) = found {
                self.offer(edge, witness, lasting);
            }
        }
    }

    /// The witness for each edge. Shared blame for passing trouble is dropped where another of the
    /// reader's writers has been singled out: on its way up, a flood always shares the blame.
    pub(crate) fn by_edge(&self, blueprint: &Blueprint) -> Vec<Option<Witness>> {
        let witness = |(edge, wire): (usize, &Wire)| {
            let explained = || blueprint.writers(wire.to).iter().any(|(other, _)| self.has(*other));
            let (witness, _) = self.best[edge].as_ref()?;
            (self.has(edge) || !explained()).then(|| witness.clone())
        };
        blueprint.wires().enumerate().map(witness).collect()
    }

    /// These witnesses with those of one more run, for the edges into the readers that are `chosen`.
    pub(super) fn with(
        &self,
        aftermath: &Aftermath,
        blueprint: &Blueprint,
        chosen: &dyn Fn(usize) -> bool,
    ) -> Result<Self, Error> {
        let (plan, window) = (aftermath.plan(), self.window);
        let mut calm = aftermath.trial.clone().shock(Shock::none()).track()?;
        calm.extend_to(aftermath.steps.end)?;
        let states = self.states + aftermath.steps.len().saturating_sub(window) as u64;
        let mut findings = Self { runs: self.runs + 1, states, ..self.clone() };
        let mut scenes: Vec<(usize, usize, usize)> = Vec::new();
        for reader in judged(plan).filter(|reader| chosen(*reader)) {
            let open: bool = !blueprint.writers(reader).iter().all(|(edge, _)| self.has(*edge));
            if let Some(column) = plan.groups[reader].potential.filter(|_| open) {
                let steps = worst_windows(aftermath, &calm.series, column, window).into_iter();
                scenes.extend(steps.map(|step| (step, reader, column)));
            }
        }
        scenes.arrange_by(Ord::cmp);

        let mut twins: Twins = aftermath.twins_after(0)?;
        for (step, reader, column) in scenes {
            let writers: Vec<(usize, &Wire)> = blueprint.writers(reader);
            let wanting: bool = !writers.iter().all(|(edge, _)| findings.has(*edge));
            // Late states can be huge, and are not worth forking merely for a plainer witness.
            let is_late = step > aftermath.steps.start + plan.patience as usize;
            if !wanting && (is_late || !aftermath.is_cheap) {
                continue;
            }
            twins.run_through(step)?;
            let lasting: bool = step >= aftermath.tail().start
                && aftermath.stays_raised(column)
                && !self.self_harming.contains(&reader);
            let scene: Scene<'_> = Scene {
                aftermath,
                twins: &twins,
                column,
                writers: &writers,
                step,
                window,
                lasting,
            };
            let mut blamed: Vec<(usize, Witness)> = scene.singled_out();
            // By C1, writers at zero cannot be all that keeps a reader down for good.
            let troubled: Vec<usize> =
                if lasting { troubled_writers(aftermath, blueprint, reader) } else { Vec::new() };
            let eligible = |edge: usize| troubled.is_empty() || troubled.contains(&edge);
            // Otherwise `by_edge` would drop whatever these long forks found.
            let worthwhile = lasting || !writers.iter().any(|(edge, _)| findings.has(*edge));
            if wanting && worthwhile && !blamed.iter().any(|(edge, _)| eligible(*edge)) {
                blamed.extend(scene.suspects(eligible));
            }
            blamed.extend(scene.accomplices(&troubled));
            blamed.into_iter().for_each(|(edge, witness)| findings.offer(edge, witness, lasting));
        }
        Ok(findings)
    }
}

/// The edges into `reader` whose writer stays in trouble, or is a relay for one that does.
fn troubled_writers(aftermath: &Aftermath, blueprint: &Blueprint, reader: usize) -> Vec<usize> {
    let plan: &Plan = aftermath.plan();
    let raised = |group: usize| plan.groups[group].potential.map(|at| !aftermath.stays_zero(at));
    let troubled = |(_, wire): &(usize, &Wire)| {
        let sources = || blueprint.sources(plan, wire.from, |_| false).into_iter();
        raised(wire.from).unwrap_or_else(|| sources().any(|source| raised(source) == Some(true)))
    };
    blueprint.writers(reader).into_iter().filter(troubled).map(|(edge, _)| edge).collect()
}

/// The steps that start the windows most worth a fork. The aftermath is cut into
/// stretches that double in length, and each gives the window in which the potential rose most.
fn worst_windows(aftermath: &Aftermath, calm: &Series, column: usize, window: usize) -> Vec<usize> {
    let potential = |step: usize| aftermath.series.row(step)[column];
    let rise = |step: &usize| potential(step + window) - potential(*step);
    let suspicious = |step: &usize| {
        let normal: f64 = aftermath.normal(column).max(calm.row(step + window)[column]);
        is_destabilized(potential(*step), potential(step + window), normal)
    };
    let (first, end) =
        (aftermath.steps.start, aftermath.steps.end.min(calm.len()).saturating_sub(window));
    let mut starts: Vec<usize> = Vec::new();
    let mut from: usize = first;
    while from < end {
        let mut to: usize =
            end.min(from + (from - first).max(if aftermath.is_cheap { 2 } else { window }));
        if from < aftermath.tail().start {
            to = to.min(aftermath.tail().start);
        }
        let steps = (from..to).filter(suspicious);
        starts.extend(steps.min_by(|a, b| rise(b).total_cmp(&rise(a))));
        from = to;
    }
    starts
}
