//! The lock-step scheduler.

mod delivery;
mod inspection;
mod shocks;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use delivery::Hop;
pub use inspection::Traffic;
use shocks::Shocks;

use super::context::{Ledger, Place};
use super::dice;
use super::group::{Group, SendRecord};
use super::link::{LinkPlan, LinkState};
use super::panic::{self, Flood};
use super::port::Outboxes;
use super::rule::{Restraint, Rule};
use super::system::{GroupPlan, Plan, System, Timed};
use crate::error::Error;

pub(crate) const MAX_HELD: usize = 10_000_000;

/// A potential below this is zero. A float that decays would otherwise never get there.
const NEGLIGIBLE: f64 = 1e-9;

/// A running system, from [`System::start`]. A clone is a fork: it has the same future.
pub struct Simulation {
    pub(crate) system: System,
    pub(crate) seed: u64,
    pub(crate) now: u64,
    /// What agents and timers take for the step. It counts the warm-up, which `now` does not.
    pub(crate) clock: u64,
    /// The steps that run before step 0.
    pub(crate) warm_up: u64,
    pub(crate) groups: Vec<Box<dyn Group>>,
    pub(crate) links: Vec<LinkState>,
    pub(crate) shocks: Shocks,
    pub(crate) ledger: Ledger,
    /// The values sampled in the last step, in the order of `Plan::columns`.
    pub(crate) row: Vec<f64>,
    /// The messages and timers held after the last step.
    pub(crate) held: usize,
    /// The last step's sends, while they are being recorded.
    pub(crate) log: Option<Vec<SendRecord>>,
    /// Sends that had nowhere to go.
    strays: u64,
    /// Empty between steps, so a fork makes its own when it first needs them.
    posts: Vec<Post>,
    /// Whether the outboxes in `posts` are set to label every send.
    posts_label: bool,
    /// One for each of `posts`.
    rests: Vec<Rest>,
}

/// What lets a step pass an idle group by. The default passes nothing by.
#[derive(Clone, Copy, Default)]
struct Rest {
    wakes_at: u64,
    /// The group has not changed since `held` and its columns were taken.
    is_sampled: bool,
    held: usize,
    /// Nothing that it sent in earlier steps is in flight.
    has_landed: bool,
}

impl Rest {
    #[inline]
    fn stir(&mut self) {
        (self.wakes_at, self.is_sampled) = (0, false);
    }
}

/// A group's outboxes, with a bit for each that was used in this step.
struct Post {
    outboxes: Box<dyn Outboxes>,
    used: u32,
    /// One for each port, unless it leads nowhere.
    hops: Vec<Option<Hop>>,
}

impl Simulation {
    /// The most messages and timers that a run may hold at the end of a step.
    pub fn max_held() -> usize {
        MAX_HELD
    }

    pub(crate) fn new(system: &System, schedule: Vec<Timed>, seed: u64) -> Self {
        let plan: &Plan = &system.plan;
        let mut simulation = Self {
            system: system.clone(),
            seed,
            now: 0,
            clock: 0,
            warm_up: plan.warm_up,
            groups: plan.start.iter().map(|start| start.fork()).collect(),
            links: plan.links.iter().map(LinkState::new).collect(),
            shocks: Shocks::new(schedule),
            ledger: Ledger::default(),
            row: vec![0.0; plan.columns.len()],
            held: 0,
            log: None,
            strays: 0,
            posts: Vec::new(),
            posts_label: false,
            rests: Vec::new(),
        };
        simulation.reseed(seed);
        for rule in
            system.rule.iter().filter(|rule| !matches!(rule.restraint, Restraint::HoldWhile(_)))
        {
            for link in &plan.groups[rule.group].links {
                (simulation.links[*link].rule, simulation.links[*link].direct) =
                    (Some((*rule, 0.0)), false);
            }
            simulation.ledger.labelling = true;
        }
        simulation
    }

