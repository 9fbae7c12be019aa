//! A large graph is scaled down only where that keeps its answer.

use std::time::Duration;

use nyx_models::parts::{Balancer, Caller, Graph, Load, Service, Trigger};
use nyx_models::rpc::Rpc;
use nyx_runtime::{Error, Model, Run, System};

const LARGE: &str = "workers=200 service_time=5ms rate=20000 timeout=1s";
const HUGE: &str = "workers=670 service_time=2ms rate=200000 timeout=30s shock_for=10min";
pub(crate) const RANDOM: &str = "arrivals=poisson service_dist=exponential";

fn system(settings: &str, is_exact: bool) -> Result<System, Error> {
    system_of(Rpc::default(), settings, is_exact)
}

pub(crate) fn system_of(
    mut model: impl Model,
    settings: &str,
    is_exact: bool,
) -> Result<System, Error> {
    let mut system = System::builder();
    for (name, value) in settings.split_whitespace().filter_map(|it| it.split_once('=')) {
        model.set(name, value)?;
    }
    model.wire(if is_exact { system.exact() } else { &mut system })?;
    system.build()
}

fn run(settings: &str, is_exact: bool) -> Run {
    system(settings, is_exact).unwrap().trial().run().unwrap()
}

/// The seconds from the end of the shock.
fn recovery(run: &Run) -> Option<f64> {
    let steps = run.verdict().recovered_at()? - run.shock_steps().end;
    Some(steps as f64 * 0.01)
}

#[test]
fn ten_minutes_of_outage_at_200_000_a_second_clear_when_arithmetic_says() {
    assert!(run(HUGE, false).verdict().is_metastable());
    for more in ["", RANDOM] {
        let run = run(&format!("{HUGE} attempts=1 {more}"), false);
        let drain = 200_000.0 * 600.0 / (335_000.0 - 200_000.0);
        assert!((recovery(&run).unwrap() / drain - 1.0).abs() < 0.002, "{run:?}");
        let peak = run.series("service.queue").unwrap().into_iter().fold(0.0, f64::max);
        assert!((peak / 120e6 - 1.0).abs() < 0.002 && run.scale() > 100.0, "{peak}");
    }
}

#[test]
fn what_acts_on_single_requests_or_is_noise_is_never_scaled() {
    let scale = |more: &str| system(&format!("{LARGE} {more}"), false).unwrap().scale();
    assert!(scale("") >= 50.0 && scale(RANDOM) >= 50.0);
    assert_eq!(system(LARGE, true).unwrap().scale(), 1.0);
    for more in [
        "max_concurrent_retries=3",
        "concurrent_retry_percent=20",
        "adaptive_limit=true",
        "queue_cap=10",
        "queue=codel codel_target=100us",
        "error_rate=0.01",
        "shock=errors shock_error_rate=0.5",
        "clients=5000",
        "cores=100",
        "pool=199",
        "timeout=6ms",
        "rate=1900",
        "service_dist=exponential timeout=80ms",
        "service_dist=log-normal",
        "arrivals=poisson rate=39900",
        "arrivals=poisson pool=400",
    ] {
        assert_eq!(scale(more), 1.0, "{more}");
    }
}

#[test]
fn what_is_too_large_and_does_not_scale_is_refused_with_the_reason() {
    let error = system(&format!("{HUGE} max_concurrent_retries=3"), false).unwrap_err().to_string();
    assert!(error.contains("`caller` has a limit on concurrent retries"), "{error}");
    assert!(system(HUGE, true).unwrap_err().to_string().contains("asked to be exact"));
}

#[test]
fn a_scaled_run_gives_the_figures_of_the_full_size() {
    let settings = format!("workers=50 service_time=5ms rate=6000 timeout=1s attempts=1 {RANDOM}");
    let [scaled, exact] =
        [false, true].map(|it| system(&settings, it).unwrap().trial().steps(4_000).run().unwrap());
    assert!(scaled.scale() >= 8.0);
    let near = |name: &str, [a, b]: [f64; 2], share: f64| {
        assert!((a / b - 1.0).abs() < share, "{name}: {a} and {b}");
    };
    for (name, share) in
        [("users.requests", 0.01), ("users.latency_p50", 0.08), ("service.latency_mean", 0.05)]
    {
        near(name, [&scaled, &exact].map(|run| run.figure(name).unwrap()), share);
    }
    for name in ["service.queue", "service.in_progress", "caller.pending", "users.goodput"] {
        near(name, [&scaled, &exact].map(|run| run.series(name).unwrap().iter().sum()), 0.05);
    }
}

