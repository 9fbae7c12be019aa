//! Claims about a system, checked on one shock or on many.

use std::fmt;

use proptest::strategy::Strategy;
use proptest::test_runner::{
    Config, RngSeed, TestCaseError, TestError, TestRunner, contextualize_config,
};

use super::failure::{Claim, Failure};
use super::quiet;
use super::strategy::shocks;
use super::testable::Testable;
use super::testable::sealed::Origin;
use crate::analysis::conditions::conditions;
use crate::analysis::run::Run;
use crate::analysis::trial::Trial;
use crate::error::Error;
use crate::kernel::shock::Shock;
use crate::kernel::system::System;

/// A search gives each shock a seed below this, which is short to type.
const SEEDS: u64 = 10_000;
const FLAKY: &str = "the same shock and seed failed once and then passed; draw all chance from the \
                     built-ins, and keep no state outside the agents";

/// Starts a claim about a model or a system. Unless told otherwise it gets its own shock, with
/// seed 0.
pub fn check(subject: &impl Testable) -> Check {
    Check {
        system: subject.__system(),
        origin: subject.__origin(),
        shock: Shock::default(),
        seed: 0,
        within: None,
        cases: None,
    }
}

/// Tries 256 shocks from the adversary, the same ones every time.
///
/// # Panics
/// With the smallest shock found from which the system is not shown to recover.
#[track_caller]
pub fn assert_recovers_from_any_shock(subject: &impl Testable) {
    if let Err(failure) = check(subject).recovers_from_any_shock() {
        panic!("{failure}");
    }
}

/// Settings for `proptest!`: it tries the same cases every time, shrinks to the end, and keeps no
/// file of past failures. The `PROPTEST_*` environment variables override them.
pub fn config() -> Config {
    contextualize_config(Config {
        rng_seed: RngSeed::Fixed(0),
        failure_persistence: None,
        // `u32::MAX` itself stands for four times the number of cases.
        max_shrink_iters: u32::MAX - 1,
        ..Config::default()
    })
}

/// A claim to be checked, from [`check`].
///
/// Each claim returns a [`Failure`] rather than panicking, so that shrinking is quiet. Use `?` on it
/// inside `proptest!`, and `?` or `unwrap` in a plain test. An inconclusive run fails every claim.
#[derive(Clone)]
#[must_use = "nothing is checked until you call `recovers`, `is_metastable` or `recovers_from_any_shock`"]
pub struct Check {
    system: Result<System, Error>,
    origin: Option<Origin>,
    shock: Shock,
    seed: u64,
    within: Option<u64>,
    cases: Option<u32>,
}

impl Check {
    conditions!(shock: shock, seed: seed);

    /// A recovery counts only if it comes at most this many steps after the shock has ended.
    pub fn within(mut self, steps: u64) -> Self {
        self.within = Some(steps);
        self
    }

    /// How many shocks a search tries: 256 unless this or `PROPTEST_CASES` says otherwise.
    pub fn cases(mut self, cases: u32) -> Self {
        self.cases = Some(cases);
        self
    }

    /// Claims that the verdict is `recovered`. One that is only `recovering` will not do, nor
    /// will a system that was seen to fall over by itself.
    pub fn recovers(self) -> Result<Run, Failure> {
        self.test(Claim::Recovers { within: self.within })
    }

    /// Claims that the verdict is `metastable`. One that is `unhealthy` will not do.
    pub fn is_metastable(self) -> Result<Run, Failure> {
        self.test(Claim::Metastable)
    }

    /// Searches the adversary's shocks for one from which the system does not recover, and shrinks
    /// it. To find none is evidence, and not a proof.
    pub fn recovers_from_any_shock(self) -> Result<(), Failure> {
        let claim: Claim = Claim::Recovers { within: self.within };
        let refuse = |error: Error| Failure::unchecked(self.origin.as_ref(), &error);
        let system: &System = self.system.as_ref().map_err(|error| refuse(error.clone()))?;
        let mut config: Config = config();
        config.cases = self.cases.unwrap_or(config.cases);
        if let RngSeed::Fixed(seed) = &mut config.rng_seed {
            *seed ^= self.seed;
        }
        if config.cases == 0 {
            return Err(refuse(Error::input("a search of 0 cases shows nothing; try at least 1")));
        }

        let test = |(shock, seed): (Shock, u64)| self.clone().shock(shock).seed(seed).test(claim);
        let quietly = |case| test(case).map(drop).map_err(|_| TestCaseError::fail("it failed"));
        match TestRunner::new(config).run(&(shocks(system), (0..SEEDS).no_shrink()), quietly) {
            Ok(()) => Ok(()),
            Err(TestError::Abort(reason)) => Err(refuse(Error::model(reason))),
            Err(TestError::Fail(_, (shock, seed))) => {
                // Seed 0 is the plainest, and does as well as any where chance plays no part.
                let again =
                    [0, seed].into_iter().find_map(|seed| test((shock.clone(), seed)).err());
                Err(again.unwrap_or_else(|| refuse(Error::model(FLAKY))))
            }
        }
    }

    fn test(&self, claim: Claim) -> Result<Run, Failure> {
        let origin: Option<&Origin> = self.origin.as_ref();
        let system: &System =
            self.system.as_ref().map_err(|error| Failure::unchecked(origin, error))?;
        let trial: Trial = system.trial().shock(self.shock.clone()).seed(self.seed);
        match quiet::holding_back_panics(|| trial.run()) {
            Ok(run) if claim.is_met_by(&run) => Ok(run),
            outcome => Err(Failure::new(origin, claim, &self.shock, self.seed, outcome)),
        }
    }
}

impl fmt::Debug for Check {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut check = f.debug_struct("Check");
        check.field("shock", &self.shock).field("seed", &self.seed).finish_non_exhaustive()
    }
}
