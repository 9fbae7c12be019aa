//! Trees of spans as requests to services, and the calls that each request made.
//!
//! A *visit* is all that one service did for one request: a span at which the request entered, and
//! those of the same service below it. An *attempt* is a span by which it left again.

use std::collections::{BTreeMap, HashMap};

use super::calls::{Attempt, Calls, Node, Order, Tally};
use super::forest::Forest;
use super::queue::Job;
use super::span::{Kind, Marks, Name, Nanos, Span};

/// Visits that begin closer together than this were sent together.
const LEAST_TIMEOUT: Nanos = 10_000_000;

/// What was seen of one node.
#[derive(Default)]
pub(super) struct Seen {
    pub(super) jobs: Vec<Job>,
    /// The same as their callers timed them, where it left no spans.
    pub(super) untraced: Vec<Job>,
    pub(super) calls: BTreeMap<Node, Tally>,
    pub(super) order: Order,
    /// The visits that show which calls a request makes. A failed one may have stopped early.
    pub(super) whole: usize,
    /// The visits that began a trace, and those whose parents are missing.
    pub(super) roots: Vec<Attempt>,
    pub(super) orphans: Vec<Attempt>,
}

struct Walk<'a> {
    forest: &'a Forest,
    /// Whether a span has a call somewhere below it in its own visit.
    is_above_a_call: Vec<bool>,
    /// For each name, whether it has a server's or a consumer's span.
    serves: Vec<bool>,
    /// The service that a caller reached at an address, unless it reached several there.
    routes: HashMap<(Name, Name, u32), Option<Name>>,
    seen: BTreeMap<Node, Seen>,
    stack: Vec<usize>,
    attempts: Vec<Attempt>,
}

pub(super) fn of(forest: &Forest) -> BTreeMap<Node, Seen> {
    let (routes, seen, stack, attempts) = Default::default();
    let is_above_a_call = vec![false; forest.spans.len()];
    let serves = vec![false; forest.names.texts.len()];
    let mut walk = Walk { forest, is_above_a_call, serves, routes, seen, stack, attempts };
    let spans = || forest.order.iter().map(|at| *at as usize);
    let mut is_lost = false;
    for at in spans().rev() {
        let is_call = |child: usize| {
            walk.enters(child) || walk.is_above_a_call[child] || forest.spans[child].kind.calls()
        };
        walk.is_above_a_call[at] = forest.children(at).any(is_call);
        walk.serves[usize::from(forest.spans[at].service)] |= forest.spans[at].kind.serves();
        is_lost |= forest.spans[at].kind.calls() && !walk.is_above_a_call[at];
    }
    if is_lost {
        spans().for_each(|at| walk.learn(at));
    }
    for at in spans() {
        if walk.enters(at) {
            walk.visit(at);
        }
    }
    walk.seen
}

