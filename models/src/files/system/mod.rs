//! The system file: TOML for any graph of the parts.

mod conflicts;
mod entries;
mod lone;
mod order;

use std::collections::{BTreeSet, HashMap};
use std::path::PathBuf;
use std::sync::Arc;

use nyx_runtime::Error;
use nyx_runtime::parameters::{ParameterType, Provenance};

use super::Reading;
use super::graph::{Call, Kind, Layout, Part};
use super::keys::{
    BalancerKeys, Blow, CacheKeys, CallKeys, FlowKeys, LoadKeys, ServiceKeys, ShockKeys, StageKeys,
    StepKeys,
};
use super::readers::{self, Content, Route};
use super::syntax::{Files, Node, Source, Spot, Word, shown, suggestion, toml};
use super::table::{Block, Table};
use entries::Entries;
pub(super) use lone::around;

const FORMAT_VERSION: &str = "1";
/// The most loads, services and caches together.
pub(super) const MAX_PARTS: usize = 1_000;
pub(super) const MAX_CALLS: usize = 4_000;
/// The most calls that take their policy from a file.
const MAX_IMPORTS: usize = 500;
const MAX_STAGES: usize = 100;
pub(super) const LONGEST_NAME: usize = 64;
const KINDS: [(&str, Kind); 3] =
    [("load", Kind::Load), ("service", Kind::Service), ("cache", Kind::Cache)];

struct Reader<'a> {
    source: &'a Arc<Source>,
    files: &'a mut Files,
    table: Table,
    notes: Vec<String>,
    /// Each part's index, by its name.
    indices: HashMap<&'a str, usize>,
    names: Vec<&'a str>,
    imports: Vec<Import>,
    /// The routes of each config, which is read once.
    configs: HashMap<PathBuf, Vec<Route>>,
}

/// A call that has its policy from a config.
struct Import {
    callee: usize,
    keys: Block,
    route: Route,
}

pub(super) fn read(source: &Arc<Source>, files: &mut Files) -> Result<Reading, Error> {
    let root = toml::parse(source)?;
    // The version comes first, as a later format may fail in any other way.
    if let Some(version) = root
        .word_at("format_version")?
        .filter(|it| it.text.trim_end_matches(".0") != FORMAT_VERSION)
    {
        return Err(version.spot.error(format!(
            "the file is of format version {}, and this program reads version {FORMAT_VERSION}",
            shown(&version.text)
        )));
    }
    let mut table = Table::default();
    let step = table.add::<StepKeys>("", Provenance::Minor);
    Entries::new(&root, "the file")
        .except(&["format_version", "load", "service", "cache", "shock"])
        .read(&mut table, &step)?;
    let declared = declared(&root)?;
    let names = Vec::from_iter(declared.iter().map(|(name, ..)| name.text.as_str()));
    let indices = names.iter().copied().zip(0..).collect();
    let (notes, imports, configs) = Default::default();
    let mut reader = Reader { source, files, table, notes, indices, names, imports, configs };
    let (mut parts, mut spots) = (Vec::new(), Vec::new());
    for (name, kind, node) in &declared {
        let (part, targets) = reader.part(name, *kind, node)?;
        parts.push(part);
        spots.push((name.spot.clone(), targets));
    }
    if parts.iter().all(|part| part.kind != Kind::Load) {
        return Err(
            source.error("a load is missing; add a `[load.users]` with its `rate` and `calls`")
        );
    }
    let order = order::bottom_up(&parts, &spots)?;
    reader.replicas(&parts)?;
    parts.iter().filter(|it| it.kind == Kind::Service).for_each(|it| reader.callers(it));
    let shock = reader.shock(&root)?;

    let count = |kind: Kind, noun: &str| match parts.iter().filter(|part| part.kind == kind).count()
    {
        0 => None,
        1 => Some(format!("1 {noun}")),
        count => Some(format!("{count} {noun}s")),
    };
    let counts = Vec::from_iter(KINDS.iter().filter_map(|(noun, kind)| count(*kind, noun)));
    let layout = Layout { parts, order, shock, step, is_lone: false };
    if let Some(node) = root.get("shock") {
        let aims = layout.aim(&reader.table.values);
        let place = node.get("on").or(node.get("kind")).unwrap_or(node);
        let aims = aims.map_err(|error| place.spot.error(error))?;
        if node.get("share").is_some() && aims.iter().all(|(_, blow)| *blow != Blow::Flush) {
            return Err(conflicts::at(node, "share", "only the `flush` of a cache has a `share`"));
        }
    }
    let about = format!("A system of {}.", counts.join(", "));
    let doubts = reader.doubts(&layout.parts);
    let routes = reader.imports.into_iter().flat_map(|it| it.route.addresses).collect();
    Ok(Reading {
        about,
        table: reader.table,
        notes: reader.notes,
        doubts,
        flaw: None,
        layout,
        routes,
    })
}

