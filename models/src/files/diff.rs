//! Changed parameters as a diff of the user's own files.

use nyx_runtime::__private::Value;
use similar::TextDiff;

use super::syntax::Source;
use super::{Origin, Reading};

/// Rounds of editing allowed for each change, as one may bring in a block with defaults of its own.
const ROUNDS: usize = 8;
/// A longer line is most of a file, as in JSON that was minified, and is not shown.
const LONGEST_LINE: usize = 500;

/// Edits copies of the files one value at a time, until they read back as exactly `wanted`.
pub(super) fn between(origin: &Origin, wanted: &[Value]) -> Option<String> {
    let differing = |values: &[Value]| {
        Vec::from_iter((0..wanted.len()).filter(|at| values[*at] != wanted[*at]))
    };
    let mut files = origin.files.clone();
    for _ in 0..=ROUNDS * differing(&origin.values).len() {
        let table = Reading::of(&origin.path, origin.route.as_deref(), &mut files).ok()?.table;
        (table.values.len() == wanted.len()).then_some(())?;
        let Some(&index) = differing(&table.values).first() else {
            let diffs = files.all().map(|new| unified(origin.files.get(&new.path)?, new));
            return diffs.collect();
        };
        files.edit(table.writers[index].as_ref()?(&wanted[index])?);
    }
    None
}

/// With no lines of context, which could hold secrets.
fn unified(old: &Source, new: &Source) -> Option<String> {
    let on_disk =
        |source: &Source| source.text.replace('\n', if source.crlf { "\r\n" } else { "\n" });
    let (name, old, new) = (old.path.to_string_lossy(), on_disk(old), on_disk(new));
    let diff = TextDiff::from_lines(&old, &new)
        .unified_diff()
        .context_radius(0)
        .header(&name, &name)
        .to_string();
    diff.lines().all(|line| line.len() <= LONGEST_LINE).then_some(diff)
}
