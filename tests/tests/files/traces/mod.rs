//! System files from traces whose truth is known.

mod misleading;
mod recording;

use std::io::Write;

use nyx_models::files::{Draft, FileModel, Traces};
use nyx_runtime::parameters::{Document, Value};
use nyx_runtime::{Error, Model};
use recording::{Recorder, Service, Span, jaeger, otlp, zipkin};

fn read_as(bytes: &[u8], sampled: Option<f64>) -> Result<Draft, Error> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("traces");
    std::fs::write(&path, bytes).unwrap();
    sampled.into_iter().fold(Traces::new([path]), Traces::sampled).read()
}

struct Read {
    draft: Draft,
    model: FileModel,
}

impl Read {
    fn of(draft: Draft) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("system.toml");
        draft.write(&path).unwrap();
        assert!(draft.write(&path).is_err());
        Self {
            model: FileModel::load(&path).unwrap_or_else(|error| panic!("{error}\n{draft:?}")),
            draft,
        }
    }

    /// The two ends of a parameter, with times in milliseconds.
    #[track_caller]
    fn ends(&self, name: &str) -> [f64; 2] {
        let parameters = self.model.parameters();
        let at = parameters
            .iter()
            .position(|it| it.name() == name)
            .unwrap_or_else(|| panic!("no {name} in\n{:?}", self.draft));
        let range = self.model.ranges().iter().find(|(index, _)| *index == at);
        let text = range.map_or(self.model.values()[at].to_string(), |it| it.1.to_string());
        let number = |text: &str| match parameters[at].parse(text).unwrap() {
            Value::Duration(time) => 1e3 * time.as_secs_f64(),
            Value::Bool(yes) => f64::from(yes),
            value => value.to_string().parse().unwrap(),
        };
        <[&str; 2]>::from(text.split_once("..").unwrap_or((&text, &text))).map(number)
    }

    #[track_caller]
    fn near(&self, name: &str, truth: f64, share: f64) {
        let is_near = self.ends(name).iter().all(|it| (it - truth).abs() <= share * truth + 1e-9);
        assert!(is_near, "{name} is not {truth} in\n{:?}", self.draft);
    }

    #[track_caller]
    fn holds(&self, name: &str, truth: f64) {
        let [low, high] = self.ends(name);
        assert!(low <= truth && truth <= high, "{name} cannot be {truth} in\n{:?}", self.draft);
    }

    fn notes(&self) -> String {
        self.draft.notes().join(" ")
    }
}

fn read(spans: &[Span]) -> Read {
    Read::of(read_as(otlp(spans).as_bytes(), None).unwrap())
}

/// `web` and `db` queue at the peak, and `auth` never does.
fn shop(seed: u64) -> Vec<Span> {
    let service = |name, workers, time, is_exponential, calls| Service {
        name,
        workers,
        time,
        is_exponential,
        calls,
    };
    let calls = vec![
        (service("auth", 40, 8.0, true, vec![]), 0.3),
        (service("db", 5, 80.0, false, vec![]), 1.0),
    ];
    let web = service("web", 2, 30.0, true, calls);
    Recorder::new(seed).load(&web, &[(25.0, 20.0), (20.0, 50.0), (15.0, 20.0)]).spans
}

/// Forty requests to `web`, a second apart and 900 ms long, that each do this at their start.
fn each(visit: impl Fn(&mut Recorder, usize, f64)) -> Vec<Span> {
    let mut recorder = Recorder::new(0);
    for start in (0..40).map(|it| 1e3 * f64::from(it)) {
        let web = recorder.add(None, "web", "SERVER", start, start + 900.0);
        visit(&mut recorder, web, start);
    }
    recorder.spans
}

