//! Where the messages go in a run, beside the same run with no shock.

use std::collections::VecDeque;

use crate::kernel::simulation::Simulation;
use crate::kernel::system::Plan;

/// Traffic that differs from the usual by less than this factor is as usual.
const NOTICEABLE: f64 = 1.15;

/// What passed over some steps, and what was left waiting after them.
#[derive(Clone, Debug, Default)]
pub(super) struct Traffic {
    /// For each link.
    sent: Vec<f64>,
    /// For each group.
    queued: Vec<usize>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Flow {
    pub(super) shocked: Traffic,
    pub(super) calm: Traffic,
}

impl Traffic {
    /// All that `run` has sent.
    pub(super) fn of(run: &mut Simulation) -> Self {
        let sent = run.links.iter().map(|link| link.sent as f64).collect();
        Self { sent, queued: run.groups.iter_mut().map(|group| group.queued()).collect() }
    }

    pub(super) fn since(mut self, earlier: &Self) -> Self {
        self.sent.iter_mut().zip(&earlier.sent).for_each(|(sent, before)| *sent -= before);
        self
    }
}

impl Flow {
    /// How many times the usual traffic these links carry together. `None` if they usually carry none.
    pub(super) fn gain(&self, links: impl Iterator<Item = usize> + Clone) -> Option<f64> {
        let total = |traffic: &Traffic| links.clone().map(|link| traffic.sent[link]).sum::<f64>();
        (total(&self.calm) > 0.0).then(|| total(&self.shocked) / total(&self.calm))
    }

    pub(super) fn is_disturbed(&self, link: usize) -> bool {
        let usual = 1.0 / NOTICEABLE..NOTICEABLE;
        self.gain([link].into_iter())
            .map_or(self.shocked.sent[link] > 0.0, |gain| !usual.contains(&gain))
    }

    /// Whether both what a group reads and what it writes are other than usual.
    pub(super) fn passes_through(&self, plan: &Plan, group: usize) -> bool {
        let disturbed =
            || plan.links.iter().enumerate().filter(|(link, _)| self.is_disturbed(*link));
        disturbed().any(|(_, link)| link.to == group)
            && disturbed().any(|(_, link)| link.from == group)
    }

    /// How many times its usual load a group gets from those nearer to the source of the load.
    pub(super) fn load_on(&self, plan: &Plan, depths: &[usize], group: usize) -> Option<f64> {
        let links = plan.links.iter().enumerate();
        self.gain(
            links
                .filter(|(_, link)| link.to == group && depths[link.from] < depths[group])
                .map(|(at, _)| at),
        )
    }

    /// Whether work piles up in a group: in its queues, or as more comes in than it passes on.
    pub(super) fn piles_up(&self, plan: &Plan, depths: &[usize], group: usize) -> bool {
        let onward = plan.groups[group]
            .links
            .iter()
            .filter(|link| depths[plan.links[**link].to] > depths[group]);
        let passed = onward.filter_map(|link| self.gain([*link].into_iter())).reduce(f64::max);
        let is_swamped = |(load, passed): (f64, f64)| load > NOTICEABLE * passed.max(1.0);
        self.shocked.queued[group] > 2 * self.calm.queued[group] + 4
            || self.load_on(plan, depths, group).zip(passed).is_some_and(is_swamped)
    }
}

/// For each group, the fewest links to it from the environment, or else from the first group.
pub(super) fn depths(plan: &Plan) -> Vec<usize> {
    let mut depths: Vec<usize> =
        plan.groups.iter().map(|group| if group.environment { 0 } else { usize::MAX }).collect();
    if !depths.contains(&0) {
        depths[0] = 0;
    }
    let mut next: VecDeque<usize> = (0..depths.len()).filter(|group| depths[*group] == 0).collect();
    while let Some(group) = next.pop_front() {
        for to in plan.groups[group].links.iter().map(|link| plan.links[*link].to) {
            if depths[to] == usize::MAX {
                depths[to] = depths[group] + 1;
                next.push_back(to);
            }
        }
    }
    depths
}
