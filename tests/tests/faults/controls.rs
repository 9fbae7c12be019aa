//! Systems that must have no fault, writers that must not be blamed, and the limits.

use nyx_runtime::faults::{Cause, Conclusion, Diagnosis};
use nyx_runtime::{Effect, ErrorKind, System, Threat, agent};

use crate::edge;
use crate::stations::Habit::{Chat, Forward, Panic, Reassure, Steady};
use crate::stations::Sketch;

fn diagnose(sketch: &Sketch) -> Diagnosis {
    sketch.system().faults().run().unwrap()
}

#[test]
fn a_pipeline_has_no_cycle() {
    let pipeline = diagnose(&Sketch::new(3, &[(0, 1, Panic(15)), (1, 2, Forward(8))]));
    assert_eq!(pipeline.conclusion(), Conclusion::Acyclic);
    assert!(pipeline.cycles().is_empty() && pipeline.faults().is_empty());
    assert!(edge(&pipeline, "a", "b").witness().is_some(), "harm alone makes no fault");
    assert!(edge(&pipeline, "b", "c").witness().is_none());
}

agent! {
    /// Sends in bursts what is unanswered, and sends it again, at `limit` a step on average.
    Sender {
        params { limit: usize, burst: usize, rate: usize = 20 }
        state { unanswered: usize, wait: usize }
        inq: ();
        outq { server: () }
        potential { self.unanswered.saturating_sub(150) }

        task main {
            self.unanswered += (0..2 * self.rate).filter(|_| chance(0.5)).count();
            while let Some(()) = self.inq.get() {
                self.unanswered = self.unanswered.saturating_sub(1);
            }
            if self.wait == 0 {
                (0..self.unanswered.min(self.limit * self.burst)).for_each(|_| send(server, ()));
            }
            self.wait = (self.wait + 1) % self.burst;
        }
    }

    Server {
        resources { cpu = 35 }
        inq: ();
        outq { sender: () }
        potential { self.inq.len().saturating_sub(120) }

        task serve consumes cpu { while let Some(()) = self.inq.get() { send(sender, ()); } }
        task main { execute(serve, soft); }
    }
}

/// The server stalls for a while, which leaves both it and the sender in trouble.
fn limited(limit: usize, burst: usize) -> System {
    let mut system = System::builder();
    let sender = system.add("sender", Sender::new(limit, burst));
    let server = system.add("server", Server::new());
    system.connect(sender.server, server);
    system.connect(server.sender, sender);
    let stall = move |[]: [usize; 0]| Effect::scale(server, "cpu", 0.0);
    system.threat(Threat::new("stall", [], stall).lasting(5..=40));
    system.build().unwrap()
}

#[test]
fn a_sender_limited_to_below_capacity_has_a_cycle_but_no_fault() {
    for burst in [1, 2, 4] {
        let diagnosis = limited(30, burst).faults().run().unwrap();
        assert_eq!(diagnosis.conclusion(), Conclusion::NoFaultFound);
        assert_eq!(diagnosis.cycles(), [["sender", "server"]]);
        assert!(diagnosis.faults().is_empty() && diagnosis.states() > 5_000);
        assert!(edge(&diagnosis, "sender", "server").witness().is_none());
    }
}

#[test]
fn a_limit_above_capacity_or_a_window_shorter_than_a_burst_destabilizes() {
    let floods = |diagnosis: Diagnosis| edge(&diagnosis, "sender", "server").witness().is_some();
    assert!(floods(limited(40, 1).faults().runs(4).run().unwrap()));
    assert!(floods(limited(30, 4).faults().runs(4).window(1).run().unwrap()));
}

#[test]
fn of_several_writers_only_the_one_that_does_harm_is_blamed() {
    let loops = [(0, 1, Panic(15)), (1, 0, Panic(15))];
    let innocent = [(0, 2, Panic(15)), (2, 0, Steady(4)), (0, 3, Panic(15)), (3, 0, Chat)];
    let diagnosis = diagnose(&Sketch::new(4, &[&loops[..], &innocent].concat()));
    assert_eq!(diagnosis.cycles(), [["a", "b"], ["a", "c"], ["a", "d"]]);
    assert_eq!(diagnosis.faults(), [["a", "b"]]);
    assert_eq!(diagnosis.sustaining(), ["a.panic", "b.panic"]);
    assert!(
        diagnosis.loops().iter().flat_map(|found| found.path()).all(|name| name.as_str() < "c")
    );
}

