//! What every analysis lets its user choose: the seed, the length of a run, and the shock.

/// How long a run goes on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Length {
    UntilDecided,
    /// A random run that has not come back is watched up to its limit, as it is known that it can.
    Patiently,
    /// It ends as soon as the answer is known, or once a recovery would be too slow.
    Briefly,
    /// The same, but it ends at most this many steps after the shock.
    Within(u64),
    Exactly(u64),
}

impl Length {
    /// Long enough to see a recovery that takes so many `steps`, which shows only some time later.
    pub(crate) fn to_recover_in(steps: u64, patience: u64) -> Self {
        Self::Within(steps.saturating_add(steps / 4 + 2 * patience))
    }

    /// The number of steps, if it was given.
    pub(crate) fn given(self) -> Option<u64> {
        if let Self::Exactly(steps) = self { Some(steps) } else { None }
    }
}

/// Gives a builder these setters, each of which sets the field at its path.
macro_rules! conditions {
    ($($setter:ident: $($field:ident).+),+) => { $(conditions!(@$setter $($field).+);)+ };
    (@seed $($field:ident).+) => {
        /// Seeds all chance, the choice of any random shocks included. It is 0 unless set.
        pub fn seed(mut self, seed: u64) -> Self {
            self.$($field).+ = seed;
            self
        }
    };
    (@steps $($field:ident).+) => {
        /// Makes each run exactly this many steps, in place of as many as it takes to decide.
        pub fn steps(mut self, steps: u64) -> Self {
            self.$($field).+ = crate::analysis::conditions::Length::Exactly(steps);
            self
        }
    };
    (@shock $($field:ident).+) => {
        /// Uses this shock in place of the model's own. A search among shocks also draws its own.
        pub fn shock(mut self, shock: crate::kernel::shock::Shock) -> Self {
            self.$($field).+ = shock;
            self
        }
    };
}
pub(crate) use conditions;
