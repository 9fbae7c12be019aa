//! Timing, and the lines of the table.

use std::hint::black_box;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

/// What a ratio should be.
#[derive(Clone, Copy)]
pub enum Target {
    AtMost(f64),
    AtLeast(f64),
}

/// The least seconds that each piece of work took in `rounds` rounds. They take turns, so a slow
/// spell of the machine falls on all alike.
pub fn fastest<const N: usize>(rounds: usize, mut work: [&mut dyn FnMut(); N]) -> [f64; N] {
    let mut least: [f64; N] = [f64::INFINITY; N];
    for _ in 0..rounds {
        for (least, work) in least.iter_mut().zip(&mut work) {
            let start: Instant = Instant::now();
            black_box(work)();
            *least = least.min(start.elapsed().as_secs_f64());
        }
    }
    least
}

/// The seconds that a command took, and the most megabytes that it held, where Linux's `/proc` can say.
pub fn footprint(command: &mut Command) -> (f64, f64) {
    let (start, mut peak) = (Instant::now(), f64::NAN);
    let mut child = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().expect("it starts");
    while child.try_wait().expect("it runs").is_none() {
        let status =
            std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
        let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"));
        peak =
            line.and_then(|line| line.trim_end_matches("kB").trim().parse().ok()).unwrap_or(peak);
        std::thread::sleep(Duration::from_millis(5));
    }
    assert!(child.wait().is_ok_and(|status| status.success()), "{command:?} failed");
    (start.elapsed().as_secs_f64(), peak / 1e3)
}

pub fn figure(what: &str, value: f64, unit: &str) {
    println!("  {what:<58} {value:>10.3} {unit}");
}

pub fn ratio(what: &str, value: f64, target: Target) {
    let (bound, met): (String, bool) = match target {
        Target::AtMost(most) => (format!("at most {most}"), value <= most),
        Target::AtLeast(least) => (format!("at least {least}"), value >= least),
    };
    figure(what, value, &format!("x   {bound}: {}", if met { "met" } else { "MISSED" }));
}
