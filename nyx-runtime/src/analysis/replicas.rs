//! The values of single replicas. A run records only their sums, so it is taken again for these.

use std::ops::Range;

use super::run::Run;
use crate::error::Error;
use crate::kernel::simulation::Simulation;
use crate::kernel::system::Plan;

/// The most values, steps times columns, of single replicas.
const MAX_VALUES: usize = 20_000_000;
/// Replicas differ if the lowest averages less than this share of the highest.
const ALIKE: f64 = 0.5;

/// A value at each step of a run.
#[derive(Clone)]
pub(crate) enum Column {
    Whole(usize),
    Replica(String, Vec<f64>),
}

/// A column that each replica has a share of, and where that is in its own row.
#[derive(Clone, Copy)]
struct Share {
    column: usize,
    group: usize,
    place: usize,
}

/// The lowest and the highest replica of a column, at each of some steps.
pub(crate) struct Spread {
    pub(crate) column: usize,
    pub(crate) extremes: Vec<[f64; 2]>,
}

impl Column {
    pub(crate) fn name<'a>(&'a self, run: &'a Run) -> &'a str {
        match self {
            Self::Whole(column) => &run.system.plan.columns[*column],
            Self::Replica(name, _) => name,
        }
    }

    pub(crate) fn at(&self, run: &Run, step: usize) -> f64 {
        match self {
            Self::Whole(column) => run.series.row(step)[*column],
            Self::Replica(_, values) => values[step],
        }
    }

    pub(crate) fn values(&self, run: &Run, steps: Range<usize>) -> Vec<f64> {
        match self {
            Self::Whole(column) => run.series.column(*column, steps),
            Self::Replica(_, values) => values[steps].to_vec(),
        }
    }
}

impl Share {
    /// `None` for a value that is measured over all the replicas together.
    fn of(plan: &Plan, column: usize) -> Option<Self> {
        let group = plan.groups.iter().position(|group| group.columns.contains(&column))?;
        let (agent, place) = (&plan.groups[group], column - plan.groups[group].columns.start);
        let own = agent.declaration.watches.len();
        match agent.potential == Some(column) {
            true => (!plan.start[group].has_joint_potential()).then_some(own),
            false => (place < own).then_some(place),
        }
        .map(|place| Self { column, group, place })
    }

    fn read(self, run: &Simulation, replica: usize, row: &mut Vec<f64>) -> f64 {
        row.resize(run.system.plan.groups[self.group].declaration.watches.len() + 1, 0.0);
        run.groups[self.group].sample_one(replica, row);
        row[self.place]
    }
}

/// The agent that `name` means, and which of its replicas: `workers`, `workers[2]`,
/// `workers[0..=3, 7]` or `workers[*]`.
pub(crate) fn chosen(plan: &Plan, name: &str) -> Result<(usize, Vec<Range<usize>>), Error> {
    let indexed = name.strip_suffix(']').and_then(|rest| rest.rsplit_once('['));
    let (agent, index) = indexed.filter(|_| plan.group(name).is_none()).unwrap_or((name, "*"));
    let group = plan.group(agent).ok_or_else(|| {
        let names = plan.groups.iter().map(|group| group.name.as_str());
        let hint = crate::error::suggestion(agent, names);
        Error::input(format!("there is no agent `{agent}`; {hint}"))
    })?;
    let replicas = plan.groups[group].replicas;
    let stretch = |text: &str| {
        let (first, last) = text.split_once("..=").unwrap_or((text, text));
        match (first.parse(), last.parse::<usize>()) {
            (Ok(first), Ok(last)) if first <= last && last < replicas => Ok(first..last + 1),
            _ if text == "*" => Ok(0..replicas),
            _ => Err(Error::input(format!(
                "there is no `{name}`; the replicas of `{agent}` are 0 to {}, or `*` for each",
                replicas - 1
            ))),
        }
    };
    Ok((group, index.split(',').map(str::trim).map(stretch).collect::<Result<_, _>>()?))
}

