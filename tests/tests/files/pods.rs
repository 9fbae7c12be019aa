//! Autoscalers and probes, in a system file and in a manifest.

use crate::keys::{CALM, PAGE, file, mean, near, run};
use crate::*;

/// Each replica can do 50 a second, and is meant to do 25.
fn scaled(stages: &str, settings: &str) -> FileModel {
    let text = PAGE
        .replace("rate = 20", &format!("rate = 90\nstages = [{stages}]"))
        .replace("\"20ms\"", "\"20ms\"\nautoscale = { min = 2, max = 20, target = 0.5 }");
    file(&text, &format!("{CALM} db.workers=1 db.startup_time=20s {settings}"))
}

#[test]
fn an_autoscaler_starts_where_it_would_settle_and_stays_there() {
    for (settings, replicas) in [("", 4.0), ("users.rate=10", 2.0), ("users.rate=600", 20.0)] {
        let calm = run(scaled("", settings), 60.0);
        assert_eq!(mean(&calm, "db.autoscaler.replicas", 0.0..59.0), replicas);
        assert_eq!(calm.0.figure("users.failed_share").unwrap(), 0.0);
        near(mean(&calm, "db.amplification", 20.0..59.0), 1.0, 0.001);
    }
    // Blocked for 20 of its 30 ms, a worker is busy. A core is not.
    let blocked =
        "page.blocking=true page.workers=2 page.autoscale_max=9 page.autoscale_target=0.5";
    let pages = |more: &str| {
        mean(
            &run(scaled("", &format!("{blocked} {more}")), 60.0),
            "page.autoscaler.replicas",
            0.0..59.0,
        )
    };
    assert_eq!([pages(""), pages("page.cores=1")], [3.0, 2.0]);
}

#[test]
fn an_autoscaler_adds_replicas_at_its_next_sync_and_removes_them_five_minutes_late() {
    let stages = "{ at = '15s', rate = 190 }, { at = '75s', rate = 90 }";
    let day = run(scaled(stages, ""), 400.0);
    let at = |column: &str, times: [f64; 4]| {
        times.map(|time| mean(&day, &format!("db.autoscaler.{column}"), time..time + 1.0))
    };
    assert_eq!(at("replicas", [28.0, 31.0, 373.0, 376.0]), [4.0, 8.0, 8.0, 4.0]);
    assert_eq!(at("ready", [48.0, 51.0, 373.0, 376.0]), [4.0, 8.0, 8.0, 4.0]);
    assert_eq!(day.0.figure("users.failed_share").unwrap(), 0.0);
    // A rise to within a tenth of the target is left alone.
    let slight = run(scaled("{ at = '15s', rate = 108 }", ""), 90.0);
    assert_eq!(mean(&slight, "db.autoscaler.replicas", 0.0..89.0), 4.0);
}

#[test]
fn new_replicas_start_cold_and_end_a_storm_only_if_there_can_be_enough() {
    let cold =
        run(scaled("{ at = '15s', rate = 190 }", "db.warm_up=1h db.cold_slowness=1.5"), 60.0);
    // Half of the 190 a second take 30 ms in place of 20.
    near(mean(&cold, "db.in_progress", 53.0..59.0), 190.0 * 0.025, 0.1);
    let storm = |max: u32| {
        verdict(&scaled("", &format!("shock_for=10s page.db.attempts=3 db.autoscale_max={max}")))
    };
    assert!(storm(4).is_metastable() && storm(20).is_recovered());
}

#[test]
fn a_change_to_an_autoscaler_is_written_in_its_table() {
    let text = PAGE.replace("\"20ms\"", "\"20ms\"\nautoscale = { max = 20 }");
    let diff = file(&text, "").diff(&[("db.autoscale_max", "30"), ("db.autoscale_min", "3")]);
    let diff = diff.unwrap().unwrap();
    assert!(diff.contains("+autoscale = { max = 30, min = 3 }"), "{diff}");
}

const MANIFEST: &str = "kind: VirtualService
metadata: { name: api }
spec: { hosts: [api], http: [{ route: [{ destination: { host: api } }], timeout: 1s }] }
---
kind: Deployment
metadata: { name: api }
spec:
  template:
    spec:
      containers:
        - livenessProbe: { httpGet: { port: 80 }, periodSeconds: 5 }
---
kind: HorizontalPodAutoscaler
spec:
  scaleTargetRef: { name: api }
  maxReplicas: 6
  metrics: [{ resource: { name: cpu, target: { averageUtilization: 50 } } }]
";

#[test]
fn a_manifest_gives_its_probe_and_its_autoscaler() {
    let scratch = Scratch::new();
    let model = scratch.load("pods.yaml", MANIFEST).unwrap();
    has(&model, &["liveness_period=5s@11", "liveness_failures=3@11"]);
    has(&model, &["autoscale_max=6@16", "autoscale_target=0.5@17"]);
    assert_eq!(model.doubts(), ["autoscale_target", "startup_time"]);
    let diff = model.diff(&[("liveness_delay", "1min"), ("autoscale_min", "2")]).unwrap().unwrap();
    assert!(diff.contains("initialDelaySeconds: 60") && diff.contains("minReplicas: 2"), "{diff}");
    let model = with(model, "workers=1 service_time=20ms rate=70 shock=crash");
    assert_eq!(mean(&run(model.clone(), 4.0), "backend.autoscaler.replicas", 0.0..3.0), 3.0);
    assert!(verdict(&with(model.clone(), "startup_time=5s")).is_recovered());
    assert!(verdict(&with(model, "startup_time=15s")).is_metastable());

    let system = "load.users = { rate = 9, calls = [{ to = 'api', from = 'pods.yaml' }] }\n\
        service.api = { workers = 1, service_time = '20ms', replicas = 2, startup_time = '1s' }";
    let fixed = scratch.load("pods.toml", system).unwrap();
    has(&fixed, &["api.autoscale_max=none", "api.liveness_period=5s@11"]);
    assert!(fixed.doubts().is_empty());
}

#[test]
fn a_probe_or_an_autoscaler_that_is_not_modelled_stays_a_doubt() {
    let changed = |from, to| Scratch::new().load("pods.yaml", MANIFEST.replace(from, to));
    for (from, to, value, doubt) in [
        ("name: cpu", "name: memory", "autoscale_max=none", "replicas"),
        ("Utilization: 50", "Utilization: 150", "autoscale_max=none", "replicas"),
        ("  maxReplicas", "  behavior: {}\n  maxReplicas", "autoscale_max=none", "replicas"),
        ("- live", "- startupProbe: {}\n          live", "liveness_period=none", "livenessProbe"),
    ] {
        let model = changed(from, to).unwrap();
        has(&model, &[value]);
        assert!(model.doubts().iter().any(|it| it == doubt), "{to}");
    }
    for (from, to, cause) in [
        ("periodSeconds: 5", "periodSeconds: 5s", "line 11"),
        ("periodSeconds", "periodSecond", "line 11"),
        ("maxReplicas: 6", "maxReplicas: 6\n  minReplicas: 7", "line 15"),
    ] {
        let error = changed(from, to).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}
