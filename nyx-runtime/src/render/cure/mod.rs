//! Cures as text, JSON, CSV and a picture.

mod phrases;

use std::iter::once;

use serde_json::{Map, Value as Json, json};

use super::chart::{Axis, Drawing, Line, Lines, Stroke, theme};
use super::subject::Subject;
use super::table::{Cell, Table, aligned};
use super::words::{self, number, percent, span, wrapped};
use super::{File, Presentation};
use crate::analysis::cure::check::{Cure, Rejection};
use crate::analysis::cure::escape::{Escape, Measure};
use crate::analysis::cure::knob::changes;
use crate::analysis::cure::{Cures, Standing};
use crate::analysis::sweep::settings::Settings;
use crate::kernel::rule::Restraint;
use crate::kernel::system::System;

/// Each kind of cure: its key in JSON, and its heading.
const KINDS: [(&str, &str); 3] =
    [("cures", "setting"), ("rules", "rule"), ("capacity", "capacity")];

/// Seconds, or steps where a step has no length.
fn time(system: &System, steps: u64) -> f64 {
    steps as f64 * system.step_length().map_or(1.0, |length| length.as_nanos() as f64)
        / system.step_length().map_or(1.0, |_| 1e9)
}

fn set(settings: &Settings) -> Map<String, Json> {
    settings.0.iter().map(|(name, value)| (name.to_string(), json!(value.to_string()))).collect()
}

impl Cure {
    /// The change in the syntax of the file that the model was read from.
    pub(crate) fn diff(&self, subject: &Subject) -> Option<String> {
        subject.model.diff(&self.settings.0).filter(|_| self.rule.is_none())
    }

    fn row(&self, rank: usize) -> Vec<String> {
        let edges = Vec::from_iter(self.edges().into_iter().map(|(_, edge)| edge));
        vec![
            rank.to_string(),
            self.words(),
            edges.join(", "),
            self.lost.map_or("-".to_owned(), number),
            span(&self.system, self.recovery),
            self.calm.failing.map_or("-".to_owned(), percent),
            self.check.name().to_owned(),
        ]
    }

    fn object(&self, subject: &Subject) -> Json {
        let edges = self.edges().into_iter().map(|(name, edge)| (name.to_owned(), json!(edge)));
        let rule = self.rule.map(|rule| {
            let (kind, amount) = match rule.restraint {
                Restraint::Delay(steps) => ("delay", json!(steps)),
                Restraint::Limit(most) => ("limit", json!(most)),
                Restraint::HoldWhile(column) => {
                    ("hold", json!(phrases::owner(&self.system, column)))
                }
            };
            let (task, code) =
                (phrases::task(&self.system, rule), phrases::code(&self.system, rule));
            json!({ "kind": kind, "task": task, "value": amount, "code": code.join("\n") })
        });
        json!({
            "change": self.words(),
            "set": set(&self.settings),
            "rule": rule,
            "edge": edges.collect::<Map<String, Json>>(),
            "lost": self.lost,
            "time_to_recover": time(&self.system, self.recovery),
            "calm_failure_rate": self.calm.failing,
            "checked_by": self.check.name(),
            "checked_runs": self.check.runs,
            "lifetime": self.check.risk.as_ref().map(|risk| risk.interval()),
            "diff": self.diff(subject),
        })
    }
}

impl Escape {
    /// Goodput against load, from good health and from the failure.
    pub(crate) fn drawing(&self) -> Option<Drawing> {
        let way = self.by_load.as_ref().filter(|way| way.curve.len() > 1)?;
        let side =
            |side: usize| way.curve.iter().map(move |(load, goodputs)| (*load, goodputs[side]));
        let (name, now) = (way.knob.parameter.name(), way.knob.current.number()?);
        let chart = Lines::new(
            "Goodput on the way up and on the way down",
            Axis::new(name),
            Axis::new("goodput"),
        )
        .note("Where the lines part, the same load can be served well or not at all.")
        .line(Line::new("from good health", side(0)).stroke(Stroke::solid(theme::GOOD, 2.5)).dots())
        .line(
            Line::new("from the failure", side(1)).stroke(Stroke::dashed(theme::BAD, 1.75)).dots(),
        )
        .marker(format!("now: {}", number(now)), now);
        let edge = way.load.as_ref().and_then(|load| load.number());
        Some(
            edge.into_iter()
                .fold(chart, |chart, load| chart.marker(format!("out: {}", number(load)), load))
                .draw(),
        )
    }

