//! The runs with no shock from which the health of a random system is learnt.

use super::norm::Norms;
use super::period;
use super::reading::Finding;
use super::trend;
use super::watch::Watch;
use crate::analysis::track::Track;
use crate::analysis::verdict::Pattern;
use crate::error::Error;
use crate::kernel::outline::Component;
use crate::kernel::system::Plan;

/// A fall that begins within this many patiences, after one slow wait, is a fall at once.
const AT_ONCE: usize = 5;
/// The runs of a system that never stirs, of one that does, and of one that is hard to call.
const RUNS: [usize; 3] = [2, 12, 60];

/// Once calm runs have cost this much work, a few that agree will do.
const COSTLY: u64 = 2_000_000;
/// The most work for seeing whether a run that has gone down gets up again.
const FOLLOWED: u64 = 10_000_000;

/// What calm runs have shown so far.
#[derive(Debug)]
pub(super) struct Calm {
    pub(super) norms: Norms,
    pub(super) runs: usize,
    /// The steps that were run before any fall.
    pub(super) steps: u64,
    pub(super) work: u64,
    /// The runs that went down and stayed down.
    pub(super) falls: usize,
    /// The runs that went down, and got up again much later.
    pub(super) lapses: usize,
    at_once: Vec<Finding>,
    /// For each tolerance, its figure in each run that did not fall, and that run's steps.
    figures: Vec<Vec<(f64, f64)>>,
    /// For each potential.
    pub(super) spells: Vec<Spells>,
}

/// Sums over the steps in which one potential was above zero.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Spells {
    pub(super) steps: u64,
    /// The steps of the spells that lasted, the sum of their values, and that of their squares.
    lasting: [f64; 3],
    /// The period of a pattern that chance had no hand in.
    clockwork: Option<usize>,
}

impl Calm {
    pub(super) fn new(plan: &Plan, norms: Norms) -> Self {
        Self {
            norms,
            runs: 0,
            steps: 0,
            work: 0,
            falls: 0,
            lapses: 0,
            at_once: Vec::new(),
            figures: vec![Vec::new(); plan.tolerances.len()],
            spells: vec![Spells::default(); plan.potentials.len()],
        }
    }

    /// Takes in a run. If it ends in a long spell, that is followed until it is over or is a fall.
    pub(super) fn add(&mut self, mut track: Track) -> Result<(), Error> {
        let system = track.simulation.system.clone();
        let (plan, patience) = (&*system.plan, system.plan.patience as usize);
        // A patience may span a load's busiest stage, which is where its sites are struck.
        let settled =
            plan.outline.sites.first().map_or(patience, |it| patience.min(it.start as usize));
        let learn = |norms: &mut Norms, track: &Track, end: usize| {
            for (norm, column) in norms.potentials.iter_mut().zip(&plan.potentials) {
                if !track.series.is_zero(*column, 0..end) {
                    norm.learn(&track.series.column(*column, settled.min(end)..end));
                }
            }
        };
        let away = plan.potentials.iter().map(|column| track.series.away_since(*column));
        let left = away.chain(track.lap.as_ref().map(|lap| lap.start)).min().unwrap_or_default();
        let (mut fall, lapses) = (None, self.lapses);
        if track.len() - left > patience || track.lap.is_some() || track.simulation.is_full() {
            let mut norms = self.norms.clone();
            learn(&mut norms, &track, track.len());
            track.simulation.shocks.span = left as u64..left as u64;
            let watch = Watch::new(&norms).briefly();
            let mut finding = watch.until_decided(&mut track)?.0;
            // Time down that ends by itself is no fall, but it counts against the system's health.
            if matches!(finding, Finding::Failing(pattern, _) if pattern != Pattern::Diverging)
                && left > patience
            {
                let affordable = FOLLOWED * track.len() as u64 / track.simulation.work().max(1);
                finding = watch.patiently().within(affordable).until_decided(&mut track)?.0;
                self.lapses += usize::from(finding.worst().is_none());
            }
            fall = match finding {
                Finding::Recovered(_) => None,
                Finding::Failing(..) => Some(finding),
                // To be away this long is to be down, whatever the trend.
                _ => finding.worst().map(|worst| Finding::Failing(Pattern::Stuck, worst)),
            };
        }

        let end = if fall.is_some() { left } else { track.len() };
        learn(&mut self.norms, &track, if self.lapses > lapses { left } else { end });
        for (spells, column) in self.spells.iter_mut().zip(&plan.potentials) {
            if !track.series.is_zero(*column, 0..end) {
                spells.add(&track.series.column(*column, patience.min(end)..end), patience);
            }
        }
        self.runs += 1;
        self.work += track.simulation.work();
        self.steps += end as u64;
        self.falls += usize::from(fall.is_some());
        if fall.is_none() && !plan.tolerances.is_empty() {
            let summary = track.simulation.summary()?;
            for (seen, (name, _)) in self.figures.iter_mut().zip(&plan.tolerances) {
                let figure = summary.iter().find(|(known, value)| known == name && !value.is_nan());
                seen.extend(figure.map(|(_, value)| (*value, end as f64)));
            }
        }
        // An overloaded service that sheds may dip to zero for a while, and its fall is no bad luck.
        let is_bound_to = left <= AT_ONCE * patience + track.longest_wait as usize
            || plan.outline.components.iter().any(Component::is_overloaded);
        self.at_once.extend(fall.filter(|_| is_bound_to));
        Ok(())
    }

