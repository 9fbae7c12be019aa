//! Values against time, with the shock marked: one run, or three side by side.

use std::ops::Range;

use super::chart::{Axis, Color, Drawing, Font, Key, Line, Lines, Sheet, Stroke, theme};
use super::figure::Figure;
use super::subject::Subject;
use super::words::{self, count, moment};
use crate::analysis::contrast::{self, Contrast};
use crate::analysis::replicas::{Column, Spread};
use crate::analysis::run::Run;
use crate::analysis::runaway::runs_away;
use crate::analysis::series::Series;
use crate::analysis::verdict::Verdict;
use crate::kernel::system::{Plan, System};

/// Three panels fill a page, and one a phone.
const PANEL: f64 = 320.0;
const PLOT: f64 = 104.0;
const MOST_PANELS: usize = 12;
const MOST_ROWS: usize = 4;
/// A runaway that goes this many times as high as the rest is cut off, at half that height.
const DWARFS: f64 = 6.0;

/// Some steps of one run.
struct Timeline<'a> {
    system: &'a System,
    series: &'a Series,
    steps: Range<usize>,
    shock: Range<u64>,
    color: Color,
}

impl<'a> Timeline<'a> {
    fn of(run: &'a Run, steps: Range<usize>) -> Self {
        let color: Color = match run.verdict {
            Verdict::Recovered { .. } => theme::GOOD,
            Verdict::Metastable { .. } | Verdict::Unhealthy { .. } => theme::BAD,
            Verdict::Recovering { .. } | Verdict::Inconclusive { .. } => theme::INK,
        };
        Self { system: &run.system, series: &run.series, steps, shock: run.shock_steps(), color }
    }

    /// The values of a column in the steps shown, up to step `end`.
    fn values(&self, column: usize, end: usize) -> Vec<f64> {
        let end: usize = end.min(self.steps.end).min(self.series.len());
        self.series.column(column, self.steps.start.min(end)..end)
    }

    fn chart(&self, column: usize, up: Axis) -> Drawing {
        self.line(&self.system.plan.columns[column], self.values(column, usize::MAX), up)
    }

    fn line(&self, caption: &str, values: Vec<f64>, up: Axis) -> Drawing {
        self.lines(caption, &[(caption, values)], up).without_legend().draw()
    }

    /// Draws the first line in the run's colour, and any other faintly.
    fn lines(&self, caption: &str, all: &[(&str, Vec<f64>)], up: Axis) -> Lines {
        let time = |step: f64| self.system.time(step);
        let is_timed = self.system.step_length().is_some();
        let across = if is_timed { Axis::new("seconds") } else { Axis::new("step").whole() };
        let (first, last): (f64, f64) = (self.steps.start as f64, self.steps.end as f64 - 1.0);
        let is_whole = all.iter().flat_map(|(_, values)| values).all(|value| value.fract() == 0.0);
        let up = if is_whole { up.whole() } else { up };
        let chart = Lines::new("", across.range(time(first), time(last)), up)
            .caption(caption)
            .size(PANEL, PLOT)
            .span("", time(self.shock.start as f64), time(self.shock.end as f64));
        let line = |((name, values), color): (&(&str, Vec<f64>), Color)| {
            let points =
                (self.steps.start..).zip(values).map(|(step, it)| (time(step as f64), *it));
            Line::new(*name, points).stroke(Stroke::solid(color, 1.5))
        };
        let lines = all.iter().zip([self.color, theme::UNKNOWN]).rev().map(line);
        lines.fold(chart, Lines::line)
    }

    fn spread(&self, Spread { column, extremes }: &Spread) -> Drawing {
        let name = &self.system.plan.columns[*column];
        let caption = name
            .rsplit_once('.')
            .map_or(name.clone(), |(agent, value)| format!("{agent}[*].{value}"));
        let side = |side: usize| Vec::from_iter(extremes.iter().map(|pair| pair[side]));
        let lines = [("highest", side(1)), ("lowest", side(0))];
        self.lines(&caption, &lines, Axis::new("").including(0.0)).draw()
    }
}

