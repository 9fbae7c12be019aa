//! Each verdict and each known trap, on potentials whose true course is known.

use nyx_runtime::{Effect, Evidence, Pattern, Run, Shock, System, Trial, Verdict, agent};

const SHOCK_END: u64 = 11;

agent! {
    /// Its potential follows a formula of the steps since it was struck.
    Curve {
        params { shape: fn(f64) -> f64 }
        state { age: Option<u64> }
        potential { self.age.map_or(0.0, |age| (self.shape)(age as f64).max(0.0)) }
        task main { self.age = self.age.map(|age| age + 1); }
    }

    /// Once struck it goes round a ring of potentials for ever, so its state repeats.
    Ring {
        params { ring: Vec<u32>, always: bool = false }
        state { place: Option<usize> = self.always.then_some(0) }
        potential { self.place.map_or(0, |place| self.ring[place]) }
        task main { self.place = self.place.map(|place| (place + 1) % self.ring.len()); }
    }

    /// Each message flips it between well and unwell, `delay` steps later.
    Fuse {
        params { delay: u64 }
        state { unwell: bool }
        inq: ();
        timer lit: ();
        potential { self.unwell }
        task main {
            while let Some(()) = self.inq.get() {
                self.lit.set(self.delay, ());
            }
            while let Some(()) = self.lit.get() {
                self.unwell = !self.unwell;
            }
        }
    }

    /// A queue with random arrivals and service, which serves less once `length` passes `knee`.
    Line {
        params { arrivals: f64, knee: u64 = u64::MAX, cap: u64 = u64::MAX }
        state { length: u64 }
        potential { self.length }
        task main {
            let service = if self.length > self.knee { 0.3 } else { 0.5 };
            self.length = (self.length + u64::from(chance(self.arrivals))).min(self.cap);
            self.length = self.length.saturating_sub(u64::from(chance(service)));
        }
    }
}

fn curves(shapes: &[fn(f64) -> f64]) -> Trial {
    let mut system = System::builder();
    for (index, shape) in shapes.iter().enumerate() {
        let curve = system.add(&format!("curve{index}"), Curve::new(*shape));
        system.shock(Effect::edit(curve, |curve| curve.age = Some(0)), 10..SHOCK_END);
    }
    system.build().unwrap().trial()
}

fn verdict(trial: Trial) -> String {
    trial.run().unwrap().verdict().to_string()
}

fn ring(ring: RingParams) -> Run {
    let mut system = System::builder();
    let ring = system.add("ring", ring);
    system.shock(Effect::edit(ring, |ring| ring.place = Some(0)), 10..SHOCK_END);
    system.build().unwrap().trial().run().unwrap()
}

fn line(line: LineParams, backlog: u64) -> System {
    let mut system = System::builder();
    let line = system.add("line", line);
    system.shock(Effect::edit(line, move |line| line.length += backlog), 10..SHOCK_END);
    system.build().unwrap()
}

#[test]
fn plain_courses_get_plain_verdicts() {
    assert_eq!(verdict(curves(&[|t| 50.0 - t])), "recovered (at step 59)");
    assert_eq!(verdict(curves(&[|t| t])), "metastable (diverging)");
    assert_eq!(verdict(curves(&[|t| t.sqrt()])), "metastable (diverging)");
    assert_eq!(verdict(curves(&[|_| 5.0])), "metastable (stuck)");
    assert_eq!(verdict(curves(&[|t| 100.0 + t % 7.0])), "metastable (stuck)");
    assert_eq!(verdict(curves(&[|t| 40.0 + 100.0 * (-t / 200.0).exp()])), "metastable (stuck)");
    assert_eq!(verdict(curves(&[|t| 40.0 - 30.0 * (-t / 200.0).exp()])), "metastable (stuck)");
}

#[test]
fn a_backlog_that_grows_for_long_and_then_drains_has_recovered() {
    let up_then_down: fn(f64) -> f64 = |t| t.min(1800.0 - t);
    assert_eq!(verdict(curves(&[up_then_down])), "recovered (at step 1809)");
    assert_eq!(verdict(curves(&[|t| t * (9000.0 - t)])), "recovered (at step 9009)");
    assert_eq!(
        verdict(curves(&[|t| t.min(16000.0 - t), |t| 80.0 - t / 100.0])),
        "recovered (at step 16009)"
    );
    assert_eq!(
        verdict(curves(&[|t| (1000.0 - t / 50.0).floor() + t % 9.0 * f64::from(t < 4e4)])),
        "recovered (at step 49960)"
    );
}

