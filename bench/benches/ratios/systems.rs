//! Whole answers on ordinary systems, against a plain simulator's survey of the same files.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::binary::{build, command, scratch, workspace};
use crate::measure::{Footprint, Target, figure, footprint, ratio};

/// The plain simulator has no caches.
const NOT_PLAIN: &str = "shop";

fn files(folder: &str) -> Vec<(String, PathBuf)> {
    let entries = fs::read_dir(workspace().join(folder)).expect("it is there");
    let mut paths = Vec::from_iter(entries.map(|entry| entry.expect("it is there").path()));
    paths.sort();
    let name = |path: &Path| path.file_stem().unwrap_or_default().display().to_string();
    paths.into_iter().map(|path| (name(&path), path)).collect()
}

fn nyx(verb: &str, path: &Path) -> Footprint {
    footprint(command(verb).arg(path).current_dir(scratch()))
}

/// Builds the plain simulator, and gives its path.
fn plain() -> PathBuf {
    build(&workspace().join("bench"), "--profile bench --example plain");
    scratch().join("../release/examples/plain")
}

pub fn compare() {
    let (systems, plain) = (files("bench/systems"), plain());
    let (mut baseline, mut checks, mut reports) = (0.0, Vec::new(), 0.0);
    let mut later = Vec::new();
    for (name, path) in &systems {
        let check = nyx("check", path).show(&format!("nyx check {name}"));
        let report = nyx("analyze", path);
        report.show("  analyze");
        if name != NOT_PLAIN {
            let mut plain = Command::new(&plain);
            let survey = footprint(plain.arg(path).arg("survey")).show("  the plain survey");
            (baseline, reports) = (baseline + survey, reports + report.cpu);
            checks.push(check);
            if name == "twenty" {
                ratio("  run / that survey", nyx("run", path).cpu / survey, Target::AtMost(0.5));
            }
        }
        if ["boutique", "shop"].contains(&name.as_str()) {
            ratio("  memory of analyze / 300 MB", report.megabytes / 300.0, Target::AtMost(1.0));
            later.push((format!("analyze {name}"), report.cpu));
        }
    }
    for (name, path) in files("models/tests/cli/data/incidents") {
        later.push((format!("cure {name}"), nyx("cure", &path).cpu));
    }

    figure("the baseline: all the plain surveys", baseline, "s of CPU");
    ratio("all checks / baseline", checks.iter().sum::<f64>() / baseline, Target::AtMost(3.0));
    let slowest = checks.into_iter().fold(0.0, f64::max);
    ratio("the slowest check / baseline", slowest / baseline, Target::AtMost(1.5));
    ratio("all reports / baseline", reports / baseline, Target::AtMost(15.0));
    for (what, cpu) in later {
        ratio(&format!("{what} / baseline"), cpu / baseline, Target::AtMost(0.333));
    }
}
