//! The trials of a check, in order.

use std::cmp::Reverse;
use std::collections::HashSet;
use std::time::Duration;

use super::inquiry::Inquiry;
use super::record::{Aim, EXTRAS, LENGTHS};
use crate::analysis::judge::too_slow;
use crate::analysis::track::most_steps;
use crate::kernel::dice::run_seed;
use crate::kernel::outline::{Outline, Site};
use crate::kernel::shock::Shock;
use crate::kernel::system::System;
use crate::sorting::Arrange;

/// The lengths that every site gets. A longer shock does all that a shorter one does, unless it also
/// sets something off, so only a site with a threshold needs many.
const FEW: [u64; 2] = [2_000, 30_000];
/// A suspect gets more, because a failure after a short shock is quick to see.
pub(super) const MORE: [u64; 4] = [500, 2_000, 8_000, 30_000];
const MANY: [u64; 8] = [250, 500, 1_000, 2_000, 4_000, 8_000, 15_000, 30_000];
const MOST: [u64; 26] = [
    100, 120, 150, 200, 250, 300, 400, 500, 600, 800, 1_000, 1_200, 1_500, 2_000, 2_500, 3_000,
    4_000, 5_000, 6_000, 8_000, 10_000, 12_000, 15_000, 20_000, 25_000, 30_000,
];
/// Every site is struck for this long.
pub(crate) const LONG: Duration = Duration::from_secs(30);
/// The seconds of the stalls that outlast a long timeout. From a `THOROUGH` effort on, every service
/// that can be outrun gets them all, as a failure after one costs ten times a usual check.
const LONGER: [u64; 3] = [60, 120, 300];
pub(super) const THOROUGH: f64 = 4.0;
/// With fewer requests a second than this, chance has much to say in whether a stall tips a service.
const SPARSE: f64 = 50.0;
/// The shares of the study's range at which the model's own shock is tried.
const SIZES: [f64; 6] = [0.015, 0.06, 0.125, 0.25, 0.5, 1.0];
/// With no sites it is also tried at so many even steps, as a larger shock may trip a guard.
const STEPS: u32 = 32;
/// The shocks drawn from the adversary of a model with no sites, and of one with some.
const DRAWS: [u64; 2] = [200, 6];

pub(super) fn trials(inquiry: &Inquiry) -> Vec<Aim> {
    let (system, seed) = (&inquiry.system, inquiry.seed);
    let (outline, threats) = (&system.plan.outline, &system.plan.threats);
    let mut trials = vec![Aim::Shock(Shock::default(), seed)];
    let at = |(index, site): (usize, &Site)| {
        lengths(site).iter().map(move |length| Aim::Site(index, Duration::from_millis(*length)))
    };
    let (first, rest): (Vec<_>, Vec<_>) =
        outline.sites.iter().enumerate().partition(|(_, site)| site.is_suspect && site.is_plain);
    // Among the prime suspects, all short shocks come before any long one.
    let first = Vec::from_iter(first.into_iter().flat_map(at));
    for length in LENGTHS.map(Duration::from_millis) {
        trials.extend(first.iter().filter(|aim| aim.length() == Some(length)).cloned());
    }
    trials.extend(rest.into_iter().flat_map(at));
    for length in LONGER.map(Duration::from_secs) {
        let is_due = |site: &Site| match inquiry.effort >= THOROUGH {
            true => is_outrun(outline, site),
            false => site.outlasts > LONG && length == outlasting(site.outlasts),
        };
        let due = outline.sites.iter().enumerate().filter(|(_, site)| is_due(site));
        trials.extend(due.map(|(index, _)| Aim::Site(index, length)));
    }
    if outline.guess.is_none() {
        if let Some(axis) = &inquiry.axis {
            let steps = (1..STEPS).filter(|_| !system.has_parts());
            let shares = SIZES.into_iter().chain(steps.map(|it| f64::from(it) / f64::from(STEPS)));
            trials.extend(shares.map(|share| Aim::Sized((axis.last as f64 * share).ceil() as u64)));
        }
        let strongest = threats.iter().map(|threat| Shock::of(vec![threat.strongest()]));
        trials.extend(strongest.chain([system.strongest_shock()]).map(|it| Aim::Shock(it, seed)));
        let is_random = inquiry.health.is_random() || draws_when_struck(system);
        let draws = DRAWS[usize::from(system.has_parts())];
        for drawn in (0..draws).map(|number| run_seed(seed, number)) {
            // With no chance in the system, another seed is no other run.
            let seed = if is_random { drawn } else { seed };
            trials.push(Aim::Shock(system.sample_shock(drawn), seed));
        }
    }
    let mut seen = HashSet::new();
    trials.retain(|aim| {
        !matches!(aim, Aim::Shock(shock, _) if *shock == Shock::none()) && seen.insert(aim.clone())
    });
    trials
}

