//! The questions that a reader brings, each answered in a sentence or three.

use super::{Part, Report};
use crate::analysis::prover::counterexample::Counterexample;
use crate::analysis::prover::obstacle::Obstacle;
use crate::analysis::prover::proof::{Conclusion, Proof};
use crate::analysis::risk::lifetime::Risk;
use crate::analysis::run::Run;
use crate::analysis::sweep::outcome::Side;
use crate::analysis::sweep::remedies::{Ranking, Remedy};
use crate::analysis::sweep::tipping::{Point, Tipping};
use crate::analysis::verdict::Verdict;
use crate::kernel::shock::Shock;
use crate::render::Presentation;
use crate::render::faults::story;
use crate::render::words::{self, count};

pub(super) const CHANGE: &str = "What should change?";

pub(super) struct Answer {
    pub(super) question: &'static str,
    pub(super) paragraphs: Vec<String>,
    /// The id of the section with the evidence.
    pub(super) section: &'static str,
}

/// What all the evidence comes to. One failure outweighs any number of recoveries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Standing {
    Unhealthy,
    /// It does not recover from its own shock.
    Metastable,
    /// It does not recover from some other shock.
    Vulnerable,
    /// No shock tried tips it over, but chance does.
    Falls,
    /// It is proved to recover in the end, but some run was still down when it was stopped.
    TooSlow,
    Undecided,
    /// It recovered from every shock tried.
    Recovers,
    /// It is proved to recover, and some run took long.
    Slow,
    Proved,
}

impl Standing {
    pub(super) fn of(report: &Report) -> Self {
        let proof: Option<&Proof> = report.proof.as_ref().ok().map(|view| &view.proof);
        let risk = report.risk.as_ref().ok().map(|view| &view.risk);
        let refutation = proof.and_then(Proof::counterexample);
        // That bad luck can keep it from zero says nothing of how soon. Its lifetime does.
        let is_luck = |found: &Counterexample| found.is_random() && *found.shock() == Shock::none();
        let failed_elsewhere: bool = report.canvas.as_ref().is_ok_and(|view| view.0.failed() > 0)
            || report.tipping.as_ref().is_ok_and(|tipping| tipping.first_loss().is_some())
            || report.faults.as_ref().is_ok_and(|diagnosis| diagnosis.failure.is_some())
            || report.survey().is_some_and(|survey| survey.on(Side::Fails).next().is_some())
            || refutation.is_some_and(|found| !is_luck(found));
        let all_recovered: bool = report.canvas.as_ref().is_ok_and(Presentation::shows_recovery)
            && report.survey().is_none_or(|survey| survey.always_recovers())
            && (refutation.is_none() || risk.is_some_and(Risk::lasts))
            && report.tipping.as_ref().map_or(true, Presentation::shows_recovery)
            && report.faults.as_ref().map_or(true, Presentation::shows_recovery);
        let run = &report.run.run;
        let falls = risk.is_some_and(Risk::is_a_danger)
            || report.canvas.as_ref().is_ok_and(|view| view.0.tally.fell > 0)
            || report
                .tipping
                .as_ref()
                .is_ok_and(|tipping| tipping.fell() > 0 || run.health.falls > 0);
        match run.verdict {
            _ if risk.is_some_and(|risk| {
                risk.health.trouble.is_some() && run.verdict.is_recovered()
            }) =>
            {
                Self::Unhealthy
            }
            Verdict::Unhealthy { .. } => Self::Unhealthy,
            _ if report.slow.as_ref().is_some_and(|slow| !slow.verdict.is_recovered()) => {
                Self::TooSlow
            }
            Verdict::Metastable { .. } if run.fell_at.is_none() => Self::Metastable,
            _ if failed_elsewhere => Self::Vulnerable,
            _ if falls || run.fell_at.is_some() => Self::Falls,
            Verdict::Recovered { .. } if report.failure().is_some() => Self::Undecided,
            Verdict::Recovered { .. } if report.slow.is_some() => Self::Slow,
            Verdict::Recovered { .. } if proof.is_some_and(Proof::is_proved) => Self::Proved,
            Verdict::Recovered { .. } if all_recovered => Self::Recovers,
            _ => Self::Undecided,
        }
    }

    pub(super) fn fails(self) -> bool {
        matches!(self, Self::Unhealthy | Self::Metastable | Self::Vulnerable | Self::Falls)
    }

    /// The verdict on the model's own shock, qualified by what other shocks did.
    pub(super) fn label(self, report: &Report) -> String {
        let own: String = words::headline(&report.run.run.system, &report.run.run.verdict);
        let risk =
            report.risk.as_ref().ok().map(|view| &view.risk).filter(|risk| risk.is_a_danger());
        let alone = risk.map(|risk| format!("left alone it {}", risk.fate()));
        let also = alone.as_ref().map_or(String::new(), |alone| format!("; {alone}"));
        match self {
            Self::Metastable => own + &also,
            Self::Vulnerable => {
                format!("{own} after its own shock, but another tips it over{also}")
            }
            Self::Unhealthy if report.run.run.verdict.is_recovered() => format!("UNHEALTHY{also}"),
            Self::Falls => format!("FALLS OVER with no shock{also}"),
            Self::TooSlow => "PROVED to recover in the end, but too slowly to be seen".to_owned(),
            Self::Slow => format!(
                "{own}, and PROVED for every shock that its adversary allows: it recovers, sometimes slowly"
            ),
            Self::Undecided if report.run.run.verdict.is_recovered() => {
                format!("{own} after its own shock; others are undecided")
            }
            Self::Proved => format!("{own}, and PROVED for every shock that its adversary allows"),
            _ => own,
        }
    }

