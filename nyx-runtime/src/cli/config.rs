//! Parameter files: TOML, read as people save it.

use std::path::Path;

use toml::de::{DeTable, DeValue};

use crate::error::Error;
use crate::render::subject::Subject;
use crate::sorting::Arrange;
use crate::text::Text;

const MAX_BYTES: u64 = 1 << 20;
/// A file may say `format_version = 1`. One that says nothing is of this version.
const FORMAT_VERSION: &str = "1";

/// One `name = value`.
struct Entry {
    line: usize,
    name: String,
    /// The value as `--set` would take it, or what is wrong with it.
    value: Result<String, String>,
}

/// Sets the parameters that the file at `path` names.
pub(super) fn apply(path: &Path, subject: &mut Subject) -> Result<(), Error> {
    let entries: Vec<Entry> = entries(&Text::read(path, MAX_BYTES)?.text);
    // The version comes first, as a later format may fail in any other way.
    let (versions, settings): (Vec<&Entry>, Vec<&Entry>) =
        entries.iter().partition(|entry| entry.name == "format_version");
    let refuse = |entry: &Entry, problem: &str| {
        Error::input(format!("{}, line {}: {problem}", path.display(), entry.line))
    };
    for entry in versions {
        let version: &str = entry.value.as_deref().map_err(|problem| refuse(entry, problem))?;
        if version.trim_end_matches(".0") != FORMAT_VERSION {
            let problem: String = format!(
                "the file is of format version {version}, and this program reads version {FORMAT_VERSION}"
            );
            return Err(refuse(entry, &problem));
        }
    }
    for (index, entry) in settings.iter().enumerate() {
        let value: &str = entry.value.as_deref().map_err(|problem| refuse(entry, problem))?;
        if let Some(earlier) = settings[..index].iter().find(|earlier| earlier.name == entry.name) {
            return Err(refuse(
                entry,
                &format!("`{}` was set on line {} already; keep one", entry.name, earlier.line),
            ));
        }
        subject.set(&entry.name, value).map_err(|error| refuse(entry, &error.to_string()))?;
    }
    Ok(())
}

/// Reads TOML. Where the file is not that, usually because `250ms` has no quotes, each line is
/// read alone and may have a bare value.
fn entries(text: &str) -> Vec<Entry> {
    toml_entries(text, 1).unwrap_or_else(|| {
        let lines = text.lines().zip(1..).map(|(line, number)| (line.trim(), number));
        let lines = lines.filter(|(line, _)| !line.is_empty() && !line.starts_with('#'));
        lines
            .flat_map(|(line, number)| {
                toml_entries(line, number).unwrap_or_else(|| vec![bare_entry(line, number)])
            })
            .collect()
    })
}

fn toml_entries(text: &str, first_line: usize) -> Option<Vec<Entry>> {
    let table = DeTable::parse(text).ok()?;
    let line_starts: Vec<usize> = text.match_indices('\n').map(|(at, _)| at + 1).collect();
    let mut entries: Vec<Entry> = Vec::new();
    for (key, value) in table.get_ref() {
        let name: String = key.get_ref().to_string();
        let value: Result<String, String> = match value.get_ref() {
            DeValue::String(text) => legible(text),
            DeValue::Integer(whole) => i128::from_str_radix(whole.as_str(), whole.radix())
                .map(|whole| whole.to_string())
                .map_err(|_| format!("the value of `{name}` is too large")),
            DeValue::Table(_) => Err(format!(
                "`{name}` is a table; write each parameter at the top level, with no `[{name}]` heading"
            )),
            DeValue::Array(_) => {
                Err(format!("`{name}` is a list; give one value, or try several with `--vary`"))
            }
            DeValue::Float(_) | DeValue::Boolean(_) | DeValue::Datetime(_) => {
                Ok(text[value.span()].to_owned())
            }
        };
        let line: usize =
            first_line + line_starts.partition_point(|start| *start <= key.span().start);
        entries.push(Entry { line, name, value });
    }
    entries.arrange_by_key(|entry| entry.line);
    Some(entries)
}

fn bare_entry(text: &str, line: usize) -> Entry {
    let uncommented: &str = text.split('#').next().unwrap_or(text);
    let Some((name, value)) = uncommented.split_once('=') else {
        let start: String = text.chars().take(40).flat_map(char::escape_debug).collect();
        let value = Err(format!(
            "cannot read `{start}`; write `name = value`, or start a comment with `#`"
        ));
        return Entry { line, name: String::new(), value };
    };
    let (name, value): (&str, &str) = (name.trim().trim_matches(['"', '\'']), value.trim());
    // Word processors and chat windows curl quotes.
    let quotes: [char; 6] = ['"', '\'', '“', '”', '‘', '’'];
    let value: Result<String, String> =
        match value.strip_prefix(quotes).map(|rest| rest.strip_suffix(quotes)) {
            None if value.is_empty() => {
                Err(format!("`{name}` has no value; write one after the `=`, or remove the line"))
            }
            None => legible(value),
            Some(Some(inside)) => legible(inside),
            Some(None) => Err(format!("the value of `{name}` has no closing quote at its end")),
        };
    Entry { line, name: name.to_owned(), value }
}

fn legible(value: &str) -> Result<String, String> {
    match value.contains(char::REPLACEMENT_CHARACTER) {
        true => Err("the value is not UTF-8 or UTF-16; save the file in one of those".to_owned()),
        false => Ok(value.to_owned()),
    }
}
