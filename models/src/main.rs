//! The `nyx` command, with the bundled models and any file.

use std::process::ExitCode;

fn main() -> ExitCode {
    nyx_models::files::command_line()
        // The paper's case studies.
        .model(nyx_models::retry_storm::RetryStorm::default())
        .model(nyx_models::membership::Membership::default())
        .model(nyx_models::membership::StarvedHeartbeats::default())
        .model(nyx_models::cache::Cache::default())
        // Services in real units.
        .model(nyx_models::rpc::Rpc::default())
        .model(nyx_models::tiers::Tiers::default())
        .model(nyx_models::gc::Gc::default())
        .model(nyx_models::thermal::Thermal::default())
        .run()
}
