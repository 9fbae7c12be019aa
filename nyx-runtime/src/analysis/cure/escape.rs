//! The way out of a failure in progress: less load, a restart, or an emptied queue.

use std::cmp::Reverse;
use std::sync::Arc;

use super::knob::Knob;
use super::lab::Lab;
use crate::analysis::faults::diagnosis::Diagnosis;
use crate::analysis::judge::Finding;
use crate::analysis::judge::health::Health;
use crate::analysis::judge::watch::Watch;
use crate::analysis::numerals::rounded;
use crate::analysis::parallel;
use crate::analysis::sweep::axis::{Axis, Grain};
use crate::analysis::sweep::loss::Work;
use crate::analysis::track::Track;
use crate::error::Error;
use crate::kernel::effect::{Action, AgentPart, Effect, Part};
use crate::kernel::shock::Shock;
use crate::kernel::simulation::Simulation;
use crate::kernel::system::System;
use crate::parameters::{Study, Value};
use crate::sorting::Arrange;

/// Help comes this many patiences after the shock has ended, or once it holds this many times as
/// many messages as it did then.
const DOWN_FOR: u64 = 5;
/// The shares of the highest load that drains at which the time to drain is told.
const SHARES: [f64; 4] = [0.9, 0.75, 0.5, 0.0];
/// How many loads the picture is drawn from, besides the two at the edge.
const LOADS: u32 = 14;
/// The most components that are restarted, or emptied, one at a time.
const MAX_PARTS: usize = 12;
/// The most steps, summed over all agents, for which a slow way out is followed.
const MAX_WORK: u64 = 1_200_000;

#[derive(Clone, Debug)]
pub(crate) struct Escape {
    pub(crate) system: System,
    /// The steps from the end of the shock until help comes.
    pub(crate) down_for: u64,
    pub(crate) by_load: Option<ByLoad>,
    pub(crate) measures: Vec<Measure>,
}