#[test]
fn it_finds_the_graph_the_work_and_the_workers_that_queued() {
    for seed in 1..=5 {
        let read = read(&shop(seed));
        for (name, truth) in [
            ("users.rate", 50.0),
            ("web.service_time", 30.0),
            ("auth.service_time", 8.0),
            ("web.auth.share", 0.3),
        ] {
            read.near(name, truth, 0.15);
        }
        read.near("db.service_time", 80.0, 0.01);
        read.near("db.workers", 5.0, 0.0);
        read.near("web.workers", 2.0, 0.0);
        read.holds("auth.workers", 40.0);
        read.holds("web.db.timeout", 2_000.0);
        read.holds("web.db.attempts", 3.0);
        let text = read.draft.text();
        assert!(
            text.contains("order = \"sequence\"")
                && text.find("to = \"auth\"") < text.find("to = \"db\""),
            "{text}"
        );
        assert!(text.find("[service.web]") < text.find("[service.db]"), "{text}");
    }
}

#[test]
fn a_sample_gives_the_whole_rate_and_claims_no_workers() {
    let spans = Vec::from_iter(shop(1).into_iter().filter(|span| span.trace % 5 == 0));
    let read = Read::of(read_as(otlp(&spans).as_bytes(), Some(0.2)).unwrap());
    assert!((30.0..55.0).contains(&read.ends("users.rate")[0]), "{:?}", read.draft);
    for (name, truth) in [
        ("db.workers", 5.0),
        ("db.workers", 100.0),
        ("db.service_time", 80.0),
        ("web.service_time", 30.0),
    ] {
        read.holds(name, truth);
    }
    assert!(read_as(b"{}", Some(0.0)).unwrap_err().to_string().contains("above 0"));
}

#[test]
fn every_format_gives_the_same_file_packed_or_not() {
    let spans = shop(2);
    let expected = read(&spans).draft;
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packed.write_all(otlp(&spans).as_bytes()).unwrap();
    let windows = format!("\u{feff}{}", otlp(&spans).replace('\n', "\r\n"));
    for bytes in
        [jaeger(&spans).into(), zipkin(&spans).into(), windows.into(), packed.finish().unwrap()]
    {
        assert_eq!(read_as(&bytes, None).unwrap().text(), expected.text());
    }
}

#[test]
fn the_calm_model_agrees_with_its_traces_and_a_slower_one_does_not() {
    let steady =
        Service { name: "web", workers: 4, time: 40.0, is_exponential: true, calls: vec![] };
    let Read { draft, mut model } = read(&Recorder::new(3).load(&steady, &[(60.0, 50.0)]).spans);
    let table = draft.compare(model.clone()).unwrap();
    assert!(
        table.contains("users.web") && table.contains("They agree") && !table.contains("differs"),
        "{table}"
    );
    model.set("web.service_time", "70ms").unwrap();
    assert!(draft.compare(model).unwrap().contains("differs"));
}

#[test]
fn retries_are_no_calls_and_show_the_timeout_that_fired() {
    let with = |attempts_of_the_worst: u32| {
        read(&each(|recorder, web, start| {
            let (failures, succeeds) = match start as u32 / 1_000 {
                0..3 => (1, true),
                3 => (attempts_of_the_worst, false),
                _ => (0, true),
            };
            let mut at = start + 10.0;
            for _ in 0..failures {
                let db = recorder.call(web, "db", at, at + 203.0);
                (recorder.spans[db - 1].failed, recorder.spans[db].end) = (true, at + 250.0);
                at += 254.0;
            }
            if succeeds {
                recorder.call(web, "db", at, at + 20.0);
            }
        }))
    };
    let read = with(3);
    for (key, truth) in [("times", 1.0), ("timeout", 200.0), ("attempts", 3.0), ("backoff", 50.0)] {
        read.near(&format!("web.db.{key}"), truth, 0.0);
    }
    // No call used all its attempts, so there may be more.
    assert_eq!(with(0).ends("web.db.attempts"), [2.0, 5.0]);
}

#[test]
fn an_error_that_came_back_is_no_timeout() {
    let read = read(&each(|recorder, web, start| {
        let fails = start < 5e3;
        let db = recorder.call(web, "db", start, start + if fails { 300.0 } else { 20.0 });
        (recorder.spans[db - 1].failed, recorder.spans[db].failed) = (fails, fails);
    }));
    read.holds("web.db.timeout", 5_000.0);
    read.holds("web.db.attempts", 3.0);
}

