//! Deadlines, limits on retries, pools and cancellation.

use nyx_models::parts::*;
use nyx_runtime::Model;

use crate::recording::{Recording, assert_near, graph_verdict, ms, rpc, verdict};

/// A service that answers nothing from 5 s on.
fn outage(settings: &str) -> Recording {
    Recording::of(rpc(&format!("shock_for=100s {settings}")), 20.0)
}

fn calm(settings: &str) -> Recording {
    Recording::of(rpc(&format!("shock_for=0s {settings}")), 20.0)
}

fn late(recording: &Recording, column: &str) -> f64 {
    recording.mean(column, 10.0..20.0)
}

#[test]
fn a_deadline_covers_every_attempt_and_backoff() {
    for (settings, attempts) in [("", 3.0), ("backoff=300ms", 2.0), ("backoff=2s", 1.0)] {
        let recording = outage(&format!("attempts=9 deadline=1200ms {settings}"));
        assert_near(late(&recording, "caller.amplification"), attempts, 0.01);
        assert_near(late(&recording, "caller.pending"), 120.0 * 1.2, 0.03);
    }
}

#[test]
fn only_the_chosen_failures_are_retried() {
    let causes = [
        ("retry_timeouts", "shock=outage"),
        ("retry_refusals", "shock=outage shed_above=0"),
        ("retry_refusals", "shock=crash"),
        ("retry_errors", "shock=errors workers=99"),
    ];
    for (switch, cause) in causes {
        for off in ["retry_timeouts", "retry_refusals", "retry_errors"] {
            let attempts = late(&outage(&format!("{cause} {off}=false")), "caller.amplification");
            assert_near(attempts, if off == switch { 1.0 } else { 3.0 }, 0.01);
        }
    }
}

#[test]
fn concurrent_retries_keep_to_a_cap_or_to_a_share_of_those_in_flight() {
    let retries = |settings| 120.0 * (late(&outage(settings), "caller.amplification") - 1.0);
    // Each retry holds its place for half a second.
    assert_near(retries("max_concurrent_retries=10"), 20.0, 0.03);
    assert_eq!(retries("max_concurrent_retries=0"), 0.0);
    // A fifth of all attempts is a quarter of the first ones.
    assert_near(retries("concurrent_retry_percent=20"), 30.0, 0.05);
    assert_eq!(verdict(rpc("max_concurrent_retries=3")), "recovered");
    assert_eq!(verdict(rpc("max_concurrent_retries=60")), "metastable");
}

#[test]
fn a_pool_queues_as_theory_says_and_its_wait_is_no_part_of_the_timeout() {
    let settings = "workers=99 pool=4 rate=50 arrivals=poisson service_dist=exponential timeout=9s shock_for=0s";
    // Erlang's C for four servers at half load is 4/23, and his B is 2/21.
    let waiting = Recording::of(rpc(settings), 1_500.0);
    assert_near(waiting.figure("caller.latency_mean"), 0.04 + 4.0 / 23.0 * 0.02, 0.02);
    let losing = Recording::of(rpc(&format!("{settings} pool_queue=0")), 1_500.0);
    assert_near(losing.figure("caller.failed_share"), 2.0 / 21.0, 0.06);

    let crowded = calm("pool=4 timeout=50ms");
    assert_near(late(&crowded, "caller.goodput"), 100.0, 0.01);
    assert_eq!(crowded.figure("caller.failed_share"), 0.0);
    assert_eq!(verdict(rpc("pool=4 rate=100.1")), "unhealthy");
}

#[test]
fn a_pool_that_is_only_just_large_enough_refuses_nothing_whatever_the_step() {
    for step in ["1ms", "20ms"] {
        let recording = calm(&format!("pool=5 pool_queue=0 step={step}"));
        assert_eq!(recording.figure("caller.failed_share"), 0.0);
        assert_eq!(recording.highest("caller.potential", 0.0..20.0), 0.0);
    }
}

#[test]
fn the_queue_for_a_pool_is_bounded_by_its_length_or_its_timeout() {
    let queue = |settings| late(&calm(settings), "caller.queue");
    assert_near(queue("pool=4 pool_queue=30"), 30.0, 0.03);
    assert_near(queue("pool=4 pool_timeout=250ms"), 30.0, 0.06);
    assert_eq!(verdict(rpc("pool=8 pool_timeout=500ms")), "recovered");
    assert_eq!(verdict(rpc("pool=200 pool_timeout=500ms")), "metastable");
}

#[test]
fn an_adaptive_limit_ends_a_retry_storm_and_leaves_calm_times_alone() {
    assert_eq!(verdict(rpc("adaptive_limit=true")), "recovered");
    assert_eq!(calm("adaptive_limit=true").figure("caller.failed_share"), 0.0);
    // It is at its least of 20, each of which times out in half a second.
    assert_near(late(&outage("adaptive_limit=true"), "caller.amplification"), 40.0 / 120.0, 0.05);
}

#[test]
fn cancelling_losing_hedges_ends_the_hedging_storm() {
    for (settings, expected) in [
        ("", "metastable"),
        ("cancels=true", "metastable"),
        ("cancellation=while-queued", "metastable"),
        ("cancels=true cancellation=while-queued", "recovered"),
        ("cancels=true cancellation=at-once", "recovered"),
    ] {
        // With so long a timeout, it is not the cancelling of late attempts that helps.
        let storm = format!("hedging_delay=250ms timeout=60s {settings}");
        assert_eq!(verdict(rpc(&storm)), expected, "{settings}");
    }
}

