//! A check's answer in words, which the command line and a failing test share.

use std::fmt;
use std::ops::Range;

use super::Check;
use super::failure::{Failure, Kind};
use super::plan::{LONG, THOROUGH, is_outrun};
use super::ranges::{Outcome, Spread};
use super::record::{Aim, Standing};
use crate::analysis::numerals::{age, count, number, seconds};
use crate::analysis::run::Run;
use crate::kernel::outline::Component;
use crate::kernel::shock::Shock;
use crate::kernel::system::System;
use crate::sorting::Arrange;

/// The most services that a warning names.
const NAMED: usize = 3;
/// With less headroom than this, a backlog takes over four times as long to drain as it took to build.
const TIGHT: f64 = 1.25;

/// "a 2 s stall of `db`".
fn struck(system: &System, site: usize, time: f64) -> String {
    let (outline, time) = (&system.plan.outline, seconds(time));
    let site = &outline.sites[site];
    let is_vowel = time.starts_with('8') || ["11 ", "18 "].iter().any(|it| time.starts_with(it));
    let (article, name) =
        (if is_vowel { "an" } else { "a" }, &outline.components[site.component].name);
    format!("{article} {time} {} `{name}`", site.phrase)
}

fn named(shock: &Shock) -> String {
    match shock {
        _ if *shock == Shock::default() => "its own shock".to_owned(),
        _ if *shock == Shock::none() => "a run with no shock".to_owned(),
        _ => format!("the shock `{shock}`"),
    }
}

impl Failure {
    /// Its shock, as the subject of a sentence.
    pub(crate) fn phrase(&self) -> String {
        match (self.site, self.length()) {
            (Some(site), Some(length)) => struck(&self.system, site, length.as_secs_f64()),
            _ if self.settings.0.is_empty() => named(&self.run.shock),
            _ => format!("its own shock with `{}`", self.settings),
        }
    }

    /// What is wrong, as a clause.
    pub(crate) fn headline(&self) -> String {
        let (run, shock) = (&self.run, self.phrase());
        let time = |steps: u64| age(&run.system, steps as f64);
        match (self.kind, run.recovery()) {
            (Kind::Unhealthy, _) => "it is unhealthy with no shock at all".to_owned(),
            (Kind::Falls, _) => "chance alone tips it over".to_owned(),
            (Kind::TooSlow, Some(steps)) => {
                format!("it takes {} to come back from {shock}", time(steps))
            }
            (Kind::TooSlow, None) => {
                format!("it is not back {} after {shock}", time(run.steps() - run.shock_steps.end))
            }
            (Kind::StaysDown, _) => format!("{shock} keeps it down"),
            (Kind::Refuted, _) => format!("{shock} can keep it down for ever"),
        }
    }
}

impl Check {
    /// The result in capitals, and why.
    pub(crate) fn headline(&self) -> String {
        if let Some(headline) = self.spread.as_ref().and_then(Spread::headline) {
            return headline;
        } else if let Some(failure) = &self.failure {
            return format!("FAILS: {}", failure.headline());
        } else if let Some(error) = &self.error {
            return format!("UNDECIDED: {error}");
        }
        let (tried, effort) = (count(self.tried() as u64, "trial"), number(self.inquiry.effort));
        match (self.doubt(), self.proof.as_ref().filter(|proof| proof.is_proved())) {
            (Some((aim, why)), _) => format!("UNDECIDED about {}: {why}", self.phrase(aim)),
            _ if !self.left.is_empty() => format!(
                "UNDECIDED: it came back from {tried}, and an effort of {effort} left {} untried",
                number(self.left.len() as f64)
            ),
            _ if !self.unsettled.is_empty() => {
                format!("UNDECIDED: it came back from {tried}, but {}", self.reservation())
            }
            _ if self.spread.as_ref().is_some_and(|it| it.outcome == Outcome::Undecided) => {
                "UNDECIDED: a quick check of its ranges found trouble that the full one did not"
                    .to_owned()
            }
            _ if !self.passes() => "UNDECIDED: it has no shock that tests anything".to_owned(),
            (_, Some(proof)) => format!(
                "PASSES: it recovers from every shock that its adversary allows, proved over {}",
                count(proof.states(), "state")
            ),
            _ => format!("PASSES: it is healthy, and came back from all {tried}"),
        }
    }

    fn phrase(&self, aim: &Aim) -> String {
        match aim {
            Aim::Site(site, length) => struck(self.system(), *site, length.as_secs_f64()),
            Aim::Sized(_) => {
                format!("its own shock with `{}`", self.inquiry.settings(aim).unwrap_or_default())
            }
            Aim::Shock(shock, _) => named(shock),
        }
    }