    /// Whether more runs would be unlikely to change the answer.
    pub(super) fn is_enough(&self, plan: &Plan) -> bool {
        let [few, usual, most] = RUNS;
        let margin = (2 * self.at_once.len()).abs_diff(self.runs);
        if self.usually_falls() {
            return margin >= 3 || self.runs >= most;
        }
        let estimates = || self.estimates(plan).filter(|(.., tolerance)| *tolerance > 0.0);
        let is_over =
            |(mean, error, most): (f64, f64, f64)| mean > most && mean - 3.0 * error > most / 2.0;
        let is_under =
            |(mean, error, most): (f64, f64, f64)| mean <= most && mean + 3.0 * error < 2.0 * most;
        let is_still = self.falls == 0
            && self.spells.iter().all(|spells| spells.steps == 0)
            && estimates().all(|(mean, _, most)| mean <= most / 10.0);
        let is_clear = estimates().all(is_under) && self.lingering(plan).is_none();
        self.runs >= most
            || self.runs >= few && is_still
            || self.runs > few
                && self.work > COSTLY
                && (self.falls == 0 && is_clear || self.falls == self.runs)
            || self.runs > few
                && estimates().any(|(mean, error, most)| mean - 5.0 * error > 2.0 * most)
            || self.runs >= usual && (is_clear && margin >= 3 || estimates().any(is_over))
    }

    /// How the system is unhealthy, if it is.
    pub(super) fn trouble(&self, plan: &Plan) -> Option<Finding> {
        if self.usually_falls() {
            return self.at_once.first().cloned();
        }
        if self.breach(plan).is_some() {
            let busiest =
                plan.potentials.iter().zip(&self.spells).max_by_key(|(_, spells)| spells.steps);
            return busiest.map(|(column, _)| Finding::Failing(Pattern::Stuck, *column));
        }
        self.lingering(plan)
    }

    /// The tolerance that is exceeded by most, with its figure.
    pub(super) fn breach(&self, plan: &Plan) -> Option<(usize, f64)> {
        let over = self.estimates(plan).enumerate().filter(|(_, (mean, _, most))| mean > most);
        let worst = over.max_by(|(_, a), (_, b)| (a.0 - a.2).total_cmp(&(b.0 - b.2)));
        worst.map(|(index, (mean, ..))| (index, mean)).filter(|_| !self.usually_falls())
    }

    fn usually_falls(&self) -> bool {
        2 * self.at_once.len() > self.runs
    }

    /// For each tolerance: its figure over all the runs, that figure's standard error, and itself.
    fn estimates(&self, plan: &Plan) -> impl Iterator<Item = (f64, f64, f64)> {
        self.figures.iter().zip(&plan.tolerances).map(|(seen, (_, most))| {
            let steps: f64 = seen.iter().map(|(_, steps)| steps).sum::<f64>().max(1.0);
            let mean = seen.iter().map(|(figure, own)| figure * own).sum::<f64>() / steps;
            let squares: f64 =
                seen.iter().map(|(figure, own)| ((figure - mean) * own).powi(2)).sum();
            (mean, squares.sqrt() / steps, *most)
        })
    }

    /// A potential that is in trouble much of the time. A model's own tolerances replace this rule.
    fn lingering(&self, plan: &Plan) -> Option<Finding> {
        let mut all =
            plan.potentials.iter().zip(&self.spells).filter(|_| plan.tolerances.is_empty());
        all.find_map(|(column, spells)| {
            let [steps, sum, squares] = spells.lasting;
            let (mean, variance) = (sum / steps, squares / steps - (sum / steps).powi(2));
            // A healthy queue only passes through its heights, so they spread as widely as they are high.
            let holds_a_level = 4.0 * steps > self.steps as f64 && mean * mean > 4.0 * variance;
            let swing =
                spells.clockwork.map(|period| Pattern::Oscillating { period: period as u64 });
            let pattern = swing.or(holds_a_level.then_some(Pattern::Stuck))?;
            Some(Finding::Failing(pattern, *column))
        })
    }
}

impl Spells {
    fn add(&mut self, values: &[f64], patience: usize) {
        for spell in values.split(|value| *value == 0.0) {
            self.steps += spell.len() as u64;
            if 10 * spell.len() > patience {
                self.lasting[0] += spell.len() as f64;
                self.lasting[1] += spell.iter().sum::<f64>();
                self.lasting[2] += spell.iter().map(|value| value * value).sum::<f64>();
            }
        }
        if values.len() >= 64 && trend::highest(values) > 0.0 {
            self.clockwork = self.clockwork.or_else(|| period::exact(values));
        }
    }
}
