//! Delivers a step's sends: by sender as declared, then as sent.

use std::ops::Range;

use super::{Post, Simulation};
use crate::kernel::context::Place;
use crate::kernel::group::Parcel;
use crate::kernel::port::{Label, Outboxes};
use crate::kernel::system::{GroupPlan, Plan};

/// From this many links on, a port's sends are handed out one by one, and no link reads them all.
const MANY_LINKS: usize = 12;

/// A port's first link. It repeats the plan, so as to lie beside the outboxes in memory.
#[derive(Clone, Copy)]
pub(super) struct Hop {
    pub(super) link: usize,
    pub(super) to: usize,
}

impl Simulation {
    /// Returns how many messages stay in flight.
    #[inline(always)]
    pub(super) fn deliver(&mut self) -> usize {
        self.ledger.place.task = Place::DELIVERY;
        if let Some(log) = &mut self.log {
            log.clear();
        }
        let mut in_flight: usize = 0;
        for sender in 0..self.posts.len() {
            if !(self.rests[sender].has_landed && self.hand_over(sender)) {
                self.ledger.place.group = sender;
                let own = self.route(sender);
                self.rests[sender].has_landed = own == 0;
                in_flight += own;
            }
        }
        in_flight
    }

    /// The usual case, in which each port has one peer and a link that does nothing: its sends go
    /// over whole. It stops at the first port that needs more, and says whether there was none.
    #[inline]
    fn hand_over(&mut self, sender: usize) -> bool {
        let post: &mut Post = &mut self.posts[sender];
        while post.used != 0 {
            let port = post.used.trailing_zeros() as usize;
            let Some(Hop { link, to }) = post.hops[port] else { return false };
            self.ledger.place.group = sender;
            let (state, outbox) = (&mut self.links[link], post.outboxes.port(port));
            let Some(count) = state.direct.then(|| self.groups[to].accept(outbox)).flatten() else {
                return false;
            };
            state.sent += count as u64;
            self.rests[to].stir();
            post.used &= post.used - 1;
        }
        true
    }

    /// Delivers the rest of one group's sends, and returns how many of its messages stay in flight.
    #[inline(never)]
    fn route(&mut self, sender: usize) -> usize {
        let plan: &Plan = &self.system.plan;
        let (sender, post): (&GroupPlan, &mut Post) =
            (&plan.groups[sender], &mut self.posts[sender]);
        let outboxes: &mut dyn Outboxes = &mut *post.outboxes;
        let is_unlogged = self.log.is_none();
        let mut carry =
            |link: usize, outboxes: &mut dyn Outboxes, messages: Option<Range<usize>>| {
                let (route, state) = (&plan.links[link], &mut self.links[link]);
                if messages.is_none() && state.in_flight == 0 {
                    return;
                }
                let parcel = Parcel {
                    now: self.clock,
                    link,
                    plan: route,
                    state,
                    outbox: outboxes.port(route.port),
                    messages: messages.unwrap_or_default(),
                    draws: &mut self.ledger.draws,
                    log: self.log.as_mut(),
                    tally: self.ledger.tally.as_mut().map(|tally| &mut tally.sent[link][..]),
                };
                if self.groups[route.to].receive(parcel) {
                    self.rests[route.to].stir();
                }
            };
        for links in sender.links.chunk_by(|a, b| plan.links[*a].port == plan.links[*b].port) {
            let port = plan.links[links[0]].port;
            let merged = sender.interleaves && sender.routes[port].shares_a_target;
            let whole = post.used & (1 << port) != 0 && !merged;
            let is_addressed = |label: &Label| label.peer != Label::EVERYONE;
            let singly = whole
                && is_unlogged
                && links.len() >= MANY_LINKS
                && outboxes.port(port).labels().iter().all(is_addressed);
            for &link in links {
                carry(link, outboxes, (whole && !singly).then_some(0..usize::MAX));
            }
            for index in 0..if singly { outboxes.port(port).labels().len() } else { 0 } {
                let peer = outboxes.port(port).labels()[index].peer as usize;
                let after = links.partition_point(|link| plan.links[*link].first_peer <= peer);
                carry(links[after - 1], outboxes, Some(index..index + 1));
            }
        }
        if sender.interleaves {
            let mut next: [usize; 32] = [0; 32];
            while let Some((port, messages)) = next_run(sender, outboxes, &next) {
                next[port] = messages.end;
                for &link in sender.links.iter().filter(|link| plan.links[**link].port == port) {
                    carry(link, outboxes, Some(messages.clone()));
                }
            }
        }
        while post.used != 0 {
            self.strays += outboxes.port(post.used.trailing_zeros() as usize).clear();
            post.used &= post.used - 1;
        }
        sender.links.iter().map(|link| self.links[*link].in_flight).sum()
    }
}

/// Among the ports that share a target, the earliest unbroken run of sends not yet delivered.
fn next_run(
    sender: &GroupPlan,
    outboxes: &mut dyn Outboxes,
    next: &[usize],
) -> Option<(usize, Range<usize>)> {
    let (mut earliest, mut rival): (Option<(u64, usize)>, u64) = (None, u64::MAX);
    for port in (0..sender.routes.len()).filter(|port| sender.routes[*port].shares_a_target) {
        let Some(serial) = outboxes.port(port).labels().get(next[port]).map(|label| label.serial)
        else {
            continue;
        };
        match earliest {
            Some((first, _)) if first < serial => rival = rival.min(serial),
            _ => {
                rival = earliest.map_or(rival, |(first, _)| first);
                earliest = Some((serial, port));
            }
        }
    }
    let (_, port) = earliest?;
    let end: usize = outboxes.port(port).labels().partition_point(|label| label.serial < rival);
    Some((port, next[port]..end))
}
