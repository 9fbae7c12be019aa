//! How safe each load is, in words and JSON.

use serde_json::{Value as Json, json};

use super::layout::Layout;
use super::outcome::stretch;
use crate::analysis::risk::lifetime::Risk;
use crate::analysis::sweep::cell::Role;
use crate::analysis::sweep::grid::Sweep;
use crate::analysis::sweep::load::{Culprit, Load, Safety};
use crate::analysis::sweep::settings::Settings;
use crate::render::words::{self, count};

/// The most stretches of load in a sentence, and the most sentences.
const MOST: usize = 12;
pub(super) const UNCHECKED: &str =
    "Other shocks may tip a lower load, so confirm yours with `check`.";

impl Sweep {
    /// One row of loads, as "stable at rate=5..15 and vulnerable at 20".
    pub(super) fn safeties(&self, layout: &Layout, row: usize) -> String {
        let load = |column: usize| (column as u64, self.loads[layout.index(column, row)].safety());
        let loads: Vec<_> = (0..layout.columns()).map(load).collect();
        let mut parts: Vec<String> = Vec::new();
        for alike in loads.chunk_by(|a, b| a.1 == b.1) {
            let [first, last] = [0, alike.len() - 1].map(|at| layout.across.value(alike[at].0));
            let name: String = match parts.is_empty() {
                true => format!("{}=", layout.across.name()),
                false => String::new(),
            };
            parts.push(format!("{} at {name}{}", alike[0].1.name(), stretch(&first, &last)));
        }
        if parts.len() > MOST {
            parts.splice(MOST - 1.., ["so on".to_owned()]);
        }
        words::list(&parts)
    }

    /// A line for each row of loads, and what the words rest on.
    pub(super) fn load_lines(&self) -> Vec<String> {
        let Some(layout) = Layout::of_loads(self) else { return Vec::new() };
        let line = |row: usize| match layout.others.is_empty() {
            true => format!("It is {}.", self.safeties(&layout, row)),
            false => format!("With {}: {}.", layout.row_settings(row), self.safeties(&layout, row)),
        };
        let mut lines: Vec<String> = (0..layout.rows().min(MOST)).map(line).collect();
        if layout.rows() > MOST {
            let more: String = count((layout.rows() - MOST) as u64, "more setting");
            lines.push(format!("For {more}, see --format csv."));
        }
        lines.push(self.shocks_tried());
        lines.extend(self.lifetimes());
        lines
    }

    /// For how long the stable loads are stable, and how soon chance tips others over.
    pub(super) fn lifetimes(&self) -> Vec<String> {
        let with = |safety: Safety| {
            let loads = self.loads.iter().filter(move |load| load.safety() == safety);
            loads.filter_map(|load| Some((&load.settings, load.risk()?)))
        };
        let low = |risk: &Risk| risk.low().unwrap_or(f64::INFINITY);
        let by_low = |a: &(_, &Risk), b: &(_, &Risk)| low(a.1).total_cmp(&low(b.1));
        let is_random = with(Safety::Stable).any(|(_, risk)| risk.health.is_random());
        let shortest = with(Safety::Stable)
            .filter(|(_, risk)| risk.health.is_random() == is_random)
            .min_by(by_low);
        let stable = shortest.map(|(_, risk)| match risk.lifetime[1] {
            Some(steps) if is_random => {
                format!(
                    "Left alone, every stable load was shown to last over {}.",
                    words::age(&risk.system, steps)
                )
            }
            Some(steps) => format!(
                "Left alone, a stable load has no chance in it, and stayed normal for the {} watched.",
                words::age(&risk.system, steps)
            ),
            None => "Left alone, a stable load lasts for ever, as its state repeats.".to_owned(),
        });
        let others = [Safety::Vulnerable, Safety::Undecided]
            .into_iter()
            .filter_map(|safety| with(safety).next());
        let others = others
            .map(|(settings, risk)| format!("With {settings} and no shock, it {}.", risk.fate()));
        stable.into_iter().chain(others).collect()
    }

    pub(super) fn shocks_tried(&self) -> String {
        let varied = self.axes.iter().zip(&self.roles).filter(|(_, role)| **role == Role::Shock);
        let varied: Vec<String> = varied.map(|(axis, _)| axis.exactly()).collect();
        let most: usize = self.loads.iter().map(|load| load.shocks).max().unwrap_or(0);
        let shocks: String = match most {
            _ if !varied.is_empty() => varied.join(" with "),
            0 | 1 => "the model's own".to_owned(),
            _ => format!("the model's own and {} from its adversary", most - 1),
        };
        let others = match &self.checked {
            Some(load) => format!(" The highest, {load}, also passes `check`."),
            None if self.is_unchecked() => format!(" {UNCHECKED}"),
            None => String::new(),
        };
        let refuted =
            String::from_iter(self.refuted().map(|(load, why)| format!(" With {load}, {why}.")));
        format!("Stable means that it recovered from every shock tried: {shocks}.{others}{refuted}")
    }

    /// Whether it calls a load stable that `check` would try in more ways.
    pub(super) fn is_unchecked(&self) -> bool {
        let is_stable = |load: &Load| load.safety() == Safety::Stable;
        self.has_sites && self.checked.is_none() && self.loads.iter().any(is_stable)
    }

    /// The first load that only `check` tipped, and how.
    pub(super) fn refuted(&self) -> Option<(&Settings, &str)> {
        self.loads.iter().find_map(|load| match &load.tipped_by {
            Some(Culprit::Checked(settings, why)) => Some((settings, why.as_str())),
            _ => None,
        })
    }
}

pub(super) fn json(load: &Load) -> Json {
    let tipped_by: Option<String> = load.tipped_by.as_ref().map(|culprit| match culprit {
        Culprit::Varied(settings) => settings.to_string(),
        Culprit::Struck(shock) => shock.to_string(),
        Culprit::Checked(..) => "check".to_owned(),
        Culprit::Chance => "none".to_owned(),
    });
    json!({
        "params": load.settings,
        "safety": load.safety().name(),
        "shocks_tried": load.shocks,
        "tipped_by": tipped_by,
        "lifetime": load.risk().map(Risk::interval),
    })
}
