//! Recordings whose plain reading would give a system more room than it has.

use super::recording::{Recorder, Service, Span, jaeger};
use super::{Read, each, read, read_as};

/// A minute of `api`, whose requests take 20 ms.
fn api(seed: u64, workers: usize, rate: f64) -> Vec<Span> {
    let api = Service { name: "api", workers, time: 20.0, is_exponential: true, calls: vec![] };
    let mut spans = Recorder::new(seed).load(&api, &[(60.0, rate)]).spans;
    spans.iter_mut().for_each(|span| span.trace += seed << 32);
    spans
}

#[test]
fn queues_that_fit_no_number_of_workers_are_not_taken_for_work() {
    let four = |is_told: bool| {
        let mut spans = Vec::from_iter((1..=4).flat_map(|seed| api(seed, 1, 30.0)));
        for span in spans.iter_mut().filter(|_| is_told) {
            span.process = span.trace >> 32;
        }
        read(&spans)
    };
    let (mixed, told) = (four(false), four(true));
    mixed.holds("api.workers", 4.0);
    mixed.holds("api.service_time", 20.0);
    told.near("api.replicas", 4.0, 0.0);
    told.near("api.workers", 1.0, 0.0);
    told.near("api.service_time", 20.0, 0.05);

    // A fifth of the requests are answered at once, with no worker.
    let mut spans = api(1, 4, 140.0);
    spans.extend(api(2, 99, 35.0).into_iter().map(|it| Span { end: it.start + 0.5, ..it }));
    let skipping = read(&spans);
    skipping.holds("api.workers", 4.0);
    skipping.holds("api.service_time", 16.1);

    for seed in 1..=5 {
        read(&api(seed, 4, 140.0)).near("api.workers", 4.0, 0.0);
        read(&api(seed, 99, 140.0)).near("api.service_time", 20.0, 0.05);
    }
}

fn query(recorder: &mut Recorder, web: usize, host: &str, start: f64) -> usize {
    let query = recorder.add(Some(web), "web", "CLIENT", start, start + 20.0);
    recorder.spans[query].tags = vec![("server.address", host.into()), ("db.system", "pg".into())];
    query
}

#[test]
fn getting_a_connection_is_no_query() {
    for (name, times) in [("pg-pool.connect", 1.0), ("GET /bank.connect", 2.0), ("SELECT", 2.0)] {
        let read = read(&each(|recorder, web, start| {
            let first = query(recorder, web, "db", start);
            recorder.spans[first].name = name;
            query(recorder, web, "db", start + 30.0);
        }));
        read.near("web.pg.times", times, 0.0);
    }
}

#[test]
fn databases_of_one_kind_are_told_apart_by_their_hosts() {
    let with = |hosts: [&str; 2]| {
        read(&each(|recorder, web, start| {
            hosts.iter().for_each(|host| _ = query(recorder, web, host, start));
        }))
    };
    let two = with(["orders", "people:5432"]);
    two.near("web.pg-orders.times", 1.0, 0.0);
    two.near("web.pg-people.times", 1.0, 0.0);
    with(["db", "db.shop.svc.cluster.local"]).near("web.pg.times", 2.0, 0.0);
}

#[test]
fn a_timeout_that_other_attempts_outlast_is_not_known() {
    let with = |slowest: f64| {
        let mut recorder = Recorder::new(0);
        for request in 0..4_000 {
            let start = 1e3 * f64::from(request);
            let web = recorder.add(None, "web", "SERVER", start, start + 900.0);
            let length = [500.0, slowest, 20.0][(request as usize / 4).min(2)];
            let db = recorder.call(web, "db", start, start + length);
            recorder.spans[db - 1].failed = request < 4;
        }
        read(&recorder.spans)
    };
    let (shared, own) = (with(490.0), with(700.0));
    shared.near("web.db.timeout", 500.0, 0.0);
    shared.near("web.db.attempts", 1.0, 0.0);
    own.holds("web.db.timeout", 2_000.0);
    own.holds("web.db.attempts", 3.0);
}

#[test]
fn retries_within_one_client_span_are_seen_from_the_server() {
    let with = |apart: f64| {
        read(&each(|recorder, web, start| {
            let is_slow = start < 5e3;
            let length = if is_slow { 600.0 } else { 20.0 };
            let client = recorder.add(Some(web), "web", "CLIENT", start, start + length);
            recorder.spans[client].failed = is_slow;
            for attempt in 0..if is_slow { 3 } else { 1 } {
                let start = start + 7.0 + apart * f64::from(attempt);
                recorder.add(Some(client), "db", "SERVER", start, start + length);
            }
        }))
    };
    for (key, truth) in [("times", 1.0), ("timeout", 200.0), ("attempts", 3.0)] {
        with(200.0).near(&format!("web.db.{key}"), truth, 0.0);
    }
    with(1.0).near("web.db.times", 1.25, 0.0);
}

#[test]
fn an_error_in_a_loop_need_not_have_been_retried() {
    let read = read(&each(|recorder, web, start| {
        for turn in 0..3 {
            let at = start + 20.0 * f64::from(turn);
            let db = recorder.call(web, "db", at, at + 20.0);
            recorder.spans[db - 1].failed = start < 3e3 && turn < 2;
        }
    }));
    read.holds("web.db.attempts", 1.0);
    read.holds("web.db.attempts", 3.0);
}

#[test]
fn a_sampler_that_keeps_so_many_a_second_hides_the_rate() {
    let with = |kind: &str, sampled: Option<f64>| {
        let mut spans = each(|_, _, _| {});
        let tags = vec![("sampler.param", "0.5".into()), ("sampler.type", kind.into())];
        spans.iter_mut().for_each(|span| span.tags = tags.clone());
        Read::of(read_as(jaeger(&spans).as_bytes(), sampled).unwrap())
    };
    with("probabilistic", None).near("users.rate", 2.0, 0.05);
    with("ratelimiting", Some(0.1)).near("users.rate", 10.0, 0.05);
    let rationed = with("ratelimiting", None);
    rationed.holds("users.rate", 50.0);
    assert!(rationed.notes().contains("--sampled"));
}
