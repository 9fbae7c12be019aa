//! One thing that a cure may change, and the values to try for it.

use crate::analysis::numerals::rounded;
use crate::analysis::sweep::axis::Axis;
use crate::analysis::sweep::settings::Settings;
use crate::kernel::rule::{Restraint, Rule};
use crate::kernel::system::System;
use crate::parameters::{Kind, Parameter, Value};
use crate::sorting::Arrange;

/// How many times larger, or smaller, a number is made in turn.
const FACTORS: [f64; 5] = [1.5, 2.5, 5.0, 12.0, 32.0];
/// What a number that is off or zero is set to in turn. For a duration, these are hundredths of a second.
const LEVELS: [f64; 8] = [4096.0, 1024.0, 256.0, 64.0, 16.0, 4.0, 1.0, 0.0];
/// Two values closer than this factor have none worth trying between them.
const CLOSE: f64 = 1.02;

#[derive(Clone, Debug)]
pub(crate) struct Knob {
    pub(crate) parameter: Parameter,
    pub(crate) current: Value,
    /// The rule that its value is the number of, unless it is one of the model's parameters.
    pub(super) rule: Option<Rule>,
    /// Its name says that it stands for capacity.
    pub(super) is_capacity: bool,
    /// The only values to try, if the user lists them.
    pub(super) only: Option<Vec<Value>>,
}

/// A knob, set.
#[derive(Clone, Debug)]
pub(crate) struct Move {
    pub(crate) knob: Knob,
    pub(crate) value: Value,
    /// The value nearest to the current one that the search's shocks allowed, with the next, which they did not.
    pub(crate) edge: Option<(Value, f64)>,
}

impl Knob {
    pub(super) fn new(parameter: Parameter, current: Value) -> Self {
        Self { parameter, current, rule: None, is_capacity: false, only: None }
    }

    /// Keeps it to the values of `axis`, or within its ends.
    pub(super) fn within(mut self, axis: &Axis) -> Self {
        if axis.is_range() {
            (self.parameter.low, self.parameter.high) =
                (Some(axis.value(0)), Some(axis.value(axis.last)));
            self.parameter.optional = false;
        } else {
            self.only = Some(axis.clone().sorted().values().collect());
        }
        self
    }

    /// The paper's three rules for one task. It may be held for any of the potentials in `watched`.
    pub(super) fn rules(
        system: &System,
        group: usize,
        task: usize,
        watched: &[usize],
    ) -> Vec<Self> {
        let knob = |parameter: Parameter, current: Value, restraint: Restraint| Self {
            rule: Some(Rule { group, task, restraint }),
            ..Self::new(parameter, current)
        };
        let longest = 10 * system.plan.patience;
        let delay = Parameter::new::<u64, u64>("delay", "", [Some(0), Some(longest)]);
        // A fraction carries over from step to step, which a proof would not see.
        let limit = match system.plan.unprovable {
            Some(_) => Parameter::new::<f64, f64>("limit", "", [Some(1e-3), None]),
            None => Parameter::new::<u64, u64>("limit", "", [Some(1), None]),
        };
        let hold = |column: &usize| {
            let switch = Parameter::new::<bool, bool>("hold", "", [None, None]);
            knob(switch, Value::Bool(false), Restraint::HoldWhile(*column))
        };
        let limit = knob(limit, Value::None, Restraint::Limit(0.0));
        let delay = knob(delay, Value::Integer(0), Restraint::Delay(0));
        [limit, delay].into_iter().chain(watched.iter().map(hold)).collect()
    }

    pub(super) fn at(&self, value: Value) -> Move {
        Move { knob: self.clone(), value, edge: None }
    }

    pub(super) fn is_switch(&self) -> bool {
        matches!(self.parameter.kind, Kind::Bool | Kind::Choice(_))
    }

    /// Each way in which it can go, with the nearest value first. From `none`, that is taken to be
    /// the largest, as it is for a limit.
    pub(super) fn ladders(&self) -> Vec<Vec<Value>> {
        let (parameter, now) = (&self.parameter, self.current.number());
        let (numbers, mut others): (Vec<Value>, Vec<Value>) = match (&self.only, parameter.kind) {
            (Some(only), _) => only.iter().cloned().partition(|value| value.number().is_some()),
            (_, Kind::Bool) => (Vec::new(), vec![Value::Bool(false), Value::Bool(true)]),
            (_, Kind::Choice(choices)) => {
                let names = choices.iter().map(|(name, _)| Value::Text((*name).to_owned()));
                (Vec::new(), names.collect())
            }
            _ => (self.rungs(), Vec::new()),
        };
        others.extend((parameter.optional && self.only.is_none()).then_some(Value::None));
        let side = |is_above: bool| {
            let is_there = |value: &&Value| now.is_some_and(|now| value.number() > Some(now));
            let there = numbers.iter().filter(move |value| is_there(value) == is_above);
            there.filter(|value| **value != self.current).cloned()
        };
        let singles = others.into_iter().filter(|value| *value != self.current).map(|it| vec![it]);
        let ladders =
            [side(false).rev().collect(), side(true).collect()].into_iter().chain(singles);
        ladders.filter(|ladder| !ladder.is_empty()).collect()
    }

