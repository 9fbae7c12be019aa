//! Whose work grew: a stretch of the failing run, set beside a stretch of good health.
//!
//! Each link carries either *requests*, away from the load, or *answers*, back towards it. The
//! *bottleneck* is where work piles up. A task is a *suspect* if it sends more than the load on its
//! own agent explains, or takes over its agent's resources. A task that only passes a flood on is
//! none.

use std::collections::{BTreeMap, VecDeque};

use crate::analysis::faults::blueprint::judged;
use crate::kernel::simulation::Simulation;
use crate::kernel::system::{Plan, System};
use crate::sorting::Arrange;

/// A figure that differs from the usual by less than this factor is as usual.
const NOTICEABLE: f64 = 1.15;
/// A suspect adds at least this share of a link's messages, or of what its agent spends.
const LEAST_SHARE: f64 = 0.1;
/// How many times in a stretch the queues are looked at.
const LOOKS: usize = 16;

/// What a run did over some steps. Rates are means for one step.
#[derive(Clone, Debug)]
pub(super) struct Activity {
    /// For each link, by task of its sender.
    sent: Vec<Vec<f64>>,
    /// By group, task and resource.
    spent: BTreeMap<(usize, usize, usize), f64>,
    /// How many messages waited in each group's queues, on average.
    queued: Vec<f64>,
    /// The mean of each column.
    values: Vec<f64>,
    /// The share of the steps in which every potential was zero.
    quiet: f64,
}

/// A figure in the failure, and in good health.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Change {
    pub(crate) now: f64,
    pub(crate) usual: f64,
}

/// A task whose work grew.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Suspect {
    pub(crate) group: usize,
    pub(crate) task: usize,
    pub(crate) work: Work,
    pub(crate) change: Change,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Work {
    /// Messages a step on this link.
    Sends(usize),
    /// Its share of what its agent spends of this resource.
    Spends(usize),
}

#[derive(Clone, Debug)]
pub(crate) struct Growth {
    system: System,
    now: Activity,
    usual: Activity,
    /// For each link.
    is_request: Vec<bool>,
}

impl Activity {
    /// Watches `run` for so many `steps`, or until it cannot go on, and has it `tended` before each.
    pub(super) fn of(
        run: &mut Simulation,
        steps: usize,
        tended: &mut dyn FnMut(&mut Simulation),
    ) -> Self {
        let mut queued = vec![0.0; run.groups.len()];
        let (mut values, mut quiet, mut ran) = (vec![0.0; run.row.len()], 0.0, 0);
        run.start_tally();
        while ran < steps {
            tended(run);
            if run.step().is_err() {
                break;
            }
            values.iter_mut().zip(&run.row).for_each(|(sum, value)| *sum += value);
            quiet += f64::from(run.is_stable());
            if ran % steps.div_ceil(LOOKS) == 0 {
                let groups = queued.iter_mut().zip(&mut run.groups);
                groups.for_each(|(mean, group)| *mean += group.queued() as f64 / LOOKS as f64);
            }
            ran += 1;
        }
        let (mut tally, ran) =
            (run.ledger.tally.take().expect("it was started"), ran.max(1) as f64);
        tally.spent.values_mut().for_each(|spent| *spent /= ran);
        let rates = |counts: &[u64]| counts.iter().map(|count| *count as f64 / ran).collect();
        Self {
            sent: tally.sent.iter().map(|counts| rates(counts)).collect(),
            spent: tally.spent,
            queued,
            values: values.into_iter().map(|sum| sum / ran).collect(),
            quiet: quiet / ran,
        }
    }

    pub(super) fn on(&self, link: usize) -> f64 {
        self.sent[link].iter().sum()
    }

    fn spent_by(&self, group: usize, resource: usize) -> f64 {
        let own = self.spent.iter().filter(|((by, _, of), _)| (*by, *of) == (group, resource));
        own.map(|(_, spent)| spent).sum()
    }
}

