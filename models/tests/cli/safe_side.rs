//! What `sweep`, `tipping` and `risk` call safe, where one shock or one load is not the whole story.

use crate::timers::{nyx, says};

/// `search` is the busiest, and sheds. Retries outrun `pay` from 133 a second on.
const SHOP: &str = "[load.users]\nrate = 100\ncalls = [{ to = 'web', timeout = '3s' }]\n\
    [service.web]\nworkers = 8\nservice_time = '5ms'\ncalls = [\
    { to = 'search', timeout = '500ms', attempts = 3, retry_throttling = true }, \
    { to = 'pay', timeout = '500ms', attempts = 3, share = 0.2 }]\n\
    [service.search]\nworkers = 8\nservice_time = '30ms'\nshed_above = 40\n\
    [service.pay]\nworkers = 4\nservice_time = '50ms'\n";

/// With no retries it always comes back, and at 99 a second that takes 99 times as long as the stall.
const FULL: &str = "[load.users]\nrate = 99\ncalls = [{ to = 'db', timeout = '1s' }]\n\
    [service.db]\nworkers = 1\nservice_time = '10ms'\n[shock]\non = 'db'\nfor = '12s'\n";

fn passes(file: &str, verb: &str, flags: &str) -> bool {
    nyx(file, verb, &format!("{flags} --check")).status == 0
}

#[test]
fn a_stable_load_must_bear_a_shock_at_any_part() {
    let told = ["stable at users.rate=100 and vulnerable at 150", "of `pay`", "passes `check`"];
    says(SHOP, "sweep", "--vary users.rate=100,150", &told);
    assert!(!passes(SHOP, "sweep", "--vary users.rate=100,150"));
    assert!(passes(SHOP, "sweep", "--vary users.rate=50,100"));
    says(
        SHOP,
        "sweep",
        "--vary users.rate=60,80,100,150,160,170",
        &["60..100 and vulnerable at 150..170"],
    );
    let chosen = "--vary users.rate=100,150 --vary shock_for=1s,2s";
    says(SHOP, "sweep", chosen, &["stable at users.rate=100..150", "confirm yours with `check`"]);
}

#[test]
fn the_safe_side_of_a_tipping_point_must_too() {
    let flags = "--vary pay.workers=3..5 --runs 2";
    says(
        SHOP,
        "tipping",
        flags,
        &["NO TIPPING POINT", "That is for one shock. With pay.workers=3"],
    );
    assert!(!passes(SHOP, "tipping", flags));
    assert!(passes(SHOP, "tipping", "--vary pay.workers=4..5 --runs 2"));
}

#[test]
fn a_recovery_that_is_too_slow_passes_neither() {
    for verb in ["sweep", "tipping"] {
        says(FULL, verb, "--vary shock_for=1s,12s", &["With shock_for=12s it takes", "too slow"]);
        assert!(!passes(FULL, verb, "--vary shock_for=1s,12s"));
        assert!(passes(FULL, verb, "--vary shock_for=1s,12s --recover-within 1h"));
    }
}

#[test]
fn a_service_that_sheds_an_overload_is_not_said_to_fall_by_chance() {
    let file = SHOP.replace("rate = 100", "rate = 293\narrivals = 'poisson'");
    says(&file, "check", "", &["unhealthy", "`search` gets 293/s before any retry"]);
}

#[test]
fn the_guessed_shock_is_noted_only_where_it_is_used() {
    says(SHOP, "run", "", &["The outage is on"]);
    for (verb, flags) in [("run", "--shock none"), ("risk", "--effort 0.05")] {
        assert!(!says(SHOP, verb, flags, &["system.toml"]).contains("The outage is on"));
    }
}

#[test]
fn the_usual_loads_of_a_sweep_begin_no_higher_than_todays() {
    let json = nyx(FULL, "sweep", "--set users.rate=2 --steps 2000 --format json").json();
    assert_eq!(json["loads"][0]["params"]["users.rate"], 2.0, "{json}");
}

#[test]
fn a_load_that_rises_later_is_not_shown_to_last() {
    let file = "[load.users]\nrate = 35\narrivals = 'poisson'\nstages = [{ at = '1min', rate = 36 }]\n\
        calls = [{ to = 'db', timeout = '2s' }]\n[service.db]\nworkers = 2\nservice_time = '40ms'\n\
        service_dist = 'exponential'\nshed_above = 40\n";
    says(file, "risk", "--within 1min --effort 0.2", &["NOT SHOWN", "its peak as its `rate`"]);
    says(file, "risk", "--within 1min --effort 0.2 --set users.rate=36", &["LASTS"]);
}

