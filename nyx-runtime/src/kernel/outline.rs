//! What a model knows of its own shape, from which `check` plans its trials.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use super::adversary::Threat;
use super::effect::Effect;
use super::system::System;
use crate::error::Error;

/// A system as its owners would draw it, for [`Builder::outline`](crate::Builder::outline).
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Outline {
    /// The boxes in its picture.
    pub components: Vec<Component>,
    /// The shocks to try, the most suspect first.
    pub sites: Vec<Site>,
    /// The index of the site that is most like the model's own shock.
    pub own: Option<usize>,
    /// If nobody chose the model's own shock, a sentence that says what it is. A smaller shock
    /// elsewhere then says more.
    pub guess: Option<String>,
    /// If its load rises later on, a sentence that says so. It is then never shown to last.
    pub peak: Option<String>,
}

/// A load, a service or the like.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Component {
    /// The user's name for it.
    pub name: String,
    /// What it is, in a few words.
    pub detail: String,
    /// The indices of those that it calls, which never lead back to it.
    pub calls: Vec<usize>,
    /// The requests a second that it can do, if that has a limit.
    pub capacity: Option<f64>,
    /// The requests a second that it gets for certain, before any retry.
    pub load: f64,
    /// The most requests a second that it can be asked for.
    pub demand: f64,
    /// The agent that adds most to that demand, and a clause that says how.
    pub amplifier: Option<(String, String)>,
    /// If it can keep itself down, as when one restart brings about the next, a sentence that says how.
    pub relapse: Option<String>,
}

/// One kind of shock at one component.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Site {
    /// What a [`Shock`](crate::Shock) calls it, as in `outage.db@500..700`.
    pub name: String,
    /// The index of the component that is struck.
    pub component: usize,
    /// The kind of shock, as in `outage`.
    pub kind: &'static str,
    /// The same as a label, as in "stall".
    pub noun: &'static str,
    /// The same in a sentence, between its length and the component's name, as in "stall of".
    pub phrase: &'static str,
    /// What it does.
    pub effect: Effect,
    /// The step at which it strikes.
    pub start: u64,
    /// It is the plainest kind of shock there, such as a stall.
    pub is_plain: bool,
    /// A loop could keep its component down.
    pub is_suspect: bool,
    /// Something here acts only on long trouble, so a short shock may be worse than a long one.
    pub has_threshold: bool,
    /// How long it must last to set off all that could outrun its component, such as the retries
    /// after a long timeout, or how long chance may stall it. It is then tried for so long too, up to five minutes.
    pub outlasts: Duration,
    /// The settings, as `--set` takes them, that make this the model's own shock.
    pub settings: Option<Vec<String>>,
    /// Makes a system that is cheaper to run or truer to this shock, with that as its own, for a
    /// given length. Its columns have the same names. What it shows is confirmed on the model.
    pub stand_in: Option<StandIn>,
}

type StandIn = Arc<dyn Fn(Duration) -> Result<System, Error> + Send + Sync>;

impl System {
    /// Whether it is a graph of parts that can each be struck, as opposed to agents of the user's own.
    pub(crate) fn has_parts(&self) -> bool {
        !self.plan.outline.sites.is_empty()
    }
}

impl Component {
    /// Its capacity over the most that can be asked of it.
    pub fn headroom(&self) -> Option<f64> {
        self.capacity.map(|capacity| capacity / self.demand)
    }

    pub(crate) fn is_overloaded(&self) -> bool {
        self.capacity.is_some_and(|capacity| self.load >= capacity)
    }
}

impl Site {
    pub(super) fn threat(&self) -> Threat {
        let effect = self.effect.clone();
        Threat::new(&self.name, [], move |[]| effect.clone())
    }
}

impl fmt::Debug for Site {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Site").field("name", &self.name).finish_non_exhaustive()
    }
}
