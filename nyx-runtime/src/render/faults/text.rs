//! A diagnosis for the terminal.

use super::story;
use crate::analysis::faults::cycles::MAX_CYCLES;
use crate::analysis::faults::diagnosis::{Conclusion, Diagnosis, Edge};
use crate::analysis::faults::sustaining::Relief;
use crate::kernel::shock::Shock;
use crate::render::subject::Subject;
use crate::render::table::aligned;
use crate::render::words::{count, list, moment, number, span, wrapped};
use crate::sorting::Arrange;

/// The most cycles that are printed. JSON has the rest.
const SHOWN_CYCLES: usize = 20;

pub(super) fn report(diagnosis: &Diagnosis, subject: &Subject) -> String {
    let mut text: String = format!("{}: {}\n", subject.model.name, story::headline(diagnosis));
    text.extend(story::summary(diagnosis).iter().map(|sentence| wrapped(sentence, 2)));
    let sections: [String; 4] =
        [cycles(diagnosis), edges(diagnosis, subject), sustaining(diagnosis), premises(diagnosis)];
    for section in sections.iter().filter(|section| !section.is_empty()) {
        text.extend(["\n", section]);
    }
    text + &format!("\nNext: {}\n", next_command(diagnosis, subject))
}

/// Whether it has so many edges that only those on a fault are told. JSON has the rest.
fn is_large(diagnosis: &Diagnosis) -> bool {
    diagnosis.edges.len() > 12 && diagnosis.edges.iter().any(|edge| edge.faulty)
}

fn cycles(diagnosis: &Diagnosis) -> String {
    let Diagnosis { cycles, faults, .. } = diagnosis;
    if cycles.is_empty() {
        return String::new();
    }
    let others = cycles.iter().filter(|cycle| !faults.contains(cycle) && !is_large(diagnosis));
    let status: &str = if diagnosis.runs == 0 { "not judged" } else { "no fault found" };
    let numbered = (1..).zip(faults).map(|(number, fault)| (format!("fault {number}"), fault));
    let all = numbered.chain(others.map(|cycle| (status.to_owned(), cycle)));
    let mut rows: Vec<Vec<String>> =
        all.map(|(status, cycle)| vec![status, story::ring(cycle, "->")]).collect();
    let hidden: usize = rows.len().saturating_sub(SHOWN_CYCLES);
    rows.truncate(SHOWN_CYCLES);
    let mut text: String = format!("Cycles\n{}", aligned(&rows));
    if hidden > 0 {
        text += &format!("  and {} more, which --format json lists\n", number(hidden as f64));
    }
    if diagnosis.cycles_capped {
        let limit: String = number(MAX_CYCLES as f64);
        text += &format!("  There are more cycles than the {limit} that are listed at most.\n");
    }
    text
}

fn edges(diagnosis: &Diagnosis, subject: &Subject) -> String {
    if diagnosis.edges.is_empty() {
        return String::new();
    }
    let searched: bool = diagnosis.runs > 0;
    let mut text: String = match searched {
        true => {
            format!(
                "Edges, each judged over a window of {}\n",
                span(&diagnosis.system, diagnosis.window)
            )
        }
        false => "Edges, not judged\n".to_owned(),
    };
    for edge in diagnosis.edges.iter().filter(|edge| edge.faulty || !is_large(diagnosis)) {
        let Edge { from, to, tasks, .. } = edge;
        text += &format!("  {from} -> {to}");
        if !tasks.is_empty() {
            text += &format!(" (by {})", tasks.join(", "));
        }
        text += &match &edge.witness {
            Some(witness) => format!(
                ": destabilizing; it {}\n{}{}    Replay: {}\n",
                story::effect(witness),
                wrapped(&story::testimony(edge, witness), 4),
                story::caveat(diagnosis, witness).map_or(String::new(), |text| wrapped(&text, 4)),
                story::replay(subject, edge, witness)
            ),
            None if !searched => "\n".to_owned(),
            None if edge.relayed => {
                let agent = &diagnosis.system.plan.groups[edge.groups.1];
                let why = if agent.potential.is_some() {
                    "is on the sustaining loop, and passes"
                } else {
                    "has no potential, so it is taken to pass"
                };
                format!(": {to} {why} trouble on\n")
            }
            None => format!(": no witness in {}\n", count(diagnosis.states, "state")),
        };
    }
    text
}

fn sustaining(diagnosis: &Diagnosis) -> String {
    let (tried, possible): (usize, usize) = diagnosis.suspended;
    let Some(run) = diagnosis.failure.as_ref().filter(|_| tried > 0) else {
        return String::new();
    };
    let which: String = match tried < possible {
        true => format!("each of the first {tried} of its {possible}"),
        false => format!("each of its {tried}"),
    };
    let method: String = format!(
        "{} From {}, {which} tasks and ports was suspended in turn. {}",
        story::failing_run(diagnosis, run),
        moment(&diagnosis.system, run.shock_steps.end),
        match diagnosis.reliefs.single.len() {
            0 => "None let it recover alone.",
            _ => "These let it recover, and it stayed up once they were resumed:",
        }
    );
    let row = |relief: &Relief| {
        let kind: &str = if relief.suspension.task.is_some() { "task" } else { "port" };
        let outcome: String = format!(
            "at zero from {}, resumed at {}{}",
            moment(&diagnosis.system, relief.settled_at),
            moment(&diagnosis.system, relief.lifted_at),
            if relief.sheds { "; but it stops useful work" } else { "" }
        );
        vec![format!("  {kind} {}", relief.suspension.name), outcome]
    };
    let mut reliefs: Vec<&Relief> = diagnosis.reliefs.single.iter().collect();
    reliefs.arrange_by_key(|relief| relief.sheds);
    let rows: Vec<Vec<String>> = reliefs.into_iter().map(row).collect();
    let mut text: String = format!("Sustaining loop\n{}{}", wrapped(&method, 2), aligned(&rows));
    if !diagnosis.reliefs.joint.is_empty() {
        let tasks: String = list(&diagnosis.sustaining_together());
        text += &wrapped(&format!("Suspending {tasks} together did, and stops no useful work."), 2);
    }
    text
}

fn premises(diagnosis: &Diagnosis) -> String {
    let mut text: String = "Premises\n".to_owned();
    if diagnosis.violations.is_empty() {
        let none: &str = "No counterexample was found to P2 (no agent raises its own potential), to \
                          each agent stabilizing alone, or to C1 (the agents are compatible).";
        return text + &wrapped(none, 2);
    }
    for (index, violation) in diagnosis.violations.iter().enumerate() {
        let (premise, shock, seed) = (violation.breach.premise(), &violation.shock, violation.seed);
        text += &format!("  {premise} fails for {} (shock {shock}, seed {seed})", violation.agent);
        text += &match index == 0 && diagnosis.conclusion == Conclusion::BrokenPremise {
            true => ", as told above.\n".to_owned(),
            false => format!("\n{}", wrapped(&violation.message, 4)),
        };
    }
    text
}

fn next_command(diagnosis: &Diagnosis, subject: &Subject) -> String {
    match (diagnosis.conclusion, &diagnosis.failure) {
        _ if story::fails_with_no_shock(diagnosis) => {
            subject.rerun(&Shock::none(), diagnosis.seed, &[])
        }
        (Conclusion::BrokenPremise | Conclusion::Unexplained, Some(run)) => {
            subject.rerun(&run.shock, run.seed, &[])
        }
        (Conclusion::Fails, _) => subject.command("cure", &[]),
        _ => subject.command("analyze", &[]),
    }
}
