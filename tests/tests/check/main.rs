//! The check as a library call: on graphs built in Rust, on models of agents, and on drawn systems.

mod drawn;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Duration;

use nyx_models::membership::Membership;
use nyx_models::parts::{Caller, Graph, Load, Service};
use nyx_runtime::check::{Component, Outline, Site};
use nyx_runtime::{Effect, Model, System, Threat, agent, testing};

/// Only the second of two services is retried, and the graph names no shock.
fn graph(attempts: u32) -> System {
    let (ms, mut graph) = (Duration::from_millis, Graph::new());
    let db = graph.service("db", Service::new(8, ms(40)));
    let to_db = graph.caller("to_db", Caller::new(db, ms(500)).attempts(attempts));
    let web = graph.service("web", Service::new(64, ms(5)).calls(to_db));
    let to_web = graph.caller("to_web", Caller::new(web, ms(3_000)));
    graph.load("users", Load::open(to_web, 120.0));
    graph.system().unwrap()
}

#[test]
fn a_graph_built_in_rust_has_each_part_struck() {
    let system = graph(3);
    let check = system.check().run().unwrap();
    let failure = check.failure().unwrap();
    assert_eq!((failure.shock(), failure.on()), ("outage", Some("db")));
    assert!(failure.length() < Some(Duration::from_secs(1)) && !check.passes(), "{check}");
    let again = system.trial().shock(failure.run().shock().clone()).seed(failure.run().seed());
    assert!(again.run().unwrap().verdict().is_metastable());
    let room = check.headroom().find(|(name, _)| *name == "db").unwrap().1;
    assert!((room - 200.0 / 360.0).abs() < 1e-9, "{room}");
}

#[test]
fn of_two_systems_that_share_nothing_the_weaker_is_named_in_either_order() {
    for rates in [[90.0, 160.0], [160.0, 90.0]] {
        let (ms, mut graph) = (Duration::from_millis, Graph::new());
        for rate in rates {
            let db = graph.service(&format!("db{rate}"), Service::new(8, ms(40)));
            let call = graph.caller(&format!("to{rate}"), Caller::new(db, ms(500)).attempts(3));
            graph.load(&format!("users{rate}"), Load::open(call, rate));
        }
        let check = graph.system().unwrap().check().run().unwrap();
        assert_eq!(check.failure().unwrap().on(), Some("db160"), "{check}");
    }
}

#[test]
fn the_assertion_passes_a_sound_system_and_names_the_failure_of_another() {
    assert_eq!(testing::assert_passes(graph(1).check()).untried(), 0);
    let panic = catch_unwind(AssertUnwindSafe(|| testing::assert_passes(graph(3).check())));
    let message = panic.unwrap_err().downcast::<String>().unwrap();
    assert!(message.contains("stall of `db` keeps it down"), "{message}");
}

agent! {
    /// Comes down from every height but one.
    Slope {
        params { ledge: usize }
        state { height: usize }
        potential { self.height }
        task main { self.height -= usize::from(self.height > 0 && self.height != self.ledge); }
    }
}

fn slope(ledge: usize) -> System {
    let mut system = System::builder();
    let slope = system.add("slope", Slope::new(ledge));
    let push = move |[by]: [usize; 1]| Effect::edit(slope, move |slope| slope.height += by);
    system.shock(push([2]), 10..11).threat(Threat::new("push", [("by", 0..=20)], push));
    system.build().unwrap()
}

#[test]
fn a_model_of_agents_gets_its_threats_and_the_prover() {
    let check = slope(7).check().run().unwrap();
    assert!(check.to_string().contains("push(by=7)"), "{check}");
    let check = testing::assert_passes(slope(99).check());
    assert!(check.to_string().contains("proved"), "{check}");
}

agent! {
    Tank {
        params { inflow: usize }
        state { level: usize }
        potential { self.level }
        task main { self.level = (self.level + self.inflow).saturating_sub(1); }
    }
}

/// It drains for twice as long as it was filled. With so many `columns`, a run has few steps.
fn tank(columns: usize, own: Duration, has_stand_in: bool) -> System {
    let mut system = System::builder();
    let tank = system.add("tank", Tank::new(0));
    (0..columns).for_each(|it| _ = system.watch(tank, &format!("c{it}"), |_| 0_usize));
    let (mut outline, mut site) = (Outline::default(), Site::default());
    (site.name, site.effect) = ("fill".into(), Effect::change(tank, |tank| tank.inflow = 3));
    system.step_length(Duration::from_millis(1));
    system.shock(site.effect.clone(), 0..own.as_millis() as u64);
    if has_stand_in {
        site.stand_in = Some(Arc::new(|length| Ok(self::tank(0, length, false))));
    }
    (outline.components, outline.sites) = (vec![Component::default()], vec![site]);
    system.outline(outline);
    system.build().unwrap()
}

#[test]
fn a_recovery_that_outlasts_any_run_of_the_whole_is_timed_on_its_stand_in() {
    let check = |has_stand_in| tank(4_000, Duration::from_secs(1), has_stand_in).check().run();
    let timed = check(true).unwrap();
    assert!(timed.passes() && timed.to_string().contains("60 s"), "{timed}");
    let untimed = check(false).unwrap();
    assert!(!untimed.passes() && untimed.failure().is_none(), "{untimed}");
}

#[test]
fn the_papers_cluster_fails_and_its_remedy_passes() {
    let mut cluster = Membership::default().workers(4).w_min(3).crashes(1);
    assert!(cluster.check().run().unwrap().failure().is_some());
    cluster.set("manager", "mft").unwrap();
    testing::assert_passes(cluster.check());
}

#[test]
fn a_range_of_any_model_is_decided_over() {
    use nyx_runtime::parameters::Value;
    let rpc = nyx_models::rpc::Rpc::default();
    let check = rpc.check().over("attempts=1..4").run().unwrap();
    let [need] = check.needs() else { panic!("{check}") };
    assert_eq!((need.parameter(), need.at_most()), ("attempts", Some(&Value::Integer(1))));
    assert!(!check.passes() && check.failure().is_some() && need.at_least().is_none());
    assert!(rpc.check().over("rate=20..50").run().unwrap().passes());
    assert!(rpc.system().unwrap().check().over("rate=20..50").run().is_err());
}

#[test]
fn it_says_when_only_a_potential_is_off() {
    nyx_runtime::agent! {
        Latch {
            params { harms: bool }
            state { is_stuck: bool }
            inq: ();
            potential { self.is_stuck }
            watch { goodput = !(self.is_stuck && self.harms) }
            task main { while let Some(()) = self.inq.get() { self.is_stuck = true; } }
        }
    }
    for harms in [false, true] {
        let mut system = nyx_runtime::System::builder();
        let latch = system.add("latch", Latch::new(harms));
        system.shock(nyx_runtime::Effect::inject(latch, 1, |_| ()), 10..11);
        let check = system.build().unwrap().check().run().unwrap();
        assert!(check.failure().is_some(), "{check}");
        assert_eq!(check.to_string().contains("`latch.potential` counts"), !harms, "{check}");
    }
}
