//! Changed parameters as a change to the user's own files.
//!
//! Copies of the files are edited one value at a time, and read again, until all values are as
//! wanted. What a route shares with others, by an alias or by inheritance, is first made its own.
//! Last, every other route of each config is read, to see that the change has left it alone.

mod unified;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use nyx_runtime::parameters::Value;

use super::readers::{self, Content, Route};
use super::syntax::{Files, shown, yaml};
use super::{Origin, Reading};

/// Rounds of editing allowed for each change, as one may bring in a block with defaults of its own.
const ROUNDS: usize = 8;

pub(super) struct Change<'a> {
    before: &'a Files,
    after: Files,
    /// Each edit in words, in order.
    steps: Vec<String>,
    /// Which other routes it cannot help changing.
    warnings: Vec<String>,
}

impl<'a> Change<'a> {
    /// `None` if the files cannot say `wanted`, or only by changing the way to another backend.
    pub(super) fn to(origin: &'a Origin, wanted: &[Value]) -> Option<Self> {
        let differing = |values: &[Value]| {
            Vec::from_iter((0..wanted.len()).filter(|at| values[*at] != wanted[*at]))
        };
        let (before, mut after, mut steps) = (&origin.files, origin.files.clone(), Vec::new());
        for _ in 0..=ROUNDS * differing(&origin.values).len() {
            let Reading { table, routes, .. } =
                Reading::of(&origin.path, origin.route.as_deref(), &mut after).ok()?;
            (table.values.len() == wanted.len()).then_some(())?;
            let Some(index) =
                differing(&table.values).into_iter().find(|it| !table.moot.contains(it))
            else {
                // A change to nothing but what is moot cannot be written.
                (!steps.is_empty() || differing(&table.values).is_empty()).then_some(())?;
                let warnings = side_effects(&routes, before, &after)?;
                return Some(Self { before, after, steps, warnings });
            };
            let edits = table.writers[index].as_ref()?(&wanted[index])?;
            let edits = yaml::unshared(&edits).unwrap_or(edits);
            let setting = shown(&format!("{}={}", table.parameters[index].name(), wanted[index]));
            let done = after.edit(edits).into_iter();
            steps.extend(done.map(|edit| format!("{}: for `{setting}`, {edit}.", edit.spot)));
        }
        None
    }

    /// What to change by hand. It has none of the files' own text.
    pub(super) fn steps(self) -> Vec<String> {
        [self.steps, self.warnings].concat()
    }

    pub(super) fn diff(&self) -> Option<String> {
        let pairs =
            self.after.all().filter_map(|new| Some((&**self.before.get(&new.path)?, &**new)));
        unified::diff(
            &Vec::from_iter(pairs.filter(|(old, new)| old.text != new.text)),
            &self.warnings,
        )
    }
}

/// A sentence for each setting that other routes have in common with those `chosen`, and that
/// changed. It is `None` if a route changed that has no reason to.
fn side_effects(
    chosen: &[(PathBuf, String)],
    before: &Files,
    after: &Files,
) -> Option<Vec<String>> {
    let mut configs = BTreeMap::<&Path, Vec<&str>>::new();
    chosen.iter().for_each(|(path, name)| configs.entry(path).or_default().push(name));
    let (mut files, mut warnings) = ([before.clone(), after.clone()], Vec::new());
    for (path, names) in configs {
        let [old, new] = files.each_mut().map(|files| routes(path, files));
        let (old, new) = (old?, new?);
        let is_ours = |route: &Route| names.contains(&route.name.as_str());
        let ours = Vec::from_iter(old.iter().filter(|route| is_ours(route)));
        let mut changed = BTreeMap::<&str, Vec<&str>>::new();
        for (old, new) in old.iter().zip(&new).filter(|(old, _)| !is_ours(old)) {
            let keys = (old.product.parameters)().iter().map(|parameter| parameter.name());
            for key in keys.filter(|key| old.value(key) != new.value(key)) {
                let is_near = ours.iter().any(|route| route.is_near(old));
                (is_near || old.product.common.contains(&key)).then_some(())?;
                changed.entry(key).or_default().push(&old.name);
            }
        }
        warnings.extend(changed.into_iter().map(|(key, names)| {
            format!("This changes `{key}` for `{}` too.", shown(&names.join("`, `")))
        }));
    }
    Some(warnings)
}

fn routes(path: &Path, files: &mut Files) -> Option<Vec<Route>> {
    match readers::read(path, files).ok()? {
        Content::Routes(routes) => Some(routes),
        Content::System(_) => None,
    }
}
