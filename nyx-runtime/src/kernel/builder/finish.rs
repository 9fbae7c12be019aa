//! Finishes a system, and refuses one that is miswired.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use super::{Builder, foreign_handle};
use crate::error::{Error, suggestion};
use crate::kernel::declaration::MAX_TASKS;
use crate::kernel::outline::Outline;
use crate::kernel::port::Route;
use crate::kernel::system::{GroupPlan, Plan, System, Timed, check_loss};
use crate::sorting::Arrange;

const MAX_PATIENCE: u64 = 100_000;
const MAX_WARM_UP: u64 = 1_000_000;

impl Builder {
    /// Checks the system and finishes it.
    pub fn build(mut self) -> Result<System, Error> {
        if let Some(error) = self.error.take() {
            return Err(error);
        }
        self.check_agents()?;
        self.route()?;
        self.name_columns()?;
        self.check_shocks()?;
        self.check_health()?;
        let plan: Arc<Plan> = Arc::new(self.plan);
        Ok(System { plan, rule: None, memo: Arc::default() })
    }

    fn check_agents(&self) -> Result<(), Error> {
        let mut names = BTreeSet::<&str>::new();
        for (group, start) in self.plan.groups.iter().zip(&self.plan.start) {
            let (name, declared) = (&group.name, &group.declaration);
            let problem: String = if name.trim().is_empty() {
                "an agent has an empty name".to_owned()
            } else if !names.insert(name) {
                format!("two agents are called `{name}`; rename one, or use `add_replicas`")
            } else if declared.tasks.len() > MAX_TASKS {
                format!("agent `{name}` has over {MAX_TASKS} tasks, which is the limit")
            } else if declared.ports.len() != start.outboxes().ports() {
                format!("agent `{name}` must name each of its ports in `declare`, and no others")
            } else {
                continue;
            };
            return Err(Error::model(problem));
        }
        if !self.plan.groups.iter().any(|group| group.declaration.has_potential) {
            return Err(Error::model(
                "no agent has a potential, so nothing says what recovery is; give one a \
                 `potential { .. }` that is zero when it is healthy",
            ));
        }
        if !(1..=MAX_PATIENCE).contains(&self.plan.patience) {
            let patience: u64 = self.plan.patience;
            return Err(Error::input(format!(
                "the patience is {patience} steps; it must be from 1 to {MAX_PATIENCE}"
            )));
        }
        if self.plan.step_length == Some(Duration::ZERO) {
            return Err(Error::input("the step length is zero; it must be longer"));
        }
        Ok(())
    }

    fn route(&mut self) -> Result<(), Error> {
        let Plan { groups, links, .. } = &mut self.plan;
        for group in groups.iter_mut() {
            let named = group
                .declaration
                .ports
                .iter()
                .map(|port| Route { name: port.name, ..Route::default() });
            group.routes = named.collect();
        }
        let mut lanes: Vec<usize> = vec![0; groups.len()];
        let mut ports_between: BTreeMap<(usize, usize), Vec<usize>> = BTreeMap::new();
        for (index, link) in links.iter_mut().enumerate() {
            let to: &GroupPlan = &groups[link.to];
            let (target, addresses) =
                (to.name.clone(), to.first_address..to.first_address + to.replicas as u32);
            let from: &mut GroupPlan = groups.get_mut(link.from).ok_or_else(foreign_handle)?;
            let route: &mut Route = from.routes.get_mut(link.port).ok_or_else(foreign_handle)?;
            link.name = [&from.name, ".", route.name, " -> ", &target].concat();
            check_loss(link, link.loss)?;
            link.first_peer = route.peers;
            link.lane = lanes[link.to];
            lanes[link.to] += 1;
            route.peers += addresses.len();
            route.addresses.push(addresses);
            from.links.push(index);

            let ports: &mut Vec<usize> = ports_between.entry((link.from, link.to)).or_default();
            if ports.contains(&link.port) {
                return Err(Error::model(format!("`{}` is connected twice", link.name)));
            }
            ports.push(link.port);
            if ports.len() > 1 {
                from.interleaves = true;
                ports.iter().for_each(|port| from.routes[*port].shares_a_target = true);
            }
        }
        for group in groups.iter_mut() {
            group.links.arrange_by_key(|link| links[*link].port);
            check_ports(group)?;
        }
        Ok(())
    }