#[test]
fn an_oscillation_that_rests_at_zero_is_not_a_recovery() {
    assert_eq!(verdict(curves(&[|t| 5.0 - t % 90.0])), "metastable (oscillating, period 90)");
    assert_eq!(verdict(curves(&[|t| 200.0 - t % 390.0])), "metastable (oscillating, period 390)");
    assert_eq!(verdict(curves(&[|t| (t / 7.0).sin()])), "metastable (oscillating, period 44)");
    for steps in 40..300 {
        let run = curves(&[|t| 5.0 - t % 20.0]).steps(steps).run().unwrap();
        assert!(matches!(run.verdict().name(), "metastable" | "inconclusive"), "{steps} {run:?}");
    }
}

#[test]
fn a_repeated_state_is_exact_evidence() {
    let run = ring(Ring::new(vec![0, 3, 9, 0, 3, 9]));
    assert_eq!(run.verdict().to_string(), "metastable (oscillating, period 3)");
    assert!(matches!(run.evidence(), Evidence::Exact { period: 6, .. }), "{run:?}");

    let run = ring(Ring::new(vec![0, 0]));
    assert_eq!(run.verdict().recovered_at(), Some(SHOCK_END));
    assert!(matches!(run.evidence(), Evidence::Exact { period: 2, .. }), "{run:?}");

    assert!(matches!(
        curves(&[|_| 5.0]).run().unwrap().evidence(),
        Evidence::Observed { steps: 1000.., .. }
    ));
}

#[test]
fn a_system_that_fails_with_no_shock_is_unhealthy() {
    assert_eq!(
        ring(Ring::new(vec![0, 1]).always(true)).verdict().to_string(),
        "unhealthy (oscillating, period 2)"
    );
    let overloaded = line(Line::new(0.7), 10);
    assert_eq!(verdict(overloaded.trial()), "unhealthy (diverging)");
    assert_eq!(verdict(overloaded.trial().shock(Shock::none())), "unhealthy (diverging)");
}

#[test]
fn a_long_timer_is_waited_for() {
    let fused = |unwell: bool| {
        let mut system = System::builder();
        let fuse = system.add("fuse", Fuse::new(5000));
        let strike = Effect::inject(fuse, 1, |_| ())
            .and(Effect::edit(fuse, move |fuse| fuse.unwell = unwell));
        system.shock(strike, 10..SHOCK_END);
        system.build().unwrap().trial()
    };
    assert_eq!(verdict(fused(false)), "metastable (stuck)");
    assert_eq!(verdict(fused(true)), "recovered (at step 5010)");
    for unwell in [false, true] {
        assert_eq!(fused(unwell).steps(2000).run().unwrap().verdict().name(), "inconclusive");
    }
}

#[test]
fn a_fixed_length_is_kept_to_and_says_no_more_than_it_shows() {
    for (steps, expected) in [
        (5, "inconclusive"),
        (20, "inconclusive"),
        (200, "recovering"),
        (520, "inconclusive"),
        (700, "recovered"),
    ] {
        let run = curves(&[|t| 500.0 - t]).steps(steps).run().unwrap();
        assert_eq!((run.steps(), run.verdict().name()), (steps, expected));
    }
    assert!(
        verdict(curves(&[|t| t]).steps(5))
            .contains("the shock lasts until step 11; run more steps")
    );
    let far = curves(&[|t| 1e6 - t]).run().unwrap();
    assert!(
        matches!(far.verdict(), Verdict::Recovering { estimate: 999_990..1_000_030, .. }),
        "{far:?}"
    );
}

#[test]
fn a_healthy_random_system_recovers_although_it_is_seldom_at_zero() {
    for (arrivals, backlog) in [(0.4, 0), (0.4, 200), (0.48, 500)] {
        let system = line(Line::new(arrivals), backlog);
        for seed in 0..40 {
            let run = system.trial().seed(seed).run().unwrap();
            assert!(run.verdict().is_recovered(), "{arrivals} {backlog} {run:?}");
        }
    }
}

#[test]
fn a_random_system_that_tips_over_is_metastable() {
    for (cap, pattern) in [(u64::MAX, Pattern::Diverging), (150, Pattern::Stuck)] {
        let system = line(Line::new(0.4).knee(50).cap(cap), 120);
        for seed in 0..20 {
            let run = system.trial().seed(seed).run().unwrap();
            assert!(run.verdict().is_metastable(), "{run:?}");
            assert_eq!(run.verdict().pattern(), Some(pattern), "{run:?}");
        }
    }
}

