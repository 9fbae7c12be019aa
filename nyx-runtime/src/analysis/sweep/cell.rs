//! The cells of a grid, and what its axes stand for.

use std::iter::once;

use super::axis::Axis;
use super::outcome::Outcome;
use super::runner::Runner;
use super::settings::Settings;
use crate::parameters::{Kind, Study};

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

/// Whether a range from a study is over this axis's parameter.
pub(super) fn is_named(range: &Option<String>, axis: &Axis) -> bool {
    range.as_ref().and_then(|range| range.split('=').next()).map(str::trim) == Some(axis.name())
}

pub(super) fn role(runner: &Runner, study: &Study, axis: &Axis) -> Role {
    let by_custom: bool = study.load.is_none() && ["load", "rate"].contains(&axis.name());
    if by_custom || is_named(&study.load, axis) {
        return Role::Load;
    }
    // Every value is wired, as the ends of a list say nothing about its middle.
    let mut systems = (0..=axis.last).filter_map(|index| runner.system(&axis.setting(index)).ok());
    let leaves_calm_alone: bool = match (systems.next(), systems.next()) {
        (Some(first), Some(second)) => {
            once(second).chain(systems).all(|other| first.same_when_calm(&other))
        }
        _ => false,
    };
    if is_named(&study.shock, axis) || leaves_calm_alone {
        Role::Shock
    } else if axis.last > 0 && !axis.is_ordered() && axis.parameter.kind != Kind::Text {
        Role::Remedy
    } else {
        Role::Other
    }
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
