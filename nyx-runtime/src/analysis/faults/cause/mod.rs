//! The cause of one failure: the task that keeps it going, found in a few experiments.
//!
//! `growth` names the bottleneck and the suspects. `experiments` then tries these in turn, and the
//! first that ends the failure is the cause:
//!
//! 1. Suspend the first suspect, or the second, or the first few together. This finds extra work, such as
//!    retries.
//! 2. Suspend each task that sends nothing, in a component that is in trouble. This finds work that
//!    is thrown away, as by a timeout or a restart.
//! 3. Throttle what reaches the bottleneck. This finds work that is needed but never gets done, as
//!    when a cache cannot fill. The blame goes to the suspect where the excess starts.
//!
//! If none does, the first suspect is named as unconfirmed. A `survey` goes on to suspend every task
//! and port of the components involved, to list all that would end the failure. A brief search
//! makes one only if it has nothing to name.

mod experiments;
pub(crate) mod growth;

pub(super) use experiments::CALM_PATIENCES;
pub(crate) use experiments::Outcome;
use experiments::{Experiments, Throttle, stays_up_under, stays_up_without};
use growth::{Activity, Growth, Suspect, Work};

use super::aftermath::Aftermath;
use super::blueprint::Blueprint;
use super::fork;
use super::loops::{self, Loop, Proof, Suspension};
use crate::analysis::conditions::Length;
use crate::analysis::parallel;
use crate::analysis::progress::Progress;
use crate::analysis::run::Run;
use crate::analysis::verdict::Evidence;
use crate::error::Error;
use crate::kernel::effect::{Effect, Part};
use crate::kernel::simulation::Simulation;
use crate::kernel::system::Plan;
use crate::sorting::Arrange;

/// The most tasks and ports that a survey suspends.
const MAX_SURVEYED: usize = 256;
/// The patiences that the judge takes over a plain failure. One that it saw repeat took fewer.
pub(super) const PLAIN_FAILURE: usize = 10;

/// What was learnt of a failure.
#[derive(Clone, Debug, Default)]
pub(crate) struct Explanation {
    pub(crate) growth: Option<Growth>,
    pub(crate) bottleneck: Option<usize>,
    /// The one whose work grew most comes first.
    pub(crate) loops: Vec<Loop>,
    /// Each suspension of the survey that ended or eased the failure.
    pub(crate) reliefs: Vec<Relief>,
    /// How many tasks and ports the survey suspended, and how many it had to choose from.
    pub(crate) surveyed: (usize, usize),
}

#[derive(Clone, Debug)]
pub(crate) struct Relief {
    pub(crate) suspension: Suspension,
    pub(crate) outcome: Outcome,
    /// It stops work that the healthy system does.
    pub(crate) sheds: bool,
}

/// The evidence of one failure.
struct Case<'a> {
    failure: &'a Aftermath,
    blueprint: &'a Blueprint,
    growth: Growth,
    bottleneck: Option<usize>,
    /// One for each component where work piles up.
    throttles: Vec<Throttle>,
    suspects: Vec<Suspect>,
}

