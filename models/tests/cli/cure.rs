//! `nyx cure`.

use std::fs;

use serde_json::{Value, json};

use crate::{flags, nyx, nyx_in, nyx_on};

const SIZES: &str = "--set workers=8 --set service_time=40ms --set rate=120";

/// What `cure` offers for a file in `data`, with the recommended one first.
fn cures(folder: &str, model: &str) -> (Vec<Value>, Value) {
    let json = nyx_on(folder, &format!("cure {model} --effort 0.2 --format json")).json();
    let all = ["cures", "capacity"].map(|kind| json[kind].as_array().unwrap().clone()).concat();
    assert!((1..=4).contains(&all.len()) && json["rules"] == json!([]), "{json}");
    (all, json)
}

fn is_enough(escape: &Value, action: &str, name: &str) -> bool {
    let mut measures = escape["measures"].as_array().unwrap().iter();
    measures.find(|it| it["action"] == action && it["components"][0] == name).unwrap()["enough"]
        == true
}

#[test]
fn a_real_config_is_told_to_bound_the_work_and_keeps_its_timeouts() {
    for file in ["envoy-high.yaml", "haproxy-plain.cfg", "nginx-nofails.conf"] {
        let sizes = if file.starts_with("nginx") {
            "--set workers=3 --set service_time=45ms --set rate=120"
        } else {
            SIZES
        };
        let (all, _) = cures("configs", &format!("{file} {sizes}"));
        let set = all[0]["set"].as_object().unwrap();
        let is_stretched = |name: &str| {
            ["per_try_timeout", "timeout_server", "read_timeout"]
                .iter()
                .any(|it| name.ends_with(it))
        };
        assert!(
            !set.keys().any(|name| is_stretched(name)) && all[0]["diff"].is_string(),
            "{}",
            all[0]
        );
        assert!(
            !all.iter().any(|cure| cure["change"].as_str().unwrap().contains("=none")),
            "{all:?}"
        );
        nyx_on("configs", &format!("check {file} {sizes}{}", flags(&all[0]["set"]))).ok();
    }
}

#[test]
fn a_setting_that_is_not_in_the_file_is_to_be_changed_by_hand() {
    let cure = |model: &str| nyx_on("configs", &format!("cure {model} {SIZES} --effort 0.2")).ok();
    let text = cure("grpc-loop.json --set timeout=500ms --set attempts=3");
    assert!(text.contains("by hand") && !text.contains("As a patch"), "{text}");
    let text = cure("haproxy-plain.cfg");
    assert!(!text.contains("by hand") && text.contains("As a patch"), "{text}");
}

#[test]
fn it_says_so_where_no_task_is_to_blame() {
    let model = "envoy-outliers-pool.yaml --set workers=3 --set service_time=45ms --set rate=120";
    let text = nyx_on("configs", &format!("cure {model} --vary max_requests")).ok();
    assert!(text.contains("no task was found"), "{text}");
}

#[test]
fn a_change_that_ends_failover_says_what_it_costs() {
    let model = "nginx-three.conf --set workers=8 --set service_time=45ms --set rate=350";
    let (all, _) = cures("configs", &format!("{model} --vary proxy_next_upstream_tries"));
    let day = &all[0]["everyday"]["replica_down"];
    assert!(day["before"].as_f64() < Some(0.01) && day["after"].as_f64() > Some(0.1), "{day}");
    let (all, _) = cures("configs", model);
    assert!(all[0]["set"]["proxy_next_upstream_tries"] != "1", "{}", all[0]);
}

#[test]
fn a_probe_is_given_a_delay_and_a_restart_takes_its_time() {
    let (all, json) = cures("incidents", "slow-start.toml");
    assert_eq!(all[0]["set"], json!({ "api.liveness_delay": "50s" }));
    assert!(!is_enough(&json["escape"], "restart", "api"));
}

