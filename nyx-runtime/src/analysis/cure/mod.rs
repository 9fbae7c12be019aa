//! Finds a change that its owner would merge, and the way out while the system is down.
//!
//! It starts from the failure that `check` finds. The `menu` lists remedies, best practice first,
//! for the parts that this `weakness` involves. `search` fits each in turn into a `change` that
//! passes `check`, and `days` says what that costs the users. `escape` changes nothing for good.

pub(crate) mod change;
pub(crate) mod days;
pub(crate) mod escape;
pub(crate) mod margin;
mod menu;
mod search;
pub(crate) mod weakness;

use std::sync::OnceLock;

use super::check::{Check, CheckSearch};
use super::conditions::conditions;
use super::effort;
use super::faults::FaultSearch;
use super::faults::diagnosis::Diagnosis;
use super::prover::proof::Proof;
use super::risk::lifetime::Risk;
use super::sweep::runner::Setup;
use super::sweep::settings::Settings;
use crate::error::Error;
use crate::kernel::system::System;
use crate::parameters::{AnyModel, Role};
use crate::sorting::Arrange;
use change::Change;
use days::{Days, Everyday};
use escape::Escape;
use margin::Margin;
use menu::Remedy;
use search::Search;
use weakness::{Further, Weakness};

/// The most cures that are shown.
const SHOWN: usize = 4;
/// The shares of the effort for each way of seeking a first cure, for lesser cures, and for the
/// detail of the way out in full and in brief.
const FIRST: f64 = 0.5;
const LESSER: f64 = 0.02;
const ESCAPE: [f64; 2] = [0.01, 0.005];
const RISK_EFFORT: f64 = 0.1;

/// A search to be made, from [`Model::cure`](crate::Model::cure).
#[derive(Clone, Debug)]
#[must_use]
pub struct CureSearch {
    pub(crate) setup: Setup,
    pub(crate) vary: Vec<String>,
    /// It seeks only the cure to recommend.
    pub(crate) is_brief: bool,
    /// The check of the unchanged model, and the cause of its failure, if those are known already.
    pub(crate) check: Option<Check>,
    pub(crate) cause: Option<Diagnosis>,
}

/// What a [`CureSearch`] found.
#[derive(Clone, Debug)]
pub struct Cures {
    pub(crate) model: AnyModel,
    /// Of the unchanged model.
    pub(crate) check: Check,
    pub(crate) cause: Option<Diagnosis>,
    /// The settings, the rules and the additions of capacity, each with the best first.
    pub(crate) offered: [Vec<Cure>; 3],
    /// In the order of practice.
    pub(crate) rejected: Vec<(Change, Flaw)>,
    pub(crate) escape: Option<Escape>,
    pub(crate) tried: Tried,
}

/// A change after which the model passes [`check`](crate::Model::check).
#[derive(Clone, Debug)]
pub struct Cure {
    pub(crate) change: Change,
    pub(crate) settings: Settings,
    pub(crate) further: Vec<Further>,
    /// That of the least preferred remedy in it.
    pub(crate) role: Option<Role>,
    pub(crate) system: System,
    pub(crate) lost: Option<f64>,
    /// The steps from the end of the shock until it has recovered.
    pub(crate) recovery: u64,
    pub(crate) everyday: Everyday,
    /// The loads under which it passed too.
    pub(crate) margins: Vec<Margin>,
    pub(crate) check: Check,
    risk: OnceLock<Option<Risk>>,
}

/// Why a change is not offered.
#[derive(Clone, Debug)]
pub(crate) enum Flaw {
    Fails(Box<Weakness>),
    /// It is far slower to come back than another change is, if it does at all.
    Lags(Box<Weakness>),
    /// It only moves the tipping point, to short of a shock of this size.
    Postpones(Settings),
    Undecided(Margin),
    /// With no shock, much less work is asked for or done.
    LessWork,
    /// It makes one of these days worse, and another cure does not.
    Harms(Box<Everyday>),
    /// The effort ran out.
    Unfinished,
    Breaks(Error),
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Tried {
    pub(crate) parameters: Vec<String>,
    pub(crate) rules: usize,
    pub(crate) pairs: usize,
    pub(crate) changes: usize,
    pub(crate) shocks: usize,
    /// The effort ran out before the remedies did.
    pub(crate) is_cut_short: bool,
    /// No cure was sought after the first.
    pub(crate) is_first_only: bool,
}

impl CureSearch {
    pub(crate) fn new(setup: Setup) -> Self {
        Self { setup, vary: Vec::new(), is_brief: false, check: None, cause: None }
    }

    /// Lets this parameter change, as `--vary` does: `queue_cap`, `timeout=1s..5s` or `attempts=1,2`.
    /// Unless some are named, any may that is its owner's choice, and rules are tried too.
    pub fn vary(mut self, parameter: impl Into<String>) -> Self {
        self.vary.push(parameter.into());
        self
    }

    conditions!(seed: setup.seed);

