//! What a request costs in the ready parts, beside a plain event loop and SimPy.

mod by_hand;

use std::process::Command;
use std::time::Duration;

use nyx_models::parts::*;
use nyx_runtime::{Shock, System};

use crate::measure::{Target, fastest, figure, ratio};

const SERVICE_TIME: Duration = Duration::from_millis(40);
const TIMEOUT: Duration = Duration::from_millis(500);
const ATTEMPTS: u32 = 3;
const STEP: Duration = Duration::from_millis(10);

#[derive(Clone, Copy)]
struct Work {
    rate: f64,
    workers: usize,
    seconds: f64,
}

fn in_nyx(Work { rate, workers, seconds }: Work, policies: fn(Caller) -> Caller) -> u64 {
    let mut graph = Graph::new();
    let service = Service::new(workers, SERVICE_TIME).distribution(Distribution::Exponential);
    let service = graph.service("service", service);
    let caller = graph.caller("caller", policies(Caller::new(service, TIMEOUT).attempts(ATTEMPTS)));
    graph.load("users", Load::open(caller, rate).arrivals(Arrivals::Poisson));
    let mut system = System::builder();
    graph.step(STEP).wire(system.exact()).expect("it is wired");
    // The warm-up is work too, and the rivals have none.
    system.warm_up(0);
    let mut run = system.build().and_then(|it| it.start(&Shock::none(), 0)).expect("it starts");
    (0..(seconds / STEP.as_secs_f64()) as u64).for_each(|_| run.step().expect("it runs"));
    // Each request, and its answer, makes two hops.
    run.traffic().handled / 4
}

/// The requests answered and the seconds that took, if Python has SimPy.
fn in_simpy(Work { rate, workers, seconds }: Work) -> Option<(u64, f64)> {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/ratios/requests/in_simpy.py");
    let times = [SERVICE_TIME, TIMEOUT].map(|time| time.as_secs_f64());
    let numbers = [rate, workers as f64, times[0], times[1], ATTEMPTS.into(), seconds];
    let python = std::env::var("PYTHON").unwrap_or("python3".to_owned());
    let output = Command::new(python).arg(script).args(numbers.map(|it| it.to_string())).output();
    let printed = String::from_utf8(output.ok()?.stdout).ok()?;
    let (answered, taken) = printed.trim().split_once(' ')?;
    Some((answered.parse().ok()?, taken.parse().ok()?))
}

fn every_policy(caller: Caller) -> Caller {
    caller
        .retry_throttling(RetryThrottling::new())
        .retry_budget(RetryBudget::new())
        .retry_limit(RetryLimit::budget())
        .circuit_breaker(CircuitBreaker::new())
}

pub fn compare() {
    for (rate, workers, most) in [(20_000.0, 1_000, 4.0), (100.0, 8, 10.0)] {
        let work = Work { rate, workers, seconds: 1e6 / rate };
        let check = |answered: u64, work: Work| {
            let share = answered as f64 / (work.rate * work.seconds);
            assert!((share - 1.0).abs() < 0.03, "{share} of the requests were answered");
        };
        let [plain, ours, guarded] = fastest(
            9,
            [
                &mut || check(by_hand::answered(work), work),
                &mut || check(in_nyx(work, |caller| caller), work),
                &mut || check(in_nyx(work, every_policy), work),
            ],
        )
        .map(|seconds| seconds * 1e3);
        println!("  {rate} requests a second, {workers} workers");
        figure("  a plain loop", plain, "ns a request");
        figure("  Nyx", ours, "ns a request");
        figure("  Nyx with four policies on", guarded, "ns a request");
        ratio("  Nyx / the plain loop", ours / plain, Target::AtMost(most));
        let less = Work { seconds: work.seconds / 10.0, ..work };
        match in_simpy(less) {
            Some((answered, seconds)) => {
                check(answered, less);
                figure("  SimPy", seconds * 1e4, "ns a request");
                figure("  SimPy / Nyx", seconds * 1e4 / ours, "x");
            }
            None => println!("    SimPy: not measured; `pip install simpy`, or set PYTHON"),
        }
    }
}