    fn object(&self) -> Json {
        let (system, way) = (&self.system, self.by_load.as_ref());
        let drains = way.iter().flat_map(|way| &way.drains);
        let curve = way.iter().flat_map(|way| &way.curve);
        let measure = |it: &Measure| {
            json!({
                "action": if it.is_restart { "restart" } else { "empty" },
                "components": Vec::from_iter(it.groups.iter().map(|group| &system.plan.groups[*group].name)),
                "enough": it.steps.is_some(),
                "time": it.steps.map(|steps| time(system, steps)),
            })
        };
        json!({
            "parameter": way.map(|way| way.knob.parameter.name()),
            "load": way.and_then(|way| way.load.as_ref()?.number()),
            "down_for": time(system, self.down_for),
            "drains": Vec::from_iter(drains.map(|(load, steps)| json!({ "load": load.number(), "time": time(system, *steps) }))),
            "measures": Vec::from_iter(self.measures.iter().map(measure)),
            "hysteresis": Vec::from_iter(curve.map(|(load, [up, down])| json!({ "load": load, "up": up, "down": down }))),
        })
    }
}

impl Cures {
    fn refusal(&self, (moves, flaw): &Rejection) -> (String, String) {
        let words = match &self.standing {
            Standing::Fails { run, .. } => phrases::change(&run.system, moves),
            _ => changes(moves).0.to_string(),
        };
        (words, flaw.sentence())
    }

    /// Every cure in a table, the first as a diff, the rules as code, and what is not offered.
    pub(crate) fn details(&self, subject: &Subject) -> String {
        let mut rows: Vec<Vec<String>> = Vec::new();
        for ((_, heading), cures) in
            KINDS.iter().zip(&self.offered).filter(|(_, it)| !it.is_empty())
        {
            let titles = ["edge", "lost", "back in", "fail when calm", "checked by"];
            let titles = titles.map(|title| if rows.is_empty() { title } else { "" });
            rows.push(["#", heading].iter().chain(&titles).map(|it| (*it).to_owned()).collect());
            rows.extend(cures.iter().zip(1..).map(|(cure, rank)| cure.row(rank)));
        }
        let mut text = String::new();
        if !rows.is_empty() {
            text = aligned(&rows)
                + &wrapped(
                    &format!(
                        "The edge is where a change only just holds. Requests lost and the time until it is back are for {}.",
                        self.own
                    ),
                    2,
                );
        }
        if let Some((cure, diff)) =
            self.offered.iter().flatten().find_map(|it| Some((it, it.diff(subject)?)))
        {
            text += &format!("\n  As a patch, {}:\n\n{diff}", cure.words());
        }
        for cure in self.rules().iter().take(1) {
            text += &format!("\n  In agent!, to {}:\n", cure.words());
            text.extend(
                cure.rule
                    .iter()
                    .flat_map(|rule| phrases::code(&cure.system, *rule))
                    .map(|line| format!("    {line}\n")),
            );
        }
        let mut notes = Vec::from_iter(self.rejected.iter().map(|rejection| {
            let (change, reason) = self.refusal(rejection);
            format!("Not offered: {change}, as {reason}.")
        }));
        if !self.unchecked.is_empty() {
            let others = Vec::from_iter(self.unchecked.iter().map(Cure::words));
            notes.push(format!(
                "These rank lower, and were only sampled: {}.",
                words::list(&others)
            ));
        }
        notes.extend(self.best().map(|_| self.tried.sentence()));
        once(text)
            .chain((!notes.is_empty()).then(|| "\n".to_owned()))
            .chain(notes.iter().map(|note| wrapped(note, 2)))
            .collect()
    }

