//! What a run's potentials say, and whether they have said it for long enough.

use std::ops::Range;

use super::norm::{Norm, Norms};
use super::period;
use super::trend::{self, BLOCKS, Trend};
use crate::analysis::numerals::span;
use crate::analysis::track::Track;
use crate::analysis::verdict::Pattern;
use crate::kernel::system::Plan;
use crate::sorting::Arrange;

/// A failure that might yet turn must last this many times as long as a plain one.
pub(super) const DOUBT: u64 = 16;

/// The fewest and the most patiences for which a random run must stay normal. Chance can bring
/// trouble at any time, and what comes later than this is no relapse.
const STAY: [u64; 2] = [5, 20];

/// In a random run, a spell is chance if the lull before it was this many times as long.
const BLIP: usize = 1_000;

/// A plain failure that holds more messages than this need last only half as long. Its memory often
/// grows with the square of its length, and a batch runs one on every core.
const HEAVY: f64 = 500_000.0;

/// A rise whose slope grows this many times over, within the window, is explosive.
const EXPLOSIVE: f64 = 4.0;

/// A backlog that drains into another makes that rise by less than this many times its own fall.
const DWARFS: f64 = 20.0;

/// How much evidence a finding needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Bar {
    /// The run can go on, so there is no reason to settle for little.
    Full,
    /// The same, but a recovery need not outlast the trouble before it, and a plain failure need
    /// last only half as long.
    Quick,
    /// One patience of normal values is a recovery, whatever timers are set.
    Brief,
    /// The run has reached its limit.
    Last,
    /// The user fixed the number of steps, and wants what they show.
    Given,
}

impl Bar {
    /// How many steps after the shock a plain failure must last.
    pub(super) fn failure(self, track: &Track) -> u64 {
        let (patience, delay) =
            (track.simulation.system.plan.patience, track.reaction_delay().max(track.longest_wait));
        let shock: &Range<u64> = &track.simulation.shocks.span;
        match self {
            Self::Full | Self::Quick | Self::Brief => {
                (10 * patience).max(delay.max(shock.end - shock.start).saturating_mul(4))
            }
            Self::Last | Self::Given => patience.max(delay.saturating_mul(2)),
        }
    }

    /// The same for a runaway, whose later half need only come after every timer has gone round.
    fn runaway(self, track: &Track) -> u64 {
        (self.failure(track) / 2).max(10 * track.simulation.system.plan.patience)
    }
}

/// The `usize` in each is a step for `Recovered`, and otherwise the column that shows it best.
#[derive(Clone, Debug)]
pub(crate) enum Finding {
    Recovered(usize),
    Recovering(u64, usize),
    Failing(Pattern, usize),
    Unclear(usize, String),
}

impl Finding {
    /// The column that shows the trouble best, unless it recovered.
    pub(crate) fn worst(&self) -> Option<usize> {
        match self {
            Self::Recovered(_) => None,
            Self::Recovering(_, worst) | Self::Failing(_, worst) | Self::Unclear(worst, _) => {
                Some(*worst)
            }
        }
    }

    pub(super) fn is_decided(&self) -> bool {
        matches!(self, Self::Recovered(_) | Self::Failing(..))
    }
}

/// One potential after the shock.
struct Course {
    column: usize,
    values: Vec<f64>,
    norm: Norm,
    /// The spells that are not normal, by index.
    troubles: Vec<Range<usize>>,
}

pub(super) struct Reading<'a> {
    track: &'a Track,
    plan: &'a Plan,
    /// The steps after the shock that are being read.
    steps: Range<usize>,
    courses: Vec<Course>,
    norms: &'a Norms,
    random: bool,
    bar: Bar,
}

impl Course {
    /// If the run was `struck`, a spell that it is in from the start is trouble, however small.
    fn new(column: usize, values: Vec<f64>, norm: Norm, struck: bool) -> Self {
        let (mut troubles, mut at) = (Vec::new(), 0);
        for spell in values.split(|value| *value == 0.0) {
            if !spell.is_empty() && (at == 0 && struck || !norm.allows(spell)) {
                troubles.push(at..at + spell.len());
            }
            at += spell.len() + 1;
        }
        Self { column, values, norm, troubles }
    }

    /// The index from which it strays no more than is normal.
    fn normal_from(&self) -> usize {
        self.troubles.last().map_or(0, |trouble| trouble.end)
    }

