//! `nyx run`.

use std::ops::Range;

use super::Ending;
use super::flags::read_time;
use super::session::Session;
use crate::analysis::run::Run;
use crate::analysis::trial::Trial;
use crate::error::Error;
use crate::kernel::shock::Shock;
use crate::kernel::system::System;
use crate::render::run::RunView;

#[derive(clap::Args)]
#[group(skip)]
pub(super) struct Arguments {
    /// Use this shock in place of the model's own: none, or strikes such as 'surge(size=15)@20..25'
    #[arg(long, value_name = "SHOCK")]
    shock: Option<String>,

    /// Show only these watched values and potentials; workers[2].queue is one replica's, and workers[*].queue each one's
    #[arg(long, value_name = "AGENT.NAME,..")]
    columns: Vec<String>,

    /// Tell what every task does in these steps, such as 20..30, or 5s..6s where steps have a length
    #[arg(long, value_name = "FROM..TO")]
    trace: Option<String>,

    /// Trace only these agents or replicas, such as server or workers[2]
    #[arg(long, value_name = "AGENT,..", requires = "trace")]
    agent: Vec<String>,
}

pub(super) fn run(mut session: Session, arguments: Arguments) -> Result<Ending, Error> {
    let shock: Shock = arguments.shock.as_deref().map(str::parse).transpose()?.unwrap_or_default();
    if !shock.declared {
        session.subject.forget_the_guess();
    }
    session.foresee(|forecast| forecast.runs(&shock, 1.0))?;
    present(&session, &arguments, |trial| trial.shock(shock).run())
}

/// Shows the run that `make` makes of a trial with the session's settings.
pub(super) fn present(
    session: &Session,
    arguments: &Arguments,
    make: impl FnOnce(Trial) -> Result<Run, Error> + Send,
) -> Result<Ending, Error> {
    session.present(|subject, _progress| {
        let system: System = subject.model.system()?;
        let steps = arguments.trace.as_deref().map(|text| steps(&system, text)).transpose()?;
        let trial: Trial = Trial { seed: subject.seed, length: subject.length, ..system.trial() };
        let view = RunView { recover_within: subject.recover_within, ..RunView::new(make(trial)?) };
        let [columns, agents] = [&arguments.columns, &arguments.agent]
            .map(|lists| Vec::from_iter(lists.iter().flat_map(|list| names(list))));
        let trace = steps.map(|steps| view.run.trace(steps, &agents)).transpose()?;
        let columns = if columns.is_empty() { view.columns } else { view.run.columns(&columns)? };
        Ok(RunView { columns, trace, ..view })
    })
}

/// Splits a list at the commas that are not among replicas, as that of `workers[2, 3]` is.
fn names(list: &str) -> impl Iterator<Item = &str> {
    let mut is_inside = false;
    let ends_a_name = move |letter: char| {
        is_inside = letter == '[' || is_inside && letter != ']';
        letter == ',' && !is_inside
    };
    list.split(ends_a_name).map(str::trim)
}

/// Reads `FROM..TO`, `FROM..=TO` or one step.
fn steps(system: &System, text: &str) -> Result<Range<u64>, Error> {
    let step = |text: &str| {
        let time = || Some(read_time(text.trim()).ok()?.as_secs_f64() / system.seconds(1.0)?);
        text.trim().parse().ok().or_else(|| time().map(|steps| steps.round() as u64))
    };
    let read = |from: &str, to: &str, more: u64| Some(step(from)?..step(to)?.checked_add(more)?);
    let range = match (text.split_once("..="), text.split_once("..")) {
        (Some((from, last)), _) => read(from, last, 1),
        (_, Some((from, to))) => read(from, to, 0),
        _ => read(text, text, 1),
    };
    let times = if system.step_length().is_some() { ", or times such as 5s..6s" } else { "" };
    range.ok_or_else(|| {
        Error::input(format!("cannot trace `{text}`; write steps such as 20..30{times}"))
    })
}
