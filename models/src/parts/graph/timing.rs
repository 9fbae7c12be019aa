//! Chooses the step length and the patience from a graph's own time scales.
//!
//! The patience follows only what goes on all the time. Timeouts, open breakers and restarts can be
//! far slower, and a run allows for each only while a part says that it is under way.

use std::ops::Range;
use std::time::Duration;

use nyx_runtime::Error;

use super::layout::Place;
use super::{Graph, Part};
use crate::parts::autoscaler::SYNC_PERIOD;
use crate::parts::cache::Steady;
use crate::parts::clock::{Clock, Nanos, nanos, seconds};
use crate::parts::meter::SLOTS;
use crate::parts::{Balancer, Downstream};

/// The kernel's limit on patience, and its default.
const PATIENCES: Range<u64> = 100..100_000;
/// In seconds. The longest run, in such steps, fits in 64 bits of nanoseconds.
const LONGEST_STEP: f64 = 600.0;
/// A chosen step is long enough, if it can be, that the slowest wait is no more steps than this.
const USUAL_WAIT: f64 = 20_000.0;
/// It is also long enough, up to `USUAL_STEP` seconds, that a second costs the parts together no
/// more steps than this. So one quick part does not set the pace of many.
const STEPS_IN_A_SECOND: f64 = 3_000.0;
const USUAL_STEP: f64 = 0.01;
/// A cache's expiries matter if one sends its origin work for this share of a timeout.
const STAMPEDE: f64 = 0.1;
/// A step is chosen to suit up to this many times the usual load.
const BUSIEST: f64 = 10.0;
/// A window of this many requests tells a tolerable share of failures from a bad one.
const ENOUGH_REQUESTS: f64 = 100.0;
/// A window needs no more than this many.
const MOST_REQUESTS: f64 = 500.0;
/// The simulated requests that a window holds at least, in a graph that is scaled down.
const SCALED_WINDOW: f64 = 50.0;
/// The longest warm-up, in patiences.
const MAX_WARM_UP: u64 = 5;

#[derive(Clone, Debug)]
pub(super) struct Timing {
    pub(super) step: Nanos,
    /// For each part, the steps in one slot of its meter.
    slots: Vec<u64>,
    pub(super) patience: u64,
    pub(super) warm_up: u64,
    /// The seconds of the slowest reaction, which the patience may be cut short of.
    pub(super) slowest: f64,
    scale: f64,
}

/// A graph's time scales, in seconds.
#[derive(Debug)]
struct Scales {
    /// A step that resolves every part well.
    fine: f64,
    /// The longest step that gives right results, and what sets it.
    coarsest: (f64, String),
    /// For each part, the span over which rates are taken: the shortest of any load above it.
    windows: Vec<f64>,
    /// The slowest reaction that goes on all the time.
    slowest: f64,
    /// The slowest that takes trouble to start it.
    longest_wait: f64,
    /// How long the busiest random queue takes to forget that it started empty.
    relaxation: f64,
}