    /// Makes the search, on rayon's current pool. The result does not depend on its size.
    pub fn run(mut self) -> Result<Cures, Error> {
        let (check, cause) = (self.check.take(), self.cause.take());
        let (setup, model, study) = (&self.setup, &self.setup.model, &self.setup.model.study()?);
        let remedies = menu::remedies(setup, study, &self.vary)?;
        let mut cures = Cures {
            model: model.clone(),
            check: check.map_or_else(|| CheckSearch::new(setup.clone()).at_a_point(), Ok)?,
            cause: None,
            offered: Default::default(),
            rejected: Vec::new(),
            escape: None,
            tried: Tried::default(),
        };
        let Some(failure) = cures.check.failure().cloned() else { return Ok(cures) };
        let cause = cause.map_or_else(|| FaultSearch::for_cause(&failure).run(), Ok)?;
        let weakness = Weakness::new(failure, Margin::None, Some(&cause));

        setup.progress.begin("changes", None);
        let days = Days::new(model, study, &weakness, setup.seed)?;
        let known = vec![weakness.clone()];
        let mut search =
            Search { setup, study, days, known, seen: Vec::new(), allowance: 0, passed: 0 };
        let rules = if self.vary.is_empty() { menu::rules(&cause) } else { Vec::new() };
        let (settings, capacity) =
            remedies.split_at(remedies.partition_point(|it| it.role != Some(Role::Capacity)));
        self.seek(&mut search, settings, &rules, &mut cures);
        if cures.best().is_none() && !search.days.margins.is_empty() {
            // A cure with no margin is better than none.
            let margins = std::mem::take(&mut search.days.margins);
            search.keep_weaknesses(1);
            cures.rejected.clear();
            self.seek(&mut search, settings, &rules, &mut cures);
            search.days.margins = margins;
        }
        self.each(&mut search, capacity, &mut cures, 2);
        let rules = cures.offered[1].len().min(1);
        cures.offered[0].truncate(SHOWN - rules);
        cures.offered[1].truncate(rules);
        cures.offered[2].truncate(SHOWN - rules - cures.offered[0].len());
        cures.tried =
            Tried { is_first_only: !self.is_brief && self.is_costly(&cures), ..Tried::of(&search) };

        setup.progress.begin("", None);
        let allowance =
            effort::share(setup.effort, ESCAPE[usize::from(self.is_brief)], cures.check.system());
        if weakness.failure.run.verdict.is_metastable() || weakness.failure.is_slow() {
            cures.escape = Escape::of(setup, study, &weakness, allowance)?;
        }
        Ok(Cures { cause: Some(cause), ..cures })
    }

    fn work(&self, share: f64) -> i64 {
        (share * effort::work(self.setup.effort).unwrap_or_default() as f64) as i64
    }

    /// Whether practice has chosen a harmless cure, whose checks exceed the share for lesser ones.
    fn is_costly(&self, cures: &Cures) -> bool {
        cures.best().filter(|best| best.role.is_some() && best.is_harmless()).is_some_and(|best| {
            let checks = best.check.work() * (1 + best.margins.len() as u64);
            checks > effort::share(self.setup.effort, LESSER, &best.system)
        })
    }

    /// Tries each remedy alone, then several together if none will do, and then the rules.
    fn seek(
        &self,
        search: &mut Search<'_>,
        settings: &[Remedy],
        rules: &[Remedy],
        cures: &mut Cures,
    ) {
        let mut usable = self.each(search, settings, cures, 0);
        if cures.best().is_none() && usable.len() > 1 && !cures.check.is_overloaded() {
            usable.extend(menu::pairs(&usable));
            search.allowance = self.work(FIRST);
            cures.offered[0].extend(search.cure(&usable, true));
        }
        self.each(search, rules, cures, 1);
    }

