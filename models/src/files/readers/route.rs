//! What a reader finds of one route.

use std::collections::{BTreeSet, HashMap};
use std::path::PathBuf;
use std::rc::Rc;
use std::time::Duration;

use nyx_runtime::Error;
use nyx_runtime::parameters::{Parameter, ParameterType, Value};

use super::{Policy, Product};
use crate::files::syntax::{Edit, Spot, Word, shown};
use crate::parts::{Graph, Load, Service};

/// The most things that a note names as not modelled.
const MAX_NAMED: usize = 200;

/// A value that a file gives to a parameter.
#[derive(Clone, Debug)]
pub(crate) struct Stated {
    pub(crate) key: String,
    pub(crate) value: Value,
    pub(crate) spot: Spot,
}

/// Makes the edits that give a parameter a value, if the file can say it.
pub(crate) type Writer = Rc<dyn Fn(&Value) -> Option<Vec<Edit>>>;

/// One way through a proxy to one backend.
#[derive(Clone)]
pub(crate) struct Route {
    pub(crate) product: &'static Product,
    pub(crate) name: String,
    pub(super) aliases: Vec<String>,
    /// The config's path and the name, of it and of each route that it stands for.
    pub(crate) addresses: Vec<(PathBuf, String)>,
    pub(crate) backend: String,
    pub(crate) spot: Spot,
    pub(crate) stated: Vec<Stated>,
    pub(crate) replicas: Option<Stated>,
    /// Other keys of the backend, and how each is written.
    pub(crate) pods: Vec<(Stated, Writer)>,
    /// The keys that have no effect as it stands, and no place in the file.
    pub(crate) moot: &'static [&'static str],
    /// Why it cannot be modelled, which matters only if it is chosen.
    pub(super) missing: Option<Error>,
    /// How each key is written: for it, and for each route that it stands for.
    writers: Vec<HashMap<&'static str, Writer>>,
    unmodelled: Vec<(String, Spot)>,
    remarks: Vec<(String, Spot)>,
    /// What to say of the other configs that it was found among.
    pub(super) asides: Vec<String>,
    /// The names of what was assumed or left out, and could make things worse.
    pub(crate) doubts: BTreeSet<String>,
}

impl Route {
    pub(super) fn new(product: &'static Product, name: String, backend: &str, spot: &Spot) -> Self {
        Self {
            product,
            name,
            aliases: Vec::new(),
            addresses: Vec::new(),
            backend: backend.to_owned(),
            spot: spot.clone(),
            stated: Vec::new(),
            replicas: None,
            pods: Vec::new(),
            moot: &[],
            missing: None,
            writers: vec![HashMap::new()],
            unmodelled: Vec::new(),
            remarks: Vec::new(),
            asides: Vec::new(),
            doubts: BTreeSet::new(),
        }
    }

    /// It, once `read`. A mistake there matters only if this route is chosen.
    pub(super) fn reading(mut self, read: impl FnOnce(&mut Self) -> Result<(), Error>) -> Self {
        self.missing = read(&mut self).err();
        self
    }

