//! How long a system lasts with no shock.

mod curve;

use std::path::PathBuf;

use serde_json::{Value as Json, json};

use super::figure::Figure;
use super::run::{RunView, ailment};
use super::subject::Subject;
use super::table::{Cell, Table};
use super::words::{age, count, percent};
use super::{File, Presentation};
use crate::analysis::conditions::Length;
use crate::analysis::effort;
use crate::analysis::risk::file::SavedFall;
use crate::analysis::risk::lifetime::{BAR, Basis, Downtime, Risk};
use crate::analysis::trial::Trial;
use crate::error::Error;
use crate::render::prose::Prose;
use crate::shell::shell_word;

const COLUMNS: [&str; 6] = ["mean", "low", "high", "probability", "probability_high", "lasts"];

pub(crate) struct RiskView {
    pub(crate) risk: Risk,
    fall: Option<RunView>,
    /// Where its files are written, if anywhere.
    folder: Option<PathBuf>,
}

/// An estimated probability, which is never quite 1.
fn chance(probability: f64) -> String {
    percent(probability.min(1.0_f64.next_down()))
}

impl Risk {
    fn age(&self, steps: Option<f64>) -> String {
        age(&self.system, steps.unwrap_or(0.0))
    }

    /// What becomes of it, to follow "it".
    pub(crate) fn fate(&self) -> String {
        let [mean, low, _] = self.lifetime;
        match self.basis {
            Basis::NeverWell => "is unhealthy".to_owned(),
            Basis::NoChance if mean.is_some() => format!("goes down after {}", self.age(mean)),
            Basis::NoChance if low.is_none() => "lasts for ever".to_owned(),
            Basis::NoChance => "has no chance in it to tip it over".to_owned(),
            Basis::Falls => format!("falls over after about {}", self.age(mean)),
            Basis::Glimpse => "can fall over, though how soon was not found".to_owned(),
            Basis::Unsteady => "was not followed to its peak".to_owned(),
            Basis::Climbs | Basis::Sampling => format!("lasts over {}", self.age(low)),
        }
    }

    pub(crate) fn interval(&self) -> Json {
        json!({ "mean": self.mean(), "low": self.low(), "high": self.high() })
    }

    fn headline(&self) -> String {
        let within = self.age(Some(self.within));
        match self.basis {
            _ if self.health.trouble.is_some() => "UNHEALTHY with no shock at all".to_owned(),
            _ if self.lasts() => format!("LASTS {within}"),
            Basis::Falls if self.probability() >= BAR => {
                format!("FALLS OVER by itself after about {}", self.age(self.lifetime[0]))
            }
            _ => format!("NOT SHOWN to last {within}"),
        }
    }

    /// The finding, in a sentence or three.
    pub(crate) fn answer(&self) -> Vec<String> {
        let [mean, low, high] = self.lifetime;
        let (within, worst) = (self.age(Some(self.within)), chance(self.worst_case()));
        let bar = format!("to last is to have it under {}", chance(BAR));
        let at_most = if worst.starts_with("under") { "" } else { "at most " };
        let bounded = match self.worst_case() < 0.5 {
            true => format!("The chance of a fall within {within} is {at_most}{worst}; {bar}."),
            false => format!("That leaves the chance of a fall within {within} open; {bar}."),
        };
        let mut lines = match self.basis {
            Basis::NeverWell => vec![format!("Left alone, {}.", ailment(&self.system, &self.health))],
            Basis::NoChance => vec![match (mean, low) {
                (Some(_), _) => format!("It draws no random number, and left alone it {}.", self.fate()),
                (_, None) => "It draws no random number and its state repeats, so left alone it lasts for ever.".to_owned(),
                _ => format!(
                    "It draws no random number, so chance cannot tip it over. Left alone, it stayed normal for the {} that it was watched.",
                    self.age(low)
                ),
            }],
            Basis::Falls => vec![
                format!("Left alone it {} on average (95% interval: {} to {}).", self.fate(), self.age(low), self.age(high)),
                match chance(self.probability()) {
                    likely if likely == worst => format!("The chance of a fall within {within} is {likely}; {bar}."),
                    likely => format!("The chance of a fall within {within} is {likely}, and {worst} at worst; {bar}."),
                },
            ],
            Basis::Glimpse => vec![format!("Left alone it {}. More effort may find it.", self.fate())],
            Basis::Climbs => vec![
                format!("No fall was found: it came back from every state that it was pushed to, so it {}.", self.fate()),
                bounded,
                format!(
                    "That is for falls that build up, and last over {}. One out of the blue could be missed.",
                    self.age(Some(10.0 * self.system.plan.patience as f64))
                ),
            ],
            Basis::Unsteady => vec!["A lifetime is for a steady load.".to_owned()],
            Basis::Sampling => vec![format!("No fall was found. What was run shows that it {}.", self.fate()), bounded],
        };
        lines.extend(self.system.plan.outline.peak.clone().filter(|_| self.health.is_random()));
        lines.extend(self.downtime.map(|downtime| self.afterwards(downtime)));
        lines
    }

