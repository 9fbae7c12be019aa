//! A sweep as a heat map, with the safety of each load beneath it.

use std::ops::Range;

use super::layout::{Layout, labels};
use super::outcome::{self, Mark, percent};
use crate::analysis::sweep::grid::Sweep;
use crate::analysis::sweep::load::{Load, Safety};
use crate::render::chart::{Cell, Cells, Color, Drawing, Font, theme};
use crate::render::words::count;

/// A third parameter gives a panel for each of its values, up to this many.
const MAX_PANELS: usize = 12;

impl Sweep {
    pub(crate) fn drawing(&self) -> Drawing {
        let Some(layout) = Layout::of_cells(self) else { return Drawing::default() };
        let rows: usize = layout.others.last().map_or(1, |axis| axis.len() as usize);
        let panels: usize = layout.rows() / rows;
        let panel = |index: usize| self.panel(&layout, index * rows..(index + 1) * rows, panels);
        let strip = Layout::of_loads(self).map(|loads| self.strip(&loads, &layout));
        Drawing::stack((0..panels.min(MAX_PANELS)).map(panel).chain(strip))
    }

    fn panel(&self, layout: &Layout, rows: Range<usize>, panels: usize) -> Drawing {
        let up: (String, Vec<String>) = match layout.others.last() {
            Some(axis) => (axis.name().to_owned(), labels(axis)),
            None => (String::new(), vec![String::new()]),
        };
        let mut fixed = layout.row_settings(rows.start);
        fixed.0.pop();
        let title: String = match (panels, layout.others.last()) {
            (2.., _) => format!("Verdicts with {fixed}"),
            (_, Some(axis)) => format!("Verdicts by {} and {}", layout.across.name(), axis.name()),
            (_, None) => format!("Verdicts by {}", layout.across.name()),
        };
        let mut chart: Cells = Cells::new(title, across(layout), up);
        if rows.start == 0 {
            if panels > MAX_PANELS {
                chart = chart.note(format!("Only {MAX_PANELS} of {panels} panels are drawn."));
            }
            for mark in self.tally().into_keys() {
                let meaning: String = match mark {
                    Mark::Recovered | Mark::Mixed => mark.name().to_owned(),
                    _ => format!("{} ({})", mark.name(), mark.letter()),
                };
                chart = chart.key(mark.color(), meaning);
            }
        }
        chart.draw(|column, row| {
            let cell = &self.cells[layout.index(column, rows.start + row)];
            let mark: Mark = Mark::of(&cell.outcome);
            let letter: String = match (mark, cell.outcome.probability()) {
                (Mark::Recovered, _) => String::new(),
                (Mark::Mixed, Some(share)) => {
                    percent((share * 100.0).round().clamp(1.0, 99.0) / 100.0)
                }
                _ => mark.letter().to_owned(),
            };
            let tip: String = format!("{}\n{}", cell.settings, outcome::describe(&cell.outcome));
            Some(Cell { color: mark.color(), mark: letter, tip })
        })
    }

    fn strip(&self, layout: &Layout, above: &Layout) -> Drawing {
        let names = layout.others.iter().map(|axis| axis.name());
        let row_name = |row: usize| {
            let values = layout.row_settings(row).0.into_iter().map(|(_, value)| value.to_string());
            values.collect::<Vec<String>>().join(", ")
        };
        let up: (String, Vec<String>) = match above.others.last() {
            Some(axis) if layout.others.is_empty() => (" ".to_owned(), vec![blank(&labels(axis))]),
            _ => (
                names.collect::<Vec<&str>>().join(", "),
                (0..layout.rows()).map(row_name).collect(),
            ),
        };
        let mut chart: Cells = Cells::new("Where it is safe", across(layout), up)
            .note([vec![self.shocks_tried()], self.lifetimes()].concat().join(" "));
        for safety in [Safety::Stable, Safety::Vulnerable, Safety::Overloaded, Safety::Undecided] {
            if self.loads.iter().any(|load| load.safety() == safety) {
                let (color, letter) = look(safety);
                chart = chart.key(color, format!("{} ({letter})", safety.name()));
            }
        }
        chart.draw(|column, row| {
            let load: &Load = &self.loads[layout.index(column, row)];
            let ((color, letter), tried) =
                (look(load.safety()), count(load.shocks as u64, "shock"));
            let tip: String = format!("{}\n{}, after {tried}", load.settings, load.safety().name());
            Some(Cell { color, mark: letter.to_owned(), tip })
        })
    }
}

fn across(layout: &Layout) -> (String, Vec<String>) {
    (layout.across.name().to_owned(), labels(&layout.across))
}

fn look(safety: Safety) -> (Color, &'static str) {
    match safety {
        Safety::Stable => (Mark::Recovered.color(), "S"),
        Safety::Vulnerable => (theme::WARNING, "V"),
        Safety::Overloaded => (Mark::Unhealthy.color(), "O"),
        Safety::Undecided => (theme::UNKNOWN, "?"),
    }
}

/// Spaces about as wide as the widest name, so that the strip lines up with the map above it.
fn blank(names: &[String]) -> String {
    let widest: f64 = names.iter().map(|name| Font::NOTE.width(name)).fold(0.0, f64::max);
    " ".repeat((widest.min(135.0) / Font::NOTE.width(" ")).round() as usize)
}
