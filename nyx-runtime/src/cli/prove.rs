//! `nyx prove`.

use std::path::PathBuf;

use clap::value_parser;

use super::Ending;
use super::memory::Limit;
use super::session::Session;
use crate::analysis::prover::{MAX_STATES, Prover};
use crate::error::Error;
use crate::render::proof::ProofView;

#[derive(clap::Args)]
#[group(skip)]
pub(super) struct Arguments {
    /// Give up past this many states [default: as many as fit in the memory]
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..=MAX_STATES))]
    max_states: Option<u64>,

    /// Take the state to be unbounded if one run goes this long and never repeats [default: 100000]
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..))]
    max_steps: Option<u64>,
}

pub(super) fn prove(mut session: Session, arguments: Arguments) -> Result<Ending, Error> {
    // The prover keeps its own count, and at the limit says how far it got.
    session.memory = Limit::NONE;
    let folder: Option<PathBuf> = session.flags.out.clone();
    session.present(|subject, progress| {
        let mut prover: Prover = subject.model.system()?.prove();
        prover.progress = progress.clone();
        if let Some(states) = arguments.max_states {
            prover = prover.max_states(states);
        }
        if let Some(bytes) = session.flags.max_memory {
            prover = prover.max_memory(bytes);
        }
        if let Some(steps) = arguments.max_steps.or(session.flags.steps) {
            prover = prover.max_steps(steps);
        }
        Ok(ProofView { proof: prover.run()?, folder })
    })
}
