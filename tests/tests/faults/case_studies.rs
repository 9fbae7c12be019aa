//! The paper's three incidents, with no hints beyond their potentials.

use nyx_models::cache::{self, Cache};
use nyx_models::gc::Gc;
use nyx_models::membership::{Manager, Membership, StarvedHeartbeats};
use nyx_models::parts::{Caller, Graph, Load, Service, Trigger};
use nyx_models::retry_storm::{Remedy, RetryStorm};
use nyx_models::rpc::Rpc;
use nyx_runtime::faults::{Breach, Cause, Conclusion, Diagnosis};
use nyx_runtime::{Model, Shock};

use crate::{assert_witnesses_replay, edge};

#[track_caller]
fn diagnose(model: impl Model) -> Diagnosis {
    let diagnosis = model.system().unwrap().faults().run().unwrap();
    assert_witnesses_replay(&diagnosis);
    assert!(diagnosis.violations().is_empty(), "{:?}", diagnosis.violations());
    diagnosis
}

#[test]
fn retries_sustain_the_storm() {
    let storm = diagnose(RetryStorm::default());
    assert_eq!(storm.conclusion(), Conclusion::Fails);
    assert_eq!(storm.cycles(), [["retrier", "server"]]);
    assert_eq!(storm.faults(), [["retrier", "server"]]);
    assert_eq!(storm.sustaining(), ["retrier.retry"]);
    assert!(storm.sustaining_ports().is_empty() && storm.shedding().is_empty());

    assert_eq!(storm.edges().len(), 2, "the client is no component");
    let flood = edge(&storm, "retrier", "server");
    assert_eq!(flood.tasks(), ["manage", "retry"]);
    assert_eq!(flood.witness().unwrap().tasks(), ["retry"]);
    assert_eq!(flood.witness().unwrap().cause(), Cause::Writes);
}

#[test]
fn sleep_sustains_the_oscillation_and_a_missed_heartbeat_is_an_action() {
    for cluster in [diagnose(Membership::default()), diagnose(StarvedHeartbeats::default())] {
        assert_eq!(cluster.faults(), [["workers", "manager"]]);
        assert_eq!(cluster.sustaining(), ["manager.sleep"]);
        assert_eq!(edge(&cluster, "manager", "workers").witness().unwrap().tasks(), ["sleep"]);
        let missed = edge(&cluster, "workers", "manager").witness().unwrap();
        assert_eq!((missed.cause(), missed.tasks()), (Cause::Silence, &["beat"][..]));
    }
}

#[test]
fn to_stop_serving_ends_the_failure_but_is_not_what_sustains_it() {
    assert!(diagnose(StarvedHeartbeats::default()).shedding().contains(&"workers.serve"));
}

#[test]
fn expiry_sustains_the_cold_cache() {
    let cache = diagnose(Cache::default());
    assert_eq!(cache.faults(), [["webserver", "cache"], ["webserver", "database"]]);
    assert_eq!(cache.sustaining(), ["webserver.expire"]);
}

#[test]
fn services_built_from_parts_are_diagnosed_too() {
    assert_eq!(diagnose(Rpc::default()).sustaining(), ["caller.retry"]);
    let gc = diagnose(Gc::default());
    assert!(gc.faults().iter().any(|fault| fault == &["service", "collector"]));
    assert_eq!(gc.sustaining(), ["collector.collect"]);
}

#[test]
fn remedies_leave_the_fault_and_recover_anyway() {
    for remedied in [
        diagnose(RetryStorm::default().remedy(Remedy::SharedBackoff)),
        diagnose(RetryStorm::default().remedy(Remedy::OriginalsFirst)),
        diagnose(Membership::default().manager(Manager::Mft)),
    ] {
        assert_eq!(remedied.conclusion(), Conclusion::RecoversAnyway);
        assert_eq!(remedied.faults().len(), 1);
        assert!(remedied.failure().is_none() && remedied.sustaining().is_empty());
    }
}

