//! The remedies worth trying, in the order that practice prefers them.
//!
//! A remedy is one kind of change, such as a retry budget, to all the parameters that are alike.
//! Their role says which way they may go. Numbers go up or down a ladder of round values.

use std::iter::once;

use super::change::{Change, Move};
use super::weakness::{Ailment, Weakness};
use crate::analysis::faults::diagnosis::Diagnosis;
use crate::analysis::numerals::rounded;
use crate::analysis::sweep::axis::{Axis, Grain};
use crate::analysis::sweep::runner::Setup;
use crate::analysis::sweep::settings::Settings;
use crate::error::Error;
use crate::kernel::rule::{Restraint, Rule};
use crate::parameters::{AnyModel, Kind, Parameter, Role, Study, Value};
use crate::sorting::Arrange;

/// The roles, best first. `None` is for rules, and for parameters that have no role.
const PRACTICE: [Option<Role>; 15] = [
    Some(Role::Merging),
    Some(Role::Budget),
    Some(Role::Retries),
    Some(Role::Shedding),
    Some(Role::Limit),
    Some(Role::Deadline),
    Some(Role::Probe),
    Some(Role::Discipline),
    None,
    Some(Role::Breaker),
    Some(Role::Backoff),
    Some(Role::Caching),
    Some(Role::Routing),
    Some(Role::Timeout),
    Some(Role::Capacity),
];
/// The round values in each power of ten.
const ROUND: [f64; 5] = [1.0, 1.5, 2.0, 3.0, 5.0];
/// A value that is milder by this factor must hold too, which covers the model's own error.
const MARGIN: f64 = 1.3;
/// A number is made at most this many times larger.
const STRETCH: f64 = 32.0;
const ANY: &[Ailment] = &[Ailment::Loop, Ailment::Overload, Ailment::Chronic];

/// One knob, a pair that is turned together, or a ladder of rules.
#[derive(Clone, Debug)]
pub(super) struct Remedy {
    pub(super) role: Option<Role>,
    knobs: Vec<Knob>,
    rules: Vec<Rule>,
}

/// Parameters that are alike, such as the `attempts` of every call, and one way to change them.
#[derive(Clone, Debug)]
struct Knob {
    members: Vec<usize>,
    turn: Turn,
    margin: f64,
    /// It is tried even if the model's file has no way to say it.
    is_asked: bool,
    /// What it is tried on.
    treats: &'static [Ailment],
}

#[derive(Clone, Debug, PartialEq)]
enum Turn {
    To(Value),
    /// Takes a word out of a list, such as one of the conditions that are retried.
    Without(String),
    /// The mildest number is first.
    Down(Vec<f64>),
    Up(Vec<f64>),
}

/// A role's place in `PRACTICE`.
pub(super) fn rank(role: Option<Role>) -> usize {
    PRACTICE.iter().position(|it| *it == role).unwrap_or_default()
}

/// Whether it bounds the work, so that a larger shock leaves no more behind.
pub(super) fn bounds_work(role: Option<Role>) -> bool {
    rank(role) <= rank(Some(Role::Deadline))
}

/// Less work ends a loop, and only more room ends anything else. A longer timeout would hide an overload.
fn treats(role: Option<Role>, turn: &Turn) -> &'static [Ailment] {
    use Role::*;
    match (role, turn) {
        (Some(Limit | Shedding), Turn::Up(_)) => &[Ailment::Overload, Ailment::Chronic],
        (Some(Caching), Turn::Down(_)) => &[Ailment::Loop],
        (Some(Timeout), _) => &[Ailment::Loop, Ailment::Chronic],
        (None | Some(Merging | Probe | Caching | Capacity), _) => ANY,
        _ => &[Ailment::Loop],
    }
}

/// Whether it is worth having beside another change.
pub(super) fn is_preferred(role: Option<Role>) -> bool {
    rank(role) <= rank(Some(Role::Probe))
}

