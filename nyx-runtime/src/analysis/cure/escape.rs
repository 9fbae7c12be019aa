//! The way out of a failure in progress: less load for a while, a restart, or an emptied queue.
//!
//! Each is tried on a fork of the failing run. Less load counts only if the system then stays up
//! under the full load: with none at all a cache looks well, and is still empty.

use std::convert::Infallible;
use std::mem;
use std::sync::Arc;

use super::weakness::Weakness;
use crate::analysis::edge;
use crate::analysis::judge::Finding;
use crate::analysis::judge::health::Health;
use crate::analysis::judge::watch::Watch;
use crate::analysis::numerals::rounded;
use crate::analysis::sweep::axis::{Axis, Grain};
use crate::analysis::sweep::loss::Work;
use crate::analysis::sweep::runner::Setup;
use crate::analysis::track::Track;
use crate::error::Error;
use crate::kernel::effect::Effect;
use crate::kernel::shock::Shock;
use crate::kernel::simulation::Simulation;
use crate::kernel::system::System;
use crate::kernel::upset::Upset;
use crate::parameters::{AnyModel, Parameter, Study};
use crate::sorting::Arrange;

/// Help comes this many patiences after the shock has ended, or once the system holds this many
/// times as many messages as it did then. Late help takes this many times as long again.
const DOWN_FOR: u64 = 5;
/// Late help also takes so many seconds, as people do, unless the messages grow as many times again.
const LATE: f64 = 120.0;
/// The shares of the load that are tried in turn, until one drains.
const CUTS: [f64; 5] = [0.5, 0.25, 0.1, LEAST, 0.0];
const LEAST: f64 = 0.03;
/// If the load cannot come back at once, it is raised so many times over at each turn.
pub(crate) const RAMP: f64 = 1.25;
/// The patiences of a turn, as they are tried.
const TURNS: [u64; 2] = [3, 15];
/// The shares of the highest load that drains at which the time to drain is told.
const SHARES: [f64; 4] = [0.9, 0.75, 0.5, 0.0];
/// How many loads the picture is drawn from, besides those at the edge.
const LOADS: u32 = 14;
/// How many components are restarted alone, the most suspect first.
const PARTS: usize = 4;
/// The most steps, summed over all agents, for which a slow way out is followed.
const FOLLOWED: u64 = 1_200_000;

#[derive(Clone, Debug)]
pub(crate) struct Escape {
    pub(crate) system: System,
    /// The steps from the end of the shock until help comes.
    pub(crate) down_for: u64,
    pub(crate) by_load: Option<ByLoad>,
    pub(crate) measures: Vec<Measure>,
}

/// Loads are values of the `parameter`. Where there are several sources, all are cut alike.
#[derive(Clone, Debug)]
pub(crate) struct ByLoad {
    pub(crate) parameter: Parameter,
    pub(crate) usual: f64,
    /// The highest load at which it climbed out, if it did at any.
    pub(crate) load: Option<f64>,
    /// Such loads, each with the steps that it takes to drain.
    pub(crate) drains: Vec<(f64, u64)>,
    /// The steps from the end of the shock to a later help, if no cut was enough by then.
    pub(crate) too_late: Option<u64>,
    /// The steps of each turn, if the load must be raised by turns.
    pub(crate) ramp: Option<u64>,
    /// Loads, each with its goodput from good health and from the failure.
    pub(crate) curve: Vec<(f64, [f64; 2])>,
}

/// Something done once, with the load as it is.
#[derive(Clone, Debug)]
pub(crate) struct Measure {
    pub(crate) is_restart: bool,
    pub(crate) groups: Vec<usize>,
    /// The steps until it has recovered, if it does.
    pub(crate) steps: Option<u64>,
}

/// The failure as help finds it.
struct Outage {
    model: AnyModel,
    down: Simulation,
    down_for: u64,
    health: Arc<Health>,
    /// A way out must take no more steps than this. Only a slow recovery sets a limit.
    within: u64,
    /// What is left for detail: a closer edge, more times, and the picture.
    allowance: u64,
    ramp: Option<u64>,
}