#[test]
fn it_reads_fan_out_stages_messages_and_untraced_peers() {
    let read = read(&each(|recorder, web, start| {
        (0..3).for_each(|_| _ = recorder.call(web, "shard", start + 100.0, start + 300.0));
        recorder.call(web, "ads", start + 100.0, start + 200.0);
        let query = recorder.add(Some(web), "web", "CLIENT", start + 300.0, start + 850.0);
        recorder.spans[query].tags =
            vec![("db.system", "postgresql".into()), ("db.statement", "SEKRET".into())];
        let sent = recorder.add(Some(web), "web", "PRODUCER", start + 860.0, start + 861.0);
        recorder.add(Some(sent), "mailer", "CONSUMER", start + 950.0, start + 990.0);
    }));
    let truths = [
        ("web.shard.times", 3.0),
        ("web.shard.then", 0.0),
        ("web.ads.then", 0.0),
        ("web.postgresql.then", 1.0),
        ("web.mailer.wait", 0.0),
        ("web.ads.wait", 1.0),
        ("web.service_time", 150.0),
        ("postgresql.service_time", 550.0),
        ("mailer.service_time", 40.0),
    ];
    truths.into_iter().for_each(|(name, truth)| read.near(name, truth, 0.0));
    assert!(read.notes().contains("postgresql") && !read.draft.text().contains("SEKRET"));
}

#[test]
fn a_sidecar_is_no_service_unless_it_is_all_that_its_service_shows() {
    let through = |is_app_traced: bool| {
        read(&each(|recorder, web, start| {
            let mut parent = recorder.add(Some(web), "web", "CLIENT", start, start + 100.0);
            for (name, kind) in [("web.shop", "CLIENT"), ("cart.shop", "SERVER")] {
                parent = recorder.add(Some(parent), name, kind, start + 1.0, start + 99.0);
                recorder.spans[parent].tags = vec![("node_id", "sidecar~10.0.0.1~pod".into())];
            }
            if is_app_traced {
                recorder.add(Some(parent), "cart", "SERVER", start + 2.0, start + 98.0);
            }
        }))
    };
    for (read, callee, time) in [(through(true), "cart", 96.0), (through(false), "cart-shop", 98.0)]
    {
        read.near(&format!("web.{callee}.times"), 1.0, 0.0);
        read.near(&format!("{callee}.service_time"), time, 0.0);
        assert_eq!(read.draft.text().matches("[service.").count(), 2, "{:?}", read.draft);
    }
}

#[test]
fn a_cycle_is_cut_with_a_note_and_its_requests_are_kept() {
    let read = read(&each(|recorder, web, start| {
        let api = recorder.call(web, "api", start + 10.0, start + 500.0);
        recorder.call(api, "web", start + 20.0, start + 100.0);
    }));
    assert!(read.notes().contains("api -> web"), "{:?}", read.draft);
    read.near("users.rate", 2.0, 0.05);
    read.near("web.api.share", 0.5, 0.0);
}

#[test]
fn what_is_wrong_with_the_spans_is_counted() {
    let clean =
        each(|recorder, web, start| _ = recorder.call(web, "db", start + 10.0, start + 50.0));
    assert_eq!(read(&clean).notes(), "");
    let mut spans = clean.clone();
    spans.extend_from_slice(&clean[..6]);
    (spans[8].start, spans[8].end) = (spans[8].start - 70.0, spans[8].end - 70.0);
    spans.remove(10);
    let text = otlp(&spans);
    for end in ["", "\n"] {
        let cut = format!("{text}{}{end}", &text[..70]);
        let read = Read::of(read_as(cut.as_bytes(), None).unwrap());
        for count in ["6 duplicates", "1 with a missing parent", "1 that start before", "cut short"]
        {
            assert!(read.notes().contains(count), "{count}: {}", read.notes());
        }
        read.near("db.service_time", 40.0, 0.0);
    }
}

