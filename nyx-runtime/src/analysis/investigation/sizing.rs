//! Fits each analysis of a report to its share of the effort, by what one run is known to cost.
//!
//! Each has a full form, and most a short one. One that cannot afford even that is left out.

use super::{Absence, CanvasOptions, Investigation, Part, attempt};
use crate::analysis::canvas::{Canvas, DEFAULT_RUNS};
use crate::analysis::check::failure::Failure;
use crate::analysis::check::record::Aim;
use crate::analysis::conditions::Length;
use crate::analysis::effort;
use crate::analysis::faults::FaultSearch;
use crate::analysis::faults::diagnosis::Diagnosis;
use crate::analysis::judge::too_slow;
use crate::analysis::numerals::rounded;
use crate::analysis::prover::proof::Proof;
use crate::analysis::risk::lifetime::Risk;
use crate::analysis::sweep::axis::{Axis, Grain};
use crate::analysis::sweep::grid::{Grid, Sweep};
use crate::analysis::sweep::remedies::{self, Ranking};
use crate::analysis::sweep::runner::{Runner, Setup};
use crate::analysis::sweep::settings::Settings;
use crate::analysis::sweep::tipping::{Scan, Tipping, TippingSearch};
use crate::error::Error;
use crate::kernel::system::System;
use crate::parameters::{Study, Value};

/// The share of the effort that each analysis may take.
const SHARE: f64 = 0.01;
/// The multiples of the failure's length at which a random model's tipping point is sought.
const AROUND: [f64; 6] = [0.5, 0.7, 0.85, 1.0, 1.25, 1.6];
/// The most seeds for each value of a tipping curve.
const SEEDS: u64 = 8;
/// About how many runs these take in full: a search for a tipping point with one seed, the map of
/// loads, the search for faults, and the ranking of one remedy.
const TIPPING_RUNS: u64 = 16;
const MAP_RUNS: u64 = 120;
const FAULTS_RUNS: u64 = 40;
const REMEDY_RUNS: u64 = 6;
/// The loads of a short map, and the fewest runs that a canvas is worth drawing from.
const FEW_LOADS: u64 = 6;
const FEW_RUNS: u64 = 4;
/// The shares of today's load in the short map of a graph that fails.
const LOWER: [f64; 4] = [0.25, 0.5, 0.75, 1.0];
/// A long shock costs far more than the failure's own. So a map of a graph's loads may take this many
/// shares, and each cell is then left undecided, though not before so many seconds.
const MAP_SHARES: u64 = 6;
const MAP_WAIT: f64 = 150.0;

pub(super) struct Sizing {
    /// With the shock that the report is about.
    pub(super) setup: Setup,
    system: System,
    is_random: bool,
    study: Study,
    /// What one analysis may take.
    pub(super) work: u64,
    /// The same, in runs.
    runs: u64,
    /// The same, in steps.
    steps: u64,
}

impl Sizing {
    pub(super) fn new(investigation: &Investigation, asked: &Setup) -> Result<Self, Error> {
        let Investigation { check, run, settings, .. } = investigation;
        let has_parts = run.system.has_parts();
        let length = match asked.length {
            Length::UntilDecided if check.is_proved() => Length::Patiently,
            // The answer is known, so these runs only draw the picture around it.
            Length::UntilDecided if has_parts && check.failure().is_some() => Length::Briefly,
            length => length,
        };
        let setup = Setup { model: settings.apply(&asked.model)?, length, ..asked.clone() };
        let work = effort::share(asked.effort, SHARE, &run.system);
        // A brief run takes about half as long as a full one.
        let cost = run.work / if length == Length::Briefly { 2 } else { 1 };
        Ok(Self {
            study: setup.model.study()?,
            system: run.system.clone(),
            is_random: run.random,
            setup,
            work,
            runs: work / cost.max(1),
            steps: work / (run.work / run.steps()).max(1),
        })
    }

    fn afford(&self, runs: u64, command: &'static str) -> Part<()> {
        if self.runs >= runs { Ok(()) } else { Err(Absence::Unaffordable(command)) }
    }

    pub(super) fn faults(&self, failure: Option<&Failure>) -> Part<Diagnosis> {
        if let Some(slow) = failure.filter(|it| it.is_slow()) {
            return attempt(|| FaultSearch::for_cause(slow).run());
        }
        let run = failure.filter(|it| it.needs_shock()).map(Failure::run);
        let mut search = run.map_or(&self.system, |run| &run.system).faults().seed(self.setup.seed);
        search.length = if self.setup.length == Length::Briefly {
            Length::UntilDecided
        } else {
            self.setup.length
        };
        if let Some(run) = run {
            search = search.shock(run.shock.clone()).seed(run.seed);
        }
        // The cause of a failure is never left out.
        if let Err(absence) = self.afford(FAULTS_RUNS, "faults") {
            failure.ok_or(absence)?;
            search = search.runs(1).brief();
        }
        attempt(|| search.run())
    }

    pub(super) fn canvas(&self, options: &CanvasOptions) -> Part<Canvas> {
        let runs = match options.runs {
            Some(runs) => runs,
            None => self
                .afford(FEW_RUNS, "canvas")
                .map(|()| self.study.runs.unwrap_or(DEFAULT_RUNS).min(self.runs))?,
        };
        let mut canvas = self.system.canvas().runs(runs).seed(self.setup.seed).axes(&options.axes);
        canvas.length = self.setup.length;
        Ok(canvas)
    }

