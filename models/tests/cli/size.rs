//! Long work is estimated, and what is too long or too large is refused.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use crate::{command, nyx};

const LARGE: &str = "run rpc --set workers=50 --set service_time=5ms --set rate=6000 --format json";

#[test]
fn long_work_is_estimated_before_it_starts_and_short_work_is_not() {
    let mut long = command("canvas rpc --runs 10000000 --steps 10000000 --threads 1");
    let mut child = long.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    let first = BufReader::new(child.stderr.take().unwrap()).lines().next();
    child.kill().and_then(|()| child.wait()).unwrap();
    let first = first.unwrap().unwrap();
    assert!(
        first.starts_with("Estimate: roughly") && first.contains("runs of 10,000,000 steps"),
        "{first}"
    );
    assert!(!nyx("run retry-storm").stderr.contains("Estimate"));
}

#[test]
fn work_that_cannot_finish_is_refused() {
    nyx("canvas rpc --set arrivals=poisson --runs 10000000 --steps 10000000")
        .refused("the limit is 5e12");
}

#[test]
fn work_past_the_limit_on_memory_ends_with_an_error() {
    let long = "run rpc --set attempts=1 --set arrivals=poisson --steps 1000000";
    nyx(&format!("{long} --max-memory 20MiB")).refused("over 20 MiB of memory");
    nyx(&format!("{long} --max-memory 2GiB")).ok();
}

#[test]
fn a_result_says_when_it_was_scaled_down() {
    let (scaled, exact) = (nyx(LARGE).json(), nyx(&format!("{LARGE} --exact")).json());
    assert!(
        scaled["scale"].as_f64() > Some(2.0) && scaled["notes"].to_string().contains("Scaled down")
    );
    assert!(exact["scale"] == 1.0 && exact["notes"][0].is_null());
    assert_eq!(scaled["verdict"], exact["verdict"]);
    // Here only one cell is large.
    let sweep =
        nyx("sweep rpc --set service_time=5ms --set rate=6000 --vary workers=4,50 --format json");
    assert_eq!(sweep.json()["scale"], scaled["scale"]);
}
