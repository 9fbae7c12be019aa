//! What each key of a call, a service or a cache does, against arithmetic.

use std::ops::Range;

use nyx_runtime::Run;

use crate::*;

/// A page that takes 10 ms, and then calls a database that takes 20 ms and can do 1,000 a second.
pub(crate) const PAGE: &str = r#"
[load.users]
rate = 20
calls = [{ to = "page", timeout = "5s" }]
[service.page]
workers = 20
service_time = "10ms"
calls = [{ to = "db", timeout = "500ms" }]
[service.db]
workers = 20
service_time = "20ms"
[shock]
on = "db"
"#;
pub(crate) const CALM: &str = "shock_for=0s";

pub(crate) fn file(text: &str, settings: &str) -> FileModel {
    with(Scratch::new().load("keys.toml", text).unwrap(), settings)
}

pub(crate) fn run(model: FileModel, seconds: f64) -> (Run, f64) {
    let system = model.system().unwrap();
    let step = system.step_length().unwrap().as_secs_f64();
    (system.trial().steps((seconds / step) as u64).run().unwrap(), step)
}

fn figure(model: FileModel, seconds: f64, name: &str) -> f64 {
    run(model, seconds).0.figure(name).unwrap()
}

fn page(settings: &str, name: &str) -> f64 {
    figure(file(PAGE, settings), 20.0, name)
}

pub(crate) fn mean((run, step): &(Run, f64), column: &str, seconds: Range<f64>) -> f64 {
    let values = &run.series(column).unwrap()
        [(seconds.start / step) as usize..(seconds.end / step) as usize];
    values.iter().sum::<f64>() / values.len() as f64
}

#[track_caller]
pub(crate) fn near(value: f64, expected: f64, share: f64) {
    assert!((value - expected).abs() <= share * expected, "{value} is not near {expected}");
}

fn passes(model: FileModel) -> bool {
    model.check().run().unwrap().passes()
}

#[test]
fn a_stall_behind_an_optional_call_fails_no_request() {
    // Those that come in the first 1.5 s of the stall time out.
    near(page("", "users.failed_share"), 1.5 / 20.0, 0.1);
    assert_eq!(page("page.db.optional=true", "users.failed_share"), 0.0);
    near(page("page.db.optional=true", "users.latency_p99"), 0.51, 0.01);
    near(page(&format!("{CALM} page.db.optional=true"), "users.latency_mean"), 0.03, 0.001);
}

#[test]
fn an_optional_call_excuses_no_other_and_hides_no_storm() {
    let both = PAGE.replace(
        "\"500ms\" }",
        "\"500ms\", optional = true }, { to = \"db\", name = \"needed\", timeout = \"500ms\" }",
    );
    near(figure(file(&both, ""), 20.0, "users.failed_share"), 1.5 / 20.0, 0.1);
    let optional = "page.db.optional=true db.workers=1";
    assert!(passes(file(PAGE, optional)));
    assert!(!passes(file(PAGE, &format!("{optional} page.db.attempts=3"))));
}

#[test]
fn a_call_is_made_so_many_times_together_or_in_a_loop() {
    for (settings, calls, ms) in [
        ("page.db.times=1", 1.0, 30.0),
        ("page.db.times=0", 0.0, 10.0),
        ("page.db.times=10", 10.0, 30.0),
        ("page.db.times=10 page.order=sequence", 10.0, 210.0),
        ("page.db.times=2.5 page.order=sequence", 2.5, 60.0),
        ("page.db.times=4 page.db.share=0.5 page.order=sequence", 2.0, 50.0),
        // One worker does them in turn, however they are sent.
        ("page.db.times=2 db.workers=1", 2.0, 50.0),
        ("page.db.times=2 db.workers=1 page.order=sequence", 2.0, 50.0),
    ] {
        let (run, _) = run(file(PAGE, &format!("{CALM} {settings}")), 100.0);
        near(run.figure("db.amplification_mean").unwrap(), calls, 0.05);
        near(run.figure("users.latency_mean").unwrap() * 1e3, ms, 0.05);
    }
}

#[test]
fn a_loop_ends_at_its_first_failure_unless_the_call_is_optional() {
    let calls = |more: &str| {
        let settings = format!("{CALM} page.db.times=5 page.order=sequence db.error_rate=1 {more}");
        page(&settings, "db.amplification_mean")
    };
    near(calls(""), 1.0, 0.01);
    near(calls("page.db.optional=true"), 5.0, 0.01);
}

#[test]
fn repeated_calls_count_against_headroom_and_a_batch_is_no_backlog() {
    // With three attempts, 8 calls ask 480 a second of the 1,000, and 20 ask 1,200.
    let check =
        |times: u32| passes(file(PAGE, &format!("page.db.attempts=3 page.db.times={times}")));
    assert_eq!([8, 20].map(check), [true, false]);
    assert!(verdict(&file(PAGE, "users.rate=2 page.db.times=60 db.workers=4")).is_recovered());
}

