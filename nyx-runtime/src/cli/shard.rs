//! One share of a sweep, as a file.

use std::fs::File as Handle;
use std::io::Read;
use std::path::Path;
use std::str::FromStr;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::{Value as Json, json};
use xxhash_rust::xxh3::xxh3_64;

use crate::analysis::sweep::axis::Axis;
use crate::analysis::sweep::cell::{settings_at, size};
use crate::analysis::sweep::stock::Stock;
use crate::analysis::track::Track;
use crate::error::Error;
use crate::kernel::shock::Shock;
use crate::parameters::Provenance;
use crate::render::File;
use crate::render::subject::Subject;

const FORMAT: &str = "nyx-shard";
const VERSION: u64 = 1;
const MAX_SHARDS: u64 = 10_000;
const MAX_BYTES: u64 = 512 << 20;
/// A model is known by the first steps of one cell: this many, or as many as this much work buys.
const PRINT: [u64; 2] = [2_000, 1_000_000];

/// `K/N`, with `number` from 1.
#[derive(Clone, Copy, Debug)]
pub(super) struct Share {
    pub(super) number: u64,
    pub(super) of: u64,
}

#[derive(Deserialize, Serialize)]
pub(super) struct Shard {
    pub(super) number: u64,
    pub(super) cells: usize,
    pub(super) sweep: Identity,
    pub(super) outcomes: Arc<Stock>,
}

/// All that the shards of one sweep have in common, which is enough to make it again.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
pub(super) struct Identity {
    pub(super) model: String,
    pub(super) set: Vec<String>,
    pub(super) vary: Vec<String>,
    pub(super) runs: u64,
    pub(super) seed: u64,
    pub(super) steps: Option<u64>,
    pub(super) finer: u32,
    pub(super) exact: bool,
    pub(super) shards: u64,
    /// Stands for what the model's file says, if it has one.
    pub(super) file: String,
    /// Stands for how the model behaves.
    pub(super) course: String,
    pub(super) notes: Vec<String>,
}

/// Why a file cannot be used.
pub(super) enum Unfit {
    Damaged(String),
    /// It is sound as far as can be told, so it is not to be overwritten. This follows its name.
    Foreign(String),
}

impl FromStr for Share {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let read = |number: &str| number.trim().parse::<u64>().ok();
        match text.split_once('/').and_then(|(number, of)| read(number).zip(read(of))) {
            // Some schedulers count their jobs from 0, so that stands for the last.
            Some((number, of @ 1..=MAX_SHARDS)) if number <= of => {
                Ok(Self { number: if number == 0 { of } else { number }, of })
            }
            _ => Err(format!(
                "write K/N, such as 2/8, with K at most N and N from 1 to {MAX_SHARDS}"
            )),
        }
    }
}

impl Share {
    pub(super) fn file_name(self) -> String {
        format!("shard-{}-of-{}.json", self.number, self.of)
    }
}

fn checksum(body: &Json) -> String {
    format!("{:016x}", xxh3_64(body.to_string().as_bytes()))
}

impl Shard {
    pub(super) fn file(&self) -> File {
        let body = json!(self);
        let whole = json!({
            "format": FORMAT,
            "format_version": VERSION,
            "checksum": checksum(&body),
            "shard": body,
        });
        let share = Share { number: self.number, of: self.sweep.shards };
        File::new(&share.file_name(), format!("{whole}\n"))
    }

    pub(super) fn load(path: &Path) -> Result<Self, Unfit> {
        let mut bytes = Vec::new();
        let read = Handle::open(path).and_then(|file| file.take(MAX_BYTES).read_to_end(&mut bytes));
        read.map_err(|error| Unfit::Foreign(format!("cannot be read: {error}")))?;
        let damaged = |error: serde_json::Error| Unfit::Damaged(error.to_string());
        let mut whole: Json = serde_json::from_slice(&bytes).map_err(damaged)?;
        if whole["format"] != FORMAT {
            return Err(Unfit::Foreign("is no shard".to_owned()));
        } else if whole["format_version"] != VERSION {
            let version = &whole["format_version"];
            return Err(Unfit::Foreign(format!(
                "has format version {version}, and this Nyx reads version {VERSION}"
            )));
        } else if whole["checksum"] != checksum(&whole["shard"]) {
            return Err(Unfit::Damaged("its checksum is wrong".to_owned()));
        }
        let shard: Self = serde_json::from_value(whole["shard"].take()).map_err(damaged)?;
        let is_sound = (1..=shard.sweep.shards).contains(&shard.number)
            && shard.sweep.shards <= MAX_SHARDS
            && shard.sweep.finer > 0;
        is_sound.then_some(shard).ok_or(Unfit::Damaged("a number is out of range".to_owned()))
    }
}

impl Identity {
    pub(super) fn of(
        subject: &Subject,
        vary: &[String],
        axes: &[Axis],
        runs: u64,
        shards: u64,
    ) -> Self {
        let model = &subject.model;
        let course = |index: u64| -> Result<u64, Error> {
            let system = settings_at(axes, index).apply(model)?.system()?;
            let mut track = Track::new(system.start(&Shock::default(), subject.seed)?);
            track.simulation.warm_up = 0;
            for steps in 1..=PRINT[0] {
                if track.simulation.work() < PRINT[1] {
                    track.extend_to(steps as usize)?;
                }
            }
            Ok(track.series.fingerprint())
        };
        let course = (0..size(axes).min(100)).find_map(|index| course(index).ok());

        let stated = model.values().filter(|(parameter, _)| {
            matches!(parameter.provenance(), Some(Provenance::Stated { .. }))
        });
        let stated =
            Vec::from_iter(stated.map(|(parameter, value)| json!([parameter.name(), value])));
        Self {
            model: model.name.to_string(),
            set: subject.settings(),
            vary: vary.to_vec(),
            runs,
            seed: subject.seed,
            steps: subject.length.given(),
            finer: model.detail.finer,
            exact: model.detail.is_exact,
            shards,
            file: checksum(&json!(stated)),
            course: checksum(&json!(course)),
            notes: subject.notes.clone(),
        }
    }

    /// The first way in which it is not `other`, to follow "as".
    pub(super) fn difference(&self, other: &Self) -> String {
        let (ours, theirs) = (json!(self), json!(other));
        let mut keys = ours.as_object().into_iter().flatten();
        match keys.find(|(key, value)| theirs[key] != **value) {
            Some((key, value)) if key != "file" && key != "course" => {
                format!("its `{key}` is {value} and not {}", theirs[key])
            }
            _ => "it was made by another version of the model or its file".to_owned(),
        }
    }
}
