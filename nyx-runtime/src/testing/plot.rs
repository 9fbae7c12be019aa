//! A run's potentials in a few lines of text.

use std::fmt;

use crate::analysis::run::Run;
use crate::analysis::verdict::{Pattern, Verdict};
use crate::kernel::system::Plan;
use crate::sorting::Arrange;

/// The most characters in a line of bars.
const WIDTH: u64 = 64;
const MAX_LINES: usize = 8;
/// Only zero is drawn as the first, so that a small potential is not taken for none.
const BARS: [char; 9] = ['·', '▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];

/// One line of bars for each potential, the highest first if there are too many, over one line that
/// marks the shock. A bar is the highest value in its steps.
pub(super) fn potentials(run: &Run, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    let plan: &Plan = &run.system.plan;
    let (first, end): (u64, u64) = window(run);
    let stride: u64 = (end - first).div_ceil(WIDTH);
    let highest = |values: &[f64]| values.iter().copied().fold(0.0, f64::max);

    let bars_of = |column: &usize| {
        let values: Vec<f64> = run.series.column(*column, first as usize..end as usize);
        (plan.columns[*column].as_str(), values.chunks(stride as usize).map(highest).collect())
    };
    let mut lines: Vec<(&str, Vec<f64>)> = plan.potentials.iter().map(bars_of).collect();
    if lines.len() > MAX_LINES {
        lines.arrange_by(|a, b| highest(&b.1).total_cmp(&highest(&a.1)));
        lines.truncate(MAX_LINES);
    }
    let margin: usize = lines.iter().map(|(name, _)| name.chars().count()).max().unwrap_or(0);
    for (name, values) in &lines {
        let peak: f64 = highest(values);
        let bar =
            |value: &f64| BARS[if *value > 0.0 { (value / peak * 8.0).ceil() as usize } else { 0 }];
        let (bars, peak): (String, f64) =
            (values.iter().map(bar).collect(), (peak * 1e3).ceil() / 1e3);
        writeln!(f, "  {name:margin$} {bars} up to {peak}")?;
    }

    let shock = &run.shock_steps;
    let mark = |step: u64| if step < shock.end && shock.start < step + stride { '^' } else { ' ' };
    let marks: String = (first..end).step_by(stride as usize).map(mark).collect();
    writeln!(f, "  {:margin$} {marks} steps {first} to {}", "shock", end - 1)
}

/// The steps worth drawing: from just before the shock until its outcome is plain.
fn window(run: &Run) -> (u64, u64) {
    let shock = &run.shock_steps;
    let length: u64 = shock.end - shock.start;
    let after: u64 = match run.verdict {
        Verdict::Recovered { at } => at.saturating_sub(shock.end) * 9 / 8 + 8,
        Verdict::Metastable { pattern: Pattern::Oscillating { period } } => {
            (4 * period).max(length)
        }
        Verdict::Metastable { .. } => length.saturating_mul(4),
        _ => u64::MAX,
    };
    let first: u64 = shock.start.saturating_sub(length / 8 + 4).min(run.steps() - 1);
    let end: u64 = shock.end.saturating_add(after).max(first + WIDTH).min(run.steps());
    (first, end)
}
