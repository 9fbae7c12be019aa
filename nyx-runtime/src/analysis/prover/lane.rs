//! One depth-first explorer. It runs beside the others for a round, and reads only what they had
//! found before the round began.

use hashbrown::HashTable;

use super::cursor::Cursor;
use super::graph::{Graph, Marks, Node};
use super::index::Fingerprint;
use super::moves::Adversary;
use super::obstacle::{self, Obstacle};
use super::position::{Halt, Position, Stepper};

/// The work of a step, besides one unit for each byte of the state that it makes.
const STEP_WORK: u64 = 32;
/// A run may grow by this many bytes of new largest states for each step that it is allowed.
const GROWTH_IN_A_STEP: u64 = 128;
/// A live state takes about this many times its hashed size on the heap.
const HEAP_FACTOR: u64 = 16;
/// This many successors are looked up together, so that their waits for memory overlap.
const BATCH: usize = 12;
const MAX_SPARE_FRAMES: usize = 64;

/// Signs that the run up to a state has no bound.
#[derive(Clone, Copy, Debug, Default)]
struct Trail {
    /// Steps in a row, after the shock, with no draw.
    straight: u64,
    /// The size of its largest state.
    largest: u64,
    /// The sizes of the states that were each the largest so far, summed.
    growth: u64,
}

/// A state whose successors are not all known yet.
#[derive(Clone, Debug)]
struct Frame {
    node: Node,
    position: Position,
    cursor: Cursor,
    trail: Trail,
}

/// A state that a step has made, and that has not been looked up yet. Its frame has the number and
/// the trail of its parent.
struct Successor {
    frame: Box<Frame>,
    state: Fingerprint,
    size: u64,
    /// The step came after the shock, and made no draw.
    straight: bool,
}

/// What a lane borrows for a round. A thread tends to get the same one back, still in its cache.
pub(super) struct Kit<'a> {
    stepper: Stepper<'a>,
    batch: Vec<Successor>,
    // A frame moves between this and a stack at every step, and a box makes that one word.
    #[allow(clippy::vec_box)]
    spare: Vec<Box<Frame>>,
}

#[derive(Default)]
pub(super) struct Lane {
    #[allow(clippy::vec_box)]
    stack: Vec<Box<Frame>>,
    /// The states found in this round, and their places. They are numbered on from the graph's.
    fresh: Vec<(Fingerprint, Marks)>,
    places: HashTable<Node>,
    /// The steps of this round that the graph needs, and whether each leads to a settled state.
    edges: Vec<(Node, Node, bool)>,
    /// The sum of `Trail::largest` over `stack`.
    held: u64,
    pub(super) work: u64,
    /// What stopped it, and the state that it was stepping from.
    pub(super) halt: Option<(Node, Halt)>,
}

/// How a lane is to explore in one round.
#[derive(Clone, Copy, Debug)]
pub(super) struct Orders {
    pub(super) work: u64,
    pub(super) states: usize,
    pub(super) max_steps: u64,
    /// Steps may draw, so a state must be kept until its step has run.
    pub(super) random: bool,
}

impl<'a> Kit<'a> {
    pub(super) fn new(adversary: &'a Adversary) -> Self {
        Self { stepper: Stepper::new(adversary), batch: Vec::new(), spare: Vec::new() }
    }

    #[inline]
    fn copy_of(&mut self, source: &Frame) -> Box<Frame> {
        let Some(mut frame) = self.spare.pop() else { return Box::new(source.clone()) };
        frame.position.clone_from(&source.position);
        (frame.node, frame.trail) = (source.node, source.trail);
        frame
    }

    #[inline]
    fn discard(&mut self, frame: Box<Frame>) {
        if self.spare.len() < MAX_SPARE_FRAMES {
            self.spare.push(frame);
        }
    }
}

impl Lane {
    /// Makes `position` the first state of `graph`.
    pub(super) fn begin(
        &mut self,
        position: Position,
        graph: &mut Graph,
        kit: &mut Kit<'_>,
    ) -> Result<(), Halt> {
        let (node, _) = graph.add_state(kit.stepper.fingerprint(&position)?, position.marks());
        let (cursor, trail) = (Cursor::default(), Trail::default());
        self.push(Box::new(Frame { node, position, cursor, trail }));
        Ok(())
    }

    pub(super) fn is_idle(&self) -> bool {
        self.stack.is_empty()
    }

    /// The states whose successors it has yet to find.
    pub(super) fn open(&self) -> impl Iterator<Item = Node> {
        self.stack.iter().map(|frame| frame.node).chain(self.halt.as_ref().map(|(node, _)| *node))
    }

    /// About how many bytes its live states take, if each takes `footprint` off the heap.
    pub(super) fn memory(&self, footprint: u64) -> u64 {
        self.stack.len() as u64 * (footprint + size_of::<Frame>() as u64) + HEAP_FACTOR * self.held
    }

    pub(super) fn explore(&mut self, graph: &Graph, orders: Orders, kit: &mut Kit<'_>) {
        let enough: u64 = self.work + orders.work;
        while self.work < enough
            && self.fresh.len() < orders.states
            && !self.is_idle()
            && self.halt.is_none()
        {
            let batch: usize = BATCH.min(orders.states - self.fresh.len());
            while kit.batch.len() < batch && self.work < enough && self.halt.is_none() {
                let Some(frame) = self.pop() else { break };
                let from: Node = frame.node;
                if let Err(halt) = self.take_step(frame, orders, kit) {
                    self.halt = Some((from, halt));
                }
            }
            graph.index.warm(kit.batch.iter().map(|successor| successor.state));
            while let Some(successor) = kit.batch.pop() {
                self.look_up(successor, graph, orders, kit);
            }
        }
    }

