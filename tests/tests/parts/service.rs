//! A service's queue policies and its downstream calls.

use nyx_models::parts::{Arrivals, Caller, Graph, Load, Service, Trigger};

use crate::recording::{Recording, assert_near, graph_verdict, ms, rpc, verdict};

/// Half as much again as the service can do, with no retries.
fn overload(settings: &str) -> Recording {
    Recording::of(rpc(&format!("rate=300 attempts=1 shock_for=0s {settings}")), 20.0)
}

fn goodput(recording: &Recording) -> f64 {
    recording.mean("caller.goodput", 10.0..20.0)
}

#[test]
fn under_overload_fifo_answers_nobody_in_time_and_lifo_keeps_its_capacity() {
    assert_eq!(goodput(&overload("")), 0.0);
    let lifo = overload("queue=lifo");
    assert_near(goodput(&lifo), 200.0, 0.01);
    assert_near(lifo.highest("service.queue", 0.0..20.0), 2_000.0, 0.01);
}

#[test]
fn a_full_queue_drops_in_silence_and_shedding_says_so_at_once() {
    let (bounded, shedding) = (overload("queue_cap=20"), overload("shed_above=20"));
    for recording in [&bounded, &shedding] {
        assert_eq!(recording.highest("service.queue", 0.0..20.0), 20.0);
        assert_near(goodput(recording), 200.0, 0.01);
    }
    // A hundred dropped requests a second each wait out the timeout.
    let pending = |recording: &Recording| recording.mean("caller.pending", 10.0..20.0);
    assert_near(pending(&bounded) - pending(&shedding), 50.0, 0.03);
}

#[test]
fn codel_keeps_a_standing_queue_short() {
    let recording = overload("queue=codel");
    assert_near(goodput(&recording), 200.0, 0.01);
    assert!(recording.figure("service.wait_mean") < 0.02);
}

#[test]
fn codel_lets_a_burst_through() {
    let settings = "attempts=1 queue=codel shock=surge shock_rate=1000 shock_for=10ms";
    let recording = Recording::of(rpc(settings), 10.0);
    assert!(recording.highest("service.queue", 0.0..10.0) >= 4.0);
    assert_near(recording.mean("caller.goodput", 2.0..10.0), 120.0 + 8.8 / 8.0, 0.002);
}

#[test]
fn dropping_expired_work_bounds_the_queue_but_needs_a_margin_to_restore_goodput() {
    let expired = overload("drop_expired=true");
    assert_near(expired.highest("service.queue", 0.0..20.0), 150.0, 0.05);
    assert_eq!(goodput(&expired), 0.0);
    assert_near(goodput(&overload("drop_expired=true deadline_margin=40ms")), 200.0, 0.01);
}

#[test]
fn no_queue_policy_acts_below_capacity() {
    for policy in ["queue=lifo", "queue=codel", "queue_cap=0", "shed_above=0", "drop_expired=true"]
    {
        assert_near(goodput(&overload(&format!("rate=190 {policy}"))), 190.0, 0.001);
    }
}

#[test]
fn requests_in_progress_slow_one_another() {
    let recording = Recording::of(
        rpc("workers=1000 service_time=1s slowdown=10ms rate=40 timeout=3s shock_for=0s"),
        60.0,
    );
    // n = 40 (1 + n / 100)
    assert_near(recording.mean("service.in_progress", 30.0..60.0), 40.0 / 0.6, 0.02);
    assert_eq!(recording.highest("service.potential", 0.0..60.0), 0.0);
}

#[test]
fn a_slowdown_and_an_outage_cost_just_the_work_that_they_should() {
    let backlog = |shock: &str| {
        let settings =
            format!("rate=200 timeout=100s shock_for=2s shock_service_time=160ms shock={shock}");
        Recording::of(rpc(&settings), 10.0).mean("service.queue", 8.0..10.0)
    };
    assert_near(backlog("outage"), 400.0, 0.01);
    assert_near(backlog("slowdown"), 300.0, 0.01);
    assert_near(backlog("surge"), 400.0, 0.01);
}

