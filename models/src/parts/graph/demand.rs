//! The most that can be asked of each part, by arithmetic, and which parts a loop could keep down.

use super::layout::Place;
use super::{Graph, Part};
use crate::parts::Caller;

/// A part is safe only with this much more capacity than can be asked of it. With less, a backlog
/// may take too long to drain.
const MARGIN: f64 = 1.25;

/// Rates are in requests a second. Every cache is taken to miss.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Demand {
    /// When every call above it uses all its attempts.
    pub(super) most: f64,
    /// The same, but for the retries that budgets and throttling would refuse.
    allowed: f64,
    /// The part that sends it most, and how much.
    pub(super) source: Option<(usize, f64)>,
    /// What it can do, if that has a limit.
    pub(super) capacity: Option<f64>,
    /// If its demand can outrun it, the seconds that a stall must last to call up all of that, or
    /// those for which chance may stall it if they are more.
    pub(super) build_up: f64,
    /// Its demand can outrun it, or it has a feedback of its own.
    pub(super) is_fragile: bool,
}

pub(super) fn of(graph: &Graph, places: &[Place]) -> Vec<Demand> {
    let mut all = vec![Demand::default(); places.len()];
    // The longest at or above each part.
    let mut build_ups = vec![0.0; places.len()];
    for (index, (part, place)) in graph.parts.iter().zip(places).enumerate().rev() {
        let own = match part {
            Part::Load(_) => place.rate,
            Part::Custom(custom) => custom.rate,
            _ => 0.0,
        };
        let (mut most, mut allowed) = (all[index].most + own, all[index].allowed + own);
        all[index].most = most;
        let mut clog = 0.0_f64;
        let has_feedback = match part {
            Part::Caller(caller) => {
                most *= f64::from(caller.attempts);
                build_ups[index] = caller.build_up(place.latency).max(build_ups[index]);
                allowed *= attempts_allowed(caller, place.rate);
                let connections = caller.fixed_connections(graph.parts[caller.backend].replicas());
                all[index].capacity = connections.map(|count| count as f64 / place.latency);
                false
            }
            Part::Service(service) => {
                let held = if service.blocking { place.sure_latency_below } else { 0.0 };
                all[index].capacity = Some(service.throughput(held));
                clog = service.clog(place.rate);
                let slows = !service.slowdown.is_zero() || service.cores.is_some();
                slows || service.error_rate > 0.0
            }
            Part::Custom(_) => true,
            Part::Load(_) | Part::Cache(_) | Part::Balancer(_) => false,
        };
        let is_outrun = all[index].capacity.is_some_and(|it| it < MARGIN * allowed * place.skew);
        all[index].is_fragile = is_outrun || has_feedback || part.has_threshold();
        all[index].build_up = if is_outrun { clog.max(build_ups[index]) } else { 0.0 };
        for link in part.links() {
            build_ups[link.to] = build_ups[link.to].max(build_ups[index]);
            let (callee, sent) = (&mut all[link.to], most * link.count());
            callee.most += sent;
            callee.allowed += allowed * link.count();
            callee.source = callee.source.filter(|(_, more)| *more >= sent).or(Some((index, sent)));
        }
    }
    all
}

/// The attempts for each request that a caller can keep up, at this `rate` of requests.
fn attempts_allowed(caller: &Caller, rate: f64) -> f64 {
    let budget = caller.retry_budget.as_ref().map(|budget| {
        let floor = f64::from(budget.min_retries_per_sec) * caller.clients as f64;
        1.0 + budget.percent_can_retry + floor / rate
    });
    let throttled = caller.retry_throttling.as_ref().map(|it| 1.0 + it.token_ratio);
    budget.into_iter().chain(throttled).fold(f64::from(caller.attempts), f64::min)
}

impl Part {
    /// Whether it acts only once trouble has gone on for a while, as a breaker or a probe does.
    pub(super) fn has_threshold(&self) -> bool {
        self.balancer().is_some_and(|balancer| balancer.memory() > 0.0)
            || match self {
                Self::Caller(it) => it.circuit_breaker.is_some() || it.adaptive_limit.is_some(),
                Self::Service(it) => it.liveness_probe.is_some() || it.autoscale.is_some(),
                _ => false,
            }
    }
}
