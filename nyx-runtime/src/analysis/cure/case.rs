//! The shocks that a cure is searched on, and the others that it is then checked on.

use std::fmt;

use crate::analysis::sweep::axis::Axis;
use crate::analysis::sweep::settings::Settings;
use crate::kernel::dice::run_seed;
use crate::kernel::shock::Shock;
use crate::kernel::system::System;
use crate::parameters::Value;

/// How many shocks are drawn from the adversary for the search, and for each check.
const DRAWN: [u64; 2] = [3, 6];
/// The shares of the hardest shock that the first check tries. Later ones try others.
const SIZES: [f64; 4] = [0.03, 0.11, 0.37, 0.83];
/// A change must also survive a shock this many times the hardest.
const BEYOND: f64 = 3.0;
/// The most other places at which a check strikes.
const MAX_AIMS: usize = 8;

/// One shock and seed. A change may alter the length of a step, so the strikes are found anew.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Case {
    pub(crate) settings: Settings,
    blow: Blow,
    pub(crate) seed: u64,
}

#[derive(Clone, Debug, PartialEq)]
enum Blow {
    Own,
    Strongest,
    Drawn,
    Given(Shock),
}

pub(super) struct Cases {
    /// What makes the model's own shock harder.
    pub(super) axis: Option<Axis>,
    /// Where the model's own shock strikes: at least one place, and the weakest first.
    pub(super) aims: Vec<Settings>,
    pub(super) seed: u64,
}

impl Case {
    pub(super) fn given(shock: Shock, seed: u64) -> Self {
        Self { settings: Settings::default(), blow: Blow::Given(shock), seed }
    }

    pub(crate) fn shock(&self, system: &System) -> Shock {
        match &self.blow {
            Blow::Strongest if !system.plan.threats.is_empty() => system.strongest_shock(),
            Blow::Own | Blow::Strongest => Shock::default(),
            Blow::Drawn => system.sample_shock(self.seed),
            Blow::Given(shock) => shock.clone(),
        }
    }
}

impl Cases {
    fn case(&self, more: Settings, blow: Blow, run: u64) -> Case {
        let seed = if run == 0 { self.seed } else { run_seed(self.seed, run) };
        Case { settings: self.aims[0].and(&more), blow, seed }
    }

    fn sized(&self, share: f64) -> Option<Settings> {
        self.axis.as_ref().map(|axis| axis.setting((axis.last as f64 * share).ceil() as u64))
    }

    pub(super) fn own(&self) -> Case {
        self.case(Settings::default(), Blow::Own, 0)
    }

    pub(super) fn searched(&self) -> Vec<Case> {
        let hardest = self.sized(1.0).map(|size| self.case(size, Blow::Own, 0));
        let drawn = (1..=DRAWN[0]).map(|run| self.case(Settings::default(), Blow::Drawn, run));
        let strongest = self.case(Settings::default(), Blow::Strongest, 0);
        [self.own()].into_iter().chain(hardest).chain([strongest]).chain(drawn).collect()
    }

    /// Shocks and seeds that neither the search nor an earlier round used.
    pub(super) fn held_out(&self, round: u64) -> Vec<Case> {
        let shares = SIZES.map(|share| share * (1.0 + 0.04 * round as f64));
        let sizes = shares.into_iter().chain([1.0]).filter_map(|share| self.sized(share));
        let own = [Settings::default()].into_iter().chain(sizes).map(|size| (size, Blow::Own));
        let drawn = (0..DRAWN[1]).map(|_| (Settings::default(), Blow::Drawn));
        let aims = self.aims[1..].iter().take(MAX_AIMS);
        let aims = aims.map(|aim| (aim.and(&self.sized(1.0).unwrap_or_default()), Blow::Own));
        let all = own.chain(drawn).chain(aims).zip(100 * (round + 1)..);
        all.map(|((more, blow), run)| self.case(more, blow, run)).collect()
    }

    /// One of the many that a last check draws.
    pub(super) fn drawn(&self, number: u64) -> Case {
        self.case(Settings::default(), Blow::Drawn, 10_000 + number)
    }

    /// A shock well past the hardest, as far as the parameter allows.
    pub(super) fn beyond(&self) -> Option<Case> {
        let axis = self.axis.as_ref()?;
        let hardest = axis.value(axis.last);
        let most = axis.parameter.high.as_ref().and_then(Value::number).unwrap_or(f64::INFINITY);
        let value = axis.parameter.nearest((BEYOND * hardest.number()?).min(most))?;
        let size = Settings(vec![(axis.parameter.name.clone(), value.clone())]);
        (value != hardest).then(|| self.case(size, Blow::Own, 99))
    }
}

/// After "under".
impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.blow {
            Blow::Own if self.settings.0.is_empty() => f.write_str("the model's own shock"),
            Blow::Own => write!(f, "the shock with `{}`", self.settings),
            Blow::Strongest => f.write_str("the adversary's strongest shock"),
            Blow::Drawn => f.write_str("a shock drawn from the adversary"),
            Blow::Given(shock) => write!(f, "the shock `{shock}`"),
        }
    }
}