#[test]
fn a_random_walk_beside_a_stuck_potential_is_not_called_a_failure() {
    let mut system = System::builder();
    let walk = system.add("walk", Line::new(0.3).knee(50));
    let level = system.add("level", Curve::new(|_| 50.0));
    let strike = Effect::edit(walk, |walk| walk.length = 5000);
    system.shock(strike.and(Effect::edit(level, |level| level.age = Some(0))), 10..SHOCK_END);
    let system = system.build().unwrap();
    for seed in 0..20 {
        let run = system.trial().seed(seed).steps(20_000).run().unwrap();
        assert_eq!(run.verdict().name(), "inconclusive", "{run:?}");
    }
}

agent! {
    /// Unwell until a count that is wrongly marked as bookkeeping reaches 300.
    Miscounted {
        state { struck: bool, #[bookkeeping] age: u32 }
        potential { self.struck && self.age < 300 }
        task main { self.age += u32::from(self.struck); }
    }
}

#[test]
fn bookkeeping_that_the_potential_reads_is_no_repeat() {
    let mut system = System::builder();
    let agent = system.add("agent", Miscounted::new());
    system.shock(Effect::edit(agent, |agent| agent.struck = true), 10..SHOCK_END);
    assert_eq!(verdict(system.build().unwrap().trial()), "recovered (at step 309)");
}

#[test]
fn a_float_that_decays_for_ever_has_recovered_once_it_is_negligible() {
    assert_eq!(verdict(curves(&[|t| 0.9_f64.powf(t).max(5e-324)])), "recovered (at step 206)");
}

agent! {
    /// Once struck it leaks, which does no harm until the leak passes `room`.
    Leak {
        params { room: u64, always: bool = false }
        state { struck: bool = self.always, leaked: u64 }
        potential { self.leaked > self.room }
        watch { leaked = self.leaked }
        task main { self.leaked += u64::from(self.struck); }
    }
}

#[test]
fn a_leak_that_the_shock_started_is_followed_and_a_running_total_is_not() {
    let run = |leak: LeakParams| {
        let mut system = System::builder();
        let leak = system.add("leak", leak);
        system.shock(Effect::edit(leak, |leak| leak.struck = true), 10..SHOCK_END);
        system.build().unwrap().trial().run().unwrap()
    };
    assert_eq!(run(Leak::new(20_000)).verdict().to_string(), "metastable (stuck)");
    let total = run(Leak::new(u64::MAX).always(true));
    assert!(total.verdict().is_recovered() && total.steps() < 3_000, "{total:?}");
}

agent! {
    /// Its files pile up by one in 400 steps once there are over `knee`, and do no harm until 30.
    Files {
        params { knee: usize }
        state { beat: u64 }
        inq: ();
        potential { self.inq.len() > 30 }
        task main {
            self.beat = (self.beat + 1) % 400;
            if self.beat == 0 && self.inq.len() > self.knee {
                self.inq.push(());
            }
        }
    }
}

#[test]
fn a_backlog_that_the_potential_does_not_count_is_watched_until_it_shows_its_course() {
    let verdict = |knee| {
        let mut system = System::builder();
        let files = system.add("files", Files::new(knee));
        system.shock(Effect::inject(files, 28, |_| ()), 10..SHOCK_END);
        verdict(system.build().unwrap().trial())
    };
    assert!(verdict(20).starts_with("metastable"), "{}", verdict(20));
    assert!(verdict(28).starts_with("recovered"), "{}", verdict(28));
}

#[test]
fn a_long_random_run_may_have_a_fluke_but_not_keep_relapsing() {
    let beside_noise = |shape: fn(f64) -> f64| {
        let mut system = System::builder();
        system.add("line", Line::new(0.1));
        let curve = system.add("curve", Curve::new(shape));
        system.shock(Effect::edit(curve, |curve| curve.age = Some(0)), 10..SHOCK_END);
        verdict(system.build().unwrap().trial().steps(20_000))
    };
    assert_eq!(beside_noise(|t| (50.0 - t).max(9.0 - (t - 15e3).abs())), "recovered (at step 59)");
    assert_eq!(beside_noise(|t| 50.0 - t % 1000.0), "metastable (oscillating, period 1000)");
}
