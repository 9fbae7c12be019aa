//! Spans as trees: each once, under its parent, and without the sidecars.

use std::collections::{BTreeSet, HashMap};

use super::span::{Kind, Name, Names, Span, Spans};

const NONE: u32 = u32::MAX;
/// Sidecars that do not go by the name of their service.
const SIDECARS: [&str; 3] = ["istio-proxy", "linkerd-proxy", "sidecar"];

pub(super) struct Forest {
    pub(super) spans: Vec<Span>,
    pub(super) names: Names,
    parents: Vec<u32>,
    /// The children of span `i` are `children[firsts[i]..firsts[i + 1]]`.
    firsts: Vec<u32>,
    children: Vec<u32>,
    /// Every span that is kept, after its parent.
    pub(super) order: Vec<u32>,
    pub(super) oddities: Oddities,
}

/// What was wrong with the spans, in counts.
#[derive(Clone, Default)]
pub(super) struct Oddities {
    pub(super) duplicates: usize,
    pub(super) missing_parents: usize,
    /// They start before their parents.
    pub(super) skewed: usize,
    pub(super) untimed: usize,
    /// They are their own ancestors, or under one that is.
    pub(super) tangled: usize,
    pub(super) linked: usize,
    pub(super) sidecars: usize,
}

impl Forest {
    pub(super) fn new(Spans { all: mut spans, mut names, links, .. }: Spans) -> Self {
        let (read, mut odd) = (spans.len(), Oddities::default());
        merge(&mut spans);
        tell_databases_apart(&mut spans, &mut names);
        odd.duplicates = read - spans.len();
        odd.untimed = spans.iter().filter(|span| span.length == 0).count();
        let mut parents = parents(&spans);
        for (span, parent) in spans.iter().zip(&parents) {
            let start = spans.get(*parent as usize).map(|parent| parent.start);
            odd.missing_parents += usize::from(span.parent != 0 && start.is_none());
            odd.skewed += usize::from(span.start != 0 && start > Some(span.start));
        }
        let find =
            |trace: u64, id: u64| spans.binary_search_by_key(&(trace, id), |it| (it.trace, it.id));
        for [trace, id, other, target] in links {
            // A link says why a message came, or that a request began a trace of its own.
            if let (Ok(root), Ok(target)) = (find(trace, id), find(other, target))
                && (spans[root].kind == Kind::Consumer
                    || spans[root].service == spans[target].service)
            {
                parents[root] = target as u32;
                odd.linked += 1;
            }
        }
        let is_sidecar = sidecars(&spans, &parents, &names);
        let (firsts, children, order) = Default::default();
        let mut forest = Self { spans, names, parents, firsts, children, order, oddities: odd };
        forest.grow(&|_| true);
        forest.oddities.tangled = forest.spans.len() - forest.order.len();
        if is_sidecar.contains(&true) {
            forest.splice(&|span| is_sidecar[usize::from(span.service)]);
        }
        forest
    }

    pub(super) fn parent(&self, span: usize) -> Option<&Span> {
        self.spans.get(self.parents[span] as usize)
    }

    pub(super) fn children(&self, span: usize) -> impl Iterator<Item = usize> + Clone {
        let range = self.firsts[span] as usize..self.firsts[span + 1] as usize;
        self.children[range].iter().map(|child| *child as usize)
    }

    /// Works out the children and the order from the parents.
    fn grow(&mut self, is_kept: &dyn Fn(&Span) -> bool) {
        let kept = || (0..self.spans.len()).filter(|at| is_kept(&self.spans[*at]));
        let placed =
            || kept().map(|at| (at, self.parents[at] as usize)).filter(|it| it.1 != NONE as usize);
        let (mut firsts, mut total) = (vec![0; self.spans.len() + 1], 0);
        placed().for_each(|(_, parent)| firsts[parent] += 1);
        for first in &mut firsts {
            total += *first;
            *first = total;
        }
        let mut children = vec![0; total as usize];
        for (at, parent) in placed() {
            firsts[parent] -= 1;
            children[firsts[parent] as usize] = at as u32;
        }
        let (mut order, mut next) = (Vec::with_capacity(self.spans.len()), 0);
        for root in kept().filter(|at| self.parents[*at] == NONE) {
            order.push(root as u32);
            while let Some(at) = order.get(next).map(|at| *at as usize) {
                order.extend(&children[firsts[at] as usize..firsts[at + 1] as usize]);
                next += 1;
            }
        }
        (self.firsts, self.children, self.order) = (firsts, children, order);
    }

