//! Scales a large graph down, so that one simulated request stands for many that are alike.
//!
//! Rates, workers and queues shrink together and every time stays as it is, so a backlog takes as
//! long to build and to clear. Each part says how large a scale it can bear, and the least wins.
//! A setting declares the plain cases in `settings!`, and those that it calls `ruled` are here.

use std::time::Duration;

use super::layout::Place;
use super::{Graph, Part};
use crate::parts::clock::{Nanos, nanos};
use crate::parts::settings::{Scalable, Survey};
use crate::parts::{Caller, Cancellation, Discipline, Distribution, Service};

/// Simulated requests that a replica must get through in the shortest time that matters, such as
/// a timeout. The queue from which a system cannot recover is then known to one part in this many.
const RESOLUTION: f64 = 400.0;
/// Simulated requests that each part must get in that time.
const ARRIVALS: f64 = 100.0;
/// The most of those that a policy may remember, as a share.
const MEMORY: f64 = 0.02;
/// No graph is scaled with fewer requests a second than the first, nor to fewer than the second.
/// Its steps would then cost more than its requests.
const LEAST_RATE: [f64; 2] = [2_000.0, 200.0];
/// The least scale that is worth having, with no chance in the graph and with some.
const WORTHWHILE: [f64; 2] = [2.0, 8.0];
/// Likewise, the least that a bound on a queue may shrink to.
const SHORTEST_QUEUE: [f64; 2] = [8.0, 100.0];
/// The most that rounding may change a number of workers or connections, as a share of it.
const ROUNDING: f64 = 1e-3;
/// A queue of chance reaches its timeout about once in e to this power, or more seldom.
const REMOTENESS: f64 = 200.0;

#[derive(Clone, Debug)]
pub(super) struct Scale {
    /// How many real requests each simulated one stands for.
    pub(super) factor: f64,
    /// What keeps it from being larger, to follow "because".
    pub(super) bound_by: String,
}

/// What the parts bear so far.
struct Bounds<'a> {
    graph: &'a Graph,
    scale: Scale,
    is_random: bool,
    /// It has several even loads, whose phases decide whose requests a full queue turns away.
    is_phased: bool,
    /// The seconds of the shortest time that matters.
    shortest: f64,
    /// The requests that the slowest replica gets through in that time.
    backlog: f64,
    /// It matters just when a request ends, so no worker may be made slower to round their number.
    is_tight: bool,
}

impl Scale {
    pub(super) fn exact(because: &str) -> Self {
        Self { factor: 1.0, bound_by: because.to_owned() }
    }

    pub(super) fn of(graph: &Graph, places: &[Place]) -> Self {
        let parts = || graph.parts.iter().zip(places).enumerate();
        let times = parts().flat_map(|(_, (part, place))| times(part, place));
        let shortest = times.fold(f64::INFINITY, f64::min);
        let capacity = |(index, (part, place)): (usize, (&Part, &Place))| match part {
            Part::Service(service) => {
                place.capacity / service.replicas as f64 / graph.slowness(index, service)
            }
            _ => place.capacity,
        };
        let backlog = parts().map(capacity).fold(f64::INFINITY, f64::min) * shortest;
        let loads = graph.parts.iter().filter(|part| matches!(part, Part::Load(_))).count();
        let is_random = graph.is_random();
        let mut bounds = Bounds {
            graph,
            scale: Self {
                factor: backlog / RESOLUTION,
                bound_by: "its timeouts hold few requests".to_owned(),
            },
            is_random,
            is_phased: loads > 1 && !is_random,
            shortest,
            backlog,
            is_tight: false,
        };
        parts().for_each(|(index, (part, place))| bounds.part(index, part, place));
        let busiest = places.iter().map(|place| place.rate).fold(0.0, f64::max);
        let most = if busiest < LEAST_RATE[0] { 1.0 } else { busiest / LEAST_RATE[1] };
        bounds.at_most(most, "its rate is low");
        bounds.rounded()
    }

    /// A number of requests, workers or connections.
    pub(super) fn count(&self, real: usize) -> usize {
        (real as f64 / self.factor).round() as usize
    }

