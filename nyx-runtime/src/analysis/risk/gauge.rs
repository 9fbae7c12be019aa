//! The values along which a climb toward a fall is measured.

use crate::analysis::judge::norm::Norms;
use crate::kernel::simulation::Simulation;

/// The most gauges beside the potentials. Each one that moves takes its share of the runs.
const MOST_OTHERS: usize = 12;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Gauge {
    /// The sum of the potentials.
    Total,
    /// A potential or a watched value, times 1 or -1.
    Column(usize, f64),
    /// A number in an agent's state, by its group and place, times 1 or -1.
    Field(usize, usize, f64),
    /// The messages and timers held.
    Held,
    /// The steps since some potential was last zero.
    Away,
    /// The steps for which some slow wait has been under way, as when probes fail one after another.
    Waiting,
}

impl Gauge {
    /// The potentials, and then whatever may move before they do, or show a climb that they hide.
    pub(super) fn all(run: &Simulation, norms: &Norms) -> Vec<Self> {
        let plan = &*run.system.plan;
        let mut gauges = vec![Self::Total];
        if plan.potentials.len() > 1 {
            gauges.extend(plan.potentials.iter().map(|column| Self::Column(*column, 1.0)));
        }
        let is_watched = |column: &usize| {
            !plan.potentials.contains(column)
                && !plan.is_goodput(*column)
                && !norms.rising.contains(column)
        };
        let mut others: Vec<Self> = Vec::new();
        others.extend(
            plan.axes.iter().copied().filter(is_watched).map(|axis| Self::Column(axis, 1.0)),
        );
        let has_axes = !others.is_empty();
        if !has_axes && !norms.rising.contains(&plan.columns.len()) {
            others.push(Self::Held);
        }
        for sign in [1.0, -1.0] {
            for (index, (group, agent)) in run.groups.iter().zip(&plan.groups).enumerate() {
                let fields = group.fields();
                if fields > agent.declaration.watches.len() {
                    others.extend((0..fields).map(|field| Self::Field(index, field, sign)));
                }
            }
            let watched = (0..plan.columns.len()).filter(is_watched).filter(|_| !has_axes);
            others.extend(watched.map(|column| Self::Column(column, sign)));
        }
        gauges.extend(others.into_iter().take(MOST_OTHERS));
        let has_threshold = plan.outline.sites.iter().any(|site| site.has_threshold);
        gauges.extend(has_threshold.then_some(Self::Waiting));
        gauges.push(Self::Away);
        gauges
    }

    /// Its value in a run, which has been `away` and `waiting` for so many steps.
    #[inline]
    pub(super) fn read(self, run: &Simulation, away: u64, waiting: u64) -> f64 {
        let value = match self {
            Self::Total => run.system.plan.total(&run.row),
            Self::Column(column, sign) => sign * run.row[column],
            Self::Field(group, field, sign) => sign * run.groups[group].field(field),
            Self::Held => run.held as f64,
            Self::Away => away as f64,
            Self::Waiting => waiting as f64,
        };
        if value.is_nan() { f64::NEG_INFINITY } else { value + 0.0 }
    }
}
