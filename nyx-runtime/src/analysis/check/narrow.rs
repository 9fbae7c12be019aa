//! Makes the first failure as small as it can be.

use std::time::Duration;

use super::failure::{Failure, Kind};
use super::inquiry::Inquiry;
use super::record::{Aim, LENGTHS};
use crate::analysis::edge::least_failing;
use crate::error::Error;
use crate::kernel::outline::{Outline, Site};
use crate::kernel::shock::{Shock, Strike};

impl Inquiry {
    /// A recovery that is too slow is left as it is, because every run near it is as slow.
    pub(super) fn narrow(&mut self, mut failure: Failure) -> Result<Failure, Error> {
        match failure.aim.clone() {
            _ if self.takes_any || failure.kind != Kind::StaysDown => {}
            Aim::Site(first, _) => {
                self.shorten(&mut failure)?;
                // The first to fail need not be the weakest.
                let Outline { sites, components, .. } = &self.system.plan.outline;
                let is_rival = |site: &Site| {
                    site.kind == sites[first].kind
                        || site.is_plain && site.is_suspect
                        || components[site.component].relapse.is_some()
                };
                let others = sites
                    .iter()
                    .enumerate()
                    .filter(|(index, site)| *index != first && is_rival(site));
                let mut others = &Vec::from_iter(others.map(|(index, _)| index))[..];
                while let Some(place) = place_of(&failure).and_then(|place| place.checked_sub(1)) {
                    let aims = Vec::from_iter(others.iter().map(|site| at(*site, place)));
                    let Some(other) = self.first_failure(&aims, self.budget)? else { break };
                    others =
                        &others[aims.iter().position(|aim| *aim == other.aim).unwrap_or(0) + 1..];
                    if other.kind == Kind::StaysDown {
                        failure = other;
                        self.shorten(&mut failure)?;
                    }
                }
            }
            Aim::Sized(place) => self.lower(&mut failure, 0, place, Aim::Sized)?,
            Aim::Shock(shock, seed) => self.shrink(&mut failure, shock.strikes, seed)?,
        }
        Ok(failure)
    }

    /// Replaces `failure`, which is `aim` at `high`, by the least from `low` on that fails.
    fn lower(
        &mut self,
        failure: &mut Failure,
        low: u64,
        high: u64,
        aim: impl Fn(u64) -> Aim,
    ) -> Result<(), Error> {
        let fails = |place: u64| {
            let has_held = self.record.get(&aim(place)).is_some_and(|entry| !entry.fails());
            let found = if has_held { None } else { self.confirm(&aim(place))? };
            let found = found.filter(|it| it.kind == Kind::StaysDown);
            Ok(found.map(|found| *failure = found).is_some())
        };
        least_failing(low, high, fails).map(drop)
    }

    fn shorten(&mut self, failure: &mut Failure) -> Result<(), Error> {
        let (Aim::Site(site, _), Some(high)) = (failure.aim.clone(), place_of(failure)) else {
            return Ok(());
        };
        let held = (0..high).rev().find(|place| self.record.get(&at(site, *place)).is_some());
        let low = held.map_or(0, |held| held + 1);
        // To be sure of a failure takes long, so the edge is guessed first.
        let guess = least_failing(low, high, |place| self.seems_down(&at(site, place), failure))?;
        self.lower(failure, guess, high.min(guess + 1), |place| at(site, place))?;
        self.lower(failure, guess + 1, place_of(failure).unwrap_or(high), |place| at(site, place))
    }

    /// Drops the strikes that are not needed, and lowers the values and the length of each other.
    fn shrink(
        &mut self,
        failure: &mut Failure,
        mut strikes: Vec<Strike>,
        seed: u64,
    ) -> Result<(), Error> {
        let plan = self.system.plan.clone();
        for index in (0..strikes.len()).rev() {
            let Some(threat) = plan.threats.iter().find(|it| it.name == strikes[index].threat)
            else {
                continue;
            };
            let with = |strikes: &[Strike], change: &dyn Fn(&mut Vec<Strike>)| {
                let mut strikes = strikes.to_vec();
                change(&mut strikes);
                Aim::Shock(Shock::of(strikes), seed)
            };
            if strikes.len() > 1 {
                self.lower(failure, 0, 1, |_| with(&strikes, &|all| drop(all.remove(index))))?;
            }
            if failure.run.shock.strikes.len() == strikes.len() {
                for (at, (_, range)) in
                    threat.variables.iter().enumerate().filter(|_| !threat.distinct)
                {
                    let (now, high) =
                        (failure.run.shock.strikes.clone(), strikes[index].values[at].1);
                    let aim =
                        |value: u64| with(&now, &|all| all[index].values[at].1 = value as usize);
                    self.lower(failure, *range.start() as u64, high as u64, aim)?;
                }
                let (now, steps) = (failure.run.shock.strikes.clone(), strikes[index].steps());
                let aim =
                    |length: u64| with(&now, &|all| all[index].steps.end = steps.start + length);
                self.lower(failure, *threat.lasting.start().max(&1), steps.end - steps.start, aim)?;
            }
            strikes.clone_from(&failure.run.shock.strikes);
        }
        Ok(())
    }
}

fn at(site: usize, place: u64) -> Aim {
    Aim::Site(site, Duration::from_millis(LENGTHS[place as usize]))
}

/// How many of the round lengths are shorter than its own.
fn place_of(failure: &Failure) -> Option<u64> {
    let Aim::Site(_, length) = failure.aim else { return None };
    Some(LENGTHS.partition_point(|it| Duration::from_millis(*it) < length) as u64)
}
