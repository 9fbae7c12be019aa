//! What a search for a tipping point found, in sentences.

use super::outcome::{self, percent, stretch};
use crate::analysis::sweep::outcome::{Outcome, Side};
use crate::analysis::sweep::tipping::{Point, Tipping};
use crate::analysis::verdict::Verdict;
use crate::parameters::Value;
use crate::render::words::{count, number};
use crate::sorting::Arrange;

impl Tipping {
    fn at(&self, point: &Point) -> String {
        format!("{}={}", self.axis.name(), point.value)
    }

    pub(super) fn headline(&self) -> String {
        let doubtful: bool = self.doubts().next().is_some();
        match (self.first_failure(), self.edge()) {
            _ if self.is_idle() => format!("NO EFFECT of {}", self.axis),
            (None, _) if doubtful => format!("UNDECIDED in {}", self.axis),
            (None, _) => format!("NO TIPPING POINT in {}", self.axis),
            (Some(first), _) if self.is_reversed() => {
                format!("FAILS at {} and below", self.at(first))
            }
            (Some(first), None) if !doubtful => format!("FAILS ALREADY at {}", self.at(first)),
            (Some(first), _) if doubtful => format!("TIPS at {} or before", self.at(first)),
            (Some(first), _) if self.is_random() => format!("TIPS near {}", self.at(first)),
            (Some(first), _) => format!("TIPS at {}", self.at(first)),
        }
    }

    /// The finding, in one sentence.
    pub(crate) fn answer(&self) -> String {
        let fate = |point: &Point| {
            let outcome: &Outcome = &point.outcome;
            let (failures, runs) =
                (number(outcome.failures() as f64), count(outcome.judged(), "run"));
            match outcome.verdict() {
                Some(verdict) if outcome.is_random() => {
                    format!("it fails in {failures} of {runs} ({})", verdict.name())
                }
                Some(Verdict::Unhealthy { .. }) => {
                    "it fails with no shock at all (unhealthy)".into()
                }
                _ => format!("it is {}", outcome::kind(outcome)),
            }
        };
        let ran = self.outward().filter(|point| point.side() != Side::Refused);
        let flawless: Option<&Point> = ran.take_while(|p| p.outcome.always_recovers()).last();
        match (self.edge(), self.first_failure()) {
            _ if self.is_idle() => format!(
                "{} Every value gives the same run: {}.",
                super::no_effect(self.axis.name()),
                outcome::describe(&self.points[0].outcome)
            ),
            (Some((_, failing)), _) if self.is_random() => {
                let safe: String = flawless.map_or(String::new(), |safe| {
                    format!(", and every run recovered as far as {}", safe.value)
                });
                format!("At {} {}{safe}.", self.at(failing), fate(failing))
            }
            (Some((safe, failing)), _) => format!(
                "It recovers at {}, and at {} {}.",
                self.at(safe),
                self.at(failing),
                fate(failing)
            ),
            (None, Some(first)) => {
                format!(
                    "At {} {}, and no lower value was shown to recover.",
                    self.at(first),
                    fate(first)
                )
            }
            (None, None) if self.always_recovers() => {
                format!("It recovered at every value tried in {}.", self.axis)
            }
            (None, None) if self.first_loss().is_some() => {
                format!("Some runs fail in {}, but at no value tried do half of them.", self.axis)
            }
            (None, None) if self.fell() > 0 => {
                format!("The shock tipped no run over in {}.", self.axis)
            }
            (None, None) => format!("No run failed in {}, but some were undecided.", self.axis),
        }
    }

    /// How many runs fell by themselves.
    pub(crate) fn fell(&self) -> u64 {
        self.points.iter().map(|point| point.outcome.fell_by_themselves()).sum()
    }

    /// Whether it was seen to fall over by itself at some value.
    pub(crate) fn is_frail(&self) -> bool {
        self.points.iter().any(|point| point.outcome.is_frail())
    }

