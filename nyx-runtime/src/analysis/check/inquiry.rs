//! Makes one trial of a check, as cheaply or as surely as is asked, and says how it stands.

use std::sync::Arc;
use std::time::Duration;

use super::failure::{Failure, Kind};
use super::record::{Aim, Entry, Record, Standing};
use super::{CheckSearch, Source};
use crate::analysis::conditions::Length;
use crate::analysis::effort;
use crate::analysis::judge::health::Health;
use crate::analysis::judge::too_slow;
use crate::analysis::progress::Progress;
use crate::analysis::run::Run;
use crate::analysis::sweep::axis::Axis;
use crate::analysis::sweep::remedies::studied_shock;
use crate::analysis::sweep::settings::Settings;
use crate::analysis::track::most_steps;
use crate::analysis::trial::Trial;
use crate::analysis::verdict::Verdict;
use crate::error::{Error, ErrorKind};
use crate::kernel::rule::Rule;
use crate::kernel::shock::{Shock, Strike};
use crate::kernel::system::System;
use crate::parameters::{AnyModel, Family, Value};

/// The patiences after a shock in which a run shows where it is heading.
const GLANCE: u64 = 6;
/// How many times its shock a glimpse of a failure lasts.
const GLIMPSE: f64 = 5.0;
/// The seconds from which a recovery that hangs on luck is not trusted.
pub(super) const LONG_RECOVERY: f64 = 60.0;

#[derive(Clone)]
pub(super) struct Inquiry {
    model: Option<AnyModel>,
    rule: Option<Rule>,
    pub(super) system: System,
    pub(super) health: Arc<Health>,
    /// What sizes the model's own shock.
    pub(super) axis: Option<Axis>,
    pub(super) seed: u64,
    pub(super) effort: f64,
    pub(super) budget: u64,
    pub(super) recover_within: Option<Duration>,
    pub(super) record: Record,
    /// Stand-ins that run alike share their calm steps.
    stand_ins: Arc<Family>,
    /// Any failure will do, however large.
    pub(super) takes_any: bool,
    /// It is known to recover from its adversary's shocks in the end.
    pub(super) is_proved: bool,
    pub(super) progress: Progress,
}

impl Inquiry {
    pub(super) fn new(search: CheckSearch) -> Result<Self, Error> {
        let CheckSearch { source, seed, effort, recover_within, rule, takes_any, progress, .. } =
            search;
        let budget = effort::work(effort)?;
        let (system, model) = match source {
            Source::Model(model) => (ruled(&model, rule)?, Some(model)),
            Source::System(system) => (system, None),
        };
        if recover_within.is_some() && system.step_length().is_none() {
            return Err(Error::input(
                "a limit on the time to recover needs steps that have a length, and this model's have none",
            ));
        }
        let axis = model.as_ref().map(|model| studied_shock(model, &model.study()?)).transpose()?;
        let stand_ins = Arc::<Family>::default();
        Ok(Self {
            health: Health::of(&system, None)?,
            system: stand_ins.adopt(system),
            axis: axis.flatten(),
            record: Record::default(),
            is_proved: false,
            takes_any,
            model,
            rule,
            seed,
            effort,
            budget,
            recover_within,
            stand_ins,
            progress,
        })
    }

    /// Where any failure will do, a site's trial that did not hold on a stand-in is not run to its end on
    /// the whole model. It is enough that that is still down after some time.
    pub(super) fn glimpse(&mut self, aim: &Aim) -> Result<Option<Failure>, Error> {
        let has_failed =
            self.takes_any && self.record.get(aim).is_some_and(Entry::needs_confirming);
        let (Aim::Site(_, length), true) = (aim, has_failed) else { return Ok(None) };
        let Ok((settings, trial)) = self.trial(aim) else { return Ok(None) };
        let seconds = (GLIMPSE * length.as_secs_f64()).max(LONG_RECOVERY);
        let steps = (seconds / trial.system.time(1.0)) as u64;
        let run = Trial { length: Length::Within(steps), ..trial }.run()?;
        self.record.work += run.work;
        let kind = match run.verdict {
            Verdict::Recovered { .. } => return Ok(None),
            _ if run.steps() >= run.shock_steps.end + steps => Kind::TooSlow,
            Verdict::Metastable { .. } => Kind::StaysDown,
            _ => return Ok(None),
        };
        Ok(Some(self.failure(aim, settings, run, kind)))
    }

    /// A trial's failure on its stand-in, which is not confirmed.
    pub(super) fn suspect(&mut self, aim: &Aim) -> Option<Failure> {
        let (settings, trial) = (self.settings(aim)?, self.on_stand_in(aim)?.ok()?);
        let run = Trial { length: Length::Briefly, ..trial }.run().ok()?;
        self.record.work += run.work;
        let kind = match self.entry(aim, &Ok(run.clone())).ok()?.standing {
            Standing::StaysDown => Kind::StaysDown,
            Standing::TooSlow => Kind::TooSlow,
            _ => return None,
        };
        Some(Failure { system: self.system.clone(), ..self.failure(aim, settings, run, kind) })
    }

