//! One run: its verdict, and what happened.

use std::ops::Range;
use std::time::Duration;

use serde_json::{Map, Value as Json, json};

use super::figure::Figure;
use super::merged;
use super::prose::Prose;
use super::subject::Subject;
use super::table::{Cell, Table};
use super::words::{self, count, moment, number, span};
use super::{File, Presentation, timeline, trace};
use crate::analysis::judge::Finding;
use crate::analysis::judge::health::Health;
use crate::analysis::replicas::Column;
use crate::analysis::run::Run;
use crate::analysis::series::mean;
use crate::analysis::sweep::loss::goodputs;
use crate::analysis::trace::Trace;
use crate::analysis::track::most_steps;
use crate::analysis::verdict::{Evidence, Pattern, Verdict};
use crate::kernel::simulation::MAX_HELD;
use crate::kernel::system::{Plan, System};

/// A run, with the columns to show of it.
pub(crate) struct RunView {
    pub(crate) run: Run,
    pub(crate) columns: Vec<Column>,
    pub(crate) trace: Option<Trace>,
    /// The longest that its recovery may take, if not the usual.
    pub(crate) recover_within: Option<Duration>,
}

/// The keys that describe a verdict wherever JSON has one. With none, the setting was refused.
pub(crate) fn verdict_json(verdict: Option<&Verdict>) -> Json {
    let pattern = verdict.and_then(Verdict::pattern);
    json!({
        "verdict": verdict.map_or("refused", Verdict::name),
        "pattern": pattern.map(Pattern::name),
        "period": pattern.and_then(Pattern::period),
        "recovered_at": verdict.and_then(Verdict::recovered_at),
    })
}

/// What is wrong with an unhealthy system, as a clause.
pub(crate) fn ailment(system: &System, health: &Health) -> String {
    if let Some((index, figure)) = health.breach {
        let (name, most) = &system.plan.tolerances[index];
        return format!(
            "{name} is {}, above the {} that is tolerated",
            number(figure),
            number(*most)
        );
    }
    let worst = health.trouble.as_ref().and_then(Finding::worst);
    let doing: &str = match health.trouble {
        Some(Finding::Failing(Pattern::Diverging, _)) => "keeps growing",
        Some(Finding::Failing(Pattern::Oscillating { .. }, _)) => "keeps leaving zero",
        Some(Finding::Failing(..)) if health.is_random() && 2 * health.falls <= health.runs => {
            "is well above zero much of the time"
        }
        Some(Finding::Failing(..)) => "stays above zero",
        _ => "does not settle",
    };
    format!("{} {doing}", worst.map_or("a potential", |column| &system.plan.columns[column]))
}

impl RunView {
    /// Shows every column.
    pub(crate) fn new(run: Run) -> Self {
        let columns = run.system.plan.shown.iter().copied().map(Column::Whole).collect();
        Self { run, columns, trace: None, recover_within: None }
    }

    pub(crate) fn figure(&self, subject: &Subject) -> Figure {
        timeline::of_run(&self.run, &self.columns, self.story(), subject)
    }

    fn plan(&self) -> &Plan {
        &self.run.system.plan
    }

    /// What happened, in a sentence or two.
    pub(crate) fn story(&self) -> String {
        let (run, system) = (&self.run, &self.run.system);
        let (end, last): (u64, u64) = (run.shock_steps.end, run.steps() - 1);
        let fell = moment(system, run.onset().start as u64);
        let opening: String = match end {
            0 if run.fell_at.is_some() => {
                format!("There was no shock. Chance tipped it over at {}.", fell)
            }
            _ if run.fell_at.is_some() => format!(
                "It went down at {}, and with this seed it does so with no shock too.",
                fell
            ),
            0 => "There was no shock.".to_owned(),
            _ if end > last => format!("It ran for only {}.", count(run.steps(), "step")),
            _ => format!("The shock ended at {}.", moment(system, end)),
        };
        match &run.verdict {
            Verdict::Recovered { at: 0 } => "There was no shock, and it stayed normal.".to_owned(),
            Verdict::Recovered { at } if *at == end => {
                format!("{opening} It was back to normal at once.")
            }
            Verdict::Recovered { at } => {
                format!(
                    "{opening} It was back to normal {} later, at {}.",
                    span(system, at - end),
                    moment(system, *at)
                )
            }
            Verdict::Recovering { estimate } => {
                format!(
                    "{opening} {} At this pace it recovers near {}.",
                    self.symptom("falling"),
                    moment(system, *estimate)
                )
            }
            Verdict::Metastable { pattern } => {
                let doing: &str =
                    if *pattern == Pattern::Diverging { "growing" } else { "not coming down" };
                format!("{opening} {}", self.symptom(doing))
            }
            Verdict::Unhealthy { .. } => {
                format!(
                    "With no shock at all, {}, so the shock is not to blame.",
                    ailment(system, &run.health)
                )
            }
            Verdict::Inconclusive { reason } => format!("{opening} {}", words::sentence(reason)),
        }
    }