    /// The search takes in the failure's own shock and seed, so the two cannot disagree.
    pub(super) fn tipping(&self, failure: Option<&Failure>) -> Part<Tipping> {
        self.study.shock.as_ref().ok_or_else(|| unnamed("shock to vary", "shock"))?;
        let mut search = TippingSearch::new(self.setup.model.clone());
        let (axis, is_random) = (attempt(|| search.axis())?, self.is_random);
        let edge = self.edge(failure);
        let (values, axis) = match edge.filter(|_| is_random) {
            Some(edge) => {
                let at = |times: f64| if times == 1.0 { edge } else { rounded(times * edge, 2) };
                let values = AROUND.map(|times| axis.parameter.nearest(at(times)));
                (
                    AROUND.len() as u64,
                    Axis::list(&axis.parameter, values.into_iter().flatten().collect()),
                )
            }
            None => (TIPPING_RUNS, axis),
        };
        self.afford(values * if is_random { 2 } else { 1 }, "tipping")?;
        let ceiling = edge.and_then(|edge| axis.place(&axis.parameter.nearest(edge)?));
        search.setup = Setup { runs: (self.runs / values).clamp(1, SEEDS), ..self.setup.clone() };
        search.scan = Scan { first: 5, recheck: 20, slope: 3, ceiling };
        match edge {
            // Shorter steps would move the edge past the failure.
            Some(_) => attempt(|| {
                Tipping::find(&Runner::new(search.setup), &Settings::default(), axis, search.scan)
            }),
            None => attempt(|| search.run()),
        }
    }

    /// The seconds of a failure that is as short as the check could make it.
    fn edge(&self, failure: Option<&Failure>) -> Option<f64> {
        let failure =
            failure.filter(|it| it.run.shock.declared && it.run.verdict.is_metastable())?;
        let Aim::Site(_, length) = failure.aim else { return None };
        Some(length.as_secs_f64())
    }

    pub(super) fn loads(&self, failure: Option<&Failure>) -> Part<Sweep> {
        let load = self.study.load.as_ref().ok_or_else(|| unnamed("load to vary", "load"))?;
        let mut grid = Grid::new(self.setup.model.clone());
        (grid.setup, grid.is_whole) = (self.setup.clone(), false);
        if self.runs < MAP_RUNS {
            // Each load has its own calm runs too.
            self.afford(3 * FEW_LOADS, "sweep")?;
            let (model, shock) = (&self.setup.model, self.study.shock.as_ref());
            let loads = attempt(|| Axis::parse(model, load, Grain::Grid))?.thinned(FEW_LOADS);
            let list = |axis: &Axis, values: Vec<Value>| {
                format!(
                    "{}={}",
                    axis.name(),
                    Vec::from_iter(values.iter().map(Value::to_string)).join(",")
                )
            };
            // Where today's load fails, only lower ones can be safe, and they cost far less.
            let today = model.find(loads.name()).ok().and_then(|index| model.get(index).number());
            let share = |today: f64, share: f64| {
                loads.parameter.nearest(if share == 1.0 {
                    today
                } else {
                    rounded(share * today, 2)
                })
            };
            let mut values = match today.filter(|_| self.setup.length == Length::Briefly) {
                Some(today) => LOWER.iter().filter_map(|it| share(today, *it)).collect(),
                None => Vec::from_iter(loads.values()),
            };
            values.dedup();
            grid = grid.vary(&list(&loads, values));
            if let Some(axis) =
                shock.and_then(|range| Axis::parse(model, range, Grain::Search).ok())
            {
                let own = self.edge(failure).and_then(|edge| axis.parameter.nearest(edge));
                let mut sizes = Vec::from_iter(own.into_iter().chain([axis.value(axis.last)]));
                sizes.dedup();
                grid = grid.vary(&list(&axis, sizes));
            }
            grid.setup.effort *= SHARE;
        }
        if self.setup.length == Length::Briefly {
            let cells = attempt(|| grid.axes())?.iter().map(Axis::len).product::<u64>();
            let steps =
                (MAP_SHARES * self.steps / cells).max((MAP_WAIT / self.system.time(1.0)) as u64);
            grid.setup.length = Length::Within(steps.min(too_slow(&self.system, 0, None)));
        }
        attempt(|| grid.run())
    }

    pub(super) fn risk(&self) -> Part<Risk> {
        // A short search shows only a fall that comes soon, which adds little to a known failure.
        if self.setup.length == Length::Briefly {
            self.afford(MAP_RUNS, "risk")?;
        }
        let effort = if self.runs >= MAP_RUNS { 0.3 } else { 0.1 };
        attempt(|| {
            self.system.risk().seed(self.setup.seed).effort(effort * self.setup.effort).run()
        })
    }

    /// Those that the model's author names. A file has only those that `cure` tries anyway.
    pub(super) fn remedies(&self) -> Part<Ranking> {
        let model = &self.setup.model;
        if model.document().is_some() {
            return Err(Absence::Skipped(
                "Not tried: for a file, `cure` chooses among the remedies.".to_owned(),
            ));
        }
        self.afford(REMEDY_RUNS * self.study.remedies.len() as u64, "sweep")?;
        let ranking = attempt(|| {
            let (candidates, shock) = (
                remedies::named(model, &self.study)?,
                remedies::studied_shock(model, &self.study)?,
            );
            Ranking::of(&Runner::new(self.setup.clone()), candidates, shock)
        });
        ranking?.ok_or_else(|| unnamed("remedy", "remedy"))
    }

    pub(super) fn proof(&self) -> Part<Proof> {
        attempt(|| self.system.prove().max_work(effort::proof(self.setup.effort)).run())
    }
}

fn unnamed(what: &str, method: &str) -> Absence {
    Absence::Skipped(format!("Not tried: the model names no {what} in `Study::{method}`."))
}
