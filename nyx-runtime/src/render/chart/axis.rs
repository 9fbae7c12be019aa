//! From values to places along an edge of a chart.
//!
//! This is the one guard against ranges that are empty, reversed, vast or not numbers: plotters is
//! only ever handed pixels.

use super::label::{brief, in_full};
use crate::analysis::numerals::{COARSE, round_up};

/// Larger values are drawn as this one, so that no difference or rounding of two overflows.
const LARGEST: f64 = 1e306;

/// What an edge of a chart measures.
#[derive(Clone, Debug)]
pub(crate) struct Axis {
    pub(super) label: String,
    /// The lowest and highest finite values seen.
    seen: Option<(f64, f64)>,
    /// The range is given, so values do not widen it and it is not rounded.
    fixed: bool,
    whole: bool,
    percent: bool,
    /// The values are logarithms to base ten; if `true`, of seconds.
    logarithmic: Option<bool>,
}

/// The ticks of a logarithmic axis of time, in seconds.
const AGES: [(f64, &str); 8] = [
    (1.0, "1 s"),
    (60.0, "1 min"),
    (3_600.0, "1 h"),
    (86_400.0, "1 day"),
    (3.156e7, "1 year"),
    (3.156e10, "1,000 years"),
    (3.156e13, "1e6 years"),
    (3.156e16, "1e9 years"),
];

/// An axis with its range settled. `low` is below `high`, and both are finite.
#[derive(Clone, Debug)]
pub(super) struct Scale {
    pub(super) low: f64,
    pub(super) high: f64,
    pub(super) ticks: Vec<(f64, String)>,
}

impl Axis {
    /// An axis that spans the values drawn on it, out to round numbers.
    pub(crate) fn new(label: impl Into<String>) -> Self {
        let label: String = label.into();
        Self { label, seen: None, fixed: false, whole: false, percent: false, logarithmic: None }
    }

    /// Spans exactly these values. Whatever lies outside is cut off.
    pub(crate) fn range(mut self, low: f64, high: f64) -> Self {
        (self.seen, self.fixed) = (None, false);
        self.cover([low, high]);
        self.fixed = true;
        self
    }

    /// Spans this value too.
    pub(crate) fn including(mut self, value: f64) -> Self {
        self.cover([value]);
        self
    }

    /// Has ticks at whole numbers only.
    pub(crate) fn whole(mut self) -> Self {
        self.whole = true;
        self
    }

    /// Spans 0 to 1, written as 0% to 100%.
    pub(crate) fn percent(mut self) -> Self {
        self.percent = true;
        self.range(0.0, 1.0)
    }

    /// Takes values that are logarithms to base ten, and names them as numbers or as `seconds`.
    pub(crate) fn logarithmic(mut self, seconds: bool) -> Self {
        self.logarithmic = Some(seconds);
        self.whole()
    }

    pub(super) fn cover(&mut self, values: impl IntoIterator<Item = f64>) {
        if self.fixed {
            return;
        }
        for value in values.into_iter().filter(|value| value.is_finite()) {
            let value: f64 = value.clamp(-LARGEST, LARGEST);
            let (low, high): (f64, f64) = self.seen.unwrap_or((value, value));
            self.seen = Some((low.min(value), high.max(value)));
        }
    }

    /// A value as shown on hover.
    pub(super) fn reading(&self, value: f64) -> String {
        match self.logarithmic {
            Some(_) => brief(10_f64.powf(value), 3),
            None if self.percent => format!("{}%", brief(value * 100.0, 3)),
            None => in_full(value),
        }
    }

    /// Settles the range, with room for about `most_ticks` ticks.
    pub(super) fn scale(&self, most_ticks: usize) -> Scale {
        let (mut low, mut high): (f64, f64) = self.seen.unwrap_or((0.0, 1.0));
        if high - low <= 1e-6 * high.abs().max(low.abs()) {
            (low, high) = (low.min(0.0), high.max(0.0));
        }
        if high - low < 1.0 / LARGEST {
            (low, high) = (0.0, 1.0);
        }
        let most: usize = most_ticks.max(3);
        let step: f64 = round_up((high - low) / most as f64, COARSE).max(f64::from(self.whole));
        if !self.fixed {
            (low, high) = ((low / step).floor() * step, (high / step).ceil() * step);
        }
        let (first, last): (f64, f64) = ((low / step - 1e-9).ceil(), high / step + 1e-9);
        let multiples = (0..=most + 2).map(|index| first + index as f64);
        let values = multiples.take_while(|multiple| *multiple <= last).map(|at| at * step);
        let name = |value: f64| match self.logarithmic {
            Some(true) => format!("{} s", self.reading(value)),
            None if !self.percent => brief(value, 9),
            _ => self.reading(value),
        };
        let mut ages: Vec<(f64, String)> = Vec::new();
        for (at, name) in AGES.map(|(seconds, name)| (seconds.log10(), name)) {
            let has_room = ages.last().is_none_or(|(last, _)| at - last > (high - low) / 14.0);
            if self.logarithmic == Some(true) && (low..=high).contains(&at) && has_room {
                ages.push((at, name.to_owned()));
            }
        }
        let ticks =
            if ages.len() > 1 { ages } else { values.map(|value| (value, name(value))).collect() };
        Scale { low, high, ticks }
    }
}

impl Scale {
    /// How far along the axis `value` lies: 0 to 1 inside it, and never far outside. NaN stays NaN.
    pub(super) fn fraction(&self, value: f64) -> f64 {
        ((value - self.low) / (self.high - self.low)).clamp(-10.0, 10.0)
    }
}
