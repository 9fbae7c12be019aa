//! The order of a search: judge shocks, defer tasks, check the premises, and look for witnesses.

use petgraph::algo::has_path_connecting;
use petgraph::graph::{DiGraph, NodeIndex};

use super::FaultSearch;
use super::aftermath::Aftermath;
use super::blueprint::{Blueprint, Wire, judged};
use super::cycles::{self, Cycles};
use super::destabilizing::Findings;
use super::diagnosis::{Conclusion, Diagnosis, Edge};
use super::loops::{self, Loop};
use super::premises::{self, Breach, Violation};
use super::sustaining::{self, MAX_SUSPENSIONS, Reliefs, Suspension};
use super::witness::Witness;
use crate::analysis::parallel;
use crate::analysis::run::Run;
use crate::analysis::track::{Track, most_steps};
use crate::analysis::trial::Trial;
use crate::analysis::verdict::{Evidence, Verdict};
use crate::error::Error;
use crate::kernel::adversary::Threat;
use crate::kernel::dice::run_seed;
use crate::kernel::shock::Shock;
use crate::kernel::system::{Plan, System};
use crate::sorting::Arrange;

/// Runs are made this many at a time, whatever the number of threads, so that a search that stops
/// early stops at the same place.
const BATCH: usize = 4;
/// An undecided run goes on to its limit, which is dear, so judging stops after this many.
const MAX_UNDECIDED: usize = 2;
/// The most edges of a loop that is not long.
const LONG_LOOP: usize = 4;
/// A run that has not been judged is searched for this many patiences after its shock.
const SEARCH_IN_PATIENCES: usize = 2;
/// One that has been judged is searched for as long as it ran, up to this many.
const MAX_SEARCH_IN_PATIENCES: usize = 200;
/// The steps for which a link is cut, to reach states that the adversary does not.
const LOSS_STEPS: usize = 4;

pub(super) struct Inquiry<'a> {
    search: &'a FaultSearch,
    plan: &'a Plan,
    blueprint: Blueprint,
    window: usize,
    /// How many runs there are to make.
    runs: usize,
    /// For each run judged so far, how many steps after its shock are worth a look.
    lengths: Vec<usize>,
    recovered: usize,
    /// The first run to fail, and its number.
    failure: Option<(usize, Run)>,
}

/// The numbers below `count` in batches. The first is alone, as it often settles the matter.
fn batches(count: usize) -> impl Iterator<Item = std::ops::Range<usize>> {
    let rest = (1..count).step_by(BATCH).map(move |first| first..count.min(first + BATCH));
    std::iter::once(0..count.min(1)).chain(rest)
}

fn leads(graph: &DiGraph<(), ()>, from: usize, to: usize) -> bool {
    has_path_connecting(graph, NodeIndex::new(from), NodeIndex::new(to), None)
}

impl<'a> Inquiry<'a> {
    pub(super) fn new(search: &'a FaultSearch, window: usize) -> Result<Self, Error> {
        let plan: &Plan = &search.system.plan;
        Ok(Self {
            search,
            plan,
            blueprint: Blueprint::of(plan)?,
            window,
            runs: search.runs,
            lengths: Vec::new(),
            recovered: 0,
            failure: None,
        })
    }

    fn trial(&self, number: usize) -> Trial {
        let FaultSearch { system, shock, seed, length, .. } = self.search;
        let trial: Trial = Trial { length: *length, ..system.trial() };
        if number == 0 {
            return trial.shock(shock.clone()).seed(*seed);
        }
        // People type these seeds, and JSON readers round large ones.
        let seed: u64 = run_seed(*seed, number as u64) >> 32;
        trial.shock(system.sample_shock(seed)).seed(seed)
    }

    /// How many steps after the shock to search, in a run that took `ran` of them to judge.
    fn span(&self, ran: usize) -> usize {
        let patience: usize = self.plan.patience as usize;
        let after: usize =
            ran.clamp(SEARCH_IN_PATIENCES * patience, MAX_SEARCH_IN_PATIENCES * patience);
        after.max(4 * self.window)
    }

