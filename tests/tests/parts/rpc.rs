//! The verdicts of `rpc`, and the potentials behind them.

use nyx_models::rpc::Rpc;
use nyx_runtime::{ErrorKind, Model};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::recording::{Recording, rpc, verdict};

const REMEDIES: [&str; 11] = [
    "attempts=1",
    "retry_throttling=true",
    "retry_budget=true",
    "circuit_breaker=true",
    "queue_cap=20",
    "queue_cap=0",
    "shed_above=20",
    "queue=lifo",
    "queue=codel",
    "drop_expired=true deadline_margin=40ms",
    "clients=50",
];

#[test]
fn each_kind_of_shock_tips_the_defaults_and_a_short_one_does_not() {
    for shock in ["surge", "slowdown", "outage"] {
        assert_eq!(verdict(rpc(&format!("shock={shock}"))), "metastable");
        assert_eq!(verdict(rpc(&format!("shock={shock} shock_for=200ms"))), "recovered");
    }
}

#[test]
fn some_remedies_work_and_some_only_seem_to() {
    for remedy in REMEDIES {
        assert_eq!(verdict(rpc(remedy)), "recovered", "{remedy}");
    }
    for remedy in
        ["backoff=500ms jitter=full", "drop_expired=true", "queue_cap=200", "hedging_delay=250ms"]
    {
        assert_eq!(verdict(rpc(remedy)), "metastable", "{remedy}");
    }
}

#[test]
fn too_much_load_or_too_short_a_timeout_is_unhealthy_whatever_the_remedy() {
    for remedy in REMEDIES.iter().filter(|remedy| !remedy.starts_with("clients")) {
        for flaw in ["rate=200.1", "rate=240 arrivals=poisson", "timeout=39ms step=10ms"] {
            let settings = format!("{remedy} {flaw} wait_duration_in_open_state=2s budget_ttl=2s");
            assert_eq!(verdict(rpc(&settings)), "unhealthy", "{settings}");
        }
    }
}

#[test]
fn a_potential_stays_up_when_goodput_is_down_and_the_queue_is_short() {
    for settings in [
        "workers=1 service_time=100ms rate=8 queue_cap=8 timeout=300ms",
        "workers=1 service_time=100ms rate=8 shed_above=8 timeout=300ms",
        "circuit_breaker=true",
    ] {
        let recording = Recording::of(rpc(settings), 40.0);
        assert!(recording.highest("service.queue", 20.0..40.0) <= 8.0, "{settings}");
        assert_eq!(recording.highest("caller.goodput", 20.0..40.0), 0.0, "{settings}");
        assert!(recording.lowest("caller.potential", 20.0..40.0) > 0.0, "{settings}");
    }
}

#[test]
fn a_slowdown_ends_with_its_shock_however_slow_it_was() {
    assert_eq!(verdict(rpc("attempts=1 shock=slowdown shock_service_time=1h")), "recovered");
}

#[test]
fn poisson_arrivals_at_80_percent_recover_from_a_harmless_shock() {
    for settings in [
        "rate=160",
        "rate=160 service_dist=exponential shock=surge shock_rate=180",
        "workers=1 service_time=10ms rate=80 service_dist=exponential",
    ] {
        let system = rpc(&format!("arrivals=poisson timeout=5s shock_for=100ms {settings}"))
            .system()
            .unwrap();
        for seed in 0..100 {
            let run = system.trial().seed(seed).run().unwrap();
            assert!(run.verdict().is_recovered(), "{settings}: {run:?}");
        }
    }
}

#[test]
fn the_step_does_not_depend_on_the_shock() {
    let step = |settings: &str| rpc(settings).system().unwrap().step_length();
    for shock in [
        "shock_for=1ms",
        "shock_for=1h",
        "shock=surge shock_rate=1e5",
        "shock=slowdown shock_service_time=1us",
    ] {
        assert_eq!(step(shock), step(""));
    }
}

#[test]
fn the_fault_finder_names_the_retries() {
    let diagnosis = Rpc::default().system().unwrap().faults().run().unwrap();
    assert_eq!(diagnosis.sustaining(), ["caller.retry"]);
    assert_eq!(diagnosis.faults().len(), 1);
}

#[test]
fn hopeless_settings_are_refused() {
    for (settings, cause) in [
        ("step=1us", "lengthen the step"),
        ("step=1s", "too long for the timeout of `caller`"),
        ("step=100ms clients=1", "too long for `users`"),
        ("rate=1e7", "requests, and the limit is"),
        ("shock=surge shock_rate=1e7 shock_for=1m", "requests, and the limit is"),
        ("timeout=1us", "closer together"),
    ] {
        let error = rpc(settings).system().unwrap_err();
        assert!(error.kind() == ErrorKind::Input && error.to_string().contains(cause), "{error}");
    }
    assert!(
        Rpc::default().set("workers", "0").is_err() && Rpc::default().set("timeout", "0s").is_err()
    );
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 48, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn potentials_are_zero_in_any_healthy_run_without_chance(
        workers in 1..40_u32,
        micros in 2_000..500_000_u32,
        load in 0.01..=1.0_f64,
        slack in 1.0..30.0_f64,
        remedy in prop::sample::select(&REMEDIES[..9]),
    ) {
        let time = f64::from(micros) / 1e6;
        let (rate, timeout) = (load * f64::from(workers) / time, (f64::from(micros) * slack).ceil());
        let settings = format!("workers={workers} service_time={micros}us rate={rate} timeout={timeout}us shock_for=0s {remedy}");
        let recording = Recording::of(rpc(&settings), 100.0 * time);
        prop_assert_eq!(recording.highest("caller.potential", 0.0..100.0 * time), 0.0);
        prop_assert_eq!(recording.highest("service.potential", 0.0..100.0 * time), 0.0);
    }
}

#[test]
fn dropping_expired_work_is_no_cure_even_where_a_step_is_longer_than_the_work() {
    let quick = "workers=2 service_time=5ms rate=240 timeout=1s drop_expired=true";
    for step in ["", "step=200us"] {
        assert_eq!(verdict(rpc(&format!("{quick} {step}"))), "metastable");
    }
}
