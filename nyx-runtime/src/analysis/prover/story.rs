//! Tells a counterexample in the model's own names.

use std::collections::HashSet;
use std::ops::Range;

use super::counterexample::Counterexample;
use crate::analysis::numerals::{count, number};
use crate::analysis::wording::{brief, folded, gathered, tallied, who};
use crate::error::Error;
use crate::kernel::group::SendRecord;
use crate::kernel::shock::Shock;
use crate::kernel::simulation::Simulation;
use crate::kernel::system::{Plan, System};

/// A long chapter keeps this many steps from its start, and from its end.
const KEPT: (usize, usize) = (10, 4);
const MAX_EVENTS_IN_A_STEP: usize = 6;
const MAX_FIELDS: usize = 8;
/// With the indent that a report adds, a line of events fits in 100 columns.
const LINE_WIDTH: usize = 98;
/// How long the calm run is watched, to learn which messages are routine.
const CALM_STEPS: u64 = 100;

/// One printable field of one replica.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Field {
    pub(super) name: String,
    pub(super) value: String,
    group: usize,
    replica: usize,
    field: &'static str,
}

pub(super) fn fields(run: &Simulation) -> Vec<Field> {
    let mut fields: Vec<Field> = Vec::new();
    for (group, (agents, plan)) in run.groups.iter().zip(&run.system.plan.groups).enumerate() {
        for (replica, state) in agents.show_state().into_iter().enumerate() {
            let owner: String = who(plan, &[replica]);
            for (field, value) in state {
                let name: String = format!("{owner}.{field}");
                fields.push(Field { name, value, group, replica, field });
            }
        }
    }
    fields
}

/// A shock, as it reads in a sentence.
pub(super) fn shock(shock: &Shock) -> String {
    match shock.strikes() {
        _ if shock.declared => "the model's own shock".to_owned(),
        [] => "no shock".to_owned(),
        _ => format!("the shock {shock}"),
    }
}

/// Each field as `name = value`, said once for all the replicas that agree on it.
fn assignments<'a>(plan: &Plan, fields: impl Iterator<Item = &'a Field>) -> Vec<String> {
    let alike = gathered(fields.map(|it| ((it.group, it.field, &it.value), it.replica)));
    let tell = |((group, field, value), replicas): ((usize, &str, &String), Vec<usize>)| {
        format!("{}.{field} = {}", who(&plan.groups[group], &replicas), brief(value))
    };
    alike.into_iter().map(tell).collect()
}

/// A message's link, task and variant.
fn kind(send: &SendRecord) -> (usize, usize, String) {
    let text: &str = send.text.as_deref().unwrap_or_default();
    (send.link, send.task, text.chars().take_while(|letter| letter.is_alphabetic()).collect())
}

/// The steps in which something happened, with the middle of a long run of them left out.
#[derive(Default)]
struct Chapter {
    lines: Vec<(u64, Vec<String>)>,
    skipped: Option<(u64, Range<u64>)>,
}

impl Chapter {
    fn add(&mut self, step: u64, events: Vec<String>) {
        self.lines.push((step, events));
        if self.lines.len() > KEPT.0 + KEPT.1 {
            let (step, _) = self.lines.remove(KEPT.0);
            let (lines, steps) = self.skipped.get_or_insert((0, step..step));
            (*lines, steps.end) = (*lines + 1, step);
        }
    }

    fn tell(self, heading: String, story: &mut Vec<String>) {
        if self.lines.is_empty() {
            return;
        }
        let width: usize = self.lines[self.lines.len() - 1].0.to_string().len();
        story.push(heading);
        for (index, (step, events)) in self.lines.iter().enumerate() {
            if let Some((lines, steps)) = self.skipped.as_ref().filter(|_| index == KEPT.0) {
                let Range { start, end } = steps;
                story.push(format!(
                    "  ... {} with events, from {start} to {end}",
                    count(*lines, "more step")
                ));
            }
            let mut margin: String = format!("  step {step:width$}  ");
            for line in folded(events, LINE_WIDTH - margin.len()) {
                story.push(format!("{margin}{line}"));
                margin = " ".repeat(margin.len());
            }
        }
    }
}

