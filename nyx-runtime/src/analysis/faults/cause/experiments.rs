//! Holds work back in a fork of the failing run, to see whether the failure needs that work.
//!
//! The fork starts where the shock ends. The work is held back until the trouble is gone, then let
//! go, and the judge decides what follows. Zero potentials alone would prove nothing: an agent that
//! does no work may have no trouble either.

use std::sync::{Arc, OnceLock};

use super::growth::{Activity, Change, Growth};
use crate::analysis::conditions::Length;
use crate::analysis::faults::aftermath::Aftermath;
use crate::analysis::faults::fork;
use crate::analysis::judge::judge;
use crate::analysis::series::Series;
use crate::analysis::track::Track;
use crate::kernel::effect::Effect;
use crate::kernel::rule::{Restraint, Rule};
use crate::kernel::simulation::{Simulation, Traffic};
use crate::kernel::system::Plan;

/// An experiment goes on for another stretch if its trouble fell to this share of what it was
/// half a stretch before, and for at most so many stretches.
const FALLING: f64 = 0.98;
const MAX_STRETCHES: usize = 32;
/// The share of a healthy system's work that must go on, for a suspension to shed no load.
const WORK_KEPT: f64 = 0.8;
/// A system that fails with no shock is watched for as many patiences as the judge watched it.
pub(crate) const CALM_PATIENCES: usize = 12;

/// What holding some work back did to the failure.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Outcome {
    Nothing,
    /// It halved the trouble, or ended it only for as long as it was held back.
    Eased,
    Ended {
        settled_at: u64,
        lifted_at: u64,
    },
}

/// Drops what a task sends to the bottleneck beyond a rate that it can do, and all of it while the
/// bottleneck is in trouble. It tests work that the system cannot do without, such as a cache's misses.
#[derive(Clone, Copy)]
pub(super) struct Throttle {
    link: usize,
    task: usize,
    /// Messages a step.
    rate: f64,
    /// The bottleneck's potential, and the most that is normal for it.
    gauge: (usize, f64),
}

pub(super) struct Experiments<'a> {
    failure: &'a Aftermath,
    /// The failing run as its shock ends.
    start: Track,
    /// The same system in good health, and the work that it does.
    calm: Simulation,
    usual_work: OnceLock<Option<f64>>,
    /// The steps that an experiment gets to show some progress.
    stretch: usize,
}

impl Outcome {
    pub(crate) fn is_ended(self) -> bool {
        matches!(self, Self::Ended { .. })
    }
}

impl Throttle {
    /// For the task that adds most to the bottleneck's load: its usual rate, and half of what the
    /// bottleneck answers in the failure.
    pub(super) fn of(failure: &Aftermath, growth: &Growth, bottleneck: usize) -> Option<Self> {
        let plan = failure.plan();
        let (link, task, sent) = growth.most_grown_into(bottleneck)?;
        // One that thrashes may answer nothing at all.
        let spare = (growth.answers(bottleneck)?.now / 2.0).max(4.0 / plan.patience as f64);
        let rate = sent.usual + spare;
        let column = plan.groups[bottleneck].potential?;
        Some(Self { link, task, rate, gauge: (column, failure.normal(column)) })
    }

    /// The same, moved up to before a fan-out that lies below `feeder`. To drop some of the calls
    /// of every request would let none end well.
    pub(super) fn before_fan_out(
        self,
        plan: &Plan,
        growth: &Growth,
        feeder: usize,
    ) -> Option<Self> {
        let below = growth.sent(self.link, self.task);
        let up = |(link, ..): &(usize, usize, Change)| {
            growth.most_grown_into(Some(plan.links[*link].from).filter(|from| *from != feeder)?)
        };
        let way = std::iter::successors(Some((self.link, self.task, below)), up);
        let way = Vec::from_iter(way.take(plan.links.len()));
        way.last().filter(|(link, ..)| plan.links[*link].from == feeder)?;
        let (link, task, sent) = way.into_iter().find(|(.., sent)| 1.5 * sent.now < below.now)?;
        Some(Self { link, task, rate: self.rate * sent.now / below.now, ..self })
    }

