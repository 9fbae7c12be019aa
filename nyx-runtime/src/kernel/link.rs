//! Connections from a port to an inbox, with their delay and loss.

use std::sync::Arc;

use super::dice::{self, Dice, Draws, Stream};
use super::effect::LinkFault;
use super::rule::{Restraint, Rule};

/// A connection in a system, for an [`Effect`](crate::Effect) to strike.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Link(pub(crate) usize);

type Jitter = Arc<dyn Fn(&mut Dice<'_>) -> u64 + Send + Sync>;

/// A connection just made by [`Builder::connect`](crate::Builder::connect), to configure.
pub struct Connection<'a> {
    pub(crate) link: Link,
    pub(crate) plan: &'a mut LinkPlan,
}

impl Connection<'_> {
    /// Holds each message for `steps` on top of the one step that every message takes.
    pub fn delay(self, steps: u64) -> Self {
        self.plan.delay = steps;
        self
    }

    /// Holds each message for a further random number of steps, so that messages can overtake.
    pub fn jitter(self, steps: impl Fn(&mut Dice<'_>) -> u64 + Send + Sync + 'static) -> Self {
        self.plan.jitter = Some(Arc::new(steps));
        self
    }

    /// Drops each message with this probability.
    pub fn loss(self, probability: f64) -> Self {
        self.plan.loss = probability;
        self
    }

    /// The link, to keep for a shock.
    pub fn link(self) -> Link {
        self.link
    }
}

#[derive(Clone, Default)]
pub(crate) struct LinkPlan {
    pub(crate) from: usize,
    pub(crate) port: usize,
    pub(crate) to: usize,
    /// `agent.port -> agent`, for messages and to seed its stream.
    pub(crate) name: String,
    /// The index of the target's first replica among the port's peers.
    pub(crate) first_peer: usize,
    /// The index of this link among those that enter the target.
    pub(crate) lane: usize,
    pub(crate) delay: u64,
    pub(crate) jitter: Option<Jitter>,
    pub(crate) loss: f64,
}

impl LinkPlan {
    pub(crate) fn is_same(&self, other: &Self) -> bool {
        let key = |link: &Self| (link.from, link.port, link.to, link.delay, link.loss);
        key(self) == key(other) && self.jitter.is_none() && other.jitter.is_none()
    }
}

/// A link in a running system: its plan as shocks have changed it.
#[derive(Clone, Debug)]
pub(crate) struct LinkState {
    pub(crate) stream: Stream,
    delay: u64,
    loss: f64,
    pub(crate) cut: bool,
    /// A bit for each task whose sends are dropped.
    pub(crate) muted: u64,
    /// The rule on a task of its sender, with the messages that a limit still allows in this step.
    pub(crate) rule: Option<(Rule, f64)>,
    /// Every message arrives, at once.
    pub(crate) direct: bool,
    pub(crate) in_flight: usize,
    pub(crate) sent: u64,
    pub(crate) dropped: u64,
}

impl LinkState {
    pub(crate) fn new(plan: &LinkPlan) -> Self {
        let mut state: Self = Self {
            stream: dice::stream(0, "", 0),
            delay: 0,
            loss: 0.0,
            cut: false,
            muted: 0,
            rule: None,
            direct: true,
            in_flight: 0,
            sent: 0,
            dropped: 0,
        };
        state.heal(plan);
        state
    }

    pub(crate) fn heal(&mut self, plan: &LinkPlan) {
        (self.delay, self.loss, self.cut, self.muted) = (plan.delay, plan.loss, false, 0);
        self.direct =
            plan.delay == 0 && plan.loss == 0.0 && plan.jitter.is_none() && self.rule.is_none();
    }

    pub(crate) fn suffer(&mut self, fault: LinkFault) {
        self.direct = false;
        match fault {
            LinkFault::Delay(steps) => self.delay = self.delay.saturating_add(steps),
            LinkFault::Lose(loss) => self.loss = 1.0 - (1.0 - self.loss) * (1.0 - loss),
            LinkFault::Cut => self.cut = true,
            LinkFault::Mute(tasks) => self.muted |= tasks,
        }
    }

    /// The delay of one message that `task` sent, or `None` if it is lost.
    #[inline]
    pub(crate) fn fate(&mut self, plan: &LinkPlan, task: u32, draws: &mut Draws) -> Option<u64> {
        self.sent += 1;
        if self.direct {
            return Some(0);
        }
        let mut held = 0;
        if let Some((rule, allowed)) =
            self.rule.as_mut().filter(|(rule, _)| rule.task == task as usize)
        {
            match rule.restraint {
                Restraint::Delay(steps) => held = steps,
                Restraint::Limit(_) if *allowed >= 1.0 => *allowed -= 1.0,
                Restraint::Limit(_) => {
                    self.dropped += 1;
                    return None;
                }
                Restraint::HoldWhile(_) => {}
            }
        }
        let stream: &mut Stream = &mut self.stream;
        let mut dice: Dice<'_> = Dice { stream, draws };
        if self.cut || self.muted & (1 << task.min(63)) != 0 || dice.chance(self.loss) {
            self.dropped += 1;
            return None;
        }
        let jitter: u64 = plan.jitter.as_ref().map_or(0, |jitter| jitter(&mut dice));
        Some(self.delay.saturating_add(jitter).saturating_add(held))
    }
}