    pub(super) fn parameter(&self, key: &str) -> &'static Parameter {
        let found = (self.product.parameters)().iter().find(|it| it.name() == key);
        found.unwrap_or_else(|| unreachable!("{} has no `{key}`", self.product.name))
    }

    /// Records that the file gives `key` this value. The last to say so wins.
    pub(super) fn state(
        &mut self,
        key: &str,
        value: impl ParameterType,
        spot: &Spot,
    ) -> Result<(), Error> {
        self.state_value(key, value.to_value(), spot)
    }

    pub(super) fn state_value(
        &mut self,
        key: &str,
        value: Value,
        spot: &Spot,
    ) -> Result<(), Error> {
        self.parameter(key).check(&value).map_err(|error| spot.error(error))?;
        self.unstate(key);
        self.stated.push(Stated { key: key.to_owned(), value, spot: spot.clone() });
        Ok(())
    }

    pub(super) fn unstate(&mut self, key: &str) {
        self.stated.retain(|stated| stated.key != key);
    }

    pub(crate) fn value(&self, key: &str) -> Option<&Value> {
        self.stated.iter().find(|stated| stated.key == key).map(|stated| &stated.value)
    }

    /// Records the replicas, and their weights if those differ.
    pub(super) fn serve(&mut self, weights: &[u64], spot: &Spot) -> Result<(), Error> {
        let (key, value) = ("replicas".to_owned(), weights.len().to_value());
        self.replicas = Some(Stated { key, value, spot: spot.clone() });
        if weights.iter().all(|weight| *weight == weights[0]) {
            return Ok(());
        }
        self.state("weights", Vec::from_iter(weights.iter().map(u64::to_string)).join(" "), spot)
    }

    pub(super) fn writes(
        &mut self,
        key: &'static str,
        writer: impl Fn(&Value) -> Option<Vec<Edit>> + 'static,
    ) {
        self.writers[0].insert(key, Rc::new(writer));
    }

    /// How to write `key`: the last way that was given.
    pub(crate) fn writer(&self, key: &str) -> Option<Writer> {
        let all = self.writers.iter().map(|it| it.get(key).cloned()).collect::<Option<Vec<_>>>()?;
        Some(Rc::new(move |value| {
            Some(all.iter().map(|write| write(value)).collect::<Option<Vec<_>>>()?.concat())
        }))
    }

    /// Names something that is left out of the model, and could make things worse.
    pub(super) fn leave_out(&mut self, name: &str, spot: &Spot) {
        self.mention(name, spot);
        self.doubts.insert(shown(name).replace(',', " "));
    }

    /// Names something that is left out of the model, and adds no load to the backend.
    pub(super) fn mention(&mut self, name: &str, spot: &Spot) {
        let name = shown(name);
        if self.unmodelled.len() < MAX_NAMED
            && self.unmodelled.iter().all(|(known, _)| *known != name)
        {
            self.unmodelled.push((name, spot.clone()));
        }
    }

    pub(super) fn leave_out_word(&mut self, word: &Word) {
        self.leave_out(&word.text, &word.spot);
    }

    /// Says what was taken for granted, in a sentence with no capital or full stop.
    pub(super) fn remark(&mut self, spot: &Spot, sentence: impl Into<String>) {
        let sentence = sentence.into();
        if self.remarks.iter().all(|(known, _)| *known != sentence) {
            self.remarks.push((sentence, spot.clone()));
        }
    }

    /// Like `remark`, where the truth could be worse. `name` is the parameter that would say, or
    /// else the key of the file.
    pub(super) fn doubt(&mut self, name: &str, spot: &Spot, sentence: impl Into<String>) {
        self.remark(spot, sentence);
        self.doubts.insert(name.to_owned());
    }

    /// Remarks that the server at `spot` has another `key` than the first.
    pub(super) fn differs(&mut self, spot: &Spot, key: &str) {
        self.doubt(
            key,
            spot,
            format!("the servers differ in `{key}`, and all are given that of the first"),
        );
    }

    /// Refuses it if it cannot be modelled, or lists a condition that the product lacks.
    pub(crate) fn check(&self) -> Result<(), Error> {
        self.missing.clone().map_or(Ok(()), Err)?;
        const LISTS: [&str; 3] = ["retry_on", "proxy_next_upstream", "retryable_status_codes"];
        let Some(stated) = self.stated.iter().find(|it| LISTS.contains(&it.key.as_str())) else {
            return Ok(());
        };
        let values = (self.product.parameters)().iter().zip((self.product.defaults)());
        let values = values
            .map(|(it, usual)| if it.name() == stated.key { stated.value.clone() } else { usual });
        let mut graph = Graph::new();
        let backend = graph.service("backend", Service::new(1, Duration::from_millis(10)));
        let Policy::Proxy(policy) = (self.product.policy)(&Vec::from_iter(values), 1)? else {
            return Ok(());
        };
        let proxy = graph.proxy(self.product.name, *policy, backend);
        graph.load("users", Load::open(proxy, 10.0));
        graph.system().map(drop).map_err(|error| stated.spot.error(error))
    }

    pub(super) fn is_like(&self, other: &Self) -> bool {
        let replicas = |route: &Self| route.replicas.clone().map(|stated| stated.value);
        self.backend == other.backend
            && self.product.name == other.product.name
            && self.missing == other.missing
            && replicas(self) == replicas(other)
            && self.stated.len() == other.stated.len()
            && self.stated.iter().all(|stated| other.value(&stated.key) == Some(&stated.value))
    }

    /// Whether they have a backend or an entry of the file in common, and so must share settings.
    pub(crate) fn is_near(&self, other: &Self) -> bool {
        self.backend == other.backend || self.spot == other.spot
    }

    /// Stands for `other` too, which is like it. A value is then written for both.
    pub(super) fn absorb(&mut self, other: Self) {
        self.heed(&other);
        self.writers.extend(other.writers);
        self.addresses.extend(other.addresses);
    }

    /// Takes over all that is said of `other`.
    pub(super) fn heed(&mut self, other: &Self) {
        self.doubts.extend(other.doubts.iter().cloned());
        other.unmodelled.iter().for_each(|(name, spot)| self.mention(name, spot));
        other.remarks.iter().for_each(|(sentence, spot)| self.remark(spot, sentence));
    }

    /// What a reader of any result should know, in sentences.
    pub(crate) fn notes(&self) -> Vec<String> {
        let main = &self.spot.source.path;
        let mut unmodelled = Vec::from_iter(&self.unmodelled);
        unmodelled.sort_by_key(|(_, spot)| (&spot.source.path, spot.range.start));
        let names =
            Vec::from_iter(unmodelled.into_iter().map(|(name, spot)| {
                match spot.source.path == *main {
                    true => format!("`{name}` (line {})", spot.line()),
                    false => format!("`{name}` ({spot})"),
                }
            }));
        let left_out = format!("Not modelled, in {}: {}.", main.display(), names.join(", "));
        let remarks = self.remarks.iter().map(|(sentence, spot)| format!("{spot}: {sentence}."));
        (!names.is_empty())
            .then_some(left_out)
            .into_iter()
            .chain(remarks)
            .chain(self.asides.clone())
            .collect()
    }
}

/// What a reader makes of its product's config.
pub(super) enum Found {
    Routes(Vec<Route>),
    /// Nothing is wrong with it, but it has no route, for this reason.
    Nothing(Error),
}