/// Whether it is the plainest shock at a component whose demand can outrun it.
pub(super) fn is_outrun(outline: &Outline, site: &Site) -> bool {
    let headroom = outline.components[site.component].headroom();
    site.is_plain && site.is_suspect && headroom.is_some_and(|room| room < 1.0)
        || site.outlasts > LONG
}

fn outlasting(time: Duration) -> Duration {
    let [shorter @ .., longest] = LONGER.map(Duration::from_secs);
    shorter.into_iter().find(|it| *it >= time).unwrap_or(longest)
}

/// More long shocks at the sites with a threshold, the slowest to recover first. What they set off,
/// such as ejections or restarts, may die out or not by how its timers happen to fall. So may the
/// retries of a sparse, random load.
pub(super) fn extras(inquiry: &Inquiry) -> Vec<Aim> {
    let (system, all) = (&inquiry.system, &inquiry.system.plan.outline.sites);
    // Only a stand-in could be true to the shock, or be watched for as long as a recovery may take.
    if system.scale() > 1.0 || most_steps(system) / 2 < too_slow(system, 0, None) {
        return Vec::new();
    }
    let slowest = |site: usize| inquiry.record.at(site).iter().map(|(_, it)| it.recovery).max();
    let outline = &system.plan.outline;
    let is_sparse = |site: &Site| {
        inquiry.health.is_random() && outline.components[site.component].load < SPARSE
    };
    let hangs_on_luck =
        |site: &Site| site.has_threshold || is_outrun(outline, site) && is_sparse(site);
    let sites = (0..all.len()).filter(|site| hangs_on_luck(&all[*site]));
    let mut sites = Vec::from_iter(sites.map(|site| (Reverse(slowest(site)), site)));
    sites.arrange_by(Ord::cmp);
    let at = |site: usize| EXTRAS.map(|length| Aim::Site(site, Duration::from_secs(length)));
    sites.into_iter().flat_map(|(_, site)| at(site)).collect()
}

/// Reorders the trials at sites for a model that is changed after each failure. A change that is
/// fitted to the longest shock seldom fails a shorter one, and what has held is likely to again.
pub(super) fn resume(trials: &mut [Aim], place: usize) {
    let count = trials[1..].iter().take_while(|aim| matches!(aim, Aim::Site(..))).count();
    let at_sites = &mut trials[1..=count];
    at_sites.arrange_by_key(|aim| Reverse(aim.length()));
    at_sites.rotate_left(place % count.max(1));
}

/// Whether chance comes into it soon after the adversary's strongest shock.
fn draws_when_struck(system: &System) -> bool {
    let Ok(mut run) = system.start(&system.strongest_shock(), 0) else { return false };
    let end = run.shocks.span.end.saturating_add(system.plan.patience).min(most_steps(system));
    while run.now < end && run.ledger.draws.count == 0 && run.step().is_ok() {}
    run.ledger.draws.count > 0
}

fn lengths(site: &Site) -> &'static [u64] {
    match (site.has_threshold, site.is_suspect && site.is_plain) {
        (true, true) => &MOST,
        (true, false) => &MANY,
        (false, true) => &MORE,
        (false, false) => &FEW,
    }
}
