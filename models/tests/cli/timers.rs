//! Failures that hang on a slow timer: a long timeout, a cache's life, a probe or an autoscaler.

use crate::{Outcome, nyx_in};

/// `mail` can do 40 a second, and gets 20 and then their retries.
const QUEUE: &str = "[load.users]\nrate = 20\n\
    calls = [{ to = 'mail', timeout = '60s', attempts = 4 }]\n\
    [service.mail]\nworkers = 8\nservice_time = '200ms'\n";

/// A stall of 30 s is over before the keys have all expired.
const CACHED: &str = "[load.users]\nrate = 100\ncalls = [{ to = 'items', timeout = '1s' }]\n\
    [cache.items]\nkeys = 1000\nttl = '1min'\ncalls = [{ to = 'db', timeout = '500ms', pool = 4 }]\n\
    [service.db]\nworkers = 3\nservice_time = '80ms'\n";

/// Cold, the four replicas can do 50 a second in all.
const LOGIN: &str = "[load.users]\nrate = 144\narrivals = 'poisson'\n\
    calls = [{ to = 'proxy', timeout = '10s' }]\n\
    [service.proxy]\nworkers = 8\nservice_time = '1ms'\ncalls = [{ to = 'login', timeout = '5s' }]\n\
    [service.login]\nreplicas = 4\nworkers = 4\nservice_time = '80ms'\nhealth_check = true\n\
    inter = '5s'\nliveness_period = '10s'\nliveness_timeout = '5s'\nliveness_failures = 6\n\
    startup_time = '30s'\nwarm_up = '60s'\ncold_slowness = 4\n";

/// The probe's third failure comes after 20 s.
const STARTER: &str = "[load.users]\nrate = 30\ncalls = [{ to = 'api', timeout = '5s' }]\n\
    [service.api]\nreplicas = 2\nworkers = 2\nservice_time = '80ms'\n\
    startup_time = '60s'\nliveness_period = '10s'\n";

/// Its replicas pass on more than `db` can do, but only once the autoscaler has added them.
const SCALED: &str = "[load.apps]\nrate = 500\narrivals = 'poisson'\n\
    calls = [{ to = 'api', timeout = '2s', attempts = 3, backoff = '200ms', jitter = 'full' }]\n\
    [service.api]\nworkers = 4\nservice_time = '40ms'\nstartup_time = '45s'\n\
    autoscale = { min = 2, max = 20, target = 0.6 }\ncalls = [{ to = 'db', timeout = '1s' }]\n\
    [service.db]\nworkers = 32\nservice_time = '25ms'\n[shock]\non = 'api'\nfor = '3s'\n";

pub(crate) fn nyx(file: &str, verb: &str, flags: &str) -> Outcome {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("system.toml"), file).unwrap();
    nyx_in(folder.path(), &format!("{verb} system.toml {flags}"))
}

#[track_caller]
pub(crate) fn says(file: &str, verb: &str, flags: &str, parts: &[&str]) -> String {
    let text = Vec::from_iter(nyx(file, verb, flags).stdout.split_whitespace()).join(" ");
    parts.iter().for_each(|part| assert!(text.contains(part), "{part}: {text}"));
    text
}

#[test]
fn a_stall_outlasts_a_long_timeout_where_the_retries_could_outrun_the_service() {
    says(QUEUE, "check", "", &["FAILS: a 90 s stall of `mail` keeps it down"]);
    says(QUEUE, "analyze", "--effort 0.2", &["each for up to 30 s and some stalls for longer"]);
    let capped = "--set mail.queue_cap=100";
    says(QUEUE, "check", capped, &["PASSES", "to 30 s in every way", "up to a 300 s stall"]);
    for safe in ["users.rate=5", "users.mail.attempts=1", "users.mail.retry_throttling=true"] {
        let text = says(QUEUE, "check", &format!("--set {safe}"), &["PASSES"]);
        assert!(!text.contains("went up to") && !text.contains("--effort"), "{text}");
    }
    let unretried = ["PASSES", "after a failure other than a timeout"];
    assert!(
        !says(QUEUE, "check", "--set users.mail.retry_timeouts=false", &unretried)
            .contains("went up")
    );
}

