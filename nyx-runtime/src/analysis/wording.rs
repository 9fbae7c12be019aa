//! Keeps a story short: replicas that do alike are named together, and long lines are folded.

use std::collections::HashMap;
use std::hash::Hash;

use crate::kernel::system::GroupPlan;

const MAX_LETTERS: usize = 100;
/// The most replicas, or runs of them, that are named in one pair of brackets.
const MAX_RUNS: usize = 6;

/// The values of each key, with the keys in the order in which they first came.
pub(crate) fn gathered<K: Clone + Eq + Hash, V>(
    pairs: impl IntoIterator<Item = (K, V)>,
) -> Vec<(K, Vec<V>)> {
    let mut places: HashMap<K, usize> = HashMap::new();
    let mut groups: Vec<(K, Vec<V>)> = Vec::new();
    for (key, value) in pairs {
        let place: usize = *places.entry(key.clone()).or_insert(groups.len());
        match groups.get_mut(place) {
            Some((_, values)) => values.push(value),
            None => groups.push((key, vec![value])),
        }
    }
    groups
}

/// Some replicas of an agent, as `workers[0..=5, 7]`.
pub(crate) fn who(group: &GroupPlan, replicas: &[usize]) -> String {
    match group.replicas {
        1 => group.name.clone(),
        _ => format!("{}[{}]", group.name, indices(replicas)),
    }
}

fn indices(replicas: &[usize]) -> String {
    let mut sorted: Vec<usize> = replicas.to_vec();
    sorted.sort_unstable();
    let run = |run: &[usize]| match run {
        [first, _, .., last] => vec![format!("{first}..={last}")],
        few => few.iter().map(usize::to_string).collect(),
    };
    let mut runs: Vec<String> = sorted.chunk_by(|a, b| a + 1 == *b).flat_map(run).collect();
    if runs.len() > MAX_RUNS {
        runs.splice(MAX_RUNS - 1.., [format!("... {} in all", sorted.len())]);
    }
    runs.join(", ")
}

pub(crate) fn brief(text: &str) -> String {
    match text.char_indices().nth(MAX_LETTERS) {
        Some((end, _)) => format!("{}...", &text[..end]),
        None => text.to_owned(),
    }
}

/// A list of `count` things, of which `items` are the first. What comes several times in a row is
/// said once, and what does not fit is counted.
pub(crate) fn tallied(items: &[String], count: usize) -> String {
    let (mut told, mut left) = (Vec::new(), count);
    for run in items.chunk_by(|a, b| a == b) {
        told.push(match run.len() {
            1 => brief(&run[0]),
            times => format!("{} ({times} times)", brief(&run[0])),
        });
        if told.len() > 1 && told.join(", ").chars().count() > MAX_LETTERS {
            told.pop();
            break;
        }
        left -= run.len();
    }
    let told = told.join(", ");
    if left == 0 { told } else { format!("{told} and {left} more") }
}

/// The events in lines of at most `width` letters. No event is split, however long.
pub(crate) fn folded(events: &[String], width: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for event in events {
        let fits = |line: &&mut String| line.chars().count() + 2 + event.chars().count() <= width;
        match lines.last_mut().filter(fits) {
            Some(line) => *line += &format!("; {event}"),
            None => lines.push(event.clone()),
        }
    }
    lines
}

#[cfg(test)]
mod tests {
    use super::tallied;

    #[test]
    fn a_long_list_is_cut_between_its_items() {
        let items = |count: u32| Vec::from_iter((0..count).map(|it| format!("Wakeup({})", it / 2)));
        assert_eq!(tallied(&items(3), 3), "Wakeup(0) (2 times), Wakeup(1)");
        assert!(tallied(&items(40), 40).ends_with("Wakeup(3) (2 times) and 32 more"));
    }
}
