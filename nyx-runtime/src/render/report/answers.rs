//! The questions that a reader brings, each answered in a sentence or three.

use crate::analysis::check::failure::Kind;
use crate::analysis::investigation::{Investigation, Part, Standing, Topic};
use crate::analysis::prover::obstacle::Obstacle;
use crate::analysis::prover::proof::{Conclusion, Proof};
use crate::analysis::sweep::outcome::Side;
use crate::analysis::sweep::remedies::{Ranking, Remedy};
use crate::analysis::sweep::tipping::{Point, Tipping};
use crate::analysis::verdict::Verdict;
use crate::render::canvas::FieldView;
use crate::render::faults::cause;
use crate::render::prose::Prose;
use crate::render::run::RunView;
use crate::render::subject::Subject;
use crate::render::words::{self, count, percent};

/// The most services whose headroom is told.
const NAMED: usize = 3;

pub(crate) struct Answer {
    pub(super) question: &'static str,
    pub(super) body: Prose,
    /// The id of the section with the evidence.
    pub(super) section: &'static str,
}

/// An investigation, as far as it has got, of the model that the user `asked` about.
#[derive(Clone, Copy)]
pub(crate) struct Telling<'a> {
    pub(crate) found: &'a Investigation,
    pub(crate) asked: &'a Subject,
}

impl Answer {
    pub(crate) fn prose(self) -> Prose {
        Prose::under(self.question).and(self.body)
    }
}