    /// Sets what may pass in the next step. What was not used carries over, up to a small burst.
    /// It says whether the bottleneck is well, so that any may.
    fn refill(self, run: &mut Simulation) -> bool {
        let is_open = run.row[self.gauge.0] <= self.gauge.1;
        let plan = &run.system.plan;
        let burst = 1.0 + self.rate * (1 + plan.patience / 25) as f64;
        let (group, restraint) = (plan.links[self.link].from, Restraint::Limit(self.rate));
        let link = &mut run.links[self.link];
        let allowed = match link.rule {
            _ if !is_open => 0.0,
            Some((_, left)) => burst.min(left + self.rate),
            None => burst,
        };
        (link.rule, link.direct) =
            (Some((Rule { group, task: self.task, restraint }, allowed)), false);
        run.ledger.labelling = true;
        is_open
    }
}

impl<'a> Experiments<'a> {
    /// The failure took the judge `watched` steps to decide.
    pub(super) fn new(
        failure: &'a Aftermath,
        start: Track,
        calm: Simulation,
        watched: usize,
    ) -> Self {
        // No progress shows before a wait that is under way, such as a restart, has ended.
        let stretch = (watched / 2).max(start.simulation.wait() as usize);
        Self { failure, start, calm, usual_work: OnceLock::new(), stretch }
    }

    /// The failing run where the experiments start.
    pub(super) fn start(&self) -> &Simulation {
        &self.start.simulation
    }

    /// Whether the healthy system does much less work under `effect`. Work is what the model watches
    /// as `goodput`, or else the messages that are handled.
    pub(super) fn sheds(&self, effect: Effect) -> bool {
        let plan = self.failure.plan();
        let goodput = Vec::from_iter((0..plan.columns.len()).filter(|at| plan.is_goodput(*at)));
        let work = |mut run: Simulation| {
            let (before, mut done) = (run.traffic().handled, 0.0);
            for _ in 0..2 * plan.patience {
                run.step().ok()?;
                done += goodput.iter().map(|column| run.row[*column]).sum::<f64>();
            }
            Some(if goodput.is_empty() { (run.traffic().handled - before) as f64 } else { done })
        };
        let kept = work(fork::under(&self.calm, effect)).unwrap_or(0.0);
        let usual = self.usual_work.get_or_init(|| work(self.calm.clone()));
        usual.is_some_and(|usual| kept < WORK_KEPT * usual)
    }

    /// Suspends tasks or mutes ports for a while.
    pub(super) fn suspend(&self, effect: Effect) -> Outcome {
        let (effect, mut track) = (Arc::new(effect), self.start.clone());
        track.simulation.impose(Arc::clone(&effect), u64::MAX);
        let settled_at = self.settle(&mut track, &mut |_| false);
        track.simulation.lift(&effect);
        self.outcome(track, settled_at)
    }

    /// Throttles tasks for a while: until they have had nothing dropped for half a patience.
    pub(super) fn throttle(&self, all: &[Throttle]) -> Outcome {
        let (mut track, mut dropped) = (self.start.clone(), 0);
        let settled_at = self.settle(&mut track, &mut |run| {
            let are_open = all.iter().filter(|throttle| !throttle.refill(run)).count() == 0;
            let now = all.iter().map(|throttle| run.links[throttle.link].dropped).sum();
            std::mem::replace(&mut dropped, now) == now && are_open
        });
        for Throttle { link, .. } in all {
            track.simulation.links[*link].rule = self.start().links[*link].rule;
        }
        self.outcome(track, settled_at)
    }

