//! A large graph is scaled down only where that keeps its answer.

use std::time::Duration;

use nyx_models::parts::{Caller, Graph, Load, Service, Trigger};
use nyx_models::rpc::Rpc;
use nyx_runtime::{Error, Model, Run, System};
use rayon::prelude::*;

const LARGE: &str = "workers=200 service_time=5ms rate=20000 timeout=1s";
const HUGE: &str = "workers=670 service_time=2ms rate=200000 timeout=30s shock_for=10min";
const RANDOM: &str = "arrivals=poisson service_dist=exponential";

fn system(settings: &str, is_exact: bool) -> Result<System, Error> {
    let (mut model, mut system) = (Rpc::default(), System::builder());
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

/// The settings of case `number`, which mix a size, a load, a shock and up to two policies.
fn case(number: usize) -> String {
    const POLICIES: [&str; 18] = [
        "",
        "attempts=2",
        "attempts=5",
        "backoff=300ms",
        "backoff=100ms jitter=full",
        "retry_budget=true percent_can_retry=1",
        "retry_throttling=true",
        "circuit_breaker=true wait_duration_in_open_state=3s",
        "hedging_delay=700ms",
        "deadline=2500ms",
        "queue_cap=30000",
        "shed_above=2000",
        "queue=lifo",
        "queue=codel codel_target=20ms",
        "drop_expired=true",
        "pool=24000",
        "cancels=true cancellation=while-queued",
        RANDOM,
    ];
    let mut state = (number as u64 + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    let mut pick = |count: usize| {
        state = (state ^ state >> 31).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        (state >> 33) as usize % count
    };
    let (workers, time) = [(60, 5), (37, 4), (240, 20), (8, 1)][pick(4)];
    let capacity = workers * 1000 / time;
    let shock = match pick(5) {
        0 => format!("shock=surge shock_rate={}", 3 * capacity),
        1 => format!("shock=slowdown shock_service_time={}ms", 4 * time),
        _ => String::new(),
    };
    let (rate, timeout) = (capacity * [30, 45, 60, 80, 92][pick(5)] / 100, [1, 2][pick(2)]);
    let [first, second] = [pick(POLICIES.len()), pick(POLICIES.len())].map(|at| POLICIES[at]);
    format!(
        "workers={workers} service_time={time}ms rate={rate} timeout={timeout}s {shock} {first} {second}"
    )
}

/// How many of these cases were scaled, how many of those tip, and the most that a tipping point moved.
fn compare(cases: std::ops::Range<usize>) -> (usize, usize, f64) {
    let compare = |number: usize| {
        let settings = case(number);
        (system(&settings, false).unwrap().scale() > 1.0).then_some(())?;
        let verdict = |steps: u64, is_exact: bool| {
            run(&format!("{settings} shock_for={}ms", 10 * steps), is_exact).verdict().name()
        };
        let (mut safe, mut failing) = (0, 800);
        let hardest = verdict(failing, false);
        assert_eq!(hardest, verdict(failing, true), "{settings}");
        if hardest != "metastable" {
            return Some(None);
        }
        while failing - safe > 1 {
            let middle = u64::midpoint(safe, failing);
            *if verdict(middle, false) == hardest { &mut failing } else { &mut safe } = middle;
        }
        // The exact edge is sought outward from the scaled one.
        let fails = verdict(failing, true) == hardest;
        let moved = (1..failing).find(|by| match fails {
            true => verdict(failing - by, true) != hardest,
            false => verdict(failing + by, true) == hardest,
        });
        let steps = moved.unwrap() - u64::from(fails);
        println!("{steps} steps at {failing}: {settings}");
        // The two runs draw other numbers, which alone can move an edge by a step.
        let by_chance = u64::from(settings.contains(RANDOM));
        Some(Some(steps.saturating_sub(by_chance) as f64 / failing as f64))
    };
    let all: Vec<Option<f64>> = cases.into_par_iter().with_max_len(1).filter_map(compare).collect();
    let moves = || all.iter().flatten().copied();
    (all.len(), moves().count(), moves().fold(0.0, f64::max))
}

#[test]
fn scaling_moves_no_verdict_and_no_tipping_point_by_over_two_percent() {
    let (scaled, tipping, moved) = compare(0..4);
    assert!(scaled >= 2 && tipping >= 1 && moved <= 0.02, "{scaled} {tipping} {moved}");
}

#[test]
#[ignore = "takes some minutes in a release build"]
fn nor_does_it_in_a_survey() {
    let (scaled, tipping, moved) = compare(0..200);
    println!("{scaled} scaled, {tipping} tip, and the most that one moved is {moved}");
    assert!(moved <= 0.02);
}
