//! Ingress resources, HTTPRoutes and Resilience4j.

use crate::diffs::reads_back;
use crate::mistakes::refused;
use crate::*;

/// A fixture with some of its text replaced.
#[track_caller]
fn changed(name: &str, old: &str, new: &str) -> FileModel {
    assert!(text(name).contains(old), "{old}");
    read(name, &text(name).replacen(old, new, 1))
}

#[test]
fn an_annotation_wins_over_the_controllers_config_map() {
    let model = load("ingress.yaml");
    has(&model, &["proxy_read_timeout=1s@18", "proxy_next_upstream_tries=4@8", "replicas=1@35"]);
    assert_eq!(notes(&model), "");
    let renamed = changed("ingress.yaml", "name: ingress-nginx-controller", "name: other");
    assert_eq!(
        (values(&renamed), renamed.doubts()),
        (values(&model), vec!["ConfigMap".to_owned()])
    );
    has(
        &changed("ingress.yaml", "kind: ConfigMap", "kind: Secret"),
        &["proxy_next_upstream_tries=3"],
    );
    let unit = changed("ingress.yaml", "\"1\"", "1s");
    has(&unit, &["proxy_read_timeout=30s@7"]);
    assert!(notes(&unit).contains("ignores `1s`"));
    assert_eq!(
        changed("ingress.yaml", "auth-secret", "server-snippet").doubts(),
        ["server-snippet"]
    );
    let other = text("ingress.yaml")
        .replace("nginx.ingress", "alb.ingress")
        .replace("Name: nginx", "Name: alb");
    refused("a", &other, "for another controller");
    assert_eq!(changed("ingress.yaml", "Name: nginx", "Name: kong").doubts(), ["ingressClassName"]);
    refused("a", &text("ingress.yaml").replace("error timeout ", "error,"), "no commas");
}

#[test]
fn each_storms_with_its_retries_and_recovers_without() {
    for (name, cure) in [
        ("ingress.yaml", "proxy_next_upstream_tries=1"),
        ("httproute.yaml#/orders", "attempts=0"),
        ("application.yml#orders", "max_attempts=1"),
        ("application.properties", "limit_for_period=30 limit_timeout_duration=0s rate=20"),
    ] {
        assert!(stalled(load(name), "").is_metastable(), "{name}");
        assert!(stalled(load(name), cure).is_recovered(), "{name}");
    }
}

#[test]
fn an_http_route_has_the_timeouts_and_retries_of_its_rule() {
    let name = "httproute.yaml#/orders";
    has(
        &load(name),
        &["request=2s@15", "backend_request=500ms@16", "attempts=2@18", "codes=502,503@19"],
    );
    has(&load("httproute.yaml#pages"), &["request=none", "attempts=0"]);
    assert!(load(name).doubts().is_empty());
    assert_eq!(changed(name, "attempts: 2", "").doubts(), ["attempts"]);
    let meshed =
        changed(name, "  name: shop", "  name: shop\n  annotations: {retry.linkerd.io/http: 5xx}");
    assert_eq!(meshed.doubts(), ["retry.linkerd.io/http"]);
    let policy = "kind: BackendTrafficPolicy\nspec: {targetRefs: [{name: shop}]}\n---";
    assert_eq!(changed(name, "---", &format!("---\n{policy}")).doubts(), ["BackendTrafficPolicy"]);
    for (kind, target, is_doubt) in [
        ("RouteOption", "targetRefs: [{name: shop}]", true),
        ("MeshRetry", "targetRef: {kind: Mesh}", true),
        ("BackendTrafficPolicy", "targetSelectors: [{kind: HTTPRoute}]", true),
        ("RouteOption", "targetRefs: [{name: other}]", false),
        ("BackendTLSPolicy", "targetRefs: [{name: orders}]", false),
        ("VerticalPodAutoscaler", "targetRef: {name: orders}", false),
    ] {
        let model = changed(name, "---", &format!("---\nkind: {kind}\nspec: {{{target}}}\n---"));
        assert_eq!(model.doubts(), Vec::from_iter(is_doubt.then_some(kind)));
    }
}

