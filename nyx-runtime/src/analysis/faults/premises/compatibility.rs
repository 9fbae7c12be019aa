//! C1: each component comes down to zero while those that write to it are at zero.

use std::ops::RangeInclusive;

use super::{Breach, Violation, settles, shown};
use crate::analysis::faults::aftermath::Aftermath;
use crate::analysis::faults::blueprint::{Blueprint, judged};
use crate::analysis::faults::fork;
use crate::analysis::faults::loops::Loop;
use crate::analysis::series::Series;
use crate::analysis::verdict::Pattern;
use crate::error::Error;
use crate::kernel::effect::Effect;
use crate::kernel::outline::Component;
use crate::kernel::simulation::Simulation;
use crate::kernel::system::Plan;
use crate::kernel::upset::Upset;

/// How many patiences each experiment runs for.
const TRIAL_IN_PATIENCES: usize = 4;

/// Says what is wrong with a system that fails with no shock. `calm` is that run, and `worst` is
/// the group that shows it best.
pub(super) fn with_no_shock(
    calm: &Aftermath,
    pattern: Pattern,
    worst: usize,
    cause: Option<&Loop>,
) -> Result<Violation, Error> {
    let plan: &Plan = calm.plan();
    let start: Simulation = calm.trial.system.start(&calm.trial.shock, calm.trial.seed)?;
    let column: usize = plan.groups[worst].potential.unwrap_or(plan.potentials[0]);
    let (steps, peak): (RangeInclusive<usize>, f64) = late_peak(calm, column);
    let seen: String = format!(
        "With no shock at all, `{}` is {pattern}: it reaches {} by step {}.",
        plan.columns[column],
        shown(peak),
        steps.end()
    );
    if let Some(task) = cause.map(Loop::action) {
        let message: String = format!(
            "{seen} It keeps up with the same load while `{task}` is held back, so the load is not \
             too much: that task brings the system down unprovoked."
        );
        let violation = Violation::new(Breach::TipsUnprovoked, calm, worst, steps, message);
        return Ok(Violation { task: Some(task.to_owned()), ..violation });
    }
    let is_chronic = fails_under_a_light_load(calm, &start);
    let eases = is_chronic.is_some() || is_overloaded(calm, &start, pattern, worst);
    let (breach, meaning): (Breach, &str) = match eases {
        true if is_chronic == Some(true) => (
            Breach::Incompatible,
            "Requests fail with a tenth of the load too. Unless the load is that far too high, look \
             for a timeout that ordinary requests exceed, or for errors.",
        ),
        true => (
            Breach::Overload,
            "It comes down with less load, so this is plain overload: a load above \
             capacity, or above a limit. Lower the load, or raise that.",
        ),
        false => (
            Breach::Incompatible,
            "These components never settle together, so there is no healthy state for a shock to \
             knock them out of. Check that each potential is zero in normal running.",
        ),
    };
    Ok(Violation::new(breach, calm, worst, steps, format!("{seen} {meaning}")))
}

/// Whether it exceeds a tolerance with a tenth of the load, if it can be asked that. To take
/// all the load away says less, as no request can fail then, whatever is wrong.
fn fails_under_a_light_load(calm: &Aftermath, start: &Simulation) -> Option<bool> {
    let plan = calm.plan();
    let cuts = (0..plan.groups.len()).filter_map(|group| plan.upset(group, Upset::Load(0.1)));
    let cut = Effect::from_iter(cuts);
    if cut.parts.is_empty() || plan.tolerances.is_empty() {
        return None;
    } else if plan.outline.components.iter().any(Component::is_overloaded) {
        return Some(false);
    }
    let mut run = fork::under(start, cut);
    // The warm-up is run under that load too, or it would leave a backlog.
    let steps = std::mem::take(&mut run.warm_up) + 2 * calm.tail().end as u64;
    (0..steps).try_for_each(|_| run.step()).ok()?;
    let figures = run.summary().ok()?;
    Some(
        plan.tolerances
            .iter()
            .any(|(name, most)| figures.iter().any(|it| it.0 == *name && it.1 > *most)),
    )
}

/// Whether taking the load away leaves the potentials at zero, or lower than they ever get under it.
fn is_overloaded(calm: &Aftermath, start: &Simulation, pattern: Pattern, worst: usize) -> bool {
    let plan: &Plan = calm.plan();
    let lowest: f64 =
        calm.series.totals(&plan.potentials, calm.tail()).into_iter().fold(f64::MAX, f64::min);
    let late = |effect: Effect| -> Option<Series> {
        let mut run: Simulation = fork::under(start, effect);
        fork::follow(&mut run, calm.tail().start)?;
        fork::follow(&mut run, calm.tail().len())
    };
    // A source that the model does not mark as the environment is a load all the same.
    let is_source = |group: usize| {
        plan.groups[group].environment || plan.links.iter().all(|link| link.to != group)
    };
    let eases = |unloaded: Series| {
        let highest: f64 =
            unloaded.totals(&plan.potentials, 0..unloaded.len()).into_iter().fold(0.0, f64::max);
        highest < lowest || highest == 0.0 && pattern.period().is_none()
    };
    // Where the load comes from a component, only the one that it piles up in can be relieved.
    let empties = |column: usize| {
        let cut_off: Option<Series> = late(fork::isolate(plan, worst));
        cut_off.is_some_and(|series| series.rows().all(|row| row[column] == 0.0))
    };
    late(fork::cut_where(plan, |link| is_source(link.from))).is_some_and(eases)
        || pattern == Pattern::Diverging && plan.groups[worst].potential.is_some_and(empties)
}

