//! What a parameter stands for, so that no analysis has to tell from its name.

use super::{Kind, Parameter, Study};

/// What a parameter stands for. In [`params!`](crate::params) it follows `=>`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Role {
    /// How much is asked of the system on an ordinary day.
    Load,
    /// What goes wrong, where, when or how badly.
    Shock,
    /// Something true of the traffic or the machines, which is measured and not chosen.
    Fact,
    /// Nobody's to change, such as the length of a step.
    Fixed,
    /// How much work can be done: workers, replicas, or the time that a request takes.
    Capacity,
    /// A bound on the work in flight or on its rate, such as a pool.
    Limit,
    /// A bound on what waits, beyond which work is dropped or refused.
    Shedding,
    /// Which waiting work is done first.
    Discipline,
    /// How long an answer is waited for.
    Timeout,
    /// Whether work that nobody waits for is given up: deadlines passed on, and cancellation.
    Deadline,
    /// How many attempts there are, and what is tried again.
    Retries,
    /// A bound on the retries of all requests together.
    Budget,
    /// The wait between attempts.
    Backoff,
    /// A circuit breaker, or one of its settings.
    Breaker,
    /// Whether requests for the same thing share one fetch.
    Merging,
    /// What a cache keeps, and for how long.
    Caching,
    /// A health check, a liveness probe or the ejection of outliers, or one of their settings.
    Probe,
    /// Which replica gets a request, or the order of calls.
    Routing,
}

/// For a parameter that declares no role: the first of these words that its name contains.
const WORDS: [(&str, Role); 11] = [
    ("timeout", Role::Timeout),
    ("queue", Role::Shedding),
    ("retr", Role::Retries),
    ("attempts", Role::Retries),
    ("workers", Role::Capacity),
    ("capacity", Role::Capacity),
    ("replicas", Role::Capacity),
    ("cores", Role::Capacity),
    ("cpu", Role::Capacity),
    ("threads", Role::Capacity),
    ("service_time", Role::Capacity),
];

impl Role {
    /// Whether the system's owner chooses it, so that a cure may change it.
    pub fn is_choice(self) -> bool {
        !matches!(self, Self::Load | Self::Shock | Self::Fact | Self::Fixed)
    }
}

impl Study {
    /// The role that `parameter` declares, or else that this study gives it, or else that its name
    /// suggests.
    pub fn role_of(&self, parameter: &Parameter) -> Option<Role> {
        let name = parameter.name();
        let key = name.rsplit('.').next().unwrap_or(name);
        let varies =
            |range: &Option<String>| range.iter().any(|it| it.split('=').next() == Some(name));
        let is_fixed = name == "step" || self.fixed.iter().any(|it| it == name || it == key);
        match parameter.role() {
            Some(role) if !role.is_choice() => Some(role),
            _ if varies(&self.shock) => Some(Role::Shock),
            _ if varies(&self.load) => Some(Role::Load),
            _ if is_fixed => Some(Role::Fixed),
            Some(role) => Some(role),
            None if matches!(name, "rate" | "load") => Some(Role::Load),
            None => WORDS.iter().find(|(word, _)| key.contains(word)).map(|(_, role)| *role),
        }
    }

    /// Whether the load is in proportion to `parameter`, as it is to a rate and not to a time.
    pub(crate) fn is_amount_of_load(&self, parameter: &Parameter) -> bool {
        self.role_of(parameter) == Some(Role::Load) && parameter.kind != Kind::Duration
    }
}