    /// A service at this scale, and how long each simulated request holds one of its workers.
    pub(super) fn service(&self, real: &Service) -> (Service, Nanos) {
        let workers = self.count(real.workers).max(1);
        let stretch = workers as f64 * self.factor / real.workers as f64;
        let occupancy = match nanos(real.service_time) {
            time if (stretch - 1.0).abs() < 1e-12 => time,
            time => (time as f64 * stretch) as Nanos,
        };
        (Service { workers, ..self.shrunk(real) }, occupancy)
    }

    pub(super) fn caller(&self, real: &Caller) -> Caller {
        self.shrunk(real)
    }

    fn shrunk<T: Scalable + Clone>(&self, real: &T) -> T {
        let mut part = real.clone();
        part.shrink(&|real| self.count(real));
        part
    }

    /// A queue that is no sign of trouble. Each of the graph's calls may add one request to it.
    pub(super) fn tolerated(&self, real: usize, graph: &Graph) -> usize {
        self.count(real).max(graph.parts.iter().flat_map(Part::links).take(real).count())
    }
}

fn survey(part: &Part) -> Survey {
    let mut survey = Survey::default();
    match part {
        Part::Caller(caller) => {
            caller.survey(&mut survey);
            survey.waits.extend(caller.hedging_delay.filter(|delay| !delay.is_zero()));
            survey.waits.extend(caller.retry_budget.as_ref().map(|budget| budget.ttl / 10));
        }
        Part::Service(service) => service.survey(&mut survey),
        Part::Balancer(balancer) => balancer.survey(&mut survey),
        Part::Load(load) => load.survey(&mut survey),
        Part::Cache(_) => survey.obstacles.push("keys, which miss by chance"),
        Part::Custom(_) => survey.obstacles.push("an agent of its own"),
    }
    survey
}

/// The seconds within which a part would act on a delay.
fn times(part: &Part, place: &Place) -> impl Iterator<Item = f64> {
    survey(part).waits.into_iter().map(|time| (time.as_secs_f64() - place.latency).max(0.0))
}

