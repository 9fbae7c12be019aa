//! Random systems: their health, what a shock does to them, and how long they last.
//!
//! The ignored tests print the tables in the docs:
//! `cargo test --release -p nyx-tests --test chance -- --ignored --nocapture`.

mod chains;
mod claims;
mod health;
mod lifetimes;
mod survey;

use nyx_models::rpc::Rpc;
use nyx_runtime::{Model, Run};

fn with<M: Model>(mut model: M, settings: &str) -> M {
    let settings = settings.replace('P', "arrivals=poisson service_dist=exponential");
    for (name, value) in settings.split_whitespace().map(|pair| pair.split_once('=').unwrap()) {
        model.set(name, value).unwrap();
    }
    model
}

/// `P` stands for Poisson arrivals and exponential work.
fn rpc(settings: &str) -> Rpc {
    with(Rpc::default(), settings)
}

fn run(settings: &str, shock: &str, seed: u64) -> Run {
    rpc(settings).system().unwrap().trial().shock(shock.parse().unwrap()).seed(seed).run().unwrap()
}