    /// The longest stretch of normal values before any of the troubles that end by `end`.
    fn longest_lull(&self, end: usize) -> usize {
        let ends = std::iter::once(0).chain(self.troubles.iter().map(|trouble| trouble.end));
        let lulls = self.troubles.iter().take_while(|trouble| trouble.end <= end).zip(ends);
        lulls.map(|(trouble, after)| trouble.start - after).max().unwrap_or(0)
    }

    /// Whether, over a stretch with no trouble, it is normal on average and still comes back to zero.
    fn is_normal_in(&self, stretch: Range<usize>) -> bool {
        let values = &self.values[stretch];
        !self.norm.is_exceeded_by(values) && values[values.len() / 2..].contains(&0.0)
    }

    /// The later half, on which trends are read.
    fn window(&self) -> &[f64] {
        &self.values[self.values.len() / 2..]
    }

    /// Whether it is in trouble for under a quarter of the window.
    fn is_mostly_well(&self) -> bool {
        let start = self.values.len() / 2;
        let lengths = self.troubles.iter().map(|it| it.end.saturating_sub(it.start.max(start)));
        4 * lengths.sum::<usize>() < self.window().len()
    }

    /// Whether it is away from normal all through the window.
    fn is_raised(&self, trend: Trend) -> bool {
        let above = |values: &[f64]| self.norm.is_exceeded_by(values);
        match trend {
            _ if self.troubles.last().is_some_and(|last| last.len() >= self.window().len()) => true,
            Trend::Periodic => above(self.window()),
            _ => trend::blocks(self.window()).all(above),
        }
    }
}

/// Clears each spell that is over in an instant, beside the time at zero before it.
/// A run that waits out a slow timer meets chances that the short calm runs never did.
fn forget_blips(values: &mut [f64]) {
    let (mut lull, mut left) = (0, values.len());
    for stretch in values.chunk_by_mut(|a, b| (*a == 0.0) == (*b == 0.0)) {
        left -= stretch.len();
        if lull >= BLIP * stretch.len() && left > 0 {
            stretch.fill(0.0);
        }
        lull = if stretch[0] == 0.0 { lull + stretch.len() } else { 0 };
    }
}

impl<'a> Reading<'a> {
    /// Reads the first `steps` steps of `track`, which go past the end of its shock.
    pub(super) fn new(track: &'a Track, steps: usize, norms: &'a Norms, bar: Bar) -> Self {
        let plan: &Plan = &track.simulation.system.plan;
        let after: Range<usize> = track.shock_end()..steps;
        let struck = after.start > 0 || bar == Bar::Brief;
        // One that stays at zero says nothing, but a reading needs at least one.
        let courses = plan.potentials.iter().zip(&norms.potentials).filter(|(column, _)| {
            plan.potentials.last() == Some(column) || !track.series.is_zero(**column, after.clone())
        });
        let random = track.is_random(steps);
        let courses = courses.map(|(column, norm)| {
            let mut values = track.series.column(*column, after.clone());
            if random {
                forget_blips(&mut values);
            }
            Course::new(*column, values, *norm, struck)
        });
        Self { track, plan, courses: courses.collect(), norms, steps: after, random, bar }
    }

    pub(super) fn finding(&self) -> Finding {
        let latest: &Course = self
            .courses
            .iter()
            .max_by_key(|course| course.normal_from())
            .expect("a system has a potential");
        let recovered = |from: usize| Finding::Recovered(self.steps.start + from);
        if let Some(lap) = self.track.lap.clone().filter(|lap| lap.end <= self.steps.end) {
            return self.known_for_ever(lap).unwrap_or(recovered(latest.normal_from()));
        }
        let after: usize = self.steps.len();
        let earlier = self.earlier_recovery();
        if self.has_stayed(latest.normal_from()..after, self.bar) {
            return recovered(earlier.unwrap_or(latest.normal_from()));
        }
        if after < 2 * BLOCKS {
            return Finding::Unclear(
                latest.column,
                format!("only {after} steps ran after the shock"),
            );
        }
        let is_astray = |course: &&Course| {
            course.normal_from() > after / 2 || course.norm.is_exceeded_by(course.window())
        };
        let trends: Vec<(&Course, Trend)> = (self.courses.iter().filter(is_astray))
            .map(|course| (course, trend::of(course.window(), self.random)))
            .collect();
        // A long run meets more bad luck than the calm ones did, and is not down for that.
        let is_luck = earlier.is_some()
            && trends
                .iter()
                .all(|(course, trend)| *trend == Trend::Level && course.is_mostly_well());
        self.runaway(&trends)
            .or_else(|| self.failure(&trends).filter(|_| !is_luck))
            .or_else(|| earlier.filter(|_| latest.normal_from() < after).map(recovered))
            .or_else(|| self.recovery_ahead(&trends))
            .unwrap_or_else(|| self.doubt(&trends, latest))
    }