impl Bounds<'_> {
    fn at_most(&mut self, factor: f64, because: &str) {
        if factor < self.scale.factor {
            self.scale = Scale { factor, bound_by: because.to_owned() };
        }
    }

    fn bound(&mut self, factor: f64, index: usize, what: &str) {
        if factor < self.scale.factor {
            self.at_most(factor, &format!("`{}` has {what}", self.graph.names[index]));
        }
    }

    /// Each of these that holds acts on single requests, or is noise, and so does not scale at all.
    fn forbid<const N: usize>(&mut self, index: usize, all: [(bool, &str); N]) {
        all.iter().filter(|(holds, _)| *holds).for_each(|(_, what)| self.bound(0.0, index, what));
    }

    fn queues<const N: usize>(&mut self, index: usize, bounds: [Option<usize>; N]) {
        for bound in bounds.into_iter().flatten() {
            self.forbid(index, [(self.is_phased, "a bounded queue, under several even loads")]);
            let shortest = SHORTEST_QUEUE[usize::from(self.is_random)];
            self.bound(bound as f64 / shortest, index, "a short queue");
        }
    }

    fn tighten(&mut self, index: usize, what: &str) {
        self.is_tight = true;
        self.forbid(index, [(self.is_random, &format!("{what}, under random traffic"))]);
    }

    fn part(&mut self, index: usize, part: &Part, place: &Place) {
        let rate = place.rate / part.replicas() as f64;
        self.bound(rate * self.shortest / ARRIVALS, index, "few requests");
        survey(part).obstacles.into_iter().for_each(|what| self.bound(0.0, index, what));
        match part {
            Part::Caller(caller) => self.caller(index, caller, place),
            Part::Service(service) => self.service(index, service, place),
            _ => {}
        }
    }

    fn caller(&mut self, index: usize, caller: &Caller, place: &Place) {
        self.forbid(index, [(caller.network != Distribution::Constant, "a random network delay")]);
        if caller.pool.is_some() {
            self.tighten(index, "a pool");
            self.queues(index, [caller.pool_queue]);
        }
        // These keep their size, so all that they remember must be a small part of one timeout.
        let arrivals = place.rate * self.shortest * MEMORY;
        if let Some(throttling) = &caller.retry_throttling {
            let memory = f64::from(throttling.max_tokens) / throttling.token_ratio.min(1.0);
            self.bound(arrivals / memory, index, "retry throttling");
        }
        if let Some(breaker) = &caller.circuit_breaker {
            let trials = breaker.permitted_number_of_calls_in_half_open_state;
            let memory = breaker.sliding_window_size.max(trials);
            self.bound(arrivals / memory as f64, index, "a circuit breaker");
        }
        // Jitter gives a queue this variance, times the scale. It may blur two steps of the resolution.
        let variance = place.rate * caller.jittered() / 6.0;
        self.bound((2.0 * self.backlog / RESOLUTION).powi(2) / variance, index, "jitter");
    }

    fn service(&mut self, index: usize, service: &Service, place: &Place) {
        let time = service.service_time.as_secs_f64();
        let tail = service.distribution.reach(service.sigma, 1.0) - 1.0;
        let spare = (1.0 - place.rate * place.skew / service.throughput(0.0)).abs();
        let shocks = || self.graph.episodes().map(|episode| &episode.trigger);
        self.forbid(
            index,
            [
                (shocks().any(|shock| shock.fails_some(index)), "errors that come by chance"),
                // Which replica a retry goes to then matters, and that hangs on single requests.
                (
                    shocks().any(|shock| shock.strikes_some(index, service.replicas)),
                    "a shock to only some of its replicas",
                ),
                (
                    tail * time * self.graph.slowness(index, service) > self.shortest,
                    "requests that are slow enough by chance to time out",
                ),
                (
                    self.is_random && spare * self.backlog < REMOTENESS,
                    "a load so near its capacity that chance matters",
                ),
            ],
        );
        self.queues(index, [service.queue_cap, service.shed_above]);
        if service.blocking && !service.calls.is_empty() {
            self.tighten(index, "workers that block");
        }
        if service.discipline == Discipline::Codel {
            let target = service.codel_target.min(service.codel_interval).as_secs_f64();
            self.tighten(index, "a CoDel queue");
            self.queues(index, [Some((service.workers as f64 * target / time) as usize)]);
        }
        let cancels = (service.heeds() != Cancellation::Ignore).then_some(Duration::ZERO);
        if let Some(margin) = service.drop_expired.into_iter().chain(cancels).min() {
            // A request that is only just begun in time must still end too late, if it really does.
            let late_by = service.service_time.saturating_sub(margin).as_secs_f64();
            let within = service.workers as f64 * late_by / time / SHORTEST_QUEUE[0];
            self.tighten(index, "a queue that skips late requests");
            self.bound(
                if late_by > 0.0 { within } else { f64::MAX },
                index,
                "a queue that skips late requests",
            );
        }
    }

    /// The largest scale within the bounds that leaves the fewest workers a whole number, and in
    /// a tight graph all workers and connections too.
    fn rounded(self) -> Scale {
        let counts = Vec::from_iter(self.graph.parts.iter().filter_map(|part| match part {
            Part::Service(service) => Some(service.workers as f64),
            Part::Caller(caller) => caller.pool.map(|pool| pool as f64),
            _ => None,
        }));
        let (most, fewest) = (self.scale.factor, counts.iter().copied().fold(f64::MAX, f64::min));
        let least = WORTHWHILE[usize::from(self.is_random)];
        let is_whole = |factor: &f64| {
            let is_near = |scaled: f64| (scaled.round() / scaled - 1.0).abs() <= ROUNDING;
            !self.is_tight || counts.iter().all(|count| is_near(count / factor))
        };
        let multiple = (!self.is_tight && most >= fewest).then(|| (most / fewest).floor() * fewest);
        let shares =
            ((fewest / most.max(least)).ceil() as u64..).map(|parts| fewest / parts as f64);
        let mut factors =
            multiple.into_iter().chain(shares).take_while(|factor| (least..=most).contains(factor));
        match factors.find(is_whole) {
            Some(factor) => Scale { factor, ..self.scale },
            None if most < 2.0 * least => Scale { factor: 1.0, ..self.scale },
            None => Scale::exact("its workers and connections have no large factor in common"),
        }
    }
}

impl Graph {
    /// The most times longer than usual that any shock makes the work of the service at `index`.
    fn slowness(&self, index: usize, service: &Service) -> f64 {
        let times = self.episodes().filter_map(|episode| episode.trigger.service_time(index));
        let slowest = times.fold(service.service_time, Duration::max);
        slowest.div_duration_f64(service.service_time) * service.cold_slowness
    }
}