#[test]
fn an_instance_inherits_from_its_base_and_from_the_default() {
    let orders = load("application.yml#orders");
    has(
        &orders,
        &[
            "max_attempts=4@10",
            "wait_duration=100ms@8",
            "timeout_duration=500ms@20",
            "circuit_breaker=false",
        ],
    );
    assert_eq!(notes(&orders), "");
    let stock = load("application.yml#stock");
    has(
        &stock,
        &[
            "max_attempts=2@16",
            "sliding_window_size=20@24",
            "wait_duration_in_open_state=10s@25",
            "max_concurrent_calls=6@26",
        ],
    );
    assert_eq!(stock.doubts(), ["timeout_duration"]);
    assert!(stalled(stock, "timeout_duration=500ms rate=40 replicas=2").is_recovered());
    has(
        &load("application.properties"),
        &["max_attempts=4@4", "wait_duration=100ms@3", "timeout_duration=500ms@5"],
    );
}

#[test]
fn what_spring_decides_elsewhere_is_a_doubt_or_is_refused() {
    let name = "application.yml#orders";
    let guessed = changed(name, "maxAttempts: 4", "maxAttempts: ${TRIES:5}");
    has(&guessed, &["max_attempts=5@10"]);
    assert_eq!(guessed.doubts(), ["max_attempts"]);
    let order = |order: &str| {
        changed(name, "  retry:\n", &format!("  retry:\n    retryAspectOrder: {order}\n"))
    };
    assert_eq!(order("2147483647").doubts(), ["aspect-order"]);
    assert!(order("1").doubts().is_empty());
    let profile = "---\nspring.config.activate.on-profile: test\nresilience4j.retry.instances.orders.max-attempts: 9";
    let profiled = read(name, &(text(name) + profile));
    has(&profiled, &["max_attempts=4@10"]);
    assert_eq!(profiled.doubts(), ["profiles"]);
    for (old, new, cause) in [
        ("maxAttempts: 4", "maxAttempts: ${TRIES}", "never filled in"),
        ("baseConfig: eager", "baseConfig: keen", "no config has that name"),
        ("maxAttempts: 4", "baseConfig: eager", "in a ring"),
        ("timeoutDuration", "maxAttempts", "it goes in `resilience4j.retry.instances.NAME`"),
    ] {
        refused(name, &text(name).replacen(old, new, 1), cause);
    }
}

/// Properties in which `@` stands for the retry of `a`, which has a time limiter on line 1.
fn properties(lines: &str) -> FileModel {
    let lines = lines.replace('@', "resilience4j.retry.instances.a.");
    read("a#a", &format!("resilience4j.timelimiter.instances.a.timeout-duration=1s\n{lines}"))
}

#[test]
fn a_backoff_counts_only_with_a_wait_beside_it_or_below_it() {
    let base = "resilience4j.retry.configs.default.";
    let (wait, backoff) = ("waitDuration=1s", "enableExponentialBackoff=true");
    for (lines, expected) in [
        (format!("@{backoff}\n@{wait}"), "true@2"),
        (format!("{base}{backoff}\n@{wait}"), "true@2"),
        (format!("@{backoff}\n{base}{wait}"), "false"),
        (format!("@{backoff}"), "false"),
    ] {
        let model = properties(&lines);
        has(&model, &[&format!("enable_exponential_backoff={expected}")]);
        assert_eq!(notes(&model).contains("no `waitDuration` is beside"), expected == "false");
    }
    for name in ["application.yml#orders", "application.properties"] {
        reads_back(name, &["enable_exponential_backoff=true"]);
    }
}

#[test]
fn no_retry_of_a_spring_file_is_passed_over() {
    let old = properties("@maxRetryAttempts=5");
    has(&old, &["max_attempts=5@2"]);
    assert_eq!(old.doubts(), ["max_attempts"]);
    has(&properties("@maxAttempts=2\n@maxRetryAttempts=5"), &["max_attempts=2@2"]);
    has(&properties("resilience4j.retry.configs.a.maxAttempts=9"), &["max_attempts=9@2"]);
    let unused = text("application.yml").replace("baseConfig: eager", "maxAttempts: 1");
    has(&read("a#eager", &unused), &["max_attempts=4@10"]);
    for (key, value, is_doubt) in [
        ("spring.cloud.loadbalancer.retry.enabled", "true", true),
        ("spring.cloud.loadbalancer.retry.enabled", "false", false),
        ("orders.ribbon.MaxAutoRetries", "2", true),
        ("feign.client.config.default.read-timeout", "100", true),
        ("spring.cloud.gateway.default-filters", "[{name: Retry}]", true),
        ("spring.cloud.gateway.default-filters", "[StripPrefix=1]", false),
        ("spring.config.import", "configserver:x", true),
        ("spring.kafka.producer.retries", "3", false),
    ] {
        let yaml = read("a#orders", &format!("{key}: {value}\n{}", text("application.yml")));
        for model in [yaml, properties(&format!("{key}={value}"))] {
            assert_eq!(model.doubts(), Vec::from_iter(is_doubt.then_some(key)));
        }
    }
}

