//! The cells of a grid, and what its axes stand for.

use super::axis::Axis;
use super::outcome::Outcome;
use super::settings::Settings;

/// One combination of the varied values.
#[derive(Clone, Debug)]
pub struct Cell {
    pub(crate) settings: Settings,
    pub(crate) outcome: Outcome,
}

/// What a varied parameter stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Load,
    /// It changes the shock and nothing else.
    Shock,
    Remedy,
    Other,
}

/// How many combinations there are.
pub(crate) fn size(axes: &[Axis]) -> u64 {
    axes.iter().fold(1, |product, axis| product.saturating_mul(axis.len()))
}

/// Combination number `index`. The last axis changes fastest.
pub(crate) fn settings_at(axes: &[Axis], mut index: u64) -> Settings {
    let mut settings: Settings = Settings(Vec::with_capacity(axes.len()));
    for axis in axes.iter().rev() {
        settings.0.push((axis.parameter.name.clone(), axis.value(index % axis.len())));
        index /= axis.len();
    }
    settings.0.reverse();
    settings
}

impl Cell {
    /// The value of each varied parameter.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// What became of its runs.
    pub fn outcome(&self) -> &Outcome {
        &self.outcome
    }
}
