//! All chance: seeded streams, and the script that lets the prover try every outcome.

use rand::distr::Distribution;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use xxhash_rust::xxh3::xxh3_64_with_seed;

/// A portable generator. Each replica and each link has its own.
pub(crate) type Stream = Xoshiro256PlusPlus;

/// The stream for member `index` of `name`. Adding another agent does not disturb it.
pub(crate) fn stream(seed: u64, name: &str, index: usize) -> Stream {
    let named: u64 = xxh3_64_with_seed(name.as_bytes(), seed);
    Stream::seed_from_u64(run_seed(named, index as u64))
}

/// The seed of run `index` in a batch: a function of these two numbers alone.
pub(crate) fn run_seed(seed: u64, index: u64) -> u64 {
    xxh3_64_with_seed(&index.to_le_bytes(), seed)
}

/// A number below `bound`. The bias is under `bound / 2^64`.
#[inline]
pub(crate) fn below(stream: &mut Stream, bound: u64) -> u64 {
    ((u128::from(stream.next_u64()) * u128::from(bound)) >> 64) as u64
}

#[inline]
pub(crate) fn unit(stream: &mut Stream) -> f64 {
    (stream.next_u64() >> 11) as f64 / (1_u64 << 53) as f64
}

/// One discrete draw: which of how many outcomes. For `chance`, 1 is yes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Pick {
    pub(crate) outcome: usize,
    pub(crate) outcomes: usize,
}

/// An exploring script stops growing here, so that a loop that draws until it succeeds can end.
pub(crate) const MAX_EXPLORED_PICKS: usize = 64;

/// Dictates discrete draws.
#[derive(Clone, Debug, Default)]
pub(crate) struct Script {
    /// The outcomes of the next draws. Each draw fills in its `outcomes`, and clamps its `outcome`.
    pub(crate) picks: Vec<Pick>,
    /// How many of `picks` have been drawn.
    pub(crate) used: usize,
    /// Past the end of `picks`: append outcome 0 rather than go back to the seeded stream.
    pub(crate) exploring: bool,
}

/// The draws of a whole run.
#[derive(Clone, Debug, Default)]
pub(crate) struct Draws {
    pub(crate) count: u64,
    /// Some draw had too many outcomes to enumerate.
    pub(crate) continuous: bool,
    pub(crate) script: Option<Script>,
    /// The sum of the probabilities of every `chance` with long odds, and how many came up.
    pub(crate) long_odds: (f64, u64),
}

/// A `chance` this small may never come up in a sample, so what follows from it may go unseen.
const LONG_ODDS: f64 = 1e-4;

/// A source of seeded chance, which `dice()` gives in a task.
///
/// The prover tries every outcome of [`chance`](Self::chance) and [`choose`](Self::choose).
/// A model that uses the other draws can be sampled but not proved.
#[derive(Debug)]
pub struct Dice<'a> {
    pub(crate) stream: &'a mut Stream,
    pub(crate) draws: &'a mut Draws,
}

impl Dice<'_> {
    /// `true` with the given probability.
    ///
    /// # Panics
    /// If `probability` is NaN. Values outside 0 to 1 mean never and always.
    #[inline]
    pub fn chance(&mut self, probability: f64) -> bool {
        assert!(!probability.is_nan(), "the probability given to `chance` is NaN");
        if probability <= 0.0 || probability >= 1.0 {
            return probability >= 1.0;
        }
        match self.scripted(2) {
            Some(outcome) => outcome == 1,
            None => {
                let yes = unit(self.stream) < probability;
                if probability.min(1.0 - probability) < LONG_ODDS {
                    self.draws.long_odds.0 += probability.min(1.0 - probability);
                    self.draws.long_odds.1 += u64::from(yes == (probability < 0.5));
                }
                yes
            }
        }
    }

    /// One of `0..outcomes`, all equally likely.
    ///
    /// # Panics
    /// If `outcomes` is 0.
    #[inline]
    pub fn choose(&mut self, outcomes: usize) -> usize {
        assert!(outcomes > 0, "`choose(0)` has nothing to choose from");
        if outcomes == 1 {
            return 0;
        }
        self.scripted(outcomes).unwrap_or_else(|| below(self.stream, outcomes as u64) as usize)
    }

    /// A number from 0 up to but not including 1.
    #[inline]
    pub fn uniform(&mut self) -> f64 {
        unit(self.continuous())
    }

    /// A draw from any distribution of `rand` 0.10, such as those in `rand_distr` 0.6.
    #[inline]
    pub fn sample<T>(&mut self, distribution: impl Distribution<T>) -> T {
        distribution.sample(self.continuous())
    }

    #[inline]
    fn continuous(&mut self) -> &mut Stream {
        self.draws.count += 1;
        self.draws.continuous = true;
        self.stream
    }

    #[inline]
    fn scripted(&mut self, outcomes: usize) -> Option<usize> {
        self.draws.count += 1;
        let script: &mut Script = self.draws.script.as_mut()?;
        if script.exploring && script.used == script.picks.len() && script.used < MAX_EXPLORED_PICKS
        {
            script.picks.push(Pick { outcome: 0, outcomes });
        }
        let pick: &mut Pick = script.picks.get_mut(script.used)?;
        script.used += 1;
        *pick = Pick { outcome: pick.outcome.min(outcomes - 1), outcomes };
        Some(pick.outcome)
    }
}
