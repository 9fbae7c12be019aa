//! A system file from traces, with a range for each number that they cannot show.
//!
//! `input` and `json` stream the files into small records, each a `span`. `forest` makes trees of
//! them, and `visits` cuts those into each service's requests. `calls` counts what those asked of
//! others, and `queue` finds their workers. `graph` orders and names it all, `numbers` says what is
//! known of each value, and `text` writes the file. Last, `calm` runs that beside the traces.

mod calls;
mod calm;
mod forest;
mod graph;
mod input;
mod json;
mod numbers;
mod queue;
mod span;
mod text;
mod visits;

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use nyx_runtime::{Error, Model};

use super::syntax::shown;
use calm::Expected;
use forest::Forest;
use graph::Graph;
use numbers::counted;

/// The most names that a note lists.
const NAMED: usize = 12;
const WIDTH: usize = 100;

/// Traces to be read: OTLP JSON or JSON lines, Jaeger's JSON or Zipkin v2, plain or gzipped.
///
/// ```no_run
/// use nyx_models::files::{FileModel, Traces};
///
/// let draft = Traces::new(["traces.jsonl"]).sampled(0.1).read()?;
/// draft.write("system.toml")?;
/// println!("{}", draft.compare(FileModel::load("system.toml")?)?);
/// # Ok::<(), nyx_runtime::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Traces {
    paths: Vec<PathBuf>,
    sampled: Option<f64>,
}

/// The system file that some [`Traces`] describe.
pub struct Draft {
    text: String,
    summary: String,
    notes: Vec<String>,
    expected: Expected,
}

impl Traces {
    /// Each path is a file, a folder of them, or `-` for standard input.
    pub fn new(paths: impl IntoIterator<Item: AsRef<Path>>) -> Self {
        Self { paths: paths.into_iter().map(|it| it.as_ref().to_owned()).collect(), sampled: None }
    }

    /// The share of all requests that they hold. Unless set it is 1, or what Jaeger's sampler says.
    pub fn sampled(self, share: f64) -> Self {
        Self { sampled: Some(share), ..self }
    }

    /// Streams them, and works out the system.
    pub fn read(self) -> Result<Draft, Error> {
        if let Some(share) = self.sampled.filter(|share| !(1e-9..=1.0).contains(share)) {
            return Err(Error::input(format!(
                "the sampled share must be above 0 and at most 1, such as 0.1 for one trace in ten; not {share}"
            )));
        }
        let spans = input::read(&self.paths)?;
        let (cut_short, passed_over) = (spans.cut_short, spans.passed_over);
        let sampled = self.sampled.or((!spans.is_rationed).then(|| spans.sampled.unwrap_or(1.0)));
        let forest = Forest::new(spans);
        let seen = visits::of(&forest);
        let (spans, Forest { names, oddities: odd, .. }) = (forest.spans.len(), forest);
        let mut graph = Graph::new(seen, &names)?;
        if graph.requests == 0 {
            return Err(Error::input(format!(
                "the traces have {}, and no request can be made out in them",
                counted(spans, "span")
            )));
        }
        let written = text::write(&mut graph, sampled);
        let services = graph.order.iter().filter(|node| !node.is_load()).count();
        let time =
            graph.recorded.map_or(String::new(), |seconds| format!(" in {} s", seconds.round()));
        let summary = format!(
            "{}, from {} of {}{time}",
            counted(services, "service"),
            counted(spans, "span"),
            counted(graph.requests, "request")
        );

        let counts = [
            (odd.duplicates, "duplicates or pieces of other spans, merged"),
            (odd.missing_parents, "with a missing parent"),
            (odd.skewed, "that start before their parents, as under skewed clocks"),
            (odd.untimed, "with no duration"),
            (odd.tangled, "in a loop of parents, left out"),
            (odd.linked, "roots joined to another trace by a link"),
            (odd.sidecars, "of sidecars, left out"),
            (graph.strays, "stray requests to inner services, too few to be a load"),
            (written.streams, "long streams, left out of the times"),
        ];
        let counts =
            counts.iter().filter(|it| it.0 > 0).map(|(count, what)| format!("{count} {what}"));
        let cut = graph
            .cut
            .iter()
            .map(|[from, to]| format!("{} -> {}", graph.names[from], graph.names[to]));
        let notes = [
            listed(counts, "; ").map(|all| format!("Among the spans: {all}.")),
            (cut_short > 0).then(|| format!("{} had a last line cut short, and the rest was read.", counted(cut_short, "file"))),
            (passed_over > 0).then(|| format!("{} had no spans.", counted(passed_over, "file"))),
            sampled.is_none().then(|| "Their sampler keeps so many a second, which hides the rate and the queues. Give the share that it kept with `--sampled`.".to_owned()),
            sampled.filter(|it| *it < 1.0).map(|share| format!("The traces are taken to be {share} of all. A sample hides the queues, so no workers are known.")),
            listed(written.untraced.into_iter(), ", ").map(|all| format!("These are known only from the calls to them, and each may stand for several servers: {all}.")),
            listed(cut, ", ").map(|all| format!(
                "A file has no cycles, and no chain of over 60 calls, so these calls are cut: {all}. Each is a steady load on its callee instead, so a storm along them would not be seen."
            )),
            listed(graph.renamed.into_iter(), ", ").map(|all| format!("Dots, spaces and other marks in names became dashes: {all}.")),
        ];
        let notes = Vec::from_iter(notes.into_iter().flatten());
        let head = [format!(
            "{summary}. A range is a number that the traces do not show: write the true one in its place. \
             They cannot show a pool, a limit, a cache or a retry budget, and seldom a service's `cores` or that it is `blocking`: add those too."
        )];
        let head = String::from_iter(head.iter().chain(&notes).map(|it| wrapped(it, "# ")));
        let summary = format!("{summary}, with {}", counted(written.ranges, "range"));
        Ok(Draft {
            text: format!("{head}format_version = 1\n{}", written.text),
            summary,
            notes,
            expected: written.expected,
        })
    }
}

