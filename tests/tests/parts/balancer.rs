//! The load balancer and its health checks.

use nyx_models::parts::{Balance, Balancer, Caller, Graph, HealthCheck, Load, Service, Trigger};

use crate::recording::{Recording, assert_near, graph_verdict, ms};

/// Four replicas at half load, of which one or all are out from 5 s to 25 s.
fn pool(balance: Balance, check: Option<HealthCheck>, out: Option<usize>) -> Graph {
    let mut graph = Graph::new();
    let pool = graph.service("pool", Service::new(1, ms(20)).replicas(4));
    let balancer =
        graph.balancer("balancer", Balancer::new(pool).balance(balance).health_check(check));
    let caller = graph.caller("caller", Caller::new(balancer, ms(500)));
    graph.load("users", Load::open(caller, 100.0));
    let outage = out.into_iter().fold(Trigger::outage(pool), Trigger::replica);
    graph.shock(outage, ms(5_000), ms(20_000));
    graph
}

#[test]
fn each_policy_sends_a_stalled_replica_its_own_share() {
    let goodput = |balance| {
        let recording = Recording::of_graph(&pool(balance, None, Some(2)), 25.0);
        assert_near(recording.mean("caller.goodput", 2.0..5.0), 100.0, 0.02);
        assert_eq!(recording.highest("balancer.potential", 0.0..5.0), 0.0);
        recording.mean("caller.goodput", 10.0..25.0)
    };
    assert_near(goodput(Balance::RoundRobin), 75.0, 0.01);
    assert_near(goodput(Balance::Random), 75.0, 0.05);
    // It gets another request only when the last has timed out.
    assert_near(goodput(Balance::LeastConnections), 98.0, 0.01);
    assert!(goodput(Balance::Utilization) < 40.0);
}

#[test]
fn three_failed_checks_take_a_replica_out_and_two_passes_put_it_back() {
    let graph = pool(Balance::RoundRobin, Some(HealthCheck::new()), Some(2));
    let recording = Recording::of_graph(&graph, 40.0);
    // Its first check is at 1 s, and each of 20 ms is followed by a wait of 2 s. The one at 5.04 s
    // is the first to time out, and the third has done so 10 s later. The backlog of 250 is gone
    // at 30.2 s, when a check passes, and so does the next.
    assert_near(recording.first("balancer.healthy", 0.0, |healthy| healthy < 4.0), 15.04, 0.01);
    assert_near(recording.first("balancer.healthy", 16.0, |healthy| healthy == 4.0), 32.2, 0.01);
    assert_eq!(recording.lowest("balancer.healthy", 0.0..40.0), 3.0);
    assert_near(recording.mean("caller.goodput", 17.0..25.0), 100.0, 0.01);
    assert_eq!(graph_verdict(&graph), "recovered");
}

#[test]
fn fewer_failed_checks_than_fall_take_nothing_out() {
    let recording = Recording::of_graph(
        &pool(Balance::RoundRobin, Some(HealthCheck::new().fall(25)), Some(2)),
        60.0,
    );
    assert_eq!(recording.lowest("balancer.healthy", 0.0..60.0), 4.0);
}

#[test]
fn with_every_replica_out_requests_are_refused_at_once() {
    for balance in
        [Balance::RoundRobin, Balance::LeastConnections, Balance::Utilization, Balance::Random]
    {
        let recording = Recording::of_graph(&pool(balance, Some(HealthCheck::new()), None), 25.0);
        assert_eq!(recording.highest("balancer.healthy", 18.0..25.0), 0.0);
        assert!(recording.highest("caller.pending", 18.0..25.0) <= 3.0);
    }
}

#[test]
fn rates_are_summed_over_replicas_and_other_figures_are_averaged() {
    let recording = Recording::of_graph(&pool(Balance::RoundRobin, None, None), 4.0);
    assert_near(recording.mean("pool.goodput", 2.0..4.0), 100.0, 0.02);
    assert_near(recording.mean("pool.amplification", 2.0..4.0), 1.0, 1e-9);
    assert_near(recording.figure("pool.amplification_mean"), 1.0, 1e-9);
    assert_near(recording.figure("pool.latency_p99"), 0.02, 0.01);
}