impl Escape {
    /// There is none for a slow recovery that by then is soon over without help.
    pub(super) fn of(
        Setup { model, recover_within, .. }: &Setup,
        study: &Study,
        weakness: &Weakness,
        allowance: u64,
    ) -> Result<Option<Self>, Error> {
        let trial = weakness.failure.trial(model)?;
        let (system, mut down) = (trial.system.clone(), trial.opened()?.simulation);
        let end = down.shocks.span.end.max(weakness.failure.run.fell_at.unwrap_or(0));
        Work::over(&mut down, end..end)?;
        go_on(&mut down, DOWN_FOR * system.plan.patience)?;
        let down_for = down.now - end;
        // One more step lifts a shock that has only just ended.
        down.step()?;
        (down.shocks.span, down.now) = (0..0, 0);
        let (model, health) = (weakness.failure.settings.apply(model)?, Health::of(&system, None)?);
        let (is_slow, run) = (weakness.failure.is_slow(), &weakness.failure.run);
        let within = if is_slow { run.time_allowed(*recover_within) } else { u64::MAX };
        let mut outage = Outage { model, down, down_for, health, within, allowance, ramp: None };
        if is_slow && outage.follow(outage.down.clone(), false).is_some() {
            return Ok(None);
        }
        let by_load = outage.by_load(study);
        Ok(Some(Self { measures: outage.measures(weakness), system, down_for, by_load }))
    }
}

/// Leaves a failure alone for so many `steps`, or until it holds many times as many messages.
fn go_on(run: &mut Simulation, steps: u64) -> Result<(), Error> {
    let (last, most) = (run.now + steps, DOWN_FOR as usize * run.held.max(100));
    while run.now < last && run.held < most {
        run.step()?;
    }
    Ok(())
}

impl Outage {
    /// Watches `run` from where it is.
    fn watch(&mut self, run: Simulation, is_cut: bool) -> Option<(Finding, Track)> {
        let (plan, start) = (&self.down.system.plan, run.work());
        let agents: usize = plan.groups.iter().map(|group| group.replicas).sum();
        let norms = if is_cut { &self.health.norms.lighter() } else { &self.health.norms };
        let watch = Watch::new(norms).at_most(FOLLOWED / agents as u64 / plan.patience);
        let mut track = Track::from(run);
        let finding = watch.until_decided(&mut track).ok()?.0;
        self.allowance = self.allowance.saturating_sub(track.simulation.work() - start);
        Some((finding, track))
    }

    /// If `run` comes back, the steps that it takes, and the run itself unless they are an estimate.
    fn follow(&mut self, run: Simulation, is_cut: bool) -> Option<(u64, Option<Track>)> {
        let (finding, track) = self.watch(run, is_cut)?;
        let back = match finding {
            Finding::Recovered(at) => (at as u64, Some(track)),
            Finding::Recovering(estimate, _) => (estimate, None),
            _ => return None,
        };
        Some(back).filter(|(steps, _)| *steps <= self.within)
    }

    /// Gives `run`, which is at step 0, the load at which parameter `index` is `load`. It gives
    /// back the effect that does so, unless the environment took on other parameters.
    fn set_load(&self, run: &mut Simulation, index: usize, load: f64) -> Option<Arc<Effect>> {
        let (plan, times) = (&self.down.system.plan, load / self.model.get(index).number()?);
        let outside =
            Vec::from_iter((0..plan.groups.len()).filter(|it| plan.groups[*it].environment));
        let effects = outside.iter().filter_map(|group| plan.upset(*group, Upset::Load(times)));
        let effect = Arc::new(Effect::from_iter(effects));
        if effect.parts.is_empty() {
            let other = self.system_at(index, load)?.plan;
            let is_alike = (other.step_length, &other.columns) == (plan.step_length, &plan.columns);
            let adopts = |group: &usize| run.group_mut(*group).adopt(&*other.start[*group]);
            (is_alike && !outside.is_empty() && outside.iter().all(adopts)).then_some(())?;
        }
        run.impose(Arc::clone(&effect), u64::MAX);
        Some(effect)
    }

    fn system_at(&self, index: usize, load: f64) -> Option<System> {
        let mut model = self.model.clone();
        model.put(index, &model.parameters[index].nearest(load)?).ok()?;
        model.system().ok()
    }

    /// A model may have several ways to give its load, of which it heeds one.
    fn sets_the_load(&self, study: &Study, index: usize) -> bool {
        let halved = || self.system_at(index, self.model.get(index).number()? / 2.0);
        study.is_amount_of_load(&self.model.parameters[index])
            && halved().is_some_and(|it| !it.same_when_calm(&self.down.system))
    }