    /// Takes some spans out, and gives their children to their parents.
    fn splice(&mut self, is_out: &dyn Fn(&Span) -> bool) {
        let before = self.order.len();
        for at in self.order.iter().map(|at| *at as usize) {
            if let Some(parent) = self.spans.get(self.parents[at] as usize).filter(|it| is_out(it))
            {
                (self.spans[at].parent, self.parents[at]) =
                    (parent.parent, self.parents[self.parents[at] as usize]);
            }
        }
        self.grow(&|span| !is_out(span));
        self.oddities.sidecars = before - self.order.len();
    }
}

/// Sorts the spans by trace and id, and keeps the fullest record of each. In Zipkin a client and
/// its server may share an id, and then the client comes first.
fn merge(spans: &mut Vec<Span>) {
    spans.sort_unstable_by_key(|it| u128::from(it.trace) << 64 | u128::from(it.id));
    for same in
        spans.chunk_by_mut(|a, b| (a.trace, a.id) == (b.trace, b.id)).filter(|it| it.len() > 1)
    {
        let rank = |kind: Kind| {
            [Kind::Client, Kind::Server].iter().position(|it| *it == kind).unwrap_or(2)
        };
        same.sort_unstable_by_key(|it| (rank(it.kind), it.service, -it.length, -it.start));
    }
    spans.dedup_by(|next, kept| {
        let is_other_half = next.kind == Kind::Server
            && (kept.kind == Kind::Client || next.service != kept.service);
        (next.trace, next.id) == (kept.trace, kept.id) && !is_other_half
    });
}

/// Names databases by their hosts too, where one service calls several of a kind. Hosts that differ
/// only from service to service may be one server.
fn tell_databases_apart(spans: &mut [Span], names: &mut Names) {
    let (mut firsts, mut several) = (HashMap::new(), BTreeSet::new());
    for span in spans.iter().filter(|it| it.database != 0) {
        if *firsts.entry((span.service, span.peer)).or_insert(span.database) != span.database {
            several.insert(span.peer);
        }
    }
    for span in spans.iter_mut().filter(|it| it.database != 0 && several.contains(&it.peer)) {
        let [kind, host] = [span.peer, span.database].map(|it| &names.texts[usize::from(it)]);
        span.peer = names.add(&format!("{kind}-{host}"));
    }
}

fn parents(spans: &[Span]) -> Vec<u32> {
    let mut parents = Vec::with_capacity(spans.len());
    for trace in spans.chunk_by(|a, b| a.trace == b.trace) {
        let base = parents.len();
        let with = |id: u64| {
            (trace.partition_point(|it| it.id < id)..trace.len())
                .take_while(move |at| trace[*at].id == id)
        };
        for (at, span) in trace.iter().enumerate() {
            let is_second = at > 0 && trace[at - 1].id == span.id;
            let parent = match is_second {
                true => with(span.id).next(),
                false => with(span.parent).max_by_key(|at| trace[*at].service == span.service),
            };
            parents.push(parent.map_or(NONE, |at| (base + at) as u32));
        }
    }
    parents
}

/// For each name, whether it is a sidecar's. One whose service has no spans of its own stands for
/// that service, and so does not count.
fn sidecars(spans: &[Span], parents: &[u32], names: &Names) -> Vec<bool> {
    let (mut is_sidecar, mut has_own) =
        (vec![false; names.texts.len()], vec![false; names.texts.len()]);
    let mut mark = |name: Name| is_sidecar[usize::from(name)] = true;
    let is_proxy = |span: &Span| span.marks.is_sidecar || span.marks.is_proxy;
    let mut proxies = BTreeSet::new();
    for (span, parent) in spans.iter().zip(parents) {
        has_own[usize::from(span.service)] |= !is_proxy(span);
        proxies.extend(is_proxy(span).then_some(span.service));
        match spans.get(*parent as usize) {
            Some(parent) if span.marks.is_sidecar && span.kind.calls() && !is_proxy(parent) => {
                mark(span.service)
            }
            Some(parent) if parent.marks.is_sidecar && !parent.kind.calls() && !is_proxy(span) => {
                mark(parent.service)
            }
            _ => {}
        }
    }
    for (name, text) in names.texts.iter().enumerate() {
        // Istio calls the sidecar of `reviews` by its namespace too: `reviews.shop`.
        let service = text.rsplit_once('.').and_then(|(service, _)| names.find(service));
        let shadows =
            proxies.contains(&(name as Name)) && service.is_some_and(|it| has_own[usize::from(it)]);
        // Where a sidecar and its service share a name, their spans are one service's already.
        is_sidecar[name] = (is_sidecar[name] || shadows) && !has_own[name]
            || SIDECARS.iter().any(|it| text.contains(it));
    }
    is_sidecar
}