/// The remedies that `vary` names, or else all that are the owner's to choose.
pub(super) fn remedies(
    setup: &Setup,
    study: &Study,
    vary: &[String],
) -> Result<Vec<Remedy>, Error> {
    let (model, mut remedies) = (&setup.model, Vec::new());
    let mut add = |members: Vec<usize>, only: Option<&Axis>| {
        let parameter = &model.parameters[members[0]];
        let role = study.role_of(parameter).filter(|role| role.is_choice());
        let is_given = setup.given.iter().any(|it| it.split('=').next() == Some(parameter.name()));
        let is_asked = is_given || !vary.is_empty() || role == Some(Role::Capacity);
        // A count of attempts is exact, and capacity has its margin in the load.
        let is_exact = matches!(role, Some(Role::Retries | Role::Capacity))
            || only.is_some_and(|axis| !axis.is_range());
        let values = Vec::from_iter(members.iter().map(|index| model.get(*index)));
        for turn in turns(parameter, role, &values, only) {
            // To set a timeout where there is none is to bound the work.
            let is_new = role == Some(Role::Timeout) && matches!(turn, Turn::Down(_));
            let role = if is_new { Some(Role::Deadline) } else { role };
            let margin = if is_exact { 1.0 } else { MARGIN };
            let treats = if only.is_some() { ANY } else { treats(role, &turn) };
            let knobs = vec![Knob { members: members.clone(), turn, margin, is_asked, treats }];
            remedies.push(Remedy { role, knobs, rules: Vec::new() });
        }
    };
    for (index, only) in named(model, study, vary)? {
        add(vec![index], only.as_ref());
    }
    if vary.is_empty() {
        alike(model, study).into_iter().for_each(|members| add(members, None));
    }
    // A switch brings its makers' own numbers with it.
    remedies.arrange_by_key(|it| (rank(it.role), it.rungs() > 1));
    Ok(remedies)
}

/// Reads `K`, `K,L`, `K=A..B` or `K=X,Y,Z`.
fn named(
    model: &AnyModel,
    study: &Study,
    vary: &[String],
) -> Result<Vec<(usize, Option<Axis>)>, Error> {
    let mut named = Vec::new();
    for text in vary {
        let axis =
            text.contains('=').then(|| Axis::parse(model, text, Grain::Search)).transpose()?;
        for name in axis.as_ref().map_or(text.as_str(), Axis::name).split(',').map(str::trim) {
            let index = model.find(name)?;
            if let Some(role @ (Role::Load | Role::Shock)) = study.role_of(&model.parameters[index])
            {
                let what = if role == Role::Load { "load" } else { "shock" };
                return Err(Error::input(format!(
                    "`{name}` sets the {what}, and less of that is no cure; `tipping` and `sweep` vary it"
                )));
            }
            named.push((index, axis.clone()));
        }
    }
    Ok(named)
}

/// The parameters that are a choice, with those that come from one declaration together.
fn alike(model: &AnyModel, study: &Study) -> Vec<Vec<usize>> {
    let declared = |index: usize| {
        let parameter = &model.parameters[index];
        (parameter.name.rsplit('.').next(), parameter.help)
    };
    let mut groups: Vec<Vec<usize>> = Vec::new();
    for (index, parameter) in model.parameters.iter().enumerate() {
        if study.role_of(parameter).is_none_or(Role::is_choice) {
            match groups.iter_mut().find(|group| declared(group[0]) == declared(index)) {
                Some(group) => group.push(index),
                None => groups.push(vec![index]),
            }
        }
    }
    groups
}