    /// The steps that it takes to drain at `load`, if it does and then bears the full load.
    fn drains(&mut self, index: usize, load: f64) -> Option<u64> {
        let mut run = self.down.clone();
        let cut = self.set_load(&mut run, index, load)?;
        let (mut steps, back) = self.follow(run.clone(), true)?;
        let Some(back) = back else { return Some(steps) };
        if back.longest_wait > 0 {
            steps = self.wait_out(&mut run, steps, back.simulation.clock)?;
        } else {
            run = back.simulation;
        }
        run.now = 0;
        run.lift(&cut);
        let (usual, start) = (self.model.get(index).number()?, run.work());
        let mut next = RAMP * load.max(LEAST * usual);
        while let Some(turn) = self.ramp.filter(|_| next < usual) {
            let cut = self.set_load(&mut run, index, next)?;
            (0..turn).try_for_each(|_| run.step()).ok()?;
            (run.now, next) = (0, RAMP * next);
            run.lift(&cut);
        }
        self.allowance = self.allowance.saturating_sub(run.work() - start);
        self.set_load(&mut run, index, usual)?;
        self.follow(run, false)?.1.map(|_| steps)
    }

    /// A run that looks well after `steps` may still wait for something, such as a cache to fill.
    /// This takes it until that is over and to `clock` at least, and gives the steps that it needed.
    /// A wait that comes after a quiet patience is put down to chance.
    fn wait_out(&mut self, run: &mut Simulation, mut steps: u64, clock: u64) -> Option<u64> {
        let (start, patience) = (run.work(), run.system.plan.patience);
        let most = 2 * steps + FOLLOWED / run.groups.len() as u64;
        while run.now < most.min(2 * steps + patience) || run.clock < clock {
            run.step().ok()?;
            if (steps..=steps + patience).contains(&run.now) && run.wait() > 0 {
                steps = run.now;
            }
        }
        self.allowance = self.allowance.saturating_sub(run.work() - start);
        Some(steps).filter(|steps| *steps <= self.within)
    }

    /// The first of `loads` at which it does not stay down if help comes late, or else how late that
    /// was. A load may do only while the backlog is small, or before an autoscaler has moved it.
    fn drains_later(&mut self, index: usize, loads: &[f64]) -> Option<Result<f64, u64>> {
        let mut later =
            (self.within == u64::MAX && !loads.is_empty()).then(|| self.down.clone())?;
        let least = later.system.seconds(1.0).map_or(0, |step| (LATE / step) as u64);
        go_on(&mut later, least.max(DOWN_FOR * self.down_for)).ok()?;
        self.allowance = self.allowance.saturating_sub(later.work() - self.down.work());
        let late = self.down_for + mem::take(&mut later.now);
        let load = loads.iter().copied().find(|load| {
            let mut run = later.clone();
            let finding = self.set_load(&mut run, index, *load).and_then(|_| self.watch(run, true));
            !matches!(finding, Some((Finding::Failing(..), _)))
        });
        Some(load.ok_or(late))
    }

    fn by_load(&mut self, study: &Study) -> Option<ByLoad> {
        let axis =
            study.load.as_ref().and_then(|it| Axis::parse(&self.model, it, Grain::Search).ok());
        let index = match &axis {
            Some(axis) => self.model.find(axis.name()).ok()?,
            None => (0..self.model.parameters.len()).find(|it| self.sets_the_load(study, *it))?,
        };
        let (parameter, usual) =
            (self.model.parameters[index].clone(), self.model.get(index).number()?);
        (usual > 0.0).then(|| self.set_load(&mut self.down.clone(), index, usual))??;
        let round = |load: f64, digits: usize| parameter.nearest(rounded(load, digits))?.number();

        let (mut stuck, mut out) = (usual, None);
        let turns = TURNS.map(|turn| Some(turn * self.down.system.plan.patience));
        'search: for ramp in [None].into_iter().chain(turns) {
            (self.ramp, stuck) = (ramp, usual);
            for load in CUTS.iter().filter_map(|share| round(share * usual, 2)) {
                out = self.drains(index, load).map(|steps| (load, steps));
                if out.is_some() {
                    break 'search;
                }
                stuck = load;
            }
            if self.allowance == 0 {
                break;
            }
        }
        let first = out;
        if let Some((low, _)) = out {
            let middle = |low: f64, high: f64| {
                let is_open = |it: &f64| low < *it && *it < high && high - low > usual / 200.0;
                round(low.midpoint(high), 3).filter(is_open)
            };
            let Ok(ends) = edge::narrow([low, stuck], middle, |load| {
                let drained = (self.allowance > 0).then(|| self.drains(index, load));
                out = drained.flatten().map(|steps| (load, steps)).or(out);
                Ok::<_, Infallible>(drained.map(|steps| steps.is_none()))
            });
            stuck = ends[1];
        }
        let edge = out.map(|(load, _)| load);
        let milder = SHARES.iter().filter_map(|share| round(share * edge?, 2));
        let later = self.drains_later(index, &Vec::from_iter(edge.into_iter().chain(milder)));
        let (load, too_late) = (later.and_then(Result::ok).or(edge), later.and_then(Result::err));
        let mut lower = Vec::from_iter(SHARES.iter().filter_map(|share| round(share * load?, 2)));
        lower.dedup();
        let timed =
            |load: f64| Some((load, (self.allowance > 0).then(|| self.drains(index, load))??));
        let mut drains = Vec::from_iter(lower.into_iter().filter_map(timed));
        if drains.is_empty() {
            drains.extend(out.into_iter().chain(first.filter(|_| first != out)));
            drains.retain(|(at, _)| Some(*at) <= load);
        }
        if let (Some(load), true) = (load, drains.is_empty()) {
            drains.extend(self.drains(index, load).map(|steps| (load, steps)));
        }