#[test]
fn a_call_that_is_only_sent_takes_no_time_and_its_work_waits_out_a_stall() {
    let sent = PAGE.replace("timeout = \"500ms\"", "wait = false");
    let stalled = run(file(&sent, "page.blocking=true page.workers=1"), 20.0);
    near(stalled.0.figure("users.latency_p99").unwrap(), 0.01, 0.01);
    assert_eq!(stalled.0.figure("users.failed_share").unwrap(), 0.0);
    near(mean(&stalled, "db.queue", 6.9..7.0) + 20.0, 39.0, 0.05);
    // The users' deadline of 5 s is not the message's.
    let late = file(&sent, "shock_for=10s db.drop_expired=true");
    near(figure(late, 20.0, "page.db.latency_p99"), 9.8, 0.03);
    assert!(passes(file(&sent, "")));
    assert!(!passes(file(&sent, "page.db.times=60")));
}

#[test]
fn a_cache_that_is_long_cold_fails_only_if_its_origin_is_outrun() {
    let cached = format!(
        "{}[cache.items]\nkeys = 200000\ncalls = [{{ to = 'db', timeout = '500ms' }}]\n",
        PAGE.replace("to = \"db\"", "to = \"items\"")
    );
    assert!(passes(file(&cached, "users.rate=40 db.workers=1")));
    assert!(!passes(file(&cached, "users.rate=55 db.workers=1")));
}

#[test]
fn a_request_that_is_past_a_deadline_from_above_holds_no_worker_for_a_timeout() {
    // If each waited out its 500 ms, two workers would get through 4 a second of the 20.
    let dropping = "page.blocking=true page.workers=2 db.drop_expired=true";
    assert!(passes(file(PAGE, dropping)));
    assert!(!passes(file(PAGE, &format!("{dropping} users.page.attempts=20"))));
}

#[test]
fn only_repeated_calls_keep_a_large_graph_exact() {
    let large = "users.rate=20000 page.workers=1000 db.workers=2000";
    let scale = |key: &str| file(PAGE, &format!("{large} page.{key}")).system().unwrap().scale();
    assert!(scale("db.optional=true") > 1.0 && scale("db.wait=false") > 1.0);
    assert_eq!([scale("db.times=2"), scale("autoscale_max=2")], [1.0; 2]);
}

#[test]
fn a_rate_limit_refuses_the_excess_and_no_retry_starts_late() {
    let refused = |limit: u32| {
        page(
            &format!("{CALM} page.db.rate_limit={limit} page.db.rate_burst=2"),
            "users.failed_share",
        )
    };
    near(refused(5), 0.75, 0.02);
    assert_eq!(refused(25), 0.0);
    let attempts = |within: &str| {
        let settings = "shock_at=0s shock_for=60s page.db.attempts=4 page.db.retry_within";
        let stalled = run(file(PAGE, &format!("{settings}={within}")), 20.0);
        mean(&stalled, "page.db.amplification", 10.0..19.0)
    };
    near(attempts("700ms"), 2.0, 0.01);
    near(attempts("2s"), 4.0, 0.01);
}

#[test]
fn a_service_does_its_capacity_and_no_more() {
    for (capacity, done, is_stretched) in
        [(300, 300.0, false), (70, 70.0, true), (900, 400.0, false)]
    {
        let text = PAGE.replace(
            "workers = 20\nservice_time = \"20ms\"",
            &format!("capacity = {capacity}\nservice_time = \"20ms\""),
        );
        let model = file(&text, &format!("{CALM} users.rate=400 db.queue=lifo"));
        let notes = model.system().unwrap().caveats().join(" ");
        assert_eq!(notes.contains("28.6ms in place of 20.0ms"), is_stretched, "{notes}");
        near(mean(&run(model, 10.0), "db.goodput", 5.0..9.0), done, 0.01);
    }
}

#[test]
fn a_service_takes_its_percentiles() {
    // One alone has a sigma of 1, at which the 99th percentile is e^2.326 medians.
    for (keys, p50, p99) in [
        ("p50 = '5ms'\np99 = '100ms'", 5.0, 100.0),
        ("p50 = '5ms'\np99 = '5ms'", 5.0, 5.0),
        ("p99 = '100ms'", 9.77, 100.0),
        ("p50 = '5ms'", 5.0, 51.2),
    ] {
        let model =
            file(&PAGE.replace("service_time = \"20ms\"", keys), &format!("{CALM} users.rate=500"));
        let (run, _) = run(model, 100.0);
        near(run.figure("db.latency_p50").unwrap() * 1e3, p50, 0.03);
        near(run.figure("db.latency_p99").unwrap() * 1e3, p99, 0.06);
    }
}

#[test]
fn a_probe_kills_a_starter_only_if_its_failures_fit_in_the_start() {
    let starter = "shock=crash db.liveness_period=10s db.startup_time=45s db";
    for (key, recovers) in [
        ("liveness_delay=24s", false),
        ("liveness_delay=26s", true),
        ("liveness_failures=5", false),
        ("liveness_failures=6", true),
    ] {
        assert_eq!(
            verdict(&file(PAGE, &format!("{starter}.{key}"))).is_recovered(),
            recovers,
            "{key}"
        );
    }
}