/// Watches a counterexample's steps, up to the end of its first lap.
pub(super) struct Narrator<'a> {
    plan: &'a Plan,
    found: &'a Counterexample,
    /// The kinds of message that are sent with no shock too.
    routine: HashSet<(usize, usize, String)>,
    any_routine: bool,
    row: Vec<f64>,
    /// The state, where the model watches nothing that could tell the story.
    state: Option<Vec<Field>>,
    lead_in: Chapter,
    lap: Chapter,
    /// Each column's lowest and highest value in the lap.
    ranges: Vec<(f64, f64)>,
    last_state: Vec<Field>,
}

impl<'a> Narrator<'a> {
    pub(super) fn new(system: &'a System, found: &'a Counterexample) -> Result<Self, Error> {
        let plan: &Plan = &system.plan;
        let mut calm: Simulation = system.start(&Shock::none(), 0)?;
        let state: Option<Vec<Field>> =
            (plan.columns.len() == plan.potentials.len()).then(|| fields(&calm));
        let mut routine: HashSet<(usize, usize, String)> = HashSet::new();
        calm.record_sends();
        while found.shock != Shock::none() && calm.now < CALM_STEPS && calm.step().is_ok() {
            routine.extend(calm.log.iter().flatten().map(kind));
        }
        Ok(Self {
            plan,
            found,
            routine,
            any_routine: false,
            row: Vec::new(),
            state,
            lead_in: Chapter::default(),
            lap: Chapter::default(),
            ranges: vec![(f64::INFINITY, f64::NEG_INFINITY); plan.columns.len()],
            last_state: Vec::new(),
        })
    }

    /// Takes in the step that `run` has just made.
    pub(super) fn note(&mut self, run: &Simulation) {
        let step: u64 = run.now - 1;
        let mut events: Vec<String> = self.strikes(run, step);
        if let Some(draws) = self.found.draws.get(&step) {
            let outcomes: Vec<String> = draws.iter().map(|(it, _)| it.to_string()).collect();
            events.push(format!("chance gives {}", brief(&outcomes.join(", "))));
        }
        events.extend(self.sends(run));
        events.extend(self.changes(run));
        if events.len() > MAX_EVENTS_IN_A_STEP + 1 {
            let more: usize = events.len() - MAX_EVENTS_IN_A_STEP;
            events.truncate(MAX_EVENTS_IN_A_STEP);
            events.push(format!("and {more} more"));
        }
        let looping: bool = step >= self.found.lap.start;
        // What comes before the shock is the system's usual life, and no part of the way in.
        if !events.is_empty() && step >= run.shocks.span.start {
            (if looping { &mut self.lap } else { &mut self.lead_in }).add(step, events);
        }
        for ((low, high), value) in self.ranges.iter_mut().zip(&run.row).filter(|_| looping) {
            (*low, *high) = (low.min(*value), high.max(*value));
        }
        if run.now == self.found.lap.end {
            self.last_state = fields(run);
        }
    }

    fn strikes(&self, run: &Simulation, step: u64) -> Vec<String> {
        let shock: &Shock = &self.found.shock;
        let own = shock.declared.then(|| ("the shock".to_owned(), run.shocks.span.clone()));
        let strikes = shock.strikes().iter().map(|strike| {
            let text: String = strike.to_string();
            (text.rsplit_once('@').map_or("", |(what, _)| what).to_owned(), strike.steps())
        });
        let turn = |(what, steps): (String, Range<u64>)| match step {
            _ if step == steps.start => Some(format!("{what} starts")),
            _ if step == steps.end => Some(format!("{what} ends")),
            _ => None,
        };
        own.into_iter().chain(strikes).filter_map(turn).collect()
    }

