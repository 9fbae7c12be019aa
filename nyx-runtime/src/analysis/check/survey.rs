//! The weakest points: the least shock that is too much at each site, from the check's record.

use std::cmp::Reverse;
use std::time::Duration;

use super::Check;
use super::inquiry::Inquiry;
use super::plan::{LONG, MORE};
use super::record::{Aim, Entry, Standing};
use crate::analysis::parallel;
use crate::analysis::sweep::settings::Settings;
use crate::error::Error;
use crate::kernel::outline::{Component, Site};
use crate::sorting::Arrange;

pub(crate) struct Survey {
    pub(crate) components: Vec<Component>,
    /// The weakest first.
    pub(crate) points: Vec<Point>,
    /// How many sites were left.
    pub(crate) untried: usize,
    pub(crate) longest: Duration,
}

pub(crate) struct Point {
    pub(crate) site: Site,
    /// The shortest shock that was too much, or else the one that it was slowest to come back from.
    pub(crate) length: Duration,
    pub(crate) entry: Entry,
    pub(crate) settings: Settings,
    /// The longest shock below one that was too much, which was not.
    pub(crate) holds_at: Option<Duration>,
    /// The seconds that it took to recover.
    pub(crate) recovery: Option<f64>,
}

impl Check {
    /// Goes on past the failure to the other sites, the plain ones first, with this much `work`.
    /// `None` if the model has no sites, or fails with no shock.
    pub(crate) fn survey(&self, work: u64) -> Result<Option<Survey>, Error> {
        let (mut inquiry, outline) = (self.inquiry.clone(), &self.system().plan.outline);
        if !self.system().has_parts() || inquiry.health.trouble.is_some() {
            return Ok(None);
        }
        // The check has looked for anything shorter than its own failure.
        let (own, least) = match self.failure.as_ref().map(|failure| &failure.aim) {
            Some(Aim::Site(site, length)) => (Some(*site), *length),
            _ => (None, Duration::ZERO),
        };
        let mut open = Vec::from_iter((0..outline.sites.len()).filter(|site| Some(*site) != own));
        open.arrange_by_key(|site| !outline.sites[*site].is_plain);
        let climbs = parallel::until(
            if self.failure.is_some() { open.len() } else { 0 },
            work,
            |index| inquiry.climb(open[index], least),
            |climb| climb.iter().flatten().map(|(_, entry)| entry.work).sum(),
            Result::is_err,
        );
        for climb in climbs {
            climb?.into_iter().for_each(|(aim, entry)| inquiry.record.add(&aim, entry));
        }
        let mut points = Vec::from_iter(
            (0..outline.sites.len()).filter_map(|site| Some((site, inquiry.point(site)?))),
        );
        points.arrange_by_key(|(site, point)| {
            let side = match point.entry.standing {
                Standing::StaysDown => 0,
                Standing::TooSlow => 1,
                Standing::Doubtful(_) | Standing::Empty => 2,
                Standing::Holds => 3,
            };
            let length = Some(point.length).filter(|_| point.entry.standing != Standing::Holds);
            (Some(*site) != own, side, length, Reverse(point.entry.recovery))
        });
        let lengths = inquiry.record.entries().filter_map(|(aim, _)| aim.length());
        Ok(Some(Survey {
            components: outline.components.clone(),
            untried: outline.sites.len() - points.len(),
            longest: lengths.fold(LONG, Duration::max),
            points: points.into_iter().map(|(_, point)| point).collect(),
        }))
    }
}

impl Inquiry {
    /// Strikes one site, ever longer from `least` on, until that is too much for the whole model.
    fn climb(&self, site: usize, least: Duration) -> Result<Vec<(Aim, Entry)>, Error> {
        let mut made = Vec::new();
        for length in MORE.map(Duration::from_millis).into_iter().filter(|it| *it >= least) {
            let aim = Aim::Site(site, length);
            let entry = match self.record.get(&aim) {
                Some(known) => Entry { work: 0, ..known.clone() },
                None => match self.screen(&aim)? {
                    entry if entry.standing == Standing::Holds => entry,
                    Entry { work, .. } => {
                        self.on_whole(&aim).map(|it| Entry { work: work + it.work, ..it })?
                    }
                },
            };
            let is_last = entry.standing != Standing::Holds;
            made.push((aim, entry));
            if is_last {
                break;
            }
        }
        Ok(made)
    }

    /// `None` unless the site has failed, or has been struck for long.
    fn point(&self, site: usize) -> Option<Point> {
        let tried = self.record.at(site);
        let worst = tried.iter().find(|(_, entry)| entry.standing == Standing::StaysDown);
        let worst = worst.or(tried.iter().find(|(_, entry)| entry.standing != Standing::Holds));
        let is_whole = tried.last().is_some_and(|(length, _)| *length >= LONG);
        let slowest = tried.iter().max_by_key(|(_, entry)| entry.recovery).filter(|_| is_whole);
        let (length, entry) = *worst.or(slowest)?;
        let held = tried
            .iter()
            .filter(|(shorter, it)| *shorter < length && it.standing == Standing::Holds);

        Some(Point {
            site: self.system.plan.outline.sites[site].clone(),
            settings: self.settings(&Aim::Site(site, length)).unwrap_or_default(),
            holds_at: held.map(|(length, _)| *length).next_back().filter(|_| entry.fails()),
            recovery: entry.recovery.map(|steps| self.system.time(steps as f64)),
            entry: entry.clone(),
            length,
        })
    }
}