    fn afterwards(&self, Downtime { followed, runaways, got_up, steps }: Downtime) -> String {
        let falls = count(followed, "fall");
        match got_up {
            0 if runaways == followed => {
                format!("It does not get up again: in {falls} followed, it kept getting worse.")
            }
            0 => format!(
                "It was not seen to get up again, in {falls} followed for {} each.",
                self.age(Some(steps as f64 / (followed - runaways) as f64))
            ),
            _ => format!(
                "It gets up again by itself after about {}: {got_up} of {falls} followed were seen to end.",
                self.age(Some(steps as f64 / got_up as f64))
            ),
        }
    }

    fn object(&self) -> Json {
        let gets_up = |downtime: Downtime| json!({ "followed": downtime.followed, "got_up": downtime.got_up, "mean": self.time_down() });
        json!({
            "lasts": self.lasts(),
            "unhealthy": self.health.trouble.is_some(),
            "random": self.health.is_random(),
            "lifetime": self.interval(),
            "within": self.system.time(self.within),
            "probability": self.probability(),
            "probability_high": self.worst_case(),
            "gets_up": self.downtime.map(gets_up),
            "steps_simulated": self.steps,
            "step_length": self.system.seconds(1.0),
        })
    }

    fn row(&self) -> Vec<Cell> {
        let numbers = [
            self.mean(),
            self.low(),
            self.high(),
            Some(self.probability()),
            Some(self.worst_case()),
        ];
        numbers.map(Cell::from).into_iter().chain([self.lasts().to_string().into()]).collect()
    }
}

impl RiskView {
    /// Runs its fall again, to draw it.
    pub(crate) fn new(risk: Risk, folder: Option<PathBuf>) -> Result<Self, Error> {
        let fall = risk.fall().map(Trial::run).transpose()?.map(RunView::new);
        Ok(Self { risk, fall, folder })
    }

    pub(crate) fn figure(&self, subject: &Subject) -> Option<Figure> {
        let subject = Subject { length: Length::UntilDecided, ..subject.clone() };
        let figure = self.fall.as_ref()?.figure(&subject);
        let luck = match self.risk.health.is_random() {
            true => " The run was picked for its bad luck, so the time of the fall says nothing.",
            false => "",
        };
        Some(Figure {
            title: format!("{}: one fall, with no shock", subject.model.name),
            note: figure.note.clone() + luck,
            ..figure
        })
    }

    /// The command that plays the fall again, if it has been saved.
    pub(crate) fn replay(&self, subject: &Subject) -> Option<String> {
        let file = self.fall.as_ref().and(self.folder.as_ref())?.join("fall.json");
        Some(format!("{} run --replay {}", subject.program, shell_word(&file.to_string_lossy())))
    }
}

impl Presentation for RiskView {
    fn prose(&self, subject: &Subject) -> Prose {
        let risk = &self.risk;
        let next = match risk.basis {
            _ if risk.health.trouble.is_some() => subject.command("run", &["--shock", "none"]),
            _ if risk.lasts() => subject.command("analyze", &[]),
            Basis::Unsteady => subject.command("list", &[]),
            Basis::Falls if risk.probability() >= BAR => self
                .replay(subject)
                .unwrap_or_else(|| subject.command("risk", &["--out", "nyx-out"])),
            _ => subject.command(
                "risk",
                &["--effort", &(10.0 * risk.effort).min(effort::MOST).to_string()],
            ),
        };
        subject.headed(&risk.headline()).lines(risk.answer()).next(&next)
    }

    fn json(&self, _subject: &Subject) -> Json {
        self.risk.object()
    }

    fn table(&self, _subject: &Subject) -> Table<'_> {
        Table::new(COLUMNS, [self.risk.row()])
    }

    fn files(&self, subject: &Subject) -> Vec<File> {
        let Some((figure, fall)) = self.figure(subject).zip(self.risk.fall.as_ref()) else {
            return Vec::new();
        };
        let saved = json!(SavedFall::new(&subject.model, fall));
        vec![File::new("fall.svg", figure.svg()), File::new("fall.json", format!("{saved}\n"))]
    }

    fn shows_recovery(&self) -> bool {
        self.risk.lasts()
    }
}
