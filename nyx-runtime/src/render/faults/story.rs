//! A diagnosis in sentences, for the terminal, the picture and the report alike.

use crate::analysis::faults::diagnosis::{Conclusion, Diagnosis, Edge};
use crate::analysis::faults::loops::{Proof, Suspension};
use crate::analysis::faults::premises::{Breach, Violation};
use crate::analysis::faults::witnesses::witness::{Cause, Witness};
use crate::analysis::run::Run;
use crate::analysis::trial::Trial;
use crate::kernel::shock::{Shock, Strike};
use crate::kernel::system::{GroupPlan, Plan};
use crate::render::subject::Subject;
use crate::render::words::{self, count, number};

/// The answer in a few words, such as "has a fault, recovers anyway".
pub(crate) fn headline(diagnosis: &Diagnosis) -> String {
    let lead = diagnosis.loops.first().filter(|_| diagnosis.faults.is_empty());
    let words: &str = match diagnosis.conclusion {
        _ if lead.is_some() && fails_with_no_shock(diagnosis) => "falls into a loop with no shock",
        _ if is_told_as_a_loop(diagnosis) && lead.is_some() => "fails, and a loop keeps it down",
        Conclusion::Acyclic => "no cycle, so no metastable failure",
        Conclusion::NoFaultFound => "no fault found",
        Conclusion::RecoversAnyway => "has a fault, recovers anyway",
        Conclusion::Fails => "has a fault, and fails",
        Conclusion::Undecided => "has a fault, recovery undecided",
        Conclusion::Unexplained => "fails, but no fault was found",
        Conclusion::BrokenPremise => match diagnosis.violations.first().map(Violation::breach) {
            Some(Breach::RaisesOwnPotential) => "no fault, but an agent raises its own potential",
            Some(Breach::DoesNotStabilize) => "no fault, but an agent does not stabilize alone",
            Some(Breach::Overload) => "overloaded, not metastable",
            Some(Breach::Conflict) => "in conflict, not metastable",
            Some(Breach::TipsUnprovoked) => "falls over with no shock",
            _ if fails_with_no_shock(diagnosis) => "never healthy, so not metastable",
            _ => "fails, but not by a loop between components",
        },
    };
    words.to_owned()
}

pub(super) fn fails_with_no_shock(diagnosis: &Diagnosis) -> bool {
    diagnosis.failure.as_ref().is_some_and(|run| run.verdict.is_unhealthy())
}

/// Whether the answer is the loop. An agent's own defect says more than the loop inside it.
pub(super) fn is_told_as_a_loop(diagnosis: &Diagnosis) -> bool {
    let is_defect = |first: &Violation| first.breach.premise() != "C1";
    diagnosis.conclusion == Conclusion::Fails
        || !diagnosis.loops.is_empty() && !diagnosis.violations.first().is_some_and(is_defect)
}

/// The faults, in a sentence.
pub(super) fn faults(diagnosis: &Diagnosis) -> String {
    let storm = |alone: &String| {
        let edge = diagnosis.edges.iter().find(|edge| edge.from == *alone && edge.to == *alone);
        let witness = edge
            .and_then(|edge| edge.witness.as_ref())
            .filter(|witness| witness.cause == Cause::Writes);
        let tasks =
            witness.iter().flat_map(|witness| &witness.tasks).map(|task| format!("{alone}.{task}"));
        Some(words::list(&tasks.collect::<Vec<String>>())).filter(|tasks| !tasks.is_empty())
    };
    let one = |fault: &Vec<String>| match &fault[..] {
        [alone] if storm(alone).is_some() => {
            format!(
                "{alone} can keep itself in trouble, by a storm of messages from {}",
                storm(alone).unwrap_or_default()
            )
        }
        [alone] => format!("{alone} can keep itself in trouble"),
        [_, _] => format!("{} can keep each other in trouble", words::list(fault)),
        _ => format!("{} can keep one another in trouble", words::list(fault)),
    };
    match &diagnosis.faults[..] {
        [fault] => format!("After a shock, {}.", one(fault)),
        [a, b] if a.len() > 1 && b.len() > 1 => {
            format!("After a shock, {}, and so can {}.", one(a), words::list(b))
        }
        all => format!(
            "After a shock, trouble can go round {}{} of components.",
            if diagnosis.faults_capped { "over " } else { "" },
            count(all.len() as u64, "loop")
        ),
    }
}

