//! A command line that the first release can build too.

use std::process::ExitCode;
use std::time::Duration;

use nyx_models::membership::Membership;
use nyx_models::parts::{Caller, Graph, Load, Service, Trigger};
use nyx_models::retry_storm::RetryStorm;
use nyx_models::rpc::Rpc;
use nyx_runtime::{Builder, Cli, Error, Model, Shock, params};

params! {
    /// Five services. Retries at the top queue for ten connections to a database at the bottom.
    Shop {}
}

impl Model for Shop {
    fn wire(&self, system: &mut Builder) -> Result<(), Error> {
        let (ms, mut graph) = (Duration::from_millis, Graph::new());
        let mut tier = |name: &str, service: Service, timeout: u64, attempts: u32| {
            let service = graph.service(name, service);
            let caller = Caller::new(service, ms(timeout)).attempts(attempts);
            (service, graph.caller(&format!("to_{name}"), caller))
        };
        let (db, to_db) = tier("db", Service::new(32, ms(20)), 30_000, 1);
        let (_, pool) =
            tier("pool", Service::new(10, ms(1)).blocking(true).calls(to_db), 30_000, 1);
        let (_, stock) = tier("stock", Service::new(16, ms(5)), 200, 1);
        let (_, orders) = tier("orders", Service::new(16, ms(5)).calls(stock).calls(pool), 500, 3);
        let (_, gateway) = tier("gateway", Service::new(16, ms(2)).calls(orders), 2_000, 1);
        graph.load("users", Load::open(gateway, 300.0));
        let (stall, at) = (Trigger::outage(db), ms(2_000));
        graph.shock(stall.clone(), at, ms(2_000)).threat("stall", stall, at, ms(5_000)).wire(system)
    }
}

/// The runs of the section `storm`, on the kernel alone.
fn step_storms() -> Result<(), Error> {
    for (surge, at) in (0..40).flat_map(|surge| (10..60).map(move |at| (surge, at))) {
        let model = RetryStorm::default().queue_cap(Some(500)).surge(surge).surge_at(at);
        let mut run = model.system()?.start(&Shock::default(), 0)?;
        (0..200).try_for_each(|_| run.step())?;
    }
    Ok(())
}

/// Carries out the process's arguments.
pub fn main() -> ExitCode {
    if std::env::args().nth(1).is_some_and(|word| word == "kernel") {
        return step_storms().map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS);
    }
    let cli = Cli::new().model(Rpc::default()).model(Shop::default());
    cli.model(RetryStorm::default()).model(Membership::default()).run()
}