#[test]
fn properties_are_read_as_spring_reads_them() {
    let (five, one) = ("@max-attempts=5", "@max-attempts=1");
    for (lines, doubts) in [
        (format!("{five}\n#---\n{one}\nspring.config.activate.on-profile=test"), "profiles"),
        (format!("{five}\n!---\nspring.config.activate.on-cloud-platform=x\n{one}"), "profiles"),
        (format!("{five}\n#spring.config.activate.on-profile=test\n@wait-duration=1s"), ""),
        (format!("{five}\nnote=a,\\\n  {one}"), ""),
        ("@max-attempts=\\\n  5".to_owned(), ""),
        ("resilience4j.retry.instances[a].max-attempts=5".to_owned(), ""),
        ("@max-attempts=${tries:1}\ntries=5".to_owned(), ""),
        (format!("{five}\n@wait-duration=${{WAIT:100}}ms"), "wait_duration"),
    ] {
        let model = properties(&lines);
        has(&model, &["max_attempts=5@2"]);
        assert_eq!(model.doubts().join(" "), doubts, "{lines}");
    }
    let dotted =
        read("a#b.c", "server.port: 80\nresilience4j.retry.instances.[b.c].max-attempts=5");
    has(&dotted, &["max_attempts=5@2"]);
    let diff = dotted.diff(&[("wait_duration", "1s")]).unwrap().unwrap();
    assert!(diff.contains("instances.[b.c].wait-duration=1s"), "{diff}");
}

#[test]
fn each_takes_a_diff() {
    let cases = ["proxy_next_upstream_tries=1", "proxy_read_timeout=5s;load_balance=two-choices"];
    reads_back("ingress.yaml", &cases);
    assert_eq!(load("ingress.yaml").diff(&[("proxy_read_timeout", "1500ms")]), Ok(None));
    reads_back(
        "httproute.yaml#/orders",
        &["attempts=1", "backend_request=1500ms;codes=500", "request=none"],
    );
    // The API refuses no attempts, and a try that is longer than its request.
    let route = load("httproute.yaml#/orders");
    let diff = route.diff(&[("attempts", "0")]).unwrap().unwrap();
    assert!(diff.contains("-      retry:\n") && !diff.contains("\n+ "), "{diff}");
    let sized = |more| with(route.clone(), &format!("workers=1 service_time=1ms rate=1 {more}"));
    assert!(
        sized("backend_request=3s").system().is_err()
            && sized("backend_request=2s").system().is_ok()
    );
    assert_eq!(load("httproute.yaml#pages").diff(&[("codes", "500")]), Ok(None));
    reads_back("httproute.yaml#pages", &["request=3s;attempts=1"]);
    let cases = ["max_attempts=1", "wait_duration=2s;timeout_duration=750ms"];
    reads_back("application.yml#orders", &cases);
    reads_back("application.properties", &cases);
    reads_back("application.yml#stock", &["max_concurrent_calls=4;max_wait_duration=1s"]);
    // Only the code can add a decorator.
    assert_eq!(load("application.yml#orders").diff(&[("max_concurrent_calls", "4")]), Ok(None));
}

#[test]
fn each_gives_a_call_its_policy() {
    for (name, stated) in [
        ("ingress.yaml", "users.orders.proxy_read_timeout=1s@18"),
        ("httproute.yaml", "users.orders.attempts=2@18"),
        ("application.yml", "users.orders.max_attempts=4@10"),
    ] {
        let file = format!(
            "load.users = {{ rate = 1, calls = [{{ to = 'orders', from = '{name}' }}] }}\n\
             service.orders = {{ workers = 1, service_time = '1ms' }}"
        );
        let model = read("a", &file);
        has(&model, &[stated]);
        model.system().unwrap();
    }
}
