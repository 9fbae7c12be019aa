//! A system file is the graph that it describes.

use std::collections::BTreeSet;

use nyx_models::tiers::Tiers;

use crate::*;

#[test]
fn tiers_as_a_file_gives_the_answers_of_tiers() {
    let (file, tiers) = (load("tiers.toml"), Tiers::default());
    assert!(verdict(&file).is_metastable());
    let (ours, theirs) = (file.tipping().run().unwrap(), tiers.tipping().run().unwrap());
    assert_eq!(ours.tipping_point().unwrap(), theirs.tipping_point().unwrap());
    let cured = with(file, "web.api.attempts=1 api.db.attempts=1");
    let mut top = tiers;
    top.set("retry_at", "top").unwrap();
    assert!(verdict(&cured).is_recovered());
    assert_eq!(verdict(&cured), verdict(&top));
}

#[test]
fn a_call_has_the_policy_of_the_file_that_it_names() {
    let shop = load("shop.toml");
    has(
        &shop,
        &["gateway.orders.num_retries=2@20", "prices.db.pool=10@22", "prices.db.attempts=1"],
    );
    assert!(verdict(&shop).is_metastable());
    assert!(verdict(&with(shop, "gateway.orders.max_retries=3")).is_recovered());
    let overridden = text("shop.toml")
        .replace("\"envoy.yaml\"", "\"envoy.yaml\", route = \"/stock\", timeout = \"1s\"");
    let model = Scratch::new().load("shop.toml", overridden).unwrap();
    has(&model, &["gateway.orders.timeout=1s@12", "orders.replicas=2@65"]);
    assert!(notes(&model).contains("request_mirror_policies"));
}

#[test]
fn shares_and_sequences_reach_the_parts() {
    let latency = |settings: &str| {
        let system = with(load("shop.toml"), &format!("shock_for=0s {settings}")).system().unwrap();
        system.trial().steps(500).run().unwrap().figure("users.gateway.latency_mean").unwrap()
    };
    let near = |settings: &str, ms: f64| {
        assert!((latency(settings) * 1e3 - ms).abs() < 1.0, "{settings}: {}", latency(settings))
    };
    near("prices.lookup_time=20ms gateway.prices.share=1", 70.0);
    near("prices.lookup_time=20ms gateway.prices.share=1 gateway.prices.then=false", 50.0);
    near(
        "prices.lookup_time=20ms gateway.prices.share=1 gateway.prices.then=false gateway.order=sequence",
        70.0,
    );
    near("prices.lookup_time=20ms", 52.0);
}

#[test]
fn a_real_config_asks_for_what_it_cannot_know() {
    let error = with(load("envoy.yaml#orders"), "workers=8").system().unwrap_err().to_string();
    assert!(error.ends_with("as in --set service_time=40ms --set rate=120"), "{error}");
}

#[test]
fn no_two_parameters_share_a_name_and_every_one_can_be_set_to_its_own_value() {
    for name in FIXTURES {
        let mut model = load(name);
        if name != "shop.toml" {
            model = with(model, "workers=8 service_time=40ms rate=120");
        }
        let before = values(&model);
        let pairs = Vec::from_iter(before.iter().map(|it| it.split_once('=').unwrap()));
        for (index, (key, value)) in pairs.iter().enumerate() {
            assert!(pairs[..index].iter().all(|(other, _)| other != key), "{name}: {key}");
            model.set(key, value).unwrap();
        }
        assert_eq!(values(&model), before);
        model.system().unwrap();
    }
}

#[test]
fn the_marketplace_is_healthy() {
    let example = data().join("../../../../models/examples/marketplace/system.toml");
    assert!(verdict(&with(FileModel::load(example).unwrap(), "shock_on=mailer")).is_recovered());
}

#[test]
fn each_incident_fails_in_the_loop_of_its_report_and_passes_with_the_fix_that_it_names() {
    for (name, blamed) in [
        ("autoscaler", "web.restart"),
        ("delete-on-error", "config.delete"),
        ("partial-flush", "memcached.look_up"),
        ("slow-start", "api.restart"),
    ] {
        let path = data().join(format!("../../../../models/examples/incidents/{name}.toml"));
        let model = FileModel::load(&path).unwrap();
        assert!(model.check().run().unwrap().failure().is_some(), "{name}");
        let faults = model.system().unwrap().faults().brief().run().unwrap();
        assert_eq!(faults.loops()[0].action(), blamed, "{name}");
        assert!(faults.loops()[0].is_confirmed(), "{name}");
        let text = fs::read_to_string(path).unwrap();
        let (_, fix) = text.lines().find_map(|line| line.split_once("--set")).unwrap();
        assert!(with(model, fix).check().run().unwrap().passes(), "{name}");
    }
}

#[test]
fn the_manual_lists_every_key_and_no_other() {
    let manual = include_str!("../../../docs/system-file.md");
    let file = "load.a = { rate = 1, calls = [{ to = 'b', timeout = '1s' }] }\n\
        cache.b = { keys = 1, calls = [{ to = 'c', timeout = '1s' }] }\n\
        service.c = { workers = 1, service_time = '1ms' }";
    let parameters = Scratch::new().load("all.toml", file).unwrap().parameters();
    for (owner, first, next) in [
        ("a", "| `[load.", "| `[service."),
        ("c", "| `[service.", "| `[cache."),
        ("b", "| `[cache.", "| a call |"),
        ("a.b", "| a call |", "| a call with"),
    ] {
        let rows = &manual[manual.find(first).unwrap()..manual.find(next).unwrap()];
        let words = rows.split('`').skip(1).step_by(2).filter(|word| !word.starts_with('['));
        let listed =
            words.filter(|word| !["calls", "stages", "to", "name", "autoscale"].contains(word));
        let names = parameters.iter().filter_map(|it| it.name().rsplit_once('.'));
        let keys = names.filter(|(of, _)| *of == owner).map(|(_, key)| key);
        assert_eq!(BTreeSet::from_iter(listed), BTreeSet::from_iter(keys));
    }
}
