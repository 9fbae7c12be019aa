//! The `nyx` command, built for release.

use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::sync::OnceLock;

pub fn workspace() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..")
}

/// A folder for whatever the benchmark writes.
pub fn scratch() -> &'static Path {
    Path::new(env!("CARGO_TARGET_TMPDIR"))
}

pub fn build(folder: &Path, flags: &str) {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["build", "--quiet"]).args(flags.split(' ')).current_dir(folder);
    assert!(cargo.status().is_ok_and(|status| status.success()), "`cargo build {flags}` failed");
}

pub fn command(words: &str) -> Command {
    static BINARY: OnceLock<PathBuf> = OnceLock::new();
    let binary: &PathBuf = BINARY.get_or_init(|| {
        build(&workspace(), "--release --target-dir target");
        workspace().join("target/release/nyx")
    });
    let mut command: Command = Command::new(binary);
    command.args(words.split_whitespace());
    command
}

/// Runs `nyx` to its end, and returns what it printed.
pub fn nyx(words: &str) -> String {
    let output: Output = command(words).output().expect("nyx starts");
    assert!(output.status.success(), "nyx {words}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8_lossy(&output.stdout).into_owned()
}
