//! A failure that a cure must end, and the parts that it involves.

use std::cmp::Reverse;

use super::change::Change;
use super::margin::Margin;
use crate::analysis::check::failure::{Failure, Kind};
use crate::analysis::faults::diagnosis::Diagnosis;
use crate::analysis::faults::premises::Breach;
use crate::analysis::run::Run;
use crate::kernel::system::System;
use crate::parameters::Parameter;
use crate::sorting::Arrange;
use crate::sorting::distinct;

#[derive(Clone, Debug)]
pub(crate) struct Weakness {
    pub(crate) failure: Failure,
    /// The load under which it was seen.
    pub(crate) margin: Margin,
    /// The groups that are on its loop or in trouble: the bottleneck, and then the nearest to it.
    pub(super) suspects: Vec<usize>,
    /// The fewest seconds in which a change has come back from it.
    pub(super) quickest: Option<f64>,
    pub(super) ailment: Ailment,
}

/// What is wrong, as far as that decides which remedies could help.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Ailment {
    /// It makes work for itself, or may do.
    Loop,
    /// A graph is unhealthy with no loop to blame, but would be well with less load.
    Overload,
    /// The same, whatever the load, as when a timeout is too short for ordinary requests.
    Chronic,
}

/// A failure that `check` found once the first was mended, and the parameters added to end it.
#[derive(Clone, Debug)]
pub(crate) struct Further {
    pub(crate) parameters: Vec<usize>,
    pub(crate) headline: String,
    pub(crate) margin: Margin,
}

impl Further {
    /// Notes what `after` sets to end a `weakness`, where `before` had left it alone.
    pub(super) fn note(all: &mut Vec<Self>, weakness: &Weakness, before: &Change, after: &Change) {
        let is_new = |index: &usize| before.moves.iter().all(|it| it.index != *index);
        let parameters = Vec::from_iter(after.moves.iter().map(|it| it.index).filter(is_new));
        let (headline, margin) = (weakness.failure.headline(), weakness.margin);
        match all.iter_mut().find(|it| (&it.headline, it.margin) == (&headline, margin)) {
            Some(same) => same.parameters.extend(parameters),
            None if parameters.is_empty() => {}
            None => all.push(Self { parameters, headline, margin }),
        }
    }
}

impl Weakness {
    pub(super) fn new(failure: Failure, margin: Margin, cause: Option<&Diagnosis>) -> Self {
        let mut suspects = suspects(&failure.run, cause, &failure.system);
        let plan = &failure.system.plan;
        let is_ill = failure.kind == Kind::Unhealthy && failure.system.has_parts();
        let ailment = match cause.filter(|cause| is_ill && cause.loops.is_empty()) {
            None => Ailment::Loop,
            Some(cause) if cause.violations.iter().any(|it| it.breach() == Breach::Overload) => {
                Ailment::Overload
            }
            Some(_) => Ailment::Chronic,
        };
        // With no loop to follow, what feeds a suspect is suspect too, as a cache that misses is.
        let feeders =
            plan.links.iter().filter(|it| ailment != Ailment::Loop && suspects.contains(&it.to));
        let feeders =
            distinct(feeders.map(|it| it.from).filter(|it| !suspects.contains(it)).collect());
        suspects.extend(feeders);
        Self { failure, margin, suspects, quickest: None, ailment }
    }

    /// Adds the suspects of a `run` in which a change did not end it. A part that is down shields
    /// those below it, so to mend it can uncover another.
    pub(super) fn implicate(&mut self, run: &Run) {
        let mut more = suspects(run, None, &self.failure.system);
        more.retain(|group| !self.suspects.contains(group));
        self.suspects.extend(more);
    }

    /// How suspect a parameter is, least for most. It is `None` if it belongs to a part that is not.
    pub(super) fn place(&self, parameter: &Parameter) -> Option<usize> {
        let owner = parameter.name.rsplit_once('.').map(|(owner, _)| owner);
        match owner.and_then(|name| self.failure.system.plan.group(name)) {
            Some(group) => self.suspects.iter().position(|it| *it == group),
            None => Some(0),
        }
    }
}

/// The suspects of a `run`, among the groups of the `whole` model. With no `cause`, the group in most
/// trouble is taken for the bottleneck.
fn suspects(run: &Run, cause: Option<&Diagnosis>, whole: &System) -> Vec<usize> {
    let plan = &run.system.plan;
    let after = (run.shock_steps.end as usize).min(run.series.len())..run.series.len();
    let sum = |column: usize| run.series.column(column, after.clone()).iter().sum::<f64>();
    let trouble = plan.groups.iter().map(|group| group.potential.map_or(0.0, sum).ceil() as u64);
    let trouble = Vec::from_iter(trouble);
    let mut suspects = Vec::from_iter(0..plan.groups.len());
    let worst = suspects.iter().copied().max_by_key(|group| trouble[*group]);
    let worst = cause.and_then(|cause| cause.bottleneck).or(worst);
    let loops = cause.iter().flat_map(|cause| &cause.loops);
    let looping = Vec::from_iter(loops.flat_map(|it| &it.groups));
    let is_near =
        |group: usize| plan.links.iter().any(|it| (it.from, Some(it.to)) == (group, worst));
    suspects.retain(|it| trouble[*it] > 0 || looping.contains(&it) || is_near(*it));
    suspects.arrange_by_key(|it| {
        (Some(*it) != worst, !looping.contains(&it), !is_near(*it), Reverse(trouble[*it]))
    });
    suspects.into_iter().filter_map(|group| whole.plan.group(&plan.groups[group].name)).collect()
}
