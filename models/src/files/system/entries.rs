//! Reads one table of a system file into a block of parameters.

use std::ops::Range;
use std::rc::Rc;

use heck::ToSnakeCase;
use nyx_runtime::Error;
use nyx_runtime::parameters::{Kind, Role, Value};

use crate::files::readers::Stated;
use crate::files::syntax::{Literal, Node, Word, shown, suggestion};
use crate::files::table::{Block, Table};

/// What people write for keys that are called something else.
const SYNONYMS: [(&str, &str); 12] = [
    ("retries", "attempts"),
    ("max_retries", "attempts"),
    ("threads", "workers"),
    ("concurrency", "workers"),
    ("instances", "replicas"),
    ("latency", "service_time"),
    ("rps", "rate"),
    ("qps", "rate"),
    ("pool_size", "pool"),
    ("duration", "for"),
    ("target", "on"),
    ("type", "kind"),
];

/// The table whose keys are parameters that start with its name: `autoscale_min` is its `min`.
const NESTED: &str = "autoscale";

pub(super) struct Entries<'a> {
    node: &'a Node,
    /// What the table is, for messages.
    what: &'a str,
    /// Keys that are read elsewhere.
    others: &'a [&'a str],
    needed: &'a [&'a str],
    /// How the file spells a parameter.
    spelling: fn(&'static str) -> &'static str,
    /// The parameters that belong in a real config.
    config: Range<usize>,
}

impl<'a> Entries<'a> {
    pub(super) fn new(node: &'a Node, what: &'a str) -> Self {
        Self { node, what, others: &[], needed: &[], spelling: |key| key, config: 0..0 }
    }

    pub(super) fn except(self, others: &'a [&'a str]) -> Self {
        Self { others, ..self }
    }

    pub(super) fn needing(self, needed: &'a [&'a str]) -> Self {
        Self { needed, ..self }
    }

    pub(super) fn spelt(self, spelling: fn(&'static str) -> &'static str) -> Self {
        Self { spelling, ..self }
    }

    pub(super) fn beside(self, config: &Block) -> Self {
        Self { config: config.0.clone(), ..self }
    }

    pub(super) fn read(self, table: &mut Table, block: &Block) -> Result<(), Error> {
        let Self { node, what, others, needed, spelling, config } = self;
        if !node.is_map() {
            return Err(node.spot.error(format!("{what} must be one table of keys and values")));
        }
        let keys = Vec::from_iter(table.keys(block));
        let mut seen = Vec::new();
        let has_nested = keys.iter().any(|(_, key)| key.starts_with(NESTED));
        let nested = node.entry(NESTED).filter(|_| has_nested);
        for (word, value) in flattened(node, nested)? {
            let name = word.text.to_snake_case();
            let is_it = |key: &str| key == word.text || key == name;
            if others.contains(&name.as_str()) && node.entry(&name).is_some() {
                continue;
            }
            let Some(&(index, key)) =
                keys.iter().find(|(_, key)| is_it(spelling(key)) || is_it(key))
            else {
                let known =
                    || keys.iter().map(|(_, key)| spelling(key)).chain(others.iter().copied());
                let meant = SYNONYMS
                    .iter()
                    .find(|(said, meant)| *said == name && known().any(|it| it == *meant));
                let hint = meant.map_or_else(
                    || suggestion(&name, known()),
                    |(_, meant)| format!("did you mean `{meant}`?"),
                );
                return Err(word
                    .spot
                    .error(format!("{what} has no key `{}`; {hint}", shown(&word.text))));
            };
            if seen.contains(&index) {
                return Err(word.spot.error(format!("`{key}` is set twice; keep one")));
            }
            seen.push(index);
            let parameter = &table.parameters[index];
            let text = match parameter.kind() == Kind::Text && value.is_list() {
                true => value
                    .items()
                    .iter()
                    .map(|it| Ok(it.word(key)?.text))
                    .collect::<Result<Vec<_>, Error>>()?
                    .join(","),
                false => value.word(key)?.filled()?.to_owned(),
            };
            let range = parameter.parse_range(&text).map_err(|error| value.spot.error(error))?;
            let parsed = match &range {
                Some(range) => range.worst().clone(),
                None => parameter.parse(&text).map_err(|error| value.spot.error(error))?,
            };
            table.ranges.extend(range.map(|range| (index, range)));
            table.state(
                block,
                &Stated { key: key.to_owned(), value: parsed, spot: value.spot.clone() },
            );
            let spot = value.spot.clone();
            table.writers[index] =
                Some(Rc::new(move |value| Some(vec![spot.replace(literal(value).in_toml())])));
        }
        if let Some(key) = needed.iter().find(|key| !table.is_stated(block, key)) {
            return Err(node.spot.error(format!("{what} is missing its `{key}`")));
        }
        // A policy that its config cannot say is not written here: that would mend only the model.
        for (index, key) in keys.into_iter().filter(|(index, _)| !seen.contains(index)) {
            if config.contains(&index) && table.parameters[index].role() != Some(Role::Fact) {
                continue;
            }
            let inner = nested.zip(key.strip_prefix(NESTED));
            let (node, key) = match inner {
                Some(((_, table), rest)) => (table.clone(), &rest[1..]),
                None => (node.clone(), spelling(key)),
            };
            table.writers[index].get_or_insert(Rc::new(move |value| {
                Some(vec![node.put(key, literal(value), false)?])
            }));
        }
        Ok(())
    }
}

/// A table's entries, with those of the table `nested` in it under their full names.
fn flattened<'a>(
    node: &'a Node,
    nested: Option<&'a (Word, Node)>,
) -> Result<Vec<(Word, &'a Node)>, Error> {
    let mut all = Vec::from_iter(node.entries().iter().map(|(word, value)| (word.clone(), value)));
    let Some((name, table)) = nested else { return Ok(all) };
    if table.get("max").is_none() && table.text() != Some("none") {
        let example = "as in `autoscale = { min = 2, max = 10, target = 0.7 }`";
        return Err(table.spot.error(format!("`{NESTED}` is missing its `max`, {example}")));
    }
    all.retain(|(word, _)| word.text != name.text);
    for (word, value) in table.entries() {
        all.push((
            Word { text: format!("{NESTED}_{}", word.text), spot: word.spot.clone() },
            value,
        ));
    }
    Ok(all)
}

fn literal(value: &Value) -> Literal {
    match value {
        Value::Bool(_) | Value::Integer(_) | Value::Float(_) => Literal::Bare(value.to_string()),
        _ => Literal::Text(value.to_string()),
    }
}
