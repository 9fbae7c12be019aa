//! The look-aside cache.

use std::time::Duration;

use nyx_models::parts::{Cache, Caller, Discipline, Graph, Id, Load, Service, Trigger};

use crate::recording::{Recording, assert_near, graph_verdict, ms};

/// 1,000 requests a second for 2,000 keys, over a database that does 200.
fn site(ttl: Option<Duration>, discipline: Discipline, flush_for: u64) -> Graph {
    let mut graph = Graph::new();
    let db = graph.service("db", Service::new(2, ms(10)).discipline(discipline).queue_cap(1_000));
    let to_db = graph.caller("to_db", Caller::new(db, ms(200)));
    let cache = graph.cache("cache", Cache::new(to_db, 2_000).ttl(ttl));
    let caller = graph.caller("caller", Caller::new(cache, ms(500)));
    graph.load("users", Load::open(caller, 1_000.0));
    graph.shock(Trigger::flush(cache), ms(2_000), ms(flush_for));
    graph
}

#[test]
fn a_warm_cache_answers_everything_itself() {
    let recording = Recording::of_graph(&site(None, Discipline::Fifo, 0), 5.0);
    assert_eq!(recording.highest("db.goodput", 0.0..5.0), 0.0);
    assert_eq!(recording.highest("cache.potential", 0.0..5.0), 0.0);
    assert_near(recording.figure("users.latency_mean"), 0.001, 1e-9);
}

#[test]
fn each_key_misses_once_in_a_ttl_and_that_is_healthy() {
    let graph = site(Some(ms(18_000)), Discipline::Fifo, 0);
    let recording = Recording::of_graph(&graph, 60.0);
    for seconds in [1.0..15.0, 30.0..60.0] {
        assert_near(recording.mean("cache.miss_ratio", seconds), 0.1, 0.06);
    }
    assert_eq!(recording.highest("cache.potential", 0.0..60.0), 0.0);
}

#[test]
fn a_flushed_cache_stays_cold_because_answers_come_too_late_to_fill_it() {
    let graph = site(None, Discipline::Fifo, 500);
    assert_eq!(graph_verdict(&graph), "metastable");
    assert_eq!(Recording::of_graph(&graph, 20.0).lowest("cache.miss_ratio", 5.0..20.0), 1.0);
}

#[test]
fn it_warms_up_again_if_the_database_answers_some_in_time() {
    assert_eq!(graph_verdict(&site(None, Discipline::Codel, 500)), "recovered");
}

/// 1,000 requests a second, over a database that does `workers` hundred.
fn with_cache(workers: usize, cache: impl Fn(Id<Caller>) -> Cache, flush_for: u64) -> Graph {
    let mut graph = Graph::new();
    let db = graph.service("db", Service::new(workers, ms(10)));
    let to_db = graph.caller("to_db", Caller::new(db, ms(200)));
    let cache = graph.cache("cache", cache(to_db));
    let caller = graph.caller("caller", Caller::new(cache, ms(500)));
    graph.load("users", Load::open(caller, 1_000.0));
    graph.shock(Trigger::flush(cache), ms(2_000), ms(flush_for));
    graph
}

#[test]
fn merging_misses_ends_a_stampede_on_one_key() {
    let hot = |merges| with_cache(2, |to_db| Cache::new(to_db, 1).merge_misses(merges), 500);
    assert_eq!(graph_verdict(&hot(false)), "metastable");
    assert_eq!(graph_verdict(&hot(true)), "recovered");
    let recording = Recording::of_graph(&hot(true), 5.0);
    assert_eq!(recording.highest("db.in_progress", 0.0..5.0), 1.0);
    assert_eq!(recording.figure("caller.failed_share"), 0.0);
}

#[test]
fn a_small_cache_misses_as_theory_says_from_the_start_and_that_is_healthy() {
    // With equal keys LRU hits its share. The others are from a plain list, run for a million requests.
    for (zipf, misses) in [(0.0, 0.9), (0.8, 0.564), (1.2, 0.139)] {
        let graph = with_cache(99, |to_db| Cache::new(to_db, 10_000).size(1_000).zipf(zipf), 0);
        let recording = Recording::of_graph(&graph, 30.0);
        assert_near(recording.mean("cache.miss_ratio", 0.5..3.0), misses, 0.25);
        assert_near(recording.figure("db.amplification_mean"), misses, 0.04);
        assert_eq!(recording.highest("cache.potential", 0.0..30.0), 0.0);
    }
}

#[test]
fn amplification_is_for_each_request_that_a_user_made() {
    let amplification = |ttl| {
        Recording::of_graph(&site(ttl, Discipline::Fifo, 0), 30.0).figure("db.amplification_mean")
    };
    assert_near(amplification(Some(ms(20_000))), 1.0 / 11.0, 0.05);
    assert_eq!(amplification(None), 0.0);
}

#[test]
fn jitter_spreads_out_entries_that_were_filled_together() {
    let echo = |jitter| {
        let cache = |to_db| Cache::new(to_db, 200).ttl(ms(10_000)).ttl_jitter(jitter);
        Recording::of_graph(&with_cache(99, cache, 10), 20.0).highest("cache.miss_ratio", 6.0..20.0)
    };
    assert!(echo(0.0) > 0.25 && echo(0.5) < 0.05, "{} {}", echo(0.0), echo(0.5));
}

#[test]
fn entries_that_expire_together_after_a_flush_are_a_failure_only_if_that_goes_on_hurting() {
    let verdict = |discipline| {
        let mut graph = Graph::new();
        let db = graph.service("db", Service::new(1, ms(20)).discipline(discipline));
        let to_db = graph.caller("to_db", Caller::new(db, ms(500)));
        let cache = graph.cache("cache", Cache::new(to_db, 500).ttl(ms(600_000)));
        let caller = graph.caller("caller", Caller::new(cache, ms(1_000)));
        graph.load("users", Load::open(caller, 200.0));
        graph_verdict(graph.shock(Trigger::flush(cache), ms(5_000), ms(1_000)))
    };
    assert_eq!(verdict(Discipline::Codel), "recovered");
    assert_eq!(verdict(Discipline::Fifo), "metastable");
}
