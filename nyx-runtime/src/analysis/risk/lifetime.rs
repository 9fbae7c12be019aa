//! What was found of a system's lifetime.

use std::fmt;
use std::sync::Arc;

use crate::analysis::judge::health::Health;
use crate::analysis::numerals::{age, percent};
use crate::analysis::trial::Trial;
use crate::kernel::system::System;

/// A system lasts if the chance of a fall is shown to be under this.
pub(crate) const BAR: f64 = 0.01;

/// How long a system lasts with no shock, from [`RiskSearch::run`](super::RiskSearch::run).
///
/// Times are in seconds, or in steps where a step has no length.
#[derive(Clone, Debug)]
pub struct Risk {
    pub(crate) system: System,
    pub(crate) health: Arc<Health>,
    pub(crate) basis: Basis,
    /// In steps, as are the rest: the mean, and the ends of its interval.
    pub(crate) lifetime: [Option<f64>; 3],
    pub(crate) within: f64,
    pub(crate) downtime: Option<Downtime>,
    pub(crate) fall: Option<Trial>,
    pub(crate) steps: u64,
    pub(crate) effort: f64,
}

/// What a [`Risk`] rests on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Basis {
    /// It is in trouble without falling, or from the start.
    NeverWell,
    /// It draws no random number.
    NoChance,
    /// Falls were found and weighed.
    Falls,
    /// A fall was found, but the effort was not enough to weigh it.
    Glimpse,
    /// Every run came back, from however far it was pushed.
    Climbs,
    /// No run fell, and forking them showed no more than plain sampling does.
    Sampling,
    /// It would last, but its load rises after the search has ended.
    Unsteady,
}

/// What became of some falls.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Downtime {
    pub(crate) followed: u64,
    /// Those that were still getting worse.
    pub(crate) runaways: u64,
    pub(crate) got_up: u64,
    /// For which they were down, all together.
    pub(crate) steps: u64,
}

impl Risk {
    /// The mean time until it falls over. `None` if no fall was weighed.
    pub fn mean(&self) -> Option<f64> {
        self.lifetime[0].map(|steps| self.system.time(steps))
    }

    /// The low end of the mean's 95% interval, or if no fall was found, the bound that was shown.
    pub fn low(&self) -> Option<f64> {
        self.lifetime[1].map(|steps| self.system.time(steps))
    }

    /// The high end of that interval.
    pub fn high(&self) -> Option<f64> {
        self.lifetime[2].map(|steps| self.system.time(steps))
    }

    /// The chance of a fall within the time asked about. With no mean, the most that it can be.
    pub fn probability(&self) -> f64 {
        self.chance(self.lifetime[0].or(self.lifetime[1]))
    }

    /// Whether that chance was shown to be under 1%, even at the low end of the interval.
    pub fn lasts(&self) -> bool {
        self.health.trouble.is_none() && self.worst_case() < BAR
    }

    /// The mean time until it gets up again by itself, if it was seen to.
    pub fn time_down(&self) -> Option<f64> {
        let downtime = self.downtime.filter(|downtime| downtime.got_up > 0)?;
        Some(self.system.time(downtime.steps as f64 / downtime.got_up as f64))
    }

    /// One fall, to run again.
    pub fn fall(&self) -> Option<Trial> {
        self.fall.clone()
    }

    /// How many steps were simulated, over all runs.
    pub fn steps(&self) -> u64 {
        self.steps
    }

    /// The chance of a fall at the low end of the interval.
    pub(crate) fn worst_case(&self) -> f64 {
        self.chance(self.lifetime[1])
    }

    /// Whether a fall, or ill health, was seen, and not shown to be unlikely.
    pub(crate) fn is_a_danger(&self) -> bool {
        !self.lasts() && (self.health.trouble.is_some() || self.fall.is_some())
    }

    /// Whether a fall within the time was weighed, and is too likely.
    pub(crate) fn is_likely(&self) -> bool {
        self.basis != Basis::Glimpse && self.probability() >= BAR
    }

    fn chance(&self, lifetime: Option<f64>) -> f64 {
        match (self.basis, lifetime) {
            (Basis::NoChance, _) => {
                f64::from(self.lifetime[0].is_some_and(|fall| fall <= self.within))
            }
            (_, Some(lifetime)) => -(-self.within / lifetime).exp_m1(),
            (_, None) => 1.0,
        }
    }
}

impl fmt::Display for Risk {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let time = |steps: f64| age(&self.system, steps);
        match self.lifetime {
            _ if self.health.trouble.is_some() => {
                return f.write_str("it is unhealthy with no shock at all");
            }
            [Some(mean), Some(low), Some(high)] => {
                write!(
                    f,
                    "it falls over after about {} ({} to {})",
                    time(mean),
                    time(low),
                    time(high)
                )?;
            }
            _ if self.basis == Basis::NoChance => {
                return f.write_str("it has no chance in it to tip it over");
            }
            _ if self.basis == Basis::Unsteady => return f.write_str("its load is not steady"),
            [_, Some(low), _] => write!(f, "no fall was found, and it lasts over {}", time(low))?,
            _ => return f.write_str("it can fall over, though how soon was not found"),
        }
        let most = percent(self.worst_case());
        write!(f, ", so the chance of a fall within {} is up to {most}", time(self.within))
    }
}
