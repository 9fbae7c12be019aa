//! The trait that `agent!` implements.

use std::fmt::Debug;

use super::context::Context;
use super::declaration::Declaration;
use super::journal::Journal;
use super::port::Ports;
use super::queue::Queue;
use super::state::StateHasher;

/// One component of a system. [`agent!`](crate::agent) implements this, and so can you.
///
/// ```
/// use nyx_runtime::by_hand::{Context, Declaration, Outbox};
/// use nyx_runtime::{Agent, Effect, Port, Queue, System, Verdict};
///
/// /// Passes one number a step back to itself, counted down, until it is zero.
/// #[derive(Clone, Default)]
/// struct Countdown(Queue<u32>);
///
/// impl Agent for Countdown {
///     type Params = Self;
///     type Message = u32;
///     type Ports = (Port<u32>,);
///
///     fn declare() -> Declaration {
///         Declaration::new().port("again").task("count", &["again"]).potential()
///     }
///     fn inbox(&mut self) -> &mut Queue<u32> {
///         &mut self.0
///     }
///     fn step(&mut self, (again,): &mut (Outbox<u32>,), cx: &mut Context<'_>) {
///         if cx.enter(0) && let Some(left @ 1..) = self.0.pop() {
///             again.send(left - 1, cx);
///         }
///     }
///     fn potential(&self) -> f64 {
///         self.0.len() as f64
///     }
/// }
///
/// let mut system = System::builder();
/// let countdown = system.add("countdown", Countdown::default());
/// system.connect(countdown.0, countdown);
/// system.shock(Effect::inject(countdown, 1, |_| 9), 5..6);
/// let run = system.build()?.trial().run()?;
/// assert!(matches!(run.verdict(), Verdict::Recovered { at: 14, .. }));
/// # Ok::<(), nyx_runtime::Error>(())
/// ```
pub trait Agent: Clone + Send + Sync + 'static {
    /// What the agent is made from. An agent written by hand can name itself.
    type Params: Params<Agent = Self>;
    /// What its inbox takes.
    type Message: Clone + Send + Sync + 'static;
    /// Its ports, in the order declared. By hand, a tuple of [`Port`](crate::Port)s.
    type Ports: Ports;

    /// Names the ports, tasks and watched values.
    fn declare() -> Declaration;

    /// Where messages are delivered.
    fn inbox(&mut self) -> &mut Queue<Self::Message>;

    /// Runs `main` once.
    fn step(&mut self, out: &mut <Self::Ports as Ports>::Outboxes, cx: &mut Context<'_>);

    /// How far the agent is from its good states: zero in them, positive elsewhere.
    fn potential(&self) -> f64 {
        0.0
    }

    /// Adds each watched value, in the order declared, to its place in `sums`.
    fn watch(&self, _sums: &mut [f64]) {}

    /// Takes on changed parameters and keeps its state. `false` says that it cannot, which makes
    /// [`Effect::change`](crate::Effect::change) an error.
    fn retune(&mut self, _params: &Self::Params) -> bool {
        false
    }

    /// Loses what a crash loses. `fresh` is the agent as it first started.
    fn crash(&mut self, fresh: Self) {
        *self = fresh;
    }

    /// Feeds everything that decides the agent's future, inbox included, to `hasher`.
    /// The prover needs this. The error names what cannot be hashed.
    fn hash_state(&self, _hasher: &mut StateHasher) -> Result<(), &'static str> {
        Err("its state")
    }

    /// Whether this agent, about to run step `steps.0`, has the same future as `other`, about to
    /// run step `steps.1`. Answering `false` is always safe: verdicts are then observed, not exact.
    fn same_state(&self, _other: &Self, _steps: (u64, u64)) -> bool {
        false
    }

    // The rest serves the macro's expansion, and is no part of the stable interface.

    /// How many values it watches, where that is known when it is compiled.
    #[doc(hidden)]
    const __WATCHES: Option<usize> = None;

    /// Messages and timers held, which count toward the limit on memory.
    #[doc(hidden)]
    fn __held(&mut self) -> usize {
        self.inbox().len()
    }

    /// Messages that wait in its queues.
    #[doc(hidden)]
    fn __queued(&mut self) -> usize {
        self.inbox().len()
    }

    /// Drops those.
    #[doc(hidden)]
    fn __empty(&mut self) {
        self.inbox().clear();
    }

    /// Until this step `main` does nothing, unless a message or a shock arrives.
    #[doc(hidden)]
    fn __wakes_at(&self) -> u64 {
        0
    }

    /// Tells the timers what step it is.
    #[doc(hidden)]
    fn __tick(&mut self, _now: u64) {}

    /// The longest delay that any timer has been set for.
    #[doc(hidden)]
    fn __longest_delay(&self) -> u64 {
        0
    }

    #[doc(hidden)]
    fn __summary(&self, _sums: &mut [f64]) {}

    /// The field at this index among those of its state that are plain numbers.
    #[doc(hidden)]
    fn __number(&self, _index: usize) -> Option<f64> {
        None
    }

    /// The state's fields that implement `Debug`, as text.
    #[doc(hidden)]
    fn __show_state(&self) -> Vec<(&'static str, String)> {
        Vec::new()
    }

    /// Shows its fields, queues and timers to a trace.
    #[doc(hidden)]
    fn __look(&self, _journal: &mut Journal) {}

    #[doc(hidden)]
    fn __show_message(_message: &Self::Message) -> Option<&dyn Debug> {
        None
    }

    #[doc(hidden)]
    fn __hash_message(_message: &Self::Message, _hasher: &mut StateHasher) -> bool {
        false
    }

    #[doc(hidden)]
    fn __same_message(_a: &Self::Message, _b: &Self::Message) -> bool {
        false
    }

    /// Hashes the parameters that are no longer as `declared`: a task or an edit can assign to one.
    /// The error names one that has changed and cannot be hashed.
    #[doc(hidden)]
    fn __hash_params(
        &self,
        _declared: &Self::Params,
        _hasher: &mut StateHasher,
    ) -> Result<(), &'static str> {
        Ok(())
    }

    /// Whether some parameter is known to differ between the two agents.
    #[doc(hidden)]
    fn __params_differ(&self, _other: &Self) -> bool {
        false
    }

    #[doc(hidden)]
    fn __same_params(_a: &Self::Params, _b: &Self::Params) -> bool {
        false
    }
}

/// What an agent is made from: the value of `Server::new().capacity(35)`.
pub trait Params: Clone + Send + Sync + 'static {
    /// The agent that these parameters make.
    type Agent: Agent;

    /// Makes replica number `replica` of `replicas`, in its first state.
    fn create(&self, replica: usize, replicas: usize) -> Self::Agent;
}

impl<A: Agent> Params for A {
    type Agent = A;

    fn create(&self, _replica: usize, _replicas: usize) -> A {
        self.clone()
    }
}

/// The message type of an agent that declares no inbox. It has no values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum NoInbox {}
