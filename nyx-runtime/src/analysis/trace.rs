//! Some steps of a run, event by event.
//!
//! The run is taken again with the kernel's journal on. Each step gives its shocks, then each task's
//! deeds and sends in the order that the tasks ran, and last what became of the inboxes and potentials.

use std::collections::HashMap;
use std::fmt;
use std::ops::Range;

use super::numerals::{moment, number};
use super::replicas::chosen;
use super::run::Run;
use super::track::most_steps;
use super::wording::{brief, gathered, tallied, who};
use crate::error::Error;
use crate::kernel::context::Place;
use crate::kernel::effect::{Action, LinkFault, Part};
use crate::kernel::journal::{Deed, is_blank};
use crate::kernel::simulation::Simulation;
use crate::kernel::system::{Plan, System, Timed};
use crate::sorting::Arrange;

/// The most events in a trace.
const MAX_EVENTS: usize = 100_000;
/// The fewest and the most steps of an outbreak that are worth tracing.
const OUTBREAK: (u64, u64) = (12, 40);

/// What happened in some steps of a run, from [`Run::trace`]. It prints a line for each task that did
/// something.
#[derive(Clone, Debug)]
pub struct Trace {
    pub(crate) system: System,
    events: Vec<Event>,
    cut_at: Option<u64>,
}

/// One thing that happened. It prints as a phrase, such as `took 2 from inq (7, 8)`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Event {
    step: u64,
    pub(crate) group: usize,
    agent: String,
    replica: Option<usize>,
    task: Option<&'static str>,
    kind: &'static str,
    /// The queue, timer, resource, field or port.
    pub(crate) subject: &'static str,
    pub(crate) amount: Option<f64>,
    /// The agent that a message is for, its replica, and the two as a reader names them.
    pub(crate) to: Option<(String, usize, String)>,
    detail: String,
    /// The first of the messages or timers that it concerns.
    items: Vec<String>,
}

/// The steps to trace, of trouble that first shows in one step and has taken hold by another.
pub(crate) fn outbreak(first: u64, settled: u64) -> Range<u64> {
    let start = first.saturating_sub(1);
    start..settled.saturating_add(OUTBREAK.0).clamp(start + OUTBREAK.0, start + OUTBREAK.1)
}

impl Run {
    /// Takes the run again, and tells what happened in `steps`, which may go past its end.
    ///
    /// With any `agents`, such as `server` or `workers[2]`, it keeps only their events and the
    /// messages sent to them. It stops at 100,000 events.
    pub fn trace(&self, steps: Range<u64>, agents: &[&str]) -> Result<Trace, Error> {
        let (plan, most) = (&*self.system.plan, most_steps(&self.system));
        if steps.is_empty() || steps.end > most {
            return Err(Error::input(format!(
                "steps {steps:?} cannot be traced; the end must be above the start, and at most {most}"
            )));
        }
        let agents = agents.iter().map(|name| chosen(plan, name)).collect::<Result<Vec<_>, _>>()?;
        let is_chosen = |name: &str, replica: Option<usize>| {
            let is_it = |(group, replicas): &(usize, Vec<Range<usize>>)| {
                let has = |replica: usize| replicas.iter().any(|it| it.contains(&replica));
                plan.groups[*group].name == name && replica.is_none_or(has)
            };
            agents.is_empty() || agents.iter().any(is_it)
        };
        let is_wanted = |event: &Event| {
            is_chosen(&event.agent, event.replica)
                || event.to.as_ref().is_some_and(|(to, replica, _)| is_chosen(to, Some(*replica)))
        };
        let shocks = self.system.schedule(&self.shock)?;
        let mut trace = Trace { system: self.system.clone(), events: Vec::new(), cut_at: None };
        let mut levels = Vec::new();
        self.retake(&mut |run| {
            if run.now < steps.start {
                return true;
            }
            let before = std::mem::replace(&mut levels, Level::of_all(run));
            if run.now == steps.start {
                run.start_trace();
                return true;
            }
            let step = run.now - 1;
            let events = shocks.iter().flat_map(|timed| turns(plan, timed, step));
            let events = events.chain(deeds(run)).chain(Level::changes(plan, &before, &levels));
            let events = events.filter(is_wanted).map(|event| Event { step, ..event });
            trace.events.extend(events.take(MAX_EVENTS + 1 - trace.events.len()));
            trace.cut_at = (trace.events.len() > MAX_EVENTS || run.is_full()).then_some(step);
            trace.events.truncate(MAX_EVENTS);
            trace.cut_at.is_none() && run.now < steps.end
        })?;
        Ok(trace)
    }

    /// The steps in which its trouble took hold, or else those of its shock.
    #[cfg(feature = "testing")]
    pub(crate) fn outbreak(&self) -> Range<u64> {
        let Range { start, end } = self.onset();
        let all = start.min(self.series.len())..self.series.len();
        let totals = self.series.totals(&self.system.plan.potentials, all);
        let first = start + totals.iter().position(|total| *total > 0.0).unwrap_or(0);
        outbreak(first as u64, end as u64)
    }
}