    /// What was sent that is unusual, with the replicas that send or get the same named together.
    fn sends(&mut self, run: &Simulation) -> Vec<String> {
        let plan: &Plan = self.plan;
        let is_routine = |send: &&SendRecord| !send.lost && self.routine.contains(&kind(send));
        let (routine, unusual): (Vec<&SendRecord>, Vec<&SendRecord>) =
            run.log.iter().flatten().partition(is_routine);
        self.any_routine |= !routine.is_empty();
        let pairs = gathered(unusual.into_iter().map(|send| {
            let link = &plan.links[send.link];
            let from: usize = (send.from.0 - plan.groups[link.from].first_address) as usize;
            let text: &str = send.text.as_deref().unwrap_or("a message");
            let text: String = if send.lost { format!("{text} (lost)") } else { text.to_owned() };
            ((link.from, from, link.to, send.to), text)
        }));
        let by_sender = gathered(
            pairs
                .into_iter()
                .map(|((writer, from, reader, to), texts)| ((writer, from, reader, texts), to)),
        );
        let alike = gathered(by_sender.into_iter().map(|((writer, from, reader, texts), to)| {
            ((writer, texts, who(&plan.groups[reader], &to), to), from)
        }));
        let events = alike.into_iter().map(|((writer, texts, readers, _), from)| {
            let verb: &str = if from.len() == 1 { "sends" } else { "each send" };
            format!(
                "{} {verb} {} to {readers}",
                who(&plan.groups[writer], &from),
                tallied(&texts, texts.len())
            )
        });
        events.collect()
    }

    /// What the step did to the watched values, or else to the state, and to the potentials.
    fn changes(&mut self, run: &Simulation) -> Vec<String> {
        let mut events: Vec<String> = Vec::new();
        if let Some(state) = &mut self.state {
            let before: Vec<Field> = std::mem::replace(state, fields(run));
            let changed = state.iter().zip(&before).filter(|(now, before)| now != before);
            let changed = changed.map(|(now, _)| now).filter(|now| now.field != "inq");
            events.extend(assignments(self.plan, changed));
        }
        for &column in &self.plan.shown {
            let (name, value) = (&self.plan.columns[column], run.row[column]);
            let is_potential: bool = self.plan.potentials.contains(&column);
            let before: f64 =
                self.row.get(column).copied().unwrap_or(if is_potential { 0.0 } else { value });
            if before.to_bits() != value.to_bits() {
                events.push(format!("{name} {} -> {}", number(before), number(value)));
            }
        }
        self.row.clone_from(&run.row);
        events
    }

    pub(super) fn finish(self) -> Vec<String> {
        let Range { start, end } = self.found.lap;
        let mut story: Vec<String> = self.opening();
        self.lead_in.tell("The way in:".to_owned(), &mut story);
        let steps: String = match end - start {
            1 => format!("step {start}"),
            _ => format!("steps {start} to {}", end - 1),
        };
        self.lap.tell(format!("The loop, {steps}:"), &mut story);
        let state = self.last_state.iter().filter(|field| field.value != "[]");
        let state: Vec<String> = assignments(self.plan, state);
        if !state.is_empty() {
            story.push(format!("The state before step {start}, and again before step {end}:"));
            story.extend(state.iter().take(MAX_FIELDS).map(|field| format!("  {field}")));
            story.extend(
                (state.len() > MAX_FIELDS)
                    .then(|| format!("  and {} more", state.len() - MAX_FIELDS)),
            );
        }
        if self.any_routine {
            story.push(
                "Messages of kinds that are also sent with no shock are left out.".to_owned(),
            );
        }
        story
    }

    fn opening(&self) -> Vec<String> {
        let Counterexample { lap, draws, .. } = self.found;
        let cause: String = match self.found.shock == Shock::none() {
            true => "With no shock at all".to_owned(),
            false => format!("After {}", shock(&self.found.shock)),
        };
        let luck: &str =
            if draws.range(..lap.start).next().is_some() { " can enter" } else { " enters" };
        let raised = self.plan.potentials.iter().filter(|column| self.ranges[**column].1 > 0.0);
        let course = |column: &usize| match (&self.plan.columns[*column], self.ranges[*column]) {
            (name, (low, high)) if low == high => format!("{name} stays at {}", number(high)),
            (name, (low, high)) => {
                format!("{name} swings between {} and {}", number(low), number(high))
            }
        };
        let courses: Vec<String> = raised.take(MAX_EVENTS_IN_A_STEP).map(course).collect();
        let mut lines: Vec<String> = vec![
            format!(
                "{cause}, the system{luck} a loop of {} at step {}, and never recovers.",
                count(lap.end - lap.start, "step"),
                lap.start
            ),
            format!("In the loop {}.", courses.join(", and ")),
        ];
        if draws.range(lap.clone()).next().is_some() {
            lines.push(
                "Other draws make other laps, but all lead back here, so the potentials never stay at zero."
                    .to_owned(),
            );
        }
        lines
    }
}
