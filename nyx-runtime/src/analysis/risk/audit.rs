//! A fair sample of the runs that were taken out at an edge, to see if they do stay down.

use super::ensemble::Ensemble;
use super::walker::Walker;

/// The size of a sample.
pub(super) const AUDITS: usize = 12;

#[derive(Default)]
pub(super) struct Audit {
    weight: f64,
    /// Drawn from all that were offered, each by its weight. It is full, or else empty.
    pub(super) walkers: Vec<Walker>,
}

impl Audit {
    pub(super) fn offer(&mut self, walker: &Walker, ensemble: &mut Ensemble) {
        self.weight += walker.weight;
        self.walkers.resize_with(AUDITS, || walker.clone());
        for drawn in &mut self.walkers {
            if ensemble.uniform() * self.weight < walker.weight {
                drawn.copy(walker);
            }
        }
    }
}
