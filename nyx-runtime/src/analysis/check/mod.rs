//! The one investigation behind every command: is it healthy, and which shock keeps it down?
//!
//! `plan` lists the trials, the most suspect first. `conduct` goes through them within the effort,
//! as an `inquiry` makes each and keeps the `record`. A trial is first run quickly, on a stand-in
//! if the model has one. Only what then fails on the whole model, by the full judge, is a `failure`.
//! The first is made as small as it can be, in `narrow`, and every later analysis starts from that.
//! The result is a function of the record: see [`Check::passes`]. `survey` goes on to the other
//! parts, for a report, and `ranges` makes many checks where some numbers are not known.

mod conduct;
pub(crate) mod failure;
mod inquiry;
mod narrow;
pub(crate) mod plan;
pub(crate) mod ranges;
pub(crate) mod record;
pub(crate) mod survey;
mod unsettled;
mod wording;

use std::time::Duration;

use failure::Failure;
use inquiry::Inquiry;
use ranges::{Need, Outcome, Spread};
use record::{Aim, Standing};
use unsettled::Unsettled;

use super::conditions::conditions;
use super::progress::Progress;
use super::prover::proof::Proof;
use super::sweep::runner::Setup;
use super::sweep::settings::Settings;
use crate::error::{Error, ErrorKind};
use crate::kernel::outline::Component;
use crate::kernel::rule::Rule;
use crate::kernel::system::System;
use crate::parameters::AnyModel;

/// A check to be made, from [`Model::check`](crate::Model::check) or [`System::check`].
#[derive(Clone)]
#[must_use]
pub struct CheckSearch {
    source: Source,
    seed: u64,
    effort: f64,
    recover_within: Option<Duration>,
    /// A way to schedule one task, which the system is put under.
    pub(crate) rule: Option<Rule>,
    /// Any failure will do, so the first is not made smaller.
    pub(crate) takes_any: bool,
    /// It takes the longest shocks first, and begins so many trials into that order.
    pub(crate) resumes_at: Option<usize>,
    unsettled: Vec<Unsettled>,
    /// More ranges, as `name=low..high`.
    over: Vec<String>,
    progress: Progress,
}

#[derive(Clone)]
enum Source {
    Model(AnyModel),
    System(System),
}

/// What a [`CheckSearch`] found. It prints as the answer, in a sentence or three.
#[derive(Clone)]
pub struct Check {
    inquiry: Inquiry,
    pub(crate) failure: Option<Failure>,
    /// The planned trials that were not made.
    left: Vec<Aim>,
    /// What the prover made of it, if it was asked.
    pub(crate) proof: Option<Proof>,
    /// What ended it early.
    pub(crate) error: Option<Error>,
    pub(crate) unsettled: Vec<Unsettled>,
    /// What its ranges came to, if it has any. All else is about one point of them.
    pub(crate) spread: Option<Spread>,
}

impl System {
    /// Tries its health, its own shock, its adversary's, and every kind of shock at each of its
    /// ready parts, until one keeps it down.
    pub fn check(&self) -> CheckSearch {
        CheckSearch::of(Source::System(self.clone()))
    }
}

impl CheckSearch {
    pub(crate) fn new(setup: Setup) -> Self {
        let Setup { model, seed, effort, recover_within, progress, .. } = setup;
        Self { seed, effort, recover_within, progress, ..Self::of(Source::Model(model)) }
    }

    fn of(source: Source) -> Self {
        Self {
            source,
            seed: 0,
            effort: 1.0,
            recover_within: None,
            rule: None,
            takes_any: false,
            resumes_at: None,
            unsettled: Vec::new(),
            over: Vec::new(),
            progress: Progress::default(),
        }
    }

    conditions!(seed: seed);

    /// Allows this many times the usual work, which is some minutes of one core. What does not
    /// fit is left untried, and then it does not pass.
    pub fn effort(mut self, times: f64) -> Self {
        self.effort = times;
        self
    }

    /// A slower recovery than this fails. Unless set it is 15 minutes, or ten times the shock if
    /// that is longer. A model whose steps have no length has no such limit.
    pub fn recover_within(mut self, time: Duration) -> Self {
        self.recover_within = Some(time);
        self
    }

    /// Makes the trials, on rayon's current pool. The result does not depend on its size.
    pub fn run(self) -> Result<Check, Error> {
        self.across()?.map_or_else(|| self.at_a_point(), Ok)
    }

    /// The same, with each range at its worst end.
    pub(crate) fn at_a_point(self) -> Result<Check, Error> {
        let check = self.attempt()?;
        check.error.clone().map_or(Ok(check), Err)
    }

    /// The same, but if the model's code fails in a trial, what was found until then is kept.
    pub(crate) fn attempt(self) -> Result<Check, Error> {
        let (unsettled, resumes_at) = (self.unsettled.clone(), self.resumes_at);
        let (mut inquiry, mut proof) = (Inquiry::new(self)?, None);
        let mut planned = plan::trials(&inquiry);
        resumes_at.into_iter().for_each(|place| plan::resume(&mut planned, place));
        let (failure, error) = match inquiry.conduct(&planned, &mut proof) {
            Ok(failure) => (failure, None),
            Err(error) if error.kind() == ErrorKind::Input => return Err(error),
            Err(error) => (None, Some(error)),
        };
        planned.retain(|aim| inquiry.record.get(aim).is_none());
        Ok(Check { inquiry, failure, left: planned, proof, error, unsettled, spread: None })
    }
}

