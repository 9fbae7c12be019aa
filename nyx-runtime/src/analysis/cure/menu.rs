//! Which of a model's parameters a cure may change.

use super::knob::{Knob, Move};
use super::lab::Lab;
use crate::analysis::faults::diagnosis::Diagnosis;
use crate::analysis::faults::loops::Loop;
use crate::analysis::parallel::each;
use crate::analysis::sweep::axis::{Axis, Grain};
use crate::analysis::sweep::idle;
use crate::analysis::sweep::loss::Cost;
use crate::analysis::sweep::settings::Settings;
use crate::error::Error;
use crate::parameters::{AnyModel, Kind, Study, Value};

/// The most parameters that are tried.
const MAX_KNOBS: usize = 160;
/// Of more than these, a brief search tries only those that the model's remedies set, if any do.
const FEW: usize = 12;
/// Words in the name of a parameter that stands for capacity.
const CAPACITY: [&str; 7] =
    ["workers", "capacity", "replicas", "cores", "cpu", "threads", "service_time"];

#[derive(Default)]
pub(super) struct Menu {
    pub(super) knobs: Vec<Knob>,
    /// The remedies that the model names.
    pub(super) remedies: Vec<Vec<Move>>,
    /// How many parameters were left out for want of time.
    pub(super) untried: usize,
}

/// The last part of a name such as `db.workers`.
fn key(name: &str) -> &str {
    name.rsplit('.').next().unwrap_or(name)
}

impl Menu {
    /// The parameters in `vary`, or else all that are for an engineer to choose.
    pub(super) fn of(
        lab: &Lab,
        study: &Study,
        vary: &[String],
        cause: &Diagnosis,
    ) -> Result<Self, Error> {
        let model = &lab.model;
        let mut knobs =
            if vary.is_empty() { open(model, study, cause) } else { named(model, vary)? };
        let all = knobs.len();
        let texts = study.remedies.iter().flat_map(|(_, texts)| texts);
        let suggested = Vec::from_iter(texts.filter_map(|text| text.split('=').next()));
        let is_suggested = lab.is_brief && all > FEW && !suggested.is_empty();
        if is_suggested {
            knobs.retain(|knob| suggested.contains(&knob.parameter.name()));
        }
        knobs.truncate(if lab.is_brief { 2 * FEW } else { MAX_KNOBS });
        let untried = all - knobs.len();
        let object =
            |index: usize| if is_suggested { None } else { objection(lab, study, &knobs[index]) };
        let objections = each(knobs.len(), |index| Ok(object(index)))?;
        let mut menu = Self { untried, ..Self::default() };
        for (knob, objection) in knobs.into_iter().zip(objections) {
            match objection {
                None => menu.knobs.push(knob),
                Some(_) if vary.is_empty() => {}
                Some(role) => {
                    return Err(Error::input(format!(
                        "`{}` sets {role}, and less of that is no cure; `tipping` and `sweep` vary it",
                        knob.parameter.name
                    )));
                }
            }
        }
        for (_, texts) in &study.remedies {
            let set = |(name, value): (_, Value)| {
                Some(menu.knobs.iter().find(|knob| knob.parameter.name == name)?.at(value))
            };
            let moves: Option<Vec<Move>> =
                Settings::parse(model, texts)?.0.into_iter().map(set).collect();
            menu.remedies.extend(moves.filter(|moves| moves.len() > 1));
        }
        Ok(menu)
    }
}

fn knob(model: &AnyModel, index: usize) -> Knob {
    let parameter = model.parameters[index].clone();
    let name = key(&parameter.name);
    let is_limit = name.contains("queue") || name.contains("retr");
    let is_capacity = !is_limit && CAPACITY.iter().any(|word| name.contains(word));
    Knob { is_capacity, ..Knob::new(parameter, model.get(index)) }
}

/// Reads `K`, `K,L`, `K=A..B` or `K=X,Y,Z`.
pub(super) fn named(model: &AnyModel, vary: &[String]) -> Result<Vec<Knob>, Error> {
    let mut knobs = Vec::new();
    for text in vary {
        if text.contains('=') {
            let axis = Axis::parse(model, text, Grain::Search)?;
            knobs.push(knob(model, model.find(axis.name())?).within(&axis));
        } else {
            for name in text.split(',') {
                knobs.push(knob(model, model.find(name.trim())?));
            }
        }
    }
    Ok(knobs)
}

/// All but facts, and what a file cannot say. Those of the components on the loop come first.
fn open(model: &AnyModel, study: &Study, cause: &Diagnosis) -> Vec<Knob> {
    let is_open = |(index, knob): &(usize, Knob)| {
        let name = knob.parameter.name();
        let is_fact =
            name == "step" || study.fixed.iter().any(|fact| fact == name || fact == key(name));
        let can_say = |value: &Value| {
            model.document().is_none_or(|file| file.diff(&[(*index, value.clone())]).is_some())
        };
        !is_fact
            && knob.parameter.kind != Kind::Text
            && (knob.is_capacity || knob.ladders().iter().flatten().any(can_say))
    };
    let mut knobs = Vec::from_iter((0..model.parameters.len()).map(|at| (at, knob(model, at))));
    let looping = Vec::from_iter(cause.loops.iter().flat_map(|lap| &lap.path));
    knobs.sort_by_cached_key(|(_, knob)| {
        let owner = knob.parameter.name.rsplit_once('.').map_or("", |(owner, _)| owner);
        let acts = |lap: &Loop| lap.path[0] == owner;
        let is_central = cause.bottleneck() == Some(owner) || cause.loops.iter().any(acts);
        (!is_central, !looping.iter().any(|name| *name == owner), knob.parameter.is_minor())
    });
    knobs.into_iter().filter(is_open).map(|(_, knob)| knob).collect()
}

/// What a knob sets, if that is the load or the shock.
fn objection(lab: &Lab, study: &Study, knob: &Knob) -> Option<&'static str> {
    let names = |range: &Option<String>| {
        range.as_ref().is_some_and(|range| range.split('=').next() == Some(knob.parameter.name()))
    };
    if names(&study.shock) {
        return Some("the shock");
    }
    if names(&study.load) {
        return Some("the load");
    }
    let half = knob
        .parameter
        .nearest(knob.current.number().map(|now| if now == 0.0 { 1.0 } else { now / 2.0 })?)?;
    let (halved, usual) =
        (lab.system(&[knob.at(half)], &lab.own).ok()?, lab.system(&[], &lab.own).ok()?);
    if halved.same_when_calm(&usual) {
        return (!idle::is_same(&halved, &usual).ok()?).then_some("the shock");
    }
    let is_lighter = Cost::of(&halved, lab.own.seed).ok()?.offered < 0.75 * lab.calm.offered;
    (is_lighter && !knob.is_capacity).then_some("the load")
}