    /// Adds to one `list` of `cures` until there are enough. It gives back the remedies that could
    /// yet be part of a cure.
    fn each(
        &self,
        search: &mut Search<'_>,
        remedies: &[Remedy],
        cures: &mut Cures,
        list: usize,
    ) -> Vec<Remedy> {
        let has_choice = |cures: &Cures| cures.offered.iter().flatten().any(Cure::is_harmless);
        let lesser = |cures: &Cures| {
            if self.is_brief || self.is_costly(cures) { 0 } else { self.work(LESSER) }
        };
        search.allowance = if cures.best().is_some() { lesser(cures) } else { self.work(FIRST) };
        let mut usable = Vec::new();
        let mut queue = Vec::from_iter(remedies.chunks(1).map(|alone| (alone, None)));
        // Separate failures may each need a remedy, and several good ones beat one that is worse.
        let preferred = remedies.partition_point(|it| menu::is_preferred(it.role));
        if preferred > 1 {
            queue.insert(preferred, (&remedies[..preferred], None));
        }
        while !queue.is_empty() {
            let (together, harm) = queue.remove(0);
            if together.len() > 1 && (search.known.len() == 1 || cures.best().is_some()) {
                continue;
            }
            let remedy = &together[0];
            let found = &cures.offered[list];
            // Practice says nothing of settings with no role, so all are tried and their losses decide.
            let is_ranked = remedy.role.is_some() || list == 1;
            let is_repeat = found.iter().any(|it| it.role == remedy.role && it.is_harmless());
            let is_full = list != 1 && cures.offered.iter().flatten().count() >= SHOWN;
            let is_enough = has_choice(cures) && (self.is_brief || is_full);
            // It would rank above a cure that bounds the work.
            let is_barred = remedy.role == Some(Role::Timeout)
                && found.iter().any(|it| menu::bounds_work(it.role) && !it.is_harmless());
            let is_needless = harm.is_some() && has_choice(cures) && search.allowance <= 0;
            if is_needless
                || is_ranked && (is_enough || is_barred || is_repeat && self.vary.is_empty())
            {
                cures.rejected.splice(0..0, harm);
                continue;
            }
            let (had_choice, known) = (has_choice(cures), search.known.len());
            match search.cure(together, harm.is_some()) {
                Ok(cure) => cures.offered[list].push(cure),
                // It gets another turn after the rest, but before any longer timeout.
                Err(harm @ Some((_, Flaw::Harms(_)))) => {
                    let place = queue.iter().position(|(it, _)| it[0].role == Some(Role::Timeout));
                    queue.insert(place.unwrap_or(queue.len()), (together, harm));
                }
                // What it uncovered may take all of its changes at once, which no fresh fit would find.
                Err(_) if together.len() > 1 => search.keep_weaknesses(known),
                Err(rejection) => {
                    let is_sham =
                        matches!(rejection, Some((_, Flaw::Postpones(_) | Flaw::LessWork)));
                    usable.extend((!is_sham).then(|| remedy.clone()));
                    cures.rejected.extend(rejection);
                }
            }
            if has_choice(cures) && !had_choice && is_ranked {
                search.allowance = lesser(cures);
            }
        }
        cures.offered[list].arrange_by_key(Cure::rank);
        usable
    }
}

impl Tried {
    fn of(search: &Search<'_>) -> Self {
        let changes = || search.seen.iter().map(|it| &it.change);
        let moved =
            |index: &usize| changes().any(|it| it.moves.iter().any(|it| it.index == *index));
        let parameters = &search.setup.model.parameters;
        Self {
            parameters: (0..parameters.len())
                .filter(moved)
                .map(|it| parameters[it].name.to_string())
                .collect(),
            rules: changes().filter(|it| it.rule.is_some()).count(),
            pairs: changes().filter(|it| it.moves.len() > 1).count(),
            changes: search.seen.len(),
            shocks: search.known.len(),
            is_cut_short: search.allowance <= 0,
            is_first_only: false,
        }
    }
}

impl Cures {
    /// Whether the unchanged model passes [`check`](crate::Model::check), so that none was sought.
    pub fn is_needless(&self) -> bool {
        self.check.passes()
    }

    /// Changes of settings, with the best first.
    pub fn settings(&self) -> &[Cure] {
        &self.offered[0]
    }

    /// Ways to schedule the task that sustains the failure, for a model written in `agent!`.
    pub fn rules(&self) -> &[Cure] {
        &self.offered[1]
    }

    /// Changes that work by adding capacity, with the best first.
    pub fn capacity(&self) -> &[Cure] {
        &self.offered[2]
    }

    /// The highest load at which the failure drained by itself. It is `None` if none did, or the
    /// model has no parameter for its load.
    pub fn escape_load(&self) -> Option<f64> {
        self.escape.as_ref()?.by_load.as_ref()?.load
    }

    /// The one to recommend: a setting, or else a rule, or else capacity.
    pub(crate) fn best(&self) -> Option<&Cure> {
        self.offered.iter().flatten().next()
    }
}

impl Cure {
    /// The parameters that it sets. A rule sets none.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// The requests that fail from the start of the shock that keeps the unchanged model down,
    /// until it has recovered. `None` if the model watches no `goodput`.
    pub fn lost(&self) -> Option<f64> {
        self.lost
    }

    /// The proof that it recovers from every shock of its adversary, if one could be made.
    pub fn proof(&self) -> Option<&Proof> {
        self.check.proof.as_ref().filter(|proof| proof.is_proved())
    }

    /// How long it lasts with no shock, if it is random. That is estimated when first asked for.
    pub fn risk(&self) -> Option<&Risk> {
        let estimate = || self.system.risk().rough(RISK_EFFORT).run().ok();
        self.risk.get_or_init(|| estimate().filter(|risk| risk.health.is_random())).as_ref()
    }

    /// The cured system, for any other analysis.
    pub fn system(&self) -> &System {
        &self.system
    }

    /// Whether it makes no ordinary day worse.
    pub(crate) fn is_harmless(&self) -> bool {
        !days::does_harm(&self.everyday)
    }

    /// Harm on ordinary days comes first, and then practice. Where that is silent, losses decide.
    fn rank(&self) -> (bool, usize, u64) {
        let loss = self.lost.map_or(self.recovery, |lost| lost as u64);
        (!self.is_harmless(), menu::rank(self.role), if self.role.is_none() { loss } else { 0 })
    }
}

impl From<Error> for Flaw {
    fn from(error: Error) -> Self {
        Self::Breaks(error)
    }
}