impl Draft {
    /// The system file. It holds names and numbers, and nothing else of the traces.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// What was odd about the traces, and what was done about it.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// Saves it, unless there is a file at `path` already.
    pub fn write(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        let written = File::create_new(&path).and_then(|mut it| it.write_all(self.text.as_bytes()));
        let name = path.as_ref().to_string_lossy();
        written.map_err(|error| Error::input(format!("cannot write {}: {error}", shown(&name))))
    }

    /// Runs `model`, which was loaded from this text, with no shock and at the recording's mean
    /// load. It gives a table of each call's rate and latency there and in the traces.
    pub fn compare(&self, model: impl Model) -> Result<String, Error> {
        self.expected.beside(model)
    }

    /// What `init` prints, once it has written `model` to `path`.
    pub(super) fn report(&self, path: &Path, model: impl Model) -> String {
        let notes =
            String::from_iter(self.notes.iter().map(|it| wrapped(&format!("Note: {it}"), "")));
        let calm = match self.compare(model) {
            Ok(table) => format!("The model with no shock, at the traces' mean load:\n{table}"),
            Err(error) => wrapped(&format!("It could not be run beside the traces: {error}."), ""),
        };
        format!("Wrote {}: {}.\n{notes}\n{calm}\n", shown(&path.to_string_lossy()), self.summary)
    }
}

impl std::fmt::Debug for Draft {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.text)
    }
}

/// The first few `items`, if there are any.
fn listed(items: impl Iterator<Item = String>, between: &str) -> Option<String> {
    let mut items = Vec::from_iter(items);
    if items.len() > NAMED {
        let more = items.split_off(NAMED).len();
        items.push(format!("and {more} more"));
    }
    (!items.is_empty()).then(|| items.join(between))
}

/// `text` in lines that each start with `lead`.
fn wrapped(text: &str, lead: &str) -> String {
    let mut lines = Vec::<String>::new();
    for word in text.split(' ') {
        match lines.last_mut().filter(|line| line.len() + word.len() < WIDTH) {
            Some(line) => *line += &format!(" {word}"),
            None => lines.push(format!("{lead}{word}")),
        }
    }
    lines.join("\n") + "\n"
}
