//! What `analyze` varies in a model from a file.

use nyx_runtime::Study;
use nyx_runtime::parameters::Value;

use super::graph::{Kind, Layout};
use super::keys::{CallKeys, LoadKeys, ServiceKeys, ShockKeys};
use crate::incidents::settings::{rates, shock_and_load};

pub(super) fn of(layout: &Layout, values: &[Value]) -> Study {
    let shock = layout.shock.get::<ShockKeys>(values);
    let mut study = shock_and_load(shock.shock_for, None);
    if let Some(range) = loads(layout, values) {
        study = study.load(range);
    }
    if let Ok([(struck, _), ..]) = layout.aim(values).as_deref() {
        study = remedies(layout, *struck, values)
            .into_iter()
            .fold(study, |study, (name, set)| study.remedy(name, set));
    }
    study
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
    // The range begins at a tenth of that, and must take in today's load.
    let most = if keys.rate > 0.0 { most.min(10.0 * keys.rate) } else { most };
    let prefix = if layout.is_lone { String::new() } else { format!("{}.", load.name) };
    (most > 0.0).then(|| prefix + &rates(most))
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
        (part.keys.get::<ServiceKeys>(values).service().sized(), Vec::<(_, Vec<String>)>::new());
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