/// The ways in which parameters with these `values` may go. None goes to `none`, and no probe is
/// turned off or made stricter.
fn turns(
    parameter: &Parameter,
    role: Option<Role>,
    values: &[Value],
    only: Option<&Axis>,
) -> Vec<Turn> {
    use Role::*;
    if let Some(list) = only.filter(|axis| !axis.is_range()) {
        let (numbers, others): (Vec<_>, Vec<_>) =
            list.clone().sorted().values().partition(|it| it.number().is_some());
        let up = Vec::from_iter(numbers.iter().filter_map(Value::number));
        let down = Turn::Down(up.iter().rev().copied().collect());
        return others.into_iter().map(Turn::To).chain([down, Turn::Up(up)]).collect();
    }
    let to = |values: &[bool]| values.iter().map(|it| Turn::To(Value::Bool(*it))).collect();
    match (parameter.kind, role) {
        (Kind::Bool, Some(Probe)) => Vec::new(),
        (Kind::Bool, Some(Retries)) => to(&[false]),
        (Kind::Bool, Some(Merging | Budget | Limit | Breaker | Timeout)) => to(&[true]),
        (Kind::Bool, _) => to(&[true, false]),
        (Kind::Choice(choices), _) => {
            choices.iter().map(|(name, _)| Turn::To(Value::Text((*name).to_owned()))).collect()
        }
        (Kind::Text, Some(Retries)) => {
            let mut all = Vec::from_iter(values.iter().flat_map(words).map(str::to_owned));
            all.arrange_by(Ord::cmp);
            all.dedup();
            all.into_iter().map(Turn::Without).collect()
        }
        (Kind::Text, _) => Vec::new(),
        _ => {
            let up = ladder(parameter, only);
            let (down, up) = (Turn::Down(up.iter().rev().copied().collect()), Turn::Up(up));
            match role {
                Some(Budget | Retries) => vec![down],
                Some(Capacity) if parameter.kind == Kind::Duration => vec![down],
                Some(Capacity | Probe | Deadline) => vec![up],
                _ => vec![down, up],
            }
        }
    }
}

fn words(list: &Value) -> impl Iterator<Item = &str> {
    let text = if let Value::Text(text) = list { text.as_str() } else { "" };
    text.split([',', ' ']).filter(|word| !word.is_empty())
}

/// The round numbers that are sane, or are in the range given, with its ends. The least is first.
fn ladder(parameter: &Parameter, range: Option<&Axis>) -> Vec<f64> {
    let (powers, zero) = match parameter.kind {
        Kind::Integer(..) => (0..6, Some(0.0)),
        Kind::Duration => (-2..3, None),
        _ => (-2..5, None),
    };
    let round = powers.flat_map(|power| ROUND.map(|digit| rounded(digit * 10_f64.powi(power), 2)));
    let ends = range.map(|axis| [0, axis.last].map(|end| axis.value(end).number().unwrap_or(0.0)));
    let is_open = |value: &Value| match ends {
        Some([low, high]) => value.number().is_some_and(|it| (low..=high).contains(&it)),
        None => parameter.is_sane(value),
    };
    let all = round.chain(zero).chain(ends.into_iter().flatten());
    let open = all.filter_map(|number| parameter.nearest(number)).filter(is_open);
    let mut numbers = Vec::from_iter(open.filter_map(|value| value.number()));
    numbers.arrange_by(f64::total_cmp);
    numbers.dedup();
    numbers
}

/// Two knobs at once, for where no one will do. First come those of one role, and a limit with
/// the queue in front of it.
pub(super) fn pairs(remedies: &[Remedy]) -> Vec<Remedy> {
    let mut pairs =
        Vec::from_iter(remedies.iter().flat_map(|a| remedies.iter().map(move |b| (a, b))));
    pairs.retain(|(a, b)| a.knobs[0].members != b.knobs[0].members);
    pairs.arrange_by_key(|(a, b)| {
        let is_kin =
            a.role == b.role || (a.role, b.role) == (Some(Role::Limit), Some(Role::Shedding));
        (!is_kin, rank(a.role).max(rank(b.role)))
    });
    let pair = |(a, b): (&Remedy, &Remedy)| Remedy {
        role: PRACTICE[rank(a.role).max(rank(b.role))],
        knobs: [&a.knobs[..], &b.knobs[..]].concat(),
        rules: Vec::new(),
    };
    pairs.into_iter().map(pair).collect()
}

