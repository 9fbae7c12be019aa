//! A grid over parameters, with a verdict in every cell.

use super::axis::{Axis, Grain};
use super::cell::{Cell, Role, is_named, role, settings_at, size};
use super::idle;
use super::load::{self, Load};
use super::outcome::Outcome;
use super::remedies::{self, Ranking, Remedy};
use super::runner::{MAX_CELLS, Runner, Setup, any_ran};
use super::settings::Settings;
use crate::analysis::conditions::conditions;
use crate::analysis::parallel::each;
use crate::error::Error;
use crate::parameters::AnyModel;

/// The most steps along the load of a grid that a study suggests.
const LOAD_STEPS: u64 = 10;
/// About as many along its shock.
const SHOCK_STEPS: u64 = 7;

/// A sweep to be made, from [`Model::sweep`](crate::Model::sweep).
#[derive(Clone, Debug)]
#[must_use]
pub struct Grid {
    pub(crate) setup: Setup,
    vary: Vec<String>,
    /// Whether to rank the study's remedies, and hold stable loads to `check`. A report does neither.
    pub(crate) is_whole: bool,
}

/// The verdicts over a grid, and what they say about load and remedies.
#[derive(Clone, Debug)]
pub struct Sweep {
    pub(crate) axes: Vec<Axis>,
    pub(crate) roles: Vec<Role>,
    /// The varied parameters that made no difference to any run, each with the role that it had.
    pub(crate) idle: Vec<(String, Role)>,
    pub(crate) cells: Vec<Cell>,
    pub(crate) loads: Vec<Load>,
    /// The highest load that passes `check`, if that was asked.
    pub(crate) checked: Option<Settings>,
    /// The model has more parts to strike than its own shock does.
    pub(crate) has_sites: bool,
    /// The first cell that came back too slowly.
    pub(crate) slow: Option<usize>,
    pub(crate) ranking: Option<Ranking>,
}

struct Outline {
    runner: Runner,
    axes: Vec<Axis>,
    roles: Vec<Role>,
    /// The remedies to rank, and the shock to rank them along.
    candidates: Vec<(String, Settings)>,
    shock: Option<Axis>,
}

impl Grid {
    pub(crate) fn new(model: AnyModel) -> Self {
        Self { setup: Setup::new(model, 1), vary: Vec::new(), is_whole: true }
    }

    /// Adds a parameter and its values, such as `rate=20..36` or `remedy=none,shared-backoff`.
    /// With none, it maps the load against the shock and ranks the remedies, as the model's
    /// [`Study`](crate::Study) names them.
    pub fn vary(mut self, values: &str) -> Self {
        self.vary.push(values.to_owned());
        self
    }

    conditions!(seed: setup.seed, steps: setup.length);

    /// How many seeds to try in each cell whose run draws random numbers. The default is 1.
    pub fn runs(mut self, runs: u64) -> Self {
        self.setup.runs = runs;
        self
    }

    /// Runs every cell. A cell that the model refuses is marked, and the others still run.
    pub fn run(self) -> Result<Sweep, Error> {
        let (is_whole, is_usual) = (self.is_whole, self.vary.is_empty());
        let Outline { runner, axes, mut roles, candidates, shock } = self.outline(1)?;
        let count = size(&axes);
        runner.setup.progress.begin("cells", Some(count));
        let cells: Vec<Cell> = each(count as usize, |index| {
            let settings: Settings = settings_at(&axes, index as u64);
            let outcome: Outcome = runner.outcome(&settings)?;
            runner.setup.progress.advance(1);
            Ok(Cell { settings, outcome })
        })?;
        any_ran(cells.iter().map(Cell::outcome))?;

        let mut idle = Vec::new();
        for index in (0..axes.len()).filter(|index| is_idle(&axes, *index, &cells)) {
            idle.push((axes[index].name().to_owned(), roles[index]));
            if roles[index] == Role::Load {
                roles[index] = Role::Other;
            }
        }
        let mut loads = load::under_shocks(&runner, &axes, &roles, &cells)?;
        // Shocks that the user chose are the question, and other parameters would each need a check.
        let is_checked = is_whole && (is_usual || roles == [Role::Load]);
        let checked = if is_checked { load::check(&runner, &mut loads)? } else { None };
        let loads = load::left_alone(&runner, &loads)?;
        let has_sites = runner.setup.model.system().is_ok_and(|it| it.has_parts());
        let slow = cells.iter().position(|it| runner.is_too_slow(&it.settings, &it.outcome));
        let ranking: Option<Ranking> = Ranking::of(&runner, candidates, shock)?;
        Ok(Sweep { axes, roles, idle, cells, loads, checked, has_sites, slow, ranking })
    }