    fn aftermath(&self, number: usize) -> Result<Aftermath, Error> {
        let after: usize = self.span(self.lengths.get(number).copied().unwrap_or(0));
        match &self.failure {
            Some((failed, run)) if *failed == number && !run.verdict.is_metastable() => {
                Aftermath::of(self.trial(number).shock(Shock::none()), after, true)
            }
            failure => {
                let fails: bool = failure.as_ref().is_some_and(|(failed, _)| *failed == number);
                Aftermath::of(self.trial(number), after, fails)
            }
        }
    }

    /// Judges one shock after another, until one fails. It gives what that left, if it is dear.
    fn judge_shocks(&mut self) -> Result<Option<Aftermath>, Error> {
        self.search.progress.begin("shocks", Some(self.runs as u64));
        for batch in batches(self.runs) {
            let judge = |number: usize| {
                let (trial, mut track) = (self.trial(number), self.trial(number).opened()?);
                Ok((trial.finish(&mut track)?, track))
            };
            let runs: Vec<Result<(Run, Track), Error>> = parallel::map(batch.clone(), judge);
            for (number, run) in batch.zip(runs) {
                let (run, track) = run?;
                self.search.progress.advance(1);
                // A run stops as soon as it repeats. At twice that, its later half is all laps.
                let laps: usize = 1 + usize::from(matches!(run.evidence, Evidence::Exact { .. }));
                self.lengths.push(laps * run.steps().saturating_sub(run.shock_steps.end) as usize);
                self.recovered += usize::from(run.verdict.is_recovered());
                // What a shock leaves behind cannot be seen in a run that had fallen anyway.
                if run.verdict.pattern().is_some() && run.fell_at.is_none() {
                    let is_metastable = run.verdict.is_metastable();
                    self.failure = Some((number, run));
                    let dear = is_metastable.then(|| Aftermath::if_dear(self.trial(number), track));
                    return dear.unwrap_or(Ok(None));
                }
            }
            if self.lengths.len() - self.recovered >= MAX_UNDECIDED {
                break;
            }
        }
        Ok(None)
    }

    /// Whether it was not seen to fail with no shock.
    fn is_healthy(&self) -> bool {
        self.failure.as_ref().is_none_or(|(_, run)| run.verdict.is_metastable())
    }

    /// Whether all the runs that are drawn would be the same.
    fn has_nothing_to_draw(&self) -> Result<bool, Error> {
        if !self.plan.threats.is_empty() {
            return Ok(false);
        }
        let mut track = self.trial(1).track()?;
        let steps: usize = track.shock_end().saturating_add(self.plan.patience as usize);
        track.extend_to(steps.min(most_steps(&self.search.system) as usize))?;
        Ok(!track.is_random(steps))
    }