/// The components that stay in trouble after the shock, though all that write to them are well. A
/// healthy component that `relays` trouble is looked through.
pub(super) fn after_the_shock(
    failure: &Aftermath,
    blueprint: &Blueprint,
    relays: &dyn Fn(usize) -> bool,
) -> Vec<Violation> {
    let plan: &Plan = failure.plan();
    let check = |group: usize| -> Option<Violation> {
        let column: usize = plan.groups[group].potential.filter(|at| failure.stays_raised(*at))?;
        let sources: Vec<usize> = blueprint.sources(plan, group, relays);
        // What comes back by way of a healthy component is still its own doing.
        let is_direct = blueprint.sources(plan, group, |_| false).contains(&group);
        let sources: Vec<usize> =
            sources.into_iter().filter(|source| *source != group || is_direct).collect();
        let mut theirs = sources.iter().filter_map(|source| plan.groups[*source].potential);
        if !theirs.all(|column| failure.stays_zero(column)) {
            return None;
        }
        let names: Vec<&str> = sources.iter().map(|at| plan.groups[*at].name.as_str()).collect();
        let answers = |outsider: usize| plan.links.iter().any(|link| link.to == outsider);
        let outsider = blueprint.outside.iter().find(|wire| wire.to == group && answers(wire.from));
        let meaning: String = match (outsider, names.is_empty()) {
            (Some(wire), true) => format!(
                "no component with a potential writes to it. `{}` both reads from the system and \
                 writes to it, so the loop may pass through it: add it with `add`, not \
                 `environment`",
                plan.groups[wire.from].name
            ),
            (None, true) if blueprint.writers(group).is_empty() => {
                "no component writes to it. Under this load it keeps itself down, so the loop is \
                 inside it: split it into agents to see it"
                    .to_owned()
            }
            (None, true) => {
                "no component with a potential writes to it. Either the loop is inside it, or it \
                 is among writers that need a potential to show it"
                    .to_owned()
            }
            (_, false) => format!(
                "all that writes to it (`{}`) is at zero. Either a writer's potential misses the \
                 state in which it does harm, or the loop is inside this one agent",
                names.join("`, `")
            ),
        };
        let (steps, peak): (RangeInclusive<usize>, f64) = late_peak(failure, column);
        let message: String = format!(
            "`{}` reaches {} in steps {} to {}, though {meaning}.",
            plan.columns[column],
            shown(peak),
            steps.start(),
            steps.end()
        );
        Some(Violation::new(Breach::Incompatible, failure, group, steps, message))
    };
    judged(plan).filter_map(check).collect()
}

/// The later half of the run, and the potential's peak in it.
fn late_peak(aftermath: &Aftermath, column: usize) -> (RangeInclusive<usize>, f64) {
    let values: Vec<f64> = aftermath.series.column(column, aftermath.tail());
    let steps = aftermath.tail().start..=aftermath.tail().end.saturating_sub(1);
    (steps, values.into_iter().fold(0.0, f64::max))
}

/// A component that does not settle when it is silenced.
struct Loser {
    group: usize,
    column: usize,
    /// The run in which it was silenced, and what that sampled.
    run: Simulation,
    series: Series,
}

/// Two components of which either gets its way once the other is silenced, while the silenced one
/// does not. In a metastable failure, by contrast, both could be at zero together.
pub(super) fn conflict(aftermath: &Aftermath, from: &Simulation) -> Option<Violation> {
    let plan: &Plan = aftermath.plan();
    let steps: usize = TRIAL_IN_PATIENCES * plan.patience as usize;
    let silenced =
        |run: &Simulation, group: usize| fork::under(run, fork::cut(&plan.groups[group].links));
    let rests = |course: &[f64], column: usize| settles(course, aftermath.normal(column));
    let loser = |group: usize| -> Option<Loser> {
        let (column, mut run) = (plan.groups[group].potential?, silenced(from, group));
        let series: Series = fork::follow(&mut run, steps)?;
        let loses: bool = !rests(&series.column(column, 0..steps), column);
        loses.then_some(Loser { group, column, run, series })
    };
    // A winner has nothing more to say. Two callers that merely crowd one server must keep calling.
    let beats = |winner: &Loser, other: &Loser| {
        rests(&other.series.column(winner.column, 0..steps), winner.column)
            && fork::course(silenced(&other.run, winner.group), winner.column, steps)
                .is_some_and(|course| rests(&course, winner.column))
    };
    let losers: Vec<Loser> =
        judged(plan).filter(|group| aftermath.is_in_question(*group)).filter_map(loser).collect();
    let troubled = losers.iter().filter(|loser| aftermath.stays_raised(loser.column));
    let mut pairs = troubled.flat_map(|a| losers.iter().map(move |b| (a, b)));
    let (a, b) = pairs.find(|(a, b)| beats(a, b) && beats(b, a))?;
    let (first, second): (&str, &str) = (&plan.groups[a.group].name, &plan.groups[b.group].name);
    let message: String = format!(
        "`{first}` and `{second}` want opposite things: silence either, and the other settles while \
         the silenced one does not. Like two switches fighting over one light, they were never \
         going to settle together. Give them goals that agree."
    );
    let start: usize = from.now as usize;
    Some(Violation::new(Breach::Conflict, aftermath, a.group, start..=start + steps - 1, message))
}