#[test]
fn a_pass_points_to_the_effort_that_stalls_for_minutes() {
    says(CACHED, "check", "", &["PASSES", "nyx check system.toml --effort 4"]);
    says(CACHED, "check", "--effort 4", &["FAILS: a 60 s stall of `db` keeps it down"]);
    let text = says(
        CACHED,
        "check",
        "--effort 4 --set items.db.pool_queue=20",
        &["PASSES", "300 s stall"],
    );
    assert!(!text.contains("--effort"), "{text}");
}

#[test]
fn a_recovery_that_goes_through_rounds_of_restarts_does_not_pass() {
    says(LOGIN, "check", "", &["UNDECIDED", "only after several rounds of restarts"]);
    says(
        LOGIN,
        "check",
        "--set users.rate=146",
        &["FAILS", "can do 50/s of the 146/s that it gets"],
    );
    says(LOGIN, "check", "--set users.rate=110", &["PASSES", "No shock made that last"]);
    assert!(!says(LOGIN, "check", "--set users.rate=45", &["PASSES"]).contains("restart"));
}

#[test]
fn a_start_that_is_too_slow_for_its_probe_is_shown_by_the_least_crash() {
    let why = "`api` takes 60 s to start, but its liveness probe gives up on it after 20 s.";
    says(STARTER, "check", "", &["ms loss of a replica of `api` keeps it down", why]);
    assert!(
        !says(STARTER, "check", "--set api.liveness_delay=45s", &["PASSES"]).contains("gives up")
    );
}

#[test]
fn the_start_of_new_replicas_does_not_count_against_a_cure() {
    let file = "[load.users]\nrate = 400\narrivals = 'poisson'\ncalls = [{ to = 'gw', timeout = '30s' }]\n\
        [service.gw]\nworkers = 8\nservice_time = '1ms'\n\
        calls = [{ to = 'api', timeout = '10s', attempts = 2, retry_budget = true }]\n\
        [service.api]\nworkers = 4\nservice_time = '80ms'\nstartup_time = '60s'\nliveness_period = '10s'\n\
        autoscale = { min = 2, max = 30, target = 0.7 }\n[shock]\non = 'api'\nfor = '3s'\n";
    // A cap on the queue is back sooner, as it starts no replica, but it loses requests.
    let flags = "--vary api.queue_cap,api.liveness_delay --effort 0.5";
    says(file, "cure", flags, &["CURE FOUND: api.liveness_delay=100s What", "loses 0 requests"]);
}

#[test]
fn a_cut_must_also_drain_when_help_comes_late() {
    let json = nyx(SCALED, "cure", "--vary apps.api.attempts --format json").json();
    // Three attempts each must fit in the 1,280 a second of `db`.
    assert!((370.0..427.0).contains(&json["escape"]["load"].as_f64().unwrap()), "{json}");
}

#[test]
fn the_way_out_names_every_load_that_it_cuts() {
    let flags = "--set users.mail.timeout=2s --vary users.mail.attempts --effort 0.1";
    assert!(!says(QUEUE, "cure", flags, &["of the load or more"]).contains("alike"));
    let two =
        format!("{QUEUE}[load.jobs]\nrate = 5\ncalls = [{{ to = 'mail', timeout = '5s' }}]\n");
    says(&two, "cure", flags, &["of every load or more", "and `jobs` alike"]);
}