impl Run {
    /// A watched value or potential, named `agent.name`, at each step. It is the sum over the
    /// replicas, unless one is named, as in `workers[2].potential`.
    pub fn series(&self, column: &str) -> Result<Vec<f64>, Error> {
        match &self.columns(&[column])?[..] {
            [column] => Ok(column.values(self, 0..self.series.len())),
            _ => Err(Error::input(format!("`{column}` is several series; name one replica"))),
        }
    }

    /// The columns with these names. `workers[*].potential` is one for each replica.
    pub(crate) fn columns(&self, names: &[&str]) -> Result<Vec<Column>, Error> {
        let (plan, steps) = (&*self.system.plan, self.series.len());
        let (mut columns, mut wanted) = (Vec::new(), Vec::new());
        for name in names {
            let (Err(_), Some((agent, value))) = (plan.column(name), name.rsplit_once("].")) else {
                columns.push(Column::Whole(plan.column(name)?));
                continue;
            };
            let (group, replicas) = chosen(plan, &format!("{agent}]"))?;
            let agent = &plan.groups[group].name;
            let share =
                Share::of(plan, plan.column(&format!("{agent}.{value}"))?).ok_or_else(|| {
                    Error::input(format!(
                        "`{agent}.{value}` is measured over all the replicas together"
                    ))
                })?;
            let count = replicas.iter().map(Range::len).sum::<usize>();
            if (wanted.len() + count).saturating_mul(steps) > MAX_VALUES {
                return Err(Error::input(format!(
                    "the columns of single replicas would hold over {MAX_VALUES} values, which is \
                     the limit; name fewer, or run fewer steps"
                )));
            }
            for replica in replicas.into_iter().flatten() {
                wanted.push((columns.len(), share, replica));
                columns.push(Column::Replica(format!("{agent}[{replica}].{value}"), Vec::new()));
            }
        }
        let mut row = Vec::new();
        self.retake(&mut |run| {
            for (at, share, replica) in wanted.iter().filter(|_| run.now > 0) {
                if let Column::Replica(_, values) = &mut columns[*at] {
                    values.push(share.read(run, *replica, &mut row));
                }
            }
            !wanted.is_empty() && (run.now as usize) < steps
        })?;
        Ok(columns)
    }

    /// The column in which replicas differ most, in those of `steps` that follow the shock.
    pub(crate) fn spread(&self, steps: Range<usize>) -> Result<Option<Spread>, Error> {
        let plan = &*self.system.plan;
        let replicas = |share: &Share| plan.groups[share.group].replicas;
        let is_wanted =
            |share: &Share| (2..=MAX_VALUES / steps.len().max(1)).contains(&replicas(share));
        let shares = plan.shown.iter().filter_map(|column| Share::of(plan, *column));
        let start = |share: Share| (share, vec![0.0; replicas(&share)], Vec::new());
        let mut all = Vec::from_iter(shares.filter(is_wanted).map(start));
        let mut row = Vec::new();
        self.retake(&mut |run| {
            for (share, sums, extremes) in all.iter_mut().filter(|_| run.now as usize > steps.start)
            {
                let [mut low, mut high] = [f64::MAX, f64::MIN];
                for (replica, sum) in sums.iter_mut().enumerate() {
                    let value = share.read(run, replica, &mut row);
                    *sum += if run.now as usize > self.onset().end { value } else { 0.0 };
                    [low, high] = [low.min(value), high.max(value)];
                }
                extremes.push([low, high]);
            }
            !all.is_empty() && (run.now as usize) < steps.end && !run.is_full()
        })?;
        let evenness = |sums: &[f64]| {
            let [low, high] = [f64::min, f64::max].map(|pick| sums.iter().copied().reduce(pick));
            low.zip(high).map_or(1.0, |(low, high)| low / high)
        };
        all.retain(|(_, sums, _)| (0.0..ALIKE).contains(&evenness(sums)));
        let most = all.into_iter().min_by(|a, b| evenness(&a.1).total_cmp(&evenness(&b.1)));
        Ok(most.map(|(share, _, extremes)| Spread { column: share.column, extremes }))
    }
}
