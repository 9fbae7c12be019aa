//! A tipping point as text, JSON and CSV.

use std::iter::once;

use serde_json::{Value as Json, json};

use super::matrix::capped;
use super::outcome::{self, percent, stretch};
use crate::analysis::conditions::Length;
use crate::analysis::sweep::outcome::Outcome;
use crate::analysis::sweep::tipping::{Point, Tipping};
use crate::analysis::verdict::{Pattern, Verdict};
use crate::parameters::Value;
use crate::render::prose::Prose;
use crate::render::subject::Subject;
use crate::render::table::Table;
use crate::render::{File, Presentation};

impl Tipping {
    /// Neighbours with one verdict share a line.
    fn stretches(&self) -> Vec<Vec<String>> {
        let alike = |a: &Point, b: &Point| outcome::kind(&a.outcome) == outcome::kind(&b.outcome);
        let line = |points: &[Point]| {
            let values: String = stretch(&points[0].value, &points[points.len() - 1].value);
            let verdict: String = match points[0].outcome.refusal() {
                Some(_) => outcome::describe(&points[0].outcome),
                None => outcome::kind(&points[0].outcome),
            };
            vec![values, points.len().to_string(), verdict]
        };
        let header = [self.axis.name(), "tried", "verdict"].map(str::to_owned).to_vec();
        once(header).chain(self.points.chunk_by(alike).map(line)).collect()
    }

    fn probabilities(&self) -> Vec<Vec<String>> {
        let line = |point: &Point| {
            let (value, outcome): (String, &Outcome) = (point.value.to_string(), &point.outcome);
            let (low, high): (f64, f64) = outcome.interval().into_inner();
            let interval: String = match outcome.runs() {
                0 => "refused".to_owned(),
                _ if !outcome.is_random() => "no chance involved".to_owned(),
                _ => format!("{} to {}", percent(low), percent(high)),
            };
            let mut line: Vec<String> =
                vec![value, format!("{}/{}", outcome.failures(), outcome.judged()), interval];
            line.extend(
                (outcome.undecided() > 0).then(|| format!("{} undecided", outcome.undecided())),
            );
            let fell = outcome.fell_by_themselves();
            line.extend(
                (fell > 0).then(|| format!("{fell} more fell with no help from the shock")),
            );
            line
        };
        let header = [self.axis.name(), "failed", "95% interval"].map(str::to_owned).to_vec();
        once(header).chain(self.points.iter().map(line)).collect()
    }

    fn next_command(&self, subject: &Subject) -> String {
        let of = |point: &Point| {
            let mut varied =
                subject.varied(&self.axis.setting(point.index), point.outcome.failing_seed);
            varied.model.detail.finer = self.finer.unwrap_or(varied.model.detail.finer);
            varied
        };
        if let Some((settings, _)) = &self.refuted {
            return subject.varied(settings, None).command("check", &[]);
        }
        match (self.doubts().next(), self.first_failure().or(self.first_loss())) {
            _ if self.is_idle() => subject.command("list", &[]),
            (_, None) if self.is_frail() => subject.command("risk", &[]),
            (Some(doubt), _) => {
                Subject { length: Length::UntilDecided, ..of(doubt) }.command("run", &[])
            }
            (_, Some(failure)) if failure.outcome.is_unhealthy() => of(failure).command("run", &[]),
            (_, Some(failure)) => of(failure).command("faults", &[]),
            (None, None) => subject.command("analyze", &[]),
        }
    }
}

impl Presentation for Tipping {
    fn prose(&self, subject: &Subject) -> Prose {
        let rows = if self.is_random() { self.probabilities() } else { self.stretches() };
        let answer = subject.headed(&self.headline()).line(self.answer()).lines(self.caveats());
        answer.spaced_table(&capped(rows)).next(&self.next_command(subject))
    }

    fn json(&self, _subject: &Subject) -> Json {
        let value = |point: Option<&Point>| json!(point.map(|point| &point.value));
        let verdict: Option<&Verdict> = self.first_failure().and_then(|p| p.outcome.verdict());
        let sides = |(safe, failing)| json!({ "recovers": value(safe), "fails": value(failing) });
        let point =
            |point: &Point| outcome::object(json!({ "value": point.value }), &point.outcome);
        json!({
            "parameter": self.axis.name(),
            "tipping_point": value(self.smallest_failure()),
            "verdict": verdict.map(Verdict::name),
            "pattern": verdict.and_then(Verdict::pattern).map(Pattern::name),
            "edge": self.edge().map(|(safe, failing)| sides((Some(safe), Some(failing)))),
            "resolution": self.resolution(),
            "step_length": self.step.map(|step| step.as_secs_f64()),
            "no_effect": self.is_idle(),
            "reversed": self.is_reversed(),
            "monotonic": self.is_monotonic(),
            "exhaustive": self.is_exhaustive(),
            "check_fails_with": self.refuted.as_ref().map(|(settings, _)| settings),
            "undecided": self.doubts().map(|point| &point.value).collect::<Vec<&Value>>(),
            "random": self.is_random(),
            "confidence": self.is_random().then(|| sides(self.bracket())),
            "points": self.points.iter().map(point).collect::<Vec<Json>>(),
        })
    }

    fn table(&self, _subject: &Subject) -> Table<'_> {
        let row =
            |p: &Point| once(outcome::field(&p.value)).chain(outcome::row(&p.outcome)).collect();
        Table::new(once(self.axis.name()).chain(outcome::COLUMNS), self.points.iter().map(row))
    }

    fn files(&self, _subject: &Subject) -> Vec<File> {
        vec![File::new("tipping.svg", self.drawing().svg())]
    }

    fn shows_recovery(&self) -> bool {
        let is_unsafe = self.is_frail() || self.refuted.is_some() || self.slow.is_some();
        self.always_recovers() && !self.is_idle() && !is_unsafe
    }
}