        let top = axis.and_then(|axis| axis.value(axis.last).number()).unwrap_or(2.0 * usual);
        let loads = (1..=LOADS).map(|step| top.max(usual) * f64::from(step) / f64::from(LOADS));
        let mut loads =
            Vec::from_iter(loads.chain(edge).chain([stuck, usual]).filter_map(|it| round(it, 3)));
        loads.arrange_by(f64::total_cmp);
        loads.dedup();
        let curve = loads.into_iter().map(|it| Some((it, self.goodputs(index, it, edge)?)));
        let curve = curve.collect::<Option<_>>().unwrap_or_default();
        Some(ByLoad { parameter, usual, load, drains, too_late, ramp: load.and(self.ramp), curve })
    }

    /// The goodput that `load` settles at, from good health and from the failure. At `out` or
    /// less it drains, so the two are one.
    fn goodputs(&mut self, index: usize, load: f64, out: Option<f64>) -> Option<[f64; 2]> {
        let (down, system, seed) = (self.down.clone(), self.down.system.clone(), self.down.seed);
        system.plan.goodput().filter(|_| self.allowance > 0)?;
        let mut settle = |mut run: Simulation| {
            let (start, patience) = (run.work(), system.plan.patience);
            let work = self
                .set_load(&mut run, index, load)
                .map(|_| Work::over(&mut run, 10 * patience..15 * patience));
            self.allowance = self.allowance.saturating_sub(run.work() - start);
            work.and_then(Result::ok).map_or(f64::NAN, |work| work.done / work.steps)
        };
        let up = settle(system.start(&Shock::none(), seed).ok()?);
        Some([up, if Some(load) <= out { up } else { settle(down) }])
    }

    /// Restarts each suspect that can be restarted, empties its queues, and then restarts them all.
    fn measures(&mut self, weakness: &Weakness) -> Vec<Measure> {
        let plan = Arc::clone(&self.down.system.plan);
        let restart = |group: &usize| plan.upset(*group, Upset::Restart);
        let few = weakness.suspects.iter().filter(|it| restart(it).is_some()).take(PARTS);
        let queued = few.clone().filter(|it| self.down.groups[**it].queued() > 0).take(1);
        let mut tries = Vec::from_iter(queued.map(|group| (false, vec![*group])));
        tries.extend(few.map(|group| (true, vec![*group])));
        let all = Vec::from_iter((0..plan.groups.len()).filter(|it| restart(it).is_some()));
        tries.extend((all.len() > 1).then_some((true, all)));
        let take = |(is_restart, groups): (bool, Vec<usize>)| {
            let mut run = self.down.clone();
            match is_restart {
                true => run.impose(Arc::new(groups.iter().filter_map(restart).collect()), 1),
                false => run.group_mut(groups[0]).empty(),
            }
            (0..2).try_for_each(|_| run.step()).ok()?;
            let steps = self.follow(run, false).map(|(steps, _)| steps + 2);
            Some(Measure { is_restart, groups, steps })
        };
        tries.into_iter().filter_map(take).collect()
    }
}