    /// Where a random run had recovered before its latest trouble, which is then put down to chance.
    fn earlier_recovery(&self) -> Option<usize> {
        let is_long = |lull: &Range<usize>| lull.len() as u64 >= STAY[0] * self.plan.patience;
        let mut lulls = self.lulls().filter(|lull| self.random && is_long(lull));
        lulls.find(|lull| self.has_stayed(lull.clone(), Bar::Full)).map(|lull| lull.start)
    }

    /// The stretches before some trouble in which no potential had any.
    fn lulls(&self) -> impl Iterator<Item = Range<usize>> {
        let mut troubles = Vec::from_iter(self.courses.iter().flat_map(|course| &course.troubles));
        troubles.arrange_by_key(|trouble| trouble.start);
        troubles.into_iter().scan(0, |from, trouble| {
            Some(std::mem::replace(from, trouble.end.max(*from))..trouble.start)
        })
    }

    /// The failure in a lap that repeats for ever, if it has one.
    fn known_for_ever(&self, lap: Range<usize>) -> Option<Finding> {
        let peak = |column: &usize| trend::highest(&self.track.series.column(*column, lap.clone()));
        let worst: &usize =
            self.plan.potentials.iter().max_by(|a, b| peak(a).total_cmp(&peak(b)))?;
        let totals: Vec<f64> = self.track.totals(lap.clone());
        let pattern: Pattern = match swings(&totals) {
            true => Pattern::Oscillating { period: period::swing(&totals) as u64 },
            false => Pattern::Stuck,
        };
        (peak(worst) > 0.0).then_some(Finding::Failing(pattern, *worst))
    }

    /// Whether a stretch with no trouble in it is long enough, and normal enough, to be a recovery.
    fn has_stayed(&self, stretch: Range<usize>, bar: Bar) -> bool {
        let (from, quiet, patience) =
            (stretch.start as u64, stretch.len() as u64, self.plan.patience);
        let lull = match bar {
            // Trouble that moves from one part to the next leaves each a lull, and the system none.
            Bar::Quick => self.lulls().map(|lull| lull.len()).max(),
            _ => self.courses.iter().map(|course| course.longest_lull(stretch.start)).max(),
        };
        let lull = lull.unwrap_or(0) as u64;
        let mut needed = match bar {
            Bar::Full => patience.max(from).max(3 * lull),
            Bar::Quick | Bar::Brief => patience.max(3 * lull),
            Bar::Last | Bar::Given => (patience / 5).max(from / 8).max(3 * lull).max(1),
        };
        if self.random {
            let least = if bar == Bar::Full { STAY[0] * patience } else { 1 };
            needed = needed.clamp(least, STAY[1] * patience);
        }
        if quiet < needed || !self.courses.iter().all(|course| course.is_normal_in(stretch.clone()))
        {
            return false;
        }
        // A timer set during the trouble may yet go off. One that is long only because it has kept
        // doubling is covered by the wait for as long as the trouble lasted.
        let delay = match bar {
            Bar::Full | Bar::Quick => self.track.reaction_delay().saturating_mul(2),
            Bar::Last | Bar::Given => self.track.reaction_delay(),
            Bar::Brief => 0,
        };
        let creeping = || {
            let steps = self.steps.start + stretch.start..self.steps.start + stretch.end;
            // A backlog that the shock left beneath the potentials may grow too slowly to show yet.
            let is_laden = trend::lowest(&self.track.held[steps.clone()]) > 2.0 * self.norms.held;
            if is_laden && quiet < DOUBT.saturating_mul(needed.max(delay)) {
                return true;
            }
            let mut rising = others(self.track, steps, Trend::is_rising);
            rising.any(|other| quiet < DOUBT * needed || !self.norms.rising.contains(&other))
        };
        // Of a stretch that is over, only the longest wait is known.
        let has_waited = match self.steps.start + stretch.end == self.track.len() {
            true => self.track.simulation.wait() == 0 || quiet >= DOUBT * self.track.longest_wait,
            false => quiet >= self.track.longest_wait,
        };
        quiet >= delay && has_waited && !(matches!(bar, Bar::Full | Bar::Quick) && creeping())
    }

