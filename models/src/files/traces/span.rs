//! What is kept of a span, and what its attributes add to that. Only names are kept as text.

use std::collections::HashMap;

use xxhash_rust::xxh3::xxh3_64;

/// More names of services and peers than this are no system that a file can hold.
pub(super) const MAX_NAMES: usize = 10_000;
/// No more of a name is kept, in characters.
const LONGEST: usize = 200;
/// The rank of a peer that is named by its kind of database.
const DATABASE: u8 = 3;

/// A service's or a peer's place among the [`Names`]. The first is the empty name.
pub(super) type Name = u16;
pub(super) type Nanos = i64;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Kind {
    #[default]
    Internal,
    Server,
    Client,
    Producer,
    Consumer,
}

/// Ids, and all else that is only compared, are hashes.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Span {
    pub(super) trace: u64,
    pub(super) id: u64,
    /// Zero for none.
    pub(super) parent: u64,
    /// Zero if it was not recorded.
    pub(super) start: Nanos,
    pub(super) length: Nanos,
    pub(super) operation: u32,
    /// The host and port that it called.
    pub(super) address: u32,
    /// Which replica it ran on.
    pub(super) instance: u32,
    pub(super) service: Name,
    pub(super) peer: Name,
    /// The host of the database that it called, if that has a name.
    pub(super) database: Name,
    pub(super) kind: Kind,
    pub(super) marks: Marks,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Marks {
    pub(super) failed: bool,
    /// It has a status from the other side, other than one for a timeout.
    pub(super) is_answered: bool,
    /// It says that it is a retry.
    pub(super) is_resent: bool,
    pub(super) is_proxy: bool,
    pub(super) is_sidecar: bool,
}

pub(super) struct Names {
    pub(super) texts: Vec<String>,
    places: HashMap<String, Name>,
    pub(super) is_overrun: bool,
}

/// All that was read.
#[derive(Default)]
pub(super) struct Spans {
    pub(super) all: Vec<Span>,
    pub(super) names: Names,
    /// For a span with no parent, its trace and id, and then those of its first link.
    pub(super) links: Vec<[u64; 4]>,
    /// The share of traces that a sampler says it kept.
    pub(super) sampled: Option<f64>,
    /// A sampler says that it kept so many a second, which may be any share.
    pub(super) is_rationed: bool,
    /// How many files ended in the middle of a line.
    pub(super) cut_short: usize,
    /// How many files in folders held no spans.
    pub(super) passed_over: usize,
}

/// An attribute that matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Tag {
    Service,
    /// The higher rank is the better name of a replica, or of a peer.
    Instance(u8),
    Peer(u8),
    Process,
    Host,
    Port,
    Url,
    Kind,
    Error,
    Status,
    HttpStatus,
    Resent,
    Component,
    Node,
    Sampler,
    SamplerKind,
}

/// A span or a resource, while it is read.
#[derive(Default)]
pub(super) struct Open {
    pub(super) span: Span,
    instance_rank: u8,
    peer_rank: u8,
    url: u32,
    process: u32,
    host: Name,
    /// It only gets a connection, for a call that has a span of its own.
    connects: bool,
    pub(super) sampled: Option<f64>,
    pub(super) is_rationed: bool,
}

impl Span {
    pub(super) fn end(&self) -> Nanos {
        self.start + self.length
    }
}

impl Kind {
    /// From a name in any of the formats, or from OTLP's number.
    pub(super) fn of(text: &str) -> Self {
        let text = text.strip_prefix("SPAN_KIND_").unwrap_or(text);
        let all = [
            ("2", "server", Self::Server),
            ("3", "client", Self::Client),
            ("4", "producer", Self::Producer),
            ("5", "consumer", Self::Consumer),
        ];
        let found = all.iter().find(|it| text == it.0 || text.eq_ignore_ascii_case(it.1));
        found.map_or(Self::Internal, |it| it.2)
    }

    pub(super) fn serves(self) -> bool {
        matches!(self, Self::Server | Self::Consumer)
    }

    pub(super) fn calls(self) -> bool {
        matches!(self, Self::Client | Self::Producer)
    }
}

impl Default for Names {
    fn default() -> Self {
        let places = HashMap::from([(String::new(), 0)]);
        Self { texts: vec![String::new()], places, is_overrun: false }
    }
}

impl Names {
    pub(super) fn find(&self, text: &str) -> Option<Name> {
        self.places.get(text).copied()
    }

    pub(super) fn add(&mut self, text: &str) -> Name {
        let text = match text.len() > LONGEST {
            true => text.char_indices().nth(LONGEST).map_or(text, |(at, _)| &text[..at]),
            false => text,
        };
        self.find(text).unwrap_or_else(|| {
            self.is_overrun |= self.texts.len() > MAX_NAMES;
            if self.is_overrun {
                return 0;
            }
            self.places.insert(text.to_owned(), self.texts.len() as Name);
            self.texts.push(text.to_owned());
            self.texts.len() as Name - 1
        })
    }
}

