//! `nyx faults`.

use super::Ending;
use super::forecast::FAULTS_RUNS;
use super::session::Session;
use crate::analysis::faults::{DEFAULT_RUNS, FaultSearch};
use crate::error::Error;
use crate::kernel::shock::Shock;

#[derive(clap::Args)]
#[group(skip)]
pub(super) struct Arguments {
    /// Try this shock first, in place of the model's own: strikes such as 'surge(size=15)@20..25'
    #[arg(long, value_name = "SHOCK")]
    shock: Option<String>,

    /// Try at most this many shocks; all but the first are drawn from the adversary
    #[arg(long, value_name = "N", default_value_t = DEFAULT_RUNS as u64)]
    runs: u64,

    /// Give an agent this many steps to absorb a write [default: 4, or more in a slow model]
    #[arg(long, value_name = "STEPS")]
    window: Option<u64>,
}

pub(super) fn faults(session: Session, arguments: Arguments) -> Result<Ending, Error> {
    let shock: Shock = arguments.shock.as_deref().map(str::parse).transpose()?.unwrap_or_default();
    session.foresee(|forecast| {
        forecast.runs(&shock, FAULTS_RUNS);
        Ok(())
    })?;
    session.present(|subject, progress| {
        let mut search: FaultSearch = subject.model.system()?.faults().progress(progress);
        search.length = subject.length;
        if let Some(window) = arguments.window {
            search = search.window(window);
        }
        search.shock(shock).seed(subject.seed).runs(arguments.runs).run()
    })
}