#[test]
fn heartbeats_that_never_starve_remove_the_fault() {
    let cluster = diagnose(Membership::default().w_no_overload(Some(0)));
    assert_eq!(cluster.conclusion(), Conclusion::NoFaultFound);
}

#[test]
fn tagging_removes_the_cache_fault_only_at_a_long_window() {
    let has_the_fault = |remedy, window| {
        let system = Cache::default().remedy(remedy).system().unwrap();
        let diagnosis = system.faults().window(window).run().unwrap();
        diagnosis.faults().iter().any(|fault| fault == &["webserver", "cache"])
    };
    assert!(has_the_fault(cache::Remedy::Tagged, 4));
    assert!(has_the_fault(cache::Remedy::Tagged, 32));
    assert!(!has_the_fault(cache::Remedy::Tagged, 96));
    assert!(has_the_fault(cache::Remedy::None, 96));
}

#[test]
fn a_sampled_shock_stands_in_when_the_models_own_is_survived() {
    let storm = diagnose(RetryStorm::default().surge(10).queue_cap(Some(500)));
    let shock: &Shock = storm.failure().unwrap().shock();
    assert!(shock.strikes()[0].value("size").unwrap() >= 15);
    assert_eq!(storm.sustaining(), ["retrier.retry"]);
}

#[test]
fn a_load_above_capacity_is_overload_and_no_fault() {
    for system in [
        RetryStorm::default().rate(40).system(),
        RetryStorm::default().rate(40).queue_cap(Some(500)).system(),
        Rpc::default().rate(250.0).system(),
        Rpc::default().rate(250.0).queue_cap(Some(50)).system(),
    ] {
        let diagnosis = system.unwrap().faults().run().unwrap();
        assert_eq!(diagnosis.conclusion(), Conclusion::BrokenPremise);
        assert!(diagnosis.faults().is_empty() && diagnosis.sustaining().is_empty());
        let [violation] = diagnosis.violations() else { panic!("{diagnosis:?}") };
        assert_eq!((violation.breach(), violation.shock()), (Breach::Overload, &Shock::none()));
        assert!(violation.to_string().contains("a load above capacity"));
    }
}

#[test]
fn a_loop_is_followed_through_healthy_services_to_the_pool_that_it_exhausts() {
    let ms = std::time::Duration::from_millis;
    let mut graph = Graph::new();
    let db = graph.service("db", Service::new(8, ms(40)));
    let to_db = graph.caller("to_db", Caller::new(db, ms(10_000)));
    let pool = graph.service("pool", Service::new(2, ms(10)).blocking(true).calls(to_db));
    let to_pool = graph.caller("to_pool", Caller::new(pool, ms(10_000)));
    let orders = graph.service("orders", Service::new(8, ms(10)).calls(to_pool));
    let to_orders = graph.caller("to_orders", Caller::new(orders, ms(500)).attempts(3));
    let gateway = graph.service("gateway", Service::new(8, ms(10)).calls(to_orders));
    let browser = graph.caller("browser", Caller::new(gateway, ms(2_000)));
    graph.load("users", Load::open(browser, 25.0));
    graph.shock(Trigger::outage(db), ms(2_000), ms(2_000));

    let shop = graph.system().unwrap().faults().run().unwrap();
    assert!(shop.violations().is_empty(), "{:?}", shop.violations());
    let lead = &shop.loops()[0];
    assert_eq!((lead.action(), shop.bottleneck()), ("to_orders.retry", Some("pool")));
    assert_eq!(lead.path(), ["to_orders", "orders", "to_pool", "pool", "to_pool", "orders"]);
    assert!((lead.gain().unwrap() - 3.0).abs() < 0.1, "{:?}", lead.gain());
}

#[test]
fn a_system_that_recovers_has_no_loop_and_no_bottleneck() {
    let sound = diagnose(Rpc::default().attempts(1));
    assert!(sound.loops().is_empty() && sound.bottleneck().is_none());
}
