//! A load balancer with health checks.

use std::time::Duration;

use nyx_runtime::{Choice, Pending, agent};

use super::clock::{Clock, Nanos, nanos};
use super::message::{Job, Message, Reply, Request};
use super::meter::{Answering, Meter, Metered, SLOTS};
use super::requirement::{Checked, positive, require};
use super::{Id, Service};

/// Connections that one replica may have beyond twice the mean.
const TOLERATED_CONNECTIONS: usize = 16;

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
}

settings! {
    /// Active health checks, with HAProxy's names and defaults.
    ///
    /// A check is an ordinary request, so it waits in the replica's queue. It fails if it is
    /// refused, or is still unanswered when the next is due.
    pub struct HealthCheck: Default;
    /// A check every 2 s. Three failures running take a replica out, and two passes put it back.
    new() {}
    set {
        /// The time between checks.
        inter: Duration = Duration::from_secs(2),
        /// How many failures running take a replica out.
        fall: u32 = 3,
        /// How many passes running put it back.
        rise: u32 = 2,
    }
}

settings! {
    /// Spreads requests over the [`replicas`](Service::replicas) of a service.
    ///
    /// With no replica left it refuses requests. Its potential is the number of replicas that it
    /// has taken out, plus the connections by which the busiest is far above the mean.
    pub struct Balancer;
    /// Round robin over the replicas of `service`, with no health checks.
    new(service: Id<Service>) { pub(super) service: Id<Service> = service }
    set {
        /// How it picks a replica.
        pub(super) balance: Balance = Balance::RoundRobin,
    }
    off {
        /// Takes out replicas that fail their checks.
        health_check: HealthCheck,
    }
}

impl Balancer {
    /// How long a health check may take.
    pub(super) fn timeout(&self) -> Option<Duration> {
        self.health_check.as_ref().map(|check| check.inter)
    }

    /// The seconds that it takes to change its mind about a replica.
    pub(super) fn memory(&self) -> f64 {
        let checks = |check: &HealthCheck| f64::from(check.fall.max(check.rise)) + 1.0;
        self.health_check.as_ref().map_or(0.0, |check| checks(check) * check.inter.as_secs_f64())
    }

    pub(super) fn check(&self) -> Checked {
        self.health_check.iter().try_for_each(|check| {
            positive("a time between checks", check.inter)?;
            require(check.fall > 0 && check.rise > 0, "a `fall` and a `rise` of at least 1")
        })
    }
}

/// What the balancer knows of one replica.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Member {
    connections: usize,
    busy: f64,
    /// The requests that its weight has earned it, less those that it has had.
    credit: f64,
    is_out: bool,
    /// Checks running that disagree with `is_out`.
    streak: u32,
}

impl Member {
    fn weight(&self) -> f64 {
        if self.is_out { 0.0 } else { 1.0 / self.busy.max(0.01) }
    }
}

/// A forwarded request, or with no job a health check.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Connection {
    member: usize,
    job: Option<Job>,
    times_out: Nanos,
}

