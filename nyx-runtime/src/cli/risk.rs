//! `nyx risk`.

use super::Ending;
use super::session::Session;
use crate::analysis::risk::span::Span;
use crate::analysis::sweep::lifetimes::Lifetimes;
use crate::analysis::sweep::runner::Runner;
use crate::error::Error;
use crate::kernel::system::System;
use crate::render::risk::RiskView;

/// The share of the effort that each value of a varied parameter gets.
const EACH: f64 = 0.25;
#[derive(clap::Args)]
#[group(skip)]
pub(super) struct Arguments {
    /// The time within which a fall should be unlikely: 30d, 12h, or a number of steps [default: 30d, or 1e6 steps where a step has no length]
    #[arg(long, value_name = "TIME")]
    within: Option<String>,

    /// Plot the lifetime against a parameter, and find the last value that lasts: rate=100..200
    #[arg(long, value_name = "NAME=LOW..HIGH")]
    vary: Option<String>,
}

pub(super) fn risk(mut session: Session, arguments: Arguments) -> Result<Ending, Error> {
    if session.flags.steps.is_some() {
        return Err(Error::input(
            "`risk` takes no `--steps`; give the time with `--within`, and the work with `--effort`",
        ));
    }
    session.subject.forget_the_guess();
    let within: Option<Span> = arguments.within.as_deref().map(str::parse).transpose()?;
    let search = |system: &System, share: f64| {
        let search =
            system.risk().seed(session.subject.seed).effort(share * session.subject.effort);
        within.into_iter().fold(search, |search, time| search.within(time))
    };
    match &arguments.vary {
        Some(range) => session.present(|subject, progress| {
            Lifetimes::find(&Runner::new(subject.setup(progress)), range, |system| {
                search(system, EACH)
            })
        }),
        None => session.present(|subject, progress| {
            let mut search = search(&subject.model.system()?, 1.0);
            search.progress = progress.clone();
            RiskView::new(search.run()?, session.flags.out.clone())
        }),
    }
}
