//! Failures that are never shown to last for ever, but last far too long.

use serde_json::Value;

use crate::{Outcome, nyx_in};

/// While `items` is cold, `db` is asked for just what it can do.
const FILE: &str = "[load.users]\nrate = 20\narrivals = 'poisson'\n\
    calls = [{ to = 'items', timeout = '1s' }]\n\
    [cache.items]\nkeys = 20\nttl = '10s'\ncalls = [{ to = 'db', timeout = '500ms' }]\n\
    [service.db]\nworkers = 1\nservice_time = '50ms'\n\
    [shock]\non = 'db'\nfor = '30s'\n";

fn nyx(verb: &str, flags: &str) -> Outcome {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("system.toml"), FILE).unwrap();
    nyx_in(folder.path(), &format!("{verb} system.toml {flags}"))
}

fn words(verb: &str, flags: &str) -> String {
    Vec::from_iter(nyx(verb, flags).stdout.split_whitespace()).join(" ")
}

#[test]
fn a_backlog_that_neither_grows_nor_drains_fails_once_its_time_is_up() {
    let check = |flags: &str| -> Value {
        serde_json::from_str(&nyx("check", &format!("--format json {flags}")).stdout).unwrap()
    };
    let late = check("");
    assert_eq!(late["result"], "fail");
    assert_eq!(late["failure"]["verdict"], "inconclusive");
    assert_eq!(check("--recover-within 1000h --effort 0.02")["result"], "undecided");
}

#[test]
fn a_run_with_no_verdict_says_how_long_it_was_watched_and_what_has_not_settled() {
    let text = words("run", "");
    assert!(text.contains("INCONCLUSIVE, but down for too long to pass a check"), "{text}");
    assert!(!words("run", "--recover-within 1000h").contains("too long"));
    assert!(text.contains("min after the shock, `db.potential` shows no clear trend"), "{text}");
}

#[test]
fn a_cache_is_named_beside_the_retries_only_where_it_is_on_their_way() {
    let text = words("check", "--set users.rate=15 --set items.db.attempts=3");
    assert!(text.contains("up to 3 attempts, and `items` may be cold"), "{text}");
    assert!(!crate::nyx("check rpc").stdout.contains("cold"));
}

#[test]
fn check_shows_how_little_is_to_spare() {
    let text = words("check", "--set users.rate=19.7");
    assert!(text.contains("FAILS: it takes 2") && text.contains("min to come back"), "{text}");
    assert!(text.contains("19.7/s of `db`, which can do 20/s"), "{text}");
}

#[test]
fn a_slow_recovery_has_a_cause_and_a_way_out() {
    let text = words("cure", "--set users.rate=19.7 --effort 0.05");
    assert!(text.contains("items.look_up keeps it down"), "{text}");
    assert!(text.contains("Enough, at the full load: dropping all that waits at db"), "{text}");
    assert!(text.contains("Not enough: restarting items."), "{text}");
}

#[test]
fn no_task_is_blamed_and_no_help_is_sent_where_it_is_soon_back_by_itself() {
    let text = words("cure", "--set users.rate=15 --recover-within 70s --effort 0.02");
    assert!(
        text.contains("to come back from a 30 s stall of `db`. Work piles up at db."),
        "{text}"
    );
    assert!(!text.contains("way out"), "{text}");
}

#[test]
fn a_cache_that_misses_more_under_less_load_does_not_hide_the_way_out() {
    let escape =
        &nyx("cure", "--set users.rate=19.7 --vary db.queue_cap --format json").json()["escape"];
    assert!(escape["load"].as_f64().unwrap() > 18.0, "{escape}");
    let times = escape["drains"].as_array().unwrap().iter().map(|it| it["time"].as_f64().unwrap());
    assert!(times.is_sorted_by(|more, less| more > less), "{escape}");
}

#[test]
fn a_breaker_that_stays_open_for_its_minute_is_no_bad_luck() {
    let file = "[load.users]\nrate = 200\n\
        calls = [{ to = 'web', timeout = '350ms', attempts = 4, retry_budget = true }]\n\
        [service.web]\nworkers = 8\nservice_time = '10ms'\norder = 'sequence'\n\
        liveness_period = '5s'\nliveness_delay = '20s'\nstartup_time = '10s'\n\
        calls = [{ to = 'db', timeout = '800ms', attempts = 3, retry_budget = true, circuit_breaker = true }]\n\
        [service.db]\nworkers = 10\nservice_time = '20ms'\ndrop_expired = true\n";
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("system.toml"), file).unwrap();
    let text = nyx_in(folder.path(), "check system.toml").stdout;
    assert!(text.contains("PASSES"), "{text}");
}
