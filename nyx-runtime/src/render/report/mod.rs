//! Every analysis of one model together: plain answers, and one HTML page of evidence.

mod answers;
mod page;
mod sections;

use serde_json::{Map, Value as Json, json};

use super::canvas::FieldView;
use super::proof::ProofView;
use super::risk::RiskView;
use super::run::{RunView, verdict_json};
use super::subject::Subject;
use super::table::{Cell, Table};
use super::{File, Presentation, timeline, words};
use crate::analysis::canvas::MAX_RUNS;
use crate::analysis::contrast::Contrast;
use crate::analysis::cure::Cures;
use crate::analysis::faults::diagnosis::Diagnosis;
use crate::analysis::prover::obstacle::Obstacle;
use crate::analysis::run::Run;
use crate::analysis::sweep::grid::Sweep;
use crate::analysis::sweep::remedies::Ranking;
use crate::analysis::sweep::tipping::Tipping;
use crate::analysis::weakest::Survey;
use crate::error::Error;
use answers::{Answer, Standing};

/// An analysis, or why there is none.
pub(crate) type Part<T> = Result<T, Absence>;

#[derive(Clone, Debug)]
pub(crate) enum Absence {
    /// It does not apply, for this reason, which is a sentence.
    Skipped(String),
    Failed(Error),
}

/// The shocks at every part. The rest of the report is about the first of its points.
pub(crate) struct Weakest {
    pub(crate) survey: Survey,
    /// The model before it was given that shock.
    pub(crate) asked: Subject,
}

pub(crate) struct Report {
    pub(crate) weakest: Option<Weakest>,
    /// The model's own shock.
    pub(crate) run: RunView,
    pub(crate) contrast: Part<Contrast>,
    pub(crate) canvas: Part<FieldView>,
    pub(crate) tipping: Part<Tipping>,
    pub(crate) sweep: Part<Sweep>,
    pub(crate) risk: Part<RiskView>,
    /// A run that was first taken for a failure, though the proof says that none is.
    pub(crate) slow: Option<Run>,
    pub(crate) faults: Part<Diagnosis>,
    pub(crate) cure: Part<Cures>,
    pub(crate) remedies: Part<Ranking>,
    pub(crate) proof: Part<ProofView>,
    /// The options that were given for the canvas, to repeat in commands.
    pub(crate) options: Vec<String>,
}

impl Absence {
    fn sentence(&self) -> String {
        match self {
            Self::Skipped(reason) => reason.clone(),
            Self::Failed(error) => format!("This analysis failed: {error}."),
        }
    }
}

