//! The course of a check: which trial comes next, and when there have been enough.

use std::time::Duration;

use super::failure::{Failure, Kind};
use super::inquiry::{Inquiry, LONG_RECOVERY};
use super::plan::{LONG, extras};
use super::record::{Aim, Entry};
use crate::analysis::judge::too_slow;
use crate::analysis::prover::proof::Proof;
use crate::analysis::sweep::settings::Settings;
use crate::analysis::{effort, parallel};
use crate::error::Error;
use crate::kernel::outline::Outline;
use crate::kernel::shock::Shock;

/// The share of its own usual effort that goes into the lifetime of a system with no sites.
const RISK_EFFORT: f64 = 0.1;
/// One part in so many of the effort may go into trials beyond the plan.
const EXTRA: u64 = 100;

impl Inquiry {
    /// Goes through the plan, whose first trial is the model's own shock, until one fails.
    pub(super) fn conduct(
        &mut self,
        plan: &[Aim],
        proof: &mut Option<Proof>,
    ) -> Result<Option<Failure>, Error> {
        if self.health.trouble.is_some() {
            return self.confirm(&Aim::Shock(Shock::none(), self.seed));
        }
        self.progress.begin("trials", None);
        let (is_guess, has_parts) =
            (self.system.plan.outline.guess.is_some(), self.system.has_parts());
        // A shock that nobody chose comes last, as a smaller one would say more.
        let own = if is_guess && has_parts { None } else { self.confirm(&plan[0])? };
        let plan = [&plan[1..], &plan[..1]].concat();
        if own.is_some() && (has_parts || !self.system.plan.threats.is_empty()) {
            return Ok(own);
        }
        if !has_parts {
            let found =
                proof.insert(self.system.prove().max_work(effort::proof(self.effort)).run()?);
            self.is_proved = found.is_proved();
            // With no threats the proof covers the model's own shock, so that is watched for longer.
            if own.is_some() {
                let aim = Aim::Shock(Shock::default(), self.seed);
                return if self.is_proved { self.confirm(&aim) } else { Ok(own) };
            }
            if let Some(failure) = self.refutation(found)? {
                return self.narrow(failure).map(Some);
            }
        }
        // After a slow recovery, a shorter shock may yet say more.
        let (mut found, mut most) = (None, None);
        loop {
            let is_open = |aim: &&Aim| match aim {
                Aim::Site(_, length) => most.is_none_or(|most| *length <= most),
                _ => most.is_none(),
            };
            let open = plan.iter().filter(is_open).filter(|aim| self.record.get(aim).is_none());
            match self.first_failure(&Vec::from_iter(open.cloned()), self.budget)? {
                Some(slow) if slow.kind == Kind::TooSlow && has_parts && !self.takes_any => {
                    most = slow.length().map(|length| length / 2).or(Some(Duration::ZERO));
                    found = Some(slow);
                }
                Some(failure) => return self.narrow(failure).map(Some),
                None if found.is_some() => return Ok(found),
                None => break,
            }
        }
        if let Some(failure) = self.time_the_slowest()? {
            return Ok(Some(failure));
        }
        let long = (LONG_RECOVERY / self.system.time(1.0)) as u64;
        (0..self.system.plan.outline.sites.len()).for_each(|it| self.record.doubt_luck(it, long));
        if let Some(failure) = self.try_extras()? {
            return Ok(Some(failure));
        }
        let Outline { sites, components, .. } = &self.system.plan.outline;
        if sites.iter().any(|it| it.has_threshold && components[it.component].relapse.is_some()) {
            self.record.doubt_rounds(long);
        }
        self.fall()
    }

    /// Goes beyond the plan, for as long as a small share of the effort lasts.
    fn try_extras(&mut self) -> Result<Option<Failure>, Error> {
        let budget = self.budget.min(self.record.work + self.budget / EXTRA);
        match self.first_failure(&extras(self), budget)? {
            Some(failure) => self.narrow(failure).map(Some),
            None => self.time_the_slowest(),
        }
    }

    /// A quick run can take a lull for the end, so the slowest recovery is timed in full. Where
    /// any answer will do, that is only if it comes near the limit.
    fn time_the_slowest(&mut self) -> Result<Option<Failure>, Error> {
        let (limit, takes_any) = (too_slow(&self.system, 0, self.recover_within), self.takes_any);
        let matters =
            |it: &Entry| !it.is_confirmed && (!takes_any || it.recovery > Some(limit / 4));
        while let Some((aim @ Aim::Site(..), entry)) =
            self.record.slowest().filter(|(_, it)| matters(it))
        {
            if let Some(failure) = self.time(&aim.clone(), entry.recovery.unwrap_or(0))? {
                return self.narrow(failure).map(Some);
            }
        }
        Ok(None)
    }

    /// The prover's counterexample. That bad luck alone can keep it down says nothing of how soon.
    fn refutation(&self, proof: &Proof) -> Result<Option<Failure>, Error> {
        let found =
            proof.counterexample().filter(|it| !it.is_random() || *it.shock() != Shock::none());
        let Some(found) = found else { return Ok(None) };
        let run =
            found.perform(self.system.trial().seed(self.seed), found.verify(&self.system)?)?;
        let kind = if found.is_random() || !run.verdict.is_metastable() {
            Kind::Refuted
        } else {
            Kind::StaysDown
        };
        Ok(Some(self.failure(
            &Aim::Shock(found.shock().clone(), self.seed),
            Settings::default(),
            run,
            kind,
        )))
    }

    /// A fall by chance. Where there are sites, their shocks do all that chance can and more, so it
    /// is sought only if a calm run fell, or the system is so slow that they may not.
    fn fall(&mut self) -> Result<Option<Failure>, Error> {
        let (sites, has_parts) = (&self.system.plan.outline.sites, self.system.has_parts());
        let is_covered = self.is_proved || has_parts && sites.iter().all(|it| it.outlasts <= LONG);
        if !self.health.is_random() || is_covered && self.health.falls == 0 {
            return Ok(None);
        }
        let risk = self.system.risk().seed(self.seed).rough(RISK_EFFORT * self.effort).run()?;
        if !risk.is_a_danger() && self.health.falls == 0 {
            return Ok(None);
        }
        if has_parts && self.health.falls == 0 && !risk.is_likely() {
            self.record.doubt_chance();
            return Ok(None);
        }
        let calm = self.system.trial().shock(Shock::none()).seed(self.seed);
        Ok(Some(Failure::by_chance(risk.fall().unwrap_or(calm).run()?)))
    }

    /// The first of `aims` that fails, of those that are begun before the work comes to `budget`.
    pub(super) fn first_failure(
        &mut self,
        mut aims: &[Aim],
        budget: u64,
    ) -> Result<Option<Failure>, Error> {
        loop {
            let entries = parallel::until(
                aims.len(),
                budget.saturating_sub(self.record.work),
                |index| self.screen(&aims[index]),
                |entry| entry.as_ref().map_or(0, |entry| entry.work),
                |entry| !entry.as_ref().is_ok_and(|entry| !entry.needs_confirming()),
            );
            let (made, mut suspect) = (entries.len(), None);
            for (aim, entry) in aims.iter().zip(entries) {
                let entry = entry?;
                suspect = entry.needs_confirming().then_some(aim);
                self.record.add(aim, entry);
            }
            let Some(aim) = suspect else { return Ok(None) };
            if let Some(failure) =
                self.glimpse(aim)?.map_or_else(|| self.confirm(aim), |it| Ok(Some(it)))?
            {
                return Ok(Some(failure));
            }
            aims = &aims[made..];
        }
    }
}
