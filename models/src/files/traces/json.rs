//! Spans out of JSON, as it streams by.
//!
//! The three formats nest their spans differently, but no key means one thing in one of them and
//! another in the next. So one visitor reads them all. It goes down through the keys that hold
//! spans, takes any object with a trace's id and its own for a span, and skips the rest unread.

use std::fmt;

use serde::de::{self, DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};

use super::span::{self, MAX_NAMES, Name, Nanos, Open, Spans, Tag};

pub(super) const MAX_SPANS: usize = 20_000_000;
/// A later time is no time, so that no sum of two overflows.
const LATEST: f64 = 4e18;

pub(super) struct Reader<'a> {
    pub(super) spans: &'a mut Spans,
    /// The first keys that were skipped, to say what a file with no spans seems to be.
    pub(super) skipped: Vec<String>,
    /// An attribute's value, which may come before its key.
    value: String,
}

#[derive(Clone, Copy)]
enum Key {
    Within,
    Trace,
    Id,
    Parent,
    References,
    Links,
    Operation,
    /// With the nanoseconds in its unit.
    Start(f64),
    End,
    Length,
    Tags,
    Tag(Tag),
    Status,
    /// What ran the spans that stand beside it, or this span.
    Resource,
    Remote,
    Process,
    Processes,
    Other,
}

/// A span, or something that holds spans.
struct Node<'a, 'b>(&'a mut Reader<'b>);

/// Gives a string, a number or a boolean to its function as text. In an object, it takes the value.
struct Scalar<F>(F);

/// Calls its function on each object of a list, or on one object.
struct Objects<'a, O>(&'a mut O);

trait Object {
    fn read<'de, M: MapAccess<'de>>(&mut self, map: M) -> Result<(), M::Error>;
}

