//! The three obligations of a proof of metastable fault tolerance, checked on one run.
//!
//! Once the shock has ended, the sum of the potentials must never rise, it must sometimes fall, and
//! when it has reached zero nothing marked `destabilizing` may take effect. A system that always
//! meets all three recovers. One that breaks them may recover too, so read them beside the verdict.

use std::fmt;

use super::run::Run;
use super::verdict::{Evidence, Verdict};
use crate::kernel::system::Plan;

/// A sum of fractions that moves by less than this share of itself has only been rounded.
const ROUNDING: f64 = 1e-9;

/// What one run shows of the three obligations, from [`Run::obligations`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Obligations {
    never_rises: Obligation,
    sometimes_falls: Obligation,
    rests_once_stable: Obligation,
}

/// What one run shows of one obligation. It prints as a clause, such as "it rises at step 26".
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Obligation {
    status: Status,
    words: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Status {
    Held,
    BrokenAt(u64),
    Untested,
}

impl Obligations {
    /// The sum of the potentials is never higher than in the step before.
    pub fn never_rises(&self) -> &Obligation {
        &self.never_rises
    }

    /// The sum does not stay above zero without falling again. It is broken at the step from which
    /// it stays, if that lasts for ever or for the system's [`patience`](crate::Builder::patience).
    pub fn sometimes_falls(&self) -> &Obligation {
        &self.sometimes_falls
    }

    /// No task marked `destabilizing` takes effect after the first step that follows the shock
    /// and ends with the sum at zero.
    pub fn rests_once_stable(&self) -> &Obligation {
        &self.rests_once_stable
    }

    /// All three, each with its key in JSON.
    pub(crate) fn named(&self) -> [(&'static str, &Obligation); 3] {
        [
            ("never_rises", &self.never_rises),
            ("sometimes_falls", &self.sometimes_falls),
            ("rests_once_stable", &self.rests_once_stable),
        ]
    }
}

impl Obligation {
    /// Whether the run put it to the test, and it held. One that was never tested neither holds
    /// nor is broken.
    pub fn holds(&self) -> bool {
        self.status == Status::Held
    }

    /// The first step that breaks it, if any does.
    pub fn broken_at(&self) -> Option<u64> {
        match self.status {
            Status::BrokenAt(step) => Some(step),
            Status::Held | Status::Untested => None,
        }
    }

    /// Its status in JSON.
    pub(crate) fn status(&self) -> &'static str {
        match self.status {
            Status::Held => "held",
            Status::BrokenAt(_) => "broken",
            Status::Untested => "untested",
        }
    }
}

impl fmt::Display for Obligation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.words)
    }
}

impl Status {
    fn as_in(self, words: impl Into<String>) -> Obligation {
        Obligation { status: self, words: words.into() }
    }
}

impl Run {
    /// Checks the steps after the shock against the [three obligations](crate::obligations).
    pub fn obligations(&self) -> Obligations {
        if self.steps() <= self.shock_steps.end {
            let untested = || Status::Untested.as_in("the shock has not ended");
            return Obligations {
                never_rises: untested(),
                sometimes_falls: untested(),
                rests_once_stable: untested(),
            };
        }
        let aftermath: Aftermath<'_> = Aftermath::of(self);
        Obligations {
            never_rises: aftermath.never_rises(),
            sometimes_falls: aftermath.sometimes_falls(),
            rests_once_stable: aftermath.rests_once_stable(),
        }
    }
}

/// The sum of the potentials from the state that the shock leaves behind to the end of the run.
struct Aftermath<'a> {
    run: &'a Run,
    plan: &'a Plan,
    /// The step of the first total: the last step of the shock.
    first: u64,
    totals: Vec<f64>,
}

impl<'a> Aftermath<'a> {
    fn of(run: &'a Run) -> Self {
        let (plan, first): (&Plan, u64) = (&run.system.plan, run.shock_steps.end.saturating_sub(1));
        let totals: Vec<f64> =
            run.series.totals(&plan.potentials, first as usize..run.series.len());
        Self { run, plan, first, totals }
    }

    /// Each step, with the total before it and the total after it.
    fn changes(&self) -> impl Iterator<Item = (u64, f64, f64)> {
        let pairs = self.totals.windows(2).zip(self.first + 1..);
        pairs.map(|(pair, step)| (step, pair[0], pair[1]))
    }

    fn never_rises(&self) -> Obligation {
        match self.changes().find(|(_, before, after)| exceeds(*after, *before)) {
            Some((step, ..)) => Status::BrokenAt(step).as_in(format!("it rises at step {step}")),
            None => Status::Held.as_in("it never rises"),
        }
    }

    fn sometimes_falls(&self) -> Obligation {
        let progress =
            self.changes().filter(|(_, before, after)| *after == 0.0 || exceeds(*before, *after));
        let last_progress: Option<u64> = progress.last().map(|(step, ..)| step);
        let stalled_from: u64 = last_progress.unwrap_or(self.first) + 1;
        let stalled_for: u64 = self.run.steps() - stalled_from;
        let for_good: bool = match (self.run.evidence, &self.run.verdict) {
            (_, Verdict::Recovered { .. } | Verdict::Recovering { .. }) => false,
            (Evidence::Exact { period, .. }, _) => stalled_for >= period,
            (Evidence::Observed { .. }, _) => stalled_for >= self.plan.patience,
        };
        if for_good {
            Status::BrokenAt(stalled_from)
                .as_in(format!("it never falls from step {stalled_from} on"))
        } else if self.totals.iter().all(|total| *total == 0.0) {
            Status::Held.as_in("it is zero already")
        } else if self.changes().any(|(_, before, after)| exceeds(before, after)) {
            Status::Held.as_in("it sometimes falls")
        } else {
            Status::Untested.as_in("it has not fallen yet")
        }
    }

    fn rests_once_stable(&self) -> Obligation {
        let mut tasks = self.plan.groups.iter().flat_map(|group| &group.declaration.tasks);
        if !tasks.any(|task| task.destabilizing) {
            return Status::Untested.as_in("no task is marked destabilizing");
        }
        // A system is not stable while the shock still holds, whatever its potentials say.
        let mut after =
            (self.first..).zip(&self.totals).filter(|(step, _)| *step >= self.run.shock_steps.end);
        let Some((stable, _)) = after.find(|(_, total)| **total == 0.0) else {
            return Status::Untested.as_in("it never reaches zero");
        };
        let Some(&(step, group, task)) =
            self.run.destabilized.iter().find(|(step, ..)| *step > stable)
        else {
            return Status::Held.as_in("nothing destabilizing acts once it is zero");
        };
        let (agent, tasks) =
            (&self.plan.groups[group].name, &self.plan.groups[group].declaration.tasks);
        let task: &str = tasks[task].name;
        Status::BrokenAt(step).as_in(format!(
            "{agent}.{task} acts at step {step}, after it was zero at step {stable}"
        ))
    }
}

fn exceeds(value: f64, other: f64) -> bool {
    value > other * (1.0 + ROUNDING)
}