    pub(super) fn headline(self) -> &'static str {
        match self {
            Self::Unhealthy => "It fails even with no shock.",
            Self::Metastable => "It does not recover.",
            Self::Vulnerable => "Some shocks leave it down for good.",
            Self::Falls => "Chance alone tips it over.",
            Self::TooSlow => "It recovers in the end, but sometimes far too slowly.",
            Self::Slow => "It recovers, sometimes slowly.",
            Self::Undecided => "Whether it always recovers is undecided.",
            Self::Recovers => "It recovered from every shock tried.",
            Self::Proved => "It recovers from every shock that its adversary allows.",
        }
    }
}

pub(super) fn all(report: &Report) -> Vec<Answer> {
    let why: &str = match Standing::of(report).fails() {
        true => "What keeps it down?",
        false => "Could a loop keep it down?",
    };
    let mut answers: Vec<(&str, &str, Vec<String>)> = vec![
        ("Does it recover?", "shocks", recovery(report)),
        (
            "How long does it last with no shock?",
            "risk",
            told(&report.risk, |view| vec![view.risk.answer().join(" ")]),
        ),
        ("How large a shock tips it over?", "tipping", told(&report.tipping, tipping)),
        ("At what load is it safe?", "load", told(&report.sweep, |sweep| vec![sweep.answer()])),
        (
            why,
            "faults",
            told(&report.faults, |diagnosis| vec![story::summary(diagnosis).join(" ")]),
        ),
        ("Which remedies work?", "remedies", told(&report.remedies, remedies)),
        (
            "Does it hold under every shock?",
            "proof",
            told(&report.proof, |view| vec![certainty(report, &view.proof)]),
        ),
    ];
    let weakest =
        report.survey().map(|survey| ("Where is it weakest?", "weakest", survey.answer()));
    let answer = |(question, section, paragraphs)| Answer { question, paragraphs, section };
    answers.splice(0..0, weakest);
    // Of a system that fails, people want the cause, the cure and the way out first.
    if let Some(cause) = answers.iter().position(|it| it.0 == why).filter(|_| report.fails()) {
        let escape = report.cure.as_ref().ok().and_then(|cures| cures.escape.as_ref());
        let escape =
            escape.map(|it| ("What is the way out, if it is down now?", "escape", it.sentences()));
        let change = (CHANGE, "cure", told(&report.cure, |cures| vec![cures.advice()]));
        let cause = answers.remove(cause);
        answers.splice(0..0, [cause, change].into_iter().chain(escape));
    }
    answers.into_iter().map(answer).collect()
}

fn told<T>(part: &Part<T>, tell: impl FnOnce(&T) -> Vec<String>) -> Vec<String> {
    part.as_ref().map_or_else(|absence| vec![absence.sentence()], tell)
}

fn recovery(report: &Report) -> Vec<String> {
    let lead: &str = match (&report.run.run.verdict, Standing::of(report)) {
        (Verdict::Recovered { .. }, Standing::Proved | Standing::Slow | Standing::Recovers) => {
            "Yes."
        }
        (Verdict::Metastable { .. }, Standing::TooSlow) => "Not in any time that was watched.",
        (Verdict::Recovered { .. }, _) => "From its own shock, yes.",
        (Verdict::Metastable { .. } | Verdict::Unhealthy { .. }, _) => "No.",
        (Verdict::Recovering { .. }, _) => "Not yet.",
        (Verdict::Inconclusive { .. }, _) => "Undecided.",
    };
    [
        vec![format!("{lead} {}", report.run.story())],
        told(&report.canvas, |view| vec![view.outcomes()]),
        report.slow.iter().map(slowness).collect(),
    ]
    .concat()
}

fn slowness(run: &Run) -> String {
    let end = match run.verdict.recovered_at() {
        Some(at) => format!("it took until {}", words::moment(&run.system, at)),
        None => format!("it was still down at {}", words::moment(&run.system, run.steps())),
    };
    format!(
        "It recovers with probability 1, but bad luck can put that off: after `{}` with seed {}, {end}.",
        run.shock, run.seed
    )
}

fn tipping(tipping: &Tipping) -> Vec<String> {
    let warning: &str = match tipping.is_monotonic() {
        true => "",
        false => " The boundary is not monotonic: some harder shocks are survived.",
    };
    vec![tipping.answer() + warning]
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
    let lead: String = match &ranking.remedies[0] {
        best if best.share_survived() > 0.0 => ranking.answer(),
        _ => "None was shown to survive even the mildest shock tried.".to_owned(),
    };
    [lead].into_iter().chain(groups.into_iter().filter_map(group)).collect()
}

fn certainty(report: &Report, proof: &Proof) -> String {
    match proof.conclusion() {
        Conclusion::Proved => format!(
            "{} for all that the adversary allows: proved over {}.",
            if Standing::of(report).fails() { "Only" } else { "Yes," },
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
        Conclusion::Incomplete(_) if Standing::of(report).fails() => {
            "No. Runs were seen to fail, so there is nothing to prove.".to_owned()
        }
        Conclusion::Incomplete(Obstacle::Work { .. }) => format!(
            "That is not proved: the prover stopped after {}, as it gets only a moment here.",
            count(proof.states(), "state")
        ),
        Conclusion::Incomplete(obstacle) => format!("That is not proved, because {obstacle}."),
    }
}