#[test]
fn a_shock_strikes_several_parts_together() {
    let queues = |on: &str| {
        let text =
            PAGE.replace("on = \"db\"", &format!("on = {on}\nkind = 'errors'\nerror_rate = 0.5"));
        figure(file(&text, "shock_at=0s shock_for=100s"), 99.0, "users.failed_share")
    };
    near(queues("['db']"), 0.5, 0.05);
    near(queues("['db', 'page']"), 0.75, 0.05);
}

#[test]
fn a_flush_loses_its_share_of_the_keys_and_a_loop_asks_for_many() {
    let text = PAGE.replace("to = \"db\"", "to = \"cache\"")
        + "[cache.cache]\nkeys = 1000\ncalls = [{ to = 'db', timeout = '1s' }]";
    let misses = |settings: &str| {
        let flushed =
            file(&text, &format!("users.rate=200 shock_on=cache shock_for=30s {settings}"));
        mean(&run(flushed, 30.0), "cache.miss_ratio", 10.0..29.0)
    };
    near(misses(""), 1.0, 0.001);
    near(misses("shock_share=0.25"), 0.25, 0.08);
    near(misses("shock_share=0.25 cache.size=999"), 0.25, 0.08);
    // A page of three keys, each of which is lost by itself, and fails if it is.
    let settings = "users.rate=200 shock_on=cache shock_at=0s shock_for=30s shock_share=0.25 db.error_rate=1 page.cache.times=3";
    near(figure(file(&text, settings), 29.0, "users.failed_share"), 1.0 - 0.75_f64.powi(3), 0.15);
}

#[test]
fn check_tries_the_loss_of_part_of_a_cache() {
    let text = "[load.users]\nrate = 800\ncalls = [{ to = 'cache', timeout = '1s' }]\n\
        [cache.cache]\nkeys = 4000\ncalls = [{ to = 'db', timeout = '200ms' }]\n\
        [service.db]\nworkers = 10\nservice_time = '10ms'";
    let check = file(text, "").check().run().unwrap();
    assert!(check.passes() && check.to_string().contains("partial"), "{check}");
    // A quarter of the keys ask 200 a second of the database, and each worker does 100.
    let stays_down = |workers: u32| {
        let system = file(text, &format!("db.workers={workers}")).system().unwrap();
        let shock = "flush-part.cache@500..1500".parse().unwrap();
        system.trial().shock(shock).run().unwrap().verdict().is_metastable()
    };
    assert_eq!([1, 3].map(stays_down), [true, false]);
}

#[test]
fn a_contradiction_is_refused_with_its_line() {
    let own = "workers = 20\nservice_time = \"20ms\"";
    for (good, bad, cause) in [
        (
            own,
            "workers = 2\ncapacity = 9\np50 = '1s'",
            "line 11, column 1: `capacity` is in place of `workers`",
        ),
        (
            own,
            "workers = 2\np50 = '2s'\np99 = '1s'",
            "line 12, column 1: `db` needs a `p99` that is no less",
        ),
        (
            own,
            "workers = 2\np50 = '1us'\np99 = '1s'",
            "line 12, column 1: `db` needs a `p99` of at most",
        ),
        (
            own,
            "workers = 2\np50 = '1s'\np99 = '2s'\nservice_sigma = 1",
            "line 13, column 1: `p50` and `p99` give",
        ),
        (
            "\"20ms\"",
            "'20ms'\np99 = '1s'",
            "line 12, column 1: `p99` is in place of `service_time`",
        ),
        (
            "workers = 20",
            "capacity = 9\nblocking = true",
            "line 6, column 1: `page` needs `workers`",
        ),
        (own, "p99 = '1s'", "`db` is missing its `workers`"),
        (
            "\"20ms\"",
            "'20ms'\nautoscale = { min = 3, max = 2 }",
            "line 12, column 1: `db` needs an `autoscale` minimum",
        ),
        (
            "\"20ms\"",
            "'20ms'\nautoscale = true",
            "line 12, column 13: `autoscale` is missing its `max`",
        ),
        (
            "\"20ms\"",
            "'20ms'\nautoscale = { max = 2, target = 70 }",
            "line 12, column 33: `db.autoscale_target`",
        ),
        (
            "\"5s\"",
            "'5s', times = 2",
            "line 4, column 41: only the call of a service can set `times`",
        ),
        ("on = \"db\"", "on = 'db'\nshare = 0.5", "line 14, column 1: only the `flush` of a cache"),
        ("on = \"db\"", "on = ['db', 'bd']", "line 13, column 6: the shock is on `bd`"),
    ] {
        let error = Scratch::new().load("keys.toml", PAGE.replacen(good, bad, 1)).unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
    for settings in
        ["db.p50=2s db.p99=1s", "users.page.wait=false", "db.autoscale_max=1 db.autoscale_min=2"]
    {
        assert!(file(PAGE, settings).system().is_err(), "{settings}");
    }
}