    /// The numbers worth a try, the smallest first.
    fn rungs(&self) -> Vec<Value> {
        let parameter = &self.parameter;
        let unit = match parameter.kind {
            Kind::Duration => 0.01,
            Kind::Float => 1.0 / 64.0,
            _ => 1.0,
        };
        let mut numbers = LEVELS.map(|level| level * unit).to_vec();
        if let Some(now) = self.current.number().filter(|now| *now != 0.0) {
            // A limit may be set so high as to be none.
            numbers.retain(|level| *level < now / FACTORS[4] && (*level > 0.0 || unit == 1.0));
            numbers.extend(FACTORS.iter().flat_map(|times| [now * times, now / times]));
        }
        let bound = |end: &Option<Value>| end.as_ref().and_then(Value::number);
        let (low, high) = (bound(&parameter.low), bound(&parameter.high));
        let within = |number: f64| number.min(high.unwrap_or(number)).max(low.unwrap_or(f64::MIN));
        // The least duration that a parameter takes may be far too short to simulate.
        let numbers =
            numbers.into_iter().filter(|it| *it != 0.0 || unit == 1.0 || within(0.0) == 0.0);
        let mut numbers = Vec::from_iter(numbers.map(|it| within(rounded(it, 3))));
        numbers.arrange_by(f64::total_cmp);
        let mut rungs = Vec::from_iter(numbers.into_iter().filter_map(|it| parameter.nearest(it)));
        rungs.dedup();
        rungs
    }

    /// A value half-way between two, unless they are close.
    pub(super) fn between(&self, a: f64, b: f64) -> Option<Value> {
        let (low, high) = (a.min(b), a.max(b));
        let middle = if low > 0.0 { (low * high).sqrt() } else { low.midpoint(high) };
        let is_open = self.only.is_none() && high - low > (CLOSE - 1.0) * high.abs();
        let value = self.parameter.nearest(rounded(middle, 3)).filter(|_| is_open)?;
        value.number().is_some_and(|it| low < it && it < high).then_some(value)
    }
}

impl Move {
    /// The same, so many `times` past its edge, in round figures and within its range.
    pub(super) fn with_margin(&self, times: f64) -> Self {
        let further = |(edge, next): &(Value, f64)| {
            let edge = edge.number()?;
            let wanted = if (*next < edge) == (edge > 0.0) { edge * times } else { edge / times };
            let parameter = &self.knob.parameter;
            let end = if wanted > edge { &parameter.high } else { &parameter.low };
            parameter.nearest(rounded(wanted, 2)).or(end.clone())
        };
        let value = self.edge.as_ref().filter(|_| self.knob.only.is_none()).and_then(further);
        Self { value: value.unwrap_or(self.value.clone()), ..self.clone() }
    }

    /// Whether it gives more workers or the like, or quicker ones.
    pub(super) fn adds_capacity(&self) -> bool {
        let is_less =
            self.value.number().is_some() && self.value.number() < self.knob.current.number();
        self.knob.is_capacity && is_less == (self.knob.parameter.kind == Kind::Duration)
    }

    /// How large a change it is: 1 for a switch, or for a number that is doubled or halved.
    pub(super) fn size(&self) -> f64 {
        let ratio = self.value.number().zip(self.knob.current.number()).map(|(new, old)| new / old);
        ratio.map(|ratio| ratio.log2().abs()).filter(|size| size.is_finite()).unwrap_or(1.0)
    }
}

/// The parameters that `moves` set, and the rule that they impose.
pub(crate) fn changes(moves: &[Move]) -> (Settings, Option<Rule>) {
    let own = moves.iter().filter(|one| one.knob.rule.is_none());
    let settings = own.map(|one| (one.knob.parameter.name.clone(), one.value.clone()));
    let rule = moves.iter().find_map(|Move { knob, value, .. }| {
        let (rule, number) = (knob.rule?, value.number().unwrap_or_default());
        let restraint = match rule.restraint {
            Restraint::Delay(_) => Restraint::Delay(number as u64),
            Restraint::Limit(_) => Restraint::Limit(number),
            hold => hold,
        };
        Some(Rule { restraint, ..rule })
    });
    (Settings(settings.collect()), rule)
}
