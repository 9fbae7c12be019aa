//! Cures and ways out, in sentences.

use crate::analysis::cure::check::{Check, Cure, Flaw};
use crate::analysis::cure::escape::{Escape, Measure};
use crate::analysis::cure::knob::{Move, changes};
use crate::analysis::cure::{Cures, Standing, Tried};
use crate::kernel::rule::{Restraint, Rule};
use crate::kernel::system::System;
use crate::parameters::Kind;
use crate::render::faults::story;
use crate::render::words::{self, count, number, span};

/// The most restarts and emptied queues that one sentence names.
const MOST_NAMED: usize = 5;

/// A change as `--set` takes it, or a rule in words.
pub(super) fn change(system: &System, moves: &[Move]) -> String {
    let (settings, rule) = changes(moves);
    let Some(rule) = rule else { return settings.to_string() };
    let task = task(system, rule);
    match (rule.restraint, system.step_length()) {
        (Restraint::Delay(steps), _) => {
            format!("delay what {task} sends by {}", span(system, steps))
        }
        (Restraint::Limit(most), Some(step)) => {
            format!("limit {task} to {} sends a second", number(most / step.as_secs_f64()))
        }
        (Restraint::Limit(most), None) => {
            format!("limit {task} to {} a step", count(most as u64, "send"))
        }
        (Restraint::HoldWhile(column), _) => {
            format!("hold {task} while {} is in trouble", owner(system, column))
        }
    }
}

pub(super) fn task(system: &System, rule: Rule) -> String {
    let group = &system.plan.groups[rule.group];
    format!("{}.{}", group.name, group.declaration.tasks[rule.task].name)
}

pub(super) fn owner(system: &System, column: usize) -> &str {
    let mut groups = system.plan.groups.iter();
    groups.find(|group| group.potential == Some(column)).map_or("", |group| &group.name)
}

/// How to write `rule` in `agent!`, line by line.
pub(super) fn code(system: &System, rule: Rule) -> Vec<String> {
    let group = &system.plan.groups[rule.group];
    let task = &group.declaration.tasks[rule.task];
    let port = task.sends.first().unwrap_or(&"port");
    let (name, send) = (task.name, format!("send({port}, message)"));
    let within = format!("// in task {name}, in place of {send}:");
    match rule.restraint {
        Restraint::Delay(steps) => vec![within, format!("tentative({send}, {steps}, |_| true);")],
        Restraint::Limit(most) if most.fract() == 0.0 => vec![
            "counters { passed }".to_owned(),
            within,
            format!("if self.passed < {most} {{ self.passed += 1; {send}; }}"),
        ],
        Restraint::Limit(most) => vec![
            "state { allowed: f64 }".to_owned(),
            "// first in task main:".to_owned(),
            format!("self.allowed = self.allowed.min(1.0) + {most};"),
            within,
            format!("if self.allowed >= 1.0 {{ self.allowed -= 1.0; {send}; }}"),
        ],
        Restraint::HoldWhile(column) => vec![
            "state { held: bool }".to_owned(),
            format!(
                "// have {} say when its potential is above zero, and keep that in `held`; in task main:",
                owner(system, column)
            ),
            format!("if !self.held {{ execute({name}); }}"),
        ],
    }
}

impl Check {
    /// The strongest check made, as JSON names it.
    pub(super) fn name(&self) -> &'static str {
        match (&self.proof, &self.risk) {
            (Some(_), _) => "prove",
            (None, Some(_)) => "risk",
            (None, None) => "runs",
        }
    }

    /// After "it was".
    pub(super) fn sentence(&self) -> String {
        let runs = format!("checked in {}", count(self.runs as u64, "fresh run"));
        let alone = self
            .risk
            .as_ref()
            .map(|risk| format!(", and by `risk`: left alone it {}", risk.fate()));
        match &self.proof {
            Some(proof) => format!(
                "proved for every shock of its adversary, over {}{}",
                count(proof.states(), "state"),
                alone.unwrap_or_default()
            ),
            None => runs + &alone.unwrap_or(", which is no proof".to_owned()),
        }
    }
}

impl Flaw {
    pub(super) fn sentence(&self) -> String {
        match self {
            Self::Fails(case) => {
                format!("it was not seen to recover from {case} (seed {})", case.seed)
            }
            Self::Postpones(case) => {
                format!("it only moves the tipping point: {case} keeps it down")
            }
            Self::Refuted(case) => format!("the prover found that {case} keeps it down"),
            Self::Falls(risk) => format!("left alone it {}", risk.fate()),
            Self::Breaks(error) => format!("a check failed: {error}"),
        }
    }
}

impl Cure {
    pub(super) fn words(&self) -> String {
        change(&self.system, &self.moves)
    }

    /// The values at which it only just held in the search.
    pub(super) fn edges(&self) -> Vec<(&str, String)> {
        let edge =
            |one: &'_ Move| match (&one.edge, one.knob.parameter.name(), self.system.step_length())
            {
                (Some((edge, _)), "delay", _) if self.rule.is_some() => {
                    Some(span(&self.system, edge.number()? as u64))
                }
                (Some((edge, _)), _, Some(step)) if self.rule.is_some() => {
                    Some(number(edge.number()? / step.as_secs_f64()))
                }
                (edge, ..) => edge.as_ref().map(|(edge, _)| edge.to_string()),
            };
        self.moves.iter().filter_map(|one| Some((one.knob.parameter.name(), edge(one)?))).collect()
    }

