//! Systems of production size, and what ten times the services or the rate costs.

use std::fs;

use crate::binary::{command, scratch, workspace};
use crate::measure::{Target, figure, footprint, ratio};

const OUTAGE: &str = "run rpc --set rate=200000 --set workers=670 --set service_time=2ms \
                      --set timeout=30s --set shock_for=10min";

/// The parts of a system file, under new names that end in `number`.
fn copy(parts: &str, number: usize) -> String {
    let heading = |line: &str| Some(line.strip_prefix('[')?.split(['.', ']']).nth(1)?.to_owned());
    parts.lines().filter_map(heading).fold(parts.to_owned(), |text, name| {
        let forms = [(".", "]"), (".", "."), ("to = \"", "\"")];
        forms.iter().fold(text, |text, (before, after)| {
            text.replace(
                &format!("{before}{name}{after}"),
                &format!("{before}{name}{number}{after}"),
            )
        })
    })
}

/// The same with ten times the requests, and the workers and connections to match.
fn busier(parts: &str) -> String {
    ["rate = ", "workers = ", "pool = "].iter().fold(parts.to_owned(), |text, key| {
        let tenfold = |(index, piece): (usize, &str)| {
            let digits = piece.find(|letter: char| !letter.is_ascii_digit()).filter(|_| index > 0);
            digits.map_or(piece.to_owned(), |at| format!("{}0{}", &piece[..at], &piece[at..]))
        };
        Vec::from_iter(text.split(key).enumerate().map(tenfold)).join(key)
    })
}

pub fn compare() {
    let (seconds, megabytes) = footprint(&mut command(OUTAGE));
    figure(
        "200,000 requests a second, out for 10 minutes",
        seconds,
        &format!("s and {megabytes:.0} MB"),
    );

    let example = workspace().join("models/examples/marketplace");
    fs::copy(example.join("envoy.yaml"), scratch().join("envoy.yaml")).expect("it is there");
    let text = fs::read_to_string(example.join("system.toml")).expect("it is there");
    let (top, parts) = text.split_at(text.find("\n[").expect("it has parts"));
    let analyze = |what: &str, parts: String| {
        fs::write(scratch().join("system.toml"), format!("{top}{parts}")).expect("it is written");
        let (seconds, megabytes) = footprint(command("analyze system.toml").current_dir(scratch()));
        figure(&format!("nyx analyze, {what}"), seconds, &format!("s and {megabytes:.0} MB"));
        seconds
    };
    let once = analyze("40 services", parts.to_owned());
    let wider = analyze("400 services", (0..10).map(|number| copy(parts, number)).collect());
    ratio("400 services / 40", wider / once, Target::AtMost(12.0));
    let busier = analyze("40 services at ten times the rate", busier(parts));
    ratio("ten times the rate", busier / once, Target::AtMost(12.0));
}