    /// Runs a trial as cheaply as the model allows.
    pub(super) fn screen(&self, aim: &Aim) -> Result<Entry, Error> {
        if let Some(known) = self.record.get(aim) {
            return Ok(Entry { work: 0, ..known.clone() });
        }
        match self.on_stand_in(aim) {
            Some(Ok(trial)) => self.quickly(aim, Ok(trial)),
            // The scaled system is not true to this shock, and no other can be run.
            Some(Err(error)) if self.system.scale() > 1.0 => self.quickly(aim, Err(error)),
            _ => self.on_whole(aim),
        }
    }

    fn on_stand_in(&self, aim: &Aim) -> Option<Result<Trial, Error>> {
        let (Aim::Site(site, length), None, None) = (aim, self.rule, aim.extra()) else {
            return None;
        };
        let make = self.system.plan.outline.sites[*site].stand_in.as_ref()?;
        Some(make(*length).map(|system| {
            let system = self.stand_ins.adopt(system);
            self.health.lend(&self.system, &system);
            system.trial().seed(self.seed)
        }))
    }

    /// Confirms a trial that held, after a `recovery` of so many steps. If the whole model cannot be
    /// run for long enough, it will do that the full judge passes its stand-in.
    pub(super) fn time(&mut self, aim: &Aim, recovery: u64) -> Result<Option<Failure>, Error> {
        if recovery > most_steps(&self.system) / 3
            && let Some(Ok(trial)) = self.on_stand_in(aim)
            && let entry @ Entry { standing: Standing::Holds, .. } =
                self.entry(aim, &trial.run())?
        {
            self.record.add(aim, Entry { is_confirmed: true, ..entry });
            return Ok(None);
        }
        self.confirm(aim)
    }

    /// Runs a trial on the whole model, until the answer is known.
    pub(super) fn on_whole(&self, aim: &Aim) -> Result<Entry, Error> {
        self.quickly(aim, self.trial(aim).map(|(_, trial)| trial))
    }

    fn quickly(&self, aim: &Aim, trial: Result<Trial, Error>) -> Result<Entry, Error> {
        let run = trial.and_then(|trial| {
            let span = trial
                .system
                .schedule(&trial.shock)?
                .iter()
                .map(|it| it.steps.end - it.steps.start)
                .max();
            let limit = too_slow(&trial.system, span.unwrap_or(0), self.recover_within);
            let length = Length::to_recover_in(limit, trial.system.plan.patience);
            let is_timed = trial.system.has_parts() || matches!(aim, Aim::Site(..));
            Trial { length: if is_timed { length } else { trial.length }, ..trial }.run()
        });
        self.progress.advance(1);
        self.entry(aim, &run)
    }

    /// Whether a short run leaves it on the way to the same `failure`. That is only a guess, so
    /// nothing is recorded unless the run has recovered.
    pub(super) fn seems_down(&mut self, aim: &Aim, failure: &Failure) -> Result<bool, Error> {
        let steps = GLANCE
            * self.system.plan.patience.max(failure.run.shock_steps.clone().count() as u64 / 2);
        let run =
            self.trial(aim).and_then(|(_, it)| Trial { length: Length::Within(steps), ..it }.run());
        let entry = self.entry(aim, &run)?;
        match entry.standing {
            Standing::Holds => self.record.add(aim, entry),
            _ => self.record.work += entry.work,
        }
        Ok(run.is_ok_and(|run| {
            let at = |step: usize| failure.run.worst.map(|worst| run.series.row(step)[worst]);
            !run.verdict.is_recovered()
                && at(run.series.len() - 1)
                    >= at(run.series.len() * 3 / 4).map(|it| it.max(f64::MIN_POSITIVE))
        }))
    }

    /// Runs a trial as `nyx run` would, and gives its failure if it has one.
    pub(super) fn confirm(&mut self, aim: &Aim) -> Result<Option<Failure>, Error> {
        let (settings, run) = match self.trial(aim) {
            Ok((settings, trial)) => (settings, trial.run()),
            Err(error) => (Settings::default(), Err(error)),
        };
        let entry = Entry { is_confirmed: true, ..self.entry(aim, &run)? };
        let kind = match entry.standing {
            Standing::StaysDown => Some(Kind::StaysDown),
            Standing::TooSlow => Some(Kind::TooSlow),
            _ => None,
        };
        self.record.add(aim, entry);
        let failure = kind.zip(run.ok()).map(|(kind, run)| self.failure(aim, settings, run, kind));
        failure.iter().for_each(|failure| self.progress.found(failure.headline()));
        Ok(failure)
    }

    pub(super) fn failure(&self, aim: &Aim, settings: Settings, run: Run, kind: Kind) -> Failure {
        let site = match aim {
            Aim::Site(site, _) => Some(*site),
            Aim::Shock(shock, _) if !shock.declared => None,
            _ => self.system.plan.outline.own,
        };
        let kind = match run.verdict {
            Verdict::Unhealthy { .. } => Kind::Unhealthy,
            _ if run.fell_at.is_some() && kind != Kind::Refuted => Kind::Falls,
            _ => kind,
        };
        Failure { aim: aim.clone(), kind, settings, system: run.system.clone(), run, site }
    }

