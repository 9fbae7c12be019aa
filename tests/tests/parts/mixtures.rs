//! Settings thrown together at random: nothing panics, and no call or connection is ever lost.

use nyx_models::parts::*;
use nyx_runtime::Shock;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::recording::ms;

/// Each bit of `on` switches one thing on.
fn graph(on: u64) -> Graph {
    let mut bits = (0..).map(|bit| on >> bit & 1 == 1);
    let mut next = || bits.next().unwrap();
    let mut pick = |count: usize| {
        (0..count.next_power_of_two().ilog2()).fold(0, |sum, _| 2 * sum + usize::from(next()))
            % count
    };
    let mut graph = Graph::new();
    let service = Service::new(4, ms(20))
        .replicas(3)
        .cancellation(
            [Cancellation::Ignore, Cancellation::WhileQueued, Cancellation::AtOnce][pick(3)],
        )
        .shed_above([None, Some(3)][pick(2)])
        .cores([None, Some(2)][pick(2)])
        .liveness_probe(
            (pick(2) == 1).then(|| LivenessProbe::new().period(ms(200)).timeout(ms(300))),
        );
    let service = graph.service("service", service);
    let outliers = OutlierDetection::new().interval(ms(200)).base_ejection_time(ms(200));
    let balancer = Balancer::new(service)
        .balance(
            [Balance::RoundRobin, Balance::TwoChoices, Balance::First, Balance::Utilization]
                [pick(4)],
        )
        .retry_to([RetryTo::Any, RetryTo::Same, RetryTo::Other, RetryTo::Untried][pick(4)])
        .max_connections([None, Some(3)][pick(2)])
        .backups(pick(2))
        .max_fails((pick(2) == 1).then(|| MaxFails::new().fail_timeout(ms(200))))
        .outlier_detection((pick(2) == 1).then(|| outliers.max_ejection_percent(70.0)))
        .health_check((pick(2) == 1).then(|| HealthCheck::new().inter(ms(200))));
    let inner = match pick(2) {
        0 => Caller::balanced(balancer, ms(200)),
        _ => Caller::new(graph.balancer("balancer", balancer), ms(200)),
    };
    let mut policies = |caller: Caller| {
        caller
            .attempts(3)
            .deadline([None, Some(ms(450))][pick(2)])
            .backoff((pick(2) == 1).then(|| Backoff::new(ms(50)).jitter(Jitter::Full)))
            .hedging_delay([None, Some(ms(60))][pick(2)])
            .retry_limit((pick(2) == 1).then(RetryLimit::budget))
            .circuit_breaker(
                (pick(2) == 1).then(|| CircuitBreaker::new().wait_duration_in_open_state(ms(300))),
            )
            .pool([None, Some(6)][pick(2)])
            .pool_queue([None, Some(0), Some(5)][pick(3)])
            .pool_timeout([None, Some(ms(0)), Some(ms(100))][pick(3)])
            .adaptive_limit((pick(2) == 1).then(|| AdaptiveLimit::new().min_limit(2)))
            .rate_limit((pick(2) == 1).then(|| RateLimit::new(200.0).burst(20).delay(2)))
            .cancels(pick(2) == 1)
            .accepts_late(pick(2) == 1)
            .clients(1 + pick(2))
    };
    let inner = graph.caller("inner", policies(inner));
    let outer = graph.caller("outer", policies(Caller::new(inner, ms(300))));
    let users = Load::open(outer, 170.0);
    // A pause lets everything drain, and a trickle then finds whether any connection has leaked.
    graph.load("users", users.stage(ms(3_000), 0.0).stage(ms(12_000), 20.0));
    graph.shock(Trigger::outage(service), ms(500), ms(700));
    graph.shock(Trigger::crash(service).replicas(0..2), ms(1_000), ms(700));
    graph.shock(Trigger::errors(service, 0.5), ms(2_000), ms(700)).step(ms(5));
    graph
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 200, rng_seed: RngSeed::Fixed(1), failure_persistence: None, max_shrink_iters: 0, ..ProptestConfig::default() })]

    #[test]
    fn every_call_ends_and_every_potential_comes_back_to_zero(on: u64) {
        // The smallest pools are too quick for the step.
        let Ok(system) = graph(on).system() else { return Err(TestCaseError::reject("the step")) };
        let mut run = system.start(&Shock::default(), on).unwrap();
        (0..2_400).for_each(|_| run.step().unwrap());
        for column in ["inner.pending", "outer.pending", "inner.potential", "outer.potential"] {
            prop_assert_eq!(run.value(column).unwrap(), 0.0, "{}", column);
        }
        (0..1_600).for_each(|_| run.step().unwrap());
        prop_assert!(run.value("users.goodput").unwrap() > 10.0);
    }
}
