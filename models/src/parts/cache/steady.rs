//! A cache that has run for a long time, worked out from its settings.

use std::sync::Arc;

use super::Cache;
use super::store::Store;
use crate::parts::clock::{NEVER, Nanos, nanos};

/// Keys within this ratio of rank count as equally popular.
const BAND: f64 = 1.02;
/// Its multiples, less their whole parts, spread evenly over 0 to 1.
const GOLDEN: f64 = 0.618_033_988_749_895;

pub(in crate::parts) struct Steady<'a> {
    cache: &'a Cache,
    rate: f64,
    /// The seconds that the origin takes.
    latency: f64,
    /// From the most popular down: a number of keys, and the share of requests that each gets.
    bands: Vec<(usize, f64)>,
    /// The requests for other keys that push a key out (Che, Tung and Wang, 2002).
    horizon: f64,
}

impl<'a> Steady<'a> {
    pub(in crate::parts) fn new(cache: &'a Cache, rate: f64, latency: f64) -> Self {
        let mut bands = Vec::new();
        let mut rank = 0;
        while rank < cache.keys {
            let wide =
                if cache.zipf == 0.0 { cache.keys } else { (rank as f64 * (BAND - 1.0)) as usize };
            let count = wide.clamp(1, cache.keys - rank);
            bands.push((count, (rank as f64 + (count + 1) as f64 / 2.0).powf(-cache.zipf)));
            rank += count;
        }
        let total = bands.iter().map(|(count, weight)| *count as f64 * weight).sum::<f64>();
        bands.iter_mut().for_each(|(_, weight)| *weight /= total);

        let held = |horizon: f64| -> f64 {
            bands.iter().map(|(count, share)| *count as f64 * -(-share * horizon).exp_m1()).sum()
        };
        let horizon = cache.room().map_or(f64::INFINITY, |size| {
            let narrow = |(low, high): (f64, f64), _| {
                let middle = (low * high).sqrt();
                if held(middle) < size as f64 { (middle, high) } else { (low, middle) }
            };
            (0..60).fold((1.0, 1e60), narrow).1
        });
        Self { cache, rate, latency, bands, horizon }
    }

    /// The share of requests that go to the origin.
    pub(in crate::parts) fn misses(&self) -> f64 {
        let of_band = |(count, share): &(usize, f64)| {
            let fetches = if self.cache.merge_misses { 1.0 / self.burst(*share) } else { 1.0 };
            *count as f64 * share * self.absent(*share) * fetches
        };
        self.bands.iter().map(of_band).sum()
    }

    /// The most misses that one expiry brings in good health, beyond the first.
    pub(in crate::parts) fn stampede(&self, heard_late_by: f64) -> f64 {
        let expires = self.cache.ttl.is_some() && !self.cache.merge_misses;
        if expires {
            (2.0 * self.rate * self.bands[0].1 * (self.latency + heard_late_by)).floor()
        } else {
            0.0
        }
    }

    /// A key misses once when it has gone, and again until it is filled.
    fn burst(&self, share: f64) -> f64 {
        1.0 + self.rate * share * self.latency
    }

    /// The share of a key's requests that do not find it.
    fn absent(&self, share: f64) -> f64 {
        let until_expired =
            self.cache.ttl.map_or(f64::INFINITY, |ttl| self.rate * share * ttl.as_secs_f64());
        let until_evicted = (share * self.horizon).exp_m1();
        let hits = 1.0 / (1.0 / until_expired + 1.0 / until_evicted);
        self.burst(share) / (self.burst(share) + hits)
    }

    /// For each key, the first of the requests' keys that belongs to the next. Empty if all keys
    /// are equally popular.
    pub(super) fn bounds(&self) -> Arc<[u32]> {
        let keys = if self.cache.zipf == 0.0 { 0 } else { self.cache.keys - 1 };
        let mut sum = 0.0;
        let bound = |share: f64| {
            sum += share;
            (sum * 2_f64.powi(32)) as u32
        };
        self.shares().take(keys).map(bound).collect()
    }

    /// The entries, with their expiries spread out.
    pub(super) fn store(&self) -> Store {
        let Cache { keys, ttl, zipf, .. } = *self.cache;
        let size = self.cache.room();
        if ttl.is_none() && size.is_none() {
            return Store::new(keys, None, NEVER);
        }
        let (mut store, mut owed) = (Store::new(keys, size, 0), 0.5);
        // The least popular go in first, and so are the first to be evicted.
        for (key, share) in (0..keys).rev().zip(self.shares().rev()) {
            owed += size.map_or(1.0, |_| -(-share * self.horizon).exp_m1());
            if owed < 1.0 {
                continue;
            }
            owed -= 1.0;
            let is_plain = zipf == 0.0 && size.is_none();
            let place = key as f64 + 0.5;
            let place = if is_plain { place / keys as f64 } else { (place * GOLDEN).fract() };
            let expiry = ttl.map_or(NEVER, |ttl| {
                let stale =
                    self.burst(share) / (self.burst(share) + self.rate * share * ttl.as_secs_f64());
                (nanos(ttl) as f64 * (place - stale) / (1.0 - stale)) as Nanos
            });
            store.fill(key, expiry);
        }
        store
    }

    fn shares(&self) -> impl DoubleEndedIterator<Item = f64> {
        self.bands.iter().flat_map(|(count, share)| std::iter::repeat_n(*share, *count))
    }
}
