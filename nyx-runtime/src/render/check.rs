//! A check: its result, the failure, and the commands that go on from it.

use serde_json::{Map, Value as Json, json};

use super::chart::printable;
use super::prose::Prose;
use super::subject::Subject;
use super::table::{Cell, Table};
use super::{File, Presentation};
use crate::analysis::check::Check;
use crate::analysis::check::failure::{Failure, Kind};
use crate::analysis::check::ranges::Need;
use crate::analysis::effort;
use crate::analysis::sweep::settings::Settings;
use crate::kernel::shock::Shock;

pub(crate) const COLUMNS: [&str; 5] = ["model", "result", "answer", "tried", "untried"];

/// Each value as `--set` takes it.
pub(crate) fn settings_json(settings: &Settings) -> Json {
    settings.0.iter().map(|(name, value)| (name.to_string(), value.to_string())).collect()
}

fn need_json(need: &Need) -> Json {
    let ends = [("at_least", need.at_least()), ("at_most", need.at_most())].into_iter();
    let ends = ends.filter_map(|(key, end)| Some((key, json!(end?))));
    [("parameter", json!(need.parameter()))].into_iter().chain(ends).collect()
}

impl Failure {
    /// The command that shows it.
    pub(crate) fn command(&self, subject: &Subject) -> String {
        match self.kind {
            Kind::Refuted => subject.command("prove", &[]),
            Kind::Falls if self.run.shock == Shock::none() => subject.command("risk", &[]),
            _ => subject.with(&self.settings).rerun(&self.run.shock, self.run.seed, &[]),
        }
    }

    pub(crate) fn json(&self, subject: &Subject) -> Json {
        let is_own = self.run.shock == Shock::default() || self.kind == Kind::Unhealthy;
        let (model, ranges) = (&subject.model, subject.model.ranges.iter());
        let ends =
            ranges.map(|(at, range)| (model.parameters[*at].name.clone(), range.worst().clone()));
        json!({
            "shock": self.shock(),
            "on": self.on(),
            "for": self.length().map(|length| length.as_secs_f64()),
            "verdict": self.run.verdict.name(),
            "set": settings_json(&Settings(ends.collect()).and(&self.settings)),
            "strikes": (!is_own).then(|| self.run.shock.to_string()),
            "seed": self.run.seed,
            "command": self.command(subject),
        })
    }
}

impl Check {
    /// The answer, under the file and line that it is about.
    pub(crate) fn answer(&self, subject: &Subject) -> String {
        let part = self
            .failure
            .as_ref()
            .and_then(Failure::on)
            .or(self.outrun().map(|it| it.name.as_str()))
            .or(self.ailing());
        let place = part.and_then(|part| subject.model.document()?.place(part));
        let place =
            place.map_or(subject.model.name.to_string(), |(file, line)| format!("{file}:{line}"));
        printable(&format!("{place}: {}", self.headline()))
    }

    pub(crate) fn row(&self, subject: &Subject) -> Vec<Cell> {
        let words = [&*subject.model.name, self.result(), &self.headline()]
            .map(|it| Cell::from(it.to_owned()));
        let counts = [self.tried(), self.untried()].map(|it| Cell::from(it as u64));
        words.into_iter().chain(counts).collect()
    }

    /// What follows the answer, in paragraphs.
    pub(crate) fn paragraphs(&self, subject: &Subject) -> Vec<String> {
        self.details(&|agent| {
            let (file, line) = subject.model.document()?.place(agent)?;
            let is_main = subject.model.name.starts_with(&*file);
            Some(if is_main { format!("line {line}") } else { format!("{file}, line {line}") })
        })
    }
}

impl Presentation for Check {
    fn prose(&self, subject: &Subject) -> Prose {
        let paragraphs = self.paragraphs(subject).into_iter().map(|it| printable(&it));
        let prose = Prose::under(self.answer(subject)).paragraphs(paragraphs);
        let place = self.spread.as_ref().map_or(Settings::default(), |it| it.place.clone());
        let more = (4.0 * subject.effort).min(effort::MOST).to_string();
        let go_on = format!("Go on:    {}", subject.command("check", &["--effort", &more]));
        let prose = prose.lines(self.lacks_effort().then_some(go_on));
        match &self.failure {
            Some(failure) => prose
                .line(format!("See it:   {}", failure.command(subject)))
                .line(format!("Cure it:  {}", subject.with(&place).command("cure", &[]))),
            None if !self.unsettled.is_empty() && !self.lacks_effort() => {
                let flags = self.unsettled.iter().map(|it| format!("--accept={}", it.name));
                let flags = Vec::from_iter(flags);
                let flags = Vec::from_iter(flags.iter().map(String::as_str));
                prose.line(format!("If harmless:  {}", subject.command("check", &flags)))
            }
            None => prose.lines(self.thorough_effort().map(|effort| {
                let command = subject.command("check", &["--effort", &effort.to_string()]);
                format!("Stall it for up to 5 min:  {command}")
            })),
        }
    }

    fn json(&self, subject: &Subject) -> Json {
        let headroom = self.headroom().map(|(name, room)| (name.to_owned(), json!(room)));
        json!({
            "result": self.result(),
            "answer": self.headline(),
            "failure": self.failure.as_ref().map(|failure| failure.json(subject)),
            "needs": Vec::from_iter(self.needs().iter().map(need_json)),
            "headroom": Map::from_iter(headroom),
            "tried": self.tried(),
            "untried": self.untried(),
            "unsettled": Vec::from_iter(self.unsettled.iter().map(|it| &it.name)),
        })
    }

    fn table(&self, subject: &Subject) -> Table<'_> {
        Table::new(COLUMNS, std::iter::once(self.row(subject)))
    }

    fn files(&self, subject: &Subject) -> Vec<File> {
        let shown = self
            .failure
            .iter()
            .map(|it| super::run::RunView::new(it.run.clone()).files(&subject.with(&it.settings)));
        shown.flatten().collect()
    }

    fn shows_recovery(&self) -> bool {
        self.passes()
    }
}