    /// The command that examines the best setting.
    pub(crate) fn next_command(&self, subject: &Subject) -> Option<String> {
        let best = self.offered.iter().flatten().find(|cure| cure.rule.is_none())?;
        Some(subject.varied(&best.settings, None).command("analyze", &[]))
    }
}

impl Presentation for Cures {
    fn text(&self, subject: &Subject) -> String {
        let (headline, verb) = match (&self.standing, self.best()) {
            (Standing::Sound(_), _) => ("NOTHING TO CURE".to_owned(), "analyze"),
            (Standing::Doubtful(_), _) => ("INCONCLUSIVE".to_owned(), "analyze"),
            (_, Some(best)) => (format!("CURE FOUND: {}", best.words()), "faults"),
            (_, None) => ("NO CURE FOUND".to_owned(), "faults"),
        };
        let mut text = format!("{}: {headline}\n", subject.model.name);
        let answers = [
            ("Why does it stay down?", vec![self.cause()]),
            ("What should change?", vec![self.advice()]),
            (
                "What is the way out, if it is down now?",
                self.escape.as_ref().map_or(Vec::new(), Escape::sentences),
            ),
        ];
        for (question, paragraphs) in answers.iter().filter(|(_, it)| !it.concat().is_empty()) {
            text += &format!("\n{question}\n");
            text.extend(paragraphs.iter().map(|paragraph| wrapped(paragraph, 2)));
        }
        let next = self.next_command(subject).unwrap_or_else(|| subject.command(verb, &[]));
        let details = self.details(subject);
        let details = details.trim_start_matches('\n');
        format!("{text}\n{details}{}Next: {next}\n", if details.is_empty() { "" } else { "\n" })
    }

    fn json(&self, subject: &Subject) -> Json {
        let conclusion = match (&self.standing, self.best()) {
            (Standing::Sound(_), _) => "needless",
            (Standing::Doubtful(_), _) => "inconclusive",
            (_, Some(_)) => "found",
            (_, None) => "none-found",
        };
        let mut json = json!({ "conclusion": conclusion });
        for ((key, _), cures) in KINDS.iter().zip(&self.offered) {
            json[key] = cures.iter().map(|cure| cure.object(subject)).collect();
        }
        let rejected = |rejection: &Rejection| {
            let (change, reason) = self.refusal(rejection);
            json!({ "change": change, "set": set(&changes(&rejection.0).0), "reason": reason })
        };
        let tried = &self.tried;
        json["escape"] = self.escape.as_ref().map_or(json!({ "load": null }), Escape::object);
        json["rejected"] = self.rejected.iter().map(rejected).collect();
        json["tried"] = json!({
            "parameters": tried.parameters,
            "pairs": tried.pairs,
            "rules": tried.rules,
            "changes": tried.changes,
            "shocks": tried.shocks,
        });
        json
    }

    fn table(&self, _subject: &Subject) -> Table<'_> {
        let header = [
            "kind",
            "rank",
            "change",
            "lost",
            "time_to_recover",
            "calm_failure_rate",
            "checked_by",
        ];
        let rows = KINDS.iter().zip(&self.offered).flat_map(|((_, kind), cures)| {
            cures.iter().zip(1_u64..).map(move |(cure, rank)| {
                let back = Some(time(&cure.system, cure.recovery));
                let figures = [cure.lost, back, cure.calm.failing].map(Cell::from);
                let lead = [Cell::from(*kind), rank.into(), cure.words().into()];
                lead.into_iter().chain(figures).chain([cure.check.name().into()]).collect()
            })
        });
        Table::new(header, rows)
    }

    fn files(&self, subject: &Subject) -> Vec<File> {
        let picture = self.escape.as_ref().and_then(Escape::drawing);
        let diff = self.offered.iter().flatten().find_map(|cure| cure.diff(subject));
        let picture = picture.map(|drawing| File::new("hysteresis.svg", drawing.svg()));
        picture.into_iter().chain(diff.map(|diff| File::new("cure.diff", diff))).collect()
    }

    /// Whether the model recovers as it stands.
    fn shows_recovery(&self) -> bool {
        self.is_needless()
    }
}