    fn name_columns(&mut self) -> Result<(), Error> {
        let plan: &mut Plan = &mut self.plan;
        for (group, measured) in plan.groups.iter_mut().zip(&self.measured) {
            let first: usize = plan.columns.len();
            let watches = group.declaration.watches.iter().copied();
            let potential: Option<&str> = group.declaration.has_potential.then_some("potential");
            let names = watches.chain(measured.iter().map(String::as_str)).chain(potential);
            plan.columns.extend(names.map(|name| [&group.name, ".", name].concat()));
            group.columns = first..plan.columns.len();
            group.potential = potential.map(|_| plan.columns.len() - 1);
            plan.potentials.extend(group.potential);
        }
        let mut names = BTreeSet::<&str>::new();
        if let Some(twice) = plan.columns.iter().find(|name| !names.insert(name)) {
            return Err(Error::model(format!("two columns are called `{twice}`; rename one")));
        }
        let named = self.axes.iter().map(|name| plan.column(name));
        plan.axes = named.collect::<Result<_, _>>().map_err(Error::model)?;
        let watched =
            (0..plan.columns.len()).filter(|column| plan.potentials.binary_search(column).is_err());
        let mut seen: Vec<bool> = vec![false; plan.columns.len()];
        let order = plan.axes.iter().copied().chain(watched).chain(plan.potentials.iter().copied());
        plan.shown = order.filter(|column| !std::mem::replace(&mut seen[*column], true)).collect();
        if plan.axes.is_empty() {
            plan.axes.clone_from(&plan.potentials);
        }
        Ok(())
    }

    fn check_health(&self) -> Result<(), Error> {
        if self.plan.warm_up > MAX_WARM_UP {
            let steps = self.plan.warm_up;
            return Err(Error::input(format!(
                "the warm-up is {steps} steps; it must be at most {MAX_WARM_UP}"
            )));
        }
        let mut figures = Vec::new();
        self.plan.groups.iter().for_each(|group| figures.extend(group.figures()));
        figures.arrange_by(String::cmp);
        let divided = self.plan.quotients.iter().flat_map(|(name, by)| by.iter().chain([name]));
        for name in self.plan.tolerances.iter().map(|(name, _)| name).chain(divided) {
            if figures.binary_search(name).is_err() {
                let hint = suggestion(name, figures.iter().map(String::as_str));
                return Err(Error::model(format!("there is no summary figure `{name}`; {hint}")));
            }
        }
        for (name, most) in &self.plan.tolerances {
            if !most.is_finite() {
                return Err(Error::model(format!("the tolerance of `{name}` is {most}")));
            }
        }
        Ok(())
    }

    fn check_shocks(&self) -> Result<(), Error> {
        for Timed { effect, steps } in &self.plan.shock {
            self.plan.check(effect)?;
            if steps.end < steps.start {
                return Err(Error::model(format!(
                    "a shock in steps {steps:?} ends before it starts"
                )));
            }
        }
        let mut stated = self.plan.groups.iter().flat_map(|group| &group.good_environment);
        stated.try_for_each(|effect| self.plan.check(effect))?;
        let Outline { components, sites, own, .. } = &self.plan.outline;
        let named =
            components.iter().flat_map(|it| &it.calls).chain(sites.iter().map(|it| &it.component));
        if named.max().is_some_and(|last| *last >= components.len())
            || own.is_some_and(|own| own >= sites.len())
        {
            return Err(Error::model(
                "the outline names a component or a site that it does not have",
            ));
        } else if !sites.is_empty() && self.plan.step_length.is_none() {
            return Err(Error::model("shocks at sites are timed in seconds, so set `step_length`"));
        }
        let mut names = BTreeSet::<&str>::new();
        for threat in &self.plan.threats {
            threat.validate()?;
            if !names.insert(&threat.name) {
                return Err(Error::model(format!(
                    "two threats are called `{}`; rename one",
                    threat.name
                )));
            }
        }
        self.check_alike()
    }

    fn check_alike(&self) -> Result<(), Error> {
        let (alike, threats) = (&self.plan.alike, &self.plan.threats);
        let variables = || threats.iter().flat_map(|threat| &threat.variables);
        if let Some(name) = alike.iter().find(|name| variables().all(|(known, _)| known != *name)) {
            let hint = suggestion(name, variables().map(|(known, _)| known.as_str()));
            return Err(Error::model(format!(
                "`alike` names `{name}`, which no threat has; {hint}"
            )));
        }
        let mut ranges =
            variables().filter(|(name, _)| alike.contains(name)).map(|(_, range)| range);
        if ranges.next().is_some_and(|first| ranges.any(|range| range != first)) {
            return Err(Error::model(
                "the variables that `alike` names must all have the same range",
            ));
        }
        Ok(())
    }
}

fn check_ports(group: &GroupPlan) -> Result<(), Error> {
    for (port, route) in group.declaration.ports.iter().zip(&group.routes) {
        let (agent, name, peers) = (&group.name, port.name, route.peers);
        if peers == 0 && !port.optional {
            let takes: String =
                port.message.map_or("its messages".to_owned(), |message| format!("`{message}`"));
            return Err(Error::model(format!(
                "port `{agent}.{name}` is not connected; connect it to an agent whose inbox takes {takes}"
            )));
        }
        if peers > 1 && port.one_peer {
            return Err(Error::model(format!(
                "port `{agent}.{name}` leads to {peers} replicas, so `send({name}, ..)` does not \
                 say which is meant; use `send_to`, `reply` or `broadcast`"
            )));
        }
    }
    Ok(())
}