impl Telling<'_> {
    pub(super) fn headline(self) -> &'static str {
        match self.found.standing() {
            Standing::Unhealthy => "It fails even with no shock.",
            Standing::Metastable if self.found.settings.0.is_empty() => "It does not recover.",
            Standing::Metastable | Standing::Vulnerable => "Some shocks leave it down for good.",
            Standing::Falls => "Chance alone tips it over.",
            Standing::TooSlow => "Some shocks leave it down for far too long.",
            Standing::Slow => "It recovers, sometimes slowly.",
            Standing::Undecided => "Whether it always recovers is undecided.",
            Standing::Recovers => "It recovered from every shock tried.",
            Standing::Proved => "It recovers from every shock that its adversary allows.",
        }
    }

    /// The verdict on the report's shock, qualified by what other shocks did.
    pub(super) fn label(self) -> String {
        let run = &self.found.run;
        let own = words::headline(&run.system, &run.verdict);
        match self.found.standing() {
            Standing::Vulnerable => format!("{own} after its own shock, but another tips it over"),
            Standing::Unhealthy if run.verdict.is_recovered() => "UNHEALTHY".to_owned(),
            Standing::Falls => "FALLS OVER with no shock".to_owned(),
            Standing::TooSlow => "TOO SLOW to recover".to_owned(),
            Standing::Undecided if run.verdict.is_recovered() => {
                format!("{own} after one shock; others are undecided")
            }
            Standing::Proved | Standing::Slow => {
                format!("{own}, and PROVED for every shock that its adversary allows")
            }
            _ => own,
        }
    }

    /// The check's answer, in paragraphs.
    pub(super) fn gist(self) -> Prose {
        let check = &self.found.check;
        let headline = check.headline();
        let clause = headline
            .split_once(": ")
            .filter(|(word, _)| !word.contains(' '))
            .map_or(&*headline, |it| it.1);
        Prose::new().paragraphs([words::sentence(clause)]).paragraphs(check.paragraphs(self.asked))
    }

    /// The command that shows the failure.
    pub(super) fn replay(self) -> Option<String> {
        self.found.check.failure().map(|failure| failure.command(self.asked))
    }

    /// The first lines of the text.
    pub(crate) fn opening(self) -> Prose {
        let replay = self.replay().map(|command| format!("See it: {command}"));
        let answer = self.asked.headed(&self.label()).and(self.gist());
        answer.lines(replay).lines(self.asked.marked_notes())
    }

    pub(super) fn answers(self) -> Vec<Answer> {
        Topic::ALL.into_iter().filter_map(|topic| self.answer(topic)).collect()
    }

    /// `None` if the question does not arise.
    pub(crate) fn answer(self, topic: Topic) -> Option<Answer> {
        let (found, fails) = (self.found, self.found.standing().fails());
        let cures = found.cure.as_ref().ok();
        let (question, section, paragraphs) = match topic {
            Topic::Cause => {
                let question =
                    if fails { "What keeps it down?" } else { "Could a loop keep it down?" };
                (
                    question,
                    "faults",
                    self.told(&found.faults, |it| vec![cause::summary(it).join(" ")]),
                )
            }
            Topic::Cure if fails => {
                ("What should change?", "cure", self.told(&found.cure, |it| vec![it.advice()]))
            }
            Topic::Cure => return None,
            Topic::Escape => (
                "What is the way out, if it is down now?",
                "escape",
                cures?.escape.as_ref()?.sentences(),
            ),
            Topic::Weakest => {
                let points = found.weakest.as_ref().ok()?.answer();
                (
                    "Where is it weakest?",
                    "weakest",
                    points.into_iter().chain(self.headroom()).collect(),
                )
            }
            Topic::Recovery => ("Does it recover?", "shocks", self.recovery()),
            Topic::Tipping => (
                "How large a shock tips it over?",
                "tipping",
                self.told(&found.tipping, |it| vec![self.tipping(it)]),
            ),
            Topic::Load => {
                let map = self.told(&found.sweep, |sweep| vec![sweep.answer()]);
                (
                    "At what load is it safe?",
                    "load",
                    self.safe_load().into_iter().chain(map).collect(),
                )
            }
            Topic::Risk => (
                "How long does it last with no shock?",
                "risk",
                self.told(&found.risk, |it| vec![it.answer().join(" ")]),
            ),
            Topic::Remedies if self.asked.model.document().is_some() => return None,
            Topic::Remedies => (
                "How do the model's own remedies compare?",
                "remedies",
                self.told(&found.remedies, remedies),
            ),
            Topic::Proof if found.run.system.plan.unprovable.is_some() => return None,
            Topic::Proof => (
                "Does it hold under every shock?",
                "proof",
                self.told(&found.proof, |it| vec![certainty(it, fails)]),
            ),
        };
        let diff =
            cures.filter(|_| topic == Topic::Cure).and_then(|it| it.best()?.diff(self.asked));
        Some(Answer { question, body: Prose::new().paragraphs(paragraphs).quote(diff), section })
    }

    fn told<T>(self, part: &Part<T>, tell: impl FnOnce(&T) -> Vec<String>) -> Vec<String> {
        part.as_ref().map_or_else(
            |absence| vec![absence.sentence(&self.asked.with(&self.found.settings))],
            tell,
        )
    }

    /// The shock that the report is about, as the subject of a sentence.
    fn shock(self) -> String {
        self.found
            .check
            .subject_phrase()
            .filter(|_| !self.found.settings.0.is_empty())
            .unwrap_or("its own shock".to_owned())
    }

    fn recovery(self) -> Vec<String> {
        let (run, standing) = (&self.found.run, self.found.standing());
        let lead = match run.verdict {
            Verdict::Recovered { .. } if standing.passes() => {
                format!("Yes. This is {}.", self.shock())
            }
            Verdict::Recovered { .. } if run.is_too_slow(self.asked.recover_within) => {
                format!("Too slowly, from {}.", self.shock())
            }
            Verdict::Recovered { .. } => format!("From {}, yes.", self.shock()),
            Verdict::Metastable { .. } | Verdict::Inconclusive { .. }
                if standing == Standing::TooSlow =>
            {
                "Not in any time that was watched.".to_owned()
            }
            Verdict::Metastable { .. } => format!("No, not from {}.", self.shock()),
            Verdict::Unhealthy { .. } => "No.".to_owned(),
            Verdict::Recovering { .. } => "Not yet.".to_owned(),
            Verdict::Inconclusive { .. } => "Undecided.".to_owned(),
        };
        let sample = self.found.canvas.iter().map(|field| FieldView(field.clone()).outcomes());
        [format!("{lead} {}", RunView::new(run.clone()).story())]
            .into_iter()
            .chain(sample)
            .collect()
    }

    /// Chance blurs an edge, so for a random system it is a range.
    fn tipping(self, tipping: &Tipping) -> String {
        let warning = if tipping.is_monotonic() {
            ""
        } else {
            " The boundary is not monotonic: some harder shocks are survived."
        };
        let (Some(first), true) =
            (tipping.first_loss(), tipping.is_random() && !tipping.is_reversed())
        else {
            return tipping.answer() + warning;
        };
        let held = tipping.outward().take_while(|point| point.outcome.always_recovers()).last();
        let unlucky = |point: &&Point| point.outcome.failures() == point.outcome.judged();
        let certain = tipping.points.iter().rev().take_while(unlucky).last();
        let (name, runs) = (tipping.axis.name(), count(first.outcome.runs(), "run"));
        let low = held.map_or(
            format!("some stayed down at `{name}={}`, the least tried", first.value),
            |it| format!("all came back up to `{name}={}`", it.value),
        );
        let high = certain.map_or("at none tried did all stay down".to_owned(), |it| {
            format!("all stayed down from `{name}={}` on", it.value)
        });
        format!("That is partly luck. Of {runs} at each size, {low}, and {high}.{warning}")
    }

    fn headroom(self) -> Option<String> {
        let least = self.found.check.least_headroom();
        let named = Vec::from_iter(
            least.iter().take(NAMED).map(|(name, room)| format!("`{name}` {room:.2}")),
        );
        let lead =
            "Headroom is a service's capacity over the most that can be asked of it. The least:";
        (!named.is_empty()).then(|| format!("{lead} {}.", words::list(&named)))
    }

    /// What follows from the least headroom, with no run.
    fn safe_load(self) -> Option<String> {
        let (name, room) = *self.found.check.least_headroom().first()?;
        let is_unhealthy = self.found.check.failure().is_some_and(|it| it.kind == Kind::Unhealthy);
        (room.is_finite() && !is_unhealthy).then(|| {
            format!("By arithmetic, retries and misses can outrun no service while every load is below {} of today's; `{name}` is the first.", percent(room))
        })
    }
}

