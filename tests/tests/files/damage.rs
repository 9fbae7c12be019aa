//! No reader panics or hangs on a damaged file, and nor does a diff of what it reads.

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed};

use crate::*;

const SPLINTERS: &[&str] = &[
    "",
    " ",
    "\n",
    "\t",
    "{",
    "}",
    "[",
    "]",
    ":",
    ";",
    ",",
    "#",
    "\"",
    "'",
    "\\",
    "-",
    "- ",
    "&a ",
    "*a",
    "*eager",
    "<<: ",
    "=",
    "$",
    "é",
    "\u{0}",
    "0",
    "-1",
    "1e999",
    "99999999999999999999",
    "18446744073709551615",
    "null",
    "~",
    "---\n",
    "|\n",
    "/*",
    "//",
    "{{",
    "}}",
    " from ",
    ".if\n",
];

proptest! {
    #![proptest_config(Config { cases: 600, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_damaged_file_is_read_or_refused(
        name in select(&FIXTURES[..]),
        wounds in prop::collection::vec((any::<Index>(), 0..12_usize, select(SPLINTERS)), 1..4),
        changed in any::<Index>(),
    ) {
        let mut bytes = text(name).into_bytes();
        for (at, length, splinter) in wounds {
            let at = at.index(bytes.len());
            bytes.splice(at..(at + length).min(bytes.len()), splinter.bytes());
        }
        match Scratch::new().load(name, bytes) {
            Err(error) => prop_assert!(error.to_string().contains(file_of(name)), "{error}"),
            Ok(model) => {
                let values = values(&model);
                let (key, _) = values[changed.index(20)].split_once('=').unwrap();
                let answered = ["2", "2s", "true", "none"].iter().any(|value| model.diff(&[(key, value)]).is_ok());
                prop_assert!(answered || model.clone().set(key, "2").is_err());
            }
        }
    }
}
