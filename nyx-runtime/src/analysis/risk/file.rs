//! A fall, as a file that `run --replay` takes.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value as Json};

use crate::analysis::track::MAX_STEPS;
use crate::analysis::trial::Trial;
use crate::error::Error;
use crate::kernel::shock::Shock;
use crate::parameters::AnyModel;

const FORMAT: &str = "nyx-fall";
const VERSION: u64 = 1;
const MAX_BYTES: u64 = 256 << 20;

#[derive(Debug, Deserialize, Serialize)]
pub(crate) struct SavedFall {
    format: String,
    format_version: u64,
    pub(crate) model: String,
    /// Each value as `--set` takes it.
    params: Map<String, Json>,
    finer: u32,
    /// A file that does not say was made with every request simulated.
    exact: Option<bool>,
    seed: u64,
    steps: Option<u64>,
    /// Each step at which the run took a new seed, with that seed.
    luck: Vec<(u64, u64)>,
}

impl SavedFall {
    pub(crate) fn new(model: &AnyModel, fall: &Trial) -> Self {
        let params =
            model.values().map(|(known, value)| (known.name.to_string(), value.to_string().into()));
        Self {
            format: FORMAT.to_owned(),
            format_version: VERSION,
            model: model.name.to_string(),
            params: params.collect(),
            finer: model.detail.finer,
            exact: Some(fall.system.scale() == 1.0),
            seed: fall.seed,
            steps: fall.length.given(),
            luck: fall.luck.clone(),
        }
    }

    /// Reads a file. It gives `None` for one that does not say that it is a fall.
    pub(crate) fn load(path: &Path) -> Result<Option<Self>, Error> {
        let mut text = String::new();
        let read = File::open(path).and_then(|file| file.take(MAX_BYTES).read_to_string(&mut text));
        let text = text.trim_start_matches('\u{feff}');
        if read.is_err() || !text.contains(&format!("\"{FORMAT}\"")) {
            return Ok(None);
        }
        let damaged = |error: serde_json::Error| Error::input(format!("it is damaged: {error}"));
        let json: Json = serde_json::from_str(text).map_err(damaged)?;
        if json["format"] != FORMAT {
            return Ok(None);
        } else if json["format_version"] != VERSION {
            return Err(Error::input(format!(
                "it has format version {}, and this Nyx reads version {VERSION}",
                json["format_version"]
            )));
        }
        let saved: Self = serde_json::from_value(json).map_err(damaged)?;
        let steps = || saved.luck.iter().map(|(step, _)| *step);
        match steps().is_sorted() && steps().all(|step| step < MAX_STEPS) && saved.finer > 0 {
            true => Ok(Some(saved)),
            false => Err(Error::input(
                "it is damaged: its `luck` is out of order, or a number is out of range",
            )),
        }
    }

    /// Gives `model` the parameters that it fell with.
    pub(crate) fn configure(&self, model: &mut AnyModel) -> Result<(), Error> {
        if *model.name != self.model {
            return Err(Error::input(format!(
                "the fall is of the model `{}`, not `{}`",
                self.model, model.name
            )));
        }
        model.detail.finer = self.finer;
        self.params.iter().try_for_each(|(name, value)| match value {
            Json::String(text) => model.set(name, text),
            _ => Err(Error::input(format!(
                "the parameter `{name}` is {value}, and must be in quotes"
            ))),
        })?;
        let is_scaled = || model.system().is_ok_and(|system| system.scale() > 1.0);
        model.detail.is_exact = self.exact != Some(false) && is_scaled();
        Ok(())
    }

    /// Makes `trial` take its course.
    pub(crate) fn steer(&self, trial: Trial) -> Trial {
        let steps = trial.length.given().or(self.steps);
        let trial = Trial { luck: self.luck.clone(), ..trial.shock(Shock::none()).seed(self.seed) };
        steps.into_iter().fold(trial, Trial::steps)
    }
}
