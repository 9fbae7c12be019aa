//! What an ordinary day, or an operator, does to each part.

use nyx_runtime::cure::Upset;
use nyx_runtime::{Builder, Effect};

use super::node::Node;
use super::{Graph, Part};
use crate::parts::Arrivals;
use crate::parts::clock::Nanos;

impl Graph {
    /// The same, with Poisson arrivals at every load.
    pub(super) fn with_bursts(&self) -> Self {
        let mut graph = self.clone();
        for part in &mut graph.parts {
            if let Part::Load(load) = part {
                load.arrivals = Arrivals::Poisson;
            }
        }
        graph
    }

    /// The most seconds that the caller at `index` lets a request take. It may be infinite.
    fn longest_answer(&self, index: usize) -> f64 {
        let Part::Caller(caller) = &self.parts[index] else { return f64::INFINITY };
        caller.longest(self.longest_answer(caller.backend))
    }
}

pub(super) fn declare(graph: &Graph, nodes: &[Node], system: &mut Builder) {
    for (part, node) in graph.parts.iter().zip(nodes) {
        let callees = part.callees();
        // The calls that a process has under way end with it.
        let calls = Effect::from_iter(callees.iter().map(|callee| match nodes[*callee] {
            Node::Caller(caller) => Effect::crash(caller),
            _ => Effect::none(),
        }));
        match *node {
            Node::Load(users) => {
                let longest = (graph.longest_answer(callees[0]) * 1e9) as Nanos;
                system.upsets(users, move |upset| match upset {
                    Upset::Load(times) => {
                        Some(Effect::change(users, move |it| it.admitted *= times))
                    }
                    Upset::Deadline => Some(Effect::change(users, move |it| it.deadline = longest)),
                    _ => None,
                })
            }
            Node::Service(service) => {
                let has_others = matches!(part, Part::Service(it) if it.replicas > 1);
                system.upsets(service, move |upset| match upset {
                    Upset::Restart => {
                        Some(Effect::change(service, |it| it.is_crashed = true).and(calls.clone()))
                    }
                    Upset::ReplicaDown if has_others => {
                        Some(Effect::change(service.replica(0), |it| it.is_crashed = true))
                    }
                    Upset::Errors(share) => {
                        Some(Effect::change(service, move |it| it.error_rate += share))
                    }
                    _ => None,
                })
            }
            Node::Cache(cache) => system.upsets(cache, move |upset| {
                (upset == Upset::Restart).then(|| Effect::edit(cache, |it| it.flush(1.0)))
            }),
            // These are code in some other process, which nobody can restart alone.
            Node::Caller(caller) => system.upsets(caller, |_| None),
            Node::Balancer(balancer) => system.upsets(balancer, |_| None),
            Node::Custom(_) => continue,
        };
    }
}