/// One group between two steps.
struct Level {
    potential: f64,
    dropped: u64,
    /// By its own tasks, in the last step.
    discarded: u64,
}

impl Level {
    fn of_all(run: &mut Simulation) -> Vec<Self> {
        let mut discarded = vec![0; run.groups.len()];
        let deeds = run.ledger.journal().into_iter().flat_map(|journal| &journal.deeds);
        for deed in deeds.filter(|deed| (deed.kind, deed.subject) == ("dropped", "inq")) {
            discarded[deed.place.group] += deed.amount.unwrap_or(0.0) as u64;
        }
        let groups = run.groups.iter_mut().zip(&run.system.plan.groups).zip(discarded);
        Vec::from_iter(groups.map(|((group, plan), discarded)| Self {
            potential: plan.potential.map_or(0.0, |column| run.row[column]),
            dropped: group.inbox_counts().0.dropped,
            discarded,
        }))
    }

    fn changes(plan: &Plan, before: &[Self], after: &[Self]) -> Vec<Event> {
        let mut events = Vec::new();
        for (group, (before, after)) in before.iter().zip(after).enumerate() {
            let event =
                |kind, amount| Event { amount: Some(amount), ..Event::of(plan, group, kind) };
            let dropped = after.dropped.saturating_sub(before.dropped + after.discarded);
            events.extend(
                (dropped > 0).then(|| Event { subject: "inq", ..event("dropped", dropped as f64) }),
            );
            if before.potential != after.potential {
                let all = if plan.groups[group].replicas > 1 { ", over all replicas" } else { "" };
                let detail =
                    format!("{} -> {}{all}", number(before.potential), number(after.potential));
                events.push(Event { detail, ..event("potential", after.potential) });
            }
        }
        events
    }
}

/// The parts of a shock that begin or end with `step`.
fn turns(plan: &Plan, timed: &Timed, step: u64) -> Vec<Event> {
    let kind = if timed.steps.start == step { "struck" } else { "released" };
    let tell = |part: &Part| {
        let (group, replica, detail) = match part {
            Part::Agent(part) => (
                part.group,
                part.replica,
                match &part.action {
                    Action::Inject(count, _) => format!("{count} more messages a step"),
                    Action::Change(_) => "a change of parameters".to_owned(),
                    Action::Edit(_) if kind == "released" => return None,
                    Action::Edit(_) => "an edit of its state".to_owned(),
                    Action::Crash => "a crash".to_owned(),
                    Action::Scale(resource, factor) => {
                        format!("{resource} times {}", number(*factor))
                    }
                    Action::Suspend(task) => format!("a stop of {task}"),
                },
            ),
            Part::Link { link, fault } => {
                let harm = match fault {
                    LinkFault::Delay(_) => "a delay",
                    LinkFault::Cut => "a cut",
                    LinkFault::Lose(_) | LinkFault::Mute(_) => "losses",
                };
                (plan.links[*link].from, None, format!("{harm} on {}", plan.links[*link].name))
            }
            Part::Mute { group, port, .. } => {
                (*group, None, format!("losses on {}", plan.groups[*group].routes[*port].name))
            }
        };
        Some(Event { replica, detail, ..Event::of(plan, group, kind) })
    };
    let is_turning = [timed.steps.start, timed.steps.end].contains(&step);
    timed.effect.parts.iter().filter(|_| is_turning).filter_map(tell).collect()
}

/// What the tasks did in the last step. A task's sends follow its other deeds.
fn deeds(run: &mut Simulation) -> Vec<Event> {
    let deeds = run.ledger.journal().map(std::mem::take).unwrap_or_default().deeds;
    let plan = &*run.system.plan;
    let at = |place: Place, kind| {
        let task = plan.groups[place.group].declaration.tasks.get(place.task).map(|it| it.name);
        Event { replica: Some(place.replica), task, ..Event::of(plan, place.group, kind) }
    };
    let last = HashMap::<Place, usize>::from_iter(deeds.iter().map(|deed| deed.place).zip(0..));
    let told =
        deeds.into_iter().map(|Deed { place, kind, subject, resource, amount, detail, items }| {
            let resource = resource.map(|it| plan.groups[place.group].declaration.resources[it]);
            vec![Event {
                subject: resource.unwrap_or(subject),
                amount,
                detail,
                items,
                ..at(place, kind)
            }]
        });
    let mut events = Vec::from_iter(told.chain([Vec::new()]));
    for send in run.log.iter().flatten() {
        let link = &plan.links[send.link];
        let (from, to) = (&plan.groups[link.from], &plan.groups[link.to]);
        let replica = (send.from.0 - from.first_address) as usize;
        let place = Place { group: link.from, replica, task: send.task };
        let slot = last.get(&place).copied().unwrap_or(events.len() - 1);
        let sent = Event {
            subject: from.routes[link.port].name,
            to: Some((to.name.clone(), send.to, who(to, &[send.to]))),
            items: Vec::from_iter(send.text.as_deref().map(brief)),
            ..at(place, "sent")
        };
        let lost = send.lost.then(|| Event { kind: "lost", ..sent.clone() });
        events[slot].extend([sent].into_iter().chain(lost));
    }
    events.concat()
}