    fn entry(&self, aim: &Aim, run: &Result<Run, Error>) -> Result<Entry, Error> {
        let run = match run {
            Ok(run) => run,
            Err(error)
                if error.kind() == ErrorKind::Input
                    && *aim != Aim::Shock(Shock::default(), self.seed) =>
            {
                let standing = Standing::Doubtful(error.to_string());
                return Ok(Entry {
                    standing,
                    verdict: None,
                    recovery: None,
                    wait: 0,
                    is_confirmed: false,
                    work: 0,
                });
            }
            Err(error) => return Err(error.clone()),
        };
        let (shock, watched) = (&run.shock_steps, run.steps().saturating_sub(run.shock_steps.end));
        let limit = run.time_allowed(self.recover_within);
        let standing = match &run.verdict {
            Verdict::Metastable { .. } if self.is_covered(aim) => Standing::TooSlow,
            Verdict::Metastable { .. } | Verdict::Unhealthy { .. } => Standing::StaysDown,
            _ if (run.harmless || shock.is_empty())
                && run.health.trouble.is_none()
                && !matches!(aim, Aim::Site(..)) =>
            {
                Standing::Empty
            }
            Verdict::Recovered { .. } if run.is_too_slow(self.recover_within) => Standing::TooSlow,
            Verdict::Recovered { .. } => Standing::Holds,
            Verdict::Recovering { .. } if watched > limit => Standing::TooSlow,
            Verdict::Inconclusive { .. } if run.ends_down_for(limit) => Standing::TooSlow,
            Verdict::Inconclusive { reason } => Standing::Doubtful(reason.clone()),
            _ => Standing::Doubtful(
                "it was still on its way back when the run had to stop".to_owned(),
            ),
        };
        // A stand-in's steps may have another length.
        let pace = run.system.time(1.0) / self.system.time(1.0);
        let paced = |steps: u64| (steps as f64 * pace).round() as u64;
        let (recovery, wait) = (run.recovery().map(paced), paced(run.longest_wait));
        let verdict =
            Some(run.verdict.clone()).filter(|_| !run.harmless || standing == Standing::Empty);
        Ok(Entry { standing, verdict, recovery, wait, is_confirmed: false, work: run.work })
    }

    /// Whether a proof says that it recovers from this in the end.
    fn is_covered(&self, aim: &Aim) -> bool {
        let is_drawn = |shock: &Shock| !shock.declared || self.system.plan.threats.is_empty();
        self.is_proved && matches!(aim, Aim::Shock(shock, _) if is_drawn(shock))
    }

    /// The settings that make `aim` the model's own shock, if it has any.
    pub(super) fn settings(&self, aim: &Aim) -> Option<Settings> {
        let (model, axis) = self.model.as_ref().zip(self.axis.as_ref())?;
        match aim {
            Aim::Site(site, length) => {
                let texts = self.system.plan.outline.sites[*site].settings.as_ref()?;
                let length =
                    Settings(vec![(axis.parameter.name.clone(), Value::Duration(*length))]);
                Some(Settings::parse(model, texts).ok()?.and(&length))
            }
            Aim::Sized(place) => Some(axis.setting(*place)),
            Aim::Shock(..) => None,
        }
    }

    fn trial(&self, aim: &Aim) -> Result<(Settings, Trial), Error> {
        let seed = self.seed.wrapping_add(aim.extra().unwrap_or(0));
        if let Some((settings, model)) = self.settings(aim).zip(self.model.as_ref()) {
            let system = ruled(&settings.apply(model)?, self.rule).map_err(|error| {
                match (aim, error.kind()) {
                    (Aim::Sized(_), ErrorKind::Model) => {
                        Error::input(format!("its `Study` goes so far, but {error}"))
                    }
                    _ => error,
                }
            })?;
            return Ok((settings, system.trial().seed(seed)));
        }
        let mut trial = self.system.trial().seed(seed);
        match aim {
            Aim::Site(site, length) => {
                let site = &self.system.plan.outline.sites[*site];
                let steps = length.div_duration_f64(self.system.step_length().unwrap_or(*length));
                let steps = site.start..site.start + (steps.round() as u64).max(1);
                trial.shock = Shock::of(vec![Strike {
                    threat: site.name.clone(),
                    values: Vec::new(),
                    steps,
                }]);
            }
            Aim::Shock(shock, seed) => (trial.shock, trial.seed) = (shock.clone(), *seed),
            Aim::Sized(_) => {}
        }
        if self.is_covered(aim) {
            trial.length = Length::Patiently;
        }
        Ok((Settings::default(), trial))
    }
}

impl Entry {
    /// Whether a quick run, or one of a stand-in, has left anything to be said against the system.
    pub(super) fn needs_confirming(&self) -> bool {
        self.verdict.is_some() && !matches!(self.standing, Standing::Holds | Standing::Empty)
    }
}

fn ruled(model: &AnyModel, rule: Option<Rule>) -> Result<System, Error> {
    let system = model.system()?;
    Ok(if rule.is_some() { model.family.adopt(system.under(rule)) } else { system })
}