impl Change {
    /// How many times the usual it is. `None` if it is usually nothing.
    pub(crate) fn gain(self) -> Option<f64> {
        (self.usual > 0.0).then(|| self.now / self.usual)
    }

    pub(crate) fn has_grown(self) -> bool {
        self.now > NOTICEABLE * self.usual
    }

    pub(crate) fn has_fallen(self) -> bool {
        self.usual > NOTICEABLE * self.now
    }
}

impl Growth {
    pub(super) fn new(system: &System, now: Activity, usual: Activity) -> Self {
        Self { system: system.clone(), now, usual, is_request: requests(&system.plan) }
    }

    /// The same failure, beside another picture of good health.
    pub(super) fn beside(&self, usual: Activity) -> Self {
        Self { usual, ..self.clone() }
    }

    fn plan(&self) -> &Plan {
        &self.system.plan
    }

    fn change(&self, figure: impl Fn(&Activity) -> f64) -> Change {
        Change { now: figure(&self.now), usual: figure(&self.usual) }
    }

    /// Whether `other` is in trouble for under half as much of the time as the failure.
    pub(super) fn is_relieved_in(&self, other: &Activity) -> bool {
        2.0 * (1.0 - other.quiet) < 1.0 - self.now.quiet
    }

    pub(super) fn traffic(&self, link: usize) -> Change {
        self.change(|activity| activity.on(link))
    }

    pub(super) fn sent(&self, link: usize, task: usize) -> Change {
        self.change(|activity| activity.sent[link][task])
    }

    /// All that a task sends.
    pub(crate) fn sent_by(&self, group: usize, task: usize) -> Change {
        let links = &self.plan().groups[group].links;
        self.change(|activity| links.iter().map(|link| activity.sent[*link][task]).sum())
    }

    /// The mean of a column.
    pub(crate) fn value(&self, column: usize) -> Change {
        self.change(|activity| activity.values[column])
    }

    /// The links on which a group gets requests.
    pub(super) fn intake(&self, group: usize) -> impl Iterator<Item = usize> {
        let links = &self.plan().links;
        (0..links.len()).filter(move |link| self.is_request[*link] && links[*link].to == group)
    }

    /// The link and the task that add most to a group's load, and what that task sends on it.
    pub(super) fn most_grown_into(&self, group: usize) -> Option<(usize, usize, Change)> {
        let plan = self.plan();
        let tasks = |link: usize| 0..plan.groups[plan.links[link].from].declaration.tasks.len();
        let senders = self
            .intake(group)
            .flat_map(|link| tasks(link).map(move |task| (link, task, self.sent(link, task))));
        senders.max_by(|(.., a), (.., b)| (a.now - a.usual).total_cmp(&(b.now - b.usual)))
    }

    /// The links on which a group sends requests.
    pub(super) fn onward(&self, group: usize) -> impl Iterator<Item = usize> {
        self.plan().groups[group].links.iter().copied().filter(|link| self.is_request[*link])
    }

    /// The requests that a group gets in a step.
    pub(crate) fn load(&self, group: usize) -> Change {
        self.change(|activity| self.intake(group).map(|link| activity.on(link)).sum())
    }

    /// What a group sends back in a step, on the first of its ports that answers. `None` if none does.
    pub(crate) fn answers(&self, group: usize) -> Option<Change> {
        let Plan { groups, links, .. } = self.plan();
        let port = links[*groups[group].links.iter().find(|link| !self.is_request[**link])?].port;
        let own = || groups[group].links.iter().filter(|link| links[**link].port == port);
        Some(self.change(|activity| own().map(|link| activity.on(*link)).sum()))
    }

    /// The resource of which each of a group's answers takes the most times its usual, and how many.
    pub(crate) fn cost(&self, group: usize) -> Option<(usize, f64)> {
        let pace = self.answers(group)?.gain().filter(|pace| *pace > 0.0)?;
        let cost = |resource: usize| {
            let spent = self.change(|activity| activity.spent_by(group, resource));
            Some((resource, spent.gain()? / pace))
        };
        let resources = 0..self.plan().groups[group].declaration.resources.len();
        resources.filter_map(cost).max_by(|a, b| a.1.total_cmp(&b.1))
    }