#[test]
fn a_losing_hedge_is_cancelled_through_a_balancer_and_through_a_proxy() {
    for (is_proxy, cancels) in [(false, false), (false, true), (true, false), (true, true)] {
        let mut graph = Graph::new();
        let service = Service::new(8, ms(40)).cancellation(Cancellation::WhileQueued);
        let service = graph.service("service", service);
        let caller = match is_proxy {
            true => Caller::new(graph.proxy("proxy", Istio::new(), service), ms(60_000)),
            false => Caller::new(graph.balancer("balancer", Balancer::new(service)), ms(60_000)),
        };
        let caller =
            graph.caller("caller", caller.attempts(2).hedging_delay(ms(250)).cancels(cancels));
        graph.load("users", Load::open(caller, 120.0));
        graph.shock(Trigger::outage(service), ms(1_000), ms(2_000));
        assert_eq!(graph_verdict(&graph), if cancels { "recovered" } else { "metastable" });
    }
}

#[test]
fn a_service_heeds_a_timeout_never_or_in_its_queue_or_at_once() {
    let busy = |settings: &str| {
        let settings = format!("workers=999 service_time=1s attempts=1 cancels=true {settings}");
        late(&calm(&settings), "service.in_progress")
    };
    assert_near(busy("cancellation=while-queued"), 120.0, 0.02);
    assert_near(busy("cancellation=at-once"), 60.0, 0.04);
    assert_near(busy("cancellation=at-once cancels=false"), 120.0, 0.02);
    let queue = |heeds| {
        let recording = calm(&format!("rate=300 attempts=1 cancels=true cancellation={heeds}"));
        recording.highest("service.queue", 0.0..20.0)
    };
    assert_near(queue("ignore"), 2_000.0, 0.01);
    assert_near(queue("while-queued"), 150.0, 0.05);
}

#[test]
fn a_late_answer_counts_if_the_caller_accepts_it() {
    let slow = "workers=999 service_time=1200ms accepts_late=true";
    let recording = calm(slow);
    assert_near(late(&recording, "caller.goodput"), 120.0, 0.01);
    assert_near(late(&recording, "caller.amplification"), 3.0, 0.01);
    assert_near(recording.figure("caller.latency_mean"), 1.2, 1e-9);
    assert_eq!(late(&calm(&format!("{slow} attempts=2")), "caller.goodput"), 0.0);
    assert_near(
        late(&calm(&format!("{slow} attempts=2 deadline=2s")), "caller.goodput"),
        120.0,
        0.01,
    );
}

#[test]
fn a_hundred_clients_with_a_bucket_each_send_far_fewer_retries_than_with_three_each() {
    let retries = |policy: &str| {
        let settings = format!(
            "workers=99 rate=1000 error_rate=0.3 attempts=4 callers=100 shock_for=0s {policy}"
        );
        Recording::of(rpc(&settings), 60.0).mean("caller.amplification", 30.0..60.0) - 1.0
    };
    assert_near(retries(""), 0.3 + 0.09 + 0.027, 0.03);
    let budget = retries("retry_budget=true percent_can_retry=0.1 min_retries_per_sec=0");
    assert!((0.08..0.11).contains(&budget), "{budget}");
    assert!(retries("retry_throttling=true token_ratio=0.1") < 0.02);
}

#[test]
fn each_client_has_its_own_limit() {
    let retries = |settings| late(&outage(settings), "caller.amplification") - 1.0;
    let (one, five) =
        (retries("max_concurrent_retries=2"), retries("max_concurrent_retries=2 callers=5"));
    assert_near(five, 5.0 * one, 0.1);
}

#[test]
fn a_setting_with_no_effect_is_reported_and_one_with_an_effect_is_not() {
    let caveats = |settings: &str| rpc(settings).system().unwrap().caveats().join(" ");
    assert_eq!(caveats(""), "");
    for (setting, name, needs) in [
        ("service_sigma=2", "sigma", "service_dist=log-normal"),
        ("codel_target=9ms", "codel_target", "queue=codel"),
        ("queue=codel codel_target=1s", "codel_target", "codel_interval=2s"),
        ("attempts=1 backoff=1s", "backoff", "attempts=2"),
        ("attempts=1 max_concurrent_retries=3", "retry_limit", "attempts=2"),
        ("pool_timeout=1s", "pool_timeout", "pool=8"),
        ("deadline=2s", "deadline", "attempts=5"),
        ("network_dist=exponential", "network_dist", "network_delay=1ms"),
        ("cancels=true", "cancels", "cancellation=at-once"),
        ("cancellation=at-once", "cancellation", "cancels=true"),
        ("callers=9", "clients", "retry_budget=true"),
        ("startup_time=1s", "startup_time", "shock=crash"),
        ("cores=8", "cores", "workers=9"),
        ("queue_cap=9 shed_above=9", "queue_cap", "shed_above=none"),
    ] {
        assert!(caveats(setting).starts_with(&format!("`{name}` has no effect")), "{setting}");
        assert_eq!(caveats(&format!("{setting} {needs}")), "");
    }
}
