//! No result claims more than its runs show.

use nyx_runtime::Model;

use crate::{rpc, run};

#[test]
fn a_shock_that_adds_nothing_is_no_test() {
    for (settings, reason) in [
        ("shock=surge rate=1000 workers=50", "no more than the usual 1000"),
        ("shock=slowdown shock_service_time=10ms", "no slower than the usual 40ms"),
    ] {
        let verdict = run(settings, "default", 0).verdict().to_string();
        assert!(verdict.starts_with("inconclusive") && verdict.contains(reason), "{verdict}");
    }
    assert!(run("shock=surge shock_rate=121", "default", 0).verdict().is_recovered());
}

#[test]
fn a_load_that_has_no_effect_is_not_called_stable() {
    let loads = |settings| rpc(settings).sweep().vary("rate=10,20").run().unwrap().loads().len();
    assert_eq!([loads("clients=200 think_time=2s"), loads("")], [0, 2]);
}

#[test]
fn a_tipping_point_is_refined_with_shorter_steps() {
    let model = rpc("workers=1 service_time=100ms rate=7 backoff=50ms backoff_multiplier=1");
    let tipping = model.tipping().vary("shock_for=0s..1s").run().unwrap();
    assert!(
        (tipping.tipping_point().unwrap() - 0.475).abs() < 0.003,
        "{:?}",
        tipping.tipping_point()
    );
}

#[test]
fn a_whole_number_with_a_dot_before_three_digits_is_ambiguous() {
    let set = |value| rpc("").set("queue_cap", value).map_err(|error| error.to_string());
    for value in ["1.000", "25.500", "1.000.000"] {
        assert!(set(value).unwrap_err().contains("thousands or a fraction"), "{value}");
    }
    assert_eq!(["1.0", "1.00", "1000.000", "0.000"].map(set), [const { Ok(()) }; 4]);
}
