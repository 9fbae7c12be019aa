use std::fs;
use std::io::Read;
use std::process::Stdio;

use serde_json::json;

use crate::{command, nyx, nyx_in};

#[test]
fn csv_matches_the_reference_simulation() {
    let references = [
        (0, include_str!("../data/retry-storm-no-shock.csv")),
        (14, include_str!("../data/retry-storm-safe-shock.csv")),
        (30, include_str!("../data/retry-storm-unsafe-shock.csv")),
    ];
    for (surge, reference) in references {
        let words = format!("run retry-storm --steps 200 --format csv --set surge={surge}");
        let watched = "retrier.pending,server.queue,retrier.goodput,retrier.retries";
        assert_eq!(nyx(&format!("{words} --columns {watched}")).ok(), reference);

        let whole = nyx(&words).ok();
        assert!(whole.starts_with(&format!("step,{watched},retrier.potential,server.potential\n")));
        let cut: Vec<_> = whole.lines().map(|line| line.rsplitn(3, ',').last().unwrap()).collect();
        assert_eq!(cut, reference.lines().collect::<Vec<_>>());
    }
}

#[test]
fn text_leads_with_the_answer_and_ends_with_the_next_command() {
    let text = nyx("run retry-storm --steps 200").ok();
    assert!(text.starts_with("retry-storm: METASTABLE (diverging)\n"), "{text}");
    assert!(
        text.contains(
            "At step 199 server.queue is 76,725 and growing; goodput averages 4.09 (30 before)."
        ),
        "{text}"
    );
    assert!(text.ends_with("Next: nyx faults retry-storm\n"), "{text}");
}

#[test]
fn json_has_the_promised_keys() {
    let result = nyx("run retry-storm --set surge=14 --seed 7 --format json").json();
    let keys = ["format_version", "model", "seed", "verdict", "pattern", "recovered_at"];
    assert_eq!(
        json!(keys.map(|key| &result[key])),
        json!([1, "retry-storm", 7, "recovered", null, 38])
    );
    assert_eq!(result["params"]["surge"], 14);
    assert_eq!(result["params"]["queue_cap"], json!(null));
}

#[test]
fn check_passes_only_a_run_that_was_shown_to_recover() {
    assert_eq!(nyx("run retry-storm --check --set surge=14").status, 0);
    assert_eq!(nyx("run retry-storm --check --steps 200").status, 1);
    assert_eq!(nyx("run retry-storm --check --set surge=14 --steps 22").status, 1);
    assert_eq!(nyx("run retry-storm --steps 200").status, 0);
}

#[test]
fn a_shock_can_be_typed() {
    let verdict = |shock: &str| {
        nyx(&format!("run retry-storm --steps 200 --format json --shock {shock}")).json()["verdict"]
            .clone()
    };
    assert_eq!(verdict("none"), "recovered");
    assert_eq!(verdict("surge(size=14)@20..25"), "recovered");
    assert_eq!(verdict("surge(size=15)@20..25"), "metastable");
}

#[test]
fn bad_input_names_its_cause() {
    for (words, cause) in [
        ("--set timout=3", "retry-storm has no parameter `timout`; did you mean `timeout`?"),
        ("--set capacity=0", "`capacity` cannot be 0; write a whole number from 1 to 100000"),
        ("--set rate=-1", "`rate` cannot be -1"),
        ("--set rate=2.5", "`rate` cannot be `2.5`"),
        ("--set rate=1e99", "`rate` cannot be `1e99`"),
        ("--set remedy=shared-backof", "did you mean `shared-backoff`?"),
        ("--set rate", "NAME=VALUE"),
        ("--steps 0", "--steps"),
        ("--steps 99999999999", "--steps"),
        ("--threads 0", "--threads"),
        ("--columns server.que", "did you mean `server.queue`?"),
        ("--shock surge", "cannot read the shock `surge`"),
        ("--shock serge(size=1)@1..2", "did you mean `surge`?"),
        ("--shock surge(size=41)@1..2", "`size` needs a value from 0 to 40"),
        ("--shock surge(size=1)@1..99999999999", "can have at most"),
    ] {
        nyx(&format!("run retry-storm {words}")).refused(cause);
    }
}

#[test]
fn nothing_is_written_without_out() {
    let folder = tempfile::tempdir().unwrap();
    nyx_in(folder.path(), "run retry-storm --steps 50").ok();
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0);
}

