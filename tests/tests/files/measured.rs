//! Configs, read directly, against what the real programs did with them.
//!
//! Envoy 1.40, nginx 1.22, HAProxy 2.6 and grpcio 1.86 on loopback, at an even 120 requests a
//! second, in front of a backend that can do 200.

use crate::*;

fn envoy(route: &str, thresholds: &str) -> String {
    let manager = format!(
        "{{route_config: {{virtual_hosts: [{{routes: [{{route: {{cluster: a, {route}}}}}]}}]}}}}"
    );
    format!(
        "static_resources:\n  listeners: [{{filter_chains: [{{filters: [{{typed_config: {manager}}}]}}]}}]\n  \
         clusters: [{{name: a, circuit_breakers: {{thresholds: [{{{thresholds}}}]}}}}]"
    )
}

fn nginx(server: &str, count: usize) -> String {
    let servers = format!("server 127.0.0.1 {server};").repeat(count);
    let location = "location / { proxy_pass http://a; proxy_read_timeout 500ms; proxy_next_upstream_tries 3; }";
    format!(
        "events {{ worker_connections 4096; }}\nhttp {{ upstream a {{ {servers} }} server {{ {location} }} }}"
    )
}

fn haproxy(more: &str, server: &str) -> String {
    format!(
        "backend a\n mode http\n timeout connect 500ms\n timeout server 500ms\n retries 2\n {more}\n server a 127.0.0.1:80 {server}"
    )
}

enum Real {
    /// The shortest stall that it stayed down from, in seconds.
    Tips(f64),
    /// The seconds that it took to come back from a stall of 2 s.
    Back(f64),
}

#[test]
fn each_config_is_within_the_margins_of_the_real_program() {
    const RETRIES: &str =
        "timeout: 2s, retry_policy: {retry_on: 5xx, num_retries: 2, per_try_timeout: 0.5s}";
    const WIDE: &str = "max_retries: 100000, max_requests: 100000, max_connections: 100000";
    const RETRY_ON: &str = "retry-on conn-failure response-timeout";
    const THREE: &str = "workers=3 service_time=45ms";
    let policy = r#"{"methodConfig": [{"name": [{}], "timeout": "0.5s", "retryPolicy": {"maxAttempts": 3, "initialBackoff": "0.1s",
        "maxBackoff": "1s", "backoffMultiplier": 2, "retryableStatusCodes": ["UNAVAILABLE", "DEADLINE_EXCEEDED"]}}]}"#;
    for (config, settings, real) in [
        (envoy(RETRIES, ""), "", Real::Back(3.2)),
        (envoy(RETRIES, WIDE), "", Real::Tips(0.594)),
        (envoy(RETRIES, "retry_budget: {}"), "", Real::Back(4.9)),
        (nginx("", 3), THREE, Real::Back(10.3)),
        (nginx("max_fails=0", 3), THREE, Real::Tips(0.581)),
        (nginx("", 1), "", Real::Back(3.0)),
        (haproxy(RETRY_ON, ""), "", Real::Tips(0.606)),
        (haproxy(RETRY_ON, "maxconn 8"), "", Real::Back(1.0)),
        (haproxy("", ""), "", Real::Back(3.0)),
        (r#"{"methodConfig": []}"#.to_owned(), "timeout=500ms attempts=3", Real::Tips(0.72)),
        (policy.to_owned(), "", Real::Back(0.65)),
    ] {
        let model = Scratch::new().load("config", &config).unwrap();
        let model = with(model, &format!("workers=8 service_time=40ms rate=120 {settings}"));
        match real {
            Real::Tips(real) => {
                let stall = |share: f64| {
                    verdict(&with(model.clone(), &format!("shock_for={:.0}ms", real * share * 1e3)))
                };
                assert!(stall(0.9).is_recovered() && stall(1.1).is_metastable(), "{config}");
            }
            Real::Back(real) => {
                let step = model.system().unwrap().step_length().unwrap().as_secs_f64();
                let ours = verdict(&model).recovered_at().unwrap() as f64 * step - 7.0;
                assert!((ours - real).abs() <= (0.25 * real).max(0.5), "{ours}: {config}");
            }
        }
    }
}
