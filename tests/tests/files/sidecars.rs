//! A config's limits hold in each instance, and only the config can change them.

use crate::*;

const RETRIES: &str = "retries: {attempts: 3, perTryTimeout: 500ms, retryOn: 5xx}";
const RULE: (&str, &str, &str) = (
    "DestinationRule",
    "shop",
    "host: api, trafficPolicy: {connectionPool: {http: {maxRetries: 5}}}",
);

/// So many replicas of `web` call `api`, which can do 200 a second, by the policy of `config`.
fn calling(scratch: &Scratch, config: &str, replicas: usize, more: &str) -> FileModel {
    scratch.load("policy.yaml", config).unwrap();
    let system = format!(
        "load.users = {{ rate = 120, calls = [{{ to = 'web', timeout = '30s' }}] }}\n\
         service.web = {{ replicas = {replicas}, workers = 8, service_time = '1ms', \
         calls = [{{ to = 'api', from = 'policy.yaml'{more} }}] }}\n\
         service.api = {{ workers = 8, service_time = '40ms' }}\n\
         shock = {{ on = 'api', for = '2s' }}"
    );
    scratch.load("system.toml", system).unwrap()
}

#[test]
fn each_replica_of_a_caller_has_its_own_limit_on_retries() {
    let policy = "retry_policy: {retry_on: 5xx, num_retries: 3, per_try_timeout: 0.5s}";
    for config in [istio(RETRIES, &[RULE]), envoy("", policy, "")] {
        let [one, many, shared] = [(1, ""), (60, ""), (60, ", callers = 1")]
            .map(|(replicas, more)| calling(&Scratch::new(), &config, replicas, more));
        assert!(verdict(&many).is_metastable(), "{config}");
        assert!(verdict(&one).is_recovered() && verdict(&shared).is_recovered(), "{config}");
        let is_told = |model| notes(model).contains("`web.api.callers` is taken as 60");
        assert_eq!([&one, &many, &shared].map(is_told), [false, true, false]);
    }
}

#[test]
fn a_limit_that_the_config_cannot_say_is_not_written_into_the_system_file() {
    let scratch = Scratch::new();
    let diff = |config: String, change| calling(&scratch, &config, 1, "").diff(&[change]).unwrap();
    assert_eq!(diff(istio(RETRIES, &[]), ("web.api.max_retries", "3")), None);
    let ruled = diff(istio(RETRIES, &[RULE]), ("web.api.max_retries", "3")).unwrap();
    assert!(ruled.contains("maxRetries: 3") && !ruled.contains("system.toml"), "{ruled}");
    let fact = diff(istio(RETRIES, &[]), ("web.api.callers", "3")).unwrap();
    assert!(fact.contains("callers = 3"), "{fact}");
}

#[test]
fn no_guess_at_an_ingress_controllers_size_holds_a_storm_back() {
    let slow =
        "workers=8 service_time=40ms rate=120 replicas=1 proxy_read_timeout=200s shock_for=400s";
    assert!(verdict(&with(load("ingress.yaml"), slow)).is_metastable());
    assert!(
        verdict(&with(load("ingress.yaml"), &format!("{slow} worker_processes=1"))).is_recovered()
    );
}