    /// Makes every `of`th cell's and remedy's runs, from the one at `place`, and keeps their
    /// outcomes in the setup's stock. It returns how many cells those were.
    pub(crate) fn run_share(self, place: u64, of: u64) -> Result<usize, Error> {
        let Outline { runner, axes, roles, candidates, shock } = self.outline(of)?;
        let share = |count: u64| Vec::from_iter((place..count).step_by(of as usize));
        let (cells, remedies) = (share(size(&axes)), share(candidates.len() as u64));
        runner.setup.progress.begin("cells", Some(cells.len() as u64));
        each(cells.len(), |job| {
            let settings = settings_at(&axes, cells[job]);
            let cell = Cell { outcome: runner.outcome(&settings)?, settings };
            if roles.contains(&Role::Load) && !roles.contains(&Role::Shock) {
                return load::against_adversary(&runner, &cell).map(drop);
            }
            runner.setup.progress.advance(1);
            Ok(())
        })?;
        runner.setup.progress.begin("shocks", None);
        each(remedies.len(), |job| {
            let (name, settings) = candidates[remedies[job] as usize].clone();
            Remedy::assess(&runner, name, settings, shock.as_ref())
        })?;
        Ok(cells.len())
    }

    /// What it takes, if it is within the limits when done in so many `shares`.
    fn outline(self, shares: u64) -> Result<Outline, Error> {
        let (study, axes) = (self.setup.model.study()?, self.axes()?);
        // What is in stock costs nothing more.
        let stocked = self.setup.stock.as_ref().map_or(0, |stock| stock.len() as u64);
        self.setup.admit(size(&axes).div_ceil(shares).saturating_sub(stocked))?;
        let runner: Runner = Runner::new(self.setup);
        let roles: Vec<Role> = axes.iter().map(|axis| role(&runner, &study, axis)).collect();
        let mut candidates: Vec<(String, Settings)> = match self.vary.is_empty() {
            true if self.is_whole => remedies::named(&runner.setup.model, &study)?,
            true => Vec::new(),
            false => remedies::varied(&with_role(&axes, &roles, Role::Remedy)),
        };
        if candidates.len() < 2 {
            candidates.clear();
        }
        // Remedies face a shock that the user varied; if there are several, the one that sizes it.
        let mut shocks: Vec<Axis> = with_role(&axes, &roles, Role::Shock);
        shocks.retain(|axis| !self.vary.is_empty() && axis.is_ordered());
        let shock = match shocks.into_iter().min_by_key(|axis| !is_named(&study.shock, axis)) {
            None if !candidates.is_empty() => remedies::studied_shock(&runner.setup.model, &study)?,
            varied => varied,
        };
        Ok(Outline { runner, axes, roles, candidates, shock })
    }

    pub(crate) fn axes(&self) -> Result<Vec<Axis>, Error> {
        let study = self.setup.model.study()?;
        let model: &AnyModel = &self.setup.model;
        let mut axes: Vec<Axis> = Vec::new();
        for text in &self.vary {
            axes.push(Axis::parse(model, text, Grain::Grid)?);
        }
        if axes.is_empty() {
            if let Some(load) = &study.load {
                axes.push(Axis::parse(model, load, Grain::Grid)?.thinned(LOAD_STEPS));
            }
            if let Some(shock) = &study.shock {
                axes.push(Axis::parse(model, shock, Grain::Search)?.laddered(SHOCK_STEPS));
            }
        }
        if axes.is_empty() && study.remedies.is_empty() {
            return Err(Error::input(format!(
                "{} does not suggest what to sweep; vary a parameter, as `name=low..high` or \
                 `name=x,y,z`",
                model.name
            )));
        }
        for (index, axis) in axes.iter().enumerate() {
            if axes[..index].iter().any(|earlier| earlier.name() == axis.name()) {
                let name: &str = axis.name();
                return Err(Error::input(format!("`{name}` is varied twice; vary it once")));
            }
        }
        if size(&axes) > MAX_CELLS {
            let sizes: Vec<String> = axes.iter().map(|axis| axis.len().to_string()).collect();
            return Err(Error::input(format!(
                "a grid of {} cells is over the limit of {MAX_CELLS}; narrow a range, or give it \
                 a larger step, as `low..high:step`",
                sizes.join(" x ")
            )));
        }
        Ok(axes)
    }
}

/// Whether every line of cells along one axis is alike.
fn is_idle(axes: &[Axis], axis: usize, cells: &[Cell]) -> bool {
    let (length, stride) = (axes[axis].len() as usize, size(&axes[axis + 1..]) as usize);
    let line = |first: usize| cells[first..].iter().step_by(stride).take(length).map(Cell::outcome);
    let firsts = (0..cells.len()).filter(|cell| cell / stride % length == 0);
    let mut lines = firsts.map(line).filter(|line| line.clone().any(|outcome| outcome.runs() > 0));
    lines.all(idle::are_alike)
}

fn with_role(axes: &[Axis], roles: &[Role], wanted: Role) -> Vec<Axis> {
    let chosen = axes.iter().zip(roles).filter(|(_, role)| **role == wanted);
    chosen.map(|(axis, _)| axis.clone()).collect()
}

impl Sweep {
    /// Every cell, with the last varied parameter changing fastest.
    pub fn cells(&self) -> &[Cell] {
        &self.cells
    }

    /// How safe each load is, if the load was varied. The load is the parameter that the model's
    /// [`Study`](crate::Study) names, or else one called `load` or `rate`.
    pub fn loads(&self) -> &[Load] {
        &self.loads
    }

    /// The remedies, the best first. They are the values of any varied choice, boolean or list
    /// that has `none` in it; or, with nothing varied, those that the model's [`Study`](crate::Study) names.
    pub fn remedies(&self) -> &[Remedy] {
        self.ranking.as_ref().map_or(&[], |ranking| &ranking.remedies)
    }
}
