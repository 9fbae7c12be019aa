//! Lays a grid of any number of parameters out in columns and rows.

use crate::analysis::sweep::axis::Axis;
use crate::analysis::sweep::cell::{Role, settings_at, size};
use crate::analysis::sweep::grid::Sweep;
use crate::analysis::sweep::settings::Settings;

/// One axis goes across. The rows are the combinations of the others, in grid order.
pub(super) struct Layout {
    pub(super) across: Axis,
    pub(super) others: Vec<Axis>,
    /// How far apart neighbours along `across` are in grid order.
    stride: usize,
}

impl Layout {
    /// The load goes across if it is varied. Otherwise the last axis of numbers does, as the names
    /// of choices need the room that rows have.
    fn new(axes: Vec<(&Axis, &Role)>) -> Option<Self> {
        let load: Option<usize> = axes.iter().position(|(_, role)| **role == Role::Load);
        let numbers: Option<usize> = axes.iter().rposition(|(axis, _)| axis.is_ordered());
        let place: usize = load.or(numbers).or(axes.len().checked_sub(1))?;
        let mut others: Vec<Axis> = axes.into_iter().map(|(axis, _)| axis.clone()).collect();
        let across: Axis = others.remove(place);
        Some(Self { across, stride: size(&others[place..]) as usize, others })
    }

    pub(super) fn of_cells(sweep: &Sweep) -> Option<Self> {
        Self::new(sweep.axes.iter().zip(&sweep.roles).collect())
    }

    pub(super) fn of_loads(sweep: &Sweep) -> Option<Self> {
        let steady = sweep.axes.iter().zip(&sweep.roles).filter(|(_, role)| **role != Role::Shock);
        Self::new(steady.collect()).filter(|_| !sweep.loads.is_empty())
    }

    pub(super) fn columns(&self) -> usize {
        self.across.len() as usize
    }

    pub(super) fn rows(&self) -> usize {
        size(&self.others) as usize
    }

    /// The place in grid order of what is at this column and row.
    pub(super) fn index(&self, column: usize, row: usize) -> usize {
        (row / self.stride * self.columns() + column) * self.stride + row % self.stride
    }

    pub(super) fn row_settings(&self, row: usize) -> Settings {
        settings_at(&self.others, row as u64)
    }
}

pub(super) fn labels(axis: &Axis) -> Vec<String> {
    axis.values().map(|value| value.to_string()).collect()
}
