//! A wired and validated system, from which any number of runs can start.

use std::any::Any;
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use super::adversary::{self, Threat};
use super::builder::Builder;
use super::declaration::Declaration;
use super::effect::{Action, Effect, LinkFault, Part};
use super::group::Group;
use super::link::LinkPlan;
use super::outline::Outline;
use super::port::Route;
use super::rule::Rule;
use super::shock::{Shock, Strike};
use super::simulation::{MAX_HELD, Simulation};
use super::upset::Upsets;
use crate::error::{Error, suggestion};
use crate::sorting::Arrange;

/// Agents, their wiring, and the shocks that they face. Cloning it is cheap.
#[derive(Clone)]
pub struct System {
    pub(crate) plan: Arc<Plan>,
    pub(crate) rule: Option<Rule>,
    /// What analyses have learnt about it with no shock: at most one thing of each type.
    pub(super) memo: Arc<Mutex<Vec<Arc<dyn Any + Send + Sync>>>>,
}

/// Everything about a system that no run changes.
pub(crate) struct Plan {
    pub(crate) groups: Vec<GroupPlan>,
    /// Each group in its first state.
    pub(crate) start: Vec<Box<dyn Group>>,
    pub(crate) links: Vec<LinkPlan>,
    /// The name of each place in a sampled row.
    pub(crate) columns: Vec<String>,
    /// The columns in the order shown: the axes, the other watched values, the other potentials.
    pub(crate) shown: Vec<usize>,
    pub(crate) potentials: Vec<usize>,
    /// The columns that the model names as its axes, or else its potentials.
    pub(crate) axes: Vec<usize>,
    pub(crate) shock: Vec<Timed>,
    pub(crate) threats: Vec<Threat>,
    pub(crate) outline: Outline,
    pub(crate) step_length: Option<Duration>,
    pub(crate) patience: u64,
    /// Steps that run before step 0.
    pub(crate) warm_up: u64,
    /// How many real messages each simulated one stands for.
    pub(crate) scale: f64,
    /// Summary figures, each with the most that it may be in good health.
    pub(crate) tolerances: Vec<(String, f64)>,
    /// Summary figures, each with those whose sum it is divided by.
    pub(crate) quotients: Vec<(String, Vec<String>)>,
    pub(crate) caveats: Vec<String>,
    /// Why no proof can be made of it, if the model says.
    pub(crate) unprovable: Option<String>,
    /// The threats' variables that pick among like replicas.
    pub(crate) alike: Vec<String>,
}

pub(crate) struct GroupPlan {
    pub(crate) name: String,
    pub(crate) declaration: Declaration,
    pub(crate) replicas: usize,
    pub(crate) first_address: u32,
    /// It stands for the world outside, and is no component of the blueprint.
    pub(crate) environment: bool,
    /// What the model says that it needs to stabilize with no other agent writing to it.
    pub(crate) good_environment: Option<Effect>,
    pub(crate) upsets: Option<Upsets>,
    pub(crate) columns: Range<usize>,
    /// The column of its potential.
    pub(crate) potential: Option<usize>,
    /// For each port, where it leads.
    pub(crate) routes: Vec<Route>,
    /// The links that leave it, by port and then in order of connection.
    pub(crate) links: Vec<usize>,
    /// Some port shares a target with another, so their sends must be merged in order.
    pub(crate) interleaves: bool,
}

/// An effect and the steps in which it holds.
#[derive(Clone, Debug)]
pub(crate) struct Timed {
    pub(crate) effect: Arc<Effect>,
    pub(crate) steps: Range<u64>,
}

impl GroupPlan {
    /// The names of its summary figures, as `agent.name`.
    pub(crate) fn figures(&self) -> impl Iterator<Item = String> {
        self.declaration.summaries.iter().map(|name| format!("{}.{name}", self.name))
    }

    pub(crate) fn task(&self, name: &str) -> Result<usize, String> {
        find("task", name, self.declaration.tasks.iter().map(|task| task.name))
    }

    pub(crate) fn resource(&self, name: &str) -> Result<usize, String> {
        find("resource", name, self.declaration.resources.iter().copied())
    }
}

fn find<'a>(
    what: &str,
    name: &str,
    known: impl Iterator<Item = &'a str> + Clone,
) -> Result<usize, String> {
    let index: Option<usize> = known.clone().position(|known| known == name);
    index.ok_or_else(|| format!("it has no {what} `{name}`; {}", suggestion(name, known)))
}

impl System {
    /// An empty system, to add agents to.
    pub fn builder() -> Builder {
        Builder::new()
    }

