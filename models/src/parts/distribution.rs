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

/// A log-normal time that is so many standard deviations long is drawn in parts, each of so many more.
const TAIL: [f64; 2] = [2.5, 0.2];

/// How many parts of a long time have been drawn, if there is more to come.
///
/// `risk` forks the runs that are in trouble. If all the forks of a run shared the end of the long
/// request that it is stuck behind, none would show what a longer one does.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Parts(u8);

impl Parts {
    #[inline]
    pub(super) fn has_more(self) -> bool {
        self.0 > 0
    }

    /// Draws the next part of a log-normal time.
    pub(super) fn next(&mut self, mean: Nanos, sigma: f64, mut dice: Dice<'_>) -> Nanos {
        let end = TAIL[0] + TAIL[1] * f64::from(self.0);
        let (past, normal) = match self.0 {
            0 => (0.0, dice.sample(StandardNormal)),
            _ => (log_normal(sigma, end - TAIL[1]), normal_above(end - TAIL[1], dice)),
        };
        self.0 = if normal > end { self.0.saturating_add(1) } else { 0 };
        times(mean, log_normal(sigma, normal.min(end)) - past)
    }
}

/// A standard normal draw that is known to be above `least`, by Marsaglia's method.
fn normal_above(least: f64, mut dice: Dice<'_>) -> f64 {
    loop {
        let draw = (least * least + 2.0 * dice.sample::<f64>(Exp1)).sqrt();
        if dice.uniform() * draw < least {
            return draw;
        }
    }
}

/// How many times its mean a log-normal time is, at so many standard deviations.
#[inline]
fn log_normal(sigma: f64, normal: f64) -> f64 {
    (sigma * normal - sigma * sigma / 2.0).exp()
}

/// The cap, of 36 years, leaves room to add times together.
#[inline]
fn times(mean: Nanos, factor: f64) -> Nanos {
    ((mean as i64 as f64 * factor + 0.5) as i64).min(1 << 60) as Nanos
}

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

    /// How many times the mean is passed by all of `count` draws, about once in a thousand million.
    pub(super) fn reach(self, sigma: f64, count: f64) -> f64 {
        match self {
            Self::Constant => 1.0,
            Self::Exponential => 20.0 / count,
            Self::LogNormal => log_normal(sigma, 6.0 / count.sqrt()),
        }
    }

    #[inline(always)]
    pub(super) fn draw(self, mean: Nanos, sigma: f64, mut dice: Dice<'_>) -> Nanos {
        let factor: f64 = match self {
            Self::Constant => return mean,
            _ if mean == 0 => return 0,
            Self::Exponential => dice.sample(Exp1),
            Self::LogNormal => log_normal(sigma, dice.sample(StandardNormal)),
        };
        times(mean, factor)
    }
}
