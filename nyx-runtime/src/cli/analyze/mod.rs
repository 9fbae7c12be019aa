//! `nyx analyze`.

use std::path::{Path, PathBuf};

use super::Ending;
use super::canvas::Arguments;
use super::session::Session;
use crate::analysis::canvas::{Canvas, Field};
use crate::analysis::conditions::Length;
use crate::analysis::contrast::Contrast;
use crate::analysis::cure::{self, CureSearch, Cures};
use crate::analysis::faults::FaultSearch;
use crate::analysis::faults::diagnosis::Diagnosis;
use crate::analysis::progress::Progress;
use crate::analysis::run::Run;
use crate::analysis::sweep::runner::Setup;
use crate::analysis::sweep::suggested;
use crate::analysis::trial::Trial;
use crate::error::{Error, ErrorKind};
use crate::kernel::panic;
use crate::kernel::system::System;
use crate::render::canvas::FieldView;
use crate::render::proof::ProofView;
use crate::render::report::{Absence, Part, Report, Weakest};
use crate::render::risk::RiskView;
use crate::render::run::RunView;
use crate::render::subject::Subject;

mod aim;
#[cfg(test)]
mod tests;

const FOLDER: &str = "nyx-out";
/// About a second or two of the prover's work. A limit of time would vary with the machine.
const PROOF_WORK: u64 = 200_000_000;
const RISK_EFFORT: f64 = 0.3;

/// Writes the report even if the model's code fails in one analysis, and then gives that error.
pub(super) fn analyze(mut session: Session, arguments: Arguments) -> Result<Ending, Error> {
    let usual: PathBuf = Path::new(FOLDER).join(folder_name(&session.subject.model.name));
    let folder: PathBuf = session.flags.out.get_or_insert(usual).clone();
    session
        .foresee(|forecast| forecast.report(arguments.canvas(&session.subject)?, RISK_EFFORT))?;
    let mut failure: Option<Error> = None;
    let ending: Ending = session.present_about(|asked, progress| {
        // Mistakes are refused before any long work.
        drop(arguments.canvas(asked)?);
        let (subject, weakest) = aim::at_weakest(asked, progress)?;
        let report = report(&subject, weakest, &arguments, folder, progress)?;
        failure = report.failure().cloned();
        Ok((subject, report))
    })?;
    failure.map_or(Ok(ending), |error| {
        Err(Error::new(error.kind(), format!("the report lacks a part: {error}")))
    })
}

/// A model's name, or a file's with its route, as one plain component of a path.
fn folder_name(model: &str) -> String {
    let (path, route) = model.split_once('#').unwrap_or((model, ""));
    let name = format!("{}-{route}", Path::new(path).file_stem().unwrap_or_default().display());
    let words = name.split(|letter: char| !letter.is_alphanumeric() && letter != '_');
    let name = Vec::from_iter(words.filter(|word| !word.is_empty())).join("-");
    if name.is_empty() { "model".to_owned() } else { name.chars().take(60).collect() }
}

fn report(
    subject: &Subject,
    weakest: Option<Weakest>,
    arguments: &Arguments,
    folder: PathBuf,
    progress: &Progress,
) -> Result<Report, Error> {
    let system: System = subject.model.system()?;
    let mut report = Report { weakest, ..gather(subject, &system, arguments, folder, progress)? };
    if let Some(trial) = overruled(&report).filter(|_| subject.length.given().is_none()) {
        let patient = Subject { length: Length::Patiently, ..subject.clone() };
        let (canvas, setup) = (arguments.canvas(&patient)?, patient.setup(progress));
        let run = |trial: Trial| Trial { length: patient.length, ..trial }.run();
        report.slow = Some(run(trial)?);
        report.run = RunView::new(run(system.trial().seed(subject.seed))?);
        report.canvas = attempt(|| canvas.run_reporting(progress).map(FieldView));
        report.tipping = studied("shock to vary", "shock", || suggested::tipping(&setup));
        report.faults = faults(&patient, &system);
        let field: Option<&Field> = report.canvas.as_ref().ok().map(|view| &view.0);
        report.contrast = attempt(|| Contrast::new(&report.run.run, subject.length, field));
        report.slow = field.and_then(Field::first_failure).map(run).transpose()?.or(report.slow);
    } else {
        report.slow = overruled(&report).map(Trial::run).transpose()?;
    }
    if report.fails() {
        report.cure = cure(subject, &report, progress);
    }
    Ok(report)
}

