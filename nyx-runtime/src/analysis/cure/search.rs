//! Fits one remedy at a time to the failures known, and has `check` look for more.
//!
//! A failure that `check` finds in a changed model is kept. The change is widened or tightened to
//! end that too, and every later remedy meets it before it is worth a check of its own. The fitting
//! is done on stand-ins where there are any, but only the whole model can rule a remedy out. Where
//! checks keep failing, the same shock is tried at ever more parts, whose failures are met together.

use std::collections::HashSet;
use std::convert::Infallible;

use super::change::Change;
use super::days::{self, Days, Everyday};
use super::margin::Margin;
use super::menu::{self, Remedy};
use super::weakness::{Further, Weakness};
use super::{Cure, Flaw};
use crate::analysis::check::{Check, CheckSearch};
use crate::analysis::conditions::Length;
use crate::analysis::edge;
use crate::analysis::judge::too_slow;
use crate::analysis::progress::Progress;
use crate::analysis::run::Run;
use crate::analysis::sweep::axis::{Axis, Grain};
use crate::analysis::sweep::runner::Setup;
use crate::analysis::sweep::settings::Settings;
use crate::analysis::trial::Trial;
use crate::analysis::verdict::Verdict;
use crate::error::Error;
use crate::parameters::{Role, Study, Value};

/// A change that does not bound the work must bear a shock this many times the study's hardest.
const BEYOND: f64 = 3.0;
/// A change is sluggish if it takes longer to come back than all of these: so many times the quickest
/// change tried, so many times the shock, and so many seconds. Such a one is near its edge. One
/// wait, such as a replica's start, is not counted.
const SLUGGISH: [f64; 3] = [2.0, 5.0, 60.0];

pub(super) struct Search<'a> {
    pub(super) setup: &'a Setup,
    pub(super) study: &'a Study,
    pub(super) days: Days<'a>,
    /// The first is the failure of the unchanged model.
    pub(super) known: Vec<Weakness>,
    pub(super) seen: Vec<Sighting>,
    /// What is left of the effort.
    pub(super) allowance: i64,
    /// How many trials the checks of this remedy have got past.
    pub(super) passed: usize,
}

/// What a change did to the weakness at `index`.
pub(super) struct Sighting {
    pub(super) change: Change,
    index: usize,
    care: Care,
    outcome: Outcome,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Outcome {
    Holds,
    Fails,
    /// It was not back when another change had long been.
    Lags,
    /// It goes too far: the model refuses it, or it does harm with no shock.
    Unfit,
}

/// What a change is tried on, the cheapest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd)]
enum Care {
    /// A stand-in, judged by what was normal before the change.
    Rough,
    /// The stand-in's own health is found, which tells a change that is too strong from one too weak.
    Fair,
    Whole,
}

/// A change in the making.
#[derive(Default)]
struct Fit {
    change: Change,
    /// That of the least preferred remedy in it.
    role: Option<Role>,
    /// The weaknesses that it has been tried on, by index.
    met: HashSet<usize>,
    further: Vec<Further>,
}

/// A change that was given up, and why. It is `None` where there was nothing to change.
pub(super) type Rejection = Option<(Change, Flaw)>;

impl Search<'_> {
    /// A cure made of these remedies, with the earlier preferred. Unless it `may_harm`, one that
    /// makes an ordinary day worse is given up before its check, which is the costly part.
    pub(super) fn cure(&mut self, remedies: &[Remedy], may_harm: bool) -> Result<Cure, Rejection> {
        let (mut fit, mut checks) = (Fit::default(), 0);
        self.passed = 0;
        let (check, everyday) = loop {
            self.fit(remedies, &mut fit)?;
            let change = &fit.change;
            // Each check costs some runs of the whole model, so many weak points are met in batches.
            let more = if checks < 2 { 0 } else { 4_usize.saturating_pow(checks - 1) };
            checks += 1;
            let mut vet = || {
                let everyday = self.days.cost(change)?.ok_or(Flaw::LessWork)?;
                if !may_harm && days::does_harm(&everyday) {
                    return Err(Flaw::Harms(Box::new(everyday)));
                }
                Ok(self.check(change, more)?.map(|check| (check, everyday)))
            };
            if let Some(passed) = vet().map_err(|flaw| Some((change.clone(), flaw)))? {
                break passed;
            }
        };
        self.weigh(&fit, check, everyday).map_err(|flaw| Some((fit.change, flaw)))
    }

