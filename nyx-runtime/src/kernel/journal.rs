//! What each task does in a step, written down only while a run is traced.
//!
//! A traced agent is looked at whenever one task gives way to another. Whatever differs from the
//! last look was done by the task in between, so tasks need no code of their own for a trace.

use std::fmt::{self, Debug, Write};

use super::context::Place;
use super::queue::Queue;
use super::timers::Timers;

/// The most items that are quoted of those taken or set, and the most bytes of one value.
const MAX_ITEMS: usize = 8;
const MAX_TEXT: usize = 120;

/// One thing that a task did.
#[derive(Clone, Debug, Default)]
pub(crate) struct Deed {
    pub(crate) place: Place,
    pub(crate) kind: &'static str,
    /// The queue, timer or field. For a resource it is empty, and `resource` is its index.
    pub(crate) subject: &'static str,
    pub(crate) resource: Option<usize>,
    pub(crate) amount: Option<f64>,
    pub(crate) detail: String,
    /// The first of those that it took or set.
    pub(crate) items: Vec<String>,
}

/// One field at the last look. A queue or a timer has its next items, and counts.
#[derive(Clone, Debug, Default)]
struct Slot {
    texts: Vec<String>,
    taken: u64,
    added: u64,
    dropped: u64,
}

/// The deeds of one step. An agent shows it each field in turn, always in the same order.
#[derive(Clone, Debug, Default)]
pub struct Journal {
    pub(crate) deeds: Vec<Deed>,
    /// Whose code has run since the last look.
    pub(crate) running: Option<Place>,
    before: Vec<Slot>,
    now: Vec<Slot>,
}

type Show<T> = fn(&T) -> Option<&dyn Debug>;

/// Stops a long value from being formatted any further.
struct Clipped(String);

impl Write for Clipped {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        let room = MAX_TEXT.saturating_sub(self.0.len());
        self.0.extend(text.chars().take(room));
        if text.len() > room { Err(fmt::Error) } else { Ok(()) }
    }
}

fn text(value: Option<&dyn Debug>) -> String {
    let mut out = Clipped(String::new());
    match value.map(|value| write!(out, "{value:?}")) {
        Some(Err(_)) => out.0 + "...",
        _ => out.0,
    }
}

pub(crate) fn is_blank(item: &str) -> bool {
    item.is_empty() || item == "()"
}

fn due(item: String, left: u64) -> String {
    if is_blank(&item) { format!("due in {left}") } else { format!("{item} in {left}") }
}

impl Journal {
    /// Takes a `look` at the agent whose code at `next` is about to run.
    pub(crate) fn turn(&mut self, next: Place, look: &dyn Fn(&mut Self)) {
        self.running.take_if(|last| (last.group, last.replica) != (next.group, next.replica));
        look(self);
        self.before = std::mem::take(&mut self.now);
        self.running = Some(next);
    }

    /// Says how the running task fared. One that did not get to run is no longer said to have.
    pub(crate) fn note(&mut self, kind: &'static str) {
        if kind != "ran" && kind != "paused" {
            self.deeds.pop_if(|last| last.kind == "ran");
        }
        self.add(Deed { kind, ..Deed::default() });
    }

    pub(crate) fn add(&mut self, deed: Deed) {
        self.deeds.extend(self.running.map(|place| Deed { place, ..deed }));
    }

    /// Keeps `slot` for the next look, and gives the same field at the last one.
    fn swap(&mut self, slot: Slot) -> Slot {
        let before = self.running.and_then(|_| self.before.get(self.now.len())).unwrap_or(&slot);
        let before = before.clone();
        self.now.push(slot);
        before
    }

    fn count(&mut self, kind: &'static str, subject: &'static str, count: u64, items: &[String]) {
        if count > 0 {
            let (amount, items) =
                (Some(count as f64), items[..items.len().min(count as usize)].to_vec());
            self.add(Deed { kind, subject, amount, items, ..Deed::default() });
        }
    }

    /// Shows it a field of the state.
    pub fn field(&mut self, subject: &'static str, value: Option<&dyn Debug>) {
        let now = text(value);
        let before = self.swap(Slot { texts: vec![now.clone()], ..Slot::default() });
        if before.texts[0] != now {
            let detail = format!("{} -> {now}", before.texts[0]);
            self.add(Deed { kind: "changed", subject, detail, ..Deed::default() });
        }
    }

    fn source(&mut self, name: &'static str, now: Slot, added: (&'static str, Vec<String>)) {
        let before = self.swap(now.clone());
        self.count("took", name, now.taken.saturating_sub(before.taken), &before.texts);
        self.count(added.0, name, now.added.saturating_sub(before.added), &added.1);
        self.count("dropped", name, now.dropped.saturating_sub(before.dropped), &[]);
    }

    /// Shows it a queue.
    pub fn queue<M>(&mut self, name: &'static str, queue: &Queue<M>, show: Show<M>) {
        let (mut texts, mut items) = (Vec::new(), queue.iter());
        while texts.len() < MAX_ITEMS
            && let Some(item) = items.next()
        {
            texts.push(text(show(item)));
        }
        let counts = queue.counts();
        let (taken, added, dropped) = (counts.taken, counts.pushed, counts.dropped);
        self.source(name, Slot { texts, taken, added, dropped }, ("queued", Vec::new()));
    }

    /// Shows it some timers.
    pub fn timers<T>(&mut self, name: &'static str, timers: &Timers<T>, show: Show<T>) {
        let (taken, added) = timers.counts();
        let dropped = added - taken - timers.len() as u64;
        let (mut texts, mut set) = (Vec::new(), Vec::new());
        timers.visit_due(MAX_ITEMS, |item| texts.push(text(show(item))));
        let since = self.running.and_then(|_| self.before.get(self.now.len()));
        timers.visit_set_after(since.map_or(added, |before| before.added), |left, item| {
            if set.len() < MAX_ITEMS {
                set.push(due(text(show(item)), left));
            }
        });
        self.source(name, Slot { texts, taken, added, dropped }, ("set", set));
    }
}