/// The paper's three rules for the task that drives the loop, if its code is the user's to change.
pub(super) fn rules(cause: &Diagnosis) -> Vec<Remedy> {
    let plan = &cause.system.plan;
    let of = |group: usize, task: usize, others: &[usize]| {
        let watched = cause.bottleneck.iter().chain(others).filter(|it| **it != group);
        let watched = watched.filter_map(|it| plan.groups[*it].potential).next();
        let numbers = (0..4).flat_map(|power| ROUND.map(|it| (it * 10_f64.powi(power)) as u64));
        let is_silent = cause.growth.as_ref().is_some_and(|it| it.sent_by(group, task).now == 0.0);
        let mut numbers = Vec::from_iter(numbers.filter(|_| !is_silent));
        numbers.dedup();
        let limits = numbers.iter().rev().map(|most| Restraint::Limit(*most as f64));
        let delays = numbers.iter().filter(|steps| **steps <= plan.patience);
        let ladders: [Vec<Restraint>; 3] = [
            limits.collect(),
            delays.map(|steps| Restraint::Delay(*steps)).collect(),
            watched.map(Restraint::HoldWhile).into_iter().collect(),
        ];
        ladders.map(|ladder| Remedy {
            role: None,
            knobs: Vec::new(),
            rules: ladder.into_iter().map(|restraint| Rule { group, task, restraint }).collect(),
        })
    };
    let first = cause.loops.iter().filter(|_| plan.unprovable.is_none()).find_map(|it| {
        let [action] = &it.actions[..] else { return None };
        Some(of(action.group, plan.groups[action.group].task(action.task?).ok()?, &it.groups))
    });
    first.into_iter().flatten().filter(|remedy| !remedy.rules.is_empty()).collect()
}

impl Remedy {
    fn rungs(&self) -> usize {
        self.knobs.iter().map(|knob| knob.turn.rungs()).fold(self.rules.len(), usize::max)
    }

    /// The parameters that it could change at `weakness`, the most suspect first. It leaves out those
    /// that would have no effect on top of `base`, and those that the model's file cannot say.
    pub(super) fn members(
        &self,
        model: &AnyModel,
        base: &Change,
        weakness: &Weakness,
    ) -> Vec<usize> {
        if !self.knobs.iter().all(|knob| knob.treats.contains(&weakness.ailment)) {
            return Vec::new();
        }
        let (mut base, mut members) = (base.clone(), Vec::new());
        for knob in &self.knobs {
            let mut live = Vec::new();
            for &index in
                knob.members.iter().filter(|it| weakness.place(&model.parameters[**it]).is_some())
            {
                let now = base.value(model, index);
                let step = |rung| knob.step(model, self.role, index, &now, rung);
                let steps = Vec::from_iter((0..knob.turn.rungs()).filter_map(step));
                // Fewer tries may make no difference until they are fewer than the servers.
                let fewest = steps.last().filter(|_| self.role == Some(Role::Retries));
                let mut samples = steps.get(steps.len() / 2).into_iter().chain(fewest);
                live.extend(samples.find(|step| knob.can_make(model, &base, step)).cloned());
            }
            if live.is_empty() {
                return Vec::new();
            }
            members.extend(live.iter().map(|step| step.index));
            live.into_iter().for_each(|step| base.set(step));
        }
        members.arrange_by_key(|index| weakness.place(&model.parameters[*index]));
        members
    }