impl Event {
    fn of(plan: &Plan, group: usize, kind: &'static str) -> Self {
        Self { group, agent: plan.groups[group].name.clone(), kind, ..Self::default() }
    }

    /// The step in which it happened.
    pub fn step(&self) -> u64 {
        self.step
    }

    /// The agent's name.
    pub fn agent(&self) -> &str {
        &self.agent
    }

    /// `None` if it concerns all the replicas.
    pub fn replica(&self) -> Option<usize> {
        self.replica
    }

    /// `None` if no task did it.
    pub fn task(&self) -> Option<&str> {
        self.task
    }

    /// Its word in JSON, such as `ran`, `took`, `spent`, `sent` or `starved`.
    pub fn kind(&self) -> &str {
        self.kind
    }

    /// The agent that a message was sent to.
    pub fn to(&self) -> Option<&str> {
        self.to.as_ref().map(|(agent, ..)| agent.as_str())
    }

    /// All that it has to say beyond its kind, subject and amount.
    pub(crate) fn detail(&self) -> String {
        if self.to.is_none() && self.items.iter().all(|item| is_blank(item)) {
            return self.detail.clone();
        }
        let has_more = self.amount.is_some_and(|amount| amount as usize > self.items.len());
        self.items.join(", ") + if has_more { ", ..." } else { "" }
    }

    /// The phrase for `count` events like this one, which together concern `items`.
    fn phrase(&self, count: usize, items: &[String]) -> String {
        let Self { kind, subject, detail, .. } = self;
        let count = self.amount.unwrap_or(count as f64);
        let amount = number(count);
        let lead = match (*kind, &self.to) {
            (_, Some((.., to))) => format!("{kind} {amount} to {to}"),
            ("took" | "dropped", _) => format!("{kind} {amount} from {subject}"),
            ("queued" | "set", _) => format!("{kind} {amount} on {subject}"),
            ("spent", _) => format!("spent {amount} {subject}"),
            ("changed", _) if detail.ends_with("...") => return format!("changed {subject}"),
            ("changed", _) => return format!("{subject} {detail}"),
            ("potential", _) => return format!("potential {detail}"),
            ("struck", _) => return format!("struck by {detail}"),
            ("released", _) => return format!("released from {detail}"),
            _ => (*kind).to_owned(),
        };
        if !items.iter().all(|item| is_blank(item)) {
            format!("{lead} ({})", tallied(items, count as usize))
        } else if detail.is_empty() {
            lead
        } else {
            format!("{lead} ({detail})")
        }
    }
}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.phrase(1, &self.items))
    }
}

impl Trace {
    /// The events, in order.
    pub fn events(&self) -> &[Event] {
        &self.events
    }

    /// The step in which it stopped early, at its limit or the run's.
    pub fn cut_at(&self) -> Option<u64> {
        self.cut_at
    }

    /// The lines of one step. Replicas that do alike share one.
    fn lines(&self, events: &[Event]) -> Vec<String> {
        let doer = |event: &Event| (event.group, event.replica, event.task);
        let tell = |events: &[Event]| {
            let mut events = Vec::from_iter(events);
            events.arrange_by_key(|event| event.kind != "took");
            let is_one =
                |a: &&Event, b: &&Event| a.to.is_some() && (a.kind, &a.to) == (b.kind, &b.to);
            let phrases = events.chunk_by(is_one).filter(|it| it[0].kind != "ran").map(|alike| {
                let items = Vec::from_iter(alike.iter().flat_map(|it| it.items.clone()));
                alike[0].phrase(alike.len(), &items)
            });
            let (first, told) = (events[0], Vec::from_iter(phrases).join("; "));
            (!told.is_empty()).then_some(((first.group, first.task, told), first.replica))
        };
        let said = gathered(events.chunk_by(|a, b| doer(a) == doer(b)).filter_map(tell));
        Vec::from_iter(said.into_iter().map(|((group, task, told), replicas)| {
            let agent = &self.system.plan.groups[group];
            let replicas = Option::<Vec<_>>::from_iter(replicas);
            let name = replicas.map_or(agent.name.clone(), |replicas| who(agent, &replicas));
            format!("{name}{}: {told}", task.map(|task| format!(".{task}")).unwrap_or_default())
        }))
    }
}

impl fmt::Display for Trace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut is_quiet = true;
        for events in self.events.chunk_by(|a, b| a.step == b.step) {
            for (at, line) in self.lines(events).iter().enumerate() {
                if at == 0 {
                    writeln!(f, "{}", moment(&self.system, events[0].step))?;
                }
                is_quiet = false;
                writeln!(f, "  {line}")?;
            }
        }
        match self.cut_at {
            Some(step) => writeln!(
                f,
                "The trace met its limit in step {step}. Choose later steps, or fewer agents."
            ),
            None if is_quiet => writeln!(f, "Nothing happened in these steps."),
            None => Ok(()),
        }
    }
}