    /// A run at step 0, to step by hand. [`trial`](Self::trial) runs to a verdict instead.
    pub fn start(&self, shock: &Shock, seed: u64) -> Result<Simulation, Error> {
        Ok(Simulation::new(self, self.schedule(shock)?, seed))
    }

    /// A random shock from the adversary. If there are no threats it is the model's own shock.
    pub fn sample_shock(&self, seed: u64) -> Shock {
        adversary::sample(&self.plan.threats, seed)
    }

    /// The names of the watched values and potentials, each as `agent.name`.
    pub fn columns(&self) -> impl Iterator<Item = &str> {
        self.plan.shown.iter().map(|column| self.plan.columns[*column].as_str())
    }

    /// The real time that one step stands for, if the model says.
    pub fn step_length(&self) -> Option<Duration> {
        self.plan.step_length
    }

    /// So many steps in seconds, if a step has a length.
    pub(crate) fn seconds(&self, steps: f64) -> Option<f64> {
        self.step_length().map(|length| length.as_secs_f64() * steps)
    }

    /// So many steps in the unit of all results: seconds, or steps where those have no length.
    pub(crate) fn time(&self, steps: f64) -> f64 {
        self.seconds(steps).unwrap_or(steps)
    }

    /// How many real requests each simulated one stands for. It is 1 unless the model has scaled
    /// itself down, which [`Builder::exact`] forbids. Watched values are for the full size.
    pub fn scale(&self) -> f64 {
        self.plan.scale
    }

    /// Every threat's strongest strike, together.
    pub(crate) fn strongest_shock(&self) -> Shock {
        Shock::of(self.plan.threats.iter().map(Threat::strongest).collect())
    }

    /// The place of a column in a sampled row.
    #[inline]
    pub(crate) fn column(&self, name: &str) -> Result<usize, Error> {
        self.plan.column(name)
    }

    /// The effects of `shock`, checked, in order of their start.
    pub(crate) fn schedule(&self, shock: &Shock) -> Result<Vec<Timed>, Error> {
        let mut schedule: Vec<Timed> = Vec::new();
        if shock.declared {
            schedule.clone_from(&self.plan.shock);
            if schedule.is_empty() {
                for threat in &self.plan.threats {
                    schedule.push(self.timed(&threat.strongest())?);
                }
            }
        }
        for strike in &shock.strikes {
            schedule.push(self.timed(strike)?);
        }
        schedule.retain(|timed| !timed.steps.is_empty());
        schedule.arrange_by_key(|timed| timed.steps.start);
        Ok(schedule)
    }

    fn timed(&self, strike: &Strike) -> Result<Timed, Error> {
        let threats: &[Threat] = &self.plan.threats;
        let site = self.plan.outline.sites.iter().find(|site| site.name == strike.threat);
        let built_in = Threat::cut(self.plan.links.len());
        let site = site.map(|site| site.threat());
        let mut all = threats.iter().chain(&built_in).chain(&site);
        let Some(threat) = all.find(|threat| threat.name == strike.threat) else {
            let known = threats.iter().map(|threat| threat.name.as_str());
            let (name, hint) = (&strike.threat, suggestion(&strike.threat, known));
            return Err(Error::input(format!("the adversary has no threat `{name}`; {hint}")));
        };
        let effect: Effect = threat.effect(&threat.values_of(strike)?)?;
        self.plan.check(&effect)?;
        Ok(Timed { effect: Arc::new(effect), steps: strike.steps() })
    }

    /// What is remembered of it with no shock.
    pub(crate) fn memo<T: Any + Default + Send + Sync>(&self) -> Arc<T> {
        let mut all = self.memo.lock().unwrap_or_else(PoisonError::into_inner);
        all.iter().find_map(|memo| Arc::clone(memo).downcast().ok()).unwrap_or_else(|| {
            let memo = Arc::<T>::default();
            all.push(memo.clone());
            memo
        })
    }

    /// A copy with a memo of its own, which this one's can hold without a cycle of references.
    pub(crate) fn forgetful(&self) -> Self {
        self.under(self.rule)
    }

    /// The same agents, scheduled by `rule`.
    pub(crate) fn under(&self, rule: Option<Rule>) -> Self {
        Self { plan: Arc::clone(&self.plan), rule, memo: Arc::default() }
    }

    /// Takes on the memo of `other` if the two run alike with no shock, and says whether they do.
    pub(crate) fn share_memo(&mut self, other: &Self) -> bool {
        let is_alike = self.same_when_calm(other);
        if is_alike {
            self.memo = Arc::clone(&other.memo);
        }
        is_alike
    }