/// A front of 4 workers that calls a quick and a slow service.
fn fan_out(rate: f64, blocking: bool, quick_is_out: bool) -> Graph {
    let mut graph = Graph::new();
    let quick = graph.service("quick", Service::new(100, ms(7)));
    let slow = graph.service("slow", Service::new(100, ms(35)));
    let to_quick = graph.caller("to_quick", Caller::new(quick, ms(200)));
    let to_slow = graph.caller("to_slow", Caller::new(slow, ms(200)));
    let front = graph
        .service("front", Service::new(4, ms(5)).calls(to_quick).calls(to_slow).blocking(blocking));
    let caller = graph.caller("caller", Caller::new(front, ms(20_000)));
    graph.load("users", Load::open(caller, rate));
    graph.shock(Trigger::outage(quick), ms(0), ms(if quick_is_out { 10_000 } else { 0 }));
    graph
}

#[test]
fn a_fan_out_takes_as_long_as_its_slowest_call_and_fails_if_any_does() {
    let recording = Recording::of_graph(&fan_out(50.0, false, false), 5.0);
    assert_near(recording.figure("users.latency_mean"), 0.04, 1e-9);
    let recording = Recording::of_graph(&fan_out(50.0, false, true), 5.0);
    assert_near(recording.mean("to_slow.goodput", 2.0..5.0), 50.0, 0.02);
    assert_eq!(recording.highest("users.goodput", 0.0..5.0), 0.0);
}

#[test]
fn a_blocking_service_holds_its_workers_through_its_calls() {
    let goodput = |blocking| {
        Recording::of_graph(&fan_out(150.0, blocking, false), 10.0).mean("users.goodput", 5.0..10.0)
    };
    assert_near(goodput(true), 100.0, 0.01);
    assert_near(goodput(false), 150.0, 0.01);
    assert_eq!(graph_verdict(&fan_out(99.0, true, false)), "recovered");
}

/// A front that calls `first` and then, for a share of its requests, `second` twice in a row.
fn in_sequence(share: f64, first_fails: f64) -> Recording {
    let mut graph = Graph::new();
    let first = graph.service("first", Service::new(99, ms(10)).error_rate(first_fails));
    let second = graph.service("second", Service::new(99, ms(30)));
    let first = graph.caller("to_first", Caller::new(first, ms(200)));
    let second = graph.caller("to_second", Caller::new(second, ms(200)));
    let front = Service::new(99, ms(5)).blocking(true).calls(first).then();
    let front =
        graph.service("front", front.calls_share(second, share).then().calls_share(second, share));
    let caller = graph.caller("caller", Caller::new(front, ms(76)));
    graph.load("users", Load::open(caller, 200.0));
    Recording::of_graph(&graph, 40.0)
}

#[test]
fn calls_in_sequence_add_up_stop_at_a_failure_and_are_made_by_their_share() {
    let all = in_sequence(1.0, 0.0);
    assert_near(all.figure("users.latency_mean"), 0.075, 1e-9);
    assert_eq!(all.figure("caller.failed_share"), 0.0);
    assert_near(all.figure("second.amplification_mean"), 2.0, 0.01);
    let some = in_sequence(0.25, 0.0);
    assert_near(some.figure("users.latency_mean"), 0.03, 0.03);
    assert_near(some.figure("second.amplification_mean"), 0.5, 0.04);
    let failing = in_sequence(1.0, 0.4);
    assert_near(failing.figure("caller.failed_share"), 0.4, 0.04);
    assert_near(failing.figure("second.amplification_mean"), 1.2, 0.04);
}

#[test]
fn with_a_shared_processor_the_mean_latency_does_not_depend_on_the_distribution() {
    for distribution in ["constant", "exponential", "log-normal"] {
        let settings = "workers=9999 cores=1 service_time=10ms rate=60 arrivals=poisson timeout=9s";
        let model = rpc(&format!("{settings} shock_for=0s service_dist={distribution}"));
        assert_near(Recording::of(model, 1_000.0).figure("caller.latency_mean"), 0.01 / 0.4, 0.05);
    }
    assert_eq!(verdict(rpc("workers=9999 cores=8 shock_for=200ms")), "recovered");
    assert_eq!(verdict(rpc("workers=9999 cores=8")), "metastable");
    assert_eq!(verdict(rpc("workers=9999 cores=8 rate=201")), "unhealthy");
}