    pub(super) fn conduct(mut self) -> Result<Diagnosis, Error> {
        if self.has_nothing_to_draw()? {
            self.runs = self.runs.min(1 + usize::from(self.search.shock != Shock::default()));
        }
        let dear = self.judge_shocks()?;
        let lead: usize = self.failure.as_ref().map_or(0, |(number, _)| *number);
        let aftermath: Aftermath = dear.map_or_else(|| self.aftermath(lead), Ok)?;

        let mut suspensions: Vec<Suspension> = sustaining::suspensions(self.plan);
        suspensions.retain(|suspension| aftermath.is_in_question(suspension.group));
        let possible: usize = suspensions.len();
        suspensions.truncate(MAX_SUSPENSIONS);
        let is_brief = self.search.is_brief;
        let likely = sustaining::likeliest(&aftermath, &suspensions)?;
        let mut violations: Vec<Violation> = match is_brief {
            true => Vec::new(),
            false => self.compatibility(&aftermath, &suspensions, likely.is_some())?,
        };
        // With no healthy state to return to, neither a fault nor a loop means anything.
        let defined: bool = self.is_healthy()
            && violations.iter().all(|violation| violation.breach != Breach::Conflict);
        let all = if defined && aftermath.fails { &suspensions[..] } else { &[] };
        let (reliefs, tried) = match likely {
            Some(found) => found,
            None => (sustaining::reliefs(&aftermath, all, &self.search.progress)?, all.len()),
        };
        let mut bottleneck = aftermath.fails.then(|| loops::bottleneck(&aftermath)).flatten();
        let mut loops = loops::trace(&aftermath, &self.blueprint, bottleneck, reliefs.drivers());

        // Each agent's own defects come first, and say more than that it is incompatible.
        let relieved: bool = reliefs.single.len() + reliefs.joint.len() > 0;
        let own: Vec<Violation> = if is_brief {
            Vec::new()
        } else {
            self.own_defects(&aftermath, relieved, &violations)?
        };
        let self_harming: Vec<usize> = own.iter().map(|violation| violation.group).collect();
        violations.retain(|violation| {
            !matches!(violation.breach, Breach::Incompatible | Breach::TipsUnprovoked)
                || !self_harming.contains(&violation.group)
        });
        violations.splice(0..0, own);

        // In a large system, or along a long loop, many edges never have a witness, and to look
        // for all is dear.
        let is_long = loops.iter().any(|ring| ring.groups.len() > LONG_LOOP);
        let is_enough = is_brief || is_long || aftermath.is_large() && aftermath.fails;
        let (findings, runs): (Findings, usize) = match defined && !(is_brief && is_long) {
            true => self.look_for_witnesses(lead, &aftermath, &self_harming, is_enough)?,
            false => (Findings::new(&self.blueprint), 0),
        };
        let witnessed = self.blueprint.wires().zip(findings.witnesses(&self.blueprint));
        let harmful = witnessed.filter_map(|(wire, found)| found.map(|_| (wire.from, wire.to)));
        let harmful = Vec::from_iter(harmful);
        // Work can pile up in a bystander, which gives no harm back while others do.
        let is_mutual = |(from, to): &(usize, usize)| harmful.contains(&(*to, *from));
        let gives_back = |group: usize| harmful.iter().any(|(from, _)| *from == group);
        if !is_long
            && harmful.iter().any(is_mutual)
            && bottleneck.take_if(|it| !gives_back(*it)).is_some()
        {
            loops = loops::trace(&aftermath, &self.blueprint, None, reliefs.drivers());
        }
        loops::complete(&mut loops, self.plan, &harmful);
        let diagnosis = self.diagnose(&findings, violations, &loops);
        Ok(Diagnosis {
            runs,
            reliefs,
            suspended: (tried, possible),
            bottleneck,
            loops,
            ..diagnosis
        })
    }

    fn compatibility(
        &self,
        aftermath: &Aftermath,
        suspensions: &[Suspension],
        is_relieved: bool,
    ) -> Result<Vec<Violation>, Error> {
        match &self.failure {
            Some((_, Run { verdict: Verdict::Unhealthy { pattern }, worst, .. })) => {
                let mut groups = self.plan.groups.iter();
                let worst: usize = groups.position(|group| group.potential == *worst).unwrap_or(0);
                Ok(vec![premises::with_no_shock(aftermath, *pattern, worst, suspensions)?])
            }
            Some(_) if !aftermath.steps.is_empty() => {
                premises::after_the_shock(aftermath, &self.blueprint, is_relieved)
            }
            _ => Ok(Vec::new()),
        }
    }

