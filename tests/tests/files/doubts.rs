//! What was assumed or left out keeps a check from passing, if it could make things worse.

use crate::*;

const PASS: &str = "location / { proxy_pass http://api; }";
const PODS: (&str, &str, &str) = ("Deployment", "shop", "replicas: 2");
const MESH: (&str, &str, &str) =
    ("IstioOperator", "istio-system", "meshConfig: {defaultHttpRetryPolicy: {attempts: 9}}");

#[test]
fn only_what_could_make_things_worse_is_a_doubt() {
    let server = "server s 10.0.0.1:80";
    let dns = |address: &str| {
        let host = format!("{{endpoint: {{address: {{socket_address: {{address: {address}}}}}}}}}");
        format!("type: STRICT_DNS, load_assignment: {{endpoints: [{{lb_endpoints: [{host}]}}]}}")
    };
    let ruled = |namespace: &str, keys: &str| {
        let spec = format!("host: api.shop.svc.cluster.local, {keys}");
        istio("", &[PODS, ("DestinationRule", namespace, &spec)])
    };
    let authorized = |by: &str| {
        nginx(
            "server 10.0.0.1;",
            &format!("auth_request /a; {PASS} location = /a {{ auth_request off; {by} }}"),
        )
    };
    for (config, doubts) in [
        (envoy("", "rate_limits: [{}]", "connect_timeout: 1s"), ""),
        (envoy("", "request_mirror_policies: [{cluster: a}]", ""), "request_mirror_policies"),
        (envoy("brand_new: 1", "", ""), "brand_new"),
        (envoy("http_filters: [{name: acme.hedger}, {name: envoy.cors}]", "", ""), "acme.hedger"),
        (envoy("", "", &dns("api.internal")), "replicas"),
        (envoy("", "", &dns("10.0.0.1")), ""),
        (istio("", &[]), "replicas"),
        (istio("fault: {}", &[PODS]), ""),
        (
            istio(
                "",
                &[PODS, ("VirtualService", "shop", "http: [{delegate: {name: api}, timeout: 1s}]")],
            ),
            "delegate",
        ),
        (
            r#"{"methodConfig": [{"name": [{}], "timeout": "1s", "waitForReady": true}]}"#.into(),
            "waitForReady",
        ),
        (istio("", &[PODS, MESH]), "defaultHttpRetryPolicy"),
        (istio("retries: {attempts: 1}", &[PODS, MESH]), ""),
        (istio("mirror: {host: api}", &[PODS]), "mirror"),
        (ruled("shop", "exportTo: ['*']"), ""),
        (ruled("istio-system", ""), ""),
        (ruled("shop", "exportTo: ['.']"), "exportTo"),
        (ruled("other", ""), "namespace"),
        (authorized("proxy_pass http://api;"), "auth_request"),
        (authorized("return 200;"), ""),
        (nginx("server 10.0.0.1;", &format!("gzip on; proxy_connect_timeout 1s; {PASS}")), ""),
        (nginx("server app.internal:80;", PASS), "replicas"),
        (
            nginx("server 10.0.0.1; balancer_by_lua_block { f() }", PASS),
            "balancer_by_lua_block replicas",
        ),
        (nginx("server 10.0.0.1;", &format!("acme_hedge on; {PASS}")), "acme_hedge"),
        (haproxy("option httplog", &format!("{server} ssl verify none slowstart 1s")), ""),
        (haproxy("option hedge", server), "option hedge"),
        (haproxy("", &format!("{server} on-error mark-down")), "on-error"),
    ] {
        let model = read("a", &config);
        assert_eq!(model.doubts().join(" "), doubts, "{config}");
        assert!(model.doubts().iter().all(|name| notes(&model).contains(name)), "{config}");
    }
}

#[test]
fn a_check_passes_once_each_doubt_is_set_or_accepted() {
    let model = with(read("a", &istio("", &[])), "workers=2 service_time=100ms rate=2");
    let check = model.check().run().unwrap();
    assert!(!check.passes() && check.failure().is_none(), "{check}");
    assert!(check.to_string().contains("`--set replicas=VALUE`"), "{check}");
    assert!(model.check().accept("replicas").run().unwrap().passes());
    assert!(with(model, "replicas=2").doubts().is_empty());
}

#[test]
fn a_system_file_settles_a_doubt_by_stating_the_value() {
    let scratch = Scratch::new();
    scratch.write("a", nginx("server app.internal; hash $uri;", &format!("mirror /b; {PASS}")));
    let doubts = |call: &str, service: &str| {
        let file = format!(
            "load.users = {{ rate = 1, calls = [{{ to = 'api', from = 'a' {call} }}] }}\n\
             service.api = {{ workers = 1, service_time = '1ms' {service} }}"
        );
        scratch.load("b", file).unwrap().doubts()
    };
    assert_eq!(doubts("", ""), ["api.replicas", "mirror", "users.api.balance"]);
    assert_eq!(doubts(", balance = 'random'", ", replicas = 1"), ["mirror"]);
}