    /// Draws all later chance from `seed`, so that a fork goes its own way.
    pub(crate) fn reseed(&mut self, seed: u64) {
        let plan = &self.system.plan;
        for (group, plan) in self.groups.iter_mut().zip(&plan.groups) {
            group.reseed(seed, &plan.name);
        }
        for (link, plan) in self.links.iter_mut().zip(&plan.links) {
            link.stream = dice::stream(seed, &plan.name, 0);
        }
    }

    /// Runs one step: shocks apply, every agent runs `main`, sends are delivered, and values are
    /// sampled.
    ///
    /// It fails if the model's code panics, if a potential is negative or not finite, or if the run
    /// holds over ten million messages and timers. A run that failed cannot go on.
    pub fn step(&mut self) -> Result<(), Error> {
        if !self.is_full() {
            let payload = match catch_unwind(AssertUnwindSafe(|| self.advance())) {
                Ok(result) => return result,
                Err(payload) => payload,
            };
            self.posts.clear();
            if !payload.is::<Flood>() {
                return Err(panic::describe(&self.culprit(), &*payload));
            }
            self.held = usize::MAX;
        }
        Err(Error::model(format!(
            "at step {} the run holds over {MAX_HELD} messages and timers, which is the limit",
            self.now
        )))
    }

    /// The number of the next step, which is how many have run.
    pub fn now(&self) -> u64 {
        self.now
    }

    pub(crate) fn is_full(&self) -> bool {
        self.held > MAX_HELD
    }

    /// One group, to change from outside.
    pub(crate) fn group_mut(&mut self, group: usize) -> &mut dyn Group {
        self.stir_all();
        &mut *self.groups[group]
    }

    fn stir_all(&mut self) {
        let has_landed = self.links.iter().all(|link| link.in_flight == 0);
        self.rests.fill(Rest { has_landed, ..Rest::default() });
    }

    fn advance(&mut self) -> Result<(), Error> {
        if self.clock == 0 {
            self.warm_up()?;
        }
        if self.shocks.need_attention(self.now) {
            self.apply_shocks()?;
        }
        self.tick()?;
        self.now += 1;
        Ok(())
    }

    #[cold]
    fn warm_up(&mut self) -> Result<(), Error> {
        while self.clock < self.warm_up && !self.is_full() {
            self.tick()?;
            self.ledger.journal().map(std::mem::take);
        }
        Ok(())
    }

    #[inline(always)]
    fn tick(&mut self) -> Result<(), Error> {
        if self.posts.is_empty() || self.posts_label != self.ledger.labelling {
            self.open_posts();
        }
        self.ledger.destabilized = None;
        if let Some(rule) = self.system.rule {
            self.apply(rule);
        }
        let all = self.rests.iter_mut().zip(&mut self.groups).zip(&mut self.posts);
        for (index, ((rest, group), post)) in all.enumerate() {
            if rest.wakes_at <= self.clock {
                self.ledger.place.group = index;
                let (used, wakes_at) =
                    group.step(self.clock, &mut *post.outboxes, &mut self.ledger);
                (post.used, rest.wakes_at, rest.is_sampled) = (used, wakes_at, false);
            }
        }
        let in_flight: usize = self.deliver();
        self.held = in_flight + self.sample()?;
        self.clock += 1;
        Ok(())
    }

    #[cold]
    fn apply(&mut self, rule: Rule) {
        match rule.restraint {
            Restraint::HoldWhile(column) => {
                self.ledger.held_back =
                    (rule.group, u64::from(self.row[column] > 0.0) << rule.task);
            }
            Restraint::Limit(most) => {
                let most = most / self.system.plan.scale;
                for (_, allowed) in self.links.iter_mut().flat_map(|link| &mut link.rule) {
                    *allowed = if most.fract() == 0.0 { most } else { allowed.min(1.0) + most };
                }
            }
            Restraint::Delay(_) => {}
        }
    }

