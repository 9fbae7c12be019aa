//! A look-aside cache.

mod steady;
mod store;
mod table;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use nyx_runtime::{Pending, Until, agent};

pub(super) use steady::Steady;

use super::clock::{Clock, NEVER, Nanos, nanos, seconds};
use super::message::{Job, Kind, Message, Reply, Request};
use super::meter::{Answering, Meter, Metered};
use super::requirement::{Checked, Inert, between, inert, positive, require};
use super::{Caller, Failure, Id};
use store::Store;

const MAX_KEYS: usize = 10_000_000;
/// The share of requests that may miss, and of fetches that may fail, in good health.
const TOLERATED: f64 = 0.05;

settings! {
    /// A look-aside cache, which starts warm.
    ///
    /// A miss goes to the origin, and fills the cache only if the origin answers before its caller
    /// gives up. The potential is the number of recent misses beyond what its settings explain.
    pub struct Cache;
    /// A cache with room for all of `keys`, which sends its misses through `origin`.
    new(origin: Id<Caller>, keys: usize) {
        origin: Id<Caller> = origin,
        keys: usize = keys,
    }
    params CacheParams {
        /// The most entries. With none, there is room for every key.
        ///
        /// The one that was used least lately makes room.
        size: Option<usize> = None in 1..=10_000_000 => Caching,
        /// Zipf's exponent for the keys' popularity. At zero all are alike.
        ///
        /// The key of rank `n` is asked for in proportion to `n` to the minus this.
        zipf: f64 = 0.0 in 0.0..=10.0 => Fact,
        /// How long an entry lasts. With none, for ever.
        ttl: Option<Duration> = None in 1ms.. => Caching,
        /// Each entry's `ttl` is longer or shorter by up to this share.
        ttl_jitter: f64 = 0.0 in 0.0..=1.0 => Caching in 0.0..=0.5,
        /// A miss waits for an earlier miss on its key.
        merge_misses: bool = false => Merging,
        /// A failed read of the origin drops the key, though another read has filled it since.
        delete_on_error: bool = false => Retries,
        /// How long it takes to find a hit or a miss.
        lookup_time: Duration = 1ms in 0s..=3600s => Fact,
    }
}

impl Cache {
    /// Its size, if it cannot hold every key.
    fn room(&self) -> Option<usize> {
        self.size.filter(|size| *size < self.keys)
    }

    /// Whether which requests miss in good health is down to chance, with no `ttl`.
    pub(super) fn evicts(&self) -> bool {
        self.room().is_some()
    }

    pub(super) fn agent(&self, clock: Clock, rate: f64, latency: f64) -> CacheAgentParams {
        let steady = Steady::new(self, rate, latency);
        let stampede = steady.stampede(seconds(clock.round_trip * clock.step));
        CacheAgent::new(
            self.clone(),
            clock,
            steady.misses(),
            stampede,
            steady.bounds(),
            steady.store(),
        )
    }

    pub(super) fn check(&self) -> Checked {
        between("a number of keys", self.keys as f64, 1.0, MAX_KEYS as f64)?;
        require(self.size != Some(0), "a size of at least 1")?;
        between("a Zipf exponent", self.zipf, 0.0, 5.0)?;
        between("a `ttl_jitter`", self.ttl_jitter, 0.0, 1.0)?;
        positive("a lookup time", self.lookup_time)?;
        self.ttl.map_or(Ok(()), |ttl| positive("a `ttl`", ttl))
    }

    pub(super) fn inert(&self) -> Vec<Inert> {
        inert([
            (self.ttl_jitter > 0.0 && self.ttl.is_none(), "ttl_jitter", "it has no `ttl`"),
            (self.size.is_some() && !self.evicts(), "size", "every key fits"),
            (self.zipf > 0.0 && self.keys == 1, "zipf", "there is one key"),
        ])
    }
}

/// Whether a key is on the nodes that hold this `share` of the keys, which are of every popularity.
fn is_among(key: usize, share: f64) -> bool {
    ((key as f64 + 0.5) * std::f64::consts::SQRT_2).fract() < share
}