    /// Adds the next successor of `parent` to the batch, and stacks `parent` if it has more.
    #[inline]
    fn take_step(
        &mut self,
        mut parent: Box<Frame>,
        orders: Orders,
        kit: &mut Kit<'_>,
    ) -> Result<(), Halt> {
        let was_settled: bool = parent.position.history.settled;
        self.work += STEP_WORK;
        if !kit.stepper.choose(&parent.position, &mut parent.cursor)? {
            self.resume(parent, kit);
            return Ok(());
        }
        let mut child: Box<Frame>;
        if !orders.random && parent.cursor.is_last() {
            child = parent;
            kit.stepper.step(&mut child.position, &mut child.cursor)?;
            if !kit.stepper.picks.is_empty() {
                return Err(Halt::Drew);
            }
        } else {
            child = kit.copy_of(&parent);
            kit.stepper.step(&mut child.position, &mut parent.cursor)?;
            self.resume(parent, kit);
        }

        let state: Fingerprint = kit.stepper.fingerprint(&child.position)?;
        let (size, straight) = (kit.stepper.size(), was_settled && kit.stepper.picks.is_empty());
        self.work += size;
        kit.batch.push(Successor { frame: child, state, size, straight });
        Ok(())
    }

    /// Notes the step that made `successor`, and stacks it if it is new.
    #[inline]
    fn look_up(&mut self, successor: Successor, graph: &Graph, orders: Orders, kit: &mut Kit<'_>) {
        let Successor { mut frame, state, size, straight } = successor;
        let (base, settled) = (graph.len() as Node, frame.position.history.settled);
        let known: Option<Node> = graph.index.find(state).or_else(|| {
            let place =
                self.places.find(state.key(), |place| self.fresh[*place as usize].0 == state);
            place.map(|place| base + place)
        });
        if let Some(node) = known {
            self.edges.extend(settled.then_some((frame.node, node, settled)));
            return kit.discard(frame);
        }
        let place: Node = self.fresh.len() as Node;
        self.fresh.push((state, frame.position.marks()));
        self.places.insert_unique(state.key(), place, |place| self.fresh[*place as usize].0.key());
        self.edges.push((frame.node, base + place, settled));
        frame.node = base + place;
        frame.cursor.reset();
        if !frame.trail.extend(straight, size, orders.max_steps) && self.halt.is_none() {
            let (history, run) = (&frame.position.history, &frame.position.simulation);
            let obstacle: Obstacle =
                obstacle::unbounded(kit.stepper.adversary.shock(history, run.now), run);
            self.halt = Some((frame.node, Halt::Obstacle(obstacle)));
        }
        self.push(frame);
    }

    /// Adds this round's findings to `graph`, which had `base` states when the round began. Where
    /// an earlier lane has found the same state, that lane goes on with it.
    pub(super) fn report(&mut self, graph: &mut Graph, base: Node, found: &mut Vec<(Node, bool)>) {
        if self.edges.is_empty() {
            return;
        }
        found.clear();
        for batch in self.fresh.chunks(4 * BATCH) {
            graph.index.warm(batch.iter().map(|(state, _)| *state));
            found.extend(batch.iter().map(|(state, marks)| graph.add_state(*state, *marks)));
        }
        self.fresh.clear();
        self.places.clear();
        let rename =
            |node: Node| node.checked_sub(base).map_or((node, true), |at| found[at as usize]);
        for (from, to, settles) in self.edges.drain(..) {
            graph.add_edge(rename(from).0, rename(to).0, settles);
        }
        if let Some((node, _)) = &mut self.halt {
            *node = rename(*node).0;
        }
        let older: usize =
            self.stack.iter().rposition(|frame| frame.node < base).map_or(0, |at| at + 1);
        for mut frame in self.stack.split_off(older) {
            self.held -= frame.trail.largest;
            let (node, ours) = rename(frame.node);
            frame.node = node;
            if ours {
                self.push(frame);
            }
        }
    }

    /// Hands an idle lane the work nearest the root, which is likely the largest piece.
    pub(super) fn share_with(&mut self, idle: &mut Self) -> bool {
        let Some(oldest) = self.stack.first_mut() else { return false };
        if let Some(cursor) = oldest.cursor.split() {
            let half: Box<Frame> = Box::new(Frame { cursor, ..Frame::clone(oldest) });
            idle.push(half);
        } else if self.stack.len() > 1 {
            let oldest: Box<Frame> = self.stack.remove(0);
            self.held -= oldest.trail.largest;
            idle.push(oldest);
        }
        !idle.is_idle()
    }

    /// Stacks a frame again if it has another pass to make.
    #[inline]
    fn resume(&mut self, mut frame: Box<Frame>, kit: &mut Kit<'_>) {
        if frame.cursor.advance() { self.push(frame) } else { kit.discard(frame) }
    }

    #[inline]
    fn push(&mut self, frame: Box<Frame>) {
        self.held += frame.trail.largest;
        self.stack.push(frame);
    }

    #[inline]
    fn pop(&mut self) -> Option<Box<Frame>> {
        self.stack.pop().inspect(|frame| self.held -= frame.trail.largest)
    }
}

impl Trail {
    /// Adds a step that made a state of `size` bytes. `false` if the run has gone too far.
    #[inline]
    fn extend(&mut self, straight: bool, size: u64, max_steps: u64) -> bool {
        self.straight = if straight { self.straight + 1 } else { 0 };
        if size > self.largest {
            // A state that is large from the start has not grown.
            self.growth += if self.largest == 0 { 0 } else { size };
            self.largest = size;
        }
        self.straight < max_steps && self.growth <= max_steps.saturating_mul(GROWTH_IN_A_STEP)
    }
}
