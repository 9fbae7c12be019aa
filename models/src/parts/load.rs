//! Where requests come from.

use std::time::Duration;

use nyx_runtime::{Choice, agent};
use rand_distr::Exp1;

use super::clock::{Clock, NEVER, Nanos, nanos};
use super::distribution::{Distribution, SIGMA, mean_of};
use super::message::{Message, Reply, Request};
use super::meter::{Meter, Metered};
use super::overdue::Overdue;
use super::requirement::{Checked, between, bounded, require};
use super::settings::Survey;
use super::{Caller, Id};

pub(super) const MAX_RATE: f64 = 1e7;
const MAX_CLIENTS: usize = 1_000_000;
/// Marks the requests of a closed loop's clients, each of which is followed by another.
const LOOPING: u16 = 1;
/// A client that is refused at once, over and over, takes steps but no time. Its clock may fall
/// this many round trips behind.
const MOST_BEHIND: u64 = 8;

/// How requests are spaced.
#[derive(Choice, Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Arrivals {
    /// At equal gaps.
    Even,
    /// At exponential gaps, as from many independent users.
    Poisson,
}

/// The users: a source of requests, and the system's environment.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct Load {
    pub(super) caller: Id<Caller>,
    rate: f64,
    /// When each later rate starts, in order.
    pub(super) stages: Vec<(Duration, f64)>,
    pub(super) clients: usize,
    pub(super) think_time: Duration,
    pub(super) arrivals: Arrivals,
}

impl Load {
    /// An open loop: `rate` requests a second through `caller`, whatever becomes of them.
    pub fn open(caller: Id<Caller>, rate: f64) -> Self {
        Self {
            caller,
            rate,
            stages: Vec::new(),
            clients: 0,
            think_time: Duration::ZERO,
            arrivals: Arrivals::Even,
        }
    }

    /// A closed loop: each client waits for its answer or failure, thinks, and asks again.
    pub fn closed(caller: Id<Caller>, clients: usize, think_time: Duration) -> Self {
        Self { clients, think_time, ..Self::open(caller, 0.0) }
    }

    /// How requests, or a closed loop's think times, are spaced. Even unless set.
    pub fn arrivals(mut self, arrivals: Arrivals) -> Self {
        self.arrivals = arrivals;
        self
    }

    /// From the time `at` on, the rate is `rate`. A closed loop gets that on top. Stages are the
    /// usual course of things and no shock, so a system that they bring down is unhealthy.
    pub fn stage(mut self, at: Duration, rate: f64) -> Self {
        self.stages.insert(self.stages.partition_point(|(other, _)| *other <= at), (at, rate));
        self
    }

    /// It names every field, so that a new one does not compile until it says how it scales.
    pub(super) fn survey(&self, survey: &mut Survey) {
        let Self { clients, caller: _, rate: _, stages: _, think_time: _, arrivals: _ } = self;
        survey.obstacles.extend((*clients > 0).then_some("a closed loop"));
    }

    /// The rate of each stage, in order.
    pub(super) fn rates(&self) -> impl Iterator<Item = f64> {
        std::iter::once(self.rate).chain(self.stages.iter().map(|(_, rate)| *rate))
    }

    /// When its busiest stage begins, unless it starts at its busiest.
    pub(super) fn peak_at(&self) -> Option<Duration> {
        let peak = self.rates().fold(0.0, f64::max);
        let stage = self.stages.iter().find(|(_, rate)| *rate == peak && peak > self.rate);
        stage.map(|(at, _)| *at)
    }

    pub(super) fn last_stage(&self) -> Duration {
        self.stages.last().map_or(Duration::ZERO, |(at, _)| *at)
    }

    /// The rate in a step that ends at `end`, counted from the end of the warm-up.
    fn rate_before(&self, end: Nanos) -> f64 {
        let begun = self.stages.partition_point(|(at, _)| nanos(*at) < end);
        self.stages[..begun].last().map_or(self.rate, |(_, rate)| *rate)
    }

    pub(super) fn check(&self) -> Checked {
        self.rates().try_for_each(|rate| between("a rate", rate, 0.0, MAX_RATE))?;
        bounded("a start of its last stage", self.last_stage())?;
        require(self.clients <= MAX_CLIENTS, &format!("at most {MAX_CLIENTS} clients"))?;
        bounded("a think time", self.think_time)
    }
}

