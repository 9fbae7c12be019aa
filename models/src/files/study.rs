//! What `analyze` varies in a model from a file.

use nyx_runtime::__private::{Component, ParameterType, Target, Value};
use nyx_runtime::Study;

use super::graph::{Kind, Layout, Part};
use super::keys::{Blow, CallKeys, LoadKeys, ServiceKeys, ShockKeys};
use crate::incidents::settings::shock_and_load;

/// The random shocks that the canvas of a large system is drawn from.
const LARGE_RUNS: u64 = 8;

pub(super) fn of(layout: &Layout, values: &[Value]) -> Study {
    let shock = layout.shock.get::<ShockKeys>(values);
    let mut study = shock_and_load(shock.shock_for, None);
    if let Some(range) = loads(layout, values) {
        study = study.load(range);
    }
    if let Ok((struck, _)) = layout.aim(values) {
        study = remedies(layout, struck, values)
            .into_iter()
            .fold(study, |study, (name, set)| study.remedy(name, set));
    }
    let components = Vec::from_iter(layout.parts.iter().map(|part| component(part, values)));
    study = study.__survey(components.clone(), Vec::new());
    let is_large = study.__is_large();
    let targets = match layout.aim(values) {
        _ if shock.shock_on.is_none() && !layout.is_lone => {
            let mut order = Vec::from_iter(0..layout.parts.len());
            let strain = strain(layout, values);
            order.sort_by(|a, b| strain[*b].total_cmp(&strain[*a]));
            let of = |index: usize| targets(index, &layout.parts[index], shock.shock, values);
            order.into_iter().flat_map(of).collect()
        }
        // The report of a large system has no other search for the tipping point.
        Ok((index, blow)) if is_large => targets(index, &layout.parts[index], Some(blow), values),
        _ => Vec::new(),
    };
    if is_large { study.runs(LARGE_RUNS) } else { study }.__survey(components, targets)
}

/// For each service, the share of its capacity that it would be asked for if every call above it
/// used all its attempts. Any other part has that of the worst that it calls.
fn strain(layout: &Layout, values: &[Value]) -> Vec<f64> {
    let mut attempts = vec![1.0_f64; layout.parts.len()];
    for &index in layout.order.iter().rev() {
        for call in &layout.parts[index].calls {
            let own =
                call.product.map_or_else(|| call.keys.get::<CallKeys>(values).attempts, |_| 2);
            attempts[call.to] = attempts[call.to].max(attempts[index] * f64::from(own));
        }
    }
    let mut strain = layout.busyness(values);
    for &index in &layout.order {
        strain[index] = match layout.parts[index].kind {
            Kind::Service => strain[index] * attempts[index],
            Kind::Load | Kind::Cache => {
                layout.parts[index].calls.iter().map(|call| strain[call.to]).fold(0.0, f64::max)
            }
        };
    }
    strain
}

/// The busiest load's rate, up to just beyond what fills the first service.
fn loads(layout: &Layout, values: &[Value]) -> Option<String> {
    let load = &layout.parts[layout.busiest(Kind::Load, values)?];
    let keys = Some(load.keys.get::<LoadKeys>(values)).filter(|keys| keys.clients.is_none())?;
    // A service's busyness is a straight line in this rate, which is the block's first parameter.
    let at = |rate: f64| {
        let mut values = values.to_vec();
        values[load.keys.0.start] = Value::Float(rate);
        layout.busyness(&values)
    };
    let lines = layout.parts.iter().zip(at(0.0).into_iter().zip(at(1.0)));
    let full = lines
        .filter(|(part, _)| part.kind == Kind::Service)
        .map(|(_, (zero, one))| (1.0 - zero) / (one - zero));
    let most = full
        .filter(|rate| rate.is_finite() && *rate > 0.0)
        .reduce(f64::min)
        .unwrap_or(2.0 * keys.rate);
    let prefix = if layout.is_lone { String::new() } else { format!("{}.", load.name) };
    let rate = |share: f64| format!("{:.2e}", (most * share).min(1e7)).parse().unwrap_or(most);
    Some(format!("{prefix}rate={}..{}", rate(0.1), rate(1.1))).filter(|_| most > 0.0)
}