fn remedies(ranking: &Ranking) -> Vec<String> {
    let fate = |remedy: &Remedy| match remedy.limit().map(Point::side) {
        _ if remedy.survives_all() => Side::Recovers,
        _ if remedy.outcome.failures() > 0 => Side::Fails,
        Some(side) => side,
        None if remedy.outcome.always_recovers() => Side::Fails,
        None => Side::Undecided,
    };
    let group = |(side, label): (Side, &str)| {
        let candidates = ranking.remedies.iter().filter(|remedy| !remedy.settings.0.is_empty());
        let names: Vec<&str> =
            candidates.filter(|remedy| fate(remedy) == side).map(Remedy::name).collect();
        (!names.is_empty()).then(|| format!("{label}: {}.", names.join("; ")))
    };
    if ranking.already_sound().is_some() {
        let harmful: Option<String> = group((Side::Fails, "Worse than no change"));
        return [ranking.answer()].into_iter().chain(harmful).collect();
    }
    let groups: [(Side, &str); 3] = [
        (Side::Recovers, "Recovered from every shock tried"),
        (Side::Fails, "Not enough"),
        (Side::Undecided, "Undecided"),
    ];
    let none = "None was shown to survive even the mildest shock tried.".to_owned();
    let lead = (ranking.remedies[0].share_survived() == 0.0).then_some(none);
    lead.into_iter().chain(groups.into_iter().filter_map(group)).collect()
}

fn certainty(proof: &Proof, fails: bool) -> String {
    match proof.conclusion() {
        Conclusion::Proved => format!(
            "{} for all that the adversary allows: proved over {}.",
            if fails { "Only" } else { "Yes," },
            count(proof.states(), "state")
        ),
        Conclusion::Refuted(found) if found.shock().to_string() == "none" => {
            "No. The prover found a way to fail with no shock at all.".to_owned()
        }
        Conclusion::Refuted(found) => {
            format!(
                "No. The prover found that `{}` is enough to keep it down for ever.",
                found.shock()
            )
        }
        Conclusion::Incomplete(_) if fails => {
            "No. Runs were seen to fail, so there is nothing to prove.".to_owned()
        }
        Conclusion::Incomplete(Obstacle::Work { .. }) => format!(
            "That is not proved: the prover stopped after {}, as it gets only a moment here.",
            count(proof.states(), "state")
        ),
        Conclusion::Incomplete(obstacle) => format!("That is not proved, because {obstacle}."),
    }
}