impl Scales {
    fn of(graph: &Graph, places: &[Place], scale: f64) -> Self {
        let mut scales: Self = Self {
            fine: f64::INFINITY,
            coarsest: (LONGEST_STEP, "the clock, which counts nanoseconds".to_owned()),
            windows: vec![f64::INFINITY; places.len()],
            longest_wait: 0.0,
            slowest: graph.memory.as_secs_f64(),
            relaxation: 0.0,
        };
        let mut quickest_service: f64 = f64::INFINITY;
        for (index, place) in places.iter().enumerate().rev() {
            let (name, part) = (&graph.names[index], &graph.parts[index]);
            let slowest: f64 = match part {
                Part::Load(load) => {
                    let think: f64 = load.think_time.as_secs_f64();
                    if load.clients > 0 {
                        scales.fit_loop(think + place.latency, place, name);
                    }
                    let window = window(
                        first_wait(graph, load.caller.index, places, place.rate),
                        place.rate,
                    );
                    let least = if scale > 1.0 { SCALED_WINDOW * scale / place.rate } else { 0.0 };
                    scales.windows[index] = window.max(least);
                    // A verdict must not come before the last stage does.
                    (2.0 * think).max(load.last_stage().as_secs_f64())
                }
                Part::Caller(caller) => {
                    caller.wait().into_iter().for_each(|time| scales.fit_timeout(time, name));
                    let replicas = graph.parts[caller.backend].replicas();
                    if let Some(connections) = caller.connections(replicas) {
                        // A connection is handed on late, which matters only if they can run short.
                        let rate = places[caller.backend].capacity.min(BUSIEST * place.rate);
                        scales.fit_loop(place.latency.max(connections as f64 / rate), place, name);
                    }
                    if let Some(delay) = caller.hedging_delay.filter(|delay| !delay.is_zero()) {
                        scales.fine = scales.fine.min(delay.as_secs_f64() / 20.0);
                    }
                    let balancer = caller.balancer.as_ref();
                    let ejection =
                        balancer.map_or(0.0, |it| scales.fit_balancer(it, replicas, place, name));
                    scales.longest_wait = scales
                        .longest_wait
                        .max(caller.life(place.latency).max(caller.break_time()) / 2.0);
                    caller.memory().max(ejection) / 2.0
                }
                Part::Service(service) => {
                    let time: f64 = service.service_time.as_secs_f64();
                    quickest_service = quickest_service.min(time);
                    if service.blocking && !service.calls.is_empty() {
                        // A worker is freed late, which matters only if they can run short.
                        let workers = (service.workers * service.replicas) as f64;
                        let rate = place.capacity.min(BUSIEST * place.rate).max(place.rate);
                        scales.fit_loop(place.latency.max(workers / rate), place, name);
                    }
                    if service.calls.iter().any(Downstream::is_loop) {
                        scales.fit_loop(place.latency, place, name);
                    }
                    if let Some(probe) = &service.liveness_probe {
                        scales.fit_timeout(probe.timeout, name);
                    }
                    // The relaxation time of an M/M/1 queue of the same capacity (Morse, 1955).
                    let spare = 1.0 - (place.rate / service.throughput(0.0)).sqrt();
                    if spare > 0.0 {
                        let relaxation = time / service.lanes() as f64 / spare.powi(2);
                        scales.relaxation = scales.relaxation.max(relaxation);
                    }
                    // A queue at 80% load takes about a hundred requests to forget its past.
                    let requests = spare.max(0.0).powi(-2).clamp(25.0, 100.0);
                    scales.longest_wait = scales.longest_wait.max(service.memory());
                    let scaling =
                        part.autoscaler().map_or(0.0, |_| SYNC_PERIOD.as_secs_f64() / 2.0);
                    (requests * time / service.lanes() as f64).max(5.0 * place.latency).max(scaling)
                }
                Part::Cache(cache) => {
                    let rush = Steady::new(cache, place.rate, place.latency_below).stampede(0.0);
                    let origin = cache.origin.index;
                    let wait = first_wait(graph, origin, places, place.rate);
                    let ttl = cache.ttl.unwrap_or_default().as_secs_f64().min(600.0) / 4.0;
                    scales.longest_wait = scales.longest_wait.max(ttl);
                    if rush / places[origin].capacity > STAMPEDE * wait { ttl } else { 0.0 }
                }
                Part::Balancer(balancer) => scales.fit_balancer(
                    balancer,
                    graph.parts[balancer.service.index].replicas(),
                    place,
                    name,
                ),
                Part::Custom(custom) => {
                    if let Some(caller) = custom.calls.first().filter(|_| custom.rate > 0.0) {
                        let own =
                            window(first_wait(graph, caller.index, places, place.rate), place.rate);
                        scales.windows[index] = scales.windows[index].min(own);
                    }
                    if !custom.reaction.is_zero() {
                        scales.fine = scales.fine.min(custom.reaction.as_secs_f64() / 50.0);
                    }
                    custom.reaction.max(5 * custom.latency).as_secs_f64()
                }
            };
            scales.slowest = scales.slowest.max(slowest);
            for link in part.links() {
                scales.windows[link.to] = scales.windows[link.to].min(scales.windows[index]);
            }
        }
        // However generous the timeouts, a shock's length should not be rounded by much.
        let quickest_service = if quickest_service.is_finite() { quickest_service } else { 0.0 };
        scales.fine = scales.fine.min((quickest_service / 4.0).max(USUAL_STEP));
        let shortest = scales
            .windows
            .iter()
            .copied()
            .filter(|it| it.is_finite())
            .reduce(f64::min)
            .unwrap_or(0.0);
        scales.windows.iter_mut().filter(|it| !it.is_finite()).for_each(|it| *it = shortest);
        let loads =
            graph.parts.iter().zip(places).filter(|(part, _)| matches!(part, Part::Load(_)));
        let plenty = 2.0 * MOST_REQUESTS / loads.map(|(_, place)| place.rate).sum::<f64>();
        scales.slowest = scales.slowest.max(plenty.clamp(2.0 * shortest, 4.0 * shortest));
        scales
    }

