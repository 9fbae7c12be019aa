//! Which edges are destabilizing, each with a `witness`.
//!
//! `scan` looks through a run for windows in which a potential does not fall, and `blame` forks each
//! to find the writer. The failing run is scanned first, then the other shocks, and then the first
//! again with messages lost as well, until every edge has a witness.

mod blame;
mod scan;
pub(crate) mod witness;

pub(super) use scan::Witnesses;

use super::aftermath::Aftermath;
use super::blueprint::{Blueprint, leads};
use super::loops::Loop;
use super::shocks::{BATCH, Shocks};
use crate::analysis::parallel;
use crate::analysis::trial::Trial;
use crate::error::Error;
use crate::kernel::adversary::Threat;

/// The steps for which a link is cut, to reach states that the adversary does not.
const LOSS_STEPS: usize = 4;

/// Searches `lead` and then other runs. The components in `self_harming` keep their own potentials
/// up, so no writer need be found to blame.
pub(super) fn search(
    shocks: &Shocks<'_>,
    lead: &Aftermath,
    blueprint: &Blueprint,
    loops: &[Loop],
    self_harming: &[usize],
) -> Result<Witnesses, Error> {
    let (plan, window) = (lead.plan(), shocks.window);
    let mut found = Witnesses::new(blueprint, window, self_harming);
    // Witnesses add little to a loop that is known, so there they are only worth a glance along it.
    if !loops.is_empty() && !lead.is_cheap {
        let is_on = |group: usize| loops.iter().any(|ring| ring.groups.contains(&group));
        let is_near =
            |group: usize| blueprint.writers(group).iter().any(|(_, wire)| is_on(wire.from));
        let (mut early, steps) = (lead.clone(), (plan.patience as usize).max(4 * window));
        early.steps.end = lead.steps.end.min(lead.steps.start + steps);
        return found.with(&early, blueprint, &is_near);
    }
    found = found.with(lead, blueprint, &|_| true)?;
    let others = (0..shocks.count).filter(|number| *number != shocks.lead());
    let others = Vec::from_iter(others.map(|number| (number, None)));
    let lossy = with_losses(lead, blueprint).take(shocks.search.runs);
    let lossy = Vec::from_iter(lossy.map(|trial| (usize::MAX, Some(trial))));
    shocks.search.progress.begin("runs", Some((others.len() + lossy.len()) as u64));
    for batch in others.chunks(BATCH).chain(lossy.chunks(BATCH)) {
        if found.are_complete(plan, blueprint) || lead.fails && !lead.is_cheap {
            break;
        }
        let (runs, states) = (found.runs, found.states);
        let later = parallel::filter_map(batch, |(number, trial)| {
            let run = shocks.aftermath(*number, trial.clone());
            let later = run.and_then(|run| found.with(&run, blueprint, &|_| true));
            // The model never asked for these losses, so it is no error if it cannot take them.
            Some(later).filter(|later| later.is_ok() || trial.is_none())
        });
        for later in later {
            let later = later?;
            (found.runs, found.states) =
                (found.runs + later.runs - runs, found.states + later.states - states);
            found.merge(later);
        }
        shocks.search.progress.advance(batch.len() as u64);
    }
    Ok(found)
}

/// The run of `lead` with one link on a cycle cut as the shock ends, for each such link. A fault is a
/// matter of any state, and a remedy can steer all the adversary's shocks clear of one that is still there.
fn with_losses(lead: &Aftermath, blueprint: &Blueprint) -> impl Iterator<Item = Trial> {
    let (plan, graph) = (lead.plan(), blueprint.restricted(|_| true));
    let has_its_own = plan.threats.iter().any(|threat| threat.name == "cut");
    let cut = Threat::cut(plan.links.len()).filter(|_| !has_its_own);
    let start = lead.steps.start.saturating_sub(LOSS_STEPS) as u64;
    let wires = blueprint.wires().filter(move |wire| leads(&graph, wire.to, wire.from));
    wires.flat_map(|wire| &wire.links).filter_map(move |link| {
        let mut trial = lead.trial.clone();
        trial.shock.strikes.push(cut.as_ref()?.strike(&[*link], start, LOSS_STEPS as u64));
        Some(trial)
    })
}
