//! What the readers of YAML and JSON share: values as Protocol Buffers write them.

use std::time::Duration;

use nyx_runtime::Error;
use nyx_runtime::parameters::{Kind, ParameterType, Value};

use super::Route;
use super::levels::Level;
use crate::files::syntax::{Edit, Literal, Node, Word, misspelt, shown};
use crate::parts::Balance;

/// A map of a file, or the place where it would be: a path below a map that is there.
#[derive(Clone)]
pub(super) struct Place {
    base: Node,
    path: String,
    /// Whether new keys are written in camelCase.
    camel: bool,
    /// For a map that is inherited: the edit that copies it to the route, before any other.
    copy: Option<Edit>,
}

impl Place {
    pub(super) fn new(base: &Node, camel: bool) -> Self {
        Self { base: base.clone(), path: String::new(), camel, copy: None }
    }

    /// The map at `key` here, or else the one in `outer`, which is copied here if it is to change.
    pub(super) fn or_inherited(&self, key: &str, outer: &Node) -> Self {
        let own = self.at(key);
        let Some(inherited) = outer.get(key).filter(|_| own.node().is_none()) else { return own };
        let copy = own.base.put(&own.path, inherited.copy(), self.camel);
        Self {
            copy: copy.map(|it| it.copying(&inherited.spot)),
            ..Self::new(outer, self.camel).at(key)
        }
    }

    pub(super) fn at(&self, path: &str) -> Self {
        let slash = if self.path.is_empty() { "" } else { "/" };
        Self { path: format!("{}{slash}{path}", self.path), ..self.clone() }
    }

    pub(super) fn node(&self) -> Option<&Node> {
        if self.path.is_empty() { Some(&self.base) } else { self.base.get(&self.path) }
    }

    /// Says that `key` is written here, as `literal` has it. `none` takes the entry away.
    pub(super) fn holds(
        &self,
        route: &mut Route,
        key: &'static str,
        literal: impl Fn(&Value) -> Option<Literal> + 'static,
    ) {
        let Self { base, path, camel, copy } = self.clone();
        route.writes(key, move |value| match value {
            _ if copy.is_some() => Some(Vec::from_iter(copy.clone())),
            Value::None => Some(vec![base.take_away(&path)?]),
            _ => Some(vec![base.put(&path, literal(value)?, camel)?]),
        });
    }

    /// Says that `key`, which is written elsewhere, is `count` if this map is taken away.
    pub(super) fn goes_at(&self, route: &mut Route, key: &'static str, count: u64) {
        let write = route.writer(key);
        self.holds(route, key, |_| None);
        let remove = route.writer(key);
        route.writes(key, move |value| match *value == count.to_value() {
            true => remove.as_ref()?(&Value::None),
            false => write.as_ref()?(value),
        });
    }

    /// Reads parameters from this map, each from the key of its own name or from the path after
    /// a `=`, and says that they are written there.
    pub(super) fn read(&self, route: &mut Route, keys: &'static str) -> Result<(), Error> {
        if !self.path.is_empty() {
            self.base.map_at(&self.path)?;
        }
        for entry in keys.split_whitespace() {
            let (key, path) = entry.split_once('=').unwrap_or((entry, entry));
            let place = self.at(path);
            if let Some(node) = place.node() {
                let value = value(route, key, node)?;
                route.state_value(key, value, &node.spot)?;
            }
            place.holds(route, key, literal);
        }
        Ok(())
    }

    /// Reads `key`, which says whether this map is there. `empty` is the least that it can hold.
    pub(super) fn switch(
        &self,
        route: &mut Route,
        key: &'static str,
        empty: Literal,
    ) -> Result<(), Error> {
        if let Some(node) = self.node() {
            route.state(key, true, &node.spot)?;
        }
        let Self { base, path, camel, copy } = self.clone();
        route.writes(key, move |value| match value {
            _ if copy.is_some() => Some(Vec::from_iter(copy.clone())),
            Value::Bool(true) => Some(vec![base.put(&path, empty.clone(), camel)?]),
            _ => Some(vec![base.take_away(path.trim_end_matches("/0"))?]),
        });
        Ok(())
    }

    /// Accounts for every key here.
    pub(super) fn review(&self, route: &mut Route, level: &Level) -> Result<(), Error> {
        level.review(route, self.node())
    }

    /// Accounts for every key here, and reads those of the policy, each as the parameter so named.
    pub(super) fn take(&self, route: &mut Route, level: &Level) -> Result<(), Error> {
        self.review(route, level)?;
        self.read(route, level.read)
    }

