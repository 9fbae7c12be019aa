//! Outcomes that are kept, so that runs made in one process can serve a sweep in another.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use serde::{Deserialize, Serialize};

use super::outcome::{Outcome, StoredOutcome};
use super::settings::Settings;
use crate::error::Error;
use crate::kernel::shock::Shock;

/// It holds for one model, seed, length and number of runs.
#[derive(Default, Deserialize, Serialize)]
pub(crate) struct Stock(Mutex<BTreeMap<String, Item>>);

#[derive(Deserialize, Serialize)]
struct Item(#[serde(with = "StoredOutcome")] Outcome);

impl Stock {
    /// The outcome of `settings` under `shock`, which `find` gives unless it is known.
    pub(super) fn outcome(
        &self,
        settings: &Settings,
        shock: &Shock,
        find: impl FnOnce() -> Result<Outcome, Error>,
    ) -> Result<Outcome, Error> {
        let key = format!("{settings}; {shock}");
        if let Some(Item(known)) = self.items().get(&key) {
            return Ok(known.clone());
        }
        find().inspect(|found| drop(self.items().insert(key, Item(found.clone()))))
    }

    pub(crate) fn len(&self) -> usize {
        self.items().len()
    }

    pub(crate) fn take_in(&self, other: &Self) {
        self.items().append(&mut other.items());
    }

    fn items(&self) -> MutexGuard<'_, BTreeMap<String, Item>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
