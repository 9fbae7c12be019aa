//! An HAProxy backend, from its manual, `do_l7_retry` and `stream_choose_redispatch`.

use std::time::Duration;

use super::{Plan, Target, conditions, status};
use crate::parts::Failure::{self, *};
use crate::parts::balancer::Ramp;
use crate::parts::caller::{MAX_ATTEMPTS, UNBOUNDED};
use crate::parts::failure::Failures;
use crate::parts::requirement::{inert, require};
use crate::parts::{Backoff, Balance, HealthCheck, RetryTo};

/// The longest wait before it connects to the same server again.
const TURN_AROUND: Duration = Duration::from_secs(1);

settings! {
    /// An HAProxy backend in `mode http`, with HAProxy's names and defaults. Zero turns a limit off.
    pub struct Haproxy: Default;
    /// The defaults before 3.3: no timeouts, and three retries of a connection that fails.
    new() { retry_on: String = "conn-failure".to_owned() }
    set {
        /// Retries after the first try: 3 unless set.
        retries: u32 = 3,
        /// A retry goes to another server. Otherwise it goes to the same one, ahead of the queue.
        redispatch: bool = false,
        /// The most requests at each server. Others queue.
        maxconn: usize = 0,
        /// The limit at each server while the backend is quiet. It rises to `maxconn`.
        minconn: usize = 0,
        /// The requests in the backend at which it gets there.
        fullconn: usize = 0,
        /// It bounds only the queue of requests that are tied to one server, which none here is.
        maxqueue: usize = 0,
        /// Gives up a request whose client has gone.
        abortonclose: bool = false,
        /// How it picks a server. `random` is [`Balance::TwoChoices`].
        balance: Balance = Balance::RoundRobin,
        /// Each server's `weight`.
        weights: Vec<u32> = Vec::new(),
        /// The last this many servers are `backup`.
        backups: usize = 0,
        /// Uses all the backups at once, and not only the first.
        allbackups: bool = false,
        /// Checks each server, by only connecting to it.
        check: bool = false,
        /// A check is a request, which waits in the server's queue.
        httpchk: bool = false,
        /// The time between checks: 2 s unless set.
        inter: Duration = Duration::from_secs(2),
        /// The failed checks that take a server out: 3 unless set.
        fall: u32 = 3,
        /// The passed checks that put it back: 2 unless set.
        rise: u32 = 2,
    }
    off {
        /// Connecting takes no time here, but this stands in for `timeout_queue`, and shortens
        /// the wait of 1 s before the same server is connected to again.
        timeout_connect: Duration,
        /// How long each try may take, once it has a slot.
        timeout_server: Duration,
        /// How long a request may queue for a slot.
        timeout_queue: Duration,
        /// How long a check may take: `inter` unless set.
        timeout_check: Duration,
        /// The most requests that it accepts at one time. Others wait, on no clock of its own.
        frontend_maxconn: usize,
    }
}

impl Haproxy {
    /// The defaults of one release. From 3.3 it has `abortonclose`, and balances by `random`.
    pub fn version(major: u32, minor: u32) -> Self {
        match (major, minor) >= (3, 3) {
            true => Self::new().abortonclose(true).balance(Balance::TwoChoices),
            false => Self::new(),
        }
    }

    /// What is retried, in HAProxy's words: `"conn-failure"` unless set.
    pub fn retry_on(mut self, conditions: impl Into<String>) -> Self {
        self.retry_on = conditions.into();
        self
    }

    pub(super) fn plan(&self, target: Target) -> Result<Plan, String> {
        let retried = conditions("retry-on", &self.retry_on, condition)?;
        let [connect, server, queue, check] =
            [self.timeout_connect, self.timeout_server, self.timeout_queue, self.timeout_check]
                .map(|time| time.filter(|time| !time.is_zero()));
        let moves = self.redispatch && target.replicas > 1;
        let mut caller = target.caller().timeout(server).ignores_cancellation(!self.abortonclose);
        if !retried.is_empty() {
            let wait =
                Backoff::new(connect.unwrap_or(TURN_AROUND).min(TURN_AROUND)).multiplier(1.0);
            caller = caller
                .attempts(self.retries.min(MAX_ATTEMPTS - 1) + 1)
                .retry_on(retried)
                .backoff((!moves).then_some(wait));
            caller.backoff_on = Failures::from_iter([Unreachable]);
        }
        let most = Some(self.maxconn.max(self.minconn)).filter(|most| *most > 0);
        if most.is_some() {
            caller = caller.pool_queue(UNBOUNDED).pool_timeout(queue.or(connect));
        }
        let checks = HealthCheck::new().inter(self.inter).fall(self.fall).rise(self.rise);
        let mut balancer = target
            .balancer()
            .balance(self.balance)
            .weights(self.weights.clone())
            .backups(self.backups)
            .retry_to(if moves { RetryTo::Other } else { RetryTo::Same })
            .max_connections(most)
            .health_check(self.check.then(|| checks.timeout(check).connect_only(!self.httpchk)));
        balancer.retries_take_no_slot = !moves;
        balancer.one_backup_at_a_time = !self.allbackups;
        if (1..self.maxconn).contains(&self.minconn) {
            require(self.fullconn > 0, "a `fullconn` to go with its `minconn`")?;
            balancer.ramp = Some(Ramp { least: self.minconn, full: self.fullconn });
        }
        let inert = inert([
            (
                self.maxqueue > 0,
                "maxqueue",
                "requests wait in the backend's queue, which has no bound",
            ),
            (queue.is_some() && most.is_none(), "timeout queue", "no server has a `maxconn`"),
            (self.httpchk && !self.check, "httpchk", "no server has `check`"),
        ]);
        let front = self.frontend_maxconn.filter(|most| *most > 0).map(|most| {
            (
                "frontend",
                target.caller().pool(most).cancels(true).ignores_cancellation(!self.abortonclose),
            )
        });
        Ok(Plan { front, ..Plan::new(caller, balancer, target, inert) })
    }
}

fn condition(word: &str) -> Option<&'static [Failure]> {
    Some(match word {
        "conn-failure" => &[Unreachable],
        "empty-response" => &[Reset],
        "response-timeout" => &[Timeout],
        "all-retryable-errors" => {
            &[Unreachable, Reset, Timeout, Error, BadGateway, Refused, GatewayTimeout]
        }
        "none" | "junk-response" | "0rtt-rejected" => &[],
        _ => status(word.parse().ok()?),
    })
}