    /// What qualifies the answer, the weightiest first.
    pub(crate) fn caveats(&self) -> Vec<String> {
        let mut lines = Vec::from_iter(self.refuted.iter().map(|(settings, why)| {
            format!("That is for one shock. With {settings}, {why}. Give `check` a range with `--set` to find the values that pass.")
        }));
        let slow = self.slow.map(|point| &self.points[point]);
        lines.extend(slow.map(|it| outcome::too_slow(&self.axis.setting(it.index), &it.outcome)));
        if self.fell() > 0 {
            let runs = count(self.points.iter().map(|point| point.outcome.runs()).sum(), "run");
            lines.push(format!(
                "It falls over by itself: {} of {runs} did, and are counted apart. `risk` says how soon.",
                number(self.fell() as f64)
            ));
        } else if self.is_frail() {
            lines.push("It was also seen to fall over by itself. `risk` says how soon.".to_owned());
        }
        if self.is_reversed() {
            lines.push("The direction is reversed: it is the low values that fail.".to_owned());
        }
        if let Some((worse, better)) = self.relapse() {
            let (does, doing) = match self.is_random() {
                true => ("fails more often", "than"),
                false => ("fails", "but recovers"),
            };
            lines.push(format!(
                "The boundary is not monotonic: it {does} at {} {doing} at {}.",
                self.at(worse),
                self.at(better)
            ));
        }
        let mut doubts: Vec<&Point> = self.doubts().collect();
        doubts.arrange_by_key(|point| point.index);
        if let (Some(first), Some(last)) = (doubts.first(), doubts.last()) {
            lines.push(format!(
                "Undecided at {} ({}={}), counted as neither failure nor recovery; it may tip there.",
                count(doubts.len() as u64, "value"),
                self.axis.name(),
                stretch(&first.value, &last.value)
            ));
            if let Some(Verdict::Inconclusive { reason }) = last.outcome.verdict() {
                lines.push(format!("At {}, {reason}.", self.at(last)));
            }
        }
        if self.is_random() {
            lines.extend(self.odds());
        }
        lines.push(self.coverage());
        lines
    }

    fn odds(&self) -> Vec<String> {
        let mut lines: Vec<String> = Vec::new();
        if self.first_failure().is_some() {
            let place: String = match self.bracket() {
                (Some(safe), Some(failing)) => {
                    let [low, high] =
                        if self.is_reversed() { [failing, safe] } else { [safe, failing] };
                    format!("The 95% intervals put it between {} and {}.", low.value, high.value)
                }
                _ => "The 95% intervals do not bound it on both sides.".to_owned(),
            };
            lines
                .push(format!("The model is random: it tips where half of the runs fail. {place}"));
        }
        match self.first_loss() {
            Some(first) if first.side() != Side::Fails => {
                lines.push(format!("Single runs fail sooner: the first at {}.", self.at(first)));
            }
            Some(_) => {}
            None => {
                let random = self.points.iter().filter(|point| point.outcome.is_random());
                let risk: f64 = random.map(|p| *p.outcome.interval().end()).fold(0.0, f64::max);
                lines.push(format!(
                    "The model is random, and so few runs leave room for a {} chance of failure.",
                    percent(risk)
                ));
            }
        }
        lines
    }

    fn coverage(&self) -> String {
        let tried: String = count(self.points.len() as u64, "value");
        let gaps: &str = match (self.is_exhaustive(), self.first_failure()) {
            _ if !self.axis.is_range() => ", as listed",
            (true, Some(_)) => ", with every step on the safe side among them",
            (true, None) => ", which is every step of the range",
            (false, _) => "; a narrow failure between two of them would be missed",
        };
        match self.resolution().filter(|_| !self.is_random()) {
            Some(gap) => {
                let steps = match (self.step.map(Value::Duration), self.finer) {
                    (Some(step), Some(_)) => format!(", with steps shortened to {step} there"),
                    (Some(step), None) => format!(" for steps of {step}; shorter ones may move it"),
                    (None, _) => String::new(),
                };
                format!("The edge is known to within {gap}{steps}. Tried {tried}{gaps}.")
            }
            None => format!("Tried {tried}{gaps}."),
        }
    }
}
