//! The weakest points of a model, in order.

mod layout;
mod picture;

use serde_json::{Value as Json, json};

use super::chart::Drawing;
use super::words::{self, count};
use crate::analysis::sweep::outcome::Side;
use crate::analysis::weakest::{Point, Survey};
use crate::parameters::Value;

/// So many points are named in the answer.
const NAMED: usize = 5;

fn size(shock: &Value) -> String {
    match shock {
        Value::Duration(time) => words::seconds(time.as_secs_f64()),
        _ => shock.to_string(),
    }
}

/// What the shocks at one point did.
fn fate(survey: &Survey, point: &Point) -> String {
    let (hardest, recovery) = (size(&survey.hardest), point.outcome.time_to_recover());
    match (survey.tips_at(point), survey.holds_at(point), recovery) {
        (Some(high), Some(low), _) => {
            format!("stays down after {}, not {}", size(&high), size(&low))
        }
        (Some(high), None, _) => format!("stays down after {}", size(&high)),
        (None, _, Some(time)) => {
            let time = time.seconds.map_or(count(time.steps, "step"), words::seconds);
            format!("after {hardest} of it, back in {time}")
        }
        _ => point.outcome.refusal().map_or(format!("undecided after {hardest}"), |reason| {
            format!("not tried, as {reason}")
        }),
    }
}

impl Survey {
    /// Every point, in order.
    pub(crate) fn lines(&self) -> impl Iterator<Item = String> {
        let line = |(point, rank): (&Point, usize)| {
            format!("{rank}. A {}: {}.", point.target.phrase, fate(self, point))
        };
        self.points.iter().zip(1..).map(line)
    }

    pub(crate) fn answer(&self) -> Vec<String> {
        let (all, failing) = (self.points.len(), self.on(Side::Fails).count());
        let doubts = all - failing - self.on(Side::Recovers).count();
        let tried =
            format!("{} tried, each for up to {}", count(all as u64, "shock"), size(&self.hardest));
        let mut lead = match failing {
            0 => format!("Of {tried}, none was seen to keep it down."),
            _ => format!("Of {tried}, {failing} can keep it down for good."),
        };
        if doubts > 0 {
            lead += &format!(" {doubts} went undecided.");
        } else if failing == 0 {
            lead += " It is slowest to come back from these.";
        }
        if self.untried > 0 {
            lead += &format!(
                " With so many found it did not try {}, which may hold a weaker point.",
                count(self.untried as u64, "less likely shock")
            );
        }
        let named = if failing == 0 { NAMED.min(3) } else { NAMED.min(failing) };
        let rest = "The rest of this report is about the first.".to_owned();
        [lead].into_iter().chain(self.lines().take(named)).chain([rest]).collect()
    }

    pub(crate) fn drawing(&self) -> Drawing {
        picture::draw(self)
    }

    pub(crate) fn json(&self) -> Json {
        let point = |point: &Point| {
            let settings = self.settings(point);
            let set =
                settings.0.iter().map(|(name, value)| (name.to_string(), json!(value.to_string())));
            json!({
                "part": self.components[point.target.component].name,
                "shock": point.target.shock,
                "verdict": point.outcome.verdict().map(|verdict| verdict.name()),
                "tips_at": self.tips_at(point),
                "holds_at": self.holds_at(point),
                "recovers_in": point.outcome.time_to_recover().and_then(|time| time.seconds),
                "set": Json::Object(set.collect()),
            })
        };
        json!({ "hardest": self.hardest, "untried": self.untried, "points": Vec::from_iter(self.points.iter().map(point)) })
    }
}