#[test]
fn a_cold_cache_is_not_mended_by_a_restart() {
    let (_, json) = cures("incidents", "cold-cache.toml");
    assert!(!is_enough(&json["escape"], "restart", "cache"));
    // Only then do the misses fit in what the database can do.
    assert!((10.0..=20.0).contains(&json["escape"]["load"].as_f64().unwrap()), "{json}");
}

#[test]
fn a_stampede_is_cured_by_merging_its_misses() {
    assert_eq!(
        cures("incidents", "stampede.toml").0[0]["set"],
        json!({ "cache.merge_misses": "true" })
    );
}

#[test]
fn a_report_holds_none_of_the_text_around_a_cure() {
    let out = tempfile::tempdir().unwrap();
    let words =
        format!("analyze envoy-secret.yaml {SIZES} --effort 0.2 --out {}", out.path().display());
    assert!(nyx_on("configs", &words).ok().contains("Change `"));
    let page = fs::read_to_string(out.path().join("report.html")).unwrap();
    assert!(!page.contains("SEKRET") && !page.contains("agent!"));
}

#[test]
fn it_limits_the_retries_of_the_storm_and_shows_how() {
    let folder = tempfile::tempdir().unwrap();
    let cures =
        nyx_in(folder.path(), "cure retry-storm --format json --out saved --threads 3").json();
    assert_eq!(cures, nyx("cure retry-storm --format json --threads 1").json());
    let mut rules = cures["rules"].as_array().unwrap().iter().map(|cure| &cure["rule"]);
    let limit = rules.find(|rule| rule["kind"] == "limit").unwrap();
    // The server has room for five more a step than the clients ask.
    assert!(limit["task"] == "retrier.retry" && limit["value"].as_f64() <= Some(5.0), "{limit}");
    assert!(limit["code"].as_str().unwrap().contains("send(server, message)"), "{limit}");
    let picture = fs::read_to_string(folder.path().join("saved/hysteresis.svg")).unwrap();
    roxmltree::Document::parse(&picture).unwrap();

    for cure in cures["cures"].as_array().unwrap() {
        nyx(&format!("check retry-storm{}", flags(&cure["set"]))).ok();
    }
}

#[test]
fn a_restart_or_an_empty_queue_is_a_way_out_of_a_backlog() {
    let escape = &nyx("cure rpc --vary attempts --format json").json()["escape"];
    assert!(
        is_enough(escape, "empty", "service") && is_enough(escape, "restart", "service"),
        "{escape}"
    );
    let times = Vec::from_iter(
        escape["drains"].as_array().unwrap().iter().map(|it| -it["time"].as_f64().unwrap()),
    );
    assert!(times.len() == 4 && times.is_sorted(), "{escape}");
}

#[test]
fn a_closed_loop_drains_once_enough_of_its_clients_are_kept_out() {
    let words = "cure rpc --set clients=600 --set think_time=4s --vary attempts --effort 0.2";
    let escape = &nyx(&format!("{words} --format json")).json()["escape"];
    // While it is down, a client makes 3 attempts in 5.5 s, and it can serve 200 a second.
    let (most, load) = (200.0 * 5.5 / 3.0, escape["load"].as_f64().unwrap());
    assert!(escape["parameter"] == "clients" && (0.9 * most..most).contains(&load), "{escape}");
}

#[test]
fn with_nothing_found_it_says_what_was_tried() {
    nyx("cure rpc --vary jiter").refused("`jitter`");
    let text = nyx("cure rpc --vary jitter --vary timeout=100ms..2s").ok();
    assert!(text.contains("NO CURE FOUND") && text.contains("(timeout)"), "{text}");
    let status = |more: &str| nyx(&format!("cure rpc --vary jitter --check {more}")).status;
    assert_eq!([status(""), status("--set attempts=1")], [1, 0]);
    nyx("cure rpc --steps 9").refused("no `--steps`");
}

#[test]
fn it_says_when_other_cures_are_too_costly_to_seek() {
    let is_said = |effort: &str| nyx(&format!("cure rpc {effort}")).ok().contains("not sought");
    assert!(is_said("--effort 0.02") && !is_said("--effort 1"));
}

