//! Checks a change on what its search did not use, before it is offered.

use super::case::{Case, Cases};
use super::knob::{Move, changes};
use super::lab::{Lab, Showing, passes};
use crate::analysis::prover::proof::Proof;
use crate::analysis::risk::lifetime::Risk;
use crate::analysis::run::Run;
use crate::analysis::sweep::loss::Cost;
use crate::analysis::sweep::settings::Settings;
use crate::analysis::trial::Trial;
use crate::error::Error;
use crate::kernel::rule::Rule;
use crate::kernel::system::System;

/// How far past its edge a value is set, in each round. A round follows a failed check.
const MARGINS: [f64; 4] = [1.1, 1.4, 2.0, 4.0];
const RISK_EFFORT: f64 = 0.1;
/// Where there is no proof, up to so many more shocks are drawn, within so many steps and messages.
const DRAWS: u64 = 1_000;
const DRAW_WORK: u64 = 10_000_000;

/// A change after which the system recovered from every shock tried.
#[derive(Clone, Debug)]
pub struct Cure {
    pub(crate) moves: Vec<Move>,
    pub(crate) settings: Settings,
    pub(crate) rule: Option<Rule>,
    pub(crate) system: System,
    pub(crate) lost: Option<f64>,
    /// The steps from the end of the model's own shock until it has recovered.
    pub(crate) recovery: u64,
    pub(crate) calm: Cost,
    pub(crate) check: Check,
    round: usize,
}

/// What a change was checked by.
#[derive(Clone, Debug, Default)]
pub(crate) struct Check {
    /// How many runs it recovered in, none of which the search had made.
    pub(crate) runs: usize,
    pub(crate) proof: Option<Proof>,
    pub(crate) risk: Option<Risk>,
}

/// Why a change that held in the search is not offered.
#[derive(Clone, Debug)]
pub(crate) enum Flaw {
    Fails(Case),
    /// It only moves the tipping point, to short of this case.
    Postpones(Case),
    Refuted(Case),
    Falls(Box<Risk>),
    Breaks(Error),
}

/// A change with its margin, and what was wrong with it.
pub(crate) type Rejection = (Vec<Move>, Flaw);

pub(super) struct Checker<'a> {
    pub(super) lab: &'a Lab,
    pub(super) cases: &'a Cases,
    /// What the prover may spend on one change.
    pub(super) work: u64,
}

impl Cure {
    /// What `moves` cost, by their run under the model's `own` shock. Nothing is checked yet.
    fn of(moves: &[Move], own: &Run) -> Result<Self, Error> {
        let (system, at) = (&own.system, own.verdict.recovered_at().unwrap_or(own.shock_steps.end));
        let (calm, (settings, rule)) = (Cost::of(system, own.seed)?, changes(moves));
        Ok(Self {
            moves: moves.to_vec(),
            settings,
            rule,
            system: system.clone(),
            lost: calm.lost(system, &own.shock, own.seed, at)?,
            recovery: at.saturating_sub(own.shock_steps.end),
            calm,
            check: Check::default(),
            round: 0,
        })
    }

    /// The parameters that it sets. A rule sets none.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// The requests that fail from the start of the model's own shock until it has recovered.
    /// `None` if the model watches no `goodput`.
    pub fn lost(&self) -> Option<f64> {
        self.lost
    }

    /// The proof that it recovers from every shock of its adversary, if one could be made.
    pub fn proof(&self) -> Option<&Proof> {
        self.check.proof.as_ref()
    }

    /// How long it lasts with no shock, if it is random and was not proved.
    pub fn risk(&self) -> Option<&Risk> {
        self.check.risk.as_ref()
    }

    /// The cured system, for any other analysis.
    pub fn system(&self) -> &System {
        &self.system
    }

    /// What it is ranked by first: the requests lost, or else the time in trouble.
    pub(super) fn harm(&self) -> f64 {
        let length = self.system.step_length().map_or(1.0, |length| length.as_secs_f64());
        self.lost.unwrap_or(self.recovery as f64 * length)
    }
}