    /// What the model has said about its settings, with [`Builder::caveat`](crate::Builder::caveat).
    pub fn caveats(&self) -> &[String] {
        &self.plan.caveats
    }

    /// Whether the two systems run alike when there is no shock. `false` where it cannot tell.
    pub(crate) fn same_when_calm(&self, other: &Self) -> bool {
        let (a, b) = (&*self.plan, &*other.plan);
        if self.rule != other.rule {
            return false;
        }
        Arc::ptr_eq(&self.plan, &other.plan)
            || (a.groups.len(), a.links.len(), a.patience, a.warm_up)
                == (b.groups.len(), b.links.len(), b.patience, b.warm_up)
                && a.tolerances == b.tolerances
                && a.columns == b.columns
                && a.groups.iter().zip(&b.groups).all(|(a, b)| a.name == b.name)
                && a.start.iter().zip(&b.start).all(|(a, b)| a.same_setup(&**b))
                && a.links.iter().zip(&b.links).all(|(a, b)| a.is_same(b))
    }
}

impl Plan {
    /// The place of the group that has this name.
    pub(crate) fn group(&self, name: &str) -> Option<usize> {
        self.groups.iter().position(|group| group.name == name)
    }

    #[inline]
    pub(crate) fn column(&self, name: &str) -> Result<usize, Error> {
        self.columns.iter().position(|column| column == name).ok_or_else(|| self.no_column(name))
    }

    #[cold]
    fn no_column(&self, name: &str) -> Error {
        let hint = suggestion(name, self.columns.iter().map(String::as_str));
        Error::input(format!("there is no watched value or potential `{name}`; {hint}"))
    }

    /// The sum of the potentials in a sampled row.
    pub(crate) fn total(&self, row: &[f64]) -> f64 {
        self.potentials.iter().map(|column| row[*column]).sum()
    }

    /// Whether a column is a watched value called `goodput`, which stands for useful work.
    pub(crate) fn is_goodput(&self, column: usize) -> bool {
        self.columns[column].ends_with(".goodput")
    }

    /// The first such column shown, which results describe as the system's goodput.
    pub(crate) fn goodput(&self) -> Option<usize> {
        self.shown.iter().copied().find(|column| self.is_goodput(*column))
    }

    /// Refuses an effect that names something the system does not have.
    pub(crate) fn check(&self, effect: &Effect) -> Result<(), Error> {
        let foreign = || Error::model("a shock uses a handle or link from another system");
        for part in &effect.parts {
            match part {
                Part::Agent(part) => {
                    let group: &GroupPlan = self.groups.get(part.group).ok_or_else(foreign)?;
                    check_action(group, part.replica, &part.action).map_err(|problem| {
                        Error::model(format!("a shock cannot strike `{}`: {problem}", group.name))
                    })?;
                }
                Part::Link { link, fault } => {
                    let link: &LinkPlan = self.links.get(*link).ok_or_else(foreign)?;
                    if let LinkFault::Lose(loss) = fault {
                        check_loss(link, *loss)?;
                    }
                }
                Part::Mute { group, .. } => {
                    self.groups.get(*group).ok_or_else(foreign)?;
                }
            }
        }
        Ok(())
    }
}

fn check_action(group: &GroupPlan, replica: Option<usize>, action: &Action) -> Result<(), String> {
    if let Some(replica) = replica.filter(|replica| *replica >= group.replicas) {
        return Err(format!(
            "it has {} replicas, so there is no replica {replica}",
            group.replicas
        ));
    }
    let struck: usize = replica.map_or(group.replicas, |_| 1);
    match action {
        Action::Scale(_, factor) if !(0.0..f64::INFINITY).contains(factor) => {
            Err(format!("a resource cannot be scaled by {factor}"))
        }
        Action::Scale(name, _) => group.resource(name).map(drop),
        Action::Suspend(name) => group.task(name).map(drop),
        Action::Inject(count, _) if count.saturating_mul(struck) > MAX_HELD => {
            Err(format!("it injects over {MAX_HELD} messages a step, which is the limit"))
        }
        _ => Ok(()),
    }
}

pub(super) fn check_loss(link: &LinkPlan, loss: f64) -> Result<(), Error> {
    if (0.0..=1.0).contains(&loss) {
        return Ok(());
    }
    let name: &str = &link.name;
    Err(Error::model(format!("the loss on `{name}` is {loss}; it must be from 0 to 1")))
}

impl std::fmt::Debug for System {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let agents: Vec<&str> = self.plan.groups.iter().map(|group| group.name.as_str()).collect();
        f.debug_struct("System").field("agents", &agents).finish_non_exhaustive()
    }
}