/// Attributes as a list of keys and values, or as one object. It also reads what has attributes.
struct Tags<'a, 'b>(&'a mut Reader<'b>, &'a mut Open);

/// The trace and the id of the first parent among some references, and of the first other.
#[derive(Default)]
struct References([Option<[u64; 2]>; 2]);

/// Jaeger's services and replicas, by the ids that its spans give.
struct Processes<'a, 'b>(&'a mut Reader<'b>, &'a mut Vec<(u32, Name, u32)>);

impl Key {
    fn of(key: &str) -> Self {
        match key {
            "result"
            | "trace"
            | "data"
            | "batches"
            | "resourceSpans"
            | "resource_spans"
            | "scopeSpans"
            | "scope_spans"
            | "instrumentationLibrarySpans"
            | "spans" => Self::Within,
            "traceId" | "traceID" | "trace_id" => Self::Trace,
            "spanId" | "spanID" | "span_id" | "id" => Self::Id,
            "parentSpanId" | "parentSpanID" | "parent_span_id" | "parentId" => Self::Parent,
            "references" => Self::References,
            "links" => Self::Links,
            "name" | "operationName" => Self::Operation,
            "startTimeUnixNano" | "start_time_unix_nano" => Self::Start(1.0),
            "startTime" | "timestamp" => Self::Start(1e3),
            "endTimeUnixNano" | "end_time_unix_nano" => Self::End,
            "duration" => Self::Length,
            "attributes" | "tags" => Self::Tags,
            "kind" => Self::Tag(Tag::Kind),
            "status" => Self::Status,
            "resource" | "process" | "localEndpoint" => Self::Resource,
            "remoteEndpoint" => Self::Remote,
            "processID" => Self::Process,
            "processes" => Self::Processes,
            _ => Self::Other,
        }
    }
}

impl<'a> Reader<'a> {
    pub(super) fn new(spans: &'a mut Spans) -> Self {
        Self { spans, skipped: Vec::new(), value: String::new() }
    }

    /// Reads one JSON value.
    pub(super) fn read<'de, D: Deserializer<'de>>(&mut self, json: D) -> Result<(), D::Error> {
        Objects(&mut Node(self)).deserialize(json)
    }

    fn key(&mut self, text: &str) -> Key {
        let key = Key::of(text);
        if matches!(key, Key::Other) && self.skipped.len() < 12 {
            self.skipped.push(text.chars().take(40).collect());
        }
        key
    }
}

impl Object for Node<'_, '_> {
    fn read<'de, M: MapAccess<'de>>(&mut self, mut map: M) -> Result<(), M::Error> {
        let (reader, mut open, mut resource) = (&mut *self.0, Open::default(), Open::default());
        let (first, mut processes) = (reader.spans.all.len(), Vec::new());
        let (mut references, mut links, mut end) =
            (References::default(), References::default(), 0);
        while let Some(key) = map.next_key_seed(Scalar(|text: &str| reader.key(text)))? {
            let span = &mut open.span;
            match key {
                Key::Within => map.next_value_seed(Objects(&mut Node(reader)))?,
                Key::Trace => span.trace = map.next_value_seed(Scalar(span::id))?,
                Key::Id => span.id = map.next_value_seed(Scalar(span::id))?,
                Key::Parent => span.parent = map.next_value_seed(Scalar(span::id))?,
                Key::References => map.next_value_seed(Objects(&mut references))?,
                Key::Links => map.next_value_seed(Objects(&mut links))?,
                Key::Operation => map.next_value_seed(Scalar(|text: &str| open.name(text)))?,
                Key::Start(unit) => span.start = map.next_value_seed(time(unit))?,
                Key::End => end = map.next_value_seed(time(1.0))?,
                Key::Length => span.length = map.next_value_seed(time(1e3))?,
                Key::Tags | Key::Status => {
                    map.next_value_seed(Objects(&mut Tags(reader, &mut open)))?
                }
                Key::Tag(tag) => map.next_value_seed(Scalar(|text: &str| {
                    open.tag(tag, text, &mut reader.spans.names)
                }))?,
                Key::Resource => map.next_value_seed(Objects(&mut Tags(reader, &mut resource)))?,
                Key::Remote => {
                    let mut remote = Open::default();
                    map.next_value_seed(Objects(&mut Tags(reader, &mut remote)))?;
                    let name = reader.spans.names.texts[usize::from(remote.span.service)].clone();
                    open.tag(Tag::Peer(4), &name, &mut reader.spans.names);
                }
                Key::Process => span.instance = map.next_value_seed(Scalar(span::hash))?,
                Key::Processes => {
                    map.next_value_seed(Objects(&mut Processes(reader, &mut processes)))?
                }
                Key::Other => drop(map.next_value::<IgnoredAny>()?),
            }
        }
        let (spans, mut span) = (&mut *reader.spans, open.close());
        if span.trace != 0 && span.id != 0 {
            // Jaeger has a span follow from its parent, where that does not wait for it.
            let [child_of, other] = references.0;
            let parent = child_of.or(other).filter(|[trace, _]| *trace == span.trace);
            span.parent = parent.map_or(span.parent, |[_, id]| id);
            if let Some([trace, id]) = links.0[1].or(other).filter(|_| span.parent == 0) {
                spans.links.push([span.trace, span.id, trace, id]);
            }
            span.length = if span.start == 0 { 0 } else { span.length.max(end - span.start) };
            spans.sampled = spans.sampled.or(open.sampled.filter(|_| !open.is_rationed));
            spans.is_rationed |= open.is_rationed;
            spans.all.push(span);
        }
        let resource = resource.close();
        if resource.service != 0 || !processes.is_empty() {
            for span in spans.all[first..].iter_mut().filter(|span| span.service == 0) {
                let own = processes.iter().find(|(id, ..)| *id == span.instance);
                (span.service, span.instance) =
                    own.map_or((resource.service, resource.instance), |it| (it.1, it.2));
            }
        }
        match (spans.all.len() > MAX_SPANS, spans.names.is_overrun) {
            (true, _) => {
                Err(de::Error::custom(format!("it is past the limit of {MAX_SPANS} spans")))
            }
            (_, true) => {
                Err(de::Error::custom(format!("it is past the limit of {MAX_NAMES} names")))
            }
            _ => Ok(()),
        }
    }
}

impl Object for Tags<'_, '_> {
    fn read<'de, M: MapAccess<'de>>(&mut self, mut map: M) -> Result<(), M::Error> {
        enum Field {
            Key,
            Value,
            Within,
            Own(Option<Tag>),
        }
        let field = |text: &str| match text {
            "key" => Field::Key,
            "value" => Field::Value,
            "attributes" | "tags" => Field::Within,
            "serviceName" => Field::Own(Some(Tag::Service)),
            "code" => Field::Own(Some(Tag::Status)),
            "ipv4" | "ipv6" => Field::Own(Some(Tag::Instance(1))),
            _ => Field::Own(Tag::of(text)),
        };
        let (Self(reader, open), mut named) = (self, None);
        reader.value.clear();
        while let Some(field) = map.next_key_seed(Scalar(field))? {
            let Reader { spans, value, .. } = &mut **reader;
            match field {
                Field::Key => named = Some(map.next_value_seed(Scalar(Tag::of))?),
                Field::Value if named != Some(None) => {
                    map.next_value_seed(Scalar(|text: &str| value.push_str(text)))?
                }
                Field::Within => map.next_value_seed(Objects(&mut Tags(reader, open)))?,
                Field::Own(Some(tag)) => {
                    map.next_value_seed(Scalar(|text: &str| open.tag(tag, text, &mut spans.names)))?
                }
                Field::Value | Field::Own(None) => drop(map.next_value::<IgnoredAny>()?),
            }
        }
        named
            .flatten()
            .into_iter()
            .for_each(|tag| open.tag(tag, &reader.value, &mut reader.spans.names));
        Ok(())
    }
}

impl Object for References {
    fn read<'de, M: MapAccess<'de>>(&mut self, mut map: M) -> Result<(), M::Error> {
        let (mut ids, mut is_parent) = ([0; 2], false);
        while let Some(key) =
            map.next_key_seed(Scalar(|it: &str| (Key::of(it), it == "refType")))?
        {
            match key {
                (Key::Trace, _) => ids[0] = map.next_value_seed(Scalar(span::id))?,
                (Key::Id, _) => ids[1] = map.next_value_seed(Scalar(span::id))?,
                (_, true) => {
                    is_parent = map.next_value_seed(Scalar(|it: &str| it == "CHILD_OF"))?
                }
                _ => drop(map.next_value::<IgnoredAny>()?),
            }
        }
        self.0[usize::from(!is_parent)].get_or_insert(ids);
        Ok(())
    }
}

impl Object for Processes<'_, '_> {
    fn read<'de, M: MapAccess<'de>>(&mut self, mut map: M) -> Result<(), M::Error> {
        while let Some(id) = map.next_key_seed(Scalar(span::hash))? {
            let mut open = Open::default();
            map.next_value_seed(Objects(&mut Tags(self.0, &mut open)))?;
            self.1.push((id, open.span.service, open.close().instance));
        }
        Ok(())
    }
}

/// Reads a time in units of so many nanoseconds. What is no time becomes zero.
fn time(unit: f64) -> Scalar<impl FnMut(&str) -> Nanos> {
    Scalar(move |text: &str| {
        let whole = text.parse::<Nanos>().ok().and_then(|it| it.checked_mul(unit as Nanos));
        let nanos = whole.or_else(|| Some((text.parse::<f64>().ok()? * unit) as Nanos));
        nanos.filter(|it| (0..LATEST as Nanos).contains(it)).unwrap_or(0)
    })
}

macro_rules! seed {
    ($value:ty) => {
        type Value = $value;

        fn deserialize<D: Deserializer<'de>>(self, json: D) -> Result<$value, D::Error> {
            json.deserialize_any(self)
        }
    };
}

impl<'de, T, F: FnMut(&str) -> T> DeserializeSeed<'de> for Scalar<F> {
    seed!(T);
}

impl<'de, O: Object> DeserializeSeed<'de> for Objects<'_, O> {
    seed!(());
}