    pub(super) fn is_disturbed(&self, link: usize) -> bool {
        self.traffic(link).has_grown() || self.traffic(link).has_fallen()
    }

    /// Whether both what a group reads and what it writes are other than usual.
    pub(crate) fn passes_through(&self, group: usize) -> bool {
        let links = self.plan().links.iter().enumerate();
        let mut disturbed = links.filter(|(link, _)| self.is_disturbed(*link));
        disturbed.clone().any(|(_, link)| link.to == group)
            && disturbed.any(|(_, link)| link.from == group)
    }

    /// For each group, whether its requests lead to `end`, or it is `end`.
    fn upstream_of(&self, end: usize) -> Vec<bool> {
        let (mut is_upstream, mut next) = (vec![false; self.plan().groups.len()], vec![end]);
        while let Some(group) = next.pop() {
            if !std::mem::replace(&mut is_upstream[group], true) {
                next.extend(self.intake(group).map(|link| self.plan().links[link].from));
            }
        }
        is_upstream
    }

    /// Whether a group's queues have grown, or it gets more than ever and does not pass it all on.
    fn piles_up(&self, group: usize) -> bool {
        let load = self.load(group);
        let passed = self.onward(group).filter_map(|link| self.traffic(link).gain());
        let falls_behind = match (load.gain(), passed.reduce(f64::max), self.answers(group)) {
            (Some(gain), Some(passed), _) => gain > NOTICEABLE * passed.max(1.0),
            (_, None, Some(answers)) => load.has_grown() && load.now > NOTICEABLE * answers.now,
            _ => false,
        };
        falls_behind || self.now.queued[group] > 2.0 * self.usual.queued[group] + 4.0
    }

    /// The components where work piles up, the longest queue first, but for those that only wait for
    /// another. One that is not in trouble counts only if none is.
    pub(super) fn bottlenecks(&self, is_troubled: impl Fn(usize) -> bool) -> Vec<usize> {
        let mut swamped = Vec::from_iter(judged(self.plan()).filter(|group| self.piles_up(*group)));
        match swamped.iter().any(|group| is_troubled(*group)) {
            true => swamped.retain(|group| is_troubled(*group)),
            false => swamped.retain(|group| self.load(*group).has_grown()),
        }
        let behind = Vec::from_iter(swamped.iter().map(|group| self.upstream_of(*group)));
        let waits_for = |group: usize| behind.iter().filter(|upstream| upstream[group]).count();
        let fewest = swamped.iter().map(|group| waits_for(*group)).min();
        swamped.retain(|group| Some(waits_for(*group)) == fewest);
        swamped.arrange_by_key(|group| descending(self.now.queued[*group]));
        swamped
    }

    /// For each task, the messages a step that it adds to a link, beyond what the load on its agent
    /// explains.
    fn added(&self, link: usize) -> Vec<f64> {
        let (load, total) = (self.load(self.plan().links[link].from), self.traffic(link));
        let explained =
            |usual: f64| load.gain().map_or(usual + load.now, |gain| usual * gain.max(1.0));
        let first = self.now.sent[link].iter().position(|sent| *sent > 0.0);
        let add = |task: usize| match self.sent(link, task) {
            // A failure that is sent in place of an answer is no more work.
            Change { now, usual } if !self.is_request[link] => {
                (now - usual).min(total.now - explained(total.usual))
            }
            // In an agent that is usually idle, the first task that sends passes the load on.
            Change { now, usual } if load.usual == 0.0 && Some(task) != first => now - usual,
            Change { now, usual } => now - explained(usual),
        };
        let mut added = Vec::from_iter((0..self.now.sent[link].len()).map(add));
        // A later task may only have taken over from another, as when requests must wait their turn.
        let fallen = -added.iter().filter(|added| **added < 0.0).sum::<f64>();
        let has_risen = |added: &f64| *added > LEAST_SHARE * total.now;
        let heir = added.iter().rposition(|added| has_risen(added) && *added < NOTICEABLE * fallen);
        let has_another = load.has_grown() || added.iter().filter(|it| has_risen(it)).count() > 1;
        if let Some(heir) = heir.filter(|_| has_another && self.is_request[link]) {
            added[heir] = 0.0;
        }
        added
    }

