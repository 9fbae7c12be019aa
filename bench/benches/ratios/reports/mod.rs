//! The kernel and whole reports, beside those of the first release.

pub mod program;

use std::fs;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use crate::binary::{scratch, workspace};
use crate::measure::{Target, fastest, figure, footprint, ratio};
use crate::storm::SWEEP;

/// With this set, the benchmark is `program`.
pub const AS_PROGRAM: &str = "NYX_BENCH_AS_PROGRAM";

pub const FIRST_RELEASE: &str = "d66fb46";
const ANALYZE: &str =
    "analyze rpc --set workers=200 --set service_time=5ms --set rate=20000 --set timeout=1s";
const PROVE: &str =
    "prove membership --set manager=mft --set workers=6 --set w_min=3 --set crashes=2";

fn succeed(command: &mut Command) {
    assert!(command.status().is_ok_and(|status| status.success()), "{command:?} failed");
}

/// The sources of the first release, from git.
pub fn first_release() -> PathBuf {
    let folder = scratch().join(FIRST_RELEASE);
    if !folder.join("Cargo.lock").exists() {
        let archive = folder.with_extension("tar");
        fs::create_dir_all(&folder).expect("the target folder can be written");
        let mut git = Command::new("git");
        succeed(git.args(["archive", FIRST_RELEASE, "-o"]).arg(&archive).current_dir(workspace()));
        succeed(Command::new("tar").arg("-xf").arg(archive).current_dir(&folder));
    }
    folder
}

fn first_program() -> PathBuf {
    let folder = first_release();
    let (source, path) = (include_str!("program.rs"), folder.join("models/examples/program.rs"));
    if fs::read_to_string(&path).ok().as_deref() != Some(source) {
        fs::write(path, source).expect("the target folder can be written");
    }
    let build = "build --release --quiet --example program --target-dir target";
    succeed(Command::new(env!("CARGO")).args(build.split(' ')).current_dir(&folder));
    folder.join("target/release/examples/program")
}

pub fn compare() {
    let programs = [first_program(), std::env::current_exe().expect("it has a path")];
    let commands = |words: &str| {
        programs.each_ref().map(|program| {
            let mut command = Command::new(program);
            command.args(words.split(' ')).env(AS_PROGRAM, "1").current_dir(scratch());
            command.stdout(Stdio::null());
            command
        })
    };
    for (what, words) in [
        ("the storm on the kernel alone", "kernel"),
        ("the storm in nyx sweep", SWEEP),
        ("a proof", PROVE),
    ] {
        let [mut then, mut now] = commands(words);
        let [then, now] = fastest(15, [&mut || succeed(&mut then), &mut || succeed(&mut now)]);
        ratio(&format!("{what}, now / then"), now / then, Target::AtMost(1.0));
    }
    for (words, time, memory) in [(ANALYZE, 0.2, Some(0.5)), ("faults shop", 0.05, None)] {
        let [then, now] = commands(words).each_mut().map(footprint);
        println!("  nyx {words}");
        for (who, (seconds, megabytes)) in [(FIRST_RELEASE, then), ("now", now)] {
            figure(&format!("  {who}"), seconds, &format!("s and {megabytes:.0} MB"));
        }
        ratio("  time, now / then", now.0 / then.0, Target::AtMost(time));
        memory.iter().for_each(|most| ratio("  memory", now.1 / then.1, Target::AtMost(*most)));
    }
}