#[test]
fn ejections_that_go_on_for_some_seeds_only_are_found_beyond_the_plan() {
    let file = "[load.users]\nrate = 300\narrivals = 'poisson'\n\
        calls = [{ to = 'api', timeout = '1s', attempts = 2, retry_budget = true }]\n\
        [service.api]\nreplicas = 4\nworkers = 4\nservice_time = '35ms'\nqueue_cap = 50\n\
        max_fails = 1\nfail_timeout = '10s'\n";
    for seed in [0, 40] {
        let answer = nyx(file, "check", &format!("--seed {seed} --format json")).stdout;
        let failure = &serde_json::from_str::<serde_json::Value>(&answer).unwrap()["failure"];
        let flags = format!("--seed {}{}", failure["seed"], crate::flags(&failure["set"]));
        says(file, "run", &flags, &["METASTABLE"]);
    }
    says(file, "check", "--set users.rate=100", &["PASSES"]);
    says(file, "faults", "", &["users.api.healthy is"]);
}

#[test]
fn the_queues_of_a_busy_stage_are_no_late_recovery() {
    let file = "[load.users]\nrate = 100\narrivals = 'poisson'\ncalls = [{ to = 'api', timeout = '1s' }]\n\
        stages = [{ at = '2min', rate = 300 }, { at = '20min', rate = 100 }]\n\
        [service.api]\nworkers = 8\nservice_time = '20ms'\n[shock]\non = 'api'\nat = '125s'\nfor = '30s'\n";
    for peak in [300, 345] {
        nyx(file, "run", &format!("--check --set users.stage1_rate={peak}")).ok();
    }
    // The backlog of 11,850 drains at 5 a second, until the stage ends.
    says(file, "run", "--set users.stage1_rate=395", &["too slowly"]);
}

#[test]
fn a_service_that_slows_as_it_fills_says_how_many_are_too_many() {
    let file = "[load.users]\nrate = 200\ncalls = [{ to = 'db', timeout = '3s', pool = 100 }]\n\
        [service.db]\nworkers = 500\ncores = 8\nservice_time = '20ms'\nslowdown = '500us'\n";
    // Eight cores do 200 a second while each request takes 40 ms.
    says(file, "check", "", &["FAILS", "with over 40 in progress"]);
    assert!(!says(file, "check", "--set db.workers=20", &["PASSES"]).contains("slows down"));
}

#[test]
fn help_is_late_by_minutes_however_quick_the_system() {
    let file = "[load.users]\nrate = 1000\narrivals = 'poisson'\ncalls = [{ to = 'c', timeout = '1s' }]\n\
        [cache.c]\nkeys = 3000\nttl = '30s'\nmerge_misses = true\n\
        calls = [{ to = 'db', timeout = '500ms', circuit_breaker = true, wait_duration_in_open_state = '5s' }]\n\
        [service.db]\nworkers = 4\nservice_time = '20ms'\n";
    // Once all its entries have expired, it stays down at 600 a second.
    let json = nyx(file, "cure", "--vary db.workers --effort 0.3 --format json").json();
    assert!((200.0..600.0).contains(&json["escape"]["load"].as_f64().unwrap()), "{json}");
}

#[test]
fn a_cure_says_that_it_was_judged_at_one_end_of_the_ranges() {
    let flags = "--set users.mail.timeout=2s --vary users.mail.attempts --effort 0.1";
    assert!(!says(QUEUE, "cure", flags, &["It passes"]).contains("at one end"));
    says(&QUEUE.replace("rate = 20", "rate = '10..20'"), "cure", flags, &["at one end"]);
}

#[test]
fn a_cache_that_cannot_bear_its_load_at_once_gets_it_back_by_turns() {
    let file = "[load.users]\nrate = 200\ncalls = [{ to = 'c', timeout = '1s', attempts = 2 }]\n\
        [cache.c]\nkeys = 2000\nttl = '30s'\ncalls = [{ to = 'db', timeout = '500ms' }]\n\
        [service.db]\nworkers = 2\nservice_time = '25ms'\n";
    says(
        file,
        "cure",
        "--vary db.queue_cap --effort 0.3",
        &["Shed", "raise the load by 25% every"],
    );
    let flags = "--set users.mail.timeout=2s --vary users.mail.attempts --effort 0.1";
    assert!(!says(QUEUE, "cure", flags, &["Shed"]).contains("raise the load"));
}