/// A panel for each column of one run.
pub(crate) fn of_run(run: &Run, columns: &[Column], mut note: String, subject: &Subject) -> Figure {
    let story: Range<usize> = contrast::story(run, subject.length);
    let steps: Range<usize> = story.start..story.end.min(run.series.len());
    if steps.len() < run.series.len() {
        note += &format!(" {}", window(&run.system, &steps, run.steps()));
    }
    if columns.len() > MOST_PANELS {
        let all: usize = columns.len();
        note += &format!(" These are {MOST_PANELS} of {all} values; `run --columns` picks others.");
    }
    let timeline: Timeline<'_> = Timeline::of(run, steps);
    let values = |column: &Column| column.values(run, timeline.steps.clone());
    let panel = |column: &&Column| {
        timeline.line(column.name(run), values(column), Axis::new("").including(0.0))
    };
    let mut columns = Vec::from_iter(columns);
    if columns.len() > MOST_PANELS {
        // Values that never change are the first to go.
        columns.sort_by_cached_key(|column| values(column).windows(2).all(|it| it[0] == it[1]));
    }
    let panels: Vec<Drawing> = columns.iter().take(MOST_PANELS).map(panel).collect();
    Figure {
        title: format!("{}: {}", subject.model.name, words::headline(&run.system, &run.verdict)),
        note,
        keys: shock_key(!run.shock_steps.is_empty()),
        per_row: if panels.len() == 4 { 2 } else { 3 },
        panels,
    }
}

/// No shock, a safe shock and an unsafe one: a panel for each, on the same scales.
pub(crate) fn of_contrast(contrast: &Contrast, own: &Run, subject: &Subject) -> Figure {
    let (system, steps): (&System, Range<usize>) = (&own.system, contrast.steps.clone());
    let calm: Timeline<'_> = Timeline {
        system,
        series: &contrast.calm,
        steps: steps.clone(),
        shock: 0..0,
        color: theme::MUTED,
    };
    let [safe, failing] = [&contrast.safe, &contrast.failing]
        .map(|run| run.as_ref().map(|run| Timeline::of(run, steps.clone())));
    let scale = |column: usize| {
        let runaway: bool = contrast.failing.as_ref().is_some_and(|run| {
            let end: usize = run.series.len();
            let after: Range<usize> = end.min(run.shock_steps.end as usize)..end;
            runs_away(&run.verdict, &run.series.column(column, after))
        });
        (column, shared_scale(column, &calm, safe.as_ref(), failing.as_ref(), runaway))
    };
    let rows: Vec<(usize, Axis)> = telling_columns(&system.plan).into_iter().map(scale).collect();

    let none = match contrast.sampled {
        sampled if sampled == 0 || system.plan.threats.is_empty() => "None was found.".to_owned(),
        sampled => format!(
            "None was found among the model's own shock and {}.",
            count(sampled, "random one")
        ),
    };
    let calm_note: &str = match own.verdict {
        Verdict::Unhealthy { .. } => "It fails even so.",
        _ => "The system left alone.",
    };
    let describe =
        |run: &Option<Run>| run.as_ref().map_or(none.clone(), |run| outcome(run, own.seed));
    let headings: [Drawing; 3] = [
        ("No shock", calm_note.to_owned(), Some(&calm)),
        ("A safe shock", describe(&contrast.safe), safe.as_ref()),
        ("An unsafe shock", describe(&contrast.failing), failing.as_ref()),
    ]
    .map(|(title, note, timeline)| {
        let mut sheet: Sheet = Sheet::new(PANEL);
        sheet.paragraph(
            title,
            Font::HEADING.colored(timeline.map_or(theme::MUTED, |shown| shown.color)),
        );
        sheet.paragraph(&note, Font::NOTE);
        sheet.finish().titled(format!("{title}. {note}"))
    });
    let tallest: f64 = headings.iter().map(Drawing::height).fold(0.0, f64::max);
    let panel = |(heading, timeline): (Drawing, Option<&Timeline<'_>>)| {
        let charts =
            rows.iter().filter_map(|(column, up)| Some(timeline?.chart(*column, up.clone())));
        let is_failing =
            |it: &&Timeline<'_>| failing.as_ref().is_some_and(|run| std::ptr::eq(run, *it));
        let spread = timeline.filter(is_failing).zip(contrast.spread.as_ref());
        let spread = spread.map(|(timeline, spread)| timeline.spread(spread));
        Drawing::stack(std::iter::once(heading.padded_to(tallest)).chain(charts).chain(spread))
    };

    let mut note: String = "Each value is on the same scale in all three.".to_owned();
    if contrast.spread.is_some() {
        note += " The replicas differ, so the last panel has the highest and the lowest.";
    }
    if let Some(run) = contrast.failing.as_ref().filter(|run| run.series.len() > steps.end) {
        note += &format!(" {}", window(system, &steps, run.steps()));
    }
    Figure {
        title: format!("{}: no shock, a safe shock and an unsafe one", subject.model.name),
        note,
        keys: shock_key(safe.is_some() || failing.is_some()),
        panels: headings
            .into_iter()
            .zip([Some(&calm), safe.as_ref(), failing.as_ref()])
            .map(panel)
            .collect(),
        per_row: 3,
    }
}

