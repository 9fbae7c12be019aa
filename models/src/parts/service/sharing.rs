//! Processor sharing, in virtual time: the work that each request in progress has had so far.

use crate::parts::clock::Nanos;

#[derive(Clone, Copy, Debug)]
pub(super) struct Sharing {
    cores: usize,
    /// As in [`Pace`](super::workers::Pace).
    pub(super) speed: f64,
    real: Nanos,
    each: Nanos,
    /// All the work that the cores have done. It wraps around.
    pub(super) worked: Nanos,
}

impl Sharing {
    pub(super) fn new(cores: usize) -> Self {
        Self { cores, speed: 1.0, real: 0, each: 0, worked: 0 }
    }

    /// The virtual time at which `work` is done, if it joins `others` at the real time `from`.
    pub(super) fn finish(&self, from: Nanos, work: Nanos, others: usize) -> Nanos {
        // A request that is heard of late would have had a core, if one was idle.
        let missed = if others < self.cores { self.real.saturating_sub(from) } else { 0 };
        self.each + work.saturating_sub((missed as f64 * self.speed) as Nanos)
    }

    /// Runs `count` requests until the virtual time `next`, and gives the real time then. If that
    /// is not before `time`, it stops at `time`.
    pub(super) fn run(&mut self, count: usize, next: Option<Nanos>, time: Nanos) -> Option<Nanos> {
        let rate = self.speed * (self.cores as f64 / count.max(1) as f64).min(1.0);
        let possible = (time.saturating_sub(self.real) as f64 * rate) as Nanos;
        let left = next.map(|next| next.saturating_sub(self.each)).filter(|left| *left < possible);
        let work = left.unwrap_or(possible);
        self.each += work;
        self.worked = self.worked.wrapping_add(work.wrapping_mul(count as u64));
        self.real =
            left.map_or(time.max(self.real), |left| self.real + (left as f64 / rate) as Nanos);
        left.map(|_| self.real)
    }
}
