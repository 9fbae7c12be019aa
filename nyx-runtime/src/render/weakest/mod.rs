//! The weakest points of a model, in order.

mod layout;
mod picture;

use std::time::Duration;

use serde_json::{Value as Json, json};

use super::chart::Drawing;
use super::check::settings_json;
use super::words::{self, count};
use crate::analysis::check::plan::LONG;
use crate::analysis::check::record::Standing;
use crate::analysis::check::survey::{Point, Survey};

/// So many points are named in the answer.
const NAMED: usize = 5;

fn time(length: Duration) -> String {
    words::seconds(length.as_secs_f64())
}

/// What the shocks at one point did.
fn fate(point: &Point) -> String {
    let length = time(point.length);
    match (&point.entry.standing, point.holds_at, point.recovery.map(words::seconds)) {
        (Standing::StaysDown, Some(low), _) => {
            format!("stays down after {length}, not {}", time(low))
        }
        (Standing::StaysDown, None, _) => format!("stays down after {length}, or perhaps less"),
        (Standing::TooSlow, ..) => format!("too slow to come back after {length}"),
        (Standing::Holds, _, Some(back)) => format!("after {length} of it, back in {back}"),
        (Standing::Doubtful(why), ..) => format!("undecided after {length}, as {why}"),
        _ => format!("undecided after {length}"),
    }
}

impl Survey {
    /// Every point, in order.
    pub(crate) fn lines(&self) -> impl Iterator<Item = String> {
        self.points.iter().zip(1..).map(|(point, rank): (&Point, usize)| {
            let name = &self.components[point.site.component].name;
            format!("{rank}. A {} `{name}`: {}.", point.site.phrase, fate(point))
        })
    }

    pub(crate) fn answer(&self) -> Vec<String> {
        let those = |test: fn(&Point) -> bool| self.points.iter().filter(|it| test(it)).count();
        let (all, failing) = (self.points.len(), those(|it| it.entry.fails()));
        let doubts = all - failing - those(|it| it.entry.standing == Standing::Holds);
        let longer = if self.longest > LONG { " and some stalls for longer" } else { "" };
        let tried =
            format!("{} tried, each for up to {}{longer}", count(all as u64, "shock"), time(LONG));
        let mut lead = match failing {
            0 => format!("Of {tried}, none was seen to keep it down."),
            _ => format!("Of {tried}, {failing} can keep it down."),
        };
        if doubts > 0 {
            lead += &format!(" {doubts} went undecided.");
        }
        if self.untried > 0 {
            lead += &format!(" The effort left {} untried.", count(self.untried as u64, "other"));
        } else if failing + doubts == 0 {
            lead += " It is slowest to come back from these.";
        }
        let named = if failing == 0 { NAMED.min(3) } else { NAMED.min(failing) };
        [lead].into_iter().chain(self.lines().take(named)).collect()
    }

    pub(crate) fn drawing(&self) -> Drawing {
        picture::draw(self)
    }

    pub(crate) fn json(&self) -> Json {
        let point = |point: &Point| {
            json!({
                "part": self.components[point.site.component].name,
                "shock": point.site.noun,
                "verdict": point.entry.verdict.as_ref().map(|verdict| verdict.name()),
                "tips_at": (point.entry.standing == Standing::StaysDown).then_some(point.length.as_secs_f64()),
                "holds_at": point.holds_at.map(|length| length.as_secs_f64()),
                "recovers_in": point.recovery,
                "set": settings_json(&point.settings),
            })
        };
        let points = Vec::from_iter(self.points.iter().map(point));
        json!({ "hardest": self.longest.as_secs_f64(), "untried": self.untried, "points": points })
    }
}
