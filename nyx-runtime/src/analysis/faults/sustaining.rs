//! The sustaining loop, by experiment: what to defer so that a failing run recovers.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::aftermath::Aftermath;
use super::fork;
use crate::analysis::conditions::Length;
use crate::analysis::judge::judge;
use crate::analysis::parallel;
use crate::analysis::progress::Progress;
use crate::analysis::series::Series;
use crate::analysis::track::Track;
use crate::error::Error;
use crate::kernel::effect::{Effect, Part};
use crate::kernel::simulation::Simulation;
use crate::kernel::system::Plan;
use crate::sorting::Arrange;

/// The most tasks and ports that are tried.
pub(crate) const MAX_SUSPENSIONS: usize = 256;
/// A suspension is given this many patiences to work, and as many again while a potential falls.
const STRETCH_IN_PATIENCES: usize = 10;
const MAX_STRETCHES: usize = 16;
/// A task that is one of the likeliest gets this many at a time.
const BRIEF_STRETCH: usize = 2;
/// The most tasks of which every pair is tried.
const MAX_PAIRED: usize = 8;
/// The share of a healthy system's work that must go on under a suspension.
const WORK_KEPT: f64 = 0.8;

/// A task that can be kept from running, or a port whose messages can be dropped.
#[derive(Clone, Debug)]
pub(crate) struct Suspension {
    /// `agent.task` or `agent.port`.
    pub(crate) name: String,
    pub(crate) group: usize,
    pub(crate) task: Option<&'static str>,
    pub(super) effect: Effect,
}

/// A suspension after which the failing run recovered.
#[derive(Clone, Debug)]
pub(crate) struct Relief {
    pub(crate) suspension: Suspension,
    /// The step from which every potential stayed at zero.
    pub(crate) settled_at: u64,
    pub(crate) lifted_at: u64,
    /// It works by stopping work that the healthy system does.
    pub(crate) sheds: bool,
}

/// Every task of every component, and then every port.
pub(super) fn suspensions(plan: &Plan) -> Vec<Suspension> {
    let (mut tasks, mut ports): (Vec<Suspension>, Vec<Suspension>) = (Vec::new(), Vec::new());
    for (group, agent) in plan.groups.iter().enumerate().filter(|(_, agent)| !agent.environment) {
        let declared = &agent.declaration;
        for (index, task) in declared.tasks.iter().enumerate().filter(|(_, task)| !task.is_hook) {
            // A `main` that only runs the other tasks is the whole agent, and no one thing to defer.
            if task.name != "main" || !task.sends.is_empty() || declared.tasks.len() == 1 {
                let name: String = format!("{}.{}", agent.name, task.name);
                let effect: Effect = fork::suspend(plan, group, index);
                tasks.push(Suspension { name, group, task: Some(task.name), effect });
            }
        }
        for (port, route) in agent.routes.iter().enumerate().filter(|(_, route)| route.peers > 0) {
            let name: String = format!("{}.{}", agent.name, route.name);
            let effect: Effect = Effect::of(Part::Mute { group, port, tasks: u64::MAX });
            ports.push(Suspension { name, group, task: None, effect });
        }
    }
    tasks.append(&mut ports);
    tasks
}

/// What ends a failure.
#[derive(Clone, Debug, Default)]
pub(crate) struct Reliefs {
    /// Each suspension that does so alone.
    pub(crate) single: Vec<Relief>,
    /// Where those all shed load or there are none: tasks that do so together, none to spare.
    pub(crate) joint: Vec<Suspension>,
    /// Tasks that ease it, or end it only for as long as they are suspended, and shed no load.
    pub(crate) near: Vec<Suspension>,
}

/// What a suspension did to a failure.
enum Upshot {
    Nothing,
    Eased,
    /// With the steps at which it settled and was lifted.
    Ended(u64, u64),
}

impl Reliefs {
    /// The sets of actions that end the failure and shed no load, the quickest first. Ports count
    /// only where no task does.
    pub(crate) fn drivers(&self) -> Vec<Vec<Suspension>> {
        let mut single: Vec<&Relief> = self.single.iter().filter(|relief| !relief.sheds).collect();
        let by_task = single.iter().any(|relief| relief.suspension.task.is_some());
        single.retain(|relief| relief.suspension.task.is_some() == by_task);
        single.arrange_by_key(|relief| relief.settled_at);
        let joint = Some(self.joint.clone()).filter(|joint| !joint.is_empty());
        single.into_iter().map(|relief| vec![relief.suspension.clone()]).chain(joint).collect()
    }
}

fn at_the_end_of_the_shock(failure: &Aftermath) -> Result<Track, Error> {
    let mut shocked = failure.trial.opened()?;
    shocked.extend_to(shocked.shock_end()).map(|()| shocked)
}