#[test]
fn noise_keeps_its_true_size() {
    // Poisson arrivals in a stall of 1 s have a variance equal to their mean, whatever the scale.
    let system = system(&format!("{LARGE} {RANDOM} shock_for=1s attempts=1"), false).unwrap();
    let queue = |seed| {
        system.trial().seed(seed).steps(600).run().unwrap().series("service.queue").unwrap()[599]
    };
    let queues = Vec::from_iter((0..200).map(queue));
    let mean = queues.iter().sum::<f64>() / 200.0;
    let variance = queues.iter().map(|queue| (queue - mean).powi(2)).sum::<f64>() / 199.0;
    assert!(system.scale() >= 50.0 && (0.7..1.6).contains(&(variance / 20_000.0)), "{variance}");
}

#[test]
fn workers_that_share_no_factor_keep_their_capacity_and_latency() {
    let run = |is_exact: bool| {
        let (ms, mut graph, mut system) = (Duration::from_millis, Graph::new(), System::builder());
        let db = graph.service("db", Service::new(37, ms(8)));
        let to_db = graph.caller("to_db", Caller::new(db, ms(2_000)));
        let api = graph.service("api", Service::new(11, ms(1)).calls(to_db));
        let to_api = graph.caller("to_api", Caller::new(api, ms(3_000)));
        graph.load("users", Load::open(to_api, 3_000.0));
        graph.shock(Trigger::outage(db), ms(2_000), ms(3_000));
        graph.wire(if is_exact { system.exact() } else { &mut system }).unwrap();
        system.build().unwrap().trial().steps(3_000).run().unwrap()
    };
    let (scaled, exact) = (run(false), run(true));
    assert!(scaled.scale() > 10.0);
    assert!((recovery(&scaled).unwrap() / recovery(&exact).unwrap() - 1.0).abs() < 0.02);
    let median = |run: &Run| run.figure("users.latency_p50").unwrap();
    assert!((median(&scaled) / median(&exact) - 1.0).abs() < 0.02);
}

#[test]
fn a_shock_to_one_replica_of_several_is_not_scaled() {
    let scale = |strike: fn(Trigger) -> Trigger| {
        let (ms, mut graph) = (Duration::from_millis, Graph::new());
        let api = graph.service("api", Service::new(20, ms(5)).replicas(2));
        let balancer = graph.balancer("balancer", Balancer::new(api));
        let caller = graph.caller("caller", Caller::new(balancer, ms(1_000)).attempts(3));
        graph.load("users", Load::open(caller, 5_000.0));
        graph.shock(strike(Trigger::outage(api)), ms(2_000), ms(1_000)).system().unwrap().scale()
    };
    assert!(scale(|all| all) > 1.0 && scale(|all| all.replicas(0..2)) > 1.0);
    assert_eq!(scale(|all| all.replica(0)), 1.0);
}

#[test]
fn a_blocked_worker_whose_scaled_work_ends_late_is_not_taken_for_overdue() {
    let (ms, mut graph) = (Duration::from_millis, Graph::new());
    let db = graph.service("db", Service::new(112, ms(20)));
    let to_db = graph.caller("to_db", Caller::new(db, ms(1_000)));
    let api = graph.service("api", Service::new(1_000, ms(2)).blocking(true).calls(to_db));
    let to_api = graph.caller("to_api", Caller::new(api, ms(1_000)));
    graph.load("users", Load::open(to_api, 4_000.0));
    let run = graph.system().unwrap().trial().steps(100_000).run().unwrap();
    assert!(run.scale().fract() > 0.0, "{}", run.scale());
    assert!(run.series("api.potential").unwrap().iter().all(|potential| *potential == 0.0));
}

#[test]
fn a_bounded_queue_that_even_loads_share_is_not_scaled() {
    let scale = |loads: &[&str], queue_cap: Option<usize>| {
        let (ms, mut graph) = (Duration::from_millis, Graph::new());
        let api = graph.service("api", Service::new(40, ms(5)).queue_cap(queue_cap));
        for name in loads {
            let caller = graph.caller(&format!("{name}_to_api"), Caller::new(api, ms(1_000)));
            graph.load(name, Load::open(caller, 2_500.0));
        }
        graph.system().unwrap().scale()
    };
    assert!(scale(&["users"], Some(4_000)) > 1.0 && scale(&["users", "batch"], None) > 1.0);
    assert_eq!(scale(&["users", "batch"], Some(4_000)), 1.0);
}