fn shock_key(shocked: bool) -> Vec<Key> {
    shocked.then(|| Lines::span_key("while the shock lasts")).into_iter().collect()
}

/// Says which part of a run of `all` steps is drawn.
fn window(system: &System, steps: &Range<usize>, all: u64) -> String {
    let (whole, end): (String, u64) = (words::span(system, all), steps.end as u64);
    match steps.start as u64 {
        0 => format!(
            "Drawn: the first {} of the {whole} that were judged.",
            words::span(system, end)
        ),
        start => format!(
            "Drawn: {} to {}, of the {whole} that were judged.",
            moment(system, start),
            moment(system, end - 1)
        ),
    }
}

/// Which shock a run got, and what came of it.
fn outcome(run: &Run, seed: u64) -> String {
    let shock: String = match run.shock.strikes() {
        [] if run.shock.declared => "The model's own shock".to_owned(),
        [] | [_] => run.shock.to_string(),
        [first, rest @ ..] => format!("{first} and {}", count(rest.len() as u64, "more strike")),
    };
    let shock = if run.random && run.seed != seed { shock + ", with another seed" } else { shock };
    match (run.verdict.recovered_at(), run.verdict.pattern()) {
        (Some(at), _) => format!("{shock}: back to normal at {}.", moment(&run.system, at)),
        (_, Some(pattern)) => format!("{shock}: {}, and it never comes back.", pattern.name()),
        _ => format!("{shock}: {}.", run.verdict.name()),
    }
}

/// The model's axes, its goodput, and then other values while there are few.
fn telling_columns(plan: &Plan) -> Vec<usize> {
    let mut columns: Vec<usize> = plan.axes.iter().take(MOST_ROWS - 1).copied().collect();
    columns.extend(plan.goodput().filter(|column| !columns.contains(column)));
    for column in &plan.shown {
        if columns.len() < MOST_ROWS - 1 && !columns.contains(column) {
            columns.push(*column);
        }
    }
    columns
}

/// One scale for a column in all three runs. A runaway leaves it rather than flatten the others.
fn shared_scale(
    column: usize,
    calm: &Timeline<'_>,
    safe: Option<&Timeline<'_>>,
    failing: Option<&Timeline<'_>>,
    runaway: bool,
) -> Axis {
    let extent = |values: Vec<f64>, from: (f64, f64)| {
        let finite = values.into_iter().filter(|value| value.is_finite());
        finite.fold(from, |(low, high), value| (low.min(value), high.max(value)))
    };
    let whole = |timeline: Option<&Timeline<'_>>| {
        timeline.map_or(Vec::new(), |shown| shown.values(column, usize::MAX))
    };
    let (_, safe_high): (f64, f64) = extent(whole(safe), (0.0, 0.0));
    let struck: Vec<f64> =
        failing.map_or(Vec::new(), |run| run.values(column, run.shock.end as usize + 1));
    let rest: (f64, f64) = extent([whole(Some(calm)), whole(safe), struck].concat(), (0.0, 0.0));
    let (low, high): (f64, f64) = extent(whole(failing), rest);
    match runaway && safe_high > 0.0 && high > DWARFS * rest.1 {
        true => Axis::new("").range(low, DWARFS / 2.0 * rest.1),
        false => Axis::new("").including(low).including(high),
    }
}