/// Remedies at the part that is struck: for a load the busiest service, and for a cache its origin.
fn remedies(layout: &Layout, struck: usize, values: &[Value]) -> Vec<(&'static str, Vec<String>)> {
    let index = match layout.parts[struck].kind {
        Kind::Service => struck,
        Kind::Cache => layout.parts[struck].calls[0].to,
        Kind::Load => layout.busiest(Kind::Service, values).unwrap_or(struck),
    };
    let Some(part) = Some(&layout.parts[index]).filter(|part| part.kind == Kind::Service) else {
        return Vec::new();
    };
    let (service, mut remedies) =
        (part.keys.get::<ServiceKeys>(values), Vec::<(_, Vec<String>)>::new());
    let mut add = |name: &'static str, setting: String| match remedies
        .iter_mut()
        .find(|(known, _)| *known == name)
    {
        Some((_, settings)) => settings.push(setting),
        None => remedies.push((name, vec![setting])),
    };
    for call in layout.parts.iter().flat_map(|part| &part.calls).filter(|call| call.to == index) {
        let own = match call.product {
            Some(product) => product.remedies,
            None if call.keys.get::<CallKeys>(values).attempts > 1 => {
                &[("no retries", "attempts=1"), ("retry budget", "retry_budget=true")]
            }
            None => &[],
        };
        for (name, setting) in own {
            add(name, call.prefix.clone() + &setting.replace('#', &service.workers.to_string()));
        }
    }
    let prefix = if layout.is_lone { String::new() } else { format!("{}.", part.name) };
    add("CoDel queue at the service", format!("{prefix}queue=codel"));
    remedies
}

fn component(part: &Part, values: &[Value]) -> Component {
    let detail = match part.kind {
        Kind::Load => match part.keys.get::<LoadKeys>(values) {
            LoadKeys { clients: Some(clients), .. } => format!("{clients} clients"),
            LoadKeys { rate, .. } => format!("{rate} a second"),
        },
        Kind::Service => match part.keys.get::<ServiceKeys>(values) {
            ServiceKeys { replicas: 1, workers: 1, .. } => "1 worker".to_owned(),
            ServiceKeys { replicas: 1, workers, .. } => format!("{workers} workers"),
            ServiceKeys { replicas, .. } => format!("{replicas} replicas"),
        },
        Kind::Cache => "cache".to_owned(),
    };
    Component {
        name: part.name.clone(),
        detail,
        calls: part.calls.iter().map(|call| call.to).collect(),
    }
}

/// The ways to strike `part`: the usual ones, or only the one that is `wanted`.
fn targets(component: usize, part: &Part, wanted: Option<Blow>, values: &[Value]) -> Vec<Target> {
    let has_replicas =
        part.kind == Kind::Service && part.keys.get::<ServiceKeys>(values).replicas > 1;
    let usual = [Blow::Outage, Blow::Slowdown, Blow::Flush, Blow::Surge];
    let usual = usual.into_iter().chain(has_replicas.then_some(Blow::Crash));
    let blows = wanted.map_or(usual.collect(), |blow| vec![blow]);
    let target = |blow: Blow| {
        let mut settings =
            vec![format!("shock={}", blow.to_value()), format!("shock_on={}", part.name)];
        let (shock, phrase) = match blow {
            Blow::Outage => ("stall", "stall of"),
            Blow::Slowdown => ("slowdown", "slowdown of"),
            Blow::Crash if wanted.is_none() => {
                settings.push("shock_replica=0".to_owned());
                ("replica lost", "lost replica of")
            }
            Blow::Crash => ("crash", "crash of"),
            Blow::Errors => ("errors", "burst of errors at"),
            Blow::Heavy => ("heavy", "spell of heavy requests at"),
            Blow::Flush => ("flush", "flush of"),
            Blow::Surge => ("surge", "surge of"),
        };
        Target {
            component,
            shock: shock.to_owned(),
            phrase: format!("{phrase} `{}`", part.name),
            settings,
        }
    };
    blows.into_iter().filter(|blow| blow.suits() == part.kind).map(target).collect()
}