/// Where forks are dear, tries only the tasks that are at work as the shock ends and do no useful
/// work in calm times. If any of those ends the failure, it gives them and how many were tried.
pub(super) fn likeliest(
    failure: &Aftermath,
    suspensions: &[Suspension],
) -> Result<Option<(Reliefs, usize)>, Error> {
    if !failure.is_dear {
        return Ok(None);
    }
    let (shocked, patience) = (at_the_end_of_the_shock(failure)?, failure.plan().patience);
    let relief = |suspension: &Suspension| {
        let effect = &suspension.effect;
        let is_likely =
            acts(&shocked, effect, patience / 8) && !sheds_in(failure, effect, patience / 4);
        let tasks = std::slice::from_ref(suspension);
        match is_likely.then(|| defer(failure, &shocked, tasks, BRIEF_STRETCH))? {
            Upshot::Ended(settled_at, lifted_at) if !sheds(failure, effect) => {
                Some(Relief { suspension: suspension.clone(), settled_at, lifted_at, sheds: false })
            }
            _ => None,
        }
    };
    let tasks = Vec::from_iter(suspensions.iter().filter(|suspension| suspension.task.is_some()));
    let single = parallel::filter_map(tasks.iter().copied(), relief);
    Ok((!single.is_empty()).then(|| (Reliefs { single, ..Reliefs::default() }, tasks.len())))
}

/// Forks the failing run at the end of its shock, once for each suspension.
pub(super) fn reliefs<'a>(
    failure: &Aftermath,
    suspensions: &'a [Suspension],
    progress: &Progress,
) -> Result<Reliefs, Error> {
    if suspensions.is_empty() {
        return Ok(Reliefs::default());
    }
    let shocked = at_the_end_of_the_shock(failure)?;
    let patience = failure.plan().patience;
    let reaction = 2 * shocked.simulation.longest_delay().clamp(patience, 5 * patience);
    progress.begin("suspensions", Some(suspensions.len() as u64));
    let attempt = |suspension: &'a Suspension| {
        let upshot = acts(&shocked, &suspension.effect, reaction).then(|| {
            defer(failure, &shocked, std::slice::from_ref(suspension), STRETCH_IN_PATIENCES)
        });
        progress.advance(1);
        Some((suspension, upshot?))
    };
    let tried = parallel::filter_map(suspensions, attempt);
    let relief = |(suspension, upshot): &(&Suspension, Upshot)| {
        let Upshot::Ended(settled_at, lifted_at) = *upshot else { return None };
        let sheds = sheds(failure, &suspension.effect);
        Some(Relief { suspension: (*suspension).clone(), settled_at, lifted_at, sheds })
    };
    let single = parallel::filter_map(&tried, relief);
    let mut reliefs = Reliefs { single, ..Reliefs::default() };
    if reliefs.single.iter().all(|relief| relief.sheds) {
        let mut spare = parallel::filter_map(&tried, |it @ (one, _)| {
            (one.task.is_some() && !sheds(failure, &one.effect)).then_some(it)
        });
        spare.arrange_by_key(|(_, upshot)| !matches!(upshot, Upshot::Eased));
        let eased = spare.iter().filter(|(_, upshot)| matches!(upshot, Upshot::Eased));
        reliefs.near = eased.map(|(one, _)| (*one).clone()).collect();
        let spare: Vec<Suspension> = spare.into_iter().map(|(one, _)| (*one).clone()).collect();
        reliefs.joint = namesakes(failure, &shocked, &spare)
            .or_else(|| pair(failure, &shocked, &spare))
            .unwrap_or_default();
    }
    Ok(reliefs)
}

/// Whether `effect` makes any difference, within so many `steps`.
fn acts(shocked: &Track, effect: &Effect, steps: u64) -> bool {
    let (mut usual, mut fork) =
        (shocked.simulation.clone(), fork::under(&shocked.simulation, effect.clone()));
    let differ = |a: &Simulation, b: &Simulation| {
        let sent =
            |run: &Simulation| run.links.iter().map(|link| link.sent + link.dropped).sum::<u64>();
        (a.held, sent(a)) != (b.held, sent(b))
            || a.row.iter().zip(&b.row).any(|(a, b)| a.to_bits() != b.to_bits())
    };
    (0..steps).any(|_| usual.step().and(fork.step()).is_err() || differ(&usual, &fork))
}

fn ends_together(failure: &Aftermath, shocked: &Track, tasks: &[Suspension]) -> bool {
    let effect: Effect = tasks.iter().map(|task| task.effect.clone()).collect();
    tasks.len() > 1
        && matches!(defer(failure, shocked, tasks, STRETCH_IN_PATIENCES), Upshot::Ended(..))
        && !sheds(failure, &effect)
}

/// Two of the first few tasks that end the failure together.
fn pair(failure: &Aftermath, shocked: &Track, all: &[Suspension]) -> Option<Vec<Suspension>> {
    let few = &all[..all.len().min(MAX_PAIRED)];
    let pairs = (0..few.len()).flat_map(|second| {
        (0..second).map(move |first| vec![few[first].clone(), few[second].clone()])
    });
    let mut pairs = Vec::from_iter(pairs);
    let found = parallel::first(pairs.len(), &|at| ends_together(failure, shocked, &pairs[at]))?;
    Some(pairs.swap_remove(found))
}

