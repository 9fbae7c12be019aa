//! A sweep as text, JSON and CSV.

use std::collections::BTreeMap;

use serde_json::{Value as Json, json};

use super::layout::Layout;
use super::loads;
use super::outcome::{self, Mark};
use crate::analysis::sweep::cell::{Cell, Role};
use crate::analysis::sweep::grid::Sweep;
use crate::analysis::sweep::load::{Culprit, Load, Safety, load_of};
use crate::analysis::sweep::remedies::MAX_REMEDIES;
use crate::render::prose::Prose;
use crate::render::subject::Subject;
use crate::render::table::{self, Table};
use crate::render::words::{self, count, number};
use crate::render::{File, Presentation};

impl Sweep {
    /// How many cells have each mark.
    pub(super) fn tally(&self) -> BTreeMap<Mark, u64> {
        let mut tally: BTreeMap<Mark, u64> = BTreeMap::new();
        for cell in &self.cells {
            *tally.entry(Mark::of(&cell.outcome)).or_default() += 1;
        }
        tally
    }

    fn census(&self) -> String {
        if let [(mark, cells @ 2..)] = Vec::from_iter(self.tally())[..] {
            return format!("{}, all {}", count(cells, "cell"), mark.name());
        }
        let part = |(mark, cells): (Mark, u64)| format!("{} {}", number(cells as f64), mark.name());
        let parts: Vec<String> = self.tally().into_iter().map(part).collect();
        format!("{}, of which {}", count(self.cells.len() as u64, "cell"), words::list(&parts))
    }

    /// The finding, in one sentence.
    pub(crate) fn answer(&self) -> String {
        match Layout::of_loads(self).filter(|layout| layout.others.is_empty()) {
            Some(layout) => {
                let first = format!("It is {}.", self.safeties(&layout, 0));
                let unchecked = self.is_unchecked().then(|| loads::UNCHECKED.to_owned());
                Vec::from_iter([first].into_iter().chain(unchecked).chain(self.lifetimes()))
                    .join(" ")
            }
            None => self.idle.iter().fold(format!("{}.", self.census()), |text, (name, _)| {
                format!("{text} {}", super::no_effect(name))
            }),
        }
    }

    fn caveats(&self) -> Vec<String> {
        let mut lines: Vec<String> =
            self.idle.iter().map(|(name, _)| super::no_effect(name)).collect();
        let refused = |cell: &Cell| Some(format!("{}: {}", cell.settings, cell.outcome.refusal()?));
        if let Some(first) = self.cells.iter().find_map(refused) {
            lines.push(format!("The model refused some cells, the first with {first}."));
        }
        if let Some(cell) =
            self.cells.iter().find(|cell| cell.outcome.is_frail() && self.loads.is_empty())
        {
            lines.push(format!(
                "With {} it was seen to fall over by itself. `risk` says how soon.",
                cell.settings
            ));
        }
        let slow = self.slow.map(|cell| &self.cells[cell]);
        lines.extend(slow.map(|cell| outcome::too_slow(&cell.settings, &cell.outcome)));
        if self.cells.iter().any(|cell| cell.outcome.is_random() && cell.outcome.runs() == 1) {
            lines
                .push("The model is random and each cell is one run; --runs 10 tries more.".into());
        }
        let steady = self
            .axes
            .iter()
            .zip(&self.roles)
            .filter(|(_, role)| matches!(role, Role::Load | Role::Other));
        let steady: Vec<&str> = steady.map(|(axis, _)| axis.name()).collect();
        if self.ranking.is_some() && self.roles.contains(&Role::Remedy) && !steady.is_empty() {
            lines.push(format!("The ranking has {} as set, not as varied.", words::list(&steady)));
        }
        if self.ranking.is_none() && self.roles.contains(&Role::Remedy) {
            lines.push(format!("Over {MAX_REMEDIES} combinations of remedies are not ranked."));
        }
        lines
    }

