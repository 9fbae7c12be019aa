//! The systems that one model has given, so that all analyses share what is known of them.

use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::kernel::system::System;

/// The most systems that are remembered.
const MOST_KEPT: usize = 32;

#[derive(Default)]
pub(crate) struct Family(Mutex<Members>);

#[derive(Default)]
struct Members {
    /// No two run alike with no shock. The one last asked for is first.
    systems: Vec<System>,
    greatest_scale: Option<f64>,
}

impl Family {
    /// Gives `system` the memo of an earlier one that runs alike with no shock.
    pub(crate) fn adopt(&self, mut system: System) -> System {
        self.note_scale(system.scale());
        let systems = &mut self.members().systems;
        match systems.iter().position(|other| system.share_memo(other)) {
            Some(place) => drop(systems.remove(place)),
            None => systems.truncate(MOST_KEPT - 1),
        }
        systems.insert(0, system.clone());
        system
    }

    pub(crate) fn note_scale(&self, scale: f64) {
        let greatest = &mut self.members().greatest_scale;
        *greatest = Some(greatest.map_or(scale, |other| other.max(scale)));
    }

    /// The most that any was scaled down by, since this was last asked.
    pub(crate) fn take_scale(&self) -> f64 {
        self.members().greatest_scale.take().unwrap_or(1.0)
    }

    fn members(&self) -> MutexGuard<'_, Members> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