agent! {
    /// Answers hits, and fetches misses from the origin.
    pub(crate) CacheAgent {
        params {
            cache: Cache,
            clock: Clock,
            usual_misses: f64,
            stampede: f64,
            bounds: Arc<[u32]>,
            warm: Store,
            /// The share of the keys that it cannot store.
            pub(super) lost: f64 = 0.0,
        }
        state {
            store: Store = self.warm.clone(),
            fetches: Pending<Job>,
            /// For each key that is being fetched, the misses that wait for it, if they merge.
            followers: BTreeMap<usize, Vec<Job>>,
            #[bookkeeping] meter: Meter = Meter::new(self.clock, 1),
            /// Its bad signs are the first misses on entries that lived out their `ttl`.
            #[bookkeeping] renewals: Meter = Meter::new(self.clock, 1),
            /// Its requests are the fetches that have ended, and its bad signs those that failed.
            #[bookkeeping] fetched: Meter = Meter::new(self.clock, 1),
        }
        inq: Message;
        timer failed: usize;
        outq { replies: Message, calls: Message }

        // A large cache takes hours to fill, which hurts nobody while its origin keeps up.
        potential { if self.fetched.excess(TOLERATED) > 0.0 { self.extra_misses() } else { 0.0 } }
        watch { miss_ratio = self.meter.bad_share() }
        idle { Until::step(self.meter.closes_at) }
        use Metered;
        use Answering;

        /// Sends each miss to the origin, and fills the cache only if the answer comes in time.
        task look_up {
            while let Some(message) = self.inq.get() {
                match message {
                    Message::Request(request) => self.find(Job::new(self.inq.sender(), request)),
                    Message::Reply(answer) => self.hear(answer),
                    _ => {}
                }
            }
        }

        /// Deletes the key of each read that failed, though another read has filled it since.
        task delete {
            while let Some(key) = self.failed.get() {
                self.store.remove(key);
            }
        }

        task main {
            execute(look_up);
            if self.cache.delete_on_error {
                execute(delete);
            }
            self.meter.tick(now());
            self.renewals.tick(now());
            self.fetched.tick(now());
        }

        /// The misses in the window beyond those of good health.
        pub(super) fn extra_misses(&self) -> f64 {
            // Entries that were filled together expire together. If that hurts, the origin shows it.
            let explained = (1.5 * self.usual_misses * self.meter.requests()).max(self.renewals.excess(0.0));
            (self.meter.excess(TOLERATED) - explained - self.stampede).max(0.0)
        }

        pub(super) fn flush(&mut self, share: f64) {
            match share < 1.0 {
                true => (0..self.cache.keys).filter(|key| is_among(*key, share)).for_each(|key| self.store.remove(key)),
                false => self.store.clear(),
            }
        }

        fn key(&self, job: &Job) -> usize {
            match self.bounds.is_empty() {
                true => ((u64::from(job.request.key) * self.cache.keys as u64) >> 32) as usize,
                false => self.bounds.partition_point(|bound| *bound <= job.request.key),
            }
        }

        fn find(&mut self, job: Job) {
            self.meter.arrived(&job.request);
            self.meter.attempted();
            let (key, at) = (self.key(&job), job.request.at + nanos(self.cache.lookup_time));
            if self.store.hits(key, job.request.at) {
                return self.answer(job, at, None);
            }
            if let Some(followers) = self.followers.get_mut(&key) {
                return followers.push(job);
            }
            if self.cache.merge_misses {
                self.followers.insert(key, Vec::new());
            }
            self.meter.went_badly();
            if self.store.lapse(key) {
                self.renewals.went_badly();
            }
            let id = self.fetches.insert(job);
            send(calls, Message::Request(Request { id, at, kind: Kind::Plain, ..job.request }));
        }

        fn hear(&mut self, answer: Reply) {
            let Some(job) = self.fetches.remove(answer.id) else { return };
            let key = self.key(&job);
            self.fetched.arrived(&job.request);
            if answer.failure.is_some() {
                self.fetched.went_badly();
            }
            if answer.failure.is_some() && self.cache.delete_on_error {
                self.failed.set(0, key);
            } else if answer.failure.is_none() && !(self.lost > 0.0 && is_among(key, self.lost)) {
                let mut ttl: Nanos = self.cache.ttl.map_or(NEVER, nanos);
                if self.cache.ttl_jitter > 0.0 && ttl != NEVER {
                    ttl = (ttl as f64 * (1.0 + self.cache.ttl_jitter * (2.0 * uniform() - 1.0))) as Nanos;
                }
                self.store.fill(key, answer.at.saturating_add(ttl));
            }
            let failure = answer.failure.map(|_| Failure::Error);
            self.answer(job, answer.at, failure);
            for job in self.followers.remove(&key).unwrap_or_default() {
                self.answer(job, answer.at.max(job.request.at + nanos(self.cache.lookup_time)), failure);
            }
        }
    }
}