    /// Gives the seconds that the balancer takes to change its mind.
    fn fit_balancer(
        &mut self,
        balancer: &Balancer,
        replicas: usize,
        place: &Place,
        name: &str,
    ) -> f64 {
        balancer.timeout().into_iter().for_each(|time| self.fit_timeout(time, name));
        if balancer.counts_connections() && replicas > 1 {
            // It hears late that a connection has closed.
            self.fine = self.fine.min(place.latency / place.round_trip as f64 / 4.0);
        }
        balancer.memory()
    }

    fn fit_timeout(&mut self, timeout: Duration, name: &str) {
        self.fine = self.fine.min(timeout.as_secs_f64() / 50.0);
        self.limit(timeout.as_secs_f64(), format!("the timeout of `{name}`"));
    }

    /// A client or a blocked worker waits for its own call, so the hops must fit in one lap.
    fn fit_loop(&mut self, lap: f64, place: &Place, name: &str) {
        if lap == 0.0 {
            return;
        }
        let longest: f64 = lap / place.round_trip as f64;
        self.fine = self.fine.min(longest / 4.0);
        self.limit(longest, format!("`{name}`, which waits for each of its calls"));
    }

    fn limit(&mut self, step: f64, cause: String) {
        if step < self.coarsest.0 {
            self.coarsest = (step, cause);
        }
    }
}

impl Timing {
    pub(super) fn new(
        graph: &Graph,
        places: &[Place],
        finer: u32,
        scale: f64,
    ) -> Result<Self, Error> {
        let scales: Scales = Scales::of(graph, places, scale);
        let (coarsest, cause) = &scales.coarsest;
        let step: Nanos = match graph.step {
            Some(step) if step.is_zero() => {
                return Err(Error::input("the step must be above zero"));
            }
            Some(step) if step.as_secs_f64() > *coarsest => {
                return Err(Error::input(format!(
                    "a step of {step:?} is too long for {cause}; set it to {:?} or less, or leave \
                     it unset",
                    Duration::from_nanos(round_down(*coarsest))
                )));
            }
            Some(step) => nanos(step),
            None => {
                // What a slice shows is confirmed on the whole, so it need not be as fine.
                let (parts, coarser) =
                    if graph.is_slice { (f64::INFINITY, 2.0) } else { (places.len() as f64, 1.0) };
                let thrifty = (parts / STEPS_IN_A_SECOND).min(USUAL_STEP);
                let least = thrifty.max(scales.slowest.max(scales.longest_wait) / USUAL_WAIT);
                let usual = (coarser * scales.fine).max(least).min(coarser * coarsest / 2.0);
                (round_down(usual) / Nanos::from(finer)).max(1)
            }
        };
        let steps = |time: f64| (time / seconds(step)).round() as u64;
        let slots =
            scales.windows.iter().map(|window| steps(window / SLOTS as f64).max(1)).collect();
        // Attempts that are refused at once take no time, but each takes a round trip of steps.
        let refusals = graph.parts.iter().zip(places).map(|(part, place)| match part {
            Part::Caller(caller) => u64::from(caller.attempts) * place.round_trip / 4,
            _ => 0,
        });
        let patience = refusals.fold(steps(scales.slowest), u64::max);
        let patience = patience.clamp(PATIENCES.start, PATIENCES.end);
        let warm_up = steps(scales.relaxation).clamp(patience, MAX_WARM_UP * patience);
        let warm_up = if graph.is_random() { warm_up } else { 0 };
        let slowest = scales.slowest.max(seconds(PATIENCES.start * step));
        Ok(Self { step, slots, patience, warm_up, slowest, scale })
    }