    fn next_command(&self, subject: &Subject) -> String {
        let of = |cell: &Cell| subject.varied(&cell.settings, cell.outcome.failing_seed);
        let first =
            |marks: &[Mark]| self.cells.iter().find(|c| marks.contains(&Mark::of(&c.outcome)));
        let struck = |load: &Load| match &load.tipped_by {
            Some(Culprit::Struck(shock)) if !shock.strikes().is_empty() => Some(
                subject
                    .varied(&load.settings, load.failing_seed)
                    .command("run", &["--shock", &shock.to_string()]),
            ),
            _ => None,
        };
        let by_chance =
            self.loads.iter().find(|load| matches!(load.tipped_by, Some(Culprit::Chance)));
        let by_chance = by_chance
            .map(|load| &load.settings)
            .or(first(&[Mark::Fell]).map(|cell| &cell.settings));
        if let Some(ranking) = &self.ranking {
            ranking.next_command(subject)
        } else if let Some((settings, _)) = self.refuted() {
            subject.varied(settings, None).command("check", &[])
        } else if let Some(settings) = by_chance {
            subject.varied(settings, None).command("risk", &[])
        } else if let Some(cell) = first(&[Mark::Metastable, Mark::Mixed]) {
            of(cell).command("faults", &[])
        } else if let Some(command) = self.loads.iter().find_map(struck) {
            command
        } else if let Some(cell) = first(&[Mark::Inconclusive, Mark::Recovering, Mark::Unhealthy]) {
            of(cell).command("run", &[])
        } else {
            subject.command("analyze", &[])
        }
    }
}

impl Presentation for Sweep {
    fn prose(&self, subject: &Subject) -> Prose {
        let answer = self.ranking.iter().map(|ranking| ranking.answer());
        let lead = subject.headed(&self.census()).lines(answer).lines(self.load_lines());
        lead.lines(self.caveats())
            .then(self.matrix())
            .then(self.ranking.as_ref().map(|ranking| ranking.standings()).unwrap_or_default())
            .then(Prose::new().next(&self.next_command(subject)))
    }

    fn json(&self, _subject: &Subject) -> Json {
        let cell = |cell: &Cell| outcome::object(json!({ "params": cell.settings }), &cell.outcome);
        let mut json: Json = json!({
            "varied": self.axes.iter().map(|axis| axis.name()).collect::<Vec<&str>>(),
            "no_effect": self.idle.iter().map(|(name, _)| name.as_str()).collect::<Vec<&str>>(),
            "cells": [],
            "loads": self.loads.iter().map(loads::json).collect::<Vec<Json>>(),
            "ranking": self.ranking.as_ref().map(|ranking| ranking.object()),
        });
        // The macro would copy them all.
        json["cells"] = self.cells.iter().map(cell).collect();
        json
    }

    fn table(&self, _subject: &Subject) -> Table<'_> {
        let row = |(index, cell): (usize, &Cell)| {
            let load: Option<&Load> = self.loads.get(load_of(&self.axes, &self.roles, index));
            let values = cell.settings.0.iter().map(|(_, value)| outcome::field(value));
            let safety = load.map(|load| table::Cell::from(load.safety().name()));
            values.chain(outcome::row(&cell.outcome)).chain(safety).collect()
        };
        let names = self.axes.iter().map(|axis| axis.name()).chain(outcome::COLUMNS);
        let safety: Option<&str> = self.loads.first().map(|_| "safety");
        Table::new(names.chain(safety), self.cells.iter().enumerate().map(row))
    }

    fn files(&self, subject: &Subject) -> Vec<File> {
        let map = self.axes.first().map(|_| File::new("sweep.svg", self.drawing().svg()));
        map.into_iter().chain(self.ranking.iter().flat_map(|r| r.files(subject))).collect()
    }

    fn shows_recovery(&self) -> bool {
        let recovers = |cell: &Cell| {
            cell.outcome.recoveries() == cell.outcome.runs() && !cell.outcome.is_frail()
        };
        let holds = |load: &Load| load.safety() == Safety::Stable || load.shocks == 0;
        let is_empty = self.idle.iter().any(|(_, role)| matches!(role, Role::Load | Role::Shock));
        !is_empty
            && self.slow.is_none()
            && self.cells.iter().all(recovers)
            && self.loads.iter().all(holds)
    }
}
