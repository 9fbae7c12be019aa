//! A diff, applied to the file, gives the values that it was asked for.

use crate::*;

/// Applies a unified diff that has no lines of context.
fn apply(diff: &str) {
    for part in format!("\n{diff}").split("\n--- ").skip(1) {
        let path = part.lines().next().unwrap();
        let old = fs::read_to_string(path).unwrap();
        let mut lines = Vec::from_iter(old.lines());
        for hunk in Vec::from_iter(part.split("\n@@ -").skip(1)).into_iter().rev() {
            let signed = |sign: char| {
                Vec::from_iter(hunk.lines().skip(1).filter_map(|it| it.strip_prefix(sign)))
            };
            let (removed, added) = (signed('-'), signed('+'));
            assert_eq!(removed.len() + added.len() + 1, hunk.lines().count(), "{diff}");
            let start = hunk.split([',', ' ']).next().unwrap().parse::<usize>().unwrap()
                - removed.len().min(1);
            assert_eq!(
                Vec::from_iter(lines.splice(start..start + removed.len(), added)),
                removed,
                "{diff}"
            );
        }
        fs::write(path, lines.join("\n") + "\n").unwrap();
    }
}

/// Each of `cases` is some settings, with `;` between.
fn reads_back(name: &str, cases: &[&str]) {
    for case in cases {
        let scratch = Scratch::new();
        let mut model = FileModel::load(scratch.path(name)).unwrap();
        let changes = Vec::from_iter(case.split(';').map(|it| it.split_once('=').unwrap()));
        let diff =
            model.diff(&changes).unwrap().unwrap_or_else(|| panic!("{name}: no diff for {case}"));
        assert!(!diff.contains("hunter2"), "{diff}");
        assert_eq!(fs::read_to_string(scratch.path(file_of(name))).unwrap(), text(name));
        changes.iter().for_each(|(name, value)| model.set(name, value).unwrap());
        apply(&diff);
        assert_eq!(values(&FileModel::load(scratch.path(name)).unwrap()), values(&model), "{diff}");
    }
}

#[test]
fn envoy() {
    let shared = [
        "num_retries=0",
        "max_retries=2;max_pending_requests=20",
        "per_try_timeout=750ms;timeout=0s",
        "retry_budget=true;budget_percent=5",
        "retry_on=connect-failure,reset",
        "max_interval=1s",
        "previous_hosts=true",
        "health_check=true;unhealthy_threshold=5",
        "lb_policy=random;healthy_panic_threshold=0",
    ];
    reads_back("envoy.yaml#orders", &shared);
    reads_back("envoy.yaml#/stock", &shared);
    reads_back(
        "envoy.yaml#orders",
        &["per_try_timeout=none", "outlier_detection=true;consecutive_gateway_failure=2"],
    );
    reads_back(
        "envoy.yaml#/stock",
        &["outlier_detection=false;consecutive_5xx=5", "success_rate=false"],
    );
}

#[test]
fn istio() {
    let cases = [
        "attempts=0",
        "per_try_timeout=1s",
        "timeout=none",
        "max_retries=none",
        "retry_budget=true",
        "load_balancer=random",
    ];
    reads_back("istio.yaml#orders/main", &cases);
    reads_back("istio.yaml#orders/canary", &["attempts=1;max_retries=3", "max_connections=8"]);
}

#[test]
fn grpc() {
    let cases = [
        "max_attempts=2",
        "timeout=none",
        "retry_throttling=true;max_tokens=4",
        "retryable_status_codes=ABORTED",
        "load_balancing=first",
    ];
    reads_back("grpc.json#shop.Orders", &cases);
    reads_back(
        "grpc.json#default",
        &["timeout=1s", "max_attempts=3;retryable_status_codes=UNAVAILABLE"],
    );
    reads_back("grpc.json#List", &["hedging_delay=1s", "max_attempts=1;hedging_delay=none"]);
}

#[test]
fn nginx() {
    let cases = [
        "max_fails=0;max_conns=8",
        "proxy_read_timeout=2s",
        "proxy_next_upstream=error",
        "limit_conn=20",
        "limit_req=100;burst=10",
        "balance=round-robin",
    ];
    reads_back("nginx.conf#/orders", &cases);
    reads_back(
        "nginx.conf#2",
        &["limit_req=50;delay=0", "proxy_next_upstream_tries=1", "worker_connections=64"],
    );
}

#[test]
fn haproxy() {
    let cases = [
        "retries=0",
        "maxconn=8;timeout_queue=250ms",
        "retry_on=conn-failure",
        "abortonclose=true",
        "redispatch=true",
        "check=false",
        "frontend_maxconn=50",
        "timeout_server=none",
        "balance=first",
    ];
    reads_back("haproxy.cfg#orders", &cases);
    reads_back("haproxy.cfg#reports", &["maxconn=2;maxqueue=5"]);
}

#[test]
fn a_system_file_and_the_config_that_it_reads() {
    let cases = [
        "db.workers=16;users.rate=99.5",
        "db.queue_cap=50;db.queue=lifo",
        "prices.db.pool=none;prices.db.attempts=2",
        "gateway.orders.max_retries=3;gateway.prices.retry_budget=true",
        "gateway.orders.share=0.5",
    ];
    reads_back("shop.toml", &cases);
}

#[test]
fn there_is_no_diff_for_what_a_file_cannot_say() {
    let envoy = load("envoy.yaml#orders");
    assert_eq!(envoy.diff(&[("workers", "16")]), Ok(None));
    assert_eq!(envoy.diff(&[("num_retries", "0"), ("replicas", "2")]), Ok(None));
    assert_eq!(load("nginx.conf#/orders").diff(&[("proxy_read_timeout", "1500us")]), Ok(None));
    assert!(envoy.diff(&[("retries", "0")]).is_err());
}
