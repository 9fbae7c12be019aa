//! What a run shows.

use std::fmt;

/// Whether a system came back from a shock.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verdict {
    /// Every potential returned to zero and stayed there. In a random system: it returned to zero,
    /// and after that strayed no further than it does with no shock.
    #[non_exhaustive]
    Recovered {
        /// The first step, after the shock, from which it stayed.
        at: u64,
    },
    /// It is not there yet, but every positive potential is falling.
    #[non_exhaustive]
    Recovering {
        /// When it would get there at its present pace.
        estimate: u64,
    },
    /// The shock is over and the system will not come back. In a random system, chance may have
    /// been the trigger: [`Run::fell_by_itself`](crate::Run::fell_by_itself) says.
    #[non_exhaustive]
    Metastable {
        /// How it stays away.
        pattern: Pattern,
    },
    /// Left alone it is in trouble much of the time, or usually falls at once. That depends on
    /// neither the shock nor the seed.
    #[non_exhaustive]
    Unhealthy {
        /// How it fails with no shock.
        pattern: Pattern,
    },
    /// The evidence does not decide.
    #[non_exhaustive]
    Inconclusive {
        /// Why not, and what would decide.
        reason: String,
    },
}

/// How a system stays away from its good states.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Pattern {
    /// A potential keeps growing.
    Diverging,
    /// The potentials hold a level above zero, give or take a quarter of it or chance.
    Stuck,
    /// The potentials swing in a cycle, which may touch zero.
    #[non_exhaustive]
    Oscillating {
        /// The steps in one swing. Where laps differ, it is the typical length.
        period: u64,
    },
}

/// What a [`Verdict`] rests on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Evidence {
    /// The whole state repeated with no chance involved, so the run is known for ever.
    #[non_exhaustive]
    Exact {
        /// A step after which the state was one that came again.
        step: u64,
        /// How many steps later it came again.
        period: u64,
    },
    /// The run was watched for a while. What it does later is inferred, not known.
    #[non_exhaustive]
    Observed {
        /// How many steps it was watched for after the shock.
        steps: u64,
    },
}

impl Verdict {
    /// Its name in JSON, such as `metastable`.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Recovered { .. } => "recovered",
            Self::Recovering { .. } => "recovering",
            Self::Metastable { .. } => "metastable",
            Self::Unhealthy { .. } => "unhealthy",
            Self::Inconclusive { .. } => "inconclusive",
        }
    }

    /// Whether it is [`Recovered`](Self::Recovered).
    pub fn is_recovered(&self) -> bool {
        self.recovered_at().is_some()
    }

    /// Whether it is [`Metastable`](Self::Metastable).
    pub fn is_metastable(&self) -> bool {
        matches!(self, Self::Metastable { .. })
    }

    pub(crate) fn is_unhealthy(&self) -> bool {
        matches!(self, Self::Unhealthy { .. })
    }

    /// The step at which it recovered, if it did.
    pub fn recovered_at(&self) -> Option<u64> {
        match self {
            Self::Recovered { at } => Some(*at),
            _ => None,
        }
    }

    /// How it fails, if it is metastable or unhealthy.
    pub fn pattern(&self) -> Option<Pattern> {
        match self {
            Self::Metastable { pattern } | Self::Unhealthy { pattern } => Some(*pattern),
            _ => None,
        }
    }
}

impl Pattern {
    /// Its name in JSON, such as `diverging`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Diverging => "diverging",
            Self::Stuck => "stuck",
            Self::Oscillating { .. } => "oscillating",
        }
    }

    /// The period, if it oscillates.
    pub fn period(self) -> Option<u64> {
        match self {
            Self::Oscillating { period } => Some(period),
            Self::Diverging | Self::Stuck => None,
        }
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())?;
        match self {
            Self::Recovered { at } => write!(f, " (at step {at})"),
            Self::Recovering { estimate } => write!(f, " (due near step {estimate})"),
            Self::Metastable { pattern } | Self::Unhealthy { pattern } => write!(f, " ({pattern})"),
            Self::Inconclusive { reason } => write!(f, " ({reason})"),
        }
    }
}

impl fmt::Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())?;
        self.period().map_or(Ok(()), |period| write!(f, ", period {period}"))
    }
}

impl fmt::Display for Evidence {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Exact { step, period } => {
                write!(f, "exact: the state at step {step} came again at step {}", step + period)
            }
            Self::Observed { steps } => write!(f, "observed over {steps} steps after the shock"),
        }
    }
}
