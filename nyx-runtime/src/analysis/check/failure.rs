//! The one failure that every later analysis starts from.

use std::time::Duration;

use super::record::Aim;
use crate::analysis::run::Run;
use crate::analysis::sweep::settings::Settings;
use crate::analysis::trial::Trial;
use crate::error::Error;
use crate::kernel::shock::Shock;
use crate::kernel::system::System;
use crate::parameters::AnyModel;

/// A run that did not come back, or not in time.
#[derive(Clone, Debug)]
pub struct Failure {
    pub(crate) aim: Aim,
    pub(crate) kind: Kind,
    /// They make its shock the model's own. With none, the run's shock says all.
    pub(crate) settings: Settings,
    /// The whole model. It is the run's own, unless a cure's search has only seen a stand-in fail.
    pub(crate) system: System,
    pub(crate) run: Run,
    /// The outline's site that was struck, or the one most like it.
    pub(crate) site: Option<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    StaysDown,
    TooSlow,
    Unhealthy,
    /// Chance alone tips it over.
    Falls,
    /// Only the prover's choice of draws shows it.
    Refuted,
}

impl Failure {
    /// A failure that some other analysis came upon, in a model with these `settings`.
    pub(crate) fn seen(settings: Settings, run: Run) -> Self {
        let site = run.system.plan.outline.own.filter(|_| run.shock.declared);
        let kind = if run.fell_at.is_some() { Kind::Falls } else { Kind::StaysDown };
        Self {
            aim: Aim::Shock(run.shock.clone(), run.seed),
            kind,
            settings,
            system: run.system.clone(),
            run,
            site,
        }
    }

    pub(crate) fn by_chance(run: Run) -> Self {
        Self { kind: Kind::Falls, ..Self::seen(Settings::default(), run) }
    }

    /// The kind of shock, such as `outage`, or a threat's name. It is `own` for a model's own shock
    /// that has no name, and `none` if it fails with no shock.
    pub fn shock(&self) -> &str {
        match (self.site, self.run.shock.strikes().first()) {
            _ if !self.needs_shock() => "none",
            (Some(site), _) => self.system.plan.outline.sites[site].kind,
            (None, Some(strike)) => strike.threat(),
            (None, None) => "own",
        }
    }

    /// The name of the component that was struck, if the model has an outline.
    pub fn on(&self) -> Option<&str> {
        let outline = &self.system.plan.outline;
        let site = self.site.filter(|_| self.needs_shock())?;
        Some(&outline.components[outline.sites[site].component].name)
    }

    /// How long the shock lasted, if steps have a length.
    pub fn length(&self) -> Option<Duration> {
        let steps = u32::try_from(self.run.shock_steps.end - self.run.shock_steps.start).ok()?;
        match self.aim {
            _ if !self.needs_shock() => None,
            Aim::Site(_, length) => Some(length),
            _ => self.run.system.step_length().map(|step| step * steps),
        }
    }

    /// The parameters with which the model's own shock shows it. If the model has none for this
    /// shock, [`Run::shock`] says what it was.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// The run that shows it.
    pub fn run(&self) -> &Run {
        &self.run
    }

    /// Whether it takes too long to come back, and was not shown to stay down.
    pub(crate) fn is_slow(&self) -> bool {
        self.kind == Kind::TooSlow && !self.run.verdict.is_metastable()
    }

    pub(crate) fn needs_shock(&self) -> bool {
        !matches!(self.kind, Kind::Unhealthy | Kind::Falls) && self.run.shock != Shock::none()
    }

    /// The same shock and seed, on a model with other settings, whose steps may have another length.
    pub(crate) fn trial(&self, model: &AnyModel) -> Result<Trial, Error> {
        let (system, mut shock) = (self.settings.apply(model)?.system()?, self.run.shock.clone());
        if let Some((old, new)) = self.run.system.step_length().zip(system.step_length()) {
            let moved = |step: u64| (step as f64 * old.div_duration_f64(new)).round() as u64;
            shock
                .strikes
                .iter_mut()
                .for_each(|it| it.steps = moved(it.steps.start)..moved(it.steps.end));
        }
        Ok(system.trial().shock(shock).seed(self.run.seed))
    }

    /// The same on a stand-in for a changed `system`.
    pub(crate) fn on_stand_in(&self, system: &System) -> Option<Trial> {
        let Aim::Site(site, length) = self.aim else { return None };
        let name = &self.system.plan.outline.sites[site].name;
        let site = system.plan.outline.sites.iter().find(|site| site.name == *name)?;
        Some(site.stand_in.as_ref()?(length).ok()?.trial().seed(self.run.seed))
    }
}
