//! The trials that have been made, so that none is made twice.

use std::collections::HashMap;
use std::time::Duration;

use crate::analysis::verdict::Verdict;
use crate::kernel::shock::Shock;
use crate::sorting::Arrange;

/// The milliseconds for which a site may be struck: round numbers, about an eighth apart.
pub(super) const LENGTHS: [u64; 77] = [
    20, 30, 40, 50, 60, 80, 100, 110, 120, 130, 150, 170, 200, 220, 250, 270, 300, 350, 400, 450,
    500, 550, 600, 650, 700, 800, 900, 1_000, 1_100, 1_200, 1_300, 1_500, 1_700, 2_000, 2_200,
    2_500, 2_700, 3_000, 3_500, 4_000, 4_500, 5_000, 5_500, 6_000, 7_000, 8_000, 9_000, 10_000,
    11_000, 12_000, 13_000, 15_000, 17_000, 20_000, 22_000, 25_000, 30_000, 35_000, 40_000, 45_000,
    50_000, 55_000, 60_000, 70_000, 80_000, 90_000, 100_000, 110_000, 120_000, 130_000, 150_000,
    170_000, 200_000, 220_000, 250_000, 270_000, 300_000,
];

/// The seconds of the trials beyond the plan, which are none of those. Each has a seed of its own,
/// and runs on the whole model, as a stand-in's chances fall otherwise.
pub(super) const EXTRAS: [u64; 10] = [28, 26, 24, 29, 27, 23, 21, 19, 18, 16];

/// How many times quicker a recovery must be than those on both sides of it, to be put down to luck.
const ERRATIC: u64 = 4;
/// How many times a restart's time a recovery must take, to be put down to luck.
const ROUNDS: u64 = 3;

/// One trial.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Aim {
    /// The outline's site at this index, struck for so long.
    Site(usize, Duration),
    /// The model's own shock, at this place on the axis that its study gives.
    Sized(u64),
    /// A shock, with a seed.
    Shock(Shock, u64),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Standing {
    Holds,
    StaysDown,
    TooSlow,
    /// It was not decided, or could not be tried, for this reason.
    Doubtful(String),
    /// The shock came to nothing, and the rest of the plan does without it.
    Empty,
}

#[derive(Clone, Debug)]
pub(crate) struct Entry {
    pub(crate) standing: Standing,
    /// `None` if it could not be run.
    pub(crate) verdict: Option<Verdict>,
    /// The steps that it took to recover.
    pub(crate) recovery: Option<u64>,
    /// How many of those one wait can account for, such as that of an open breaker.
    pub(super) wait: u64,
    /// The full judge has seen it, on the whole model if that can be run for so long.
    pub(super) is_confirmed: bool,
    pub(super) work: u64,
}

#[derive(Clone, Default)]
pub(super) struct Record {
    entries: Vec<(Aim, Entry)>,
    places: HashMap<Aim, usize>,
    pub(super) work: u64,
}

impl Aim {
    pub(super) fn length(&self) -> Option<Duration> {
        if let Self::Site(_, length) = self { Some(*length) } else { None }
    }

    /// Its place among the `EXTRAS`, if it is one.
    pub(super) fn extra(&self) -> Option<u64> {
        let place = EXTRAS.iter().position(|it| self.length() == Some(Duration::from_secs(*it)));
        place.map(|place| place as u64)
    }
}

impl Entry {
    pub(crate) fn fails(&self) -> bool {
        matches!(self.standing, Standing::StaysDown | Standing::TooSlow)
    }
}

impl Record {
    pub(super) fn get(&self, aim: &Aim) -> Option<&Entry> {
        self.places.get(aim).map(|place| &self.entries[*place].1)
    }

    /// A later entry for the same trial is the more careful, and takes its place.
    pub(super) fn add(&mut self, aim: &Aim, entry: Entry) {
        self.work += entry.work;
        match self.places.get(aim) {
            Some(place) => self.entries[*place].1 = entry,
            None => {
                self.places.insert(aim.clone(), self.entries.len());
                self.entries.push((aim.clone(), entry));
            }
        }
    }

    /// In the order made.
    pub(super) fn entries(&self) -> impl Iterator<Item = (&Aim, &Entry)> {
        self.entries.iter().map(|(aim, entry)| (aim, entry))
    }

    /// Of those that held, the one that took longest to come back from.
    pub(super) fn slowest(&self) -> Option<(&Aim, &Entry)> {
        let held = self.entries().filter(|(_, it)| it.standing == Standing::Holds);
        held.max_by_key(|(_, entry)| entry.recovery)
    }

    /// Doubts a site where recoveries of over `long` steps, besides a wait, lie on both sides of a quick
    /// one. It then comes back only when its timers happen to fall well, which no model can foretell.
    pub(super) fn doubt_luck(&mut self, site: usize, long: u64) {
        let time = |(at, it): (Duration, &Entry)| Some((at, it.recovery?.saturating_sub(it.wait)));
        let times = Vec::from_iter(self.at(site).into_iter().filter_map(time));
        let slowest = |side: &[(Duration, u64)]| side.iter().copied().max_by_key(|it| it.1);
        let unlucky = (0..times.len()).find_map(|quick| {
            let (before, after) = slowest(&times[..quick]).zip(slowest(&times[quick..]))?;
            (before.1.min(after.1) > long.max(ERRATIC * times[quick].1)).then_some(before.0)
        });
        if let Some(length) = unlucky {
            let why = "it is slow to come back from that and from a longer one, but quick between \
                       them. Its recovery hangs on luck, so the real one may stay down";
            self.doubt(&Aim::Site(site, length), why);
        }
    }

    /// Doubts the slowest recovery if it took over `long` steps and several of its waits. Where one
    /// restart can bring about the next, it then went round until its timers happened to fall well.
    pub(super) fn doubt_rounds(&mut self, long: u64) {
        let went_round = |it: &Entry| it.wait > 0 && it.recovery > Some(ROUNDS * it.wait.max(long));
        if let Some((aim, _)) = self.slowest().filter(|(_, it)| went_round(it)) {
            let why = "it came back only after several rounds of restarts. Its recovery hangs on \
                       luck, so the real one may stay down";
            self.doubt(&aim.clone(), why);
        }
    }

    /// Leaves the check undecided, for a fall with no shock that was not shown to be likely.
    pub(super) fn doubt_chance(&mut self) {
        if let Some((aim, _)) = self.slowest() {
            let why =
                "it came back, but chance alone can keep it down, and `risk` must say how soon";
            self.doubt(&aim.clone(), why);
        }
    }

    fn doubt(&mut self, aim: &Aim, why: &str) {
        self.entries[self.places[aim]].1.standing = Standing::Doubtful(why.to_owned());
    }

    /// The lengths tried at one site, the shortest first.
    pub(super) fn at(&self, site: usize) -> Vec<(Duration, &Entry)> {
        let mut tried = Vec::from_iter(self.entries().filter_map(|(aim, entry)| match aim {
            Aim::Site(at, length) if *at == site => Some((*length, entry)),
            _ => None,
        }));
        tried.arrange_by_key(|(length, _)| *length);
        tried
    }
}