/// Every part's name, kind and table, in the order written.
fn declared(root: &Node) -> Result<Vec<(&Word, Kind, &Node)>, Error> {
    let mut declared = Vec::<(&Word, Kind, &Node)>::new();
    for (heading, kind) in KINDS {
        let Some((key, group)) = root.entry(heading) else { continue };
        let unnamed = |spot: &Spot| {
            spot.error(format!(
                "give each {heading} a name in its heading, as in `[{heading}.name]`"
            ))
        };
        if !group.is_map() {
            return Err(unnamed(&key.spot));
        }
        for (name, node) in group.entries() {
            if !node.is_map() {
                return Err(unnamed(&name.spot));
            } else if declared.len() >= MAX_PARTS {
                return Err(name.spot.error(format!("a file may have at most {MAX_PARTS} parts")));
            } else if declared.iter().any(|(other, ..)| other.text == name.text) {
                return Err(name
                    .spot
                    .error(format!("two parts are called `{}`; rename one", shown(&name.text))));
            }
            check_name(name)?;
            declared.push((name, kind, node));
        }
    }
    declared.sort_by_key(|(name, ..)| name.spot.range.start);
    let mut calls = 0;
    for (name, _, node) in &declared {
        calls += node.list("calls").len();
        if calls > MAX_CALLS {
            return Err(name.spot.error(format!("a file may have at most {MAX_CALLS} calls")));
        }
    }
    Ok(declared)
}

/// A name is part of parameters' names, so it has none of the marks that divide those.
fn check_name(name: &Word) -> Result<(), Error> {
    let text = name.filled()?;
    let is_odd = |letter: char| letter.is_control() || ".=,\u{fffd}".contains(letter);
    match text.is_empty() || text.trim() != text || text.chars().count() > LONGEST_NAME || text.contains(is_odd) || text.starts_with('-') {
        true => Err(name.spot.error(format!(
            "`{}` cannot be a name; use 1 to {LONGEST_NAME} characters, with no `.`, `=` or `,`, and no `-` first",
            shown(text)
        ))),
        false => Ok(()),
    }
}

