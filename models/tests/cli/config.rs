use serde_json::json;

use crate::{Outcome, nyx, nyx_in};

fn with_file(model: &str, bytes: impl AsRef<[u8]>, more: &str) -> Outcome {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("p.toml"), bytes).unwrap();
    nyx_in(folder.path(), &format!("run {model} --steps 1 --format json --config p.toml {more}"))
}

#[test]
fn a_file_reads_the_same_however_it_was_saved() {
    let plain = "# café\nformat_version = 1\nsurge = 3\nremedy = \"shared-backoff\"\n";
    let wide = |text: &str, unit: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(unit).collect::<Vec<u8>>()
    };
    let marked = format!("\u{feff}{plain}");
    let forms = [
        plain.into(),
        marked.clone().into_bytes(),
        plain.replace('\n', "\r\n").into_bytes(),
        plain.replace('\n', "\r").into_bytes(),
        wide(&marked, u16::to_le_bytes),
        wide(&marked, u16::to_be_bytes),
        wide(plain, u16::to_le_bytes),
        b"# caf\xe9\nsurge = 3.0\nremedy = 'Shared-Backoff'".to_vec(),
        "surge=\"3\"\nremedy = SHARED_BACKOFF # bare".into(),
        "surge = 3\nremedy = “shared-backoff”".into(),
    ];
    for form in forms {
        let params = &with_file("retry-storm", &form, "").json()["params"];
        assert_eq!(
            json!([params["surge"], params["remedy"]]),
            json!([3, "shared-backoff"]),
            "{form:?}"
        );
    }
}

#[test]
fn set_wins_over_the_file() {
    let params = &with_file("retry-storm", "surge = 3\nrate = 4", "--set surge=9").json()["params"];
    assert_eq!(json!([params["surge"], params["rate"]]), json!([9, 4]));
}

#[test]
fn a_mistake_gets_its_line_and_a_suggestion() {
    for (text, cause) in [
        (
            "rate = 1\n\ntimout = 3",
            "line 3: retry-storm has no parameter `timout`; did you mean `timeout`?",
        ),
        (
            "rate = 1\r\nsurge = 2,5",
            "line 2: `surge` cannot be `2,5`; write numbers with no comma: `2.5`",
        ),
        ("rate = 1\nrate = 2", "line 2: `rate` was set on line 1 already"),
        ("[storm]\nrate = 1", "line 1: `storm` is a table"),
        ("rate = [1, 2]", "line 1: `rate` is a list"),
        ("rate: 1", "line 1: cannot read `rate: 1`; write `name = value`"),
        ("rate =", "line 1: `rate` has no value"),
        ("remedy = \"none", "line 1: the value of `remedy` has no closing quote"),
        ("new = 1\nformat_version = 2", "line 2: the file is of format version 2"),
    ] {
        with_file("retry-storm", text, "").refused(cause);
    }
    with_file("retry-storm", "#".repeat(2 << 20), "").refused("the limit for such a file");
    nyx("run retry-storm --config missing.toml").refused("cannot read missing.toml");
}

#[test]
fn a_duration_reads_in_any_unit_and_needs_one() {
    for value in
        ["\"250ms\"", "250ms", "'0.25s'", "0.25s # bare", ".25 s", "\"250 MS\"", "250000us"]
    {
        let result = with_file("rpc", format!("timeout = {value}"), "").json();
        assert_eq!(result["params"]["timeout"], 0.25, "{value}");
    }
    for (value, cause) in [
        ("250", "line 2: `timeout` cannot be `250`; a duration needs a unit, such as `250ms`"),
        ("\"0,25s\"", "line 2: `timeout` cannot be `0,25s`; write numbers with no comma: `0.25s`"),
        ("-1s", "line 2: `timeout` cannot be `-1s`"),
        ("1M", "write minutes as `m` or `min`"),
    ] {
        with_file("rpc", format!("rate = 3\ntimeout = {value}"), "").refused(cause);
    }
}