#[test]
fn an_unwritable_folder_is_an_error_and_nothing_is_lost() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("notes"), "mine").unwrap();
    for out in ["notes", "notes/below"] {
        let outcome = nyx_in(folder.path(), &format!("run retry-storm --steps 50 --out {out}"));
        assert_eq!(outcome.status, 3, "{outcome:?}");
        assert!(outcome.stderr.contains("notes is a file"), "{outcome:?}");
    }
    assert_eq!(fs::read_to_string(folder.path().join("notes")).unwrap(), "mine");
}

#[test]
fn a_closed_pipe_ends_quietly() {
    for format in ["csv", "json", "text"] {
        let mut run =
            command(&format!("run retry-storm --set surge=0 --steps 20000 --format {format}"));
        let mut child = run.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        drop(child.stdout.take());
        let mut complaint = String::new();
        child.stderr.take().unwrap().read_to_string(&mut complaint).unwrap();
        assert_eq!((child.wait().unwrap().code(), complaint.as_str()), (Some(0), ""));
    }
}

#[test]
fn the_obligations_stand_beside_the_verdict() {
    let failing = nyx("run membership --format json").json();
    assert_eq!((&failing["pattern"], &failing["period"]), (&"oscillating".into(), &7.into()));
    assert_eq!(failing["obligations"]["never_rises"]["status"], "broken");
    assert!(failing["obligations"]["never_rises"]["broken_at"].as_u64() >= Some(30));
    assert!(nyx("run membership").ok().contains("it rises at step"));

    let cured = nyx("run membership --set manager=mft --format json").json();
    for name in ["never_rises", "sometimes_falls", "rests_once_stable"] {
        assert_eq!(cured["obligations"][name]["status"], "held");
    }
}

#[test]
fn a_trace_comes_as_text_json_csv_and_for_perfetto() {
    let folder = tempfile::tempdir().unwrap();
    let traced =
        |more: &str| nyx_in(folder.path(), &format!("run retry-storm --trace 24..26 {more}"));
    assert!(traced("").ok().contains("server.serve: took 35 from inq"));
    assert!(traced("--format csv").ok().starts_with("step,agent,replica,task,event,"));
    let json = traced("--agent server --format json --out saved").json();
    let events = json["trace"].as_array().unwrap();
    let acks = events.iter().filter(|it| it["event"] == "sent" && it["to"] == "retrier");
    assert_eq!(acks.filter(|it| it["step"] == 24 && it["task"] == "serve").count(), 35);
    assert!(events.iter().all(|it| it["agent"] == "server" || it["to"] == "server"));

    let file = std::fs::read_to_string(folder.path().join("saved/trace.json")).unwrap();
    let file: serde_json::Value = serde_json::from_str(&file).unwrap();
    let slices = file["traceEvents"].as_array().unwrap().iter().filter(|it| it["ph"] == "X");
    assert_eq!(slices.filter(|it| it["name"] == "serve").count(), 2);
    assert!(nyx("run retry-storm --format json").json().get("trace").is_none());
}

#[test]
fn a_trace_takes_times_where_steps_have_a_length() {
    let json = nyx("run rpc --trace 5s..5.02s --format json").json();
    let steps = Vec::from_iter(json["trace"].as_array().unwrap().iter().map(|it| &it["step"]));
    assert!(*steps[0] == 500 && *steps[steps.len() - 1] == 501, "{steps:?}");
    nyx("run retry-storm --trace 5s..6s").refused("20..30");
    nyx("run retry-storm --trace 30..20").refused("above the start");
}

#[test]
fn columns_can_be_those_of_single_replicas() {
    let words = "run starved-heartbeats --set workers=3 --set w_min=2 --set rate=9 --steps 5";
    let csv = nyx(&format!("{words} --columns workers[*].active --format csv")).ok();
    assert!(
        csv.starts_with("step,workers[0].active,workers[1].active,workers[2].active\n0,1,1,0\n"),
        "{csv}"
    );
    let csv =
        nyx(&format!("{words} --columns workers[0,2].active,workers.active --format csv")).ok();
    assert!(
        csv.starts_with("step,workers[0].active,workers[2].active,workers.active\n0,1,0,2\n"),
        "{csv}"
    );
    nyx(&format!("{words} --columns workers[0,3].active")).refused("are 0 to 2");
}
