//! The counterexample's file format.

use std::fmt::Display;
use std::fs;
use std::io::Read;
use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value as Json};

use super::counterexample::{Counterexample, Draws};
use crate::analysis::numerals::bytes;
use crate::analysis::track::MAX_STEPS;
use crate::error::{Error, ErrorKind};

const FORMAT: &str = "nyx-counterexample";
/// Keys may be added without changing it, so long as a reader can do without them.
const VERSION: u64 = 1;
const MAX_BYTES: u64 = 256 << 20;

#[derive(Deserialize, Serialize)]
struct Stored {
    format: String,
    format_version: u64,
    #[serde(deserialize_with = "Option::deserialize")]
    model: Option<String>,
    params: Map<String, Json>,
    shock: String,
    #[serde(rename = "loop")]
    lap: Lap,
    story: Vec<String>,
    agents: Vec<(String, usize)>,
    draws: Vec<(u64, Vec<(usize, usize)>)>,
    potential: Vec<(u64, f64)>,
}

#[derive(Deserialize, Serialize)]
struct Lap {
    start: u64,
    end: u64,
}

fn damaged(problem: impl Display) -> Error {
    Error::input(format!("it is damaged: {problem}"))
}

impl Counterexample {
    /// The text of its file. Every later version of Nyx will read it.
    pub fn to_json(&self) -> String {
        // One line for each key, but the story, is easier to read than one for each number.
        let entry = |(key, value): (&String, &Json)| match key.as_str() {
            "story" | "params" => format!("  \"{key}\": {value:#}").replace('\n', "\n  "),
            _ => format!("  \"{key}\": {value}"),
        };
        let json: Json = self.json();
        let entries: Vec<String> = json.as_object().into_iter().flatten().map(entry).collect();
        format!("{{\n{}\n}}\n", entries.join(",\n"))
    }

    /// Reads what [`to_json`](Self::to_json) wrote. The error says how the text is damaged.
    pub fn from_json(text: &str) -> Result<Self, Error> {
        read(text).map_err(|error| Error::input(format!("cannot read the counterexample: {error}")))
    }

    /// Reads a file that `nyx prove --out` wrote, or that holds [`to_json`](Self::to_json).
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path: &Path = path.as_ref();
        let fail = |kind: ErrorKind, problem: &dyn Display| {
            Error::new(kind, format!("cannot read {}: {problem}", path.display()))
        };
        let mut contents: Vec<u8> = Vec::new();
        fs::File::open(path)
            .and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut contents))
            .map_err(|error| fail(ErrorKind::Io, &error))?;
        let loaded: Result<Self, Error> = match str::from_utf8(&contents) {
            _ if contents.len() as u64 > MAX_BYTES => {
                Err(Error::input(format!("it is over {}, which is the limit", bytes(MAX_BYTES))))
            }
            Ok(text) => read(text),
            Err(error) if error.error_len().is_none() => Err(damaged("it is cut short")),
            Err(_) => Err(damaged("it is not UTF-8 text")),
        };
        loaded.map_err(|error| fail(ErrorKind::Input, &error))
    }

    pub(crate) fn json(&self) -> Json {
        let params = self.params.iter().map(|(name, value)| (name.clone(), value.clone().into()));
        serde_json::json!(Stored {
            format: FORMAT.to_owned(),
            format_version: VERSION,
            model: self.model.clone(),
            params: params.collect(),
            shock: self.shock.to_string(),
            lap: Lap { start: self.lap.start, end: self.lap.end },
            story: self.story.clone(),
            agents: self.agents.clone(),
            draws: self.draws.clone().into_iter().collect(),
            potential: self.potential.clone(),
        })
    }
}

fn read(text: &str) -> Result<Counterexample, Error> {
    let text: &str = text.trim_start_matches('\u{feff}');
    let mut json: Json = serde_json::from_str(text).map_err(|error| match error.is_eof() {
        true if text.trim().is_empty() => Error::input("it is empty"),
        true => damaged(format!("it is cut short, at line {}", error.line())),
        false => damaged(format!("it is not valid JSON: {error}")),
    })?;
    // The output of `prove --format json` holds the file under one key.
    let wrapped: bool = json["counterexample"].is_object();
    if wrapped {
        json = json["counterexample"].take();
    }
    if json["format"] != FORMAT {
        return Err(Error::input(format!(
            "it is not a counterexample (its `format` is not `{FORMAT}`); `prove --out` writes one"
        )));
    }
    match json["format_version"].as_u64() {
        Some(VERSION) => {}
        Some(version) if version > VERSION => {
            return Err(Error::input(format!(
                "it has format version {version}, and this Nyx reads up to version {VERSION}; \
                 use a newer Nyx"
            )));
        }
        _ => return Err(damaged("its `format_version` is not a whole number from 1")),
    }
    // Only an error from the text itself has a line to point at.
    let stored = if wrapped { serde_json::from_value(json) } else { serde_json::from_str(text) };
    check(stored.map_err(damaged)?)
}

fn check(stored: Stored) -> Result<Counterexample, Error> {
    let Stored { model, params, shock, lap, story, agents, draws, potential, .. } = stored;
    let Lap { start, end } = lap;
    if start == 0 || start >= end || end > MAX_STEPS {
        return Err(damaged(format!(
            "its `loop` is {start}..{end}, which is not some steps from 1 to {MAX_STEPS}"
        )));
    }
    let in_order = |steps: Vec<u64>| {
        steps.is_sorted_by(|a, b| a < b) && steps.last().is_none_or(|last| *last < end)
    };
    if !in_order(draws.iter().map(|(step, _)| *step).collect()) {
        return Err(damaged("its `draws` are out of order, or come after the loop"));
    }
    if !in_order(potential.iter().map(|(step, _)| *step).collect()) {
        return Err(damaged("its `potential` is out of order, or goes past the loop"));
    }
    let (listed, mut draws) = (draws, Draws::new());
    draws.extend(listed);
    if let Some((outcome, outcomes)) = draws.values().flatten().find(|(it, of)| it >= of) {
        return Err(damaged(format!(
            "one of its `draws` has outcome {outcome} of only {outcomes}"
        )));
    }
    let setting = |(name, value): (String, Json)| match value {
        Json::String(value) => Ok((name, value)),
        _ => Err(damaged(format!("the parameter `{name}` is {value}, and must be in quotes"))),
    };
    Ok(Counterexample {
        model,
        params: params.into_iter().map(setting).collect::<Result<_, _>>()?,
        shock: shock.parse().map_err(damaged)?,
        draws,
        lap: start..end,
        agents,
        potential,
        story,
    })
}
