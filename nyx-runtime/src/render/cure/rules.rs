//! A scheduling rule, in words and as code.

use serde_json::{Value as Json, json};

use crate::kernel::rule::{Restraint, Rule};
use crate::kernel::system::System;
use crate::render::words::{count, number, span};

pub(super) fn words(system: &System, rule: Rule) -> String {
    let task = task(system, rule);
    let shared =
        if system.plan.groups[rule.group].replicas > 1 { ", over all replicas" } else { "" };
    match (rule.restraint, system.seconds(1.0)) {
        (Restraint::Delay(steps), _) => {
            format!("delay what {task} sends by {}", span(system, steps))
        }
        (Restraint::Limit(most), Some(step)) => {
            format!("limit {task} to {} sends a second{shared}", number(most / step))
        }
        (Restraint::Limit(most), None) => {
            format!("limit {task} to {} a step{shared}", count(most as u64, "send"))
        }
        (Restraint::HoldWhile(column), _) => {
            format!("hold {task} while {} is in trouble", owner(system, column))
        }
    }
}

pub(super) fn object(system: &System, rule: Rule) -> Json {
    let (kind, value) = match rule.restraint {
        Restraint::Delay(steps) => ("delay", json!(steps)),
        Restraint::Limit(most) => ("limit", json!(most)),
        Restraint::HoldWhile(column) => ("hold", json!(owner(system, column))),
    };
    json!({ "kind": kind, "task": task(system, rule), "value": value, "code": code(system, rule).join("\n") })
}

fn task(system: &System, rule: Rule) -> String {
    let group = &system.plan.groups[rule.group];
    format!("{}.{}", group.name, group.declaration.tasks[rule.task].name)
}

fn owner(system: &System, column: usize) -> &str {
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
        Restraint::Limit(most) => vec![
            "counters { passed }".to_owned(),
            match group.replicas {
                1 => within,
                _ => format!(
                    "// in a new, single agent that passes on what task {name} sends, as each replica would count for itself:"
                ),
            },
            format!("if self.passed < {most} {{ self.passed += 1; {send}; }}"),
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