    /// A backlog that grows at a steady pace, as do the messages held, and that dwarfs whatever is
    /// draining. Among many potentials some always wander, and none of that can end it. Sizes are
    /// compared, so it takes a system with an outline, whose potentials all count requests.
    fn runaway(&self, trends: &[(&Course, Trend)]) -> Option<Finding> {
        let can_end = matches!(self.bar, Bar::Full | Bar::Quick | Bar::Last);
        let needed = Bar::Full.runaway(self.track) / if self.bar == Bar::Full { 1 } else { 2 };
        (can_end && !self.plan.outline.components.is_empty() && self.steps.len() as u64 >= needed)
            .then_some(())?;
        trend::movement(&self.track.held[self.window()], self.random)
            .filter(|it| it.is_steady_rise())?;
        let changes = |shows: fn(Trend) -> bool| {
            let shown = trends.iter().filter(move |(_, trend)| shows(*trend));
            shown.map(|(course, _)| (trend::change(course.window()), course.column))
        };
        let (rise, worst) = changes(Trend::is_steady_rise).max_by(|a, b| a.0.total_cmp(&b.0))?;
        let fall: f64 = changes(Trend::is_falling).map(|(change, _)| change.abs()).sum();
        (rise > DWARFS * fall).then_some(Finding::Failing(Pattern::Diverging, worst))
    }

    fn failure(&self, trends: &[(&Course, Trend)]) -> Option<Finding> {
        let after: u64 = self.steps.len() as u64;
        let can_wait = matches!(self.bar, Bar::Full | Bar::Quick | Bar::Brief);
        let is_heavy: bool = can_wait && self.track.held[self.steps.end - 1] > HEAVY;
        let needed: u64 =
            self.bar.failure(self.track) / if is_heavy || self.bar == Bar::Quick { 2 } else { 1 };
        let overflowed: bool =
            self.track.simulation.is_full() && self.steps.end == self.track.len();
        let any = |test: &dyn Fn(Trend) -> bool| trends.iter().any(|(_, trend)| test(*trend));
        // A run that met the limit on messages this soon may only be large, unless it explodes.
        let explodes =
            |trend: Trend| matches!(trend, Trend::Rising { pace, .. } if pace >= EXPLOSIVE);
        // While any potential falls, the others may follow it.
        if after < needed && !(overflowed && any(&explodes)) || any(&Trend::is_falling) {
            return None;
        }
        let size = |(course, _): &&(&Course, Trend)| trend::mean(course.window());
        let larger = |a: &&(&Course, Trend), b: &&(&Course, Trend)| size(a).total_cmp(&size(b));
        let failing = || trends.iter().filter(|(course, trend)| course.is_raised(*trend));
        let rising = failing()
            .filter(|(_, trend)| matches!(trend, Trend::Rising { pace, .. } if *pace >= 0.5));
        let steady = failing().filter(|(_, trend)| matches!(trend, Trend::Periodic | Trend::Level));

        let mut doubtful: bool = any(&|trend| trend == Trend::Wandering || trend.is_slowing());
        let (worst, pattern): (&Course, Pattern) = match rising.max_by(larger) {
            Some((worst, _)) => (worst, Pattern::Diverging),
            // A random walk comes back in the end, however long it has been away.
            None if self.random && any(&|trend| trend == Trend::Wandering) => return None,
            None => {
                let (worst, _) = steady.max_by(larger)?;
                let totals: Vec<f64> = self.track.totals(self.window());
                let exact: Option<usize> = period::exact(&totals);
                // With no chance involved, laps that differ may be a long way home. With chance, a
                // remnant of the trouble may be waiting for a rare event.
                let remnant = |course: &Course| {
                    trend::mean(course.window()) < trend::highest(&course.values) / 10.0
                };
                doubtful |= match self.random {
                    false => exact.is_none() && swings(&totals),
                    true => failing().all(|(course, _)| remnant(course)),
                };
                let period = || match exact {
                    Some(lap) => Some(period::swing(&totals[..lap])),
                    None => period::typical(&totals),
                };
                let period: Option<usize> = swings(&totals).then(period).flatten();
                (
                    worst,
                    period.map_or(Pattern::Stuck, |period| Pattern::Oscillating {
                        period: period as u64,
                    }),
                )
            }
        };
        let falling = |trend: Trend| matches!(trend, Trend::Falling { .. });
        doubtful |= can_wait && others(self.track, self.window(), falling).next().is_some();
        let long_enough: u64 =
            Bar::Full.failure(self.track).saturating_mul(if overflowed { 1 } else { DOUBT });
        (!doubtful || after >= long_enough).then_some(Finding::Failing(pattern, worst.column))
    }