agent! {
    /// Forwards each request to a replica that it takes to be healthy.
    pub(crate) BalancerAgent {
        params { balancer: Balancer, clock: Clock, size: usize }
        state {
            members: Vec<Member> = vec![Member::default(); self.size],
            /// How many of `members` are out.
            out: usize,
            turn: usize,
            next_check: Nanos,
            connections: Pending<Connection>,
            #[bookkeeping] meter: Meter = Meter::new(self.clock, 1),
        }
        inq: Message;
        timer timeouts: u64;
        outq { replies: Message, calls: Message }

        potential {
            let connections = || self.members.iter().map(|member| member.connections);
            let fair: usize = 2 * connections().sum::<usize>() / self.size + TOLERATED_CONNECTIONS;
            self.out + connections().max().unwrap_or(0).saturating_sub(fair)
        }
        watch { healthy = self.size - self.out }
        use Metered;
        use Answering;

        /// Picks a replica for each request, and passes answers back.
        task route {
            while let Some(message) = self.inq.get() {
                match message {
                    Message::Request(request) => {
                        self.forward(Job { from: self.inq.sender(), request });
                    }
                    Message::Reply(answer) => self.close(answer.id, Some(answer)),
                    Message::Usage(usage) => {
                        // An average that fades over the meter's window.
                        let busy: &mut f64 = &mut self.members[usage.replica].busy;
                        *busy += (usage.busy - *busy) / (SLOTS as u64 * self.clock.slot) as f64;
                    }
                    Message::Pause(_) => {}
                }
            }
            while let Some(id) = self.timeouts.get() {
                self.close(id, None);
            }
        }

        /// Sends every replica a health check.
        task check {
            if let Some(interval) = self.balancer.timeout()
                && self.next_check < self.clock.end(now())
            {
                let at: Nanos = self.next_check;
                self.next_check += nanos(interval);
                for member in 0..self.size {
                    let times_out: Nanos = self.next_check;
                    self.open(member, None, Request { times_out, ..Request::new(0, at) });
                }
            }
        }

        task main {
            execute(route);
            execute(check);
            self.meter.tick();
        }

        fn forward(&mut self, job: Job) {
            self.meter.arrived(&job.request);
            let Some(member) = self.pick() else {
                return self.answer(job, job.request.at, false);
            };
            self.turn = member + 1;
            self.members[member].connections += 1;
            self.meter.attempted();
            self.open(member, Some(job), job.request);
        }

        fn pick(&mut self) -> Option<usize> {
            let members: &[Member] = &self.members;
            let in_turn = (self.turn..self.size).chain(0..self.turn);
            let mut healthy = in_turn.filter(|at| !members[*at].is_out);
            match self.balancer.balance {
                Balance::RoundRobin => healthy.next(),
                Balance::LeastConnections => healthy.min_by_key(|at| members[*at].connections),
                Balance::Utilization => self.pick_by_weight(),
                Balance::Random => healthy.nth(choose((self.size - self.out).max(1))),
            }
        }

        /// Shares one request's worth of credit out by weight, and picks whoever has the most.
        fn pick_by_weight(&mut self) -> Option<usize> {
            let total: f64 = self.members.iter().map(Member::weight).sum();
            let healthy = self.members.iter_mut().enumerate().filter(|(_, member)| !member.is_out);
            let credited = healthy.map(|(at, member)| {
                member.credit += member.weight() / total;
                (at, member)
            });
            let (at, member) = credited.max_by(|(_, a), (_, b)| a.credit.total_cmp(&b.credit))?;
            member.credit -= 1.0;
            Some(at)
        }

        fn open(&mut self, member: usize, job: Option<Job>, request: Request) {
            let times_out: Nanos = request.times_out;
            let id: u64 = self.connections.insert(Connection { member, job, times_out });
            self.timeouts.set(self.clock.until_heard(request.times_out, now()), id);
            send_to(calls, member, Message::Request(Request { id, ..request }));
        }

        fn close(&mut self, id: u64, answer: Option<Reply>) {
            let Some(Connection { member, job, times_out }) = self.connections.remove(id) else {
                return;
            };
            let answer: Option<Reply> = answer.filter(|answer| answer.at <= times_out);
            let Some(job) = job else {
                return self.judge(member, answer.is_some_and(|answer| answer.is_ok));
            };
            self.members[member].connections -= 1;
            if let Some(Reply { at, is_ok, .. }) = answer {
                self.answer(job, at, is_ok);
            }
        }

        fn judge(&mut self, member: usize, passed: bool) {
            let Some(check) = &self.balancer.health_check else { return };
            let member: &mut Member = &mut self.members[member];
            member.streak = if passed == member.is_out { member.streak + 1 } else { 0 };
            if member.streak == if passed { check.rise } else { check.fall } {
                (member.is_out, member.streak) = (!passed, 0);
                self.out = if passed { self.out - 1 } else { self.out + 1 };
            }
        }
    }
}
