//! Spreading requests over replicas, and taking out those that fail.

mod agent;
mod checks;
mod max_fails;
mod members;
mod outliers;

use std::time::Duration;

use nyx_runtime::Choice;

pub(crate) use agent::BalancerAgent;
pub use checks::HealthCheck;
pub(super) use checks::is_check;
pub use max_fails::MaxFails;
pub(super) use members::Members;
pub use outliers::OutlierDetection;
pub(crate) use {checks::CheckParams, outliers::OutlierParams};

use super::clock::Nanos;
use super::requirement::{Checked, Inert, between, inert, require};
use super::{Id, Service};

/// How a balancer picks a replica. Ties go round in turn.
#[derive(Choice, Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Balance {
    /// Each in turn.
    RoundRobin,
    /// The one with the fewest requests whose callers still wait.
    LeastConnections,
    /// Each in turn, weighted by the inverse of how busy its workers have lately been.
    Utilization,
    /// Any, with equal chance.
    Random,
    /// Of two drawn by chance, the one with fewer requests.
    TwoChoices,
    /// The first that is healthy and has room.
    First,
}

/// Where a retry or a hedge goes.
#[derive(Choice, Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum RetryTo {
    /// Wherever a new request would.
    Any,
    /// To the replica that failed, on the same connection, so it does not queue again.
    Same,
    /// To a replica that has not had the request, or failing that to any.
    Other,
    /// To a replica that has not had the request, or nowhere.
    Untried,
}

settings! {
    /// Spreads requests over the [`replicas`](Service::replicas) of a service, as a part of its own
    /// or [within a caller](super::Caller::balanced).
    ///
    /// With no replica left it refuses requests. As a part, its potential is the number of replicas
    /// that it has taken out, plus the connections by which the busiest is far above the mean.
    pub struct Balancer;
    /// Round robin over the replicas of `service`, with no health checks.
    new(service: Id<Service>) {
        service: Id<Service> = service; same,
        ramp: Option<Ramp> = None; same,
        one_backup_at_a_time: bool = false; same,
        retries_take_no_slot: bool = false; same,
        queues_by_replica: bool = false; same,
        // How many of the replicas are in use at first.
        ready: usize = usize::MAX; same,
        merge_window: Nanos = 0; same,
    }
    set {
        /// Each replica's share of the requests. They are equal unless set.
        weights: Vec<u32> = Vec::new(); same,
        /// The last this many replicas get only what none of the others can take.
        backups: usize = 0; same,
        /// Takes out replicas that fail their checks.
        health_check: Option<HealthCheck> = None; nested,
        /// Takes out replicas that fail requests, as nginx does.
        max_fails: Option<MaxFails> = None;
            exact("a rule that ejects a replica after a few failures"),
        /// Takes out replicas that fail requests, as Envoy does.
        outlier_detection: Option<OutlierDetection> = None;
            exact("a rule that ejects a replica after a few failures"),
    }
    params BalancerParams {
        /// How a call picks a replica.
        balance: Balance = Balance::RoundRobin
            => Routing; exact("a balancer that is not round robin"),
        /// Where a retry goes.
        ///
        /// Only a balancer within a caller can tell a retry or a hedge.
        retry_to: RetryTo = RetryTo::Any => Routing; same,
        /// The most requests that one call has in flight at each replica.
        ///
        /// When all are full a request is refused, unless the balancer is within a caller that has a
        /// `pool_queue` or a `pool_timeout`.
        max_connections: Option<usize> = None in 1..=10_000_000
            => Limit; exact("a limit on connections to each replica"),
        /// With a smaller percentage of the replicas healthy, all are used.
        panic_threshold: f64 = 0.0 in 0.0..=100.0 => Probe; same,
    }
}

/// HAProxy's moving limit: it reaches `max_connections` when `full` requests are under way.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Ramp {
    pub(super) least: usize,
    pub(super) full: usize,
}

impl Balancer {
    /// How long a health check may take.
    pub(super) fn timeout(&self) -> Option<Duration> {
        self.health_check.as_ref().map(HealthCheck::limit)
    }

    /// Whether its choice depends on how many requests each replica holds.
    pub(super) fn counts_connections(&self) -> bool {
        matches!(self.balance, Balance::LeastConnections | Balance::TwoChoices)
    }

    /// Whether it tells some replicas from others.
    pub(super) fn has_places(&self) -> bool {
        self.backups > 0 || self.weights.windows(2).any(|pair| pair[0] != pair[1])
    }

    /// Whether it gives healthy replicas equal shares.
    fn is_even(&self) -> bool {
        !self.has_places() && self.balance != Balance::First
    }

    /// Whether it does nothing but share the requests out evenly.
    pub(super) fn only_spreads(&self) -> bool {
        self.is_even()
            && self.memory() == 0.0
            && self.max_connections.is_none()
            && self.retry_to != RetryTo::Untried
            && !self.queues_by_replica
    }

    /// The most of its requests that any of `replicas` gets in good health, in equal shares.
    pub(super) fn skew(&self, replicas: usize) -> f64 {
        let active = replicas - self.backups;
        let weights = self.weights.iter().take(active).map(|weight| f64::from(*weight));
        let share = match self.balance {
            _ if self.max_connections.is_some() => return 1.0,
            Balance::First => 1.0,
            Balance::RoundRobin | Balance::Random if !self.weights.is_empty() => {
                weights.clone().fold(0.0, f64::max) / weights.sum::<f64>()
            }
            _ if self.backups == 0 => return 1.0,
            _ => 1.0 / active as f64,
        };
        share * replicas as f64
    }

    /// The seconds that it takes to change its mind about a replica.
    pub(super) fn memory(&self) -> f64 {
        let all = [
            self.health_check.as_ref().map(HealthCheck::memory),
            self.max_fails.as_ref().map(MaxFails::memory),
            self.outlier_detection.as_ref().map(OutlierDetection::memory),
        ];
        all.into_iter().flatten().fold(0.0, f64::max)
    }

    pub(super) fn check(&self, replicas: usize) -> Checked {
        let weights = self.weights.len();
        let need = format!("a weight for each of its {replicas} replicas, not {weights}");
        require(weights == 0 || weights == replicas, &need)?;
        require(!self.weights.contains(&0), "weights above zero")?;
        require(self.backups < replicas, "a replica that is not a backup")?;
        require(self.max_connections != Some(0), "at least 1 connection to each replica")?;
        between("a panic threshold, in percent,", self.panic_threshold, 0.0, 100.0)?;
        self.health_check.iter().try_for_each(HealthCheck::check)?;
        self.max_fails.iter().try_for_each(MaxFails::check)?;
        self.outlier_detection.iter().try_for_each(OutlierDetection::check)
    }

    pub(super) fn inert(&self, replicas: usize, is_in_caller: bool) -> Vec<Inert> {
        let outliers = self.outlier_detection.as_ref();
        inert([
            (
                !is_in_caller && self.retry_to != RetryTo::Any,
                "retry_to",
                "only a balancer within a caller can tell a retry; use `Caller::balanced`",
            ),
            (replicas == 1 && self.max_fails.is_some(), "max_fails", "a lone replica is never out"),
            (
                outliers.is_some_and(|rule| !rule.may_eject(0, replicas)),
                "outlier_detection",
                "one replica is more than its `max_ejection_percent`",
            ),
            (
                self.panic_threshold > 0.0 && self.memory() == 0.0,
                "panic_threshold",
                "nothing takes a replica out",
            ),
        ])
    }
}