#[test]
fn a_fall_that_takes_one_very_long_request_is_weighed() {
    // By a separate event simulation, with 1,000 falls: 15.4 hours.
    let file = "[load.users]\nrate = 40\narrivals = 'poisson'\n\
        calls = [{ to = 'node', timeout = '5s', attempts = 4 }]\n\
        [service.node]\nworkers = 1\np50 = '5ms'\np99 = '150ms'\n";
    let json = nyx(file, "risk", "--effort 0.3 --format json").json();
    let hours = json["lifetime"]["mean"].as_f64().unwrap() / 3_600.0;
    assert!((10.0..25.0).contains(&hours), "{json}");
}

/// Two workers, whose longest requests take minutes.
fn slow(rate: f64, timeout: &str, [p50, p99]: [&str; 2]) -> String {
    format!(
        "[load.users]\nrate = {rate}\narrivals = 'poisson'\n\
         calls = [{{ to = 'api', timeout = '{timeout}', attempts = 3 }}]\n\
         [service.api]\nworkers = 2\np50 = '{p50}'\np99 = '{p99}'\n"
    )
}

#[test]
fn a_service_that_long_requests_can_clog_is_stalled_for_as_long() {
    let file = slow(1.75, "10s", ["100ms", "5s"]);
    says(&file, "check", "", &["FAILS", "stall of `api` keeps it down"]);
    // The same load on each of many workers leaves too many to spare.
    let many = says(&file, "check", "--set api.workers=20 --set users.rate=17.5", &["system.toml"]);
    assert!(!many.contains("went up to"), "{many}");
}

#[test]
fn a_system_too_slow_for_any_stall_is_asked_how_long_it_lasts() {
    // By a separate event simulation it falls after 7.7 days.
    let file = slow(0.181, "300s", ["5s", "60s"]);
    says(&file, "check", "", &["FAILS: chance alone tips it over"]);
    let told = ["Chance alone tips it over. `users` retries `api` after 300 s"];
    says(&file, "cure", "--vary users.api.attempts", &told);
    says(&file, "check", "--set users.rate=0.08", &["PASSES"]);
}

#[test]
fn a_fall_that_is_too_dear_to_weigh_is_left_unweighed() {
    let file = slow(2.55, "5s", ["50ms", "3s"]);
    says(&file, "risk", "--effort 0.2", &["NOT SHOWN", "how soon was not found"]);
}

#[test]
fn rare_spells_in_a_long_calm_run_are_no_fall() {
    let file = "[load.users]\nrate = 10.5\narrivals = 'poisson'\n\
        calls = [{ to = 'api', timeout = '5s', attempts = 2 }]\n[service.api]\nworkers = 2\n\
        replicas = 4\np50 = '100ms'\np99 = '2s'\nmax_fails = 1\nfail_timeout = '60s'\n";
    says(file, "run", "--shock none --steps 2000000 --seed 1", &["RECOVERED"]);
}

#[test]
fn a_fall_that_builds_up_in_failed_probes_is_weighed() {
    // A probe takes over 1 s one time in 27, and a restart never ends: 18 hours, by arithmetic.
    let file = "[load.users]\nrate = 3\narrivals = 'poisson'\ncalls = [{ to = 'api', timeout = '10s', attempts = 2 }]\n\
        [service.api]\nworkers = 2\nreplicas = 3\np50 = '100ms'\np99 = '2s'\n\
        liveness_period = '10s'\nstartup_time = '30s'\n";
    let json = nyx(file, "risk", "--effort 0.5 --format json").json();
    let hours = json["lifetime"]["mean"].as_f64().unwrap() / 3_600.0;
    assert!((8.0..40.0).contains(&hours), "{json}");

    // With a timeout of 2 s it is 39 days. Most slow waits then end well, and must not hide the rest.
    let json = nyx(&format!("{file}liveness_timeout = '2s'\n"), "risk", "--format json").json();
    let days = |key: &str| json["lifetime"][key].as_f64().unwrap() / 86_400.0;
    assert!((13.0..117.0).contains(&days("mean")) && days("low") < 39.0, "{json}");
}

#[test]
fn a_sparse_load_that_retries_only_just_outrun_fails_with_any_seed() {
    let file = "[load.users]\nrate = 1.7\narrivals = 'poisson'\n\
        calls = [{ to = 'api', timeout = '10s', attempts = 3 }]\n\
        [service.api]\nworkers = 1\nservice_time = '200ms'\nservice_dist = 'exponential'\n";
    (0..3).for_each(|seed| _ = says(file, "check", &format!("--seed {seed}"), &["FAILS"]));
    says(file, "check", "--set users.rate=1.2", &["PASSES"]);
}