    /// How the agent that is worst off looks at the end, and what has become of goodput.
    fn symptom(&self, doing: &str) -> String {
        let (run, plan) = (&self.run, self.plan());
        let (steps, worst): (usize, usize) =
            (run.series.len(), run.worst.unwrap_or(plan.potentials[0]));
        // The model's own axis for that agent says more than its potential does.
        let owner = plan.groups.iter().find(|group| group.potential == Some(worst));
        let axis =
            plan.axes.iter().find(|axis| owner.is_some_and(|group| group.columns.contains(axis)));
        let tail = |column: usize| {
            run.series
                .column(column, steps - (steps - run.onset().end.min(steps - 1)).div_ceil(2)..steps)
        };
        let rises = |column: usize| tail(column).last() > tail(column).first();
        let column: usize =
            axis.copied().filter(|axis| rises(*axis) == rises(worst)).unwrap_or(worst);
        let (name, values) = (&plan.columns[column], tail(column));
        let low: f64 = values.iter().copied().fold(f64::MAX, f64::min);
        let high: f64 = values.iter().copied().fold(f64::MIN, f64::max);
        let state: String = match run.verdict.pattern() {
            Some(Pattern::Oscillating { .. }) => {
                format!("still swings between {} and {}", number(low), number(high))
            }
            Some(Pattern::Stuck) if low == 0.0 && high > 0.0 => {
                format!("keeps relapsing, up to {}", number(high))
            }
            _ => format!("is {} and {doing}", number(run.series.row(steps - 1)[column])),
        };
        format!(
            "At {} {name} {state}{}.",
            moment(&run.system, steps as u64 - 1),
            self.goodput().unwrap_or_default()
        )
    }

    /// Compares `goodput` at the end with before the shock, for the load that has lost most of it.
    fn goodput(&self) -> Option<String> {
        let (run, plan) = (&self.run, self.plan());
        let (start, steps): (usize, usize) = (run.onset().start, run.series.len());
        // Part of a lap can be far from the average of the whole.
        let after: usize = steps - run.onset().end.min(steps - 1);
        let length: usize = match (run.evidence, run.verdict.pattern().and_then(Pattern::period)) {
            (Evidence::Exact { period, .. }, _) => period as usize,
            (_, Some(period)) => (after / 2).next_multiple_of(period as usize),
            (_, None) => after.div_ceil(8),
        };
        let (early, late) = (start / 2..start, steps - length.clamp(1, after)..steps);
        let mean =
            |column: usize, steps: &Range<usize>| mean(&run.series.column(column, steps.clone()));
        let loss = |column: &usize| mean(*column, &early) - mean(*column, &late);
        let column = goodputs(plan).into_iter().max_by(|a, b| loss(a).total_cmp(&loss(b)))?;
        let now: String = number(mean(column, &late));
        let before: String = if start > 0 {
            format!(" ({} before)", number(mean(column, &early)))
        } else {
            String::new()
        };
        Some(format!("; goodput averages {now}{before}"))
    }

