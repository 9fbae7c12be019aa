//! `nyx check`, and the commands that must agree with it.

use serde_json::{Value, json};

use crate::{flags, nyx, nyx_in, nyx_on};

const SYSTEMS: &str = "../../../../bench/systems";

/// What `check` says of a model, whose exit status must go with that.
fn check(folder: &str, model: &str) -> Value {
    let outcome = nyx_on(folder, &format!("check {model} --format json"));
    let json: Value = serde_json::from_str(&outcome.stdout).expect(&outcome.stderr);
    assert_eq!(outcome.status, i32::from(json["result"] != "pass"), "{json}");
    json
}

/// The failure of a model, which `run` must show too.
fn failure(folder: &str, model: &str) -> Value {
    let failure = check(folder, model)["failure"].clone();
    let run = format!("run {model} --format json{}", flags(&failure["set"]));
    assert_eq!(nyx_on(folder, &run).json()["verdict"], "metastable", "{failure}");
    failure
}

#[test]
fn it_names_the_weakest_service_of_an_ordinary_system() {
    for (name, on, edge) in [("boutique", "currency", 2.0), ("drawn-5-7", "api", 0.92)] {
        let failure = failure(SYSTEMS, &format!("{name}.toml"));
        assert_eq!((&failure["shock"], &failure["on"]), (&json!("outage"), &json!(on)));
        assert!((0.6..1.5).contains(&(failure["for"].as_f64().unwrap() / edge)), "{failure}");
    }
}

#[test]
fn it_gives_the_line_the_arithmetic_and_the_commands() {
    let text = nyx_on(SYSTEMS, "check boutique.toml").stdout.replace("\n  ", " ");
    assert!(text.starts_with("boutique.toml:64: FAILS: a "), "{text}");
    for part in ["(line 15)", "567/s of `currency`, which can do 500/s", "nyx cure boutique.toml"] {
        assert!(text.contains(part), "{part}: {text}");
    }
}

#[test]
fn a_pass_says_what_was_tried_and_what_retries_could_outrun() {
    let json = check("", "rpc --set attempts=1");
    assert!(json["result"] == "pass" && json["failure"].is_null() && json["untried"] == 0);
    // It can do 200 a second, and is asked for 120.
    assert!((json["headroom"]["service"].as_f64().unwrap() - 200.0 / 120.0).abs() < 1e-9, "{json}");
    let [calm, bounded] = ["attempts=1", "queue_cap=50"]
        .map(|it| nyx(&format!("check rpc --set {it}")).ok().replace("\n  ", " "));
    assert!(calm.contains("It tried its own shock") && !calm.contains("outrun"), "{calm}");
    assert!(bounded.contains("`service` (headroom 0.56)"), "{bounded}");
    assert!(bounded.contains("retries `service` after 500 ms, up to 3 attempts."), "{bounded}");
}

#[test]
fn a_short_shock_can_tip_what_a_long_one_does_not() {
    let failure = failure("gate", "short-shock.toml");
    assert!(failure["on"] == "db" && failure["for"].as_f64() < Some(5.0), "{failure}");
    let text = nyx_on("gate", "run short-shock.toml --set shock_on=db --set shock_for=1s").ok();
    assert!(!text.contains("no effect") && !text.contains("(5 before)"), "{text}");
}

#[test]
fn every_kind_of_shock_is_tried_at_every_part() {
    assert!(failure("gate", "heavy.toml")["for"].as_f64() <= Some(2.0));
    assert!(failure("gate", "own-shock.toml")["for"].as_f64() <= Some(1.0));
    assert_eq!(failure("incidents", "cold-cache.toml")["shock"], "flush");
    let quick = nyx_on("gate", "run deep-edge.toml --check --set shock_for=10s");
    assert!(quick.status == 1 && quick.stdout.contains("stockdb"), "{quick:?}");
}

