//! A real product in front of a backend that can do 200 requests a second, as the races have it.

use nyx_models::parts::*;
use nyx_runtime::System;

use crate::recording::ms;

pub(crate) struct Stack {
    proxy: Proxy,
    outer: Option<Proxy>,
    replicas: usize,
    stalled: usize,
    rate: f64,
    is_random: bool,
}

impl Stack {
    /// An even 120 requests a second, and 8 workers of 40 ms.
    pub(crate) fn of(proxy: impl Into<Proxy>) -> Self {
        Self {
            proxy: proxy.into(),
            outer: None,
            replicas: 1,
            stalled: 1,
            rate: 120.0,
            is_random: false,
        }
    }

    /// Three replicas, each with 3 workers of 45 ms.
    pub(crate) fn of_three(proxy: impl Into<Proxy>) -> Self {
        Self { replicas: 3, stalled: 3, ..Self::of(proxy) }
    }

    pub(crate) fn at(self, rate: f64) -> Self {
        Self { rate, ..self }
    }

    pub(crate) fn random(self) -> Self {
        Self { is_random: true, ..self }
    }

    pub(crate) fn stalling_one(self) -> Self {
        Self { stalled: 1, ..self }
    }

    pub(crate) fn behind(self, outer: impl Into<Proxy>) -> Self {
        Self { outer: Some(outer.into()), ..self }
    }

    /// With a stall of so many milliseconds, at 5 s.
    pub(crate) fn system(&self, stall: u64) -> System {
        let (workers, work) = if self.replicas == 1 { (8, 40) } else { (3, 45) };
        let (arrivals, distribution) = match self.is_random {
            true => (Arrivals::Poisson, Distribution::Exponential),
            false => (Arrivals::Even, Distribution::Constant),
        };
        let mut graph = Graph::new();
        let backend =
            Service::new(workers, ms(work)).replicas(self.replicas).distribution(distribution);
        let backend = graph.service("backend", backend);
        let proxy = graph.proxy("proxy", self.proxy.clone(), backend);
        let front = self.outer.clone().map_or(proxy, |outer| graph.proxy("outer", outer, proxy));
        graph.load("users", Load::open(front, self.rate).arrivals(arrivals));
        graph.shock(Trigger::outage(backend).replicas(0..self.stalled), ms(5_000), ms(stall));
        graph.system().unwrap()
    }

    /// The seconds from the end of the stall until it is back: the median of nine, if it is random.
    pub(crate) fn back_in(&self, stall: u64) -> Option<f64> {
        let system = self.system(stall);
        let step = system.step_length().unwrap().as_secs_f64();
        let back = |seed| {
            let run = system.trial().seed(seed).run().unwrap();
            assert!(run.verdict().is_recovered() || run.verdict().is_metastable(), "{run:?}");
            run.verdict().recovered_at().map_or(f64::INFINITY, |at| at as f64 * step)
        };
        let mut backs = Vec::from_iter((0..if self.is_random { 9 } else { 1 }).map(back));
        backs.sort_by(f64::total_cmp);
        Some(backs[backs.len() / 2] - 5.0 - stall as f64 / 1e3).filter(|back| back.is_finite())
    }

    /// The shortest stall below `longest` that it stays down from, to 10 ms.
    pub(crate) fn tips_at(&self, longest: u64) -> u64 {
        let stalls = Vec::from_iter((10..=longest).step_by(10));
        stalls[stalls.partition_point(|stall| self.back_in(*stall).is_some())]
    }

    /// The verdict must be the measured one, and the time within a quarter or half a second.
    #[track_caller]
    pub(crate) fn assert_back_in(&self, name: &str, stall: u64, measured: Option<f64>) {
        let back = self.back_in(stall);
        println!("{name}: back in {back:.2?}, measured {measured:?}");
        let near = |(back, real): (f64, f64)| (back - real).abs() <= (real / 4.0).max(0.5);
        assert!(
            back.is_some() == measured.is_some() && back.zip(measured).is_none_or(near),
            "{name}: {back:?}"
        );
    }

    /// The tipping point must be within a tenth of the measured milliseconds.
    #[track_caller]
    pub(crate) fn assert_tips_at(&self, name: &str, measured: u64) {
        let tips = self.tips_at(2 * measured);
        println!("{name}: tips at {tips} ms, measured {measured}");
        assert!(tips.abs_diff(measured) <= measured / 10, "{name}: {tips}");
    }
}
