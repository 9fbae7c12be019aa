//! What is normal for a healthy system.

use super::trend;

/// How far one potential strays in good health. All zero in a system with no chance in it.
///
/// A *spell* is a stretch of steps in which the potential is above zero.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Norm {
    pub(crate) peak: f64,
    /// The steps of its longest spell.
    pub(super) longest: usize,
    /// Its highest mean over one run.
    pub(super) level: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct Norms {
    /// One for each potential.
    pub(crate) potentials: Vec<Norm>,
    /// What rises even with no shock, such as a running total, as `reading::others` numbers it.
    pub(crate) rising: Vec<usize>,
    /// The most messages and timers that it holds. Infinite where the potentials count them all.
    pub(super) held: f64,
}

impl Norm {
    /// Takes in a run's spells, but for any that it began or ended in: those may be no part of health.
    pub(super) fn learn(&mut self, values: &[f64]) {
        let is_zero = |value: &f64| *value == 0.0;
        let Some((first, last)) =
            values.iter().position(is_zero).zip(values.iter().rposition(is_zero))
        else {
            return;
        };
        let whole = &values[first..=last];
        self.peak = self.peak.max(trend::highest(whole));
        self.longest = whole.split(is_zero).map(<[f64]>::len).fold(self.longest, usize::max);
        self.level = self.level.max(whole.iter().sum::<f64>() / values.len() as f64);
    }

    /// The same, where this many steps take the time of one.
    pub(super) fn paced(self, steps: f64) -> Self {
        Self { longest: (self.longest as f64 * steps).ceil() as usize, ..self }
    }

    /// Whether a spell is at most twice as high and as long as any in good health.
    pub(super) fn allows(&self, spell: &[f64]) -> bool {
        spell.len() <= 2 * self.longest && trend::highest(spell) <= 2.0 * self.peak
    }

    /// Whether these values are on average more than twice those of any healthy run.
    pub(super) fn is_exceeded_by(&self, values: &[f64]) -> bool {
        trend::mean(values) > 2.0 * self.level
    }
}

impl Norms {
    /// Those of a system whose potentials never leave zero.
    pub(super) fn quiet(potentials: usize) -> Self {
        let potentials = vec![Norm::default(); potentials];
        Self { potentials, rising: Vec::new(), held: f64::INFINITY }
    }

    /// Those for a lighter load, at which only a spell's height says anything. Fewer requests make
    /// each spell last longer, and a cache miss more often.
    pub(crate) fn lighter(&self) -> Self {
        let by_height = |it: &Norm| Norm { longest: usize::MAX / 2, level: it.peak, ..*it };
        Self { potentials: self.potentials.iter().map(by_height).collect(), ..self.clone() }
    }
}