impl Report {
    /// Each result under its key in JSON.
    fn parts(&self) -> [(&'static str, Result<&dyn Presentation, &Absence>); 9] {
        fn erased<T: Presentation>(part: &Part<T>) -> Result<&dyn Presentation, &Absence> {
            part.as_ref().map(|result| result as &dyn Presentation)
        }
        [
            ("run", Ok(&self.run)),
            ("canvas", erased(&self.canvas)),
            ("tipping", erased(&self.tipping)),
            ("sweep", erased(&self.sweep)),
            ("faults", erased(&self.faults)),
            ("cure", erased(&self.cure)),
            ("remedies", erased(&self.remedies)),
            ("prove", erased(&self.proof)),
            ("risk", erased(&self.risk)),
        ]
    }

    /// Whether anything was seen to keep it down.
    pub(crate) fn fails(&self) -> bool {
        Standing::of(self).fails()
    }

    pub(crate) fn survey(&self) -> Option<&Survey> {
        self.weakest.as_ref().map(|weakest| &weakest.survey)
    }

    /// The model as the user gave it.
    fn asked<'a>(&'a self, subject: &'a Subject) -> &'a Subject {
        self.weakest.as_ref().map_or(subject, |weakest| &weakest.asked)
    }

    /// The first error that cost the report a part.
    pub(crate) fn failure(&self) -> Option<&Error> {
        let absences = self.parts().into_iter().filter_map(|(_, part)| part.err());
        absences.chain(self.contrast.as_ref().err()).find_map(|absence| match absence {
            Absence::Failed(error) => Some(error),
            Absence::Skipped(_) => None,
        })
    }

    /// `verb` with the same settings and options.
    fn command(&self, subject: &Subject, verb: &str) -> String {
        subject.same_command(verb, &self.options.iter().map(String::as_str).collect::<Vec<&str>>())
    }

    fn next_command(&self, subject: &Subject) -> String {
        let standing: Standing = Standing::of(self);
        let obstacle: Option<&Obstacle> =
            self.proof.as_ref().ok().and_then(|view| view.proof.obstacle());
        let cut_short: bool =
            standing == Standing::Recovers && matches!(obstacle, Some(Obstacle::Work { .. }));
        let cures = self.cure.as_ref().ok();
        if let Some(command) = cures.and_then(|cures| cures.next_command(self.asked(subject))) {
            return command;
        }
        match &self.remedies {
            Ok(ranking)
                if standing.fails()
                    && standing != Standing::Falls
                    && ranking.shows_recovery()
                    && ranking.already_sound().is_none()
                    && !ranking.remedies[0].settings.0.is_empty() =>
            {
                ranking.next_command(subject)
            }
            _ if standing == Standing::Falls => subject.command("risk", &[]),
            _ if standing.fails() => subject.command("faults", &[]),
            _ if standing == Standing::Proved || cut_short => subject.command("prove", &[]),
            _ if self.run.run.verdict.is_recovered() => {
                let runs: u64 = self.canvas.as_ref().map_or(1_000, |view| 10 * view.0.runs());
                subject.command("canvas", &["--runs", &runs.min(MAX_RUNS).to_string()])
            }
            _ => subject.command("run", &[]),
        }
    }
}

impl Presentation for Report {
    fn text(&self, subject: &Subject) -> String {
        let mut text: String =
            format!("{}: {}\n", subject.model.name, Standing::of(self).label(self));
        for Answer { question, paragraphs, .. } in answers::all(self) {
            text += &format!("\n{question}\n");
            text.extend(paragraphs.iter().map(|paragraph| words::wrapped(paragraph, 2)));
            let cures = self.cure.as_ref().ok().filter(|_| question == answers::CHANGE);
            text.extend(
                cures
                    .and_then(Cures::best)
                    .and_then(|best| best.diff(subject))
                    .map(|diff| format!("\n{diff}")),
            );
        }
        text + &format!("\nNext: {}\n", self.next_command(subject))
    }

    fn json(&self, subject: &Subject) -> Json {
        let mut keys: Map<String, Json> = verdict_json(&self.run.run.verdict);
        let mut omitted: Map<String, Json> = Map::new();
        for (key, part) in self.parts() {
            keys.insert(key.to_owned(), part.map_or(Json::Null, |result| result.json(subject)));
            omitted.extend(part.err().map(|absence| (key.to_owned(), json!(absence.sentence()))));
        }
        keys.insert("weakest".to_owned(), json!(self.survey().map(Survey::json)));
        keys.insert("omitted".to_owned(), Json::Object(omitted));
        Json::Object(keys)
    }

    fn table(&self, _subject: &Subject) -> Table<'_> {
        let row = |answer: Answer| {
            vec![Cell::from(answer.question), Cell::from(answer.paragraphs.join(" "))]
        };
        Table::new(["question", "answer"], answers::all(self).into_iter().map(row))
    }

    fn files(&self, subject: &Subject) -> Vec<File> {
        let results = self.parts().into_iter().filter_map(|(_, part)| part.ok());
        let mut files: Vec<File> = results.flat_map(|result| result.files(subject)).collect();
        if let Ok(contrast) = &self.contrast {
            let figure = timeline::of_contrast(contrast, &self.run.run, subject);
            files.insert(1, File::new("shocks.svg", figure.svg()));
        }
        files.extend(self.survey().map(|survey| File::new("weakest.svg", survey.drawing().svg())));
        files.push(File::new("report.html", page::html(self, subject)));
        files
    }

    fn shows_recovery(&self) -> bool {
        matches!(Standing::of(self), Standing::Proved | Standing::Slow | Standing::Recovers)
    }
}
