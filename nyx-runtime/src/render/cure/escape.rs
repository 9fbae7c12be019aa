//! The way out, in sentences, as JSON and as a picture.

use serde_json::{Value as Json, json};

use super::time;
use crate::analysis::cure::escape::{ByLoad, Escape, Measure, RAMP};
use crate::kernel::system::System;
use crate::kernel::upset::Upset;
use crate::render::chart::{Axis, Drawing, Line, Lines, Stroke, theme};
use crate::render::words::{self, number, percent, span};

impl Measure {
    fn words(&self, system: &System) -> String {
        let name = &system.plan.groups[self.groups[0]].name;
        let deed = match (self.is_restart, self.groups.len()) {
            (true, 1) => format!("restarting {name}"),
            (true, _) => "restarting everything at once".to_owned(),
            (false, _) => format!("dropping all that waits at {name}"),
        };
        let back = self.steps.map(|steps| format!(" (back in {})", span(system, steps)));
        deed + &back.unwrap_or_default()
    }
}

impl ByLoad {
    /// The loads that are cut with it, if its parameter belongs to just one.
    fn others(&self, system: &System) -> Vec<String> {
        let Some((own, _)) = self.parameter.name().split_once('.') else { return Vec::new() };
        let is_load = |group: &usize| system.plan.upset(*group, Upset::Load(0.5)).is_some();
        let names =
            (0..system.plan.groups.len()).filter(is_load).map(|it| &system.plan.groups[it].name);
        names.filter(|it| it.split('.').next() != Some(own)).map(|it| format!("`{it}`")).collect()
    }

    fn sentence(&self, system: &System, down_for: u64) -> String {
        let name = self.parameter.name();
        let drain =
            |(load, steps): &(f64, u64)| format!("{} at {}", span(system, *steps), number(*load));
        let drains = words::list(&Vec::from_iter(self.drains.iter().map(drain)));
        let (all, others) = match &self.others(system)[..] {
            [] => ("the load", String::new()),
            others => ("every load", format!(", and {} alike", words::list(others))),
        };
        let how = match self.load {
            None => {
                return format!(
                    "No cut in `{name}` was seen to be a way out: after each it stayed down, or fell again as the load came back."
                );
            }
            Some(0.0) => "Turn all the load away for a while.".to_owned(),
            Some(load) => format!(
                "Shed {} of {all} or more, so that `{name}` falls from {} to {}{others}. Leave a margin, as that is near the edge.",
                percent(1.0 - load / self.usual),
                number(self.usual),
                number(load)
            ),
        };
        let late = self.too_late.map(|steps| {
            format!(" Act quickly: after {} down, no cut was enough.", span(system, steps))
        });
        let ramp = self.ramp.map(|steps| {
            let (more, turn) = (percent(RAMP - 1.0), span(system, steps));
            format!(" Then raise the load by {more} every {turn}: all at once, it goes down again.")
        });
        let (down_for, more) =
            (span(system, down_for), String::from_iter(ramp.into_iter().chain(late)));
        format!("{how} After {down_for} down, it drains in {drains}.{more}")
    }
}

impl Escape {
    pub(crate) fn sentences(&self) -> Vec<String> {
        let by_load = self.by_load.as_ref().map(|way| way.sentence(&self.system, self.down_for));
        let untried = "Less load was not tried, as the model has no rate that can be cut in mid-run: a parameter with the role `Load` that an `environment` agent takes.";
        let told = |is_enough: bool, lead: &str| {
            let chosen = self.measures.iter().filter(|it| it.steps.is_some() == is_enough);
            let chosen = Vec::from_iter(chosen.map(|it| it.words(&self.system)));
            (!chosen.is_empty()).then(|| format!("{lead}: {}.", chosen.join("; ")))
        };
        let by_load = by_load.or(Some(untried.to_owned()));
        [by_load, told(true, "Enough, at the full load"), told(false, "Not enough")]
            .into_iter()
            .flatten()
            .collect()
    }

