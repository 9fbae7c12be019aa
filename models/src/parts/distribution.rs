//! How a length of time varies about its mean.

use nyx_runtime::{Choice, Dice};
use rand_distr::{Exp1, Gamma, StandardNormal};

use super::clock::Nanos;

/// How a length of time varies about its mean.
#[derive(Choice, Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Distribution {
    /// Always the mean.
    Constant,
    /// Exponential: the standard deviation equals the mean.
    Exponential,
    /// Log-normal, which has a long tail.
    LogNormal,
}

/// The standard deviation of a log-normal time's logarithm, unless set.
pub(super) const SIGMA: f64 = 1.0;

/// The mean of `count` draws whose own mean is 1, and whose variance is `variance`. It is exact for
/// exponential draws.
pub(super) fn mean_of(count: f64, variance: f64, mut dice: Dice<'_>) -> f64 {
    let shape = count / variance;
    Gamma::new(shape, shape.recip()).map_or(1.0, |gamma| dice.sample(gamma))
}

impl Distribution {
    /// The variance, as a share of the square of the mean.
    pub(super) fn variance(self, sigma: f64) -> f64 {
        match self {
            Self::Constant => 0.0,
            Self::Exponential => 1.0,
            Self::LogNormal => (sigma * sigma).exp_m1(),
        }
    }

    /// How many times the mean is passed by about one draw in a thousand million.
    pub(super) fn reach(self, sigma: f64) -> f64 {
        match self {
            Self::Constant => 1.0,
            Self::Exponential => 20.0,
            Self::LogNormal => (6.0 * sigma - sigma * sigma / 2.0).exp(),
        }
    }

    #[inline(always)]
    pub(super) fn draw(self, mean: Nanos, sigma: f64, mut dice: Dice<'_>) -> Nanos {
        let factor: f64 = match self {
            Self::Constant => return mean,
            _ if mean == 0 => return 0,
            Self::Exponential => dice.sample(Exp1),
            Self::LogNormal => {
                (sigma * dice.sample::<f64>(StandardNormal) - sigma * sigma / 2.0).exp()
            }
        };
        // The cap, of 36 years, leaves room to add times together.
        ((mean as i64 as f64 * factor + 0.5) as i64).min(1 << 60) as Nanos
    }
}
