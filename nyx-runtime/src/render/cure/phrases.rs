//! The cause, the advice and the reasons against other changes, in sentences.

use std::fmt;

use super::{DAYS, rules};
use crate::analysis::check::failure::Kind;
use crate::analysis::cure::change::{Change, Move};
use crate::analysis::cure::days::{Day, Everyday};
use crate::analysis::cure::margin::Margin;
use crate::analysis::cure::weakness::Further;
use crate::analysis::cure::{Cure, Cures, Flaw, Tried};
use crate::analysis::faults::diagnosis::Diagnosis;
use crate::parameters::{Provenance, Role};
use crate::render::faults::cause;
use crate::render::words::{self, count, percent, span};

/// How many further failures the advice tells of.
const FURTHER: usize = 2;

impl Margin {
    fn words(self) -> &'static str {
        match self {
            Self::None => "as it is",
            Self::Peak => "with 15% more load",
            Self::Bursts => "with bursts",
        }
    }
}

impl Flaw {
    fn clause(&self) -> String {
        match self {
            Self::Fails(weakness) if weakness.margin == Margin::None => {
                format!("even then {}", weakness.failure.headline())
            }
            Self::Fails(it) => format!("{} {}", it.margin.words(), it.failure.headline()),
            Self::Lags(it) => {
                format!(
                    "it comes back from {} far later than with another change, or never",
                    it.failure.phrase()
                )
            }
            Self::Postpones(size) => {
                format!("it only moves the tipping point: the shock with `{size}` keeps it down")
            }
            Self::Undecided(margin) => format!("`check` could not decide it {}", margin.words()),
            Self::Harms(everyday) => harms(everyday).join("; "),
            Self::LessWork => "less work is then done on a calm day".to_owned(),
            Self::Unfinished => "the effort ran out".to_owned(),
            Self::Breaks(error) => format!("a check failed: {error}"),
        }
    }
}

/// The settings as `--set` takes them, or the rule in words.
impl fmt::Display for Cure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.change.rule {
            Some(rule) => f.write_str(&rules::words(&self.system, rule)),
            None => self.settings.fmt(f),
        }
    }
}

impl Cure {
    fn effect(&self) -> String {
        let lost = self.lost.map(|lost| format!("loses {} and ", count(lost as u64, "request")));
        let back = match self.recovery {
            0 => "at once".to_owned(),
            steps => format!("in {}", span(&self.system, steps)),
        };
        format!("After the same shock it {}is back {back}.", lost.unwrap_or_default())
    }

    fn evidence(&self) -> String {
        let loads = [Margin::None].iter().chain(&self.margins).map(|margin| margin.words());
        let proved =
            self.proof().map_or("", |_| ", and is proved for every shock of its adversary");
        let has_peak = self.everyday[1].is_some() && !self.margins.contains(&Margin::Peak);
        let thin =
            if has_peak { " No change was found that passes with 15% more load too." } else { "" };
        format!("It passes `check` {}{proved}.{thin}", words::list(&Vec::from_iter(loads)))
    }

    fn cost(&self) -> String {
        match harms(&self.everyday).join("; ") {
            _ if self.everyday.iter().all(Option::is_none) => String::new(),
            harms if harms.is_empty() => "It makes no ordinary day worse.".to_owned(),
            harms => format!("It has a cost: {harms}."),
        }
    }
}

/// A clause for each day that is made worse.
fn harms(everyday: &Everyday) -> Vec<String> {
    let days = everyday.iter().zip(DAYS).filter_map(|(day, (.., when))| Some(((*day)?, when)));
    let clause = |(day, when): (Day, &str)| {
        let [after, before] = [day.after, day.before].map(percent);
        format!("{when}, {after} of the requests fail in place of {before}")
    };
    days.filter(|(day, _)| day.is_worse).map(clause).collect()
}

impl Tried {
    fn sentence(&self) -> String {
        let names = match self.parameters.len() {
            1..=8 => format!(" ({})", self.parameters.join(", ")),
            _ => String::new(),
        };
        let more = if self.is_cut_short { " A greater `--effort` would try more." } else { "" };
        let parameters = count(self.parameters.len() as u64, "parameter");
        format!("Tried: {parameters}{names}, in {}.{more}", count(self.changes as u64, "run"))
    }
}