/// Visitor methods that take a plain value, and give what `$make` makes of it.
macro_rules! visits {
    ($($method:ident: $plain:ty),* => |$this:ident, $value:ident| $make:expr) => {$(
        fn $method<E>(#[allow(unused_mut)] mut $this, $value: $plain) -> Result<Self::Value, E> {
            Ok($make)
        }
    )*};
}

impl<'de, T, F: FnMut(&str) -> T> Visitor<'de> for Scalar<F> {
    type Value = T;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a value")
    }

    visits!(visit_str: &str => |self, text| self.0(text));
    visits!(visit_bool: bool, visit_f64: f64, visit_i64: i64 => |self, it| self.0(&it.to_string()));
    visits!(visit_u64: u64 => |self, it| self.0(itoa::Buffer::new().format(it)));

    fn visit_unit<E>(mut self) -> Result<T, E> {
        Ok(self.0(""))
    }

    fn visit_seq<S: SeqAccess<'de>>(mut self, list: S) -> Result<T, S::Error> {
        IgnoredAny.visit_seq(list).map(|_| self.0(""))
    }

    fn visit_map<M: MapAccess<'de>>(mut self, mut map: M) -> Result<T, M::Error> {
        let found = match map.next_key::<IgnoredAny>()? {
            Some(_) => map.next_value_seed(self)?,
            None => return Ok(self.0("")),
        };
        IgnoredAny.visit_map(map).map(|_| found)
    }
}

impl<'de, O: Object> Visitor<'de> for Objects<'_, O> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("any JSON")
    }

    visits!(visit_str: &str, visit_bool: bool, visit_f64: f64, visit_i64: i64, visit_u64: u64 => |self, _it| ());

    fn visit_unit<E>(self) -> Result<(), E> {
        Ok(())
    }

    fn visit_seq<S: SeqAccess<'de>>(self, mut list: S) -> Result<(), S::Error> {
        while list.next_element_seed(Objects(self.0))?.is_some() {}
        Ok(())
    }

    fn visit_map<M: MapAccess<'de>>(self, map: M) -> Result<(), M::Error> {
        self.0.read(map)
    }
}