    /// Whether a suspect sends to the bottleneck, or sends requests that lead there.
    pub(super) fn feeds(&self, suspect: &Suspect, bottleneck: usize) -> bool {
        let Work::Sends(link) = suspect.work else { return false };
        let reader = self.plan().links[link].to;
        reader == bottleneck || self.is_request[link] && self.upstream_of(bottleneck)[reader]
    }

    /// Those that feed the bottleneck come first, then other senders, then spenders. Within each
    /// kind, the one that adds most leads.
    pub(super) fn suspects(&self, bottleneck: Option<usize>) -> Vec<Suspect> {
        let Plan { groups, links, .. } = self.plan();
        let mut found = Vec::new();
        for (link, ends) in links.iter().enumerate() {
            let is_inside = !groups[ends.from].environment && !groups[ends.to].environment;
            let tasks = if is_inside { groups[ends.from].declaration.tasks.len() } else { 0 };
            for (task, added) in self.added(link).into_iter().enumerate().take(tasks) {
                let change = self.sent(link, task);
                let suspect = Suspect { group: ends.from, task, work: Work::Sends(link), change };
                if added > LEAST_SHARE * self.now.on(link) {
                    let feeds = bottleneck.is_some_and(|group| self.feeds(&suspect, group));
                    found.push((u8::from(!feeds), added, suspect));
                }
            }
        }
        for key @ &(group, task, resource) in self.now.spent.keys() {
            let change = self.change(|activity| {
                let spent = activity.spent.get(key).filter(|spent| **spent > 0.0);
                spent.map_or(0.0, |spent| spent / activity.spent_by(group, resource))
            });
            let (added, was_busy) =
                (change.now - change.usual, self.usual.spent_by(group, resource) > 0.0);
            if added > LEAST_SHARE && was_busy && !groups[group].environment {
                let work = Work::Spends(resource);
                found.push((2, added, Suspect { group, task, work, change }));
            }
        }
        found.arrange_by_key(|(kind, added, _)| (*kind, descending(*added)));
        let mut suspects: Vec<Suspect> = Vec::new();
        for (_, _, next) in found {
            if suspects.iter().all(|known| (known.group, known.task) != (next.group, next.task)) {
                suspects.push(next);
            }
        }
        suspects
    }
}

/// A key that sorts the largest first. The bits of numbers from zero up are in their order.
fn descending(number: f64) -> u64 {
    u64::MAX - number.to_bits()
}

/// For each link, whether it carries requests. The walk starts in the environment, or else at the
/// first agent. A port that leads back to where the walk came from carries answers, on every link.
fn requests(plan: &Plan) -> Vec<bool> {
    let mut is_request = vec![false; plan.links.len()];
    let mut is_reached = vec![false; plan.groups.len()];
    let all = 0..plan.groups.len();
    for root in all.clone().filter(|group| plan.groups[*group].environment).chain(all) {
        let mut next = VecDeque::from([(root, usize::MAX)]);
        while let Some((group, caller)) = next.pop_front() {
            if std::mem::replace(&mut is_reached[group], true) {
                continue;
            }
            let own = || plan.groups[group].links.iter().map(|link| (*link, &plan.links[*link]));
            for (link, ends) in own() {
                if !own().any(|(_, back)| (back.port, back.to) == (ends.port, caller)) {
                    is_request[link] = true;
                    next.push_back((ends.to, group));
                }
            }
        }
    }
    is_request
}