    /// Goodput against load, from good health and from the failure.
    pub(crate) fn drawing(&self) -> Option<Drawing> {
        let way = self.by_load.as_ref().filter(|way| way.curve.len() > 1)?;
        let side =
            |side: usize| way.curve.iter().map(move |(load, goodputs)| (*load, goodputs[side]));
        let (name, now) = (way.parameter.name(), way.usual);
        let chart = Lines::new(
            "Goodput on the way up and on the way down",
            Axis::new(name),
            Axis::new("goodput"),
        )
        .note("Where the lines part, the same load can be served well or not at all.")
        .line(Line::new("from good health", side(0)).stroke(Stroke::solid(theme::GOOD, 2.5)).dots())
        .line(
            Line::new("from the failure", side(1)).stroke(Stroke::dashed(theme::BAD, 1.75)).dots(),
        )
        .marker(format!("now: {}", number(now)), now);
        Some(
            way.load
                .into_iter()
                .fold(chart, |chart, load| chart.marker(format!("out: {}", number(load)), load))
                .draw(),
        )
    }

    pub(super) fn object(&self) -> Json {
        let (system, way) = (&self.system, self.by_load.as_ref());
        let drains = way.iter().flat_map(|way| &way.drains);
        let curve = way.iter().flat_map(|way| &way.curve);
        let measure = |it: &Measure| {
            json!({
                "action": if it.is_restart { "restart" } else { "empty" },
                "components": Vec::from_iter(it.groups.iter().map(|group| &system.plan.groups[*group].name)),
                "enough": it.steps.is_some(),
                "time": it.steps.map(|steps| time(system, steps)),
            })
        };
        json!({
            "parameter": way.map(|way| way.parameter.name()),
            "load": way.and_then(|way| way.load),
            "down_for": time(system, self.down_for),
            "too_late": way.and_then(|way| way.too_late).map(|steps| time(system, steps)),
            "ramp": way.and_then(|way| way.ramp).map(|steps| time(system, steps)),
            "drains": Vec::from_iter(drains.map(|(load, steps)| json!({ "load": load, "time": time(system, *steps) }))),
            "measures": Vec::from_iter(self.measures.iter().map(measure)),
            "hysteresis": Vec::from_iter(curve.map(|(load, [up, down])| json!({ "load": load, "up": up, "down": down }))),
        })
    }
}

#[cfg(test)]
mod tests {
    use crate::{Builder, Effect, Error, Model, agent, params};

    agent! {
        /// Its rot spreads while it is under load, and heals at a light load only while it is below `past`.
        Beam {
            params { past: u64 }
            state { rot: u64 }
            inq: ();
            potential { self.rot }
            task main {
                let load = std::iter::from_fn(|| self.inq.pop()).count();
                if self.rot > 0 {
                    self.rot = if load < 5 && self.rot < self.past { self.rot - 1 } else { self.rot + 1 };
                }
            }
        }

        Weight {
            params { load: usize }
            outq { beam: () }
            task main { (0..self.load).for_each(|_| send(beam, ())); }
        }
    }

    params! {
        Roof { load: usize = 10 in 0..=100 => Load, past: u64 = 2_000 in 0..=1_000_000 => Fact }
    }

    impl Model for Roof {
        fn wire(&self, system: &mut Builder) -> Result<(), Error> {
            let weight = system.environment("weight", Weight::new(self.load));
            let beam = system.add("beam", Beam::new(self.past));
            system.connect(weight.beam, beam);
            system.shock(Effect::edit(beam, |beam| beam.rot = 1), 5..6);
            Ok(())
        }
    }

    #[test]
    fn the_way_out_says_if_a_later_cut_is_too_late() {
        let told = |past| {
            Roof::default().past(past).cure().run().unwrap().escape.unwrap().sentences().concat()
        };
        assert!(told(2_000).contains("Act quickly"), "{}", told(2_000));
        let told = told(1_000_000);
        assert!(told.contains("it drains in") && !told.contains("Act quickly"), "{told}");
    }
}
