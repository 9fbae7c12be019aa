//! The cause of a failure in three sentences: who does what, what that leads to, and the way round.

use super::story;
use crate::analysis::faults::cause::growth::{Change, Growth, Work};
use crate::analysis::faults::diagnosis::{Conclusion, Diagnosis};
use crate::analysis::faults::loops::{Loop, Proof};
use crate::analysis::numerals::rounded;
use crate::kernel::system::{GroupPlan, System};
use crate::render::words::{count, list, number, percent, span};

/// The most watched values that are quoted.
const MAX_SIGNS: usize = 3;

struct Teller<'a> {
    diagnosis: &'a Diagnosis,
    system: &'a System,
    growth: &'a Growth,
    lead: &'a Loop,
}

/// What the answer means, in a few sentences. It gives no advice.
pub(crate) fn summary(diagnosis: &Diagnosis) -> Vec<String> {
    let tried: String = count(diagnosis.recovered as u64, "shock");
    let recovered: String = match diagnosis.undecided {
        0 if diagnosis.recovered == 1 => "It recovered from the one shock tried.".to_owned(),
        0 => format!("It recovered from all {tried} that were sampled."),
        left => format!("It recovered from {tried}, and {} stayed undecided.", number(left as f64)),
    };
    let no_witness: String = format!(
        "Every cycle has an edge for which no witness was found in {} of {}.",
        count(diagnosis.states, "state"),
        count(diagnosis.runs as u64, "run")
    );
    match diagnosis.conclusion {
        _ if story::is_told_as_a_loop(diagnosis) => cause(diagnosis),
        Conclusion::Acyclic => vec![
            "No chain of writes leads from a component back to itself, so by Theorem 1 no \
             metastable failure is possible."
                .to_owned(),
            "That assumes that no agent raises its own potential, that each stabilizes alone, \
             that they are compatible under this load, and that the environment does not react \
             to them."
                .to_owned(),
            recovered,
        ],
        Conclusion::NoFaultFound => vec![no_witness, recovered],
        Conclusion::RecoversAnyway | Conclusion::Undecided => {
            vec![story::faults(diagnosis), recovered]
        }
        Conclusion::BrokenPremise => {
            diagnosis.violations.iter().take(1).map(ToString::to_string).collect()
        }
        Conclusion::Fails | Conclusion::Unexplained => {
            let lead =
                "A run stays down, but no task was found whose work keeps it down.".to_owned();
            [lead].into_iter().chain(cause(diagnosis)).collect()
        }
    }
}

/// Why it stays down, in the model's own names and numbers.
pub(crate) fn cause(diagnosis: &Diagnosis) -> Vec<String> {
    let Some((lead, growth)) = diagnosis.loops.first().zip(diagnosis.growth.as_ref()) else {
        let pile = diagnosis.bottleneck().map(|name| format!("Work piles up at {name}."));
        let faults = (!diagnosis.faults.is_empty()).then(|| story::faults(diagnosis));
        return pile.into_iter().chain(faults).collect();
    };
    let teller = Teller { diagnosis, system: &diagnosis.system, growth, lead };
    vec![teller.action(), teller.effect(), teller.round()]
}

fn roughly(value: f64) -> String {
    number(rounded(value, 2))
}