    /// What the verdict rests on, in a sentence.
    pub(crate) fn evidence(&self) -> String {
        let run: &Run = &self.run;
        let (health, calm) = (&run.health, count(run.health.runs as u64, "run"));
        let mut text: String = match run.evidence {
            _ if health.is_random() && health.trouble.is_some() => {
                return format!(
                    "Observed in {calm} with no shock, {} of which went down and stayed down.",
                    health.falls
                );
            }
            Evidence::Observed { steps } if health.is_random() => {
                let after = if run.shock_steps.is_empty() { "" } else { " after the shock" };
                format!(
                    "Observed for {}{after}, beside {calm} with no shock.",
                    span(&run.system, steps)
                )
            }
            Evidence::Exact { step, period } => {
                format!(
                    "Exact: the state at step {} came again {} later.",
                    number(step as f64),
                    count(period, "step")
                )
            }
            Evidence::Observed { steps } => {
                format!(
                    "Observed for {} after the shock, beside the same run with no shock.",
                    span(&run.system, steps)
                )
            }
        };
        if let Some((column, share)) = health.noise {
            let (name, share) = (&self.plan().columns[column], words::percent(share));
            text += &format!(" Even in those, {name} is above zero {share} of the time.");
        }
        if run.random {
            text += &format!(" This is seed {}, and others may differ.", run.seed);
        }
        if health.falls > 0 {
            text += &format!(" Left alone, {} of them went down and stayed down.", health.falls);
        } else if health.is_random() {
            text +=
                " One run cannot say how long it lasts before chance tips it over: `risk` does.";
        }
        if run.overflowed {
            text += &format!(
                " It stopped at the limit of {} queued messages.",
                number(MAX_HELD as f64)
            );
        }
        text
    }

    /// What the run shows of the three obligations, where there was a shock to recover from.
    pub(crate) fn obligations(&self) -> Option<String> {
        let run: &Run = &self.run;
        if run.verdict.is_unhealthy()
            || run.fell_at.is_some()
            || run.shock_steps.is_empty()
            || run.steps() <= run.shock_steps.end
        {
            return None;
        }
        let clauses: [String; 3] = run.obligations().named().map(|(_, obligation)| {
            let mark: &str = if obligation.broken_at().is_some() { " (broken)" } else { "" };
            format!("{obligation}{mark}")
        });
        Some(format!(
            "Obligations on the total potential (enough for recovery, but not needed):\n    {}.",
            clauses.join("; ")
        ))
    }

    fn details(&self) -> Vec<String> {
        let mut lines: Vec<String> = Vec::new();
        let figures = self.run.figures.iter().filter(|(_, value)| !value.is_nan());
        let figures: Vec<(&str, String)> = figures
            .filter_map(|(name, value)| {
                let (agent, figure) = name.rsplit_once('.')?;
                Some((agent, format!("{figure} {}", number(*value))))
            })
            .collect();
        lines.extend((!figures.is_empty()).then(|| "Over the whole run:".to_owned()));
        for agent in figures.chunk_by(|a, b| a.0 == b.0) {
            let own: Vec<&str> = agent.iter().map(|(_, figure)| figure.as_str()).collect();
            lines.push(format!("  {}: {}", agent[0].0, own.join(", ")));
        }
        let starved = self.run.shortages.iter().filter(|(_, shortages)| shortages.starved > 0);
        let starved: Vec<String> = starved
            .map(|(task, shortages)| format!("{task} {}", count(shortages.starved, "time")))
            .collect();
        if !starved.is_empty() {
            lines.push(format!("Starved of a resource: {}.", words::list(&starved)));
        }
        lines
    }

    fn next_command(&self, subject: &Subject) -> String {
        let is_up = self.run.verdict.is_recovered() && self.run.health.is_random();
        match self.run.verdict {
            _ if is_up || self.run.fell_at.is_some() => subject.command("risk", &[]),
            Verdict::Metastable { .. } | Verdict::Unhealthy { .. } => {
                subject.command("faults", &[])
            }
            Verdict::Recovered { .. } => subject.command("check", &[]),
            Verdict::Recovering { .. } | Verdict::Inconclusive { .. } => {
                let most: u64 = most_steps(&self.run.system);
                let steps: String = self.run.steps().saturating_mul(4).min(most).to_string();
                let more: &[&str] = match subject.length.given() {
                    None if self.run.harmless || self.run.steps() >= most => {
                        return subject.command("list", &[]);
                    }
                    None => &["--steps", &steps],
                    Some(_) => &[],
                };
                subject.rerun(&self.run.shock, subject.seed, more)
            }
        }
    }
}