#[test]
fn analyze_and_cure_fail_what_it_fails() {
    let out = tempfile::tempdir().unwrap();
    let model = "own-shock.toml --check --effort 0.1";
    let words = format!("analyze {model} --format json --out {}", out.path().display());
    let (report, own) = (nyx_on("gate", &words), check("gate", model));
    let json: Value = serde_json::from_str(&report.stdout).unwrap();
    assert_eq!(
        (report.status, &json["result"], &json["failure"]),
        (1, &own["result"], &own["failure"])
    );
    assert_eq!(nyx_on("gate", &format!("cure {model} --vary db.workers")).status, 1);
}

#[test]
fn what_tested_nothing_does_not_pass() {
    for file in ["for0.toml", "rate0.toml", "share0.toml"] {
        assert_ne!(nyx_on("gate", &format!("run {file} --check")).status, 0, "{file}");
        assert_ne!(nyx_on("gate", &format!("check {file}")).status, 0, "{file}");
    }
}

#[test]
fn what_the_effort_left_untried_does_not_pass() {
    let json = check("", "rpc --set attempts=1 --effort 0.00001");
    assert!(json["result"] == "undecided" && json["untried"].as_u64() > Some(0), "{json}");
    nyx("check rpc --effort 0").refused("above 0");
}

#[test]
fn a_recovery_that_is_too_slow_fails() {
    // What a stall of 30 s leaves takes 100 times as long to drain.
    let slow = "rpc --set attempts=1 --set workers=1 --set service_time=99ms --set rate=10";
    assert_eq!(check("", slow)["result"], "fail");
    let within = |time: &str| check("", &format!("rpc --set attempts=1 --recover-within {time}"));
    assert_eq!(within("5s")["failure"]["verdict"], "recovered");
    assert_eq!(within("10min")["result"], "pass");
}

#[test]
fn a_system_that_needs_no_shock_to_fail_says_so() {
    let failure = &check("", "rpc --set rate=300")["failure"];
    assert_eq!((&failure["shock"], &failure["verdict"]), (&json!("none"), &json!("unhealthy")));
}

#[test]
fn several_models_get_a_line_each_and_a_bad_one_loses_none() {
    let outcome = nyx_on("gate", "check own-shock.toml absent.toml rpc --format json");
    let lines = outcome.stdout.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    assert_eq!(Vec::from_iter(lines.map(|line| line["result"].clone())), ["fail", "fail"]);
    assert!(outcome.status == 2 && outcome.stderr.contains("absent.toml"), "{outcome:?}");
}

#[test]
fn the_answer_is_the_same_on_any_number_of_threads() {
    let [one, three] = [1, 3].map(|it| check("gate", &format!("short-shock.toml --threads {it}")));
    assert_eq!(one, three);
}

#[test]
fn other_commands_start_from_its_failure_only_if_no_shock_is_named() {
    let folder = tempfile::tempdir().unwrap();
    nyx_in(folder.path(), "init").ok();
    let note =
        |more: &str| nyx_in(folder.path(), &format!("tipping system.toml --runs 1 {more}")).ok();
    assert!(note("").contains("what `check` found"));
    assert!(!note("--set shock_on=web").contains("what `check` found"));
}

#[cfg(target_os = "linux")]
#[test]
fn an_interrupt_says_what_was_found_so_far() {
    use std::io::{BufRead, BufReader};
    use std::process::{Command, Stdio};

    let folder = tempfile::tempdir().unwrap();
    let mut endless =
        crate::command("analyze rpc --set arrivals=poisson --runs 100000 --threads 1");
    let mut child = endless
        .current_dir(folder.path())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
    assert!(lines.next().unwrap().unwrap().starts_with("rpc: METASTABLE"));
    Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap();
    let said = String::from_utf8(child.wait_with_output().unwrap().stderr).unwrap();
    assert!(said.contains("found so far: a 2 s stall of `service` keeps it down"), "{said}");
}