impl Check {
    /// Whether it is healthy, and came back in time from every trial of the plan, or was proved to.
    /// If it neither passes nor has a [`failure`](Self::failure), it is undecided.
    pub fn passes(&self) -> bool {
        let is_tested = self.inquiry.record.entries().any(|(_, it)| it.standing == Standing::Holds);

        self.failure.is_none()
            && self.error.is_none()
            && self.left.is_empty()
            && self.unsettled.is_empty()
            && self.spread.as_ref().is_none_or(|it| it.outcome == Outcome::Passes)
            && self.doubt().is_none()
            && (is_tested || self.is_proved())
    }

    /// The smallest failure found.
    pub fn failure(&self) -> Option<&Failure> {
        self.failure.as_ref()
    }

    /// Where it passes in only a part of its ranges, what must hold for it to pass, the most
    /// telling first. Its failure is then one from the other part.
    pub fn needs(&self) -> &[Need] {
        self.spread.as_ref().map_or(&[], |spread| &spread.needs)
    }

    /// Each service's name, and its capacity over the most that can be asked of it when every call
    /// above it uses all its attempts and every cache misses. Below 1, retries can outrun it.
    pub fn headroom(&self) -> impl Iterator<Item = (&str, f64)> {
        self.components().iter().filter_map(|it| Some((it.name.as_str(), it.headroom()?)))
    }

    /// How many trials were made.
    pub fn tried(&self) -> usize {
        self.inquiry.record.entries().filter(|(_, it)| it.verdict.is_some()).count()
    }

    /// How many of the plan's were not: for want of effort, or because one had failed already.
    pub fn untried(&self) -> usize {
        self.left.len()
            + self.inquiry.record.entries().filter(|(_, it)| it.verdict.is_none()).count()
    }

    /// Tries its failure's shock at up to `count` more parts, and gives those that seem to fail.
    pub(crate) fn suspects(&mut self, count: usize) -> Vec<Failure> {
        let plan = self.system().plan.clone();
        let shock = |aim: &Aim| match aim {
            Aim::Site(site, length) => Some((plan.outline.sites[*site].kind, *length)),
            _ => None,
        };
        let own = self.failure.as_ref().and_then(|failure| shock(&failure.aim));
        let alike = self.left.iter().filter(|aim| own.is_some() && shock(aim) == own);
        alike.take(count).filter_map(|aim| self.inquiry.suspect(aim)).collect()
    }

    fn outcome(&self) -> Outcome {
        match (&self.failure, &self.spread) {
            (Some(_), Some(spread)) if spread.outcome != Outcome::Fails => Outcome::Depends,
            (Some(_), _) => Outcome::Fails,
            _ if self.passes() => Outcome::Passes,
            _ => Outcome::Undecided,
        }
    }

    /// What JSON calls its outcome.
    pub(crate) fn result(&self) -> &'static str {
        match self.outcome() {
            Outcome::Passes => "pass",
            Outcome::Fails => "fail",
            Outcome::Depends => "depends",
            Outcome::Undecided => "undecided",
        }
    }

    pub(crate) fn is_proved(&self) -> bool {
        self.proof.as_ref().is_some_and(Proof::is_proved)
    }

    /// The trial that it took longest to come back from, and how many steps.
    pub(crate) fn slowest(&self) -> Option<(&Aim, u64)> {
        self.inquiry.record.slowest().and_then(|(aim, entry)| Some((aim, entry.recovery?)))
    }

    /// The settings that give the model the shock to say more about: the failure's or, if nobody
    /// chose the model's own, the one that it was slowest to come back from.
    pub(crate) fn subject(&self) -> Settings {
        let (outline, slowest) = (&self.system().plan.outline, self.slowest());
        let slowest = slowest
            .filter(|_| outline.guess.is_some())
            .and_then(|(aim, _)| self.inquiry.settings(aim));
        self.failure
            .as_ref()
            .map(|failure| failure.settings.clone())
            .or(slowest)
            .unwrap_or_default()
    }

    /// Whether more effort would get further.
    pub(crate) fn lacks_effort(&self) -> bool {
        self.failure.is_none() && !self.left.is_empty() && self.inquiry.health.trouble.is_none()
            || self.spread.as_ref().is_some_and(|spread| spread.is_cut_short)
    }

    /// The work that it took.
    pub(crate) fn work(&self) -> u64 {
        self.inquiry.record.work
    }

    pub(crate) fn system(&self) -> &System {
        &self.inquiry.system
    }

    pub(crate) fn components(&self) -> &[Component] {
        &self.system().plan.outline.components
    }

    /// The first trial that neither held nor failed, and why.
    fn doubt(&self) -> Option<(&Aim, &str)> {
        self.inquiry.record.entries().find_map(|(aim, entry)| match &entry.standing {
            Standing::Doubtful(why) => Some((aim, why.as_str())),
            _ => None,
        })
    }
}

impl std::fmt::Debug for Check {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        std::fmt::Display::fmt(self, f)
    }
}

impl std::fmt::Debug for CheckSearch {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("CheckSearch").field("seed", &self.seed).finish_non_exhaustive()
    }
}
