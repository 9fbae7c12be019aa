//! Looks into a running system without changing its future.

use super::Simulation;
use crate::error::{Error, suggestion};
use crate::kernel::context::Shortages;
use crate::kernel::journal::Journal;
use crate::kernel::panic;
use crate::kernel::state::StateHasher;
use crate::kernel::tally::Tally;

/// Where a run's messages are. Always `sent = handled + queued + in_flight + dropped`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Traffic {
    /// Sent or injected. A broadcast counts once for each recipient.
    pub sent: u64,
    /// Taken from an inbox.
    pub handled: u64,
    /// Waiting in an inbox.
    pub queued: u64,
    /// On a link with a delay.
    pub in_flight: u64,
    /// Lost on a link, refused by a full inbox, discarded from one, or lost in a crash.
    pub dropped: u64,
}

impl Simulation {
    /// A watched value or potential, named `agent.name`, as sampled in the last step.
    #[inline]
    pub fn value(&self, column: &str) -> Result<f64, Error> {
        Ok(self.row[self.system.column(column)?])
    }

    /// Where the messages are.
    pub fn traffic(&mut self) -> Traffic {
        let mut traffic: Traffic =
            Traffic { sent: self.strays, dropped: self.strays, ..Traffic::default() };
        for link in &self.links {
            traffic.sent += link.sent;
            traffic.dropped += link.dropped;
            traffic.in_flight += link.in_flight as u64;
        }
        for group in &mut self.groups {
            let (counts, queued) = group.inbox_counts();
            traffic.sent += counts.pushed;
            traffic.handled += counts.taken;
            traffic.dropped += counts.dropped;
            traffic.queued += queued as u64;
        }
        traffic
    }

    /// How often a task, named `agent.task`, has gone short of a resource.
    pub fn shortages(&self, task: &str) -> Result<Shortages, Error> {
        let all: Vec<(String, Shortages)> = self.all_shortages();
        let found = all.iter().find(|(name, _)| name == task);
        found.map(|(_, shortages)| *shortages).ok_or_else(|| {
            let hint: String = suggestion(task, all.iter().map(|(name, _)| name.as_str()));
            Error::input(format!("there is no task `{task}`; {hint}"))
        })
    }

    pub(crate) fn all_shortages(&self) -> Vec<(String, Shortages)> {
        let mut all: Vec<(String, Shortages)> = Vec::new();
        for (group, plan) in self.groups.iter().zip(&self.system.plan.groups) {
            let tasks = plan.declaration.tasks.iter().zip(group.shortages());
            all.extend(tasks.map(|(task, count)| (format!("{}.{}", plan.name, task.name), *count)));
        }
        all
    }

    /// The figures of each agent's `summary`, as `agent.name`, averaged over its replicas.
    pub(crate) fn summary(&self) -> Result<Vec<(String, f64)>, Error> {
        let mut figures: Vec<(String, f64)> = Vec::new();
        for (group, plan) in self.groups.iter().zip(&self.system.plan.groups) {
            let names: &[&str] = &plan.declaration.summaries;
            let what = || format!("the summary of `{}`", plan.name);
            let values: Vec<f64> = panic::guard(what, || group.summary(names.len()))?;
            figures.extend(plan.figures().zip(values));
        }
        for (name, by) in &self.system.plan.quotients {
            let divisors = figures.iter().filter(|(other, _)| by.contains(other));
            let sum = divisors.map(|(_, value)| value).sum::<f64>();
            for (_, value) in figures.iter_mut().filter(|(other, _)| other == name && sum != 0.0) {
                *value /= sum;
            }
        }
        Ok(figures)
    }

    /// What it has cost, in a unit that does not depend on the machine: one for a message, and half
    /// of one for a step of a replica.
    pub(crate) fn work(&self) -> u64 {
        let last = self.system.plan.groups.last();
        let replicas =
            last.map_or(0, |group| u64::from(group.first_address) + group.replicas as u64);
        self.links.iter().map(|link| link.sent).sum::<u64>() + self.clock * (replicas + 1) / 2
    }

    /// Whether every potential was zero in the last step.
    pub(crate) fn is_stable(&self) -> bool {
        self.system.plan.potentials.iter().all(|column| self.row[*column] == 0.0)
    }

    /// Keeps each step's sends in `log` from now on.
    pub(crate) fn record_sends(&mut self) {
        self.log = Some(Vec::new());
        self.ledger.labelling = true;
    }

    /// Counts each task's work in `ledger.tally` from now on. That does not change the run.
    pub(crate) fn start_tally(&mut self) {
        self.ledger.tally = Some(Box::new(Tally::new(self.links.len())));
        self.ledger.labelling = true;
    }

    /// Keeps each step's sends in `log`, and its deeds in the ledger's journal, from now on.
    pub(crate) fn start_trace(&mut self) {
        let journal = Some(Journal::default());
        self.ledger.tally = Some(Box::new(Tally { journal, ..Tally::new(self.links.len()) }));
        self.ledger.traced = u64::MAX;
        self.record_sends();
    }

    /// Whether the agents and links of two runs are in the same state, clocks aside. Shocks and
    /// random streams are not compared. `false` where some state cannot be compared.
    ///
    /// It looks first at group `suspect`, and leaves there the one that differed: a run with a
    /// counter in its state differs in the same place at every step.
    pub(crate) fn same_state(&self, other: &Self, suspect: &mut usize) -> bool {
        let differs = |group: &usize| {
            !self.groups[*group].same_state(&*other.groups[*group], (self.clock, other.clock))
        };
        let different: Option<usize> =
            (*suspect..self.groups.len()).chain(0..*suspect).find(differs);
        *suspect = different.unwrap_or(*suspect);
        different.is_none()
    }

    /// Starts `hasher` afresh with what `same_state` compares. The error says what is not `Hash`.
    pub(crate) fn hash_state(&self, hasher: &mut StateHasher) -> Result<(), String> {
        hasher.bytes.clear();
        hasher.now = self.clock;
        for (group, plan) in self.groups.iter().zip(&self.system.plan.groups) {
            let unhashable = |what: &str| format!("in agent `{}`, {what} is not `Hash`", plan.name);
            group.hash_state(hasher).map_err(unhashable)?;
        }
        Ok(())
    }

    /// The length of the slowest wait under way, of those that [`Builder::waits`](crate::Builder::waits) tells of.
    pub(crate) fn wait(&self) -> u64 {
        self.groups.iter().map(|group| group.wait(self.clock)).max().unwrap_or(0)
    }

    /// The longest that any other timer or link has held an item so far. Once a link has lost a
    /// message, an agent cannot know what it waits for, so its timers count too.
    pub(crate) fn longest_delay(&self) -> u64 {
        let has_lost = self.links.iter().any(|link| link.dropped > 0);
        self.groups.iter().map(|group| group.longest_delay(has_lost)).max().unwrap_or(0)
    }
}