#[test]
fn of_several_writers_only_the_one_whose_silence_does_harm_is_blamed() {
    let edges = [(0, 1, Reassure), (1, 0, Reassure), (0, 2, Panic(15)), (2, 0, Steady(4))];
    let diagnosis = diagnose(&Sketch::new(3, &edges));
    assert_eq!(diagnosis.conclusion(), Conclusion::Fails);
    assert_eq!(diagnosis.faults(), [["a", "b"]]);
    assert_eq!(edge(&diagnosis, "b", "a").witness().unwrap().cause(), Cause::Silence);
}

#[test]
fn writers_that_do_harm_only_together_share_the_blame() {
    let edges = [(0, 1, Panic(15)), (0, 2, Panic(15)), (1, 0, Panic(6)), (2, 0, Panic(6))];
    let diagnosis = diagnose(&Sketch::new(3, &edges));
    assert_eq!(diagnosis.faults(), [["a", "b"], ["a", "c"]]);
    assert_eq!(edge(&diagnosis, "b", "a").witness().unwrap().cause(), Cause::Shared);
}

#[test]
fn two_loops_that_each_sustain_the_failure_must_be_broken_together() {
    let edges = [(0, 0, Panic(15)), (0, 1, Panic(15)), (1, 1, Panic(15)), (1, 2, Panic(15))];
    let diagnosis = diagnose(&Sketch::new(3, &edges));
    assert!(diagnosis.sustaining().is_empty());
    assert_eq!(diagnosis.sustaining_together(), ["a.panic", "b.panic"]);
}

#[test]
fn an_agent_that_writes_to_itself_is_a_cycle() {
    let diagnosis = diagnose(&Sketch::new(1, &[(0, 0, Panic(15))]));
    assert_eq!(diagnosis.faults(), [["a"]]);
    assert_eq!(diagnosis.sustaining(), ["a.panic"]);
    assert_eq!(diagnosis.sustaining_ports(), ["a.readers"]);
}

#[test]
fn a_relay_with_no_potential_does_not_hide_a_fault() {
    let ring = Sketch::new(3, &[(0, 1, Panic(15)), (1, 2, Panic(15)), (2, 0, Panic(15))]);
    let diagnosis = diagnose(&Sketch { relay: Some(1), ..ring });
    assert_eq!(diagnosis.faults(), [["a", "b", "c"]]);
    assert!(edge(&diagnosis, "a", "b").is_relayed() && diagnosis.violations().is_empty());
}

#[test]
fn a_fault_is_found_beyond_the_cap_on_cycles() {
    let pairs = (0..9).flat_map(|from| (0..9).map(move |to| (from, to)));
    let habit = |pair| if [(7, 8), (8, 7)].contains(&pair) { Panic(15) } else { Chat };
    let edges: Vec<_> = pairs.map(|pair| (pair.0, pair.1, habit(pair))).collect();
    let diagnosis = diagnose(&Sketch::new(9, &edges));
    assert_eq!(diagnosis.cycles().len(), 1_000);
    assert_eq!(diagnosis.faults(), [["h", "i"]]);
}

#[test]
fn only_a_brief_search_goes_past_the_limit_on_agents() {
    let system = Sketch::new(513, &[(0, 1, Panic(15)), (1, 0, Panic(15))]).system();
    assert!(system.faults().brief().run().unwrap().loops()[0].action().ends_with(".panic"));
    assert!(system.faults().run().unwrap_err().to_string().contains("513 agents"));
}

#[test]
fn what_is_out_of_range_is_refused() {
    let small = Sketch::new(1, &[]).system();
    for (search, cause) in [
        (Sketch::new(513, &[]).system().faults(), "513 agents"),
        (small.faults().window(0), "the window is 0 steps"),
        (small.faults().runs(0), "runs, not 0"),
        (small.faults().shock("cut(link=0)@1..2".parse().unwrap()), "no threat `cut`"),
    ] {
        let error = search.run().unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Input);
        assert!(error.to_string().contains(cause), "{error}");
    }
}