/// Tasks of one name in several agents that end the failure together, as when each layer of a
/// system retries enough to sustain it.
fn namesakes(failure: &Aftermath, shocked: &Track, all: &[Suspension]) -> Option<Vec<Suspension>> {
    let works = |tasks: &[Suspension]| ends_together(failure, shocked, tasks);
    let names: BTreeSet<&str> = all.iter().filter_map(|suspension| suspension.task).collect();
    let named = |name: &str| all.iter().filter(|one| one.task == Some(name)).cloned().collect();
    let mut tasks: Vec<Suspension> =
        names.into_iter().map(named).find(|tasks: &Vec<Suspension>| works(tasks))?;
    for spare in (0..tasks.len()).rev() {
        let task: Suspension = tasks.remove(spare);
        if !works(&tasks) {
            tasks.insert(spare, task);
        }
    }
    Some(tasks)
}

/// Suspends until the potentials have settled, then lifts the suspension and judges what follows.
/// Zero potentials alone prove nothing: an agent that does no work may have no trouble either.
fn defer(
    failure: &Aftermath,
    shocked: &Track,
    suspensions: &[Suspension],
    stretch: usize,
) -> Upshot {
    let effect: Arc<Effect> = Arc::new(suspensions.iter().map(|one| one.effect.clone()).collect());
    let mut track: Track = shocked.clone();
    track.simulation.impose(Arc::clone(&effect), u64::MAX);
    track.forget_lap();
    let Some(settled_at) = settle(failure, &mut track, stretch) else {
        let late = track.shock_end().midpoint(track.len().min(failure.steps.end))
            ..track.len().min(failure.steps.end);
        let total = |series: &Series| {
            series.totals(&failure.plan().potentials, late.clone()).iter().sum::<f64>()
        };
        return if 2.0 * total(&track.series) < total(&failure.series) {
            Upshot::Eased
        } else {
            Upshot::Nothing
        };
    };
    let lifted_at: u64 = track.simulation.now;
    track.simulation.lift(&effect);
    // The judge must not count the quiet under the suspension as time spent recovered.
    track.simulation.shocks.span.end = lifted_at;
    track.forget_lap();
    match judge(&mut track, Length::UntilDecided) {
        Ok(judgement) if judgement.verdict.is_recovered() => {
            Upshot::Ended(settled_at as u64, lifted_at)
        }
        _ => Upshot::Eased,
    }
}

/// Runs until every potential has been zero for half a patience, and returns since when.
fn settle(failure: &Aftermath, track: &mut Track, patiences: usize) -> Option<usize> {
    let plan: &Plan = failure.plan();
    let patience: usize = plan.patience as usize;
    let stretch: usize = patiences * patience;
    let mut since: usize = track.len();
    for _ in 0..MAX_STRETCHES {
        for _ in 0..stretch {
            let step: usize = track.len();
            track.extend_to(step + 1).ok().filter(|()| track.len() > step)?;
            let row: &[f64] = &track.simulation.row;
            if plan.potentials.iter().any(|column| row[*column] > failure.normal(*column)) {
                since = step + 1;
            } else if step - since >= patience / 2 {
                return Some(since);
            }
        }
        let quarter: usize = stretch / 4;
        let sum = |column: usize, back: usize| -> f64 {
            let end: usize = track.len() - back * quarter;
            track.series.column(column, end - quarter..end).iter().sum()
        };
        let falls = |column: &usize| {
            sum(*column, 0) < 0.99 * sum(*column, 1) && sum(*column, 1) < 0.99 * sum(*column, 2)
        };
        if !plan.potentials.iter().any(falls) {
            break;
        }
    }
    None
}

/// Whether the system with no shock does much less work under `effect`. Work is what the model
/// watches as `goodput`, or else the messages that are handled.
pub(super) fn sheds(failure: &Aftermath, effect: &Effect) -> bool {
    sheds_in(failure, effect, if failure.is_dear { 1 } else { 2 } * failure.plan().patience)
}

fn sheds_in(failure: &Aftermath, effect: &Effect, steps: u64) -> bool {
    let plan: &Plan = failure.plan();
    let goodput: Vec<usize> = (0..plan.columns.len()).filter(|at| plan.is_goodput(*at)).collect();
    let work = |mut run: Simulation| -> Option<f64> {
        let mut done = 0.0;
        for _ in 0..steps {
            run.step().ok()?;
            done += goodput.iter().map(|column| run.row[*column]).sum::<f64>();
        }
        Some(if goodput.is_empty() { run.traffic().handled as f64 } else { done })
    };
    let calm: Simulation = Simulation::new(&failure.trial.system, Vec::new(), failure.trial.seed);
    let kept: f64 = work(fork::under(&calm, effect.clone())).unwrap_or(0.0);
    work(calm).is_some_and(|usual| kept < WORK_KEPT * usual)
}