#[test]
fn a_liveness_probe_turns_a_surge_into_a_restart_loop() {
    let surge = "attempts=1 timeout=5s shock=surge shock_factor=3 shock_for=10s startup_time=2s warm_up=60s";
    assert_eq!(verdict(rpc(surge)), "recovered");
    let probed = format!("{surge} liveness_period=2s");
    assert_eq!(verdict(rpc(&probed)), "metastable");
    assert_eq!(verdict(rpc(&format!("{probed} shock_for=1s"))), "recovered");
    assert_eq!(verdict(rpc(&format!("{probed} warm_up=0s"))), "recovered");
    let recording = Recording::of(rpc(&probed), 120.0);
    assert_eq!(recording.lowest("service.in_progress", 100.0..120.0), 0.0);
    assert!(recording.highest("service.queue", 100.0..120.0) > 100.0);
}

#[test]
fn three_probes_that_time_out_restart_a_replica_and_two_do_not() {
    // Probes start at 10, 20 and 30 s, and take a second to fail.
    let stalled =
        |seconds| rpc(&format!("attempts=1 rate=10 liveness_period=10s shock_for={seconds}s"));
    let recording = Recording::of(stalled(30), 40.0);
    assert_near(recording.first("service.queue", 9.0, |queue| queue == 0.0), 31.0, 0.002);
    assert!(Recording::of(stalled(24), 40.0).lowest("service.queue", 9.0..29.5) > 0.0);
}

#[test]
fn a_crash_loses_the_queue_and_the_replica_then_starts_and_warms_up() {
    let crash = "shock=crash attempts=1 workers=99 startup_time=3s warm_up=10s cold_slowness=5";
    let recording = Recording::of(rpc(crash), 25.0);
    assert_eq!(recording.highest("service.in_progress", 5.1..9.9), 0.0);
    assert!(recording.highest("caller.pending", 5.1..9.9) <= 3.0);
    // Halfway through, work takes three times as long.
    assert_near(recording.mean("service.in_progress", 14.5..15.5), 3.0 * 4.8, 0.03);
    assert_near(
        recording.first("service.potential", 5.1, |potential| potential == 0.0),
        20.0,
        0.01,
    );
}

#[test]
fn heavy_requests_stay_heavy_and_a_surge_can_be_a_multiple() {
    let backlog = |shock: &str| {
        let settings =
            format!("rate=200 timeout=100s shock_for=2s shock_service_time=160ms shock={shock}");
        Recording::of(rpc(&settings), 20.0).mean("service.queue", 18.0..20.0)
    };
    assert_near(backlog("heavy"), 3.0 * 400.0, 0.01);
    assert_near(backlog("surge shock_factor=2.5"), 1.5 * 400.0, 0.01);
    for harmless in [
        "shock=surge shock_factor=1",
        "shock=errors shock_error_rate=0",
        "shock=heavy shock_service_time=40ms",
    ] {
        assert_eq!(verdict(rpc(harmless)), "inconclusive");
    }
    assert_eq!(verdict(rpc("shock=errors shock_for=5s")), "metastable");
    assert_eq!(verdict(rpc("shock=errors shock_for=5s retry_errors=false")), "recovered");
}

#[test]
fn the_stages_of_a_load_keep_their_times_after_a_warm_up() {
    let staged = |arrivals, last| {
        let mut graph = Graph::new();
        let service = graph.service("service", Service::new(8, ms(4)));
        let caller = graph.caller("caller", Caller::new(service, ms(100)));
        let load = Load::open(caller, 500.0).stage(ms(20_000), last).stage(ms(10_000), 1_500.0);
        graph.load("users", load.arrivals(arrivals));
        graph.shock(Trigger::outage(service), ms(1_000), ms(100));
        graph
    };
    let recording = Recording::of_graph(&staged(Arrivals::Poisson, 1_000.0), 30.0);
    for (seconds, rate) in [(8.0..10.0, 500.0), (10.2..12.0, 1_500.0), (20.2..22.0, 1_000.0)] {
        assert_near(recording.mean("users.goodput", seconds), rate, 0.1);
    }
    assert_eq!(graph_verdict(&staged(Arrivals::Even, 1_000.0)), "recovered");
    assert_eq!(graph_verdict(&staged(Arrivals::Even, 2_001.0)), "unhealthy");
}

#[test]
fn a_codel_target_above_the_interval_is_cut_to_it() {
    let wait = |target| {
        overload(&format!("queue=codel codel_target={target}")).figure("service.wait_mean")
    };
    assert_eq!(wait("1s"), wait("100ms"));
    assert!(wait("50ms") < wait("100ms"));
}