    /// Runs until the trouble has been gone for half a patience, and returns since when. `tended`
    /// comes before each step, and may say that it is gone though the potentials do not yet.
    fn settle(
        &self,
        track: &mut Track,
        tended: &mut dyn FnMut(&mut Simulation) -> bool,
    ) -> Option<usize> {
        let (failure, plan) = (self.failure, self.failure.plan());
        let mut since = track.len();
        for _ in 0..MAX_STRETCHES {
            for _ in 0..self.stretch {
                let (step, is_gone) = (track.len(), tended(&mut track.simulation));
                track.extend_to(step + 1).ok().filter(|()| track.len() > step)?;
                let is_raised =
                    |column: &usize| track.simulation.row[*column] > failure.normal(*column);
                if !is_gone && plan.potentials.iter().any(is_raised) {
                    since = step + 1;
                } else if step - since >= plan.patience as usize / 2 {
                    return Some(since);
                }
            }
            let sum = |column: usize, back: usize| {
                let end = track.len() - back * (self.stretch / 3);
                track.series.column(column, end - self.stretch / 3..end).iter().sum::<f64>()
            };
            // A backlog may drain from one component into the next, so one that falls is enough.
            // A small one falls by chance too often to count.
            let least = plan.potentials.iter().map(|column| sum(*column, 0)).sum::<f64>() / 20.0;
            let falls = |column: &usize| {
                let [last, middle, first] = [0, 1, 2].map(|back| sum(*column, back));
                first > least && last < middle && last < FALLING * first
            };
            if since == track.len() && !plan.potentials.iter().any(falls) {
                break;
            }
        }
        None
    }

    fn outcome(&self, mut track: Track, settled_at: Option<usize>) -> Outcome {
        let Some(settled_at) = settled_at else {
            let end = track.len().min(self.failure.steps.end);
            let late = self.start.len().min(end).midpoint(end)..end;
            let total = |series: &Series| {
                series.totals(&self.failure.plan().potentials, late.clone()).iter().sum::<f64>()
            };
            let is_halved = 2.0 * total(&track.series) < total(&self.failure.series);
            return if is_halved { Outcome::Eased } else { Outcome::Nothing };
        };
        // The judge must not count the quiet of the experiment as time spent recovered.
        let lifted_at = track.simulation.now;
        track.simulation.shocks.span.end = lifted_at;
        track.forget_lap();
        match judge(&mut track, Length::UntilDecided).map(|judgement| judgement.verdict) {
            Ok(verdict) if verdict.is_recovered() => {
                Outcome::Ended { settled_at: settled_at as u64, lifted_at }
            }
            _ => Outcome::Eased,
        }
    }
}

/// What a system that fails with no shock does with its work held back from the start, if that
/// halves the time that it is in trouble.
fn stays_up(
    run: &mut Simulation,
    growth: &Growth,
    tended: &mut dyn FnMut(&mut Simulation),
) -> Option<Activity> {
    let plan = Arc::clone(&run.system.plan);
    let steps = CALM_PATIENCES * plan.patience as usize;
    (0..plan.warm_up as usize + steps / 4).try_for_each(|_| {
        tended(run);
        run.step().ok()
    })?;
    Some(Activity::of(run, steps * 3 / 4, tended))
        .filter(|activity| growth.is_relieved_in(activity))
}

/// `stays_up` with tasks suspended, if it also takes on the same load and handles nearly all of it.
pub(super) fn stays_up_without(
    start: &Simulation,
    growth: &Growth,
    tasks: Effect,
) -> Option<Activity> {
    let (mut usual, mut run) = (start.clone(), fork::under(start, tasks));
    while usual.now == 0 || usual.is_stable() && usual.now < start.system.plan.patience {
        usual.step().and(run.step()).ok()?;
    }
    if run.traffic().sent * 10 < usual.traffic().sent * 9 {
        return None;
    }
    let activity = stays_up(&mut run, growth, &mut |_| {})?;
    let Traffic { sent, queued, dropped, .. } = run.traffic();
    ((queued + dropped) * 50 <= sent).then_some(activity)
}

/// `stays_up` under throttles, if the demand on their links also halves. Plain overload's does not.
pub(super) fn stays_up_under(
    start: &Simulation,
    growth: &Growth,
    all: &[Throttle],
) -> Option<Activity> {
    let refill =
        &mut |run: &mut Simulation| all.iter().for_each(|throttle| _ = throttle.refill(run));
    let activity = stays_up(&mut start.clone(), growth, refill)?;
    let is_halved = |it: &Throttle| 2.0 * activity.on(it.link) < growth.traffic(it.link).now;
    all.iter().all(is_halved).then_some(activity)
}
