//! The `nyx` binary, run as a user runs it.

mod analyze;
mod canvas;
mod check;
mod config;
mod configs;
mod cure;
mod faults;
mod files;
mod list;
mod manual;
mod prove;
mod ranges;
mod risk;
mod run;
mod safe_side;
mod shards;
mod size;
mod slow;
mod sweep;
mod timers;
mod tipping;
mod unhealthy;

use std::path::Path;
use std::process::Command;

/// What a command printed, and its exit status.
#[derive(Debug)]
struct Outcome {
    status: i32,
    stdout: String,
    stderr: String,
}

/// The command, with `words` split at spaces.
fn command(words: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_nyx"));
    command.args(words.split_whitespace());
    command
}

fn nyx_in(folder: &Path, words: &str) -> Outcome {
    let output = command(words).current_dir(folder).output().unwrap();
    Outcome {
        status: output.status.code().unwrap(),
        stdout: String::from_utf8(output.stdout).unwrap(),
        stderr: String::from_utf8(output.stderr).unwrap(),
    }
}

/// Runs in an empty folder, which is then thrown away.
fn nyx(words: &str) -> Outcome {
    nyx_in(tempfile::tempdir().unwrap().path(), words)
}

/// Runs in a folder of `data`, where it must write nothing.
fn nyx_on(folder: &str, words: &str) -> Outcome {
    nyx_in(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cli/data").join(folder), words)
}

/// The flags that give a model the settings in a JSON object.
fn flags(set: &serde_json::Value) -> String {
    let set = set.as_object().unwrap().iter();
    set.map(|(name, value)| format!(" --set {name}={}", value.as_str().unwrap())).collect()
}

impl Outcome {
    /// The output of a command that must have succeeded.
    #[track_caller]
    fn ok(self) -> String {
        assert_eq!(self.status, 0, "{self:?}");
        self.stdout
    }

    #[track_caller]
    fn json(self) -> serde_json::Value {
        serde_json::from_str(&self.ok()).unwrap()
    }

    /// Asserts that it was refused as bad input, in words that include `cause`.
    #[track_caller]
    fn refused(&self, cause: &str) {
        assert_eq!((self.status, self.stdout.as_str()), (2, ""), "{self:?}");
        assert!(self.stderr.contains(cause), "{self:?}");
    }
}