#[test]
fn a_change_that_only_seemed_to_help_is_dropped_from_the_cure() {
    let folder = tempfile::tempdir().unwrap();
    // A pool that is never full changes only the luck of a shock at the edge.
    let file = "[load.users]\nrate = 160\narrivals = 'poisson'\ncalls = [{ to = 'app', timeout = '5s' }]\n\
        [service.app]\nworkers = 200\nblocking = true\nservice_time = '5ms'\n\
        calls = [{ to = 'db', timeout = '3s', pool = 100, pool_timeout = '1s' }]\n\
        [service.db]\nworkers = 500\ncores = 8\nservice_time = '20ms'\nslowdown = '500us'\n";
    fs::write(folder.path().join("system.toml"), file).unwrap();
    let json = nyx_in(folder.path(), "cure system.toml --format json").json();
    assert_eq!(json["cures"][0]["set"], json!({ "app.db.pool": "30" }));
}

#[test]
fn separate_failures_get_a_remedy_each() {
    let folder = tempfile::tempdir().unwrap();
    // Retries outrun `db`, and the probe kills `api` before it has started.
    let file = "[load.users]\nrate = 30\ncalls = [{ to = 'api', timeout = '5s' }]\n\
        [service.api]\nworkers = 4\nservice_time = '5ms'\nliveness_period = '1s'\n\
        startup_time = '5s'\ncalls = [{ to = 'db', timeout = '500ms', attempts = 3 }]\n\
        [service.db]\nworkers = 2\nservice_time = '40ms'\n";
    fs::write(folder.path().join("system.toml"), file).unwrap();
    assert_eq!(
        nyx_in(folder.path(), "cure system.toml --effort 0.2 --format json").json()["cures"][0]["set"],
        json!({ "api.liveness_delay": "5s", "api.db.retry_throttling": "true" })
    );
}

#[test]
fn a_part_that_fails_only_once_another_is_mended_is_mended_too() {
    let folder = tempfile::tempdir().unwrap();
    // While `auth` is down, no request gets as far as `db`.
    let file = "[load.users]\nrate = 100\ncalls = [{ to = 'api', timeout = '5s' }]\n\
        [service.api]\nworkers = 64\nservice_time = '1ms'\norder = 'sequence'\ncalls = [\
        { to = 'auth', timeout = '200ms', attempts = 3 }, { to = 'db', timeout = '1s', attempts = 3 }]\n\
        [service.auth]\nworkers = 4\nservice_time = '20ms'\n\
        [service.db]\nworkers = 3\nservice_time = '25ms'\n";
    fs::write(folder.path().join("system.toml"), file).unwrap();
    let words = "cure system.toml --set shock=surge --set shock_on=users --set shock_for=5s \
        --vary auth.queue_cap,db.queue_cap --effort 0.2 --format json";
    assert_eq!(
        nyx_in(folder.path(), words).json()["cures"][0]["set"],
        json!({ "auth.queue_cap": "20", "db.queue_cap": "20" })
    );
}

#[test]
fn a_file_gets_a_diff_and_is_left_as_it_was() {
    let folder = tempfile::tempdir().unwrap();
    let file = "format_version = 1\n[load.users]\nrate = 120\narrivals = \"even\"\n\
        calls = [{ to = \"api\", timeout = \"500ms\", attempts = 3 }]\n\
        [service.api]\nworkers = 8\nservice_time = \"40ms\"\nservice_dist = \"constant\"\n";
    fs::write(folder.path().join("system.toml"), file).unwrap();
    let text = nyx_in(folder.path(), "cure system.toml --vary users.api.attempts --out saved").ok();
    let diff = fs::read_to_string(folder.path().join("saved/cure.diff")).unwrap();
    assert!(text.contains(&diff) && diff.contains("attempts = 1 }]"), "{text}");
    assert_eq!(fs::read_to_string(folder.path().join("system.toml")).unwrap(), file);
}