    fn recovery_ahead(&self, trends: &[(&Course, Trend)]) -> Option<Finding> {
        let mut slowest: Option<(f64, usize)> = None;
        for (course, trend) in trends.iter().filter(|(course, _)| {
            course.normal_from() == course.values.len() || course.longest_lull(usize::MAX) > 0
        }) {
            let Trend::Falling { steps_left } = *trend else {
                return None;
            };
            if slowest.is_none_or(|(longest, _)| steps_left > longest) {
                slowest = Some((steps_left, course.column));
            }
        }
        let (steps_left, column) = slowest
            .filter(|(left, _)| *left > 0.0 && self.steps.len() as u64 >= self.plan.patience / 2)?;
        Some(Finding::Recovering((self.steps.end as u64).saturating_add(steps_left as u64), column))
    }

    /// Says why nothing was decided.
    fn doubt(&self, trends: &[(&Course, Trend)], latest: &Course) -> Finding {
        let quiet: usize = self.steps.len() - latest.normal_from();
        if quiet > 0 && latest.longest_lull(usize::MAX) == 0 || trends.is_empty() {
            return Finding::Unclear(
                latest.column,
                format!("it has been back to normal for only {quiet} steps"),
            );
        }
        let describe = |(course, trend): &(&Course, Trend)| {
            let doing: &str = match trend {
                Trend::Rising { .. } if trend.is_slowing() => "is rising ever more slowly",
                Trend::Rising { .. } => "is rising",
                Trend::Falling { .. } => "is falling",
                Trend::Levelling => "is levelling off",
                Trend::Periodic | Trend::Level => "is holding its level",
                Trend::Wandering => "shows no clear trend",
            };
            format!("`{}` {doing}", self.plan.columns[course.column])
        };
        // It is those that do not hold their level that keep it from being decided.
        let mut trends = trends.to_vec();
        trends.arrange_by_key(|(_, trend)| matches!(trend, Trend::Periodic | Trend::Level));
        let doings = Vec::from_iter(trends.iter().take(2).map(describe)).join(" and ");
        let after = span(&self.track.simulation.system, self.steps.len() as u64);
        let since = if self.steps.start == 0 { "from the start" } else { "after the shock" };
        Finding::Unclear(latest.column, format!("{after} {since}, {doings}"))
    }

    /// The later half of the steps.
    fn window(&self) -> Range<usize> {
        self.steps.start + self.steps.len() / 2..self.steps.end
    }
}

/// The watched values that rise or fall as `shows` asks over `steps`, by column, and the number of messages held, as
/// one past the last. The potentials can hide what is building up, or running down, beneath them.
pub(super) fn others(
    track: &Track,
    steps: Range<usize>,
    shows: fn(Trend) -> bool,
) -> impl Iterator<Item = usize> {
    let plan: &Plan = &track.simulation.system.plan;
    let (held, random): (usize, bool) = (plan.columns.len(), track.is_random(steps.end));
    let watched = (0..=held).filter(|column| plan.potentials.binary_search(column).is_err());
    watched.filter(move |column| {
        let values: Vec<f64> = match *column == held {
            true => track.held[steps.clone()].to_vec(),
            false => track.series.column(*column, steps.clone()),
        };
        values.len() >= BLOCKS
            && trend::movement(&values, random).is_some_and(shows)
            && period::exact(&values).is_none()
    })
}

/// Whether a series moves by more than a quarter of its height.
fn swings(totals: &[f64]) -> bool {
    trend::lowest(totals) < 0.75 * trend::highest(totals)
}