/// Which run the sustaining loop was found in.
pub(super) fn failing_run(diagnosis: &Diagnosis, subject: &Subject, run: &Run) -> String {
    let settings = subject.settings();
    let shock: String = match run.shock == Shock::default() {
        true if settings.is_empty() => "the model's own shock".to_owned(),
        true => format!("the model's own shock with {}", settings.join(" ")),
        false => format!("the shock {}", run.shock),
    };
    match diagnosis.failure_is_sampled {
        true => format!(
            "The first shock did not make it fail, but a sampled run did: {shock}, with seed {}, \
             leaves it {}.",
            run.seed, run.verdict
        ),
        false => format!("It is {} after {shock}.", run.verdict),
    }
}

/// A cycle as `a -> b -> a`, with this `arrow`.
pub(super) fn ring(cycle: &[String], arrow: &str) -> String {
    let names: Vec<&str> = cycle.iter().chain(cycle.first()).map(String::as_str).collect();
    names.join(&format!(" {arrow} "))
}

/// An agent's name, with the number of its replicas.
pub(super) fn title(agent: &GroupPlan) -> String {
    match agent.replicas {
        1 => agent.name.clone(),
        replicas => format!("{} × {}", agent.name, number(replicas as f64)),
    }
}

/// The actions of the loops.
fn actions(diagnosis: &Diagnosis) -> impl Iterator<Item = &Suspension> {
    diagnosis.loops.iter().flat_map(|ring| &ring.actions)
}

/// Whether the pictures may say what to defer. A brief search is part of a report, whose cure says
/// what to change.
pub(super) fn advises(diagnosis: &Diagnosis) -> bool {
    !diagnosis.is_brief && diagnosis.loops.iter().all(|ring| ring.proof == Proof::Deferral)
}

/// Whether it has loops, and no experiment confirmed any.
pub(super) fn is_a_guess(diagnosis: &Diagnosis) -> bool {
    !diagnosis.loops.is_empty() && diagnosis.loops.iter().all(|ring| !ring.is_confirmed())
}

/// The actions of one agent, as labels.
pub(super) fn deferrals(diagnosis: &Diagnosis, group: usize) -> Vec<String> {
    let prefix: usize = diagnosis.system.plan.groups[group].name.len() + 1;
    let label = |action: &Suspension| match (&action.name[prefix..], action.task) {
        (name, _) if is_a_guess(diagnosis) => format!("suspect: {name}"),
        (name, _) if !advises(diagnosis) => format!("cause: {name}"),
        (name, Some(_)) => format!("defer {name}"),
        (name, None) => format!("hold back port {name}"),
    };
    actions(diagnosis).filter(|action| action.group == group).map(label).collect()
}

/// The tasks to name on an edge: those to blame, or else all that write.
pub(super) fn tasks(edge: &Edge) -> String {
    edge.witness.as_ref().map_or(&edge.tasks, |witness| &witness.tasks).join(", ")
}

/// What a destabilizing edge does to its reader, in three or four words.
pub(super) fn effect(witness: &Witness) -> &'static str {
    match (witness.cause, witness.raises()) {
        (Cause::Writes, true) => "adds to the trouble",
        (Cause::Writes, false) => "keeps the trouble up",
        (Cause::Silence, _) if witness.sent == 0 => "falls silent",
        (Cause::Silence, _) => "gives too little help",
        (Cause::Shared, _) => "shares the blame",
    }
}

/// What became of the reader's potential.
fn change(witness: &Witness) -> String {
    let (before, after): (String, String) = (number(witness.before), number(witness.after));
    match witness.raises() {
        true => format!("rises from {before} to {after}"),
        false => format!("stays at {after}"),
    }
}