impl Teller<'_> {
    fn agent(&self, group: usize) -> &GroupPlan {
        &self.system.plan.groups[group]
    }

    /// Messages a step as people say it: "560 a second", or "one in 30 s".
    fn rate(&self, per_step: f64) -> String {
        let real = per_step * self.system.scale();
        let (rate, unit) = match self.system.seconds(1.0) {
            Some(step) => (real / step, "second"),
            None => (real, "step"),
        };
        match rate {
            0.0 => "none".to_owned(),
            ..0.5 => format!("one in {}", span(self.system, rounded(1.0 / real, 2) as u64)),
            _ => format!("{} a {unit}", roughly(rate)),
        }
    }

    fn rates(&self, change: Change) -> String {
        match story::fails_with_no_shock(self.diagnosis) {
            true => self.rate(change.now),
            false => format!("{} (usually {})", self.rate(change.now), self.rate(change.usual)),
        }
    }

    /// Who keeps it down, what its doc comment says that it does, and how its work grew.
    fn action(&self) -> String {
        let Loop { actions, suspect, .. } = self.lead;
        let who = list(&Vec::from_iter(actions.iter().map(|action| &action.name)));
        if actions.len() > 1 {
            return format!("{who} keep it down together.");
        }
        let agent = self.agent(actions[0].group);
        let task = actions[0].task.map(|_| &agent.declaration.tasks[actions[0].index]);
        let about = task.and_then(|task| task.about.split_inclusive(". ").next());
        let about = about.map(|about| format!(" (\"{}\")", about.trim_end_matches([' ', '.'])));
        let work = suspect.map(|suspect| match suspect.work {
            Work::Sends(link) => {
                let reader = &self.agent(self.system.plan.links[link].to).name;
                format!(": it sends {reader} {}", self.rates(suspect.change))
            }
            Work::Spends(resource) => format!(
                ": it takes {} of the {} that {} uses (usually {})",
                percent(rounded(suspect.change.now, 2)),
                agent.declaration.resources[resource],
                agent.name,
                percent(rounded(suspect.change.usual, 2)),
            ),
        });
        let keeps = if self.lead.is_confirmed() { "keeps" } else { "seems to keep" };
        format!("{who} {keeps} it down{}{}.", about.unwrap_or_default(), work.unwrap_or_default())
    }

    /// What becomes of the bottleneck, and how that feeds the action.
    fn effect(&self) -> String {
        let Some(group) = self.diagnosis.bottleneck.filter(|it| self.lead.groups.contains(it))
        else {
            let name = self.lead.path.get(1).unwrap_or(&self.lead.path[0]);
            return format!(
                "That keeps {name} in trouble, which sets it off again{}.",
                self.signs()
            );
        };
        let (agent, load) = (self.agent(group), self.growth.load(group));
        let answers = self
            .growth
            .answers(group)
            .filter(|it| it.now + it.usual > 0.0 && it.now < 0.99 * load.now);
        let gets = match load.has_grown() || load.has_fallen() {
            true => format!("{} gets {}", agent.name, self.rates(load)),
            false => format!("{} gets its usual {}", agent.name, self.rate(load.now)),
        };
        let mut told = match answers {
            Some(answers) => format!("{gets} and answers {}", self.rate(answers.now)),
            None if load.has_fallen() || load.now == 0.0 => format!("{} falls behind", agent.name),
            None => gets,
        };
        if let Some((resource, times)) = self.growth.cost(group).filter(|(_, times)| *times >= 1.5)
        {
            let resource = agent.declaration.resources[resource];
            told += &format!(", each for {} times the usual {resource}", roughly(times));
        }
        let goodput = agent.columns.clone().find(|column| self.system.plan.is_goodput(*column));
        let is_wasted = |goodput: Change| goodput.now <= goodput.usual / 10.0;
        let is_wasted = goodput.is_some_and(|column| is_wasted(self.growth.value(column)));
        let upshot = match answers {
            Some(answers) if is_wasted && answers.now > 0.0 => "but too late to be of use, which",
            _ => "and its backlog",
        };
        format!("{told}, {upshot} sets {} off again{}.", self.lead.action(), self.signs())
    }

    /// What the action's agent watches that is far from usual, where its messages do not tell all.
    fn signs(&self) -> String {
        let (plan, agent) = (&self.system.plan, self.agent(self.lead.groups[0]));
        let is_sign =
            |column: &usize| Some(*column) != agent.potential && !plan.is_goodput(*column);
        let sign = |column: usize| {
            let Change { now, usual } = self.growth.value(column);
            let (name, [is, was]) = (&plan.columns[column], [now, usual].map(roughly));
            let is_far = now > 2.0 * usual && now > 0.0 || usual > 0.0 && now < 0.7 * usual;
            is_far.then(|| format!("{name} is {is} (usually {was})"))
        };
        let signs = agent.columns.clone().filter(is_sign).filter_map(sign).take(MAX_SIGNS);
        let signs = Vec::from_iter(signs.filter(|_| self.lead.proof != Proof::Deferral));
        if signs.is_empty() { String::new() } else { format!(": {}", list(&signs)) }
    }

    fn round(&self) -> String {
        let mut told = match &self.lead.path[..] {
            [alone] if self.agent(self.lead.groups[0]).replicas == 1 => {
                format!("The loop is inside {alone}")
            }
            path => format!("The loop: {}", story::ring(path, "->")),
        };
        let others = Vec::from_iter(self.diagnosis.loops[1..].iter().take(2).map(Loop::action));
        if !others.is_empty() {
            told += &format!(", with more from {}", list(&others));
        }
        if story::fails_with_no_shock(self.diagnosis) {
            told += "; it needs no shock, yet with that work held back it carries the same load";
            if let Some(group) = self.diagnosis.bottleneck
                && let Some(answers) = self.growth.answers(group)
            {
                let (name, rate) = (&self.agent(group).name, self.rate(answers.usual));
                told += &format!(", and {name} need answer only {rate}");
            }
        } else if !self.lead.is_confirmed() {
            told += "; no experiment on it ended the failure, so this rests on the growth alone. Holding back a task also stops the good that it does, so let `cure` try settings";
        }
        told + "."
    }
}