    /// `base` with `members` at each rung in turn, the mildest first. A rung may be `base` itself.
    pub(super) fn ladder(&self, model: &AnyModel, base: &Change, members: &[usize]) -> Vec<Change> {
        let at = |rung: usize| {
            let mut change = Change { rule: self.rules.get(rung).copied(), ..base.clone() };
            for knob in &self.knobs {
                let rung = rung * knob.turn.rungs() / self.rungs();
                for &index in members.iter().filter(|index| knob.members.contains(index)) {
                    // A member that cannot go so far stays at its own last rung.
                    let now = base.value(model, index);
                    let step = (0..=rung)
                        .rev()
                        .find_map(|it| knob.step(model, self.role, index, &now, it));
                    step.into_iter().for_each(|step| change.set(step));
                }
            }
            change
        };
        let passed = self.rules.iter().position(|rule| base.rule == Some(*rule));
        (passed.map_or(0, |rung| rung + 1)..self.rungs()).map(at).collect()
    }
}

impl Turn {
    fn rungs(&self) -> usize {
        if let Self::Down(numbers) | Self::Up(numbers) = self { numbers.len() } else { 1 }
    }
}

impl Knob {
    /// The move of one member from `now` to a rung, if that is a step in the right direction.
    fn step(
        &self,
        model: &AnyModel,
        role: Option<Role>,
        index: usize,
        now: &Value,
        rung: usize,
    ) -> Option<Move> {
        let parameter = &model.parameters[index];
        let (own, now_number) = (model.get(index).number(), now.number());
        // Either `none` or zero may mean that a bound is off.
        let is_off = |number: Option<f64>| number.is_none_or(|it| it == 0.0);
        let may_be_off = role.is_some() || own.is_none();
        let (number, milder) = match &self.turn {
            Turn::To(value) => return (value != now).then(|| exactly(index, value.clone())),
            Turn::Without(word) => {
                let rest = Vec::from_iter(words(now).filter(|it| it != word));
                let text = rest.join(if now.to_string().contains(',') { "," } else { " " });
                let is_step = !rest.is_empty() && rest.len() < words(now).count();
                return is_step.then(|| exactly(index, Value::Text(text)));
            }
            Turn::Down(numbers) => {
                let number = *numbers.get(rung)?;
                let is_less = Some(number) < now_number
                    || may_be_off && is_off(now_number) && now_number == own;
                // A timeout is set where there is none, and is never cut short.
                let is_timeout = role == Some(Role::Deadline) && !is_off(own);
                let is_step = is_less && !is_timeout && (number > 0.0 || !is_off(own));
                (Some(number).filter(|_| is_step)?, number * self.margin)
            }
            Turn::Up(numbers) => {
                let number = *numbers.get(rung)?;
                let is_near = is_off(own) && role != Some(Role::Timeout)
                    || own.is_some_and(|own| number <= STRETCH * own);
                (
                    Some(number).filter(|it| *it > now_number.unwrap_or(f64::MAX) && is_near)?,
                    number / self.margin,
                )
            }
        };
        let value = parameter.nearest(number)?;
        let is_between = |it: &Value| {
            is_off(now_number)
                || (it.number() < now_number) == (Some(number) < now_number) && it != now
        };
        let edge = parameter.nearest(rounded(milder, 2)).filter(is_between);
        Some(Move { index, edge: edge.unwrap_or(value.clone()), value })
    }

    fn can_make(&self, model: &AnyModel, base: &Change, step: &Move) -> bool {
        let mut changed = base.clone();
        changed.set(step.clone());
        let (Ok(old), Ok(new)) = (base.system(model), changed.system(model)) else { return false };
        // A model notes a setting that has no effect.
        let is_idle = new.same_when_calm(&old) || new.caveats().len() > old.caveats().len();
        let alone = Settings(
            once((model.parameters[step.index].name.clone(), step.value.clone())).collect(),
        );
        !is_idle && (self.is_asked || model.document().is_none() || model.diff(&alone.0).is_some())
    }
}

fn exactly(index: usize, value: Value) -> Move {
    Move { index, edge: value.clone(), value }
}
