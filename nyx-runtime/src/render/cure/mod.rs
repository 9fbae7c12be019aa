//! Cures as text, JSON and CSV.

mod escape;
mod phrases;
mod rules;

use serde_json::{Map, Value as Json, json};

use super::subject::Subject;
use super::table::{Cell, Table};
use super::words::{number, percent, span};
use super::{File, Presentation};
use crate::analysis::cure::change::{Change, Move};
use crate::analysis::cure::days::Day;
use crate::analysis::cure::escape::Escape;
use crate::analysis::cure::{Cure, Cures};
use crate::analysis::numerals::Elapsed;
use crate::analysis::risk::lifetime::Risk;
use crate::kernel::system::System;
use crate::parameters::Value;
use crate::render::prose::Prose;

/// Each list of cures: its key in JSON, and its word in CSV.
const KINDS: [(&str, &str); 3] =
    [("cures", "setting"), ("rules", "rule"), ("capacity", "capacity")];

/// Each ordinary day: its key in JSON, its heading, and its words in a sentence.
const DAYS: [(&str, &str, &str); 4] = [
    ("calm", "calm", "on a calm day with bursts"),
    ("peak", "peak", "with 15% more load"),
    ("replica_down", "replica down", "with one replica down"),
    ("errors", "1% errors", "when 1% of the bottleneck's answers are errors"),
];
const BY_HAND: &str = "No patch can do that. Change it by hand, in the file or wherever it is set.";
const UNSOUGHT: &str = "Other cures were not sought, as each takes long to check. A greater `--effort` looks for more.";
/// How many of the changes that were dropped the text tells of.
const DROPPED: usize = 3;

/// Seconds, or steps where a step has no length.
fn time(system: &System, steps: u64) -> f64 {
    Elapsed::new(steps, system.step_length()).time()
}

impl Cure {
    /// The change in the syntax of the file that the model was read from.
    pub(crate) fn diff(&self, subject: &Subject) -> Option<String> {
        subject
            .model
            .diff(&self.settings.0)
            .filter(|diff| !diff.is_empty() && self.change.rule.is_none())
    }

    /// Where there are sites to strike, or a proof, `check` needs no lifetime.
    fn lifetime(&self) -> Option<&Risk> {
        (!self.system.has_parts() && self.proof().is_none()).then(|| self.risk())?
    }

    /// The strongest check made, as JSON names it.
    fn checked_by(&self) -> &'static str {
        match (self.proof(), self.lifetime()) {
            (Some(_), _) => "prove",
            (None, Some(_)) => "risk",
            (None, None) => "runs",
        }
    }

    fn calm_failure_rate(&self) -> Option<f64> {
        self.everyday[0].map(|day| day.after)
    }
}

impl Cures {
    /// One of the values of each move, as `--set` takes it.
    fn set(&self, change: &Change, value: fn(&Move) -> &Value) -> Map<String, Json> {
        let name = |it: &Move| self.model.parameters[it.index].name.to_string();
        change.moves.iter().map(|it| (name(it), json!(value(it).to_string()))).collect()
    }

    fn object(&self, cure: &Cure, subject: &Subject) -> Json {
        let day = |day: Day| json!({ "before": day.before, "after": day.after });
        let days = DAYS
            .iter()
            .zip(cure.everyday)
            .map(|((key, ..), it)| ((*key).to_owned(), json!(it.map(day))));
        json!({
            "change": cure.to_string(),
            "set": self.set(&cure.change, |it| &it.value),
            "rule": cure.change.rule.map(|rule| rules::object(&cure.system, rule)),
            "edge": self.set(&cure.change, |it| &it.edge),
            "lost": cure.lost,
            "time_to_recover": time(&cure.system, cure.recovery),
            "calm_failure_rate": cure.calm_failure_rate(),
            "everyday": Map::from_iter(days),
            "checked_by": cure.checked_by(),
            "checked_runs": cure.check.tried(),
            "lifetime": cure.lifetime().map(Risk::interval),
            "diff": cure.diff(subject),
        })
    }

    /// Each cure with what it costs, and the unchanged model above them.
    fn comparison(&self, best: &Cure) -> Prose {
        let days = || (0..DAYS.len()).filter_map(|day| Some((day, best.everyday[day]?.before)));
        let row = |cells: [String; 4], shares: Vec<String>| [cells.to_vec(), shares].concat();
        let headings = days().map(|(day, _)| DAYS[day].1.to_owned());
        let mut rows = vec![
            row(["#", "change", "lost", "back in"].map(str::to_owned), headings.collect()),
            row(
                ["", "none", "-", "-"].map(str::to_owned),
                days().map(|it| percent(it.1)).collect(),
            ),
        ];
        let mut notes = Vec::new();
        for (cure, rank) in self.offered.iter().flatten().zip(1..) {
            let after = |(day, _): (usize, f64)| {
                cure.everyday[day].map_or("-".to_owned(), |it| percent(it.after))
            };
            let (lost, back) =
                (cure.lost.map_or("-".to_owned(), number), span(&cure.system, cure.recovery));
            let mut change = cure.to_string();
            if cure.change.moves.len() > 1 {
                notes.push(format!("{rank}: {change}"));
                change = format!("{} settings, below", cure.change.moves.len());
            }
            rows.push(row([rank.to_string(), change, lost, back], days().map(after).collect()));
        }
        let legend = "Percentages are the requests that fail, or come late, on ordinary days.";
        Prose::new().table(&rows).paragraphs(notes).paragraphs(days().next().map(|_| legend))
    }