    fn advice(&self) -> String {
        let set = |one: &Move| {
            format!("`{}` from {} to {}", one.knob.parameter.name, one.knob.current, one.value)
        };
        let what = match self.rule {
            Some(_) => format!("By a rule: {}.", self.words()),
            None => format!("Change {}.", words::list(&Vec::from_iter(self.moves.iter().map(set)))),
        };
        let lost = self
            .lost
            .map_or(String::new(), |lost| format!("loses {} and ", count(lost as u64, "request")));
        let back = match self.recovery {
            0 => "as soon as the shock ends".to_owned(),
            steps => format!("{} after the shock", span(&self.system, steps)),
        };
        let waits = |one: &Move| {
            let (old, new) = (one.knob.current.number(), one.value.number());
            one.knob.parameter.kind == Kind::Duration
                && old > Some(0.0)
                && (new > old || new.is_none())
        };
        let late = match self.lost.is_some() && self.moves.iter().any(waits) {
            true => " A request that only waits longer is not counted as lost.",
            false => "",
        };
        format!("{what} Then it {lost}is back {back}. That was {}.{late}", self.check.sentence())
    }
}

/// The settings as `--set` takes them, or the rule in words.
impl std::fmt::Display for Cure {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.words())
    }
}

impl Measure {
    pub(super) fn words(&self, system: &System) -> String {
        match (self.is_restart, &self.groups[..]) {
            (true, [group]) => format!("restarting {}", system.plan.groups[*group].name),
            (true, _) => "restarting everything at once".to_owned(),
            (false, groups) => {
                format!("emptying the queues of {}", system.plan.groups[groups[0]].name)
            }
        }
    }
}

impl Escape {
    pub(crate) fn sentences(&self) -> Vec<String> {
        let system = &self.system;
        let by_load = match &self.by_load {
            None => {
                "Less load was not tried, as no parameter was found that changes it in mid-run."
                    .to_owned()
            }
            Some(way) => match (&way.load, way.knob.parameter.name()) {
                (None, name) => format!(
                    "Less `{name}` is no way out: it stayed down with a quarter of it, and with less."
                ),
                (Some(load), name) if load.number() == Some(0.0) => {
                    format!(
                        "Stop the load: it drained with `{name}` at 0, and at no higher value tried."
                    )
                }
                (Some(load), name) => {
                    let drain =
                        |(load, steps): &(_, u64)| format!("{} at {load}", span(system, *steps));
                    format!(
                        "Cut `{name}` from {} to {load} or less. After {} down, it drains in {}.",
                        way.knob.current,
                        span(system, self.down_for),
                        words::list(&Vec::from_iter(way.drains.iter().map(drain)))
                    )
                }
            },
        };
        let group = |works: bool, lead: &str| {
            let told = |it: &Measure| match it.steps {
                Some(steps) => format!("{} (back in {})", it.words(system), span(system, steps)),
                None => it.words(system),
            };
            let chosen = self.measures.iter().filter(|it| it.steps.is_some() == works);
            let mut chosen = Vec::from_iter(chosen.map(told));
            if chosen.len() > MOST_NAMED + 1 {
                let others = chosen.split_off(MOST_NAMED).len();
                chosen.push(format!("and {others} others, which JSON lists"));
            }
            (!chosen.is_empty()).then(|| format!("{lead}: {}.", chosen.join("; ")))
        };
        let measures = [group(true, "Enough, at the full load"), group(false, "Not enough")];
        [by_load].into_iter().chain(measures.into_iter().flatten()).collect()
    }
}

impl Tried {
    pub(super) fn sentence(&self) -> String {
        let names = match self.parameters.len() {
            1..=8 => format!(" ({})", self.parameters.join(", ")),
            _ => String::new(),
        };
        let untried = match self.untried {
            0 => String::new(),
            more => format!(" Not tried: {more} more, which `cure --vary` can name."),
        };
        format!(
            "Tried: {}{names}, {} and {}, in {} on up to {} each.{untried}",
            count(self.parameters.len() as u64, "parameter"),
            count(self.pairs as u64, "pair"),
            count(self.rules as u64, "rule"),
            count(self.changes, "change"),
            count(self.shocks as u64, "shock"),
        )
    }
}

impl Cures {
    /// The best setting, or else the best rule, or else the best addition of capacity.
    pub(crate) fn best(&self) -> Option<&Cure> {
        self.offered.iter().flatten().next()
    }

    /// Why it stays down.
    pub(super) fn cause(&self) -> String {
        let Standing::Fails { case, run, cause } = &self.standing else { return String::new() };
        let lead = match run.verdict.is_metastable() {
            true => format!("It does not recover from {case}."),
            false => "It fails even with no shock.".to_owned(),
        };
        [lead].into_iter().chain(story::cause(cause)).collect::<Vec<_>>().join(" ")
    }

    /// What to change, or why nothing is offered.
    pub(crate) fn advice(&self) -> String {
        match (&self.standing, self.best()) {
            (Standing::Sound(check), _) => format!(
                "Nothing. It recovered from every shock tried, and was {}.",
                check.sentence()
            ),
            (Standing::Doubtful(flaw), _) => format!(
                "No shock tried was seen to keep it down, so there was none to search on. Yet {}.",
                flaw.sentence()
            ),
            (_, Some(best)) if self.offered[..2].iter().all(Vec::is_empty) => {
                format!("Only more capacity was found to work. {}", best.advice())
            }
            (_, Some(best)) => best.advice(),
            (_, None) => format!("No cure was found. {}", self.tried.sentence()),
        }
    }
}