    /// What a pass rests on, in sentences.
    pub(crate) fn coverage(&self) -> String {
        let (system, record) = (self.system(), &self.inquiry.record);
        let outline = &system.plan.outline;
        let held = || record.entries().filter(|(_, entry)| entry.standing == Standing::Holds);
        let lengths = || held().filter_map(|(aim, _)| Some(aim.length()?.as_secs_f64()));
        let mut kinds = Vec::new();
        outline
            .sites
            .iter()
            .for_each(|site| kinds.extend(Some(site.noun).filter(|it| !kinds.contains(it))));
        let mut text = match lengths().reduce(f64::min).zip(lengths().reduce(f64::max)) {
            Some((short, long)) => format!(
                "It tried its own shock, and struck each of {} for {} to {} in every way that suits it: {}.",
                count(outline.components.len() as u64, "part"),
                seconds(short),
                seconds(long.min(LONG.as_secs_f64())),
                kinds.join(", ")
            ),
            None if system.plan.threats.is_empty() => {
                "It has no threats, so only its own shock was tried.".to_owned()
            }
            None => {
                "It tried its own shock, and its adversary's strongest and others drawn at random."
                    .to_owned()
            }
        };
        let longer = held().filter(|(aim, _)| aim.length() > Some(LONG));
        if let Some((aim, _)) = longer.max_by_key(|(aim, _)| aim.length()) {
            text += &format!(
                " Where retries could outrun a service, it went up to {}.",
                self.phrase(aim)
            );
        }
        if let Some((aim, steps)) = self.slowest() {
            text += &format!(
                " It was slowest to come back from {}: {}.",
                self.phrase(aim),
                age(system, steps as f64)
            );
        }
        match self.proof.as_ref().filter(|proof| proof.is_proved()) {
            Some(proof) => {
                let sizes = held().filter(|(aim, _)| matches!(aim, Aim::Sized(_))).count() as u64;
                if let Some(axis) = self.inquiry.axis.as_ref().filter(|it| sizes < it.last) {
                    let (name, sizes) = (axis.name(), count(sizes, "value"));
                    text +=
                        &format!(" The proof is not about `{name}`, which was tried at {sizes}.");
                }
                text.extend(proof.likeness().map(|it| format!(" {it}")));
            }
            None => text += " That is a sample, and no proof.",
        }
        text
    }

    /// The service that a failure piles up at, if its demand can outrun it, or nearly can where
    /// the failure is a slow recovery.
    pub(crate) fn outrun(&self) -> Option<&Component> {
        let enough = if self.failure.as_ref()?.is_slow() { TIGHT } else { 1.0 };
        self.most_troubled(|it| it.headroom().is_some_and(|room| room < enough))
    }

    /// How a service keeps itself down: one in trouble or else the one struck, or after a pass any.
    pub(crate) fn relapse(&self) -> Option<String> {
        let components = &self.system().plan.outline.components;
        if self.passes() {
            let how = components.iter().find_map(|it| it.relapse.as_ref())?;
            return Some(format!("{how} No shock made that last, but more load may."));
        }
        let own = self.most_troubled(|it| it.relapse.is_some());
        let struck = || {
            components
                .iter()
                .find(|it| self.failure.as_ref().and_then(Failure::on) == Some(&it.name))
        };
        own.or_else(struck)?.relapse.clone()
    }

