//! Random large systems, each run scaled down and exactly.

use std::ops::Range;

use nyx_models::files::FileModel;
use nyx_models::rpc::Rpc;
use nyx_runtime::Model;
use rayon::prelude::*;

use crate::scaling::{RANDOM, system_of};

struct Picker(u64);

impl Picker {
    fn new(number: usize) -> Self {
        Self((number as u64 + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15))
    }

    fn pick<T: Clone>(&mut self, all: &[T]) -> T {
        self.0 = (self.0 ^ self.0 >> 31).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        all[(self.0 >> 33) as usize % all.len()].clone()
    }
}

/// `rpc` with a size, a load, a shock and up to two policies.
fn one_service(number: usize) -> (Rpc, String) {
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
    let mut picker = Picker::new(number);
    let (workers, time) = picker.pick(&[(60, 5), (37, 4), (240, 20), (8, 1)]);
    let capacity = workers * 1000 / time;
    let surge = format!("shock=surge shock_rate={}", 3 * capacity);
    let slowdown = format!("shock=slowdown shock_service_time={}ms", 4 * time);
    let shock = picker.pick(&[&surge, &slowdown, "", "", ""]);
    let (rate, timeout) =
        (capacity * picker.pick(&[30, 45, 60, 80, 92]) / 100, picker.pick(&[1, 2]));
    let [first, second] = [(); 2].map(|()| picker.pick(&POLICIES));
    let size = format!("workers={workers} service_time={time}ms rate={rate} timeout={timeout}s");
    (Rpc::default(), format!("{size} {shock} {first} {second}"))
}

/// A chain of two or three services with replicas and a policy in each, and perhaps a second load.
fn several_services(number: usize) -> (FileModel, String) {
    const CALLS: [&str; 10] = [
        "backoff=100ms",
        "retry_budget=true",
        "retry_throttling=true",
        "deadline=3s",
        "cancels=true",
        "pool=2000",
        "accepts_late=true",
        "network_delay=5ms",
        "hedging_delay=500ms",
        "retry_timeouts=false",
    ];
    const SERVICES: [&str; 8] = [
        "queue_cap=4000",
        "shed_above=4000",
        "queue=lifo",
        "drop_expired=true",
        "cancellation=at-once",
        "startup_time=1s",
        "liveness_period=1s",
        "blocking=true",
    ];
    let mut picker = Picker::new(number);
    let (rate, tiers) = (picker.pick(&[2_400, 4_000, 6_000]), picker.pick(&[2, 3]));
    let (mut text, mut settings) = ("format_version = 1\n".to_owned(), String::new());
    let batch = picker.pick(&[0, 0, rate / 4]);
    if batch > 0 {
        text +=
            &format!("[load.batch]\nrate = {batch}\ncalls = [{{ to = 's1', timeout = '1s' }}]\n");
    }
    text += &format!("[load.users]\nrate = {rate}\n");
    let (mut above, mut timeout) = ("users".to_owned(), picker.pick(&[2_000, 3_000]));
    for tier in 0..tiers {
        let [call, service] = [&CALLS[..], &SERVICES[..]].map(|all| picker.pick(all));
        let [has_call, has_service] = [(); 2].map(|()| picker.pick(&[false, true]));
        let (attempts, replicas) = (picker.pick(&[1, 2, 3, 3]), picker.pick(&[1, 1, 2, 3]));
        let (time, busy) = (picker.pick(&[4, 5, 10, 20]), picker.pick(&[30, 45, 60, 80, 90]));
        let workers = match has_service && service == "blocking=true" {
            true => 1_000,
            false => ((rate + batch) * time / busy / replicas / 100 + 1) * 10,
        };
        text += &format!(
            "calls = [{{ to = 's{tier}', timeout = '{timeout}ms', attempts = {attempts} }}]\n\
             [service.s{tier}]\nworkers = {workers}\nreplicas = {replicas}\nservice_time = '{time}ms'\n"
        );
        settings.extend(has_call.then(|| format!("{above}.s{tier}.{call} ")));
        settings.extend(has_service.then(|| format!("s{tier}.{service} ")));
        (above, timeout) = (format!("s{tier}"), timeout / picker.pick(&[1, 2]));
    }
    let kind = picker.pick(&["outage", "outage", "slowdown", "crash", "heavy", "errors", "surge"]);
    let on = if kind == "surge" { "users" } else { picker.pick(&["s0", "s1", &above]) };
    let file = tempfile::Builder::new().suffix(".toml").tempfile().unwrap();
    std::fs::write(&file, format!("{text}[shock]\nkind = '{kind}'\non = '{on}'\n")).unwrap();
    (FileModel::load(&file).unwrap(), settings)
}

/// How many of these cases were scaled, and by what share each tipping point among those moved.
fn compare<M: Model>(case: fn(usize) -> (M, String), cases: Range<usize>) -> (usize, Vec<f64>) {
    let compare = |number: usize| {
        let (model, settings) = case(number);
        let system = |steps: u64, is_exact: bool| {
            system_of(model.clone(), &format!("{settings} shock_for={}ms", 10 * steps), is_exact)
        };
        let (mut safe, mut failing) = (0, 800);
        (system(failing, false).unwrap().scale() > 1.0).then_some(())?;
        let verdict = |steps: u64, is_exact: bool| {
            system(steps, is_exact).unwrap().trial().run().unwrap().verdict().name()
        };
        let hardest = verdict(failing, false);
        assert_eq!(hardest, verdict(failing, true), "case {number}: {settings}");
        if hardest != "metastable" {
            return Some(None);
        }
        while failing - safe > 1 {
            let middle = u64::midpoint(safe, failing);
            *if verdict(middle, false) == hardest { &mut failing } else { &mut safe } = middle;
        }
        // The exact edge is sought outward from the scaled one.
        let fails = verdict(failing, true) == hardest;
        let moved = (1..=failing).find(|by| match fails {
            true => verdict(failing - by, true) != hardest,
            false => verdict(failing + by, true) == hardest,
        });
        let steps = moved.unwrap() - u64::from(fails);
        println!("case {number}: {steps} steps at {failing}: {settings}");
        // The two runs draw other numbers, which alone can move an edge by a step.
        let by_chance = u64::from(settings.contains(RANDOM));
        Some(Some(steps.saturating_sub(by_chance) as f64 / failing as f64))
    };
    let all: Vec<Option<f64>> = cases.into_par_iter().with_max_len(1).filter_map(compare).collect();
    (all.len(), all.into_iter().flatten().collect())
}

fn assert_close((scaled, moves): (usize, Vec<f64>)) {
    let most = moves.iter().copied().fold(0.0, f64::max);
    println!("{scaled} scaled, {} tip, and the most that one moved is {most}", moves.len());
    assert!(scaled >= 2 && !moves.is_empty() && most <= 0.02);
}

#[test]
fn scaling_moves_no_verdict_and_no_tipping_point_by_over_two_percent() {
    assert_close(compare(one_service, 0..4));
}

#[test]
#[ignore = "takes some minutes in a release build"]
fn nor_does_it_in_a_survey_of_one_service() {
    assert_close(compare(one_service, 0..200));
}

#[test]
#[ignore = "takes some minutes in a release build"]
fn nor_does_it_in_a_survey_of_several_services() {
    assert_close(compare(several_services, 0..400));
}
