//! Files that fail with no shock, as a first draft often does.

use serde_json::{Value, json};

use crate::{Outcome, nyx_in};

/// `db` can do 50 requests a second, and is asked for 30.
const FILE: &str = "[load.users]\nrate = 30\ncalls = [{ to = 'api', timeout = '5s' }]\n\
    [service.api]\nworkers = 4\nservice_time = '5ms'\n\
    calls = [{ to = 'db', timeout = '500ms', attempts = 3 }]\n\
    [service.db]\nworkers = 2\nservice_time = '40ms'\n";

fn nyx(verb: &str, settings: &str, more: &str) -> Outcome {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("system.toml"), FILE).unwrap();
    let settings = String::from_iter(settings.split(' ').map(|it| format!(" --set {it}")));
    nyx_in(folder.path(), &format!("{verb} system.toml{settings} {more}"))
}

fn unfolded(outcome: Outcome) -> String {
    Vec::from_iter(outcome.stdout.split_whitespace()).join(" ")
}

fn cure(settings: &str) -> Value {
    let json = nyx("cure", settings, "--effort 0.2 --format json").json();
    ["cures", "capacity"].iter().find_map(|it| json[it].get(0)).unwrap_or(&json)["set"].clone()
}

#[test]
fn check_says_where_the_trouble_is() {
    let text = unfolded(nyx("check", "users.rate=60", ""));
    assert!(text.starts_with("system.toml:8: FAILS"), "{text}");
    assert!(text.contains("`db` gets 60/s before any retry, and can do 50/s"), "{text}");
    let text = unfolded(nyx("check", "api.db.rate_limit=20", ""));
    assert!(text.starts_with("system.toml:7: FAILS") && !text.contains("any retry"), "{text}");
    assert!(text.contains("shows at `api.db`. Its failed_share is 0."), "{text}");
}

#[test]
fn trouble_that_shows_only_after_a_long_timeout_is_not_put_down_to_chance() {
    let settings = "users.arrivals=poisson users.rate=40 users.api.timeout=200s \
        api.db.timeout=60s db.workers=1 db.service_time=20ms db.queue_cap=1";
    assert!(unfolded(nyx("check", settings, "")).contains("unhealthy with no shock"));
}

#[test]
fn only_what_less_load_mends_is_called_overload() {
    for (settings, is_overload) in [
        ("users.rate=1000", true),
        ("api.db.pool=1", true),
        ("api.db.timeout=30ms", false),
        ("db.error_rate=0.5", false),
    ] {
        let text = unfolded(nyx("faults", settings, ""));
        let headline = if is_overload { "overloaded" } else { "never healthy" };
        assert!(text.starts_with(&format!("system.toml: {headline}")), "{text}");
        assert_eq!(text.contains("a tenth of the load"), !is_overload, "{text}");
    }
}

#[test]
fn an_overload_is_cured_by_room_and_not_by_waiting() {
    // With all their attempts, 60 requests a second need over 7 workers.
    assert_eq!(cure("users.rate=60"), json!({ "db.workers": "10" }));
    assert_eq!(cure("api.db.pool=1"), json!({ "api.db.pool": "2" }));
    let closed = cure("users.rate=0 users.clients=100 users.think_time=1s api.db.attempts=1");
    assert!(closed.get("db.workers").is_some(), "{closed}");
}

#[test]
fn a_short_timeout_is_raised_and_the_storm_behind_it_is_told() {
    let text = unfolded(nyx("cure", "api.db.timeout=30ms", "--effort 0.2"));
    assert!(text.contains("api.db.timeout=100ms api.db.retry_throttling=true"), "{text}");
    assert!(text.contains("`api.db.retry_throttling` is for a further failure: a 30 s stall"));
    assert!(!text.contains("After the same shock"), "{text}");
    assert!(!unfolded(nyx("cure", "users.rate=30", "--effort 0.2")).contains("further failure"));
}