impl Reader<'_> {
    /// A part, and where each of its calls names its target.
    fn part(&mut self, name: &Word, kind: Kind, node: &Node) -> Result<(Part, Vec<Spot>), Error> {
        let (prefix, table) = (format!("{}.", name.text), &mut self.table);
        let (keys, needed) = match kind {
            Kind::Load if node.get("clients").is_some() => {
                (table.add::<LoadKeys>(&prefix, Provenance::Minor), vec![])
            }
            Kind::Load => (table.add::<LoadKeys>(&prefix, Provenance::Minor), vec!["rate"]),
            Kind::Service => {
                (table.add::<ServiceKeys>(&prefix, Provenance::Minor), conflicts::needed(node)?)
            }
            Kind::Cache => (table.add::<CacheKeys>(&prefix, Provenance::Minor), vec!["keys"]),
        };
        let balancer =
            (kind == Kind::Service).then(|| table.add::<BalancerKeys>(&prefix, Provenance::Minor));
        let (all, what) = (table.since(&keys), format!("`{}`", name.text));
        let lists: &[&str] = if kind == Kind::Load { &["calls", "stages"] } else { &["calls"] };
        Entries::new(node, &what).except(lists).needing(&needed).read(table, &all)?;
        let assumed: &[&str] = match ["p50", "p99"].map(|key| conflicts::is_set(node, key)) {
            [false, false] => &["arrivals", "service_dist"],
            [true, true] => &[],
            _ => &["service_sigma"],
        };
        table.mark(&keys, assumed, &Provenance::Default);
        if kind == Kind::Service
            && let Some((key, need)) =
                keys.get::<ServiceKeys>(&table.values).service().contradiction()
        {
            return Err(conflicts::at(node, key, format!("{what} {need}")));
        }

        let mut stages = Vec::new();
        for (stage, number) in node.list("stages").iter().zip(1..) {
            if number > MAX_STAGES {
                return Err(stage
                    .spot
                    .error(format!("a load may have at most {MAX_STAGES} stages")));
            }
            let block =
                table.add::<StageKeys>(&format!("{prefix}stage{number}_"), Provenance::Minor);
            Entries::new(stage, "a stage").needing(&["at", "rate"]).read(table, &block)?;
            stages.push(block);
        }
        let (mut calls, mut targets) = (Vec::new(), Vec::new());
        for entry in node.list("calls") {
            let (call, target) = self.call(&name.text, entry, &calls)?;
            let odd = call.flow.get::<FlowKeys>(&self.table.values).for_services();
            if let Some((key, problem)) = odd.filter(|_| kind != Kind::Service) {
                return Err(conflicts::at(entry, key, problem));
            }
            calls.push(call);
            targets.push(target);
        }
        match (kind, calls.len()) {
            (Kind::Load | Kind::Cache, 0) => Err(name.spot.error(format!(
                "{what} is missing its `calls`, as in `calls = [{{ to = \"db\", timeout = \"1s\" }}]`"
            ))),
            (Kind::Cache, 2..) => Err(targets[1].error("a cache makes one call, when it misses")),
            _ => Ok((Part { name: name.text.clone(), line: name.spot.line(), kind, keys, balancer, stages, calls }, targets)),
        }
    }

    fn call(
        &mut self,
        caller: &str,
        entry: &Node,
        earlier: &[Call],
    ) -> Result<(Call, Spot), Error> {
        let example = "as in `{ to = \"db\", timeout = \"1s\" }`";
        let to = entry
            .word_at("to")?
            .ok_or_else(|| entry.spot.error(format!("a call needs a `to`, {example}")))?;
        let callee = *self.indices.get(to.filled()?).ok_or_else(|| {
            let hint = suggestion(&to.text, self.names.iter().copied());
            to.spot.error(format!(
                "`{caller}` calls `{}`, and no part has that name; {hint}",
                shown(&to.text)
            ))
        })?;
        let label = entry.word_at("name")?.unwrap_or(to.clone());
        check_name(&label)?;
        let name = format!("{caller}.{}", label.text);
        if earlier.iter().any(|call| call.name == name) {
            return Err(label.spot.error(format!(
                "`{caller}` has two calls to `{}`; give one a `name`",
                label.text
            )));
        }
        let prefix = format!("{name}.");
        let route =
            entry.word_at("from")?.map(|from| self.import(&from, entry, &to)).transpose()?;
        let keys = match &route {
            Some(route) => self.table.add_route(&prefix, route),
            None => self.table.add::<CallKeys>(&prefix, Provenance::Minor),
        };
        let flow = self.table.add::<FlowKeys>(&prefix, Provenance::Minor);
        let product = route.as_ref().map(|route| route.product);
        let what =
            product.map_or("a call".to_owned(), |it| format!("a call with {}'s policy", it.name));
        let (all, entries) = (self.table.since(&keys), Entries::new(entry, &what));
        match route {
            Some(route) => {
                let entries = entries.except(&["to", "name", "from", "route"]);
                entries.beside(&keys).read(&mut self.table, &all)?;
                let notes =
                    Vec::from_iter(route.notes().into_iter().filter(|it| !self.notes.contains(it)));
                self.notes.extend(notes);
                self.imports.push(Import { callee, keys: keys.clone(), route });
            }
            None => {
                let is_bounded = entry.get("deadline").is_some();
                let is_sent = entry.text_at("wait") == Some("false");
                let needed: &[&str] = if is_bounded || is_sent { &[] } else { &["timeout"] };
                entries
                    .except(&["to", "name", "from"])
                    .needing(needed)
                    .read(&mut self.table, &all)?;
            }
        }
        Ok((Call { name, prefix, to: callee, keys, flow, product }, to.spot))
    }

    fn import(&mut self, from: &Word, entry: &Node, to: &Word) -> Result<Route, Error> {
        if self.imports.len() >= MAX_IMPORTS {
            return Err(from.spot.error(format!("at most {MAX_IMPORTS} calls may have a `from`")));
        }
        let (path, route) = super::split(&self.source.folder().join(from.filled()?));
        let route = entry.word_at("route")?.map(|word| word.text).or(route);
        let mut read = || {
            if !path.is_file() && !path.is_dir() {
                return Err(Error::input(format!(
                    "the file {} is missing",
                    shown(&path.to_string_lossy())
                )));
            } else if !self.configs.contains_key(&path) {
                let Content::Routes(routes) = readers::read(&path, self.files)? else {
                    return Err(Error::input("`from` takes a proxy's config, not a system file"));
                };
                self.configs.insert(path.clone(), routes);
            }
            readers::choose(&self.configs[&path], route.as_deref(), Some(&to.text), |name| {
                format!("`route = {name:?}`")
            })
        };
        read().map_err(|error| from.spot.error(error))
    }

    /// The doubts of the configs, under the names that they have here, but for those that it settles.
    fn doubts(&self, parts: &[Part]) -> BTreeSet<String> {
        let (table, own) = (&self.table, self.source.path.to_string_lossy());
        let name = |(import, doubt): (&Import, &String)| {
            let service = &parts[import.callee].keys;
            if doubt == "autoscale_target" && !table.is_stated(service, "autoscale_max") {
                return None;
            }
            let is_of_pods = ["replicas", "startup_time", "autoscale_target"].contains(&&**doubt);
            let block = if is_of_pods { service } else { &import.keys };
            let Some(index) = table.find(block, doubt) else { return Some(doubt.clone()) };
            match table.parameters[index].provenance() {
                Some(Provenance::Stated { file, .. }) if **file == *own => None,
                _ => Some(table.parameters[index].name().to_owned()),
            }
        };
        let all =
            self.imports.iter().flat_map(|it| it.route.doubts.iter().map(move |doubt| (it, doubt)));
        all.filter_map(name).collect()
    }

    /// A service that does not count its replicas has as many as a config lists for it.
    fn replicas(&mut self, parts: &[Part]) -> Result<(), Error> {
        for Import { callee, route, .. } in &self.imports {
            let Part { name, keys, .. } = &parts[*callee];
            self.table.behind(keys, route)?;
            let (Some(listed), Some(index)) = (&route.replicas, self.table.find(keys, "replicas"))
            else {
                continue;
            };
            if !self.table.is_stated(keys, "replicas") {
                self.table.state_checked(keys, listed)?;
            } else if self.table.values[index] != listed.value {
                let (spot, ours) = (&listed.spot, &self.table.values[index]);
                self.notes.push(format!(
                    "{spot}: the config lists {} where `{name}.replicas` is {ours}, which is used.",
                    listed.value
                ));
            }
        }
        Ok(())
    }

    /// A config's limits hold in each sidecar or client, so each replica of a `service` has its own.
    fn callers(&mut self, service: &Part) {
        let count = service.keys.get::<ServiceKeys>(&self.table.values).service().fleet();
        // gRPC's throttling allows the same share of retries, however many clients there are.
        let is_multiplied = |call: &&Call| call.product.is_some_and(|it| it.name != "gRPC");
        for Call { name, keys, .. } in service.calls.iter().filter(is_multiplied) {
            let is_open = self.table.find(keys, "callers").is_some()
                && !self.table.is_stated(keys, "callers");
            if is_open && count > 1 {
                self.table.assume(keys, "callers", count.to_value(), Provenance::Default);
                self.notes.push(format!(
                    "`{name}.callers` is taken as {count}, for a copy of the config's limits in each replica of `{}`.",
                    service.name
                ));
            }
        }
    }

    fn shock(&mut self, root: &Node) -> Result<Block, Error> {
        let block = self.table.add::<ShockKeys>("", Provenance::Minor);
        self.table.mark(
            &block,
            &["shock", "shock_on", "shock_at", "shock_for"],
            &Provenance::Default,
        );
        let spelling = |key: &'static str| key.strip_prefix("shock_").unwrap_or("kind");
        if let Some(node) = root.get("shock") {
            Entries::new(node, "the shock").spelt(spelling).read(&mut self.table, &block)?;
        }
        Ok(block)
    }
}