impl Tag {
    pub(super) fn of(key: &str) -> Option<Self> {
        Some(match key {
            "service.name" => Self::Service,
            "host.name" | "hostname" => Self::Instance(1),
            "k8s.pod.name" | "container.id" => Self::Instance(2),
            "service.instance.id" => Self::Instance(3),
            "process.pid" => Self::Process,
            "server.address" | "net.peer.name" | "peer.hostname" => Self::Host,
            "messaging.system" => Self::Peer(2),
            "db.system" | "db.system.name" | "db.type" => Self::Peer(DATABASE),
            "peer.service" => Self::Peer(4),
            "server.port" | "net.peer.port" | "peer.port" => Self::Port,
            "http.url" | "url.full" => Self::Url,
            "span.kind" => Self::Kind,
            "error" | "error.type" => Self::Error,
            "otel.status_code" => Self::Status,
            "http.status_code" | "http.response.status_code" => Self::HttpStatus,
            "http.request.resend_count" | "http.resend_count" | "previous-rpc-attempts" => {
                Self::Resent
            }
            "component" => Self::Component,
            "node_id" => Self::Node,
            "sampler.param" => Self::Sampler,
            "sampler.type" => Self::SamplerKind,
            _ => return None,
        })
    }
}

impl Open {
    pub(super) fn tag(&mut self, tag: Tag, text: &str, names: &mut Names) {
        let (span, number) = (&mut self.span, || text.parse::<u32>().unwrap_or(0));
        match tag {
            Tag::Service => span.service = names.add(text),
            Tag::Instance(rank) if rank > self.instance_rank => {
                (self.instance_rank, span.instance) = (rank, hash(text));
            }
            // A name that is no host's may be an address or a URL, which the file must not hold.
            Tag::Peer(rank) if rank > self.peer_rank && is_a_name(text) => {
                (self.peer_rank, span.peer) = (rank, names.add(short(text)));
            }
            Tag::Instance(_) | Tag::Peer(_) => {}
            Tag::Process => self.process = hash(text),
            Tag::Host => {
                span.address ^= hash(text);
                let host = text.split(':').next().filter(|it| is_a_name(it));
                self.host = host.map_or(self.host, |it| names.add(short(it)));
            }
            Tag::Port => span.address ^= hash(text),
            Tag::Url => self.url = hash(text.split('/').nth(2).unwrap_or("")),
            Tag::Kind => span.kind = Kind::of(text),
            Tag::Error => span.marks.failed |= text != "false",
            Tag::Status => span.marks.failed |= matches!(text, "2" | "ERROR" | "STATUS_CODE_ERROR"),
            Tag::HttpStatus => {
                span.marks.failed |= number() >= 500;
                span.marks.is_answered = !matches!(number(), 0 | 408 | 504);
            }
            Tag::Resent => span.marks.is_resent = number() > 0,
            Tag::Component => span.marks.is_proxy = text == "proxy",
            Tag::Node => span.marks.is_sidecar = text.starts_with("sidecar~"),
            Tag::Sampler => self.sampled = text.parse().ok().filter(|it| 0.0 < *it && *it < 1.0),
            Tag::SamplerKind => self.is_rationed = text == "ratelimiting",
        }
    }

    /// Takes the span's own name, such as `GET /items` or `pg-pool.connect`.
    pub(super) fn name(&mut self, text: &str) {
        let last_word = text.rsplit(['.', '-', ' ']).next();
        self.connects = last_word == Some("connect") && !text.contains('/');
        self.span.operation = hash(text);
    }

    pub(super) fn close(&self) -> Span {
        let Span { address, instance, peer, kind, .. } = self.span;
        Span {
            address: if self.url == 0 { address } else { self.url },
            instance: instance ^ self.process,
            peer: if self.peer_rank == 0 { self.host } else { peer },
            database: if self.peer_rank == DATABASE { self.host } else { 0 },
            kind: if self.connects && kind == Kind::Client { Kind::Internal } else { kind },
            ..self.span
        }
    }
}

pub(super) fn hash(text: &str) -> u32 {
    xxh3_64(text.as_bytes()) as u32
}

/// The same id may come with or without its leading zeros. All zeros is no id.
pub(super) fn id(text: &str) -> u64 {
    match text.trim_start_matches('0') {
        "" | "AAAAAAAAAAA=" => 0,
        digits => xxh3_64(digits.as_bytes()),
    }
}

fn is_a_name(text: &str) -> bool {
    let is_plain = |letter: char| letter.is_alphanumeric() || "-_. ".contains(letter);
    text.contains(char::is_alphabetic) && text.chars().all(is_plain) && text != "localhost"
}

/// A service of Kubernetes goes by the first label of its host's name.
fn short(host: &str) -> &str {
    let is_in_cluster =
        host.ends_with(".svc") || host.contains(".svc.") || host.ends_with(".local");
    host.split('.').next().filter(|_| is_in_cluster).unwrap_or(host)
}