impl Cures {
    /// The failure and its cause, if it has one.
    pub(super) fn why(&self) -> Vec<String> {
        let failure = self.check.failure().map(|it| words::sentence(&it.headline()));
        let symptom = self.check.symptom();
        let told = |it: &Diagnosis| match cause::cause(it) {
            told if told.is_empty() || it.loops.is_empty() && symptom.is_some() => {
                cause::summary(it)
            }
            told => told,
        };
        let cause = self.cause.as_ref().filter(|_| !self.check.is_overloaded());
        // No shock shows the loop of a fall by chance, so that rests on arithmetic.
        let is_fall = self.check.failure().is_some_and(|it| it.kind == Kind::Falls);
        let is_unseen = is_fall && cause.is_some_and(|it| it.loops.is_empty());
        let sums = self.check.arithmetic(&|_| None).filter(|_| is_unseen);
        let cause = sums.or_else(|| cause.map(|it| told(it).join(" ")));
        [failure, self.check.relapse(), symptom, cause].into_iter().flatten().collect()
    }

    /// Each change that is not offered, with its words and the reason.
    pub(super) fn dropped(&self) -> impl Iterator<Item = (&Change, String, String)> {
        self.rejected.iter().map(|(change, flaw)| {
            let rule = change.rule.zip(self.cause.as_ref());
            let rule = rule.map(|(rule, cause)| rules::words(&cause.system, rule));
            (
                change,
                rule.unwrap_or_else(|| change.settings(&self.model).to_string()),
                flaw.clause(),
            )
        })
    }

    /// One setting, with the line that states it, or else the first about the same part.
    fn step(&self, step: &Move) -> String {
        let parameter = &self.model.parameters[step.index];
        let owner = |name: &str| name.rsplit_once('.').map(|(owner, _)| owner.to_owned());
        let siblings = self
            .model
            .parameters
            .iter()
            .filter(|it| owner(&it.name).is_some_and(|it| Some(it) == owner(&parameter.name)));
        let mut places = [parameter].into_iter().chain(siblings).filter_map(|it| it.provenance());
        let place = places.find(|it| matches!(it, Provenance::Stated { .. }));
        let place = place.map_or(String::new(), |it| format!(" ({})", it.words(&self.model.name)));
        format!("`{}` from {} to {}{place}", parameter.name, self.model.get(step.index), step.value)
    }

    /// Why a cure changes more than the first failure needs.
    fn further(&self, cure: &Cure) -> Vec<String> {
        let sentence = |it: &Further| {
            let name = |index: &usize| format!("`{}`", self.model.parameters[*index].name);
            let names = words::list(&Vec::from_iter(it.parameters.iter().map(name)));
            let load = match it.margin {
                Margin::None => String::new(),
                margin => format!(" (seen {})", margin.words()),
            };
            format!("The change to {names} is for a further failure: {}{load}.", it.headline)
        };
        let (told, rest) = cure.further.split_at(cure.further.len().min(FURTHER));
        let rest = (!rest.is_empty())
            .then(|| format!("It ends {} too.", count(rest.len() as u64, "more failure")));
        told.iter().map(sentence).chain(rest).collect()
    }

    /// What could keep `check` itself from passing after any cure.
    fn reservations(&self) -> Vec<String> {
        let Some(document) = self.model.document() else { return Vec::new() };
        let doubts = Vec::from_iter(document.doubts().iter().map(|name| format!("`{name}`")));
        let doubts = (!doubts.is_empty()).then(|| {
            format!(
                "`check` stays undecided until you settle {}; see the notes.",
                words::list(&doubts)
            )
        });
        let ranges =
            "That is with each range at one end; `check` tries the rest, and may find more.";
        let ranges = (!document.ranges().is_empty()).then(|| ranges.to_owned());
        ranges.into_iter().chain(doubts).collect()
    }

    /// What to change, or why nothing is offered.
    pub(crate) fn advice(&self) -> String {
        let Some(best) = self.best() else {
            return match self.check.failure() {
                Some(_) => format!("No cure was found. {}", self.tried.sentence()),
                None if self.is_needless() => "Nothing: it passes `check`.".to_owned(),
                None => "`check` neither passed it nor found a failure to start from.".to_owned(),
            };
        };
        let steps = words::list(&Vec::from_iter(best.change.moves.iter().map(|it| self.step(it))));
        let what = match (best.change.rule, best.role) {
            (Some(_), _) => format!("By a rule: {best}."),
            (_, Some(Role::Capacity)) => {
                format!("Only more capacity was found to work. Change {steps}.")
            }
            _ => format!("Change {steps}."),
        };
        let effect = self.check.failure().filter(|it| it.needs_shock()).map(|_| best.effect());
        let all = [what].into_iter().chain(self.further(best)).chain(effect);
        let all = all.chain([best.evidence()]).chain(self.reservations()).chain([best.cost()]);
        Vec::from_iter(all).join(" ").trim_end().to_owned()
    }
}