    /// Forgets all but the first `count`.
    pub(super) fn keep_weaknesses(&mut self, count: usize) {
        self.known.truncate(count);
        self.seen.retain(|it| it.index < count);
    }

    /// Mends the change until it ends every known weakness. Mending for one may undo another.
    fn fit(&mut self, remedies: &[Remedy], fit: &mut Fit) -> Result<(), Rejection> {
        // After the failure of the unchanged model, the latest is the likeliest.
        let mut order = Vec::from_iter(0..self.known.len());
        order[usize::from(fit.met.is_empty())..].reverse();
        let (mut turns, mut left) = (order.iter().copied().cycle(), order.len());
        while let Some(index) = turns.next().filter(|_| left > 0) {
            left -= 1;
            let is_first = fit.met.is_empty();
            let was_met = !fit.met.insert(index);
            let mut holds = |care| self.holds(&fit.change, index, care);
            if !is_first && (holds(Care::Rough) || was_met && holds(Care::Whole)) {
                continue;
            }
            match self.mend(remedies, &fit.change, index) {
                Ok((wider, remedy)) => {
                    if let Some(alone) = self.alone(&wider, &fit.change) {
                        (fit.change, fit.role, fit.further) = (alone, remedy.role, Vec::new());
                        left = order.len();
                        continue;
                    }
                    if is_first || menu::rank(remedy.role) > menu::rank(fit.role) {
                        fit.role = remedy.role;
                    }
                    if index > 0 {
                        Further::note(&mut fit.further, &self.known[index], &fit.change, &wider);
                    }
                    (fit.change, left) = (wider, order.len());
                }
                // So far, only a stand-in may have said that it needs mending.
                Err(_) if !is_first && self.holds(&fit.change, index, Care::Whole) => {}
                Err(rejection) => return Err(rejection),
            }
        }
        Ok(())
    }

    /// What `wider` adds to `base`, if that ends every known weakness by itself. The first failure
    /// lies at an edge, where a change may seem to end it by chance.
    fn alone(&mut self, wider: &Change, base: &Change) -> Option<Change> {
        let mut added = wider.clone();
        added.moves.retain(|new| base.moves.iter().all(|old| old.index != new.index));
        let is_less = !added.moves.is_empty() && added != *wider;
        let (edge, mut known) = (added.at_edge(), 0..self.known.len());
        (is_less && known.all(|index| self.holds(&edge, index, Care::Rough))).then_some(added)
    }

