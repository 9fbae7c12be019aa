//! The order of a search, and its conclusion.

use super::FaultSearch;
use super::blueprint::{Blueprint, Wire, judged, leads};
use super::cause::{self, Explanation};
use super::cycles::{self, Cycles};
use super::diagnosis::{Conclusion, Diagnosis, Edge};
use super::loops::Loop;
use super::premises::{self, Breach};
use super::shocks::Shocks;
use super::witnesses::witness::Witness;
use super::witnesses::{self, Witnesses};
use crate::error::Error;
use crate::kernel::system::Plan;
use crate::sorting::Arrange;

pub(super) fn conduct(search: &FaultSearch, window: usize) -> Result<Diagnosis, Error> {
    let (plan, is_brief) = (&*search.system.plan, search.is_brief);
    let blueprint = Blueprint::of(plan);
    if !is_brief {
        blueprint.check_size()?;
    }
    let mut shocks = Shocks::judge(search, window)?;
    let (lead, end) = shocks.lead_aftermath()?;

    let mut cause = Explanation::default();
    if let Some((_, run)) = shocks.failure.as_ref().filter(|_| !lead.steps.is_empty()) {
        let survey = (!is_brief).then_some(&search.progress);
        cause = cause::find(&lead, &blueprint, (run, end), survey)?;
    }
    let (violations, self_harming) = premises::check(&shocks, &lead, &blueprint, &cause)?;
    // With no healthy state to return to, a fault means nothing.
    let is_in_conflict = violations.iter().any(|violation| violation.breach == Breach::Conflict);
    cause.loops.retain(|_| !is_in_conflict);
    let has_health = shocks.is_healthy() && !is_in_conflict;
    let found = match has_health && !(is_brief && lead.fails) {
        true => {
            blueprint.check_size()?;
            witnesses::search(&shocks, &lead, &blueprint, &cause.loops, &self_harming)?
        }
        false => Witnesses::new(&blueprint, window, &[]),
    };

    let confirmed = Vec::from_iter(cause.loops.iter().filter(|it| has_health && it.is_confirmed()));
    let witnessed = blueprint.wires().zip(found.by_edge(&blueprint));
    let mut edges = Vec::from_iter(witnessed.map(|(wire, witness)| edge(plan, wire, witness)));
    let faults = faults(plan, &blueprint, &mut edges, &confirmed);
    let cycles = cycles::through(&blueprint.restricted(|_| true), 0..plan.groups.len());
    let conclusion = match (!faults.listed.is_empty(), shocks.failure.is_some()) {
        (true, true) => Conclusion::Fails,
        (true, false) if shocks.undecided > 0 => Conclusion::Undecided,
        (true, false) => Conclusion::RecoversAnyway,
        (false, _) if !violations.is_empty() => Conclusion::BrokenPremise,
        (false, true) if cause.loops.is_empty() => Conclusion::Unexplained,
        (false, true) => Conclusion::Fails,
        (false, false) if cycles.listed.is_empty() => Conclusion::Acyclic,
        (false, false) => Conclusion::NoFaultFound,
    };
    let named = |cycles: &Cycles| {
        let name = |group: &usize| plan.groups[*group].name.clone();
        cycles.listed.iter().map(|cycle| cycle.iter().map(name).collect()).collect()
    };
    let Explanation { growth, bottleneck, loops, reliefs, surveyed } = cause;
    Ok(Diagnosis {
        system: search.system.clone(),
        seed: search.seed,
        window: window as u64,
        is_brief,
        conclusion,
        edges,
        outside: blueprint.outside.iter().map(|wire| edge(plan, wire, None)).collect(),
        cycles: named(&cycles),
        faults: named(&faults),
        cycles_capped: cycles.capped,
        faults_capped: faults.capped,
        violations,
        failure_is_sampled: shocks.lead() > 0,
        failure: shocks.failure.map(|(_, run)| search.slow.clone().unwrap_or(run)),
        recovered: shocks.recovered,
        undecided: shocks.undecided,
        runs: found.runs,
        states: found.states,
        growth,
        bottleneck,
        loops,
        reliefs,
        surveyed,
    })
}

fn edge(plan: &Plan, wire: &Wire, witness: Option<Witness>) -> Edge {
    let (writer, reader) = (&plan.groups[wire.from], &plan.groups[wire.to]);
    Edge {
        from: writer.name.clone(),
        to: reader.name.clone(),
        groups: (wire.from, wire.to),
        tasks: wire.tasks.iter().map(|task| writer.declaration.tasks[*task].name).collect(),
        relayed: reader.potential.is_none(),
        witness,
        faulty: false,
    }
}

/// The cycles whose every edge has a witness, leads to a relay or lies on one of the `loops`. Those
/// on the first loop come first. It marks their `edges`.
fn faults(plan: &Plan, blueprint: &Blueprint, edges: &mut [Edge], loops: &[&Loop]) -> Cycles {
    let is_on_a_loop = |edge: &Edge| loops.iter().any(|ring| ring.has_edge(edge.groups));
    for edge in edges.iter_mut().filter(|edge| edge.witness.is_none()) {
        edge.relayed |= is_on_a_loop(edge);
    }
    let is_harmful = |edge: &Edge| edge.relayed || edge.witness.is_some();
    let graph = blueprint.restricted(|edge| is_harmful(&edges[edge]));
    let mut faults = cycles::through(&graph, judged(plan));
    faults.listed.arrange_by_key(|cycle| {
        let holds = |ring: &&Loop| cycle.iter().all(|group| ring.groups.contains(group));
        loops.iter().position(holds).unwrap_or(usize::MAX)
    });
    for edge in edges {
        let (from, to) = edge.groups;
        edge.faulty = faults.listed.iter().any(|cycle| cycles::has_edge(cycle, edge.groups))
            || is_on_a_loop(edge)
            || faults.capped && is_harmful(edge) && leads(&graph, to, from);
    }
    faults
}