#[test]
fn a_recording_that_stops_in_mid_request_and_a_probe_make_no_loads() {
    let mut recorder = Recorder::new(0);
    recorder.spans = shop(1);
    recorder.add(None, "db", "SERVER", 5e3, 5.08e3);
    // A request's span is exported last, when it ends.
    recorder.spans.retain(|span| span.parent != 0 || span.end < 59e3);
    let read = read(&recorder.spans);
    assert_eq!(read.draft.text().matches("[load.").count(), 1, "{:?}", read.draft);
    // The probe, and the calls of the requests that were cut off.
    let notes = read.notes();
    assert!(notes.contains(" 41 with a missing parent; 42 stray"), "{notes}");
}

#[test]
fn names_stay_text_and_nothing_else_of_a_span_is_kept() {
    let names =
        ["a\"]\n[load.x", "a.b", "a b", "-\u{1b}[31m", "", "<b>é</b>", "users", &"long".repeat(90)];
    let read = read(&each(|recorder, web, start| {
        names.iter().for_each(|name| _ = recorder.call(web, name, start, start + 10.0));
        for (key, value) in [
            ("peer.service", "http://me:SEKRET@db"),
            ("server.address", "10.9.8.7"),
            ("http.url", "http://h/SEKRET"),
        ] {
            let call = recorder.add(Some(web), "web", "CLIENT", start, start + 10.0);
            recorder.spans[call].tags = vec![(key, value.into())];
        }
    }));
    let text = read.draft.text();
    assert_eq!(
        (text.matches("\n[service.").count(), text.matches("\n[load.").count()),
        (names.len() + 2, 1),
        "{text}"
    );
    assert!(
        !text.contains(['\u{1b}', '<']) && !text.contains("SEKRET") && !text.contains("10.9"),
        "{text}"
    );
    assert!(read.model.system().is_ok());
}

#[test]
fn a_file_with_no_spans_says_what_it_seems_to_be() {
    let cases: [(&[u8], &str); 9] = [
        (b"", "empty"),
        (b"{\"resourceMetrics\":[]}\n", "OTLP metrics"),
        (b"\xfd7zXZ\0", "xz"),
        (b"\n\x03\x01\0", "protobuf"),
        (b"format_version = 1", "not JSON"),
        (b"{\"kind\":\"Pod\",\"spec\":{}}", "the key `spec`"),
        (br#"[{"traceId":"1","id":"2","binaryAnnotations":[]}]"#, "Zipkin v1"),
        (b"{\"data\":[]}\n{\"data\":]\n{}", "line 2"),
        (&[b'['; 5_000], "recursion limit"),
    ];
    for (bytes, what) in cases {
        let error = read_as(bytes, None).unwrap_err().to_string();
        assert!(error.contains(what) && error.contains("traces"), "{error}");
    }
}

#[test]
fn no_damage_to_the_spans_makes_a_file_that_cannot_be_read() {
    use proptest::prelude::*;
    let times = || prop_oneof![Just(-1.7e12), Just(2e12), -10.0..2e4];
    let kinds = prop::sample::select(vec!["INTERNAL", "SERVER", "CLIENT", "PRODUCER", "CONSUMER"]);
    let span = (1..3_u64, 1..14_u64, 0..14_u64, "[abc]", kinds, times(), times(), any::<bool>())
        .prop_map(|(trace, id, parent, service, kind, start, end, failed)| Span {
            trace,
            id,
            parent,
            service,
            kind,
            start,
            end,
            failed,
            ..Span::default()
        });
    proptest!(nyx_runtime::testing::config(), |(spans in prop::collection::vec(span, 1..60))| {
        match read_as(otlp(&spans).as_bytes(), None) {
            Ok(draft) => drop(Read::of(draft)),
            Err(error) => prop_assert!(error.to_string().contains("no request"), "{error}"),
        }
    });
}