impl Walk<'_> {
    /// Whether a visit begins at this span.
    fn enters(&self, at: usize) -> bool {
        let span = &self.forest.spans[at];
        self.forest.parent(at).is_none_or(|parent| {
            let is_through_a_proxy = parent.marks.is_proxy || span.marks.is_proxy;
            parent.service != span.service
                || parent.kind.calls() && span.kind.serves() && !is_through_a_proxy
        })
    }

    fn learn(&mut self, at: usize) {
        let callee = self.forest.spans[at].service;
        if let Some(client) =
            self.forest.parent(at).filter(|it| it.kind == Kind::Client && it.service != callee)
        {
            let known = self.routes.entry(route(client)).or_insert(Some(callee));
            *known = known.filter(|it| *it == callee);
        }
    }

    fn visit(&mut self, entry: usize) {
        let (span, is_root) = (&self.forest.spans[entry], self.forest.parent(entry).is_none());
        let is_orphan = is_root && span.parent != 0;
        // The start of its visit is missing, so it stands for no request, and orphans its callees.
        if is_orphan && !span.kind.serves() && self.serves[usize::from(span.service)] {
            self.gather(entry, false);
            for attempt in self.attempts.iter().filter(|it| it.is_traced) {
                self.seen.entry(attempt.to).or_default().orphans.push(*attempt);
            }
            return;
        }
        let is_no_call = |at: usize| {
            self.enters(at) || self.is_above_a_call[at] || !self.forest.spans[at].kind.calls()
        };
        let sends = is_root && span.kind.calls() && self.forest.children(entry).all(is_no_call);
        let node = if sends { Node::Sender(span.service) } else { Node::Service(span.service) };
        let (start, end) = (span.start, self.gather(entry, sends));
        for attempt in self.attempts.iter().filter(|it| !it.is_traced && !it.failed && it.is_timed)
        {
            let Attempt { to, start, length, .. } = *attempt;
            let job = Job { start, own: length, length, instance: 0 };
            self.seen.entry(to).or_default().untraced.push(job);
        }
        let (seen, length) = (self.seen.entry(node).or_default(), end - start);
        let calls = Calls { start, end, is_whole: sends || !span.marks.failed, is_load: sends };
        let own = length - calls.add(&mut self.attempts, &mut seen.calls, &mut seen.order);
        seen.whole += usize::from(calls.is_whole);
        if sends {
            return;
        }
        seen.jobs.extend((span.length > 0).then_some(Job {
            start,
            own,
            length,
            instance: span.instance,
        }));
        if is_root {
            let arrivals = if is_orphan { &mut seen.orphans } else { &mut seen.roots };
            arrivals.push(Attempt { length, is_timed: false, ..Attempt::of(span, node) });
        }
    }

    /// Collects the attempts of the visit that begins at `entry`, and gives the end of its work.
    fn gather(&mut self, entry: usize, sends: bool) -> Nanos {
        let (forest, mut end) = (self.forest, self.forest.spans[entry].end());
        self.attempts.clear();
        self.stack.push(entry);
        while let Some(at) = self.stack.pop() {
            let span = &forest.spans[at];
            let callees = forest.children(at).filter(|child| self.enters(*child)).count();
            // A span with no kind is a client's if all that it holds is one visit.
            let is_bare =
                span.kind == Kind::Internal && at != entry && forest.children(at).count() == 1;
            let is_client = callees == 1 && (span.kind.calls() || is_bare);
            if !span.kind.calls() && !is_client && span.start != 0 {
                end = end.max(span.end());
            }
            let first = self.attempts.len();
            for child in forest.children(at) {
                if self.enters(child) {
                    self.attempts.push(Attempt::to(&forest.spans[child], span, is_client));
                } else if callees == 0 || !span.kind.calls() || self.is_above_a_call[child] {
                    self.stack.push(child);
                }
            }
            if span.kind == Kind::Client && span.length > 0 && callees > 1 {
                let visits = forest.children(at).filter(|it| self.enters(*it));
                if let Some(retries) = retries(span, visits.map(|it| &forest.spans[it]).collect()) {
                    self.attempts.splice(first.., retries);
                }
            }
            if span.kind.calls() && !self.is_above_a_call[at] && (at != entry || sends) {
                self.attempts
                    .push(Attempt { is_traced: false, ..Attempt::of(span, self.peer(span)) });
            }
        }
        end
    }

    /// What a call went to, where nothing below it says.
    fn peer(&self, client: &Span) -> Node {
        let is_addressed = client.address != 0 || client.peer != 0 || client.marks.failed;
        let known = self.routes.get(&route(client)).copied().flatten().filter(|_| is_addressed);
        match known.unwrap_or(client.peer) {
            peer if peer == 0 || peer == client.service => Node::Unnamed(client.service),
            peer => Node::Service(peer),
        }
    }
}

/// The attempts within one `client` span, if a library or a sidecar retried unseen: each of the `visits`
/// but the last had failed, or was still under way when the next began.
fn retries(client: &Span, mut visits: Vec<&Span>) -> Option<Vec<Attempt>> {
    visits.sort_unstable_by_key(|it| it.start);
    let is_retried = |[one, next]: [&Span; 2]| {
        let is_over = next.start >= one.end();
        (one.service, one.operation) == (next.service, next.operation)
            && if is_over { one.marks.failed } else { next.start - one.start >= LEAST_TIMEOUT }
    };
    // They were timed by other clocks, so the first is taken to begin with the client's span.
    let start = |visit: &Span| (client.start + (visit.start - visits[0].start)).min(client.end());
    let attempt = |(place, visit): (usize, &&Span)| {
        let mut own = Span { start: start(visit), ..*client };
        own.length = client.end() - own.start;
        if let Some(next) = visits.get(place + 1) {
            own.length = visit.length.min(start(next) - own.start);
            own.marks = Marks { failed: true, ..Marks::default() };
        }
        Attempt::to(visit, &own, true)
    };
    let are_retries = visits.windows(2).all(|it| is_retried([it[0], it[1]]));
    are_retries.then(|| visits.iter().enumerate().map(attempt).collect())
}

fn route(client: &Span) -> (Name, Name, u32) {
    (client.service, client.peer, client.address)
}

impl Attempt {
    fn of(span: &Span, to: Node) -> Self {
        Self {
            to,
            start: span.start,
            length: span.length,
            operation: span.operation,
            failed: span.marks.failed,
            gave_up: span.marks.failed && !span.marks.is_answered,
            is_resent: span.marks.is_resent,
            is_sent: span.kind == Kind::Producer,
            is_traced: true,
            is_timed: span.length > 0,
            travel: None,
        }
    }

    /// The attempt that led to the visit at `callee`, from the span `above` it.
    fn to(callee: &Span, above: &Span, is_client: bool) -> Self {
        let is_client = is_client && above.length > 0;
        let mut attempt =
            Self::of(if is_client { above } else { callee }, Node::Service(callee.service));
        attempt.is_sent |= above.kind == Kind::Producer || callee.kind == Kind::Consumer;
        // An error that came back in time is no timeout.
        attempt.gave_up &= is_client && !(callee.marks.failed && callee.length <= above.length);
        attempt.is_timed &= is_client;
        if is_client && callee.length > 0 && !attempt.failed {
            attempt.travel = Some(above.length - callee.length);
        } else if !is_client && !attempt.is_sent && above.length > 0 {
            // It was timed by another clock, so it is moved to within the span that made it.
            attempt.start = attempt.start.min(above.end() - attempt.length).max(above.start);
        }
        attempt
    }
}