    /// Adds to `base` the first remedy that ends the weakness at `index`.
    fn mend<'r>(
        &mut self,
        remedies: &'r [Remedy],
        base: &Change,
        index: usize,
    ) -> Result<(Change, &'r Remedy), Rejection> {
        let mut last = Some(base.clone()).filter(|it| *it != Change::default());
        for remedy in remedies {
            if self.allowance <= 0 {
                return Err(last.map(|change| (change, Flaw::Unfinished)));
            }
            match self.dose(remedy, base, index) {
                Ok(change) => return Ok((change, remedy)),
                Err(tried) => last = tried.filter(|_| remedies.len() == 1).or(last),
            }
        }
        let weakness = Box::new(self.known[index].clone());
        let lags = |change: &Change| {
            self.recall(&change.at_edge(), index, Care::Whole) == Some(Outcome::Lags)
        };
        let flaw = if last.as_ref().is_some_and(lags) { Flaw::Lags } else { Flaw::Fails };
        Err(last.map(|change| (change, flaw(weakness))))
    }

    /// Adds one remedy, at its mildest and in as few places as will do. If none will, the error is
    /// the strongest change that failed.
    fn dose(
        &mut self,
        remedy: &Remedy,
        base: &Change,
        index: usize,
    ) -> Result<Change, Option<Change>> {
        let (model, suspects) = (&self.setup.model, self.known[index].suspects.len());
        let members = remedy.members(model, base, &self.known[index]);
        let ladder = remedy.ladder(model, base, &members);
        let open = Vec::from_iter((0..ladder.len()).filter(|rung| ladder[*rung] != *base));
        let (mut found, mut tried) = (None, None);
        // The places count from 1, at the strongest rung.
        let Ok(_) = edge::narrow([0, open.len() as u64 + 1], edge::middle, |place| {
            let rung = open[open.len() - place as usize];
            let care = if found.is_none() { Care::Fair } else { Care::Rough };
            let outcome = self.outcome(&ladder[rung].at_edge(), index, care);
            match outcome {
                Outcome::Holds => found = Some(rung),
                Outcome::Fails | Outcome::Lags => tried = Some(rung),
                Outcome::Unfit => {}
            }
            Ok::<_, Infallible>(Some(matches!(outcome, Outcome::Fails | Outcome::Lags)))
        });
        let weakness = &self.known[index];
        let has_implicated = found.is_none() && weakness.suspects.len() > suspects;
        if has_implicated && remedy.members(model, base, weakness) != members {
            return self.dose(remedy, base, index);
        }
        let holds = |rung: &usize| self.holds(&ladder[*rung].at_edge(), index, Care::Whole);
        let rung = found.or_else(|| tried.filter(holds));
        let rung = rung.ok_or_else(|| tried.map(|rung| ladder[rung].clone()))?;
        let at = |members: &[usize]| remedy.ladder(model, base, members).swap_remove(rung);
        Ok(at(&fewest(members, |members| {
            let change = at(members);
            change != *base && self.holds(&change.at_edge(), index, Care::Rough)
        })))
    }

    fn holds(&mut self, change: &Change, index: usize, care: Care) -> bool {
        self.outcome(change, index, care) == Outcome::Holds
    }

    /// A stand-in is believed if it holds.
    fn recall(&self, change: &Change, index: usize, care: Care) -> Option<Outcome> {
        let mut same = self.seen.iter().filter(|it| (&it.change, it.index) == (change, index));
        same.rfind(|it| it.care >= care || it.outcome == Outcome::Holds).map(|it| it.outcome)
    }

    fn outcome(&mut self, change: &Change, index: usize, care: Care) -> Outcome {
        if let Some(outcome) = self.recall(change, index, care) {
            return outcome;
        }
        let (whole, failure) = (self.trial(change, index), &self.known[index].failure);
        let stand_in = whole.as_ref().ok().filter(|_| care != Care::Whole);
        let stand_in = stand_in.and_then(|whole| failure.on_stand_in(&whole.system));
        if let (Some(trial), Care::Rough) = (&stand_in, care) {
            failure.run.health.lend(&failure.run.system, &trial.system);
        }
        let care = if stand_in.is_some() { care } else { Care::Whole };
        let outcome = self.judge(stand_in.map_or(whole, Ok), index);
        self.seen.push(Sighting { change: change.clone(), index, care, outcome });
        outcome
    }

    /// A change can put a model in a state that its author never meant, so an error is no more
    /// than a reason against it.
    fn judge(&mut self, trial: Result<Trial, Error>, index: usize) -> Outcome {
        let was_healthy = self.known[index].failure.run.health.trouble.is_none();
        let within = self.known[index].quickest.map(|quickest| {
            let Run { system, shock_steps, longest_wait, .. } = &self.known[index].failure.run;
            let shock = system.time((shock_steps.end - shock_steps.start) as f64);
            (SLUGGISH[0] * quickest).max(SLUGGISH[1] * shock).max(SLUGGISH[2])
                + system.time(*longest_wait as f64)
        });
        let is_cut = |run: &Run| {
            let watched = run.system.time(run.steps().saturating_sub(run.shock_steps.end) as f64);
            run.health.trouble.is_none() && within.is_some_and(|within| watched > within)
        };
        match trial.and_then(|trial| self.finish(trial, within)) {
            Ok(run) if run.verdict.is_recovered() && run.health.falls == 0 => {
                let took = run.system.seconds(run.recovery().unwrap_or(0) as f64);
                let quickest = &mut self.known[index].quickest;
                *quickest = took.into_iter().chain(*quickest).reduce(f64::min);
                Outcome::Holds
            }
            Ok(run) if run.health.trouble.is_none() || !was_healthy => {
                self.known[index].implicate(&run);
                if is_cut(&run) { Outcome::Lags } else { Outcome::Fails }
            }
            _ => Outcome::Unfit,
        }
    }

    /// The weakness at `index`, in the whole of the changed model.
    fn trial(&self, change: &Change, index: usize) -> Result<Trial, Error> {
        let Weakness { failure, margin, .. } = &self.known[index];
        let trial = failure.trial(&change.apply(&margin.apply(&self.setup.model, self.study))?)?;
        Ok(Trial { system: change.ruled(&self.setup.model, trial.system.clone()), ..trial })
    }

    /// It gives up on a run that is not back `within` so many seconds.
    fn finish(&mut self, trial: Trial, within: Option<f64>) -> Result<Run, Error> {
        let system = &trial.system;
        let steps = within.map(|seconds| (seconds / system.time(1.0)) as u64);
        let steps = steps.filter(|steps| *steps < too_slow(system, 0, None));
        let length =
            steps.map_or(Length::Briefly, |it| Length::to_recover_in(it, system.plan.patience));
        let run = Trial { length, ..trial }.run()?;
        self.setup.progress.advance(1);
        // To find that a change is unhealthy costs far more than its one short run.
        let calm = if run.health.trouble.is_some() { run.health.work } else { 0 };
        self.allowance -= (run.work + calm) as i64;
        Ok(run)
    }

    /// Checks `change` under each margin, and then as it is. It gives that last check, or `None`
    /// once one finds a new weakness, and with that any in so many `more` trials like it.
    fn check(&mut self, change: &Change, more: usize) -> Result<Option<Check>, Flaw> {
        let mut last = None;
        for margin in self.days.margins.clone().into_iter().chain([Margin::None]) {
            let model = change.apply(&margin.apply(&self.setup.model, self.study))?;
            let mut search = CheckSearch::new(Setup {
                model,
                progress: Progress::default(),
                ..self.setup.clone()
            });
            (search.rule, search.takes_any) = (change.rule, true);
            search.resumes_at = Some(self.passed);
            let mut check = search.at_a_point()?;
            let mut failures = Vec::from_iter(check.failure().cloned());
            if !failures.is_empty() {
                self.passed += check.tried().saturating_sub(2);
                failures.extend(check.suspects(more));
            }
            self.allowance -= check.work() as i64;
            if check.passes() {
                last = Some(check);
                continue;
            } else if failures.is_empty() {
                return Err(Flaw::Undecided(margin));
            }
            // Only the first was seen on the whole model.
            let (change, index) = (change.clone(), self.known.len());
            self.seen.push(Sighting { change, index, care: Care::Whole, outcome: Outcome::Fails });
            self.known.extend(failures.into_iter().map(|it| Weakness::new(it, margin, None)));
            return Ok(None);
        }
        Ok(last)
    }

    /// Finds what a change that has passed costs.
    fn weigh(&mut self, fit: &Fit, check: Check, everyday: Everyday) -> Result<Cure, Flaw> {
        let (change, role) = (&fit.change, fit.role);
        let model = change.apply(&self.setup.model)?;
        if let Some(size) = self.beyond().filter(|_| !menu::bounds_work(role)) {
            let system = self.known[0].failure.settings.and(&size).apply(&model)?.system();
            let system = system.map(|system| change.ruled(&self.setup.model, system));
            let run = system.and_then(|it| self.finish(it.trial().seed(self.setup.seed), None));
            if run.is_ok_and(|run| matches!(run.verdict, Verdict::Metastable { .. })) {
                return Err(Flaw::Postpones(size));
            }
        }
        let run = self.finish(self.trial(change, 0)?, None)?;
        if run.verdict.is_metastable() {
            return Err(Flaw::Fails(Box::new(self.known[0].clone())));
        }
        let back_at = run.verdict.recovered_at().unwrap_or(run.shock_steps.end);
        Ok(Cure {
            settings: change.settings(&model),
            change: change.clone(),
            further: fit.further.clone(),
            role,
            system: change.system(&self.setup.model)?,
            lost: self.days.lost(&run, back_at)?,
            recovery: back_at.saturating_sub(run.shock_steps.end),
            everyday,
            margins: self.days.margins.clone(),
            check,
            risk: Default::default(),
        })
    }

    /// A size of shock well past the hardest, as far as its parameter allows.
    fn beyond(&self) -> Option<Settings> {
        let axis =
            Axis::parse(&self.setup.model, self.study.shock.as_ref()?, Grain::Search).ok()?;
        let most = axis.parameter.high.as_ref().and_then(Value::number).unwrap_or(f64::INFINITY);
        let size = axis.parameter.nearest((BEYOND * axis.value(axis.last).number()?).min(most))?;
        Some(Settings(vec![(axis.parameter.name.clone(), size)]))
    }
}

/// Of `members` that hold together, the first few that do, less any that is then needless.
fn fewest(mut members: Vec<usize>, mut holds: impl FnMut(&[usize]) -> bool) -> Vec<usize> {
    let enough = (1..members.len()).find(|count| holds(&members[..*count]));
    members.truncate(enough.unwrap_or(members.len()));
    for place in (0..members.len().saturating_sub(1)).rev() {
        let rest = [&members[..place], &members[place + 1..]].concat();
        if holds(&rest) {
            members = rest;
        }
    }
    members
}