impl Presentation for RunView {
    fn prose(&self, subject: &Subject) -> Prose {
        let mut headline: String = words::headline(&self.run.system, &self.run.verdict);
        if self.run.verdict.is_recovered() && self.run.health.falls > 0 {
            headline += " this time, but it also falls over by itself";
        } else if self.run.is_too_slow(self.recover_within) {
            headline += ", but too slowly to pass a check";
        } else if matches!(self.run.verdict, Verdict::Inconclusive { .. })
            && self.run.ends_down_for(self.run.time_allowed(self.recover_within))
        {
            headline += ", but down for too long to pass a check";
        } else if self.run.verdict.is_recovered() && self.run.is_unshocked() {
            headline += ", but its shock has no length, so nothing was tested";
        }
        let answer = subject.headed(&headline).lines([self.story(), self.evidence()]);
        if let Some(trace) = &self.trace {
            return answer.then(Prose::new().verbatim(trace.to_string()));
        }
        answer.lines(self.obligations()).lines(self.details()).next(&self.next_command(subject))
    }

    fn json(&self, _subject: &Subject) -> Json {
        let run: &Run = &self.run;
        let (estimate, reason): (Option<u64>, Option<&str>) = match &run.verdict {
            Verdict::Recovering { estimate } => (Some(*estimate), None),
            Verdict::Inconclusive { reason } => (None, Some(reason)),
            _ => (None, None),
        };
        let evidence: Json = match run.evidence {
            Evidence::Exact { step, period } => {
                json!({ "kind": "exact", "step": step, "period": period })
            }
            Evidence::Observed { steps } => json!({ "kind": "observed", "steps": steps }),
        };
        let last = self.columns.iter();
        let last =
            last.map(|it| (it.name(run).to_owned(), json!(it.at(run, run.series.len() - 1))));
        let summary = run.figures.iter().map(|(name, value)| (name.clone(), json!(value)));
        let starved = run.shortages.iter().filter(|(_, shortages)| shortages.starved > 0);
        let starved = starved.map(|(task, shortages)| (task.clone(), json!(shortages.starved)));
        let obligations = run.obligations().named().map(|(name, obligation)| {
            let (status, step) = (obligation.status(), obligation.broken_at());
            (name.to_owned(), json!({ "status": status, "broken_at": step }))
        });
        let rest: Json = json!({
            "recovery_estimate": estimate,
            "reason": reason,
            "fell_by_itself": run.fell_at,
            "calm": { "runs": run.health.runs.max(1), "falls": run.health.falls },
            "evidence": evidence,
            "obligations": Map::from_iter(obligations),
            "steps": run.steps(),
            "step_length": run.system.seconds(1.0),
            "overflowed": run.overflowed,
            "shock": { "text": run.shock.to_string(), "start": run.shock_steps.start, "end": run.shock_steps.end },
            "last": last.collect::<Map<String, Json>>(),
            "summary": summary.collect::<Map<String, Json>>(),
            "starved": starved.collect::<Map<String, Json>>(),
        });
        let traced = |it: &Trace| json!({ "trace": trace::json(it), "trace_cut_at": it.cut_at() });
        merged([verdict_json(Some(&run.verdict)), rest, self.trace.as_ref().map(traced).into()])
    }

    fn table(&self, _subject: &Subject) -> Table<'_> {
        if let Some(trace) = &self.trace {
            return trace::table(trace);
        }
        let names = self.columns.iter().map(|column| column.name(&self.run));
        let row = |step: usize| {
            let values = self.columns.iter().map(|column| Cell::Number(column.at(&self.run, step)));
            std::iter::once(Cell::from(step as u64)).chain(values).collect()
        };
        Table::new(std::iter::once("step").chain(names), (0..self.run.series.len()).map(row))
    }

    fn files(&self, subject: &Subject) -> Vec<File> {
        let trace = self.trace.iter().map(|it| File::new("trace.json", trace::for_perfetto(it)));
        [File::new("run.svg", self.figure(subject).svg())].into_iter().chain(trace).collect()
    }

    fn shows_recovery(&self) -> bool {
        self.run.passes(self.recover_within)
    }
}
