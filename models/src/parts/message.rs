//! What parts say to one another, and to agents of your own.

use std::time::Duration;

use nyx_runtime::Address;

use super::Failure;
use super::clock::{NEVER, Nanos, nanos};

/// What parts send and take. An agent that has it as its `inq` can join a graph as a
/// [`Custom`](super::Custom) part, or [watch](super::Wired::watch) a service.
///
/// Times are those of the graph's [`Clock`](super::Clock).
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
// A word for the tag keeps every copy of a message aligned.
#[repr(u64)]
pub enum Message {
    /// Asks for one [`Reply`].
    Request(Request),
    /// Ends a [`Request`].
    Reply(Reply),
    /// Says that a request's answer is not wanted. It may be ignored.
    Cancel(Cancel),
    /// From a service, in each step, to whatever watches it.
    Usage(Usage),
    /// Tells a service to do no work for this long.
    Pause(Duration),
    /// From an autoscaler: how many replicas a service has, or a balancer may use.
    Replicas(usize),
}

/// One attempt at a call.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Request {
    /// The sender's own name for the call, which the reply repeats along with `attempt`.
    pub(super) id: u64,
    pub(super) attempt: u16,
    /// When it arrives.
    pub(super) at: Nanos,
    /// When the nearest caller stops waiting for it.
    pub(super) times_out: Nanos,
    /// When the first of all the callers above stops waiting, so that an answer is of no use.
    pub(super) deadline: Nanos,
    /// Which item it is about, as a share of 2^32.
    pub(super) key: u32,
    /// No retry or hedge, at any tier, lies behind it.
    pub(super) is_original: bool,
    pub(super) kind: Kind,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    /// Its sender never cancels it.
    Plain,
    /// It is cancelled at `times_out`, which takes no message.
    HangsUp,
    /// The same, and a [`Cancel`] may come sooner.
    Withdrawable,
    /// A health check that only connects.
    Connect,
    /// A replica's own liveness probe.
    Probe,
}

/// How a [`Request`] ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Reply {
    pub(super) id: u64,
    pub(super) attempt: u16,
    pub(super) at: Nanos,
    pub(super) failure: Option<Failure>,
}

/// Withdraws a [`Request`], such as a hedge that has lost.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cancel {
    pub(super) id: u64,
    pub(super) attempt: u16,
    pub(super) at: Nanos,
}

/// What one replica of a service did in a step.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Usage {
    /// Which replica, from 0.
    pub replica: usize,
    /// The share of its workers' time that went on work.
    pub busy: f64,
    /// Requests that wait or are in progress.
    pub held: usize,
}

/// A request, and who is owed the reply.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Job {
    pub(super) from: Address,
    /// How many times the usual work it takes.
    pub(super) cost: f32,
    pub(super) request: Request,
}

/// Names an attempt among those of all senders.
pub(super) type Ticket = (Address, u64, u16);

impl Job {
    #[inline]
    pub(super) fn new(from: Address, request: Request) -> Self {
        Self { from, cost: 1.0, request }
    }

    /// What it takes, where a usual request takes `work`.
    #[inline]
    pub(super) fn weigh(&self, work: Nanos) -> Nanos {
        match self.cost {
            1.0 => work,
            cost => ((work as f64 * f64::from(cost)) as Nanos).min(1 << 60),
        }
    }

    pub(super) fn ticket(&self) -> Ticket {
        (self.from, self.request.id, self.request.attempt)
    }
}

impl Request {
    /// A request made at the time `at`. Its reply has the same `id`.
    pub fn new(id: u64, at: Duration) -> Self {
        Self::stamped(id, nanos(at))
    }

    /// A request made on behalf of this one, which passes on its key and its deadline.
    #[must_use]
    pub fn forward(&self, id: u64, at: Duration) -> Self {
        Self { id, at: nanos(at), kind: Kind::Plain, ..*self }
    }

    /// Marks it as a repeat of an earlier request, so that it counts toward `amplification`.
    #[must_use]
    pub fn repeated(self) -> Self {
        Self { is_original: false, ..self }
    }

    /// Says which item it is about, for a cache. Draw keys evenly from all of `u32`.
    #[must_use]
    pub fn key(self, key: u32) -> Self {
        Self { key, ..self }
    }

    /// When it arrives.
    pub fn at(&self) -> Duration {
        Duration::from_nanos(self.at)
    }

    /// When the first of the callers above stops waiting, if any does.
    pub fn deadline(&self) -> Option<Duration> {
        (self.deadline != NEVER).then(|| Duration::from_nanos(self.deadline))
    }

    /// The reply that says that it succeeded at the time `at`.
    pub fn succeed(&self, at: Duration) -> Message {
        self.reply(nanos(at).max(self.at), None)
    }

    /// The reply that says that it failed at the time `at`.
    pub fn fail(&self, at: Duration, failure: Failure) -> Message {
        self.reply(nanos(at).max(self.at), Some(failure))
    }

    /// A request from a part that has no timeout of its own.
    #[inline]
    pub(super) fn stamped(id: u64, at: Nanos) -> Self {
        let (times_out, deadline, kind) = (NEVER, NEVER, Kind::Plain);
        Self { id, attempt: 0, at, times_out, deadline, key: 0, is_original: true, kind }
    }

    /// When its sender is sure to have cancelled it.
    #[inline]
    pub(super) fn hangs_up(&self) -> Nanos {
        if matches!(self.kind, Kind::HangsUp | Kind::Withdrawable) { self.times_out } else { NEVER }
    }

    #[inline]
    pub(super) fn reply(&self, at: Nanos, failure: Option<Failure>) -> Message {
        Message::Reply(Reply { id: self.id, attempt: self.attempt, at, failure })
    }
}

impl Reply {
    /// The id of its request.
    pub fn id(&self) -> u64 {
        self.id
    }

    /// When the request ended.
    pub fn at(&self) -> Duration {
        Duration::from_nanos(self.at)
    }

    /// Why it failed, if it did.
    pub fn failure(&self) -> Option<Failure> {
        self.failure
    }
}

impl Cancel {
    /// Whether it withdraws `request`, given that both came from the same sender.
    pub fn withdraws(&self, request: &Request) -> bool {
        (self.id, self.attempt) == (request.id, request.attempt)
    }

    pub(super) fn ticket(&self, from: Address) -> Ticket {
        (from, self.id, self.attempt)
    }
}