/// Finds what sustains the failure of `run`, whose last state is `end`. A survey reports to `survey`.
pub(super) fn find(
    failure: &Aftermath,
    blueprint: &Blueprint,
    (run, end): (&Run, Simulation),
    survey: Option<&Progress>,
) -> Result<Explanation, Error> {
    let (trial, patience) = (&failure.trial, failure.plan().patience as usize);
    let watched = match run.evidence {
        Evidence::Observed { steps } if run.verdict.is_metastable() => steps as usize,
        _ => PLAIN_FAILURE * patience,
    };
    let watched = watched.clamp(2 * patience, 2 * PLAIN_FAILURE * patience).max(24);
    let period = run.verdict.pattern().and_then(|pattern| pattern.period()).unwrap_or(0);
    let sample = (watched / 4).max(2 * period as usize);
    let watch = |mut run: Simulation, steps: usize| Activity::of(&mut run, steps, &mut |_| {});

    let mut start = trial.opened()?;
    let mut calm = Simulation::new(&trial.system, Vec::new(), trial.seed);
    let is_healthy = !run.verdict.is_unhealthy();
    if start.len() > 0 {
        calm = start.simulation.forked_as(calm);
    }
    while is_healthy && (calm.now == 0 || calm.clock < patience as u64) {
        calm.step()?;
    }
    let fallen = run.fell_at.map_or(0, |step| step as usize + patience);
    start.extend_to(start.shock_end().max(fallen))?;
    let now = watch(if end.is_full() { start.simulation.clone() } else { end }, sample);
    let usual = watch(calm.clone(), if is_healthy { sample } else { 0 });
    let case = Case::new(failure, blueprint, Growth::new(&trial.system, now, usual));
    if !is_healthy {
        return Ok(case.unprovoked(&calm));
    }
    let experiments = Experiments::new(failure, start, calm, watched);
    // A run that was cut short may be about to recover, and then any experiment would seem to end it.
    if matches!(trial.length, Length::Within(_)) && experiments.suspend(Effect::none()).is_ended() {
        return Ok(case.explanation(Vec::new()));
    }
    let lead = case.lead(&experiments);
    Ok(match (survey, lead) {
        (None, Some(lead)) => case.explanation(vec![lead]),
        (survey, lead) => case.survey(&experiments, lead, survey.unwrap_or(&Progress::default())),
    })
}

/// Every task of a group that can be suspended.
fn tasks(plan: &Plan, group: usize) -> impl Iterator<Item = Suspension> {
    let declared = &plan.groups[group].declaration.tasks;
    // A `main` that only runs the other tasks is the whole agent. `on restart` is part of the shock.
    let is_whole = |at: usize| declared[at].name == "main" && declared[at].sends.is_empty();
    let is_one =
        move |at: &usize| !declared[*at].is_hook && (declared.len() == 1 || !is_whole(*at));
    (0..declared.len()).filter(is_one).map(move |at| task(plan, group, at))
}

fn task(plan: &Plan, group: usize, index: usize) -> Suspension {
    let (agent, effect) = (&plan.groups[group], fork::suspend(plan, group, index));
    let task = agent.declaration.tasks[index].name;
    Suspension { name: format!("{}.{task}", agent.name), group, task: Some(task), index, effect }
}

fn ports(plan: &Plan, group: usize) -> impl Iterator<Item = Suspension> {
    let agent = &plan.groups[group];
    let connected = agent.routes.iter().enumerate().filter(|(_, route)| route.peers > 0);
    connected.map(move |(index, route)| {
        let effect = Effect::of(Part::Mute { group, port: index, tasks: u64::MAX });
        let name = format!("{}.{}", agent.name, route.name);
        Suspension { name, group, task: None, index, effect }
    })
}

fn together(all: &[Suspension]) -> Effect {
    all.iter().map(|one| one.effect.clone()).collect()
}

/// Some of `all` that `work`: one of the first few `alone`, or else the first two, four and so on
/// together, with none to spare.
fn fewest(
    all: &[Suspension],
    alone: usize,
    work: &(dyn Fn(&[Suspension]) -> bool + Sync),
) -> Option<Vec<Suspension>> {
    if let Some(at) = parallel::first(alone.min(all.len()), &|at| work(&all[at..=at])) {
        return Some(vec![all[at].clone()]);
    }
    let more = |size: &usize| (*size < all.len()).then(|| all.len().min(2 * size));
    let mut sizes = std::iter::successors(Some(1), more).skip(1);
    let mut chosen = all[..sizes.find(|size| work(&all[..*size]))?].to_vec();
    let untried = if chosen.len() > 2 { chosen.len() } else { 0 };
    for at in (0..untried).rev() {
        let spare = chosen.remove(at);
        if chosen.is_empty() || !work(&chosen) {
            chosen.insert(at, spare);
        }
    }
    Some(chosen)
}

impl<'a> Case<'a> {
    fn new(failure: &'a Aftermath, blueprint: &'a Blueprint, growth: Growth) -> Self {
        let swamped = growth.bottlenecks(|group| failure.is_troubled(group));
        let throttles =
            swamped.iter().filter_map(|it| Throttle::of(failure, &growth, *it)).collect();
        let bottleneck = swamped.first().copied();
        let mut suspects = growth.suspects(bottleneck);
        let groups = &failure.plan().groups;
        suspects.retain(|suspect| !groups[suspect.group].declaration.tasks[suspect.task].is_hook);
        Self { failure, blueprint, growth, bottleneck, throttles, suspects }
    }