    /// Of the components that are `chosen`, the one that the failure leaves in most trouble.
    fn most_troubled(&self, chosen: impl Fn(&Component) -> bool) -> Option<&Component> {
        let (run, plan) = (&self.failure.as_ref()?.run, &self.system().plan);
        let end = run.verdict.recovered_at().map(|back| back.midpoint(run.shock_steps.end));
        let last = run.series.row(end.unwrap_or(run.steps()).min(run.steps() - 1) as usize);
        let trouble = |it: &Component| {
            let group = &run.system.plan.groups[run.system.plan.group(&it.name)?];
            Some(last[group.potential?]).filter(|trouble| *trouble > 0.0 && chosen(it))
        };
        let troubled = plan.outline.components.iter().filter_map(|it| Some((it, trouble(it)?)));
        troubled.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(component, _)| component)
    }

    /// Whether it is unhealthy, as a service cannot do even the first attempts that it gets.
    pub(crate) fn is_overloaded(&self) -> bool {
        self.unhealthy().is_some() && self.outrun().is_some_and(Component::is_overloaded)
    }

    /// Why a failure can last, by arithmetic. `place` says where an agent is written down.
    pub(crate) fn arithmetic(&self, place: &dyn Fn(&str) -> Option<String>) -> Option<String> {
        let service = self.outrun().filter(|_| !self.is_overloaded())?;
        let [demand, capacity] = [service.demand, service.capacity?].map(number);
        let name = &service.name;
        Some(match &service.amplifier {
            Some((agent, how)) => {
                let place = place(agent).map_or(String::new(), |place| format!(" ({place})"));
                format!(
                    "{how}{place}. That asks up to {demand}/s of `{name}`, which can do {capacity}/s."
                )
            }
            None => format!("`{name}` is asked for {demand}/s, and can do {capacity}/s."),
        })
    }

    fn unhealthy(&self) -> Option<&Run> {
        self.failure.as_ref().filter(|it| it.kind == Kind::Unhealthy).map(|it| &it.run)
    }

    /// The agent in which an unhealthy system's trouble shows.
    pub(crate) fn ailing(&self) -> Option<&str> {
        let Run { system, health, .. } = self.unhealthy()?;
        let name = match health.breach {
            Some((index, _)) => &system.plan.tolerances[index].0,
            None => &system.plan.columns[health.trouble.as_ref()?.worst()?],
        };
        name.rsplit_once('.').map(|(agent, _)| agent)
    }

    /// The service that is overloaded, or else that agent and any figure of its own that is too high.
    pub(crate) fn symptom(&self) -> Option<String> {
        if let Some(service) = self.outrun().filter(|_| self.is_overloaded()) {
            let (name, [load, most]) =
                (&service.name, [service.load, service.capacity?].map(number));
            return Some(format!("`{name}` gets {load}/s before any retry, and can do {most}/s."));
        }
        let (agent, run) = (self.ailing()?, self.unhealthy()?);
        let mut tolerances = run.system.plan.tolerances.iter().enumerate();
        let excess = tolerances.find_map(|(index, (name, most))| {
            let own = name.rsplit_once('.').filter(|(owner, _)| *owner == agent)?.1;
            let breach = run.health.breach.filter(|it| it.0 == index).map(|it| it.1);
            let seen = run.figures.iter().find(|it| it.0 == *name).map(|it| it.1);
            let [figure, most] = [breach.or(seen).filter(|it| it > most)?, *most].map(number);
            Some(format!(" Its {own} is {figure}, above the {most} that is tolerated."))
        });
        Some(format!("The trouble shows at `{agent}`.{}", excess.unwrap_or_default()))
    }

    /// A warning for a model of one's own agents that stays down by a potential alone.
    fn unharmed(&self) -> Option<String> {
        let run = &self.failure.as_ref().filter(|it| it.kind == Kind::StaysDown)?.run;
        let (plan, start, steps) = (&run.system.plan, run.onset().start, run.series.len());
        let goodput = plan.goodput().filter(|_| !run.system.has_parts() && start > 0)?;
        let least =
            |steps: Range<usize>| run.series.column(goodput, steps).into_iter().reduce(f64::min);
        let (before, after) =
            (least(start / 2..start)?, least(run.onset().end.midpoint(steps)..steps)?);
        let potential = &plan.columns[run.worst.filter(|_| before > 0.0 && after >= before)?];
        Some(format!(
            "Yet its goodput is as it was. If what `{potential}` counts does no harm, that potential is too strict."
        ))
    }

    /// Each service's headroom, the least first.
    pub(crate) fn least_headroom(&self) -> Vec<(&str, f64)> {
        let mut all = Vec::from_iter(self.headroom());
        all.arrange_by(|a, b| a.1.total_cmp(&b.1));
        all
    }

    /// The shock that [`subject`](Self::subject) gives the model.
    pub(crate) fn subject_phrase(&self) -> Option<String> {
        self.failure
            .as_ref()
            .map(Failure::phrase)
            .or(self.slowest().map(|(aim, _)| self.phrase(aim)))
    }

    /// The services that retries can outrun, though no shock was seen to tip them.
    pub(crate) fn warning(&self) -> Option<String> {
        let mut short = self.least_headroom();
        short.retain(|(_, room)| *room < 1.0);
        let names =
            short.iter().take(NAMED).map(|(name, room)| format!("`{name}` (headroom {room:.2})"));
        let more = short
            .len()
            .checked_sub(NAMED)
            .filter(|more| *more > 0)
            .map(|more| format!("{more} more"));
        let names = Vec::from_iter(names.chain(more)).join(", ");
        let (weakest, _) = short.first().filter(|_| self.failure.is_none())?;
        let weakest =
            self.system().plan.outline.components.iter().find(|it| it.name == *weakest)?;
        let how = weakest.amplifier.as_ref().map_or(String::new(), |(_, how)| format!(": {how}"));
        Some(format!(
            "If every call used all its attempts and every cache missed, that would outrun {names}. \
             No shock tipped it, but a longer one or more load may{how}."
        ))
    }

    /// The effort at which a pass would be put to longer stalls, if it has not been.
    pub(crate) fn thorough_effort(&self) -> Option<f64> {
        let outline = &self.system().plan.outline;
        let has_more = outline.sites.iter().any(|it| is_outrun(outline, it) && it.outlasts <= LONG);
        Some(THOROUGH).filter(|it| self.passes() && has_more && self.inquiry.effort < *it)
    }

    /// What follows the headline.
    pub(crate) fn details(&self, place: &dyn Fn(&str) -> Option<String>) -> Vec<String> {
        let coverage = self.passes().then(|| self.coverage());
        let (ranges, why) = (
            self.spread.as_ref().map(Spread::coverage),
            self.arithmetic(place).or_else(|| self.symptom()).or_else(|| self.unharmed()),
        );
        let all = match self.failure.as_ref().filter(|_| self.outcome() == Outcome::Depends) {
            Some(failure) => {
                let worst = format!("At worst, {}.", failure.headline());
                [ranges, Some(worst), self.relapse(), why, None]
            }
            None => [coverage, self.relapse(), why, ranges, self.warning()],
        };
        all.into_iter().flatten().collect()
    }
}

impl fmt::Display for Check {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.headline())?;
        self.details(&|_| None).iter().try_for_each(|line| write!(f, "\n  {line}"))
    }
}