    /// The counterexamples to P2 and to stabilizing alone.
    fn own_defects(
        &self,
        aftermath: &Aftermath,
        relieved: bool,
        incompatible: &[Violation],
    ) -> Result<Vec<Violation>, Error> {
        // The loser of a conflict, or the victim of an overload, needs no further explanation.
        let explained: bool = incompatible.iter().any(|found| found.breach != Breach::Incompatible);
        let check = |group: usize| -> Result<Vec<Violation>, Error> {
            let raises: Option<Violation> = premises::never_raises_its_own(aftermath, group)?;
            // What it lacks may be a healthy writer, and no run shows one if that writer is itself
            // or the system is never healthy.
            let lacks_a_model =
                |(_, wire): &(usize, &Wire)| wire.from == group || !self.is_healthy();
            let untestable: bool = self.blueprint.writers(group).iter().any(lacks_a_model);
            let excused: bool = relieved || explained || untestable || raises.is_some();
            let stalls: Option<Violation> = premises::stabilizes_alone(aftermath, group, excused)?;
            Ok(raises.into_iter().chain(stalls).collect())
        };
        let groups: Vec<usize> =
            judged(self.plan).filter(|group| aftermath.is_in_question(*group)).collect();
        Ok(parallel::each(groups.len(), |job| check(groups[job]))?.concat())
    }

    /// Searches run `lead`, then the other runs, and then `lead` with messages lost as well, until
    /// every edge has a witness. Returns how many runs that took.
    fn look_for_witnesses(
        &self,
        lead: usize,
        aftermath: &Aftermath,
        self_harming: &[usize],
        only_lead: bool,
    ) -> Result<(Findings, usize), Error> {
        let Self { blueprint, window, plan, .. } = self;
        let others: Vec<usize> = (0..self.runs).filter(|number| *number != lead).collect();
        let lossy: Vec<Trial> = self.with_losses(aftermath);
        self.search.progress.begin("runs", Some((others.len() + lossy.len()) as u64));
        let mut findings: Findings =
            Findings::new(blueprint).with(aftermath, blueprint, *window, self_harming)?;
        let mut searched: usize = 1;
        let runs: Vec<usize> = (0..others.len() + lossy.len()).collect();
        let (sampled, widened) = runs.split_at(others.len());
        for batch in sampled.chunks(BATCH).chain(widened.chunks(BATCH)) {
            if only_lead || findings.are_complete(plan, blueprint) {
                break;
            }
            let search = |after: Aftermath| findings.with(&after, blueprint, *window, self_harming);
            let run = |at: &usize| match others.get(*at) {
                Some(number) => Some(self.aftermath(*number).and_then(search)),
                // The model never asked for these losses, so it is no error if it cannot take them.
                None => {
                    let trial: Trial = lossy[at - others.len()].clone();
                    Aftermath::of(trial, self.span(0), false).and_then(search).ok().map(Ok)
                }
            };
            for later in parallel::filter_map(batch, run) {
                findings.merge(later?);
                searched += 1;
            }
            self.search.progress.advance(batch.len() as u64);
        }
        Ok((findings, searched))
    }

    /// The run of `aftermath` with one link on a cycle cut as the shock ends, for each such link.
    ///
    /// A fault is a matter of any state, and an adversary reaches only some. A remedy can steer
    /// every one of its shocks clear of a fault that is still there.
    fn with_losses(&self, aftermath: &Aftermath) -> Vec<Trial> {
        let own_cut: bool = self.plan.threats.iter().any(|threat| threat.name == "cut");
        let Some(cut) = Threat::cut(self.plan.links.len()).filter(|_| !own_cut) else {
            return Vec::new();
        };
        let graph: DiGraph<(), ()> = self.blueprint.restricted(|_| true);
        let wires = self.blueprint.wires().filter(|wire| leads(&graph, wire.to, wire.from));
        let start: u64 = aftermath.steps.start.saturating_sub(LOSS_STEPS) as u64;
        let lossy = |link: &usize| {
            let mut trial: Trial = aftermath.trial.clone();
            trial.shock.strikes.push(cut.strike(&[*link], start, LOSS_STEPS as u64));
            trial
        };
        wires.flat_map(|wire| &wire.links).take(self.search.runs).map(lossy).collect()
    }

