//! What splitting saves over plain sampling, for a lifetime of weeks.

use std::time::Instant;

use nyx_models::parts::{Arrivals, Distribution};
use nyx_models::rpc::Rpc;
use nyx_runtime::Model;

use crate::measure::{Target, figure, ratio};

const RATE: f64 = 165.0;

pub fn compare() {
    let model = Rpc::default().arrivals(Arrivals::Poisson).service_dist(Distribution::Exponential);
    let system = model.rate(RATE).system().expect("it builds");
    let start = Instant::now();
    let risk = system.risk().run().expect("it runs");
    figure("seconds taken", start.elapsed().as_secs_f64(), "s");

    let [mean, low, high] =
        [risk.mean(), risk.low(), risk.high()].map(|time| time.expect("it falls"));
    figure("lifetime", mean / 86_400.0, "days");
    let step = system.step_length().expect("it has one").as_secs_f64();
    let requests = risk.steps() as f64 * step * RATE;
    figure("requests simulated", requests / 1e6, "million");
    // The mean of n exponential lifetimes has a relative standard error of 1 / sqrt(n).
    let falls = (2.0 * 1.96 / (high / low).ln()).powi(2);
    figure("falls that plain sampling needs for this interval", falls, "");
    ratio("its requests / ours", falls * mean * RATE / requests, Target::AtLeast(1_000.0));
}
