//! Each of a caller's policies in a running system: where it acts, and where it does not.

use crate::recording::{Recording, assert_near, rpc, verdict};

/// A service that answers nothing from 5 s on.
fn outage(settings: &str) -> Recording {
    Recording::of(rpc(&format!("shock_for=100s {settings}")), 40.0)
}

fn amplification(recording: &Recording) -> f64 {
    recording.mean("caller.amplification", 20.0..40.0)
}

#[test]
fn no_policy_acts_in_calm_times() {
    let policies =
        "backoff=1s jitter=full retry_throttling=true retry_budget=true circuit_breaker=true";
    for hedging in ["none", "41ms"] {
        let recording =
            Recording::of(rpc(&format!("shock_for=0s {policies} hedging_delay={hedging}")), 5.0);
        assert_eq!(recording.figure("caller.amplification_mean"), 1.0);
        assert_near(recording.figure("users.latency_mean"), 0.04, 1e-9);
        assert_near(recording.lowest("users.goodput", 1.0..5.0), 120.0, 0.02);
    }
}

#[test]
fn a_request_is_attempted_as_often_as_allowed_and_lives_for_its_timeouts_and_backoffs() {
    for (settings, attempts, life) in [
        ("attempts=1", 1.0, 0.5),
        ("attempts=4", 4.0, 2.0),
        ("attempts=4 backoff=1s", 4.0, 2.0 + 7.0),
        ("attempts=4 backoff=1s backoff_multiplier=3 max_backoff=4s", 4.0, 2.0 + 8.0),
        ("attempts=4 backoff=1s jitter=full", 4.0, 2.0 + 3.5),
        ("attempts=4 backoff=1s jitter=equal", 4.0, 2.0 + 5.25),
    ] {
        let recording = outage(settings);
        assert_near(amplification(&recording), attempts, 0.02);
        // Little's law.
        assert_near(recording.mean("caller.pending", 20.0..40.0), 120.0 * life, 0.05);
    }
}

#[test]
fn a_late_answer_to_an_earlier_attempt_is_ignored() {
    let recording = Recording::of(rpc("workers=1000 service_time=600ms shock_for=0s"), 5.0);
    assert_eq!(recording.highest("caller.goodput", 0.0..5.0), 0.0);
}

#[test]
fn the_network_takes_its_time_each_way() {
    let latency = |settings: &str| {
        Recording::of(rpc(&format!("shock_for=0s network_delay=33ms {settings}")), 30.0)
    };
    assert_near(latency("").figure("caller.latency_mean"), 0.106, 1e-9);
    assert_near(
        latency("workers=99 network_dist=exponential").figure("caller.latency_mean"),
        0.106,
        0.02,
    );
    assert_eq!(latency("timeout=105ms").highest("caller.goodput", 0.0..30.0), 0.0);
}

#[test]
fn throttling_stops_every_retry_in_an_outage_and_none_when_failures_are_rare() {
    assert_near(amplification(&outage("retry_throttling=true")), 1.0, 0.0);
    // One attempt in e^4, or 1.8%, times out.
    let rare =
        "workers=1000 service_dist=exponential timeout=160ms shock_for=0s retry_throttling=true";
    assert_near(amplification(&Recording::of(rpc(rare), 40.0)) - 1.0, 0.0187, 0.25);
}

#[test]
fn a_budget_allows_a_share_of_the_requests_on_top_of_its_minimum() {
    assert_near(amplification(&outage("retry_budget=true")), 1.0 + 0.2 + 10.0 / 120.0, 0.01);
    assert_near(
        amplification(&outage("retry_budget=true percent_can_retry=0.5 min_retries_per_sec=0")),
        1.5,
        0.01,
    );
    // So few retries are within the minimum.
    assert_near(amplification(&outage("retry_budget=true rate=4")), 3.0, 0.01);
}

#[test]
fn a_breaker_sends_nothing_while_open_and_then_ten_calls() {
    let recording = outage("attempts=1 circuit_breaker=true wait_duration_in_open_state=20s");
    let queue = |at: f64| recording.mean("service.queue", at..at + 1.0);
    // It opens on the fiftieth timeout, by when sixty more calls are under way. Workers hold 8.
    assert_near(queue(7.0) + 8.0, 110.0, 0.03);
    assert_eq!(queue(24.0), queue(7.0));
    assert_eq!(queue(38.0), queue(7.0) + 10.0);
}

#[test]
fn a_breaker_closes_once_the_service_is_back_with_or_without_hedging() {
    for hedging in ["none", "250ms"] {
        let settings =
            format!("circuit_breaker=true wait_duration_in_open_state=10s hedging_delay={hedging}");
        let recording = Recording::of(rpc(&settings), 20.0);
        assert_eq!(recording.highest("caller.goodput", 9.0..15.0), 0.0);
        assert_near(recording.lowest("caller.goodput", 18.0..20.0), 120.0, 0.02);
    }
}

#[test]
fn hedges_go_out_after_each_delay_within_one_timeout() {
    for (delay, copies) in [("0s", 5.0), ("100ms", 5.0), ("200ms", 3.0), ("500ms", 1.0)] {
        let recording = outage(&format!("attempts=5 hedging_delay={delay}"));
        assert_near(amplification(&recording), copies, 0.01);
        assert_near(recording.mean("caller.pending", 20.0..40.0), 60.0, 0.05);
    }
}

#[test]
fn a_refused_hedge_takes_a_token_and_a_passed_deadline_does_not() {
    let throttled = "hedging_delay=100ms retry_throttling=true";
    assert_near(amplification(&outage(&format!("{throttled} shed_above=0"))), 1.0, 0.0);
    assert_near(amplification(&outage(throttled)), 3.0, 0.01);
    assert_eq!(verdict(rpc("hedging_delay=250ms retry_throttling=true")), "metastable");
}

#[test]
fn a_refusal_brings_the_next_hedge_forward_and_the_last_ends_the_call() {
    let recording = outage("hedging_delay=400ms shed_above=0");
    assert_near(amplification(&recording), 3.0, 0.01);
    assert!(recording.mean("caller.pending", 20.0..40.0) < 10.0);
}

#[test]
fn hedging_cuts_the_tail_of_latency_as_theory_says() {
    let settings = "workers=1000 service_dist=exponential timeout=5s attempts=2 shock_for=0s hedging_delay=80ms";
    let recording = Recording::of(rpc(settings), 200.0);
    // Past the delay, two attempts race, and the tail falls twice as fast.
    assert_near(recording.figure("caller.latency_p99"), 0.08 + 0.02 * (100_f64.ln() - 2.0), 0.05);
    assert_near(recording.figure("caller.amplification_mean") - 1.0, (-2_f64).exp(), 0.06);
}

#[test]
fn what_the_sources_allow_is_allowed() {
    let shrinking = outage("attempts=3 backoff=2s backoff_multiplier=0.5");
    assert_near(shrinking.mean("caller.pending", 20.0..40.0), 120.0 * (1.5 + 3.0), 0.02);
    // One failure in a thousand calls opens it.
    let touchy = outage(
        "attempts=1 circuit_breaker=true failure_rate_threshold=0.1 sliding_window_size=1000",
    );
    assert!(touchy.highest("service.queue", 0.0..40.0) < 60.0);
}