    /// Every cure in a table, a rule as code, and what was dropped. It holds no text of a file.
    pub(crate) fn details(&self) -> Prose {
        let mut prose = self.best().map(|best| self.comparison(best)).unwrap_or_default();
        for cure in self.rules() {
            let code = cure.change.rule.iter().flat_map(|rule| rules::code(&cure.system, *rule));
            let lead = Prose::new().line(format!("In agent!, to {cure}:"));
            prose = prose.then(lead.lines(code.map(|line| format!("  {line}"))));
        }
        let dropped =
            self.dropped().map(|(_, words, why)| format!("Not offered: {words}, as {why}."));
        let unsought = self.tried.is_first_only.then(|| UNSOUGHT.to_owned());
        prose.then(Prose::new().paragraphs(dropped.take(DROPPED).chain(unsought)))
    }

    /// The command that checks the best setting.
    pub(crate) fn next_command(&self, subject: &Subject) -> Option<String> {
        let best = self.offered.iter().flatten().find(|cure| cure.change.rule.is_none())?;
        Some(subject.varied(&best.settings, None).command("check", &[]))
    }

    /// The first cure that its file can say, with its diff.
    fn patch(&self, subject: &Subject) -> Option<(&Cure, String)> {
        self.offered.iter().flatten().find_map(|cure| Some((cure, cure.diff(subject)?)))
    }

    /// The answer in a word for JSON, and as a headline.
    fn conclusion(&self) -> (&'static str, String) {
        match self.best() {
            Some(best) if best.change.moves.len() > 2 => {
                ("found", format!("CURE FOUND: {} settings", best.change.moves.len()))
            }
            Some(best) => ("found", format!("CURE FOUND: {best}")),
            None if self.is_needless() => ("needless", "NOTHING TO CURE".to_owned()),
            None if self.check.failure().is_none() => ("inconclusive", "INCONCLUSIVE".to_owned()),
            None => ("none-found", "NO CURE FOUND".to_owned()),
        }
    }
}

impl Presentation for Cures {
    fn prose(&self, subject: &Subject) -> Prose {
        let answer = |question: &str, paragraphs: Vec<String>| match paragraphs.is_empty() {
            true => Prose::new(),
            false => Prose::under(question).paragraphs(paragraphs),
        };
        let way_out = self.escape.as_ref().map_or(Vec::new(), Escape::sentences);
        let patch = self.patch(subject).map(|(cure, diff)| {
            let is_best = self.best().is_some_and(|best| best.change == cure.change);
            let which = if is_best { String::new() } else { format!(", {cure}") };
            Prose::new().line(format!("As a patch{which}:")).quote(Some(diff))
        });
        let is_by_hand =
            |best: &&Cure| subject.model.document().is_some() && best.diff(subject).is_none();
        let by_hand = self.best().filter(is_by_hand).map(|_| BY_HAND.to_owned());
        let verb = if self.cause.is_some() { "faults" } else { "check" };
        subject
            .headed(&self.conclusion().1)
            .then(answer("What goes wrong?", self.why()))
            .then(answer(
                "What should change?",
                [self.advice()].into_iter().chain(by_hand).collect(),
            ))
            .then(patch.unwrap_or_default())
            .then(self.details())
            .then(answer("What is the way out, if it is down now?", way_out))
            .closing(&self.next_command(subject).unwrap_or_else(|| subject.command(verb, &[])))
    }

    fn json(&self, subject: &Subject) -> Json {
        let mut json = json!({ "conclusion": self.conclusion().0 });
        for ((key, _), cures) in KINDS.iter().zip(&self.offered) {
            json[key] = cures.iter().map(|cure| self.object(cure, subject)).collect();
        }
        let rejected = |(change, words, reason): (&Change, String, String)| json!({ "change": words, "set": self.set(change, |it| &it.value), "reason": reason });
        let tried = &self.tried;
        json["escape"] = self.escape.as_ref().map_or(json!({ "load": null }), Escape::object);
        json["rejected"] = self.dropped().map(rejected).collect();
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
                let figures = [cure.lost, back, cure.calm_failure_rate()].map(Cell::from);
                let lead = [Cell::from(*kind), rank.into(), cure.to_string().into()];
                lead.into_iter().chain(figures).chain([cure.checked_by().into()]).collect()
            })
        });
        Table::new(header, rows)
    }

    fn files(&self, subject: &Subject) -> Vec<File> {
        let picture = self.escape.as_ref().and_then(Escape::drawing);
        let diff = self.patch(subject).map(|(_, diff)| diff);
        let picture = picture.map(|drawing| File::new("hysteresis.svg", drawing.svg()));
        picture.into_iter().chain(diff.map(|diff| File::new("cure.diff", diff))).collect()
    }

    /// Whether the model passes `check` as it stands.
    fn shows_recovery(&self) -> bool {
        self.is_needless()
    }
}