    /// The steps within which the part at `index` can expect every caller of its own to answer.
    pub(super) fn longest_wait(&self, graph: &Graph, index: usize, places: &[Place]) -> u64 {
        let place = &places[index];
        let wait = |callee: usize| life(graph, callee, places);
        let longest = graph.parts[index].callees().into_iter().map(wait).fold(0.0, f64::max);
        // A client that is refused over and over makes its calls some round trips late.
        (longest / seconds(self.step)) as u64 + 10 * place.round_trip
    }

    pub(super) fn clock(&self, index: usize, place: &Place) -> Clock {
        let Place { lag, round_trip, .. } = *place;
        Clock {
            step: self.step,
            lag,
            round_trip,
            slot: self.slots[index],
            is_indirect: false,
            scale: self.scale,
        }
    }

    /// The steps of a shock. One that has any length has at least a step.
    pub(super) fn steps(&self, at: Duration, length: Duration) -> Range<u64> {
        let steps = |time: Duration| (nanos(time) + self.step / 2) / self.step;
        let start: u64 = steps(at);
        start..start + steps(length).max(u64::from(!length.is_zero()))
    }
}

/// One timeout, if that holds enough requests to be smooth and not needlessly many.
fn window(timeout: f64, rate: f64) -> f64 {
    if rate > 0.0 { timeout.clamp(20.0 / rate, MOST_REQUESTS / rate) } else { timeout }
}

/// The seconds within which the caller at `index`, or with no limit the caller that it calls, fails
/// a request. Where failures come at once, it is the time in which enough requests come at `rate`.
fn first_wait(graph: &Graph, index: usize, places: &[Place], rate: f64) -> f64 {
    let Part::Caller(caller) = &graph.parts[index] else { return 0.0 };
    let below = first_wait(graph, caller.backend, places, rate);
    let wait = match caller.wait() {
        None if below > 0.0 => below,
        _ => caller.long_wait(places[index].latency),
    };
    let ejects = caller.balancer.as_ref().is_some_and(|balancer| balancer.memory() > 0.0);
    if ejects || caller.turns_away() { wait.min(ENOUGH_REQUESTS / rate) } else { wait }
}

/// The seconds within which the caller at `index` usually ends a call, however badly.
fn life(graph: &Graph, index: usize, places: &[Place]) -> f64 {
    let Part::Caller(caller) = &graph.parts[index] else { return 0.0 };
    let below = caller.wait().map_or_else(|| life(graph, caller.backend, places), |_| 0.0);
    caller.life(places[index].latency).max(below * f64::from(caller.attempts))
}

/// The longest of 1, 2, 5, 10, 20, 50 ns and so on that is within `time` seconds, so that round
/// times are whole numbers of steps.
fn round_down(time: f64) -> Nanos {
    let time: Nanos = ((time * 1e9).round() as Nanos).max(1);
    let decade: Nanos = 10_u64.pow(time.ilog10());
    decade * [5, 2].into_iter().find(|digit| time / decade >= *digit).unwrap_or(1)
}