    /// Reads a way of balancing from the word here, by the product's `names` for them.
    pub(super) fn balance(
        &self,
        route: &mut Route,
        key: &'static str,
        names: &'static [(&str, Option<Balance>)],
    ) -> Result<(), Error> {
        self.holds(route, key, |value| Some(Literal::Text(name_of(names, value)?.to_owned())));
        let word = self.node().map(|node| node.word(key)).transpose()?;
        word.map_or(Ok(()), |word| balance(route, key, &word, names))
    }
}

/// One that has no likeness here is taken as random, and named as not modelled.
pub(super) fn balance(
    route: &mut Route,
    key: &str,
    word: &Word,
    names: &[(&str, Option<Balance>)],
) -> Result<(), Error> {
    let known = names.iter().find(|(name, _)| name.eq_ignore_ascii_case(&word.text));
    let near = names
        .iter()
        .find(|(name, _)| misspelt(&word.text.to_lowercase(), [&*name.to_lowercase()]).is_some());
    match (known, near) {
        (Some((_, Some(balance))), _) => route.state(key, *balance, &word.spot),
        (None, Some((name, _))) => Err(word.refuse(key, format!("did you mean `{name}`?"))),
        _ => {
            let name = shown(word.filled()?);
            route.doubt(
                key,
                &word.spot,
                format!("`{name}` is not modelled, and is taken as a random choice of replica"),
            );
            route.state(key, Balance::Random, &word.spot)
        }
    }
}

/// The product's first word for a way of balancing.
pub(super) fn name_of<'a>(names: &[(&'a str, Option<Balance>)], value: &Value) -> Option<&'a str> {
    names.iter().find(|(_, balance)| balance.to_value() == *value).map(|(name, _)| *name)
}

/// Whether `node`'s keys are in camelCase.
pub(super) fn is_camel(node: &Node) -> bool {
    let mut camel = None;
    node.walk(&mut |map| {
        let mut keys = map.entries().iter().map(|(key, _)| &key.text);
        let telling = keys.find(|key| key.contains('_') || key.contains(char::is_uppercase));
        camel = camel.or(telling.map(|key| !key.contains('_')));
        camel.is_none()
    });
    camel.unwrap_or(false)
}

pub(super) fn whole(node: &Node, path: &str) -> Result<Option<u64>, Error> {
    let word = node.get(path).map(|it| it.get("value").unwrap_or(it).word(path)).transpose()?;
    word.map(|word| word.whole(path)).transpose()
}

/// `node` as a value of the parameter `key`.
pub(super) fn value(route: &mut Route, key: &str, node: &Node) -> Result<Value, Error> {
    let parameter = route.parameter(key);
    let word = match parameter.kind() {
        Kind::Duration if node.get("seconds").or(node.get("nanos")).is_some() => {
            let part = |name| whole(node, name).map(Option::unwrap_or_default);
            let nanos = Duration::from_nanos(part("nanos")?);
            return Ok(Value::Duration(
                Duration::from_secs(part("seconds")?).saturating_add(nanos),
            ));
        }
        Kind::Text if node.is_list() => {
            let words = node.items().iter().map(|item| Ok(item.word(key)?.filled()?.to_owned()));
            let text = words.collect::<Result<Vec<_>, Error>>()?.join(",");
            Word { text, spot: node.spot.clone() }
        }
        // Protocol Buffers leave out a value that is zero.
        Kind::Float if node.is_map() && node.entries().is_empty() => return Ok(Value::Float(0.0)),
        _ if node.entries().len() > 1 => node.word(key)?,
        _ => node.get("value").unwrap_or(node).word(key)?,
    };
    let value = parameter.parse(word.filled()?.trim()).map_err(|error| word.spot.error(error))?;
    let in_seconds =
        word.text.trim_end().strip_suffix('s').is_some_and(|it| it.parse::<f64>().is_ok());
    if let (Value::Duration(time), false) =
        (&value, in_seconds || !["Envoy", "gRPC"].contains(&route.product.name))
    {
        let (product, seconds) = (route.product.name, time.as_secs_f64());
        route.remark(
            &word.spot,
            format!("{product} itself would refuse this duration; write `{seconds}s`"),
        );
    }
    Ok(value)
}

pub(super) fn literal(value: &Value) -> Option<Literal> {
    Some(match value {
        Value::Duration(time) => Literal::Text(format!("{}s", time.as_secs_f64())),
        Value::Text(text) => Literal::Text(text.clone()),
        _ => Literal::Bare(value.to_string()),
    })
}

/// Text with commas, as a list.
pub(super) fn list(value: &Value) -> Option<Literal> {
    let item = |word: &str| match word.parse::<u64>() {
        Ok(_) => Literal::Bare(word.to_owned()),
        Err(_) => Literal::Text(word.to_owned()),
    };
    let items = Vec::from_iter(value.to_string().split(',').filter(|it| !it.is_empty()).map(item));
    (!items.is_empty()).then_some(Literal::List(items))
}
