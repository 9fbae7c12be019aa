//! A sweep gives every setting the same shock, and any time to recover. `check` asks for more.

use super::outcome::Outcome;
use super::runner::{Runner, Setup};
use super::settings::Settings;
use crate::analysis::check::{Check, CheckSearch};
use crate::analysis::conditions::Length;
use crate::analysis::judge::{SLOW, too_slow};
use crate::error::Error;
use crate::kernel::shock::Shock;
use crate::kernel::simulation::Simulation;

impl Runner {
    /// What `check` makes of a setting, if the model has parts to strike that one shock leaves alone.
    pub(super) fn check(&self, settings: &Settings) -> Result<Option<Check>, Error> {
        let has_parts = self.system(settings).is_ok_and(|it| it.has_parts());
        if !has_parts || self.setup.length != Length::UntilDecided {
            return Ok(None);
        }
        let model = settings.apply(&self.setup.model)?;
        CheckSearch::new(Setup { model, ..self.setup.clone() }).at_a_point().map(Some)
    }

    /// Whether the typical run of a setting came back later than `check` allows.
    pub(super) fn is_too_slow(&self, settings: &Settings, outcome: &Outcome) -> bool {
        let (Some(taken), within) = (outcome.time_to_recover(), self.setup.recover_within) else {
            return false;
        };
        let is_late = |run: Simulation| {
            taken.steps > too_slow(&run.system, run.shocks.span.end - run.shocks.span.start, within)
        };
        taken.seconds > Some(within.unwrap_or(SLOW).as_secs_f64())
            && self
                .system(settings)
                .and_then(|it| it.start(&Shock::default(), 0))
                .is_ok_and(is_late)
    }
}
