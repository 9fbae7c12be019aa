//! The states found so far, and the steps between them.
//!
//! While the shock lasts the clock is part of the state, so there are no cycles and all paths to a
//! state are equally long. One parent is therefore kept for each such state, and no edges.

use std::collections::VecDeque;

use rayon::slice::ParallelSliceMut;

pub(super) use super::index::Node;
use super::index::{Fingerprint, Index};

const NO_NODE: Node = Node::MAX;

/// What the property needs to know about a state.
#[derive(Clone, Copy, Debug)]
pub(super) struct Marks {
    /// The shock is over.
    pub(super) settled: bool,
    /// Some potential is above zero.
    pub(super) positive: bool,
}

#[derive(Debug, Default)]
pub(super) struct Graph {
    pub(super) index: Index,
    marks: Vec<Marks>,
    /// Of a settled state, its first successor; most have no other. Of any other state but the
    /// first, a parent, which has a lower number.
    links: Vec<Node>,
    /// Whether each state has edges in `others`.
    forks: Vec<bool>,
    /// The further edges between settled states.
    others: Vec<(Node, Node)>,
    /// The edges in which a shock ends.
    exits: Vec<(Node, Node)>,
}

impl Graph {
    #[inline]
    pub(super) fn len(&self) -> usize {
        self.links.len()
    }

    /// The state's number, and whether it is new.
    #[inline]
    pub(super) fn add_state(&mut self, state: Fingerprint, marks: Marks) -> (Node, bool) {
        let next: Node = self.len() as Node;
        let node: Node = self.index.find_or_insert(state, next);
        if node == next {
            self.marks.push(marks);
            self.links.push(NO_NODE);
            self.forks.push(false);
        }
        (node, node == next)
    }

    /// The first edge to a state must be the one by which it was found.
    #[inline]
    pub(super) fn add_edge(&mut self, from: Node, to: Node, settles: bool) {
        let edge: (Node, Node) = (from, to);
        if !settles {
            let parent: &mut Node = &mut self.links[to as usize];
            *parent = if *parent == NO_NODE { from } else { *parent };
        } else if !self.marks(from).settled {
            self.exits.extend((self.exits.last() != Some(&edge)).then_some(edge));
        } else if self.links[from as usize] == NO_NODE {
            self.links[from as usize] = to;
        } else if self.links[from as usize] != to && self.others.last() != Some(&edge) {
            self.forks[from as usize] = true;
            self.others.push(edge);
        }
    }

    /// Readies the graph for [`successors`](Self::successors), until the next edge is added.
    pub(super) fn sort(&mut self) {
        self.others.par_sort_unstable();
        self.others.dedup();
    }

    #[inline]
    pub(super) fn marks(&self, node: Node) -> Marks {
        self.marks[node as usize]
    }

    /// The successors of a settled state.
    #[inline]
    pub(super) fn successors(&self, node: Node) -> Successors {
        let other: usize = match self.forks[node as usize] {
            true => self.others.partition_point(|(from, _)| *from < node),
            false => usize::MAX,
        };
        Successors { node, first: self.links[node as usize], other }
    }

    /// A path from the first state to one in which a shock has just ended, or to itself.
    pub(super) fn path_to_exit(&self, target: Node) -> Vec<Node> {
        let exit = self.exits.iter().find(|(_, to)| *to == target);
        let mut path: Vec<Node> =
            exit.map_or(Vec::new(), |(from, _)| self.ancestry(*from).collect());
        path.reverse();
        path.push(target);
        path
    }

    /// A state in the shock, and those before it back to the first.
    fn ancestry(&self, node: Node) -> impl Iterator<Item = Node> {
        std::iter::successors(Some(node), |node| (*node > 0).then(|| self.links[*node as usize]))
    }

    /// A shortest path of at least one step from `from` to a settled state that `is_goal`, ends
    /// included. `from` is settled, or the first state.
    pub(super) fn shortest_path(
        &self,
        from: Node,
        is_goal: impl Fn(Node) -> bool,
    ) -> Option<Vec<Node>> {
        // Each edge that is waiting to be followed, with the step that it is.
        let mut queue: VecDeque<(u32, Node, Node)> = VecDeque::new();
        let mut exits: VecDeque<(u32, Node, Node)> = VecDeque::new();
        let mut parents: Vec<Node> = vec![NO_NODE; self.len()];
        let leave = |node: Node, step: u32, queue: &mut VecDeque<(u32, Node, Node)>| {
            let mut successors: Successors = self.successors(node);
            queue.extend(std::iter::from_fn(|| successors.next(self)).map(|to| (step, node, to)));
        };
        if self.marks(from).settled {
            parents[from as usize] = from;
            leave(from, 0, &mut queue);
        } else {
            exits = self.exits_by_step(&mut parents).into();
        }
        loop {
            let is_sooner =
                |exit: &(u32, Node, Node)| queue.front().is_none_or(|next| exit.0 < next.0);
            let source = if exits.front().is_some_and(is_sooner) { &mut exits } else { &mut queue };
            let (step, mut parent, node) = source.pop_front()?;
            if is_goal(node) {
                let mut path: Vec<Node> = vec![node];
                while parent != from && self.marks(parent).settled {
                    path.push(parent);
                    parent = parents[parent as usize];
                }
                path.extend(self.ancestry(parent).take_while(|node| *node != from));
                path.push(from);
                path.reverse();
                return Some(path);
            }
            if parents[node as usize] == NO_NODE {
                parents[node as usize] = parent;
                leave(node, step + 1, &mut queue);
            }
        }
    }

    /// The exits with the step that each is, earliest first. It notes in `clocks` the step of each
    /// state in the shock.
    fn exits_by_step(&self, clocks: &mut [u32]) -> Vec<(u32, Node, Node)> {
        clocks[0] = 0;
        for node in (1..self.len()).filter(|node| !self.marks[*node].settled) {
            clocks[node] = clocks[self.links[node] as usize] + 1;
        }
        let exits = self.exits.iter().map(|&(from, to)| (clocks[from as usize], from, to));
        let mut exits: Vec<(u32, Node, Node)> = exits.collect();
        exits.par_sort_unstable();
        exits
    }

    /// The bytes that it takes, with what the search for cycles will add.
    pub(super) fn memory(&self) -> u64 {
        const EACH: usize = size_of::<Marks>() + size_of::<Node>() + size_of::<bool>();
        const CYCLES: usize = size_of::<u32>() + 1;
        let edges: usize = (self.others.len() + self.exits.len()) * size_of::<(Node, Node)>();
        (self.len() * (EACH + CYCLES) + self.index.memory() + edges) as u64
    }
}

/// A place among one state's successors. It borrows nothing, so a deep stack of them is small.
#[derive(Clone, Copy, Debug)]
pub(super) struct Successors {
    pub(super) node: Node,
    first: Node,
    other: usize,
}

impl Successors {
    #[inline]
    pub(super) fn next(&mut self, graph: &Graph) -> Option<Node> {
        if self.first != NO_NODE {
            return Some(std::mem::replace(&mut self.first, NO_NODE));
        }
        let (_, to) = graph.others.get(self.other).filter(|(from, _)| *from == self.node)?;
        self.other += 1;
        Some(*to)
    }
}