    fn edge(&self, wire: &Wire, witness: Option<Witness>) -> Edge {
        let (writer, reader) = (&self.plan.groups[wire.from], &self.plan.groups[wire.to]);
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

    /// Reads the faults off the witnesses, and concludes.
    fn diagnose(
        self,
        findings: &Findings,
        violations: Vec<Violation>,
        loops: &[Loop],
    ) -> Diagnosis {
        let witnessed = self.blueprint.wires().zip(findings.witnesses(&self.blueprint));
        let mut edges: Vec<Edge> = witnessed.map(|(wire, found)| self.edge(wire, found)).collect();
        let is_on_a_loop = |edge: (usize, usize)| loops.iter().any(|ring| ring.has_edge(edge));
        for edge in edges.iter_mut().filter(|edge| edge.witness.is_none()) {
            edge.relayed |= is_on_a_loop(edge.groups);
        }
        let harmful = |edge: &Edge| edge.relayed || edge.witness.is_some();
        let graph: DiGraph<(), ()> = self.blueprint.restricted(|edge| harmful(&edges[edge]));
        let cycles: Cycles =
            cycles::through(&self.blueprint.restricted(|_| true), 0..self.plan.groups.len());
        let mut faults: Cycles = cycles::through(&graph, judged(self.plan));
        let rank = |cycle: &Vec<usize>| {
            loops.iter().position(|ring| cycle.iter().all(|group| ring.groups.contains(group)))
        };
        faults.listed.arrange_by_key(|cycle| rank(cycle).unwrap_or(usize::MAX));
        for edge in &mut edges {
            let (from, to) = edge.groups;
            let on = |cycle: &Vec<usize>| {
                (0..cycle.len()).any(|at| (cycle[at], cycle[(at + 1) % cycle.len()]) == (from, to))
            };
            let closes = || leads(&graph, to, from);
            edge.faulty = faults.listed.iter().any(on)
                || is_on_a_loop((from, to))
                || faults.capped && harmful(edge) && closes();
        }

        let undecided: usize =
            self.lengths.len() - self.recovered - usize::from(self.failure.is_some());
        let conclusion: Conclusion = match (
            faults.listed.is_empty() && loops.iter().all(|ring| ring.groups.len() < 2),
            self.failure.is_some(),
        ) {
            (false, true) => Conclusion::Fails,
            (false, false) if undecided > 0 => Conclusion::Undecided,
            (false, false) => Conclusion::RecoversAnyway,
            (true, _) if !violations.is_empty() => Conclusion::BrokenPremise,
            (true, true) => Conclusion::Unexplained,
            (true, false) if cycles.listed.is_empty() => Conclusion::Acyclic,
            (true, false) => Conclusion::NoFaultFound,
        };
        let system: &System = &self.search.system;
        let named = |cycles: &Cycles| -> Vec<Vec<String>> {
            let name = |group: &usize| system.plan.groups[*group].name.clone();
            cycles.listed.iter().map(|cycle| cycle.iter().map(name).collect()).collect()
        };
        Diagnosis {
            system: system.clone(),
            seed: self.search.seed,
            window: self.window as u64,
            conclusion,
            edges,
            outside: self.blueprint.outside.iter().map(|wire| self.edge(wire, None)).collect(),
            cycles: named(&cycles),
            faults: named(&faults),
            cycles_capped: cycles.capped,
            faults_capped: faults.capped,
            violations,
            failure_is_sampled: self.failure.as_ref().is_some_and(|(number, _)| *number > 0),
            failure: self.failure.map(|(_, run)| run),
            recovered: self.recovered,
            undecided,
            runs: 0,
            states: findings.states,
            reliefs: Reliefs::default(),
            bottleneck: None,
            loops: Vec::new(),
            suspended: (0, 0),
        }
    }
}