    fn plan(&self) -> &'a Plan {
        self.failure.plan()
    }

    fn suspected(&self) -> impl Iterator<Item = Suspension> {
        self.suspects.iter().map(|suspect| task(self.plan(), suspect.group, suspect.task))
    }

    /// Its place among the suspects.
    fn rank(&self, action: &Suspension) -> Option<usize> {
        let is_it = |it: &Suspect| (it.group, it.task) == (action.group, action.index);
        self.suspects.iter().position(is_it).filter(|_| action.task.is_some())
    }

    /// The components that are in trouble, or have no potential to tell.
    fn doubtful(&self) -> impl Iterator<Item = usize> {
        let groups = self.plan().groups.iter().enumerate().filter(|(_, agent)| !agent.environment);
        let is_doubtful = |at: usize, has_none: bool| has_none || self.failure.is_troubled(at);
        groups
            .filter(move |(at, agent)| is_doubtful(*at, agent.potential.is_none()))
            .map(|(at, _)| at)
    }

    /// The tasks of those components that send nothing, well or ill.
    fn silent(&self) -> Vec<Suspension> {
        let is_silent = |task: &Suspension| {
            let sent = self.growth.sent_by(task.group, task.index);
            sent.now + sent.usual == 0.0 && self.rank(task).is_none()
        };
        self.doubtful().flat_map(|group| tasks(self.plan(), group)).filter(is_silent).collect()
    }

    /// Whether a task sends in the failure, and next to nothing in good health, where it cannot be missed.
    fn is_new(&self, task: &Suspension) -> bool {
        let sent = self.growth.sent_by(task.group, task.index);
        sent.usual < sent.now / 50.0
    }

    /// Those of `all` whose suspension changes the run `from` a state. Most change nothing, so they
    /// are tried in halves.
    fn acting(&self, all: &[Suspension], from: &Simulation) -> Vec<Suspension> {
        let patience = self.plan().patience;
        let reaction = 2 * from.longest_delay().clamp(2 * patience, 5 * patience) as usize;
        match all.len() {
            size if size == 0 || !self.failure.is_changed_by(together(all), from, reaction) => {
                Vec::new()
            }
            1 => all.to_vec(),
            size => all.chunks(size.div_ceil(2)).flat_map(|half| self.acting(half, from)).collect(),
        }
    }

    /// The suspect where the bottleneck's excess starts.
    fn feeder(&self) -> Option<Suspension> {
        let feeds = self.growth.feeds(self.suspects.first()?, self.bottleneck?);
        self.suspected().next().filter(|_| feeds)
    }

    fn trace(&self, actions: Vec<Suspension>, proof: Proof) -> Loop {
        let suspect = self.rank(&actions[0]).map(|rank| self.suspects[rank]);
        let groups = self.path(&actions, suspect);
        let load = self.bottleneck.map(|group| self.growth.load(group));
        Loop {
            path: groups.iter().map(|group| self.plan().groups[*group].name.clone()).collect(),
            gain: load.filter(|load| load.has_grown()).and_then(|load| load.gain()),
            actions,
            groups,
            suspect,
            proof,
        }
    }

    /// The way from the action, through the bottleneck, and back.
    fn path(&self, actions: &[Suspension], suspect: Option<Suspect>) -> Vec<usize> {
        let (Plan { groups, links, .. }, start) = (self.plan(), actions[0].group);
        let is_disturbed = |link: usize| self.growth.is_disturbed(link);
        let walk =
            |stops: &[usize]| loops::walk(self.plan(), self.blueprint, start, stops, &is_disturbed);
        let mut stops = Vec::new();
        if let Some(Work::Sends(link)) = suspect.map(|suspect| suspect.work) {
            stops.push(links[link].to);
        }
        // One that does nothing unusual in turn, and that the action does not feed, is only a victim.
        let is_on_it = |it: &usize| {
            suspect.is_some() || groups[*it].links.iter().any(|link| is_disturbed(*link))
        };
        stops.extend(self.bottleneck.filter(is_on_it));
        for action in &actions[1..] {
            stops.extend(Some(action.group).filter(|group| !walk(&stops).contains(group)));
        }
        let direct = walk(&stops);
        // One that feeds the bottleneck and hears more from it than answers steers work to it.
        for bottleneck in self.bottleneck.into_iter().filter(|_| !direct.is_empty()) {
            let heard =
                |by: usize| groups[bottleneck].links.iter().filter(move |it| links[**it].to == by);
            let feeders = self.growth.intake(bottleneck).map(|link| links[link].from);
            let steering =
                feeders.filter(|from| heard(*from).count() > 1 && !direct.contains(from));
            stops.extend(steering.flat_map(|from| [from, bottleneck]));
        }
        // An action that sends nothing does its harm through those that its agent calls.
        for callee in self.growth.onward(start).map(|link| links[link].to) {
            let is_harmed = suspect.is_none() && self.failure.is_troubled(callee);
            let way =
                if is_harmed && !direct.contains(&callee) { walk(&[callee]) } else { Vec::new() };
            if self.bottleneck.is_some_and(|group| group != start && way.contains(&group)) {
                stops.insert(0, callee);
            } else if !way.is_empty() {
                stops.splice(0..0, [callee, start]);
            }
        }
        let ways = [walk(&stops), walk(&stops[..stops.len().min(1)])];
        ways.into_iter().find(|way| !way.is_empty()).unwrap_or(vec![start])
    }

    fn explanation(self, loops: Vec<Loop>) -> Explanation {
        let Self { growth, bottleneck, .. } = self;
        Explanation { growth: Some(growth), bottleneck, loops, ..Explanation::default() }
    }

    /// The steps in the head of this file.
    fn lead(&self, experiments: &Experiments<'_>) -> Option<Loop> {
        let ends = |tasks: &[Suspension]| experiments.suspend(together(tasks)).is_ended();
        let is_spare = |task: &Suspension| !experiments.sheds(task.effect.clone());
        let extra =
            Vec::from_iter(self.suspected().filter(|task| self.is_new(task) || is_spare(task)));
        let wasteful = || {
            let mut silent = self.acting(&self.silent(), experiments.start());
            silent.retain(is_spare);
            fewest(&silent, silent.len(), &ends)
        };
        if let Some(actions) = fewest(&extra, 2, &ends).or_else(wasteful) {
            return Some(self.trace(actions, Proof::Deferral));
        }
        let Some(feeder) = self.feeder() else {
            let spends = |it: &Suspect| {
                Some(it.group) == self.bottleneck && matches!(it.work, Work::Spends(_))
            };
            let hog = self.suspected().nth(self.suspects.iter().position(spends)?)?;
            return Some(self.trace(vec![hog], Proof::None));
        };
        let ends = |all: &[Throttle]| !all.is_empty() && experiments.throttle(all).is_ended();
        let higher = |it: &Throttle| it.before_fan_out(self.plan(), &self.growth, feeder.group);
        let is_ended =
            ends(&self.throttles) || ends(self.throttles.first().and_then(higher).as_slice());
        Some(self.trace(vec![feeder], if is_ended { Proof::Throttle } else { Proof::None }))
    }

    /// Suspends each task and port of the suspects and of those on the `lead`. If that is not
    /// confirmed, every component in trouble or with unusual traffic is tried too.
    fn survey(
        self,
        experiments: &Experiments<'_>,
        lead: Option<Loop>,
        progress: &Progress,
    ) -> Explanation {
        let (plan, confirmed) = (self.plan(), lead.as_ref().filter(|lead| lead.is_confirmed()));
        let is_involved = |group: &usize| match confirmed {
            _ if plan.groups[*group].environment => false,
            _ if self.suspects.iter().any(|suspect| suspect.group == *group) => true,
            Some(lead) => lead.groups.contains(group),
            None => self.doubtful().any(|it| it == *group) || self.growth.passes_through(*group),
        };
        let groups = || (0..plan.groups.len()).filter(is_involved);
        let mut all = Vec::from_iter(groups().flat_map(|group| tasks(plan, group)));
        all.extend(groups().flat_map(|group| ports(plan, group)));
        let surveyed = (all.len().min(MAX_SURVEYED), all.len());
        let is_busy = |it: &Suspension| {
            it.task.is_none() || self.growth.sent_by(it.group, it.index).now > 0.0
        };
        all.truncate(MAX_SURVEYED);
        let unsure = Vec::from_iter(all.iter().filter(|it| !is_busy(it)).cloned());
        let active = self.acting(&unsure, experiments.start());
        all.retain(|it| is_busy(it) || active.iter().any(|other| other.name == it.name));

        progress.begin("suspensions", Some(all.len() as u64));
        let reliefs = parallel::filter_map(all, |suspension| {
            let outcome = experiments.suspend(suspension.effect.clone());
            progress.advance(1);
            let sheds =
                (outcome != Outcome::Nothing).then(|| experiments.sheds(suspension.effect.clone()));
            Some(Relief { sheds: sheds?, suspension, outcome })
        });

        // Of the tasks that end it, those whose work grew are to blame. Next come those that send
        // nothing, then the lead, then any other task, and then any port. If none ends it, several may.
        let silent = self.silent();
        let is_silent = |action: &Suspension| silent.iter().any(|task| task.name == action.name);
        let is_waste = confirmed.is_some_and(|lead| is_silent(&lead.actions[0]));
        let blame = |action: &Suspension| match self.rank(action) {
            Some(rank) => (0, rank),
            None if action.task.is_none() => (4, 0),
            None if self.is_new(action)
                && !is_waste
                && self.suspects.iter().all(|it| it.group != action.group) =>
            {
                (0, usize::MAX)
            }
            None if is_silent(action) => (1, 0),
            None => (3, 0),
        };
        let enders = reliefs.iter().filter(|relief| relief.outcome.is_ended() && !relief.sheds);
        let mut enders = Vec::from_iter(enders.map(|relief| &relief.suspension));
        enders.arrange_by_key(|action| blame(action));
        let kind = enders.first().map(|action| blame(action).0);
        enders.retain(|action| Some(blame(action).0) == kind);
        let loops = match kind.filter(|kind| *kind < 2 || confirmed.is_none()) {
            Some(_) => {
                enders.into_iter().map(|it| self.trace(vec![it.clone()], Proof::Deferral)).collect()
            }
            None if confirmed.is_some() => Vec::from_iter(lead),
            None => {
                let all = groups().flat_map(|group| tasks(plan, group));
                let new = Vec::from_iter(all.filter(|task| self.is_new(task)));
                let actions =
                    fewest(&new, 0, &|tasks| experiments.suspend(together(tasks)).is_ended());
                Vec::from_iter(actions.map(|it| self.trace(it, Proof::Deferral)).or(lead))
            }
        };
        Explanation { reliefs, surveyed, ..self.explanation(loops) }
    }

    /// For a system that fails with no shock. It is in a loop, and not overloaded, if it stays up
    /// under the same load with some work held back from its `first` state. That run then shows what is usual.
    fn unprovoked(self, first: &Simulation) -> Explanation {
        let mut start = first.clone();
        // It may fall in its warm-up, so that becomes part of the run.
        start.warm_up = 0;
        let stays_up =
            |tasks: &[Suspension]| stays_up_without(&start, &self.growth, together(tasks));
        let deferred = |all: Vec<Suspension>, alone: usize| {
            let tasks = fewest(&all, alone, &|tasks| stays_up(tasks).is_some())?;
            let case =
                Case::new(self.failure, self.blueprint, self.growth.beside(stays_up(&tasks)?));
            let lead = case.trace(tasks, Proof::Deferral);
            Some(case.explanation(vec![lead]))
        };
        let throttled = || {
            self.throttles.first()?;
            let usual = stays_up_under(&start, &self.growth, &self.throttles)?;
            let case = Case::new(self.failure, self.blueprint, self.growth.beside(usual));
            let lead = case.trace(vec![case.feeder()?], Proof::Throttle);
            Some(case.explanation(vec![lead]))
        };
        let found = deferred(self.suspected().collect(), 2)
            .or_else(|| deferred(self.acting(&self.silent(), first), usize::MAX))
            .or_else(throttled);
        found.unwrap_or_else(|| self.explanation(Vec::new()))
    }
}