    fn open_posts(&mut self) {
        if self.posts.is_empty() {
            self.rests = vec![Rest::default(); self.groups.len()];
            self.stir_all();
            for (group, plan) in self.groups.iter().zip(&self.system.plan.groups) {
                let mut outboxes: Box<dyn Outboxes> = group.outboxes();
                for (port, route) in plan.routes.iter().enumerate() {
                    outboxes.port(port).set_route(route.clone());
                }
                let mut hops = vec![None; plan.routes.len()];
                for &link in &plan.links {
                    let LinkPlan { port, to, .. } = self.system.plan.links[link];
                    hops[port].get_or_insert(Hop { link, to });
                }
                self.posts.push(Post { outboxes, used: 0, hops });
            }
        }
        self.posts_label = self.ledger.labelling;
        for Post { outboxes, .. } in &mut self.posts {
            (0..outboxes.ports())
                .for_each(|port| outboxes.port(port).set_labelling(self.posts_label));
        }
    }

    #[inline(always)]
    fn sample(&mut self) -> Result<usize, Error> {
        let mut held: usize = 0;
        self.ledger.place.task = Place::SAMPLING;
        let all = self.rests.iter_mut().zip(&mut self.groups).zip(&self.system.plan.groups);
        for (index, ((rest, group), plan)) in all.enumerate() {
            if rest.is_sampled {
                held += rest.held;
                continue;
            }

            self.ledger.place.group = index;
            rest.held = group.sample(plan, &mut self.row[plan.columns.clone()]);
            (rest.is_sampled, held) = (true, held + rest.held);
            let Some(column) = plan.potential else { continue };
            let potential: f64 = self.row[column];
            if !(NEGLIGIBLE..=f64::MAX).contains(&potential) {
                if !(0.0..NEGLIGIBLE).contains(&potential) {
                    return Err(out_of_range(&plan.name, potential, self.now, self.seed));
                }
                self.row[column] = 0.0;
            }
        }
        Ok(held)
    }

    /// Says whose code was running.
    fn culprit(&self) -> String {
        let Place { group, replica, task } = self.ledger.place;
        let group: &GroupPlan = &self.system.plan.groups[group];
        let agent: String = match group.replicas {
            1 => format!("agent `{}`", group.name),
            _ => format!("agent `{}` (replica {replica})", group.name),
        };
        let who: String = match (task, group.declaration.tasks.get(task)) {
            (Place::SAMPLING, _) => format!("the potential or a watched value of `{}`", group.name),
            (Place::SHOCK, _) => format!("a shock on `{}`", group.name),
            (Place::DELIVERY, _) => format!("the delivery of a message from `{}`", group.name),
            (_, Some(task)) => format!("task `{}` of {agent}", task.name),
            (_, None) => agent,
        };
        format!("{who} panicked at step {} with seed {}", self.now, self.seed)
    }
}

#[cold]
fn out_of_range(agent: &str, potential: f64, step: u64, seed: u64) -> Error {
    Error::model(format!(
        "the potential of `{agent}` is {potential} at step {step} (seed {seed}); it must be a \
         finite number, zero or more"
    ))
}

impl Clone for Simulation {
    fn clone(&self) -> Self {
        Self {
            system: self.system.clone(),
            groups: self.groups.iter().map(|group| group.fork()).collect(),
            links: self.links.clone(),
            shocks: self.shocks.clone(),
            ledger: self.ledger.clone(),
            row: self.row.clone(),
            log: self.log.clone(),
            posts: Vec::new(),
            rests: Vec::new(),
            ..*self
        }
    }

    fn clone_from(&mut self, source: &Self) {
        if !Arc::ptr_eq(&self.system.plan, &source.system.plan)
            || self.system.rule != source.system.rule
        {
            *self = source.clone();
            return;
        }
        for (group, source) in self.groups.iter_mut().zip(&source.groups) {
            group.copy_from(&**source);
        }
        self.links.clone_from(&source.links);
        self.shocks.copy_from(&source.shocks);
        self.ledger.clone_from(&source.ledger);
        self.row.copy_from_slice(&source.row);
        self.log.clone_from(&source.log);
        self.stir_all();
        (self.seed, self.now, self.clock, self.held, self.strays) =
            (source.seed, source.now, source.clock, source.held, source.strays);
    }
}

impl std::fmt::Debug for Simulation {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Simulation").field("now", &self.now).finish_non_exhaustive()
    }
}