impl Checker<'_> {
    /// Gives `moves` the least margin, from that of `round` on, with which fresh runs recover.
    pub(super) fn sample(&self, moves: &[Move], round: usize) -> Result<Cure, Rejection> {
        let mut flaw: Option<Rejection> = None;
        let mut last = (round > 0).then(|| changes(moves));
        for (round, times) in MARGINS.iter().enumerate().skip(round) {
            let mut moved = Vec::from_iter(moves.iter().map(|one| one.with_margin(*times)));
            if last.replace(changes(&moved)) == Some(changes(&moved)) {
                continue;
            }
            if changes(&moved) != changes(moves) && self.lab.show(&moved) != Showing::Holds {
                if round > 0 {
                    break;
                }
                moved = moves.to_vec();
            }
            match self.fresh(&moved, round) {
                Ok(cure) => return Ok(cure),
                Err(flaw @ Flaw::Postpones(_)) => return Err((moved, flaw)),
                Err(other) => flaw = flaw.or(Some((moved, other))),
            }
        }
        Err(flaw.unwrap_or_else(|| (moves.to_vec(), Flaw::Fails(self.lab.own.clone()))))
    }

    /// Only what it takes to rank `moves`, which leaves their sample to `confirm`.
    pub(super) fn weigh(&self, moves: &[Move]) -> Result<Cure, Rejection> {
        let own = self.lab.trial(moves, &self.lab.own).and_then(Trial::run);
        own.and_then(|own| Cure::of(moves, &own)).map_err(|error| (moves.to_vec(), error.into()))
    }

    /// Adds a proof or a lifetime to `cure`, with a wider margin if it takes that.
    pub(super) fn confirm(&self, cure: Cure, is_sampled: bool) -> Result<Cure, Rejection> {
        let cure = if is_sampled { cure } else { self.sample(&cure.moves, 0)? };
        match self.deep(&cure.system, cure.check.clone()) {
            Ok(check) => Ok(Cure { check, ..cure }),
            Err(flaw) => {
                let wider = self.sample(&cure.moves, cure.round + 1);
                wider.and_then(|wider| self.confirm(wider, true)).map_err(|_| (cure.moves, flaw))
            }
        }
    }

    pub(super) fn fresh(&self, moves: &[Move], round: usize) -> Result<Cure, Flaw> {
        let lab = self.lab;
        let own = lab.trial(moves, &lab.own)?.run()?;
        let (system, run) = (&own.system, |case: &Case| lab.trial(moves, case)?.run());
        let beyond = self.cases.beyond();
        let is_beyond = |case: &&Case| run(case).is_ok_and(|run| run.verdict.is_metastable());
        if let Some(case) = beyond.iter().find(is_beyond) {
            return Err(Flaw::Postpones(case.clone()));
        }
        let (cases, mut seen) = (self.cases.held_out(round as u64), Vec::new());
        for case in &cases {
            // With no chance in it, another seed is no other run.
            let print = (&case.settings, case.shock(system), own.random.then_some(case.seed));
            if !seen.contains(&print) && lab.system(moves, case).is_ok() {
                seen.push(print);
                if !passes(&run(case)?) {
                    return Err(Flaw::Fails(case.clone()));
                }
            }
        }
        let is_own = |(settings, shock, seed): &&(_, _, Option<u64>)| {
            seed.is_none()
                && lab
                    .cases
                    .iter()
                    .any(|it| (&it.settings, &it.shock(system)) == (*settings, shock))
        };
        let runs = seen.len() - seen.iter().filter(is_own).count() + beyond.iter().len();
        Ok(Cure { check: Check { runs, ..Check::default() }, round, ..Cure::of(moves, &own)? })
    }

    pub(super) fn deep(&self, system: &System, mut check: Check) -> Result<Check, Flaw> {
        let seed = self.cases.seed;
        let proof = system.prove().max_work(self.work).run().ok();
        match proof.as_ref().and_then(Proof::counterexample) {
            // That bad luck can keep it down says nothing of how soon. Its lifetime does.
            Some(found) if !found.is_random() || !found.shock().strikes().is_empty() => {
                return Err(Flaw::Refuted(Case::given(found.shock().clone(), seed)));
            }
            _ => check.proof = proof.filter(Proof::is_proved),
        }
        let (mut seen, mut work) = (Vec::new(), 0);
        for case in
            (0..DRAWS).map(|number| self.cases.drawn(number)).filter(|_| check.proof.is_none())
        {
            let shock = case.shock(system);
            if work < DRAW_WORK && !seen.contains(&shock) {
                let run = system.trial().shock(shock.clone()).seed(case.seed).run()?;
                if !passes(&run) {
                    return Err(Flaw::Fails(Case::given(shock, case.seed)));
                }
                work += run.traffic.sent + DRAW_WORK / DRAWS / 10 + 20 * run.steps();
                seen.push(shock);
            }
        }
        check.runs += seen.len();
        let risk = system.risk().seed(seed.wrapping_add(1)).rough(RISK_EFFORT).run()?;
        if risk.is_a_danger() {
            return Err(Flaw::Falls(Box::new(risk)));
        }
        self.lab.progress.advance(1);
        Ok(Check { risk: risk.health.is_random().then_some(risk), ..check })
    }
}

impl From<Error> for Flaw {
    fn from(error: Error) -> Self {
        Self::Breaks(error)
    }
}
