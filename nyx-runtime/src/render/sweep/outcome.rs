//! The outcome of one setting, as a mark, a colour, words, JSON and CSV.

use serde_json::{Value as Json, json};

use crate::analysis::numerals::Elapsed;
use crate::analysis::sweep::outcome::Outcome;
use crate::analysis::sweep::settings::Settings;
use crate::analysis::verdict::{Pattern, Verdict};
use crate::parameters::Value;
use crate::render::chart::{Color, theme};
use crate::render::merged;
use crate::render::run::verdict_json;
use crate::render::table::Cell;
pub(super) use crate::render::words::percent;
use crate::render::words::{count, number, seconds};

/// The columns of `row`.
pub(super) const COLUMNS: [&str; 10] = [
    "verdict",
    "pattern",
    "recovered_at",
    "runs",
    "failures",
    "undecided",
    "probability",
    "probability_low",
    "probability_high",
    "error",
];

/// How a cell is shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Mark {
    Recovered,
    Recovering,
    Inconclusive,
    /// No run failed because of the shock, but some did anyway.
    Fell,
    /// Some runs failed and some did not.
    Mixed,
    Metastable,
    Unhealthy,
    Refused,
}

impl Mark {
    pub(super) fn of(outcome: &Outcome) -> Self {
        match outcome.verdict() {
            None => Self::Refused,
            _ if outcome.failures() == 0 && outcome.fell_by_themselves() > 0 => Self::Fell,
            _ if (1..outcome.judged()).contains(&outcome.failures()) => Self::Mixed,
            Some(Verdict::Recovered { .. }) if outcome.undecided() == 0 => Self::Recovered,
            Some(Verdict::Recovering { .. }) => Self::Recovering,
            Some(Verdict::Recovered { .. } | Verdict::Inconclusive { .. }) => Self::Inconclusive,
            Some(Verdict::Metastable { .. }) => Self::Metastable,
            Some(Verdict::Unhealthy { .. }) => Self::Unhealthy,
        }
    }

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Recovered => "recovered",
            Self::Recovering => "still recovering",
            Self::Inconclusive => "inconclusive",
            Self::Fell => "fell by itself",
            Self::Mixed => "failed in some runs",
            Self::Metastable => "metastable",
            Self::Unhealthy => "unhealthy",
            Self::Refused => "refused",
        }
    }

    pub(super) fn letter(self) -> &'static str {
        [".", "r", "?", "F", "%", "M", "U", "x"][self as usize]
    }

    /// They darken as they worsen, so that the order shows with no hue at all.
    pub(super) fn color(self) -> Color {
        match self {
            Self::Recovered => theme::tint(theme::GOOD, 0.35),
            Self::Recovering => theme::tint(theme::WARNING, 0.3),
            Self::Inconclusive => theme::UNKNOWN,
            Self::Fell => theme::tint(theme::BAD, 0.45),
            Self::Mixed => theme::WARNING,
            Self::Metastable => theme::BAD,
            Self::Unhealthy => theme::INK,
            Self::Refused => theme::tint(theme::FAINT, 0.6),
        }
    }
}

/// The verdict without its figures, so that neighbours can share a line.
pub(super) fn kind(outcome: &Outcome) -> String {
    let mark: Mark = Mark::of(outcome);
    match outcome.verdict().and_then(Verdict::pattern).filter(|_| mark > Mark::Mixed) {
        Some(pattern) => format!("{} ({})", mark.name(), pattern.name()),
        None => mark.name().to_owned(),
    }
}

/// What happened, in a few words.
pub(super) fn describe(outcome: &Outcome) -> String {
    let of_runs =
        |some: u64| format!("{} of {}", number(some as f64), count(outcome.runs(), "run"));
    match (Mark::of(outcome), outcome.time_to_recover()) {
        (Mark::Refused, _) => format!("refused: {}", outcome.refusal().unwrap_or_default()),
        (Mark::Mixed, _) => format!("failed in {}", of_runs(outcome.failures())),
        (Mark::Fell, _) => format!("fell by itself in {}", of_runs(outcome.fell_by_themselves())),
        (Mark::Recovered, Some(Elapsed { steps: 0, .. })) => "recovered at once".to_owned(),
        (Mark::Recovered, Some(time)) => format!("recovered in {}", elapsed(time)),
        _ if outcome.undecided() > 0 && outcome.runs() > 1 => {
            format!("undecided in {}", of_runs(outcome.undecided()))
        }
        _ => kind(outcome),
    }
}

pub(super) fn elapsed(time: Elapsed) -> String {
    time.seconds.map_or_else(|| count(time.steps, "step"), seconds)
}

/// `first..last`, or the one value.
pub(super) fn stretch(first: &Value, last: &Value) -> String {
    if first == last { first.to_string() } else { format!("{first}..{last}") }
}

/// The keys of `lead`, which is an object, and then those of the outcome.
pub(super) fn object(lead: Json, outcome: &Outcome) -> Json {
    let figures = json!({
        "steps_to_recover": outcome.time_to_recover().map(|time| time.steps),
        "runs": outcome.runs(),
        "failures": outcome.failures(),
        "undecided": outcome.undecided(),
        "fell_by_itself": outcome.fell_by_themselves(),
        "probability": outcome.probability(),
        "interval": outcome.interval().into_inner(),
        "error": outcome.refusal(),
    });
    merged([lead, verdict_json(outcome.verdict()), figures])
}

pub(super) fn row(outcome: &Outcome) -> [Cell; 10] {
    let verdict: Option<&Verdict> = outcome.verdict();
    let (low, high): (f64, f64) = outcome.interval().into_inner();
    [
        verdict.map_or("refused", Verdict::name).into(),
        verdict.and_then(Verdict::pattern).map(Pattern::name).into(),
        verdict.and_then(Verdict::recovered_at).into(),
        outcome.runs().into(),
        outcome.failures().into(),
        outcome.undecided().into(),
        outcome.probability().into(),
        low.into(),
        high.into(),
        outcome.refusal().into(),
    ]
}

/// A parameter's value in CSV. Durations are seconds.
pub(crate) fn field(value: &Value) -> Cell {
    value.number().map_or_else(|| value.to_string().into(), Cell::Number)
}

pub(super) fn too_slow(settings: &Settings, outcome: &Outcome) -> String {
    let time = seconds(outcome.time_to_recover().map_or(0.0, |taken| taken.time()));
    format!("With {settings} it takes {time} to come back, which is too slow to pass.")
}