/// The task to blame, or the whole agent where there are several.
fn writer(edge: &Edge, witness: &Witness) -> String {
    match &witness.tasks[..] {
        [task] => format!("{}.{task}", edge.from),
        _ => edge.from.clone(),
    }
}

/// The witness in short, for a picture.
pub(super) fn plainly(edge: &Edge, witness: &Witness) -> String {
    let (writer, steps) = (writer(edge, witness), witness.steps.end() - witness.steps.start());
    let deed: String = match witness.cause {
        Cause::Writes if witness.misses_the_writes() => {
            format!("The harm outlasts what {writer} sends")
        }
        Cause::Writes => format!("What {writer} sends does harm"),
        Cause::Silence => format!("{writer} does not send what is needed"),
        Cause::Shared => format!("{writer} and others together do harm"),
    };
    let over: &str = if witness.raises() { "in" } else { "for" };
    format!(
        "{deed}: the potential of {} {} {over} {}.",
        edge.to,
        change(witness),
        count(steps, "step")
    )
}

/// The witness in full.
pub(super) fn testimony(edge: &Edge, witness: &Witness) -> String {
    let (writer, change): (String, String) = (writer(edge, witness), change(witness));
    let sent: String = match (witness.sent, &witness.example) {
        (0, _) => "nothing".to_owned(),
        (sent, Some(example)) if witness.cause == Cause::Writes && example.len() <= 60 => {
            format!("{}, such as {example}", count(sent as u64, "message"))
        }
        (sent, _) => count(sent as u64, "message"),
    };
    let otherwise: String = match (witness.cause, witness.otherwise.map(number)) {
        (Cause::Writes, Some(end)) => format!(" With this edge cut it ends at {end}."),
        (Cause::Silence, Some(end)) => format!(" With {} healthy it ends at {end}.", edge.from),
        (Cause::Shared, _) => " No fork showed it to do that alone.".to_owned(),
        _ => String::new(),
    };
    let meanwhile: String = match witness.misses_the_writes() {
        true => format!(". The harm is from what {writer} sends outside these steps"),
        false => format!(" while {writer} sends {sent}"),
    };
    format!(
        "In steps {} to {}, {}.potential {change}{meanwhile}.{otherwise}",
        witness.steps.start(),
        witness.steps.end(),
        edge.to
    )
}

/// Says so if the witness needed a loss that the adversary does not cause.
pub(super) fn caveat(diagnosis: &Diagnosis, witness: &Witness) -> Option<String> {
    let plan: &Plan = &diagnosis.system.plan;
    let declared =
        |strike: &&Strike| plan.threats.iter().any(|threat| threat.name == strike.threat);
    let loss: &Strike = witness.shock().strikes().iter().find(|strike| !declared(strike))?;
    let link: &str = &plan.links[loss.value("link")?].name;
    Some(format!("It took more than the adversary does: messages on {link} were lost too."))
}

/// Each action, with what its doc comment says that it does.
pub(super) fn sustainers(diagnosis: &Diagnosis) -> Vec<String> {
    let described = |suspension: &Suspension| {
        let tasks = &diagnosis.system.plan.groups[suspension.group].declaration.tasks;
        let task = tasks.iter().find(|task| Some(task.name) == suspension.task)?;
        (!task.about.is_empty()).then(|| format!("{}: {}", suspension.name, task.about))
    };
    actions(diagnosis).filter_map(described).collect()
}

/// The command that prints the reader's potential up to the end of the witness.
pub(super) fn replay(subject: &Subject, edge: &Edge, witness: &Witness) -> String {
    let Trial { shock, seed, .. } = &witness.trial;
    let (steps, column) = ((witness.steps.end() + 1).to_string(), format!("{}.potential", edge.to));
    subject.rerun(shock, *seed, &["--steps", &steps, "--columns", &column, "--format", "csv"])
}
