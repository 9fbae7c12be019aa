//! What was understood of a file: each value, and where it comes from.

use std::collections::HashSet;

use serde_json::{Value as Json, json};

use super::subject::Subject;
use super::table::aligned;
use super::words::wrapped;
use crate::parameters::{AnyModel, Parameter, Provenance, Value};
use crate::shell::shell_word;

/// A longer setting stands out of line, so that it does not push all the others aside.
const WIDEST: usize = 44;

/// Rows of a setting and what is said of it.
fn table(rows: Vec<Vec<String>>) -> String {
    let is_short = |row: &Vec<String>| row[0].chars().count() <= WIDEST;
    let short = aligned(&Vec::from_iter(rows.iter().filter(|row| is_short(row)).cloned()));
    let mut short = short.split_inclusive('\n');
    let line = |row: &Vec<String>| match is_short(row) {
        true => short.next().unwrap_or_default().to_owned(),
        false => aligned(std::slice::from_ref(row)),
    };
    rows.iter().map(line).collect()
}

fn setting(parameter: &Parameter, value: &Value) -> String {
    let value = match (value, parameter.provenance()) {
        (Value::None, Some(Provenance::Needed)) => "?".to_owned(),
        (Value::Text(text), _) if text.is_empty() => "\"\"".to_owned(),
        _ => value.to_string(),
    };
    super::chart::printable(&format!("{} = {value}", parameter.name))
}

fn notes(notes: &[String], indent: usize) -> String {
    notes.iter().map(|note| wrapped(&format!("Note: {note}"), indent)).collect()
}

/// One file's parameters.
pub(super) fn text(subject: &Subject) -> String {
    let model = &subject.model;
    // A key's help is given once, however many parts have it.
    let mut explained = HashSet::new();
    let mut help =
        |parameter: &Parameter| explained.insert(parameter.help).then_some(parameter.help);
    let row = |(parameter, value, is_changed)| {
        let source = subject.source(parameter, is_changed).unwrap_or_default();
        vec![setting(parameter, &value), source, help(parameter).unwrap_or_default().to_owned()]
    };
    let mut text = format!("{}: {}\n", model.name, model.about);
    text += &(notes(&subject.notes, 2) + "\n" + &table(subject.shown().map(row).collect()));
    let others = model
        .values()
        .filter_map(|(it, value)| Some(vec![setting(it, &value), help(it)?.to_owned()]));
    text += "\nThese can be set too. Each is shown once, and holds for every part of its kind:\n";
    text += &table(others.collect());
    let is_needed = |(it, value): &(&Parameter, Value)| {
        it.provenance() == Some(&Provenance::Needed) && *value == Value::None
    };
    let needed = model.values().filter(is_needed).map(|(it, _)| format!(" --set {}=?", it.name));
    text + &format!("\nNext: {}{}\n", subject.command("analyze", &[]), String::from_iter(needed))
}

/// The models among which a file leaves a choice, each with what the file says of it.
pub(super) fn choices(models: &[AnyModel], program: &str) -> String {
    let mut text =
        format!("The file has {} models; give one of these names in its place.\n", models.len());
    for model in models {
        let stated = model.values().filter_map(|(parameter, value)| {
            let source =
                parameter.provenance().filter(|it| matches!(it, Provenance::Stated { .. }))?;
            Some(vec![setting(parameter, &value), source.words(&model.name)])
        });
        text += &format!("\n{}: {}\n{}", model.name, model.about, table(stated.collect()));
        text += &notes(&model.document().map_or(Vec::new(), |document| document.notes()), 2);
    }
    let first = models.first().map_or("", |model| &model.name);
    text + &format!(
        "\nAll else is at the product's default.\nNext: {program} list {}\n",
        shell_word(first)
    )
}

pub(super) fn source(provenance: &Provenance) -> Json {
    match provenance {
        Provenance::Stated { file, line } => {
            json!({ "kind": "file", "file": **file, "line": line })
        }
        Provenance::Product(product) => json!({ "kind": "product default", "product": product }),
        Provenance::Default | Provenance::Minor => json!({ "kind": "default" }),
        Provenance::Needed => json!({ "kind": "needed" }),
    }
}
