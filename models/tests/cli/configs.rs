//! Real configs on the command line: every route, doubts, pipes, and what is printed.

use std::fs;
use std::io::Write;
use std::process::{Command, Stdio};

use serde_json::Value as Json;

use crate::{command, nyx, nyx_in};

/// So small that a check takes no time.
const SIZES: &str = "--set workers=2 --set service_time=100ms --set rate=12";

fn backend(name: &str, lines: &str) -> String {
    format!("backend {name}\n mode http\n timeout server 1s\n {lines}\n server s 10.0.0.1:80\n")
}

fn folder(files: &[(&str, &str)]) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    files.iter().for_each(|(name, text)| fs::write(folder.path().join(name), text).unwrap());
    folder
}

#[test]
fn check_takes_every_route_and_each_policy_once() {
    let calm = backend("a", "") + &backend("b", "");
    let all = calm.clone() + &backend("c", "retry-on response-timeout");
    let broken = calm.clone() + &backend("c", "retries many");
    let folder = folder(&[("calm.cfg", &calm), ("all.cfg", &all), ("broken.cfg", &broken)]);
    let check = |name: &str| nyx_in(folder.path(), &format!("check {name} {SIZES} --format json"));
    let outcome = check("all.cfg");
    let lines = outcome.stdout.lines().map(|line| serde_json::from_str::<Json>(line).unwrap());
    let results = Vec::from_iter(lines.map(|it| format!("{} {}", it["model"], it["result"])));
    assert_eq!(results, [r#""all.cfg#a" "pass""#, r#""all.cfg#c" "fail""#]);
    assert!(outcome.status == 1 && outcome.stdout.contains("`all.cfg#b`"), "{outcome:?}");
    assert_eq!(check("calm.cfg").json()["result"], "pass");
    let outcome = check("broken.cfg");
    assert!(outcome.status == 2 && outcome.stderr.contains("line 14"), "{outcome:?}");
}

#[test]
fn a_doubt_leaves_check_undecided_and_other_commands_as_they_were() {
    let config = "events {}\nhttp { server { location / { proxy_pass http://app; mirror /b; } } }";
    let folder = folder(&[("a.conf", config)]);
    let nyx = |words: &str| nyx_in(folder.path(), &format!("{words} a.conf {SIZES}"));
    let outcome = nyx("check");
    for part in ["UNDECIDED", "`--accept mirror`, `--set replicas=VALUE`", "--accept=mirror"] {
        assert!(outcome.status == 1 && outcome.stdout.contains(part), "{outcome:?}");
    }
    let outcome = nyx("check --set replicas=1 --format json");
    let json = serde_json::from_str::<Json>(&outcome.stdout).unwrap();
    assert_eq!(format!("{} {}", json["result"], json["unsettled"]), r#""undecided" ["mirror"]"#);
    assert!(nyx("check --set replicas=1 --accept mirror").ok().contains("PASSES"));
    nyx("run --check").ok();
}

#[test]
fn a_cure_says_when_a_doubt_will_keep_check_from_passing() {
    let is_said = |mirror: &str| {
        let config = format!(
            "events {{}}\nhttp {{ upstream app {{ server 10.0.0.1 max_fails=0; server 10.0.0.2 max_fails=0; }}\n\
             server {{ location / {{ proxy_pass http://app; proxy_read_timeout 500ms; {mirror} }} }} }}"
        );
        let sizes = "--set workers=4 --set service_time=40ms --set rate=150";
        let words = format!("cure a.conf {sizes} --vary proxy_next_upstream_tries");
        let text = nyx_in(folder(&[("a.conf", &config)]).path(), &words).ok().replace("\n  ", " ");
        assert!(text.contains("CURE FOUND: proxy_next_upstream_tries=1"), "{text}");
        text.contains("`check` stays undecided until you settle `mirror`")
    };
    assert!(is_said("mirror /b;") && !is_said(""));
}

#[test]
fn standard_input_is_read_once_and_within_the_limit() {
    let piped = |words: &str, input: &str| {
        let mut command = command(words);
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.spawn().unwrap();
        // It stops reading at the limit.
        let _ = child.stdin.take().unwrap().write_all(input.as_bytes());
        let output = child.wait_with_output().unwrap();
        String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
    };
    let two = backend("a", "retries 1") + &backend("b", "retries 7");
    assert!(piped("list -", &backend("a", "retries 7")).contains("retries = 7"));
    assert!(piped("list -", &two).contains("Next: nyx list '/dev/stdin#a'"));
    assert!(piped("list /dev/stdin#b", &two).contains("retries = 7"));
    assert!(piped("check -", &backend("a", "retires 1")).contains("/dev/stdin, line 4"));
    assert!(piped("check -", &"#".repeat(9 << 20)).contains("the limit"));
}

#[test]
fn no_control_character_of_a_file_is_printed() {
    let config = |key: &str| {
        format!(
            r#"{{"methodConfig": [{{"name": [{{}}], "retryPolicy": {{"{key}": "\u001b[2J\u009b"}}}}]}}"#
        )
    };
    let list = "{virtual_hosts: [{routes: [{route: {cluster: a, retry_policy: {retriable_status_codes: \"\\e\\x9b\"}}}]}], clusters: [{name: a, lb_policy: RANDOM}]}";
    let folder = folder(&[
        ("a", &config("maxAttempts")),
        ("b", &config("retryableStatusCodes")),
        ("c", list),
    ]);
    for (name, format) in
        ["a", "b", "c"].iter().flat_map(|it| ["text", "json", "csv"].map(|format| (it, format)))
    {
        let outcome = nyx_in(folder.path(), &format!("list ./{name} --format {format}"));
        let printed = outcome.stdout + &outcome.stderr;
        assert!(printed.contains(['\u{fffd}', '\\']), "{printed}");
        assert!(!printed.contains(|it: char| it.is_control() && it != '\n'), "{printed:?}");
    }
}

#[cfg(unix)]
#[test]
fn the_next_command_can_be_pasted_into_a_shell() {
    let two = backend("a", "retries 1") + &backend("b", "");
    let name = "-it's $a\u{1b}.cfg";
    let folder = folder(&[(name, &two)]);
    let next = |script: &str| {
        let script = format!("nyx() {{ \"$0\" \"${{@/#analyze/list}}\"; }}; {script}");
        let mut shell = Command::new("bash");
        shell.args(["-O", "failglob", "-c", &script, env!("CARGO_BIN_EXE_nyx"), name]);
        let output = shell.current_dir(folder.path()).output().unwrap();
        assert!(output.status.success(), "{script}: {output:?}");
        String::from_utf8(output.stdout).unwrap().rsplit("Next: ").next().unwrap().to_owned()
    };
    assert!(next(&next(&next("nyx list -- \"$1\""))).contains("--set workers=8"));
    assert_eq!(next("nyx init -- -x.toml"), "nyx check ./-x.toml\n");
}

/// Whether `schema` has every key of `value`, and no key that it requires is lacking.
fn has_keys(root: &Json, schema: &Json, value: &toml::Value) -> bool {
    match (schema["$ref"].as_str(), schema["anyOf"].as_array(), value) {
        (Some(path), ..) => has_keys(root, root.pointer(&path[1..]).unwrap(), value),
        (_, Some(forms), _) => forms.iter().any(|form| has_keys(root, form, value)),
        (.., toml::Value::Array(items)) => {
            items.iter().all(|it| has_keys(root, &schema["items"], it))
        }
        (.., toml::Value::Table(table)) => {
            let inner = |key: &str| {
                schema["properties"].get(key).unwrap_or(&schema["additionalProperties"])
            };
            let mut required = schema["required"].as_array().into_iter().flatten();
            schema["type"] == "object"
                && required.all(|key| table.contains_key(key.as_str().unwrap()))
                && table
                    .iter()
                    .all(|(key, it)| inner(key).is_object() && has_keys(root, inner(key), it))
        }
        _ => schema.is_object(),
    }
}

#[test]
fn the_schema_explains_each_key_and_takes_no_other() {
    let schema = nyx("schema").json();
    let workers = &schema["properties"]["service"]["additionalProperties"]["properties"]["workers"];
    assert!(workers["description"].as_str().unwrap().contains("at one time"));
    assert_eq!(workers["anyOf"][0]["minimum"], 1);
    let takes = |text: &str| has_keys(&schema, &schema, &toml::from_str(text).unwrap());
    let file = include_str!("../../examples/marketplace/system.toml");
    assert!(takes(file) && takes(include_str!("data/gate/own-shock.toml")));
    assert!(!takes(&file.replacen("workers =", "wrokers =", 1)));
    assert!(!takes(&file.replacen("timeout =", "timout =", 1)));
}

#[test]
fn completions_know_the_commands_and_their_flags() {
    for shell in ["bash", "zsh", "fish"] {
        let script = nyx(&format!("completions {shell}")).ok();
        assert!(script.contains("recover-within") && script.contains("cure"), "{script}");
    }
    nyx("completions csh").refused("bash");
}