#[derive(Clone, Debug)]
pub(crate) struct ByLoad {
    pub(crate) knob: Knob,
    /// The highest load at which it climbed out, if it did at any.
    pub(crate) load: Option<Value>,
    /// Lower loads, each with the steps that it takes to drain.
    pub(crate) drains: Vec<(Value, u64)>,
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

/// The steps that `run` takes to get well, by what is normal for `system`, and where it has got to.
fn outlook(run: Simulation, system: &System) -> Option<(Option<u64>, Simulation)> {
    let (health, mut track) = (Health::of(system, None).ok()?, Track::from(run));
    let agents: usize = system.plan.groups.iter().map(|group| group.replicas).sum();
    let watch = Watch::new(&health.norms).at_most(MAX_WORK / agents as u64 / system.plan.patience);
    let steps = match watch.until_decided(&mut track).ok()?.0 {
        Finding::Recovered(at) => Some(at as u64),
        Finding::Recovering(estimate, _) => Some(estimate),
        Finding::Failing(..) | Finding::Unclear(..) => None,
    };
    Some((steps.filter(|_| health.trouble.is_none()), track.simulation))
}

impl Escape {
    /// For the first case of `lab`.
    pub(super) fn of(lab: &Lab, study: &Study, cause: &Diagnosis) -> Result<Self, Error> {
        let trial = lab.trial(&[], &lab.cases[0])?;
        let (system, mut down) = (trial.system.clone(), trial.track()?.simulation);
        let end = down.shocks.span.end;
        Work::over(&mut down, end..end)?;
        let (last, most) =
            (end + DOWN_FOR * system.plan.patience, DOWN_FOR as usize * down.held.max(100));
        while down.now < last && down.held < most {
            down.step()?;
        }
        let down_for = down.now - end;
        down.shocks.span = 0..0;
        let by_load = load(lab, study)?.and_then(|(knob, top)| ByLoad::of(lab, &down, knob, top));
        Ok(Self { measures: measures(&mut down, cause), system, down_for, by_load })
    }
}

/// The parameter that sets the load, and the highest load worth drawing.
fn load(lab: &Lab, study: &Study) -> Result<Option<(Knob, f64)>, Error> {
    let model = &lab.model;
    let axis =
        study.load.as_ref().map(|range| Axis::parse(model, range, Grain::Search)).transpose()?;
    let names = axis.iter().map(Axis::name).chain(["rate", "load"]);
    let index = names.filter_map(|name| model.find(name).ok()).next();
    let knob = index.map(|index| Knob::new(model.parameters[index].clone(), model.get(index)));
    let top = axis.and_then(|axis| axis.value(axis.last).number());
    Ok(knob.and_then(|knob| {
        let now = knob.current.number()?;
        Some((knob, top.unwrap_or(2.0 * now).max(now)))
    }))
}

impl ByLoad {
    fn of(lab: &Lab, down: &Simulation, knob: Knob, top: f64) -> Option<Self> {
        let system = |load: &Value| lab.system(&[knob.at(load.clone())], &lab.cases[0]).ok();
        let switched = |load: &Value| {
            let (other, mut run) = (system(load)?, down.clone());
            let plan = &down.system.plan;
            let mut outside =
                (0..plan.groups.len()).filter(|at| plan.groups[*at].environment).peekable();
            let is_alike =
                (other.step_length(), &other.plan.columns) == (plan.step_length, &plan.columns);
            let has_switched = is_alike
                && outside.peek().is_some()
                && outside.all(|group| run.group_mut(group).adopt(&*other.plan.start[group]));
            outlook(has_switched.then_some(run)?, &other)
        };
        let drains = |load: &Value| switched(load).and_then(|(steps, _)| steps);
        let at = |load: f64| knob.parameter.nearest(rounded(load, 3));
        let now = knob.current.number()?;
        // With no load at all, nothing may happen that heals it, as a cache is not filled.
        let lows = Vec::from_iter([0.0, 0.03, 0.1, 0.25].into_iter().filter_map(|it| at(it * now)));
        lows.iter().find_map(switched)?;
        let (mut load, mut stuck) = (lows.into_iter().find(|low| drains(low).is_some()), now);
        while let Some(low) = load.as_ref().and_then(Value::number) {
            let is_open = |middle: &Value| middle.number().is_some_and(|it| low < it && it < stuck);
            let Some(middle) =
                at(low.midpoint(stuck)).filter(|it| is_open(it) && stuck - low > now / 400.0)
            else {
                break;
            };
            match drains(&middle) {
                Some(_) => load = Some(middle),
                None => stuck = middle.number()?,
            }
        }
        let edge = load.as_ref().and_then(Value::number);
        let lower =
            SHARES.iter().filter_map(|share| knob.parameter.nearest(rounded(share * edge?, 2)));
        let mut lower = Vec::from_iter(lower);
        lower.dedup();
        let drains = parallel::filter_map(lower, |it| Some((it.clone(), drains(&it)?)));

        let loads = (1..=LOADS).map(|index| top * f64::from(index) / f64::from(LOADS));
        let mut loads = Vec::from_iter(loads.chain(edge).chain([stuck, now]).filter_map(at));
        loads.arrange_by(|a, b| a.number().partial_cmp(&b.number()).expect("loads are finite"));
        loads.dedup();
        loads.retain(|_| lab.calm.goodput.is_some());

        let point = |load: Value| {
            let goodput = |mut run: Simulation, wait: u64| {
                let (now, patience) = (run.now, run.system.plan.patience);
                let work = Work::over(&mut run, now + wait * patience..now + (wait + 5) * patience);
                work.map_or(f64::NAN, |work| work.done / work.steps)
            };
            let up = goodput(system(&load)?.start(&Shock::none(), down.seed).ok()?, 20);
            let down = switched(&load)
                .map_or(f64::NAN, |(steps, run)| steps.map_or_else(|| goodput(run, 0), |_| up));
            Some((load.number()?, [up, down]))
        };
        let curve = parallel::filter_map(loads, point);
        Some(Self { load, drains, curve, knob })
    }
}

/// Restarts and empties each component, those on the loop first, and then restarts them all.
fn measures(down: &mut Simulation, cause: &Diagnosis) -> Vec<Measure> {
    let plan = Arc::clone(&down.system.plan);
    let mut all = Vec::from_iter((0..plan.groups.len()).filter(|at| !plan.groups[*at].environment));
    let is_on_loop = |group: &usize| cause.loops.iter().any(|lap| lap.groups.contains(group));
    let queued = Vec::from_iter(down.groups.iter_mut().map(|group| group.queued()));
    all.arrange_by_key(|group| {
        (Some(*group) != cause.bottleneck, !is_on_loop(group), Reverse(queued[*group]))
    });
    let few = || all.iter().copied().take(MAX_PARTS);
    let queued = few().filter(|group| queued[*group] > 0);
    let mut tries = Vec::from_iter(queued.map(|group| (false, vec![group])));
    tries.extend(few().map(|group| (true, vec![group])));
    tries.extend((all.len() > 1).then_some((true, all.clone())));
    let down = &*down;
    let take = |(is_restart, groups): (bool, Vec<usize>)| {
        let mut run = down.clone();
        for group in groups.iter().copied() {
            let crash = Part::Agent(AgentPart { group, replica: None, action: Action::Crash });
            match is_restart {
                true => run.impose(Arc::new(Effect::of(crash)), run.now + 1),
                false => run.group_mut(group).empty(),
            }
        }
        (0..2).try_for_each(|_| run.step()).ok()?;
        let steps = outlook(run, &down.system)?.0.map(|steps| steps + 2);
        Some(Measure { is_restart, groups, steps })
    };
    parallel::filter_map(tries, take)
}