/// A sampled run that was taken for a failure, though the proof covers its shock.
fn overruled(report: &Report) -> Option<Trial> {
    let own = &report.run.run;
    let is_proved = report.proof.as_ref().is_ok_and(|view| view.proof.is_proved());
    let again = |run: &Run| run.system.trial().shock(run.shock.clone()).seed(run.seed);
    let searched = report.faults.as_ref().ok().and_then(|diagnosis| diagnosis.failure.as_ref());
    // With threats, the model's own shock may lie beyond them.
    let is_covered = |run: &&Run| {
        run.verdict.is_metastable() && (!run.shock.declared || run.system.plan.threats.is_empty())
    };
    let sampled = report.canvas.as_ref().ok().and_then(|view| view.0.first_failure());
    sampled.or(searched.into_iter().chain([own]).find(is_covered).map(again)).filter(|_| is_proved)
}

fn faults(subject: &Subject, system: &System) -> Part<Diagnosis> {
    let mut search: FaultSearch = system.faults().seed(subject.seed);
    search.length = subject.length;
    attempt(|| search.run())
}

fn cure(subject: &Subject, report: &Report, progress: &Progress) -> Part<Cures> {
    dear(subject, "cure")?;
    if subject.length.given().is_some() {
        return Err(Absence::Skipped("Not tried: `cure` takes no `--steps`.".to_owned()));
    }
    let (aims, cause) = (Some(cure::aims(report.survey())), report.faults.as_ref().ok().cloned());
    attempt(|| {
        CureSearch { aims, cause, is_brief: true, ..CureSearch::new(subject.setup(progress)) }.run()
    })
}

/// In a large graph the analysis of `verb` takes minutes, so it is left to its own command.
fn dear(subject: &Subject, verb: &str) -> Part<()> {
    let command = subject.command(verb, &[]);
    let reason = format!("Not tried in so large a system: `{command}`");
    let is_large = attempt(|| subject.model.study())?.__is_large();
    if is_large { Err(Absence::Skipped(reason)) } else { Ok(()) }
}

fn gather(
    subject: &Subject,
    system: &System,
    arguments: &Arguments,
    folder: PathBuf,
    progress: &Progress,
) -> Result<Report, Error> {
    let canvas: Canvas = arguments.canvas(subject)?;
    let run: Run = Trial { length: subject.length, ..system.trial().seed(subject.seed) }.run()?;
    let dear = |verb: &str| dear(subject, verb);
    let sampled = || {
        let canvas: Part<FieldView> = attempt(|| canvas.run_reporting(progress).map(FieldView));
        let setup: Setup = subject.setup(progress);
        let tipping = dear("tipping")
            .and_then(|()| studied("shock to vary", "shock", || suggested::tipping(&setup)));
        let sweep = dear("sweep")
            .and_then(|()| studied("load to vary", "load", || suggested::load_map(&setup)));
        let remedies = studied("remedy", "remedy", || suggested::ranking(&setup));
        progress.begin("", None);
        (canvas, tipping, sweep, remedies)
    };
    // These have long stretches on one thread, so they run beside the rest.
    let searched = || {
        let proof = attempt(|| system.prove().max_work(PROOF_WORK).run());
        let proof = proof.map(|proof| ProofView { proof, folder: Some(folder.clone()) });
        let risk = system.risk().seed(subject.seed).effort(RISK_EFFORT);
        (
            faults(subject, system),
            proof,
            attempt(|| RiskView::new(risk.run()?, Some(folder.clone()))),
        )
    };
    let ((faults, proof, risk), (canvas, tipping, sweep, remedies)) =
        rayon::join(searched, sampled);
    let field: Option<&Field> = canvas.as_ref().ok().map(|view| &view.0);
    let contrast: Part<Contrast> = attempt(|| Contrast::new(&run, subject.length, field));
    let (run, options): (RunView, Vec<String>) = (RunView::new(run), arguments.words());
    Ok(Report {
        run,
        contrast,
        canvas,
        tipping,
        sweep,
        risk,
        slow: None,
        weakest: None,
        cure: Err(Absence::Skipped("Nothing was seen to fail, so no cure was sought.".to_owned())),
        faults,
        remedies,
        proof,
        options,
    })
}

/// The user's input was checked by now, so an analysis that refuses it merely does not apply.
fn attempt<T>(work: impl FnOnce() -> Result<T, Error>) -> Part<T> {
    let result = panic::guard(|| "the analysis".to_owned(), work).and_then(|result| result);
    result.map_err(|error| match error.kind() {
        ErrorKind::Input => Absence::Skipped(format!("Not tried: {error}.")),
        _ => Absence::Failed(error),
    })
}

/// An analysis that needs the model's study to name `what`, with this `method`.
fn studied<T>(
    what: &str,
    method: &str,
    work: impl FnOnce() -> Result<Option<T>, Error>,
) -> Part<T> {
    attempt(work)?.ok_or_else(|| {
        Absence::Skipped(format!("Not tried: the model names no {what} in `Study::{method}`."))
    })
}
