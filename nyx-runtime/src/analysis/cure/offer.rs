//! Ranks the changes that held in the search, and checks the best until enough have passed.

use super::check::{Checker, Cure, Rejection};
use super::knob::Move;
use super::lab::Lab;
use crate::analysis::judge::health::Health;
use crate::analysis::parallel;
use crate::analysis::sweep::axis::{Axis, Grain};
use crate::analysis::sweep::loss::{Cost, bands};
use crate::analysis::sweep::settings::Settings;
use crate::parameters::Study;
use crate::sorting::Arrange;

/// The most settings, rules and additions of capacity that are offered, in full and in brief.
const OFFERED: [[usize; 3]; 2] = [[6, 3, 2], [3, 1, 1]];

#[derive(Default)]
pub(super) struct Offer {
    pub(super) offered: [Vec<Cure>; 3],
    pub(super) unchecked: Vec<Cure>,
    pub(super) rejected: Vec<Rejection>,
}

/// The least harm first, then the least cost in calm times, and then the smallest change.
fn rank(cures: &mut Vec<Cure>) {
    let harms = bands(&Vec::from_iter(cures.iter().map(Cure::harm)));
    let messages = bands(&Vec::from_iter(cures.iter().map(|cure| cure.calm.messages)));
    let key = |(index, cure): (usize, Cure)| {
        let size = cure.moves.iter().map(Move::size).sum();
        let failing = cure.calm.failing.unwrap_or_default();
        ([harms[index], failing, messages[index], cure.moves.len() as f64, size], cure)
    };
    let mut keyed = Vec::from_iter(cures.drain(..).enumerate().map(key));
    keyed.arrange_by(|a, b| a.0.partial_cmp(&b.0).unwrap_or(std::cmp::Ordering::Equal));
    cures.extend(keyed.into_iter().map(|(_, cure)| cure));
}

/// Whether `cure` makes the system healthy at a load well past what it could ever take.
fn adds_capacity(lab: &Lab, study: &Study, cure: &Cure) -> bool {
    let copes = |settings: &Settings| {
        let axis = Axis::parse(&lab.model, study.load.as_ref()?, Grain::Search).ok()?;
        let system =
            settings.and(&axis.setting(axis.last)).apply(&lab.model).ok()?.system().ok()?;
        let failing = Cost::of(&system, lab.own.seed).ok()?.failing;
        Some(failing == Some(0.0) && Health::of(&system, None).ok()?.trouble.is_none())
    };
    cure.moves.iter().any(Move::adds_capacity)
        || (copes(&cure.settings), copes(&Settings::default())) == (Some(true), Some(false))
            && cure.calm.messages > 0.95 * lab.calm.messages
}

impl Offer {
    pub(super) fn fill(&mut self, checker: &Checker<'_>, study: &Study, found: Vec<Vec<Move>>) {
        let is_brief = checker.lab.is_brief;
        let most = OFFERED[usize::from(is_brief)];
        let kind = |cure: Cure| match cure.rule {
            Some(_) => (1, cure),
            None => (2 * usize::from(adds_capacity(checker.lab, study, &cure)), cure),
        };
        let first = |moves: &Vec<Move>| {
            if is_brief { checker.weigh(moves) } else { checker.sample(moves, 0) }
        };
        let sampled = parallel::map(&found, |moves| first(moves).map(kind));
        let mut waiting: [Vec<Cure>; 3] = Default::default();
        for result in sampled {
            match result {
                Ok((kind, cure)) => waiting[kind].push(cure),
                Err(rejection) => self.rejected.push(rejection),
            }
        }
        checker.lab.progress.begin("checks", None);
        for ((mut waiting, offered), most) in waiting.into_iter().zip(&mut self.offered).zip(most) {
            rank(&mut waiting);
            while offered.len() < most && !waiting.is_empty() {
                let next = Vec::from_iter(waiting.drain(..waiting.len().min(most - offered.len())));
                for result in parallel::map(next, |cure| checker.confirm(cure, !is_brief)) {
                    match result {
                        Ok(cure) => offered.push(cure),
                        Err(rejection) => self.rejected.push(rejection),
                    }
                }
            }
            rank(offered);
            self.unchecked.append(&mut waiting);
        }
    }
}