agent! {
    /// Makes requests, and notes what becomes of them.
    pub(crate) LoadAgent {
        params {
            load: Load,
            clock: Clock,
            /// The steps before time zero.
            warm_up: u64,
            /// The time over which a closed loop's clients start.
            ramp: Nanos,
            /// Whether anything downstream looks at keys.
            keyed: bool,
            /// The steps within which a client can expect to hear.
            audit_every: u64,
            /// A shock may replace the rate, multiply it, and add to it.
            pub(super) surge: Option<f64> = None,
            pub(super) factor: f64 = 1.0,
            pub(super) extra: f64 = 0.0,
            /// The share of its requests, or of its clients, that are let in.
            pub(super) admitted: f64 = 1.0,
            /// An answer that takes longer than this counts as a failure.
            pub(super) deadline: Nanos = NEVER,
        }
        state {
            /// How many mean gaps remain until the next request of the open loop.
            gap: f64,
            /// How many clients are in the closed loop.
            #[bookkeeping] present: usize,
            overdue: Overdue,
            #[bookkeeping] meter: Meter = Meter::new(self.clock, 1),
        }
        inq: Message;
        timer thinking: Nanos;
        timer audit: ();
        outq { calls: Message }

        use Metered;
        summary { requests = self.meter.all_requests(), failed_share = self.meter.mean_bad_share() }

        /// Takes answers, and makes the requests that fall in this step.
        task request {
            let step: u64 = now();
            let clients = (self.load.clients as f64 * self.admitted + 0.5) as usize;
            if self.present < clients {
                self.let_in(clients - self.present, step);
            }
            while let Some(message) = self.inq.get() {
                if let Message::Reply(answer) = message {
                    self.hear(answer, step);
                }
            }
            if self.load.clients > 0 && (self.audit.get().is_some() || step == 0) {
                self.overdue.audit(self.clock.start(step));
                self.audit.set(self.audit_every, ());
            }
            while let Some(at) = self.thinking.get() {
                if self.present > clients {
                    self.present -= 1;
                    continue;
                }
                self.overdue.asked(at);
                self.ask(at, LOOPING);
            }

            let start: Nanos = self.clock.start(step);
            let usual = self.load.rate_before((step + 1).saturating_sub(self.warm_up) * self.clock.step);
            // The meter is state, so a change of load in mid-run keeps the run's own scale.
            let scale = self.meter.real(1);
            let rate = (self.surge.unwrap_or(usual) * self.factor * self.admitted + self.extra) / scale;
            let gaps: f64 = rate * self.clock.step as f64 / 1e9;
            let spacing = 1e9 / rate;
            while self.gap < gaps {
                let offset: Nanos = (self.gap * spacing + 0.5) as i64 as Nanos;
                self.ask(start + offset, 0);
                self.gap += match self.load.arrivals {
                    Arrivals::Even => 1.0,
                    Arrivals::Poisson if scale > 1.0 => mean_of(scale, 1.0, dice()),
                    Arrivals::Poisson => sample(Exp1),
                };
            }
            self.gap -= gaps;
        }

        task main {
            execute(request);
            self.meter.tick(now());
        }

        /// The clients whose answer is overdue.
        pub(super) fn stranded(&self) -> usize {
            self.overdue.count()
        }

        /// Starts clients, spaced as they will be later, so that the load starts at its level.
        fn let_in(&mut self, clients: usize, step: u64) {
            for client in 0..clients {
                let share: f64 = match self.load.arrivals {
                    Arrivals::Even => client as f64 / clients as f64,
                    Arrivals::Poisson => sample(Exp1),
                };
                let at: Nanos = self.clock.start(step) + (self.ramp as f64 * share) as Nanos;
                self.thinking.set(self.clock.until(at, step), at);
            }
            self.present += clients;
        }

        /// A request's id is the time at which it was made.
        #[inline]
        fn ask(&mut self, at: Nanos, attempt: u16) {
            let key: u32 = if self.keyed { (uniform() * f64::from(u32::MAX)) as u32 } else { 0 };
            let request = Request { attempt, key, ..Request::stamped(at, at) };
            self.meter.arrived(&request);
            send(calls, Message::Request(request));
        }

        #[inline]
        fn hear(&mut self, answer: Reply, step: u64) {
            match answer.failure.is_none() && answer.at - answer.id <= self.deadline {
                true => self.meter.answered(answer.at - answer.id, true),
                false => self.meter.went_badly(),
            }
            if answer.attempt == LOOPING {
                self.overdue.answered(answer.id);
                let spread: Distribution = match self.load.arrivals {
                    Arrivals::Even => Distribution::Constant,
                    Arrivals::Poisson => Distribution::Exponential,
                };
                let thought: Nanos = spread.draw(nanos(self.load.think_time), SIGMA, dice());
                let earliest: Nanos =
                    self.clock.start(step.saturating_sub(MOST_BEHIND * self.clock.round_trip));
                let at: Nanos = (answer.at + thought).max(earliest);
                self.thinking.set(self.clock.until(at, step), at);
            }
        }
    }
}
