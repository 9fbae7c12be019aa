//! A look-aside cache.

use std::time::Duration;

use nyx_runtime::{Pending, agent};

use super::clock::{Clock, Nanos, nanos};
use super::message::{Job, Message, Request};
use super::meter::{Answering, Meter, Metered};
use super::requirement::{Checked, between, positive};
use super::{Caller, Id};

const MAX_KEYS: usize = 10_000_000;

settings! {
    /// A look-aside cache, which starts warm. Every key is asked for equally often.
    ///
    /// A miss goes to the origin, and fills the cache only if the origin answers before its caller
    /// gives up. The potential is the number of recent misses beyond what the `ttl` explains.
    pub struct Cache;
    /// A cache with room for all of `keys`, which sends its misses through `origin`.
    new(origin: Id<Caller>, keys: usize) {
        pub(super) origin: Id<Caller> = origin,
        keys: usize = keys,
    }
    set {
        /// How long it takes to find a hit or a miss: 1 ms unless set.
        pub(super) lookup_time: Duration = Duration::from_millis(1),
    }
    off {
        /// How long an entry lasts. For ever unless set.
        pub(super) ttl: Duration,
    }
}

impl Cache {
    /// The share of `rate` requests a second that miss in good health, if the origin takes
    /// `latency` seconds. A key misses once when it has expired, and again until it is filled.
    pub(super) fn usual_misses(&self, rate: f64, latency: f64) -> f64 {
        let each: f64 = rate / self.keys as f64;
        let misses: f64 = 1.0 + each * latency;
        self.ttl.map_or(0.0, |ttl| misses / (misses + each * ttl.as_secs_f64()))
    }

    /// When each entry expires, spread out as they would be after running for a long time.
    fn warm(&self, usual_misses: f64) -> Vec<Nanos> {
        let Some(ttl) = self.ttl else {
            return vec![Nanos::MAX; self.keys];
        };
        let left = |key: usize| (key as f64 + 0.5) / self.keys as f64 - usual_misses;
        let expiry = |key: usize| (nanos(ttl) as f64 * left(key) / (1.0 - usual_misses)) as Nanos;
        (0..self.keys).map(expiry).collect()
    }

    pub(super) fn check(&self) -> Checked {
        between("a number of keys", self.keys as f64, 1.0, MAX_KEYS as f64)?;
        positive("a lookup time", self.lookup_time)?;
        self.ttl.map_or(Ok(()), |ttl| positive("a `ttl`", ttl))
    }
}

agent! {
    /// Answers hits, and fetches misses from the origin.
    pub(crate) CacheAgent {
        params { cache: Cache, clock: Clock, usual_misses: f64, pub(super) is_down: bool = false }
        state {
            expiries: Vec<Nanos> = self.cache.warm(self.usual_misses),
            fetches: Pending<Job>,
            #[bookkeeping] meter: Meter = Meter::new(self.clock, 1),
        }
        inq: Message;
        outq { replies: Message, calls: Message }

        potential { self.meter.excess(1.5 * self.usual_misses + 0.05) }
        watch { miss_ratio = self.meter.bad_share() }
        use Metered;
        use Answering;

        /// Looks requests up, and stores what the origin answers.
        task look_up {
            while let Some(message) = self.inq.get() {
                match message {
                    Message::Request(request) => {
                        self.find(Job { from: self.inq.sender(), request });
                    }
                    Message::Reply(answer) => {
                        let Some(job) = self.fetches.remove(answer.id) else { continue };
                        if answer.is_ok && !self.is_down {
                            let ttl: Nanos = self.cache.ttl.map_or(Nanos::MAX, nanos);
                            *self.expiry(&job) = answer.at.saturating_add(ttl);
                        }
                        self.answer(job, answer.at, answer.is_ok);
                    }
                    Message::Usage(_) | Message::Pause(_) => {}
                }
            }
        }

        task main {
            execute(look_up);
            self.meter.tick();
        }

        pub(super) fn flush(&mut self) {
            self.expiries.fill(0);
        }

        fn expiry(&mut self, job: &Job) -> &mut Nanos {
            let key: u64 = (u64::from(job.request.key) * self.cache.keys as u64) >> 32;
            &mut self.expiries[key as usize]
        }

        fn find(&mut self, job: Job) {
            self.meter.arrived(&job.request);
            self.meter.attempted();
            let at: Nanos = job.request.at + nanos(self.cache.lookup_time);
            if job.request.at < *self.expiry(&job) {
                return self.answer(job, at, true);
            }
            self.meter.went_badly();
            let id: u64 = self.fetches.insert(job);
            send(calls, Message::Request(Request { id, at, ..job.request }));
        }
    }
}
