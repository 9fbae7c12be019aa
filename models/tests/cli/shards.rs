//! `nyx sweep --shard` and `nyx merge`.

use std::fs;
use std::path::Path;

use crate::{nyx, nyx_in};

const SWEEP: &str = "sweep retry-storm --vary rate=28..34:3 --vary surge=0,30";

fn shards(folder: &Path, sweep: &str, numbers: &[u32]) {
    for number in numbers {
        nyx_in(folder, &format!("{sweep} --shard {number}/3 --out shards")).ok();
    }
}

#[test]
fn merged_shards_give_the_bytes_of_one_sweep() {
    for sweep in [
        "sweep retry-storm",
        "sweep retry-storm --vary rate=30,36 --seed 5",
        "sweep rpc --set arrivals=poisson --vary workers=8,1000000 --vary step=20ms,1s --runs 3 --steps 900",
        "sweep rpc --set workers=50 --set service_time=5ms --set rate=6000 --vary timeout=40ms,1s",
    ] {
        let folder = tempfile::tempdir().unwrap();
        shards(folder.path(), sweep, &[0, 1, 2]);
        for format in ["text", "json", "csv"] {
            let [whole, merged] =
                [(sweep, "whole"), ("merge shards", "merged")].map(|(words, out)| {
                    let outcome = nyx_in(
                        folder.path(),
                        &format!("{words} --format {format} --out {out} --check"),
                    );
                    (
                        outcome.status,
                        outcome.stdout,
                        fs::read(folder.path().join(out).join("sweep.svg")).unwrap(),
                    )
                });
            assert!(whole == merged && whole.0 < 2, "{sweep}: {}\n{}", whole.1, merged.1);
        }
    }
}

#[test]
fn a_whole_shard_is_skipped_a_damaged_one_made_again_and_a_foreign_one_kept() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("shards/shard-2-of-3.json");
    let again = |more: &str| {
        nyx_in(folder.path(), &format!("{SWEEP} --shard 2/3 --out shards --format json {more}"))
    };
    assert_eq!(again("").json()["skipped"], false);
    let whole = fs::read_to_string(&path).unwrap();
    assert_eq!(again("").json()["skipped"], true);
    for damaged in [&whole[..whole.len() / 2], "", &whole.replace("\"fell\":0", "\"fell\":1")] {
        fs::write(&path, damaged).unwrap();
        let outcome = again("");
        assert!(outcome.stderr.contains("damaged") && outcome.json()["skipped"] == false);
    }
    again("--seed 7").refused("its `seed` is 0 and not 7");
    assert_eq!(fs::read_to_string(&path).unwrap(), whole);
}

#[test]
fn merge_names_what_is_missing_damaged_or_foreign() {
    let folder = tempfile::tempdir().unwrap();
    let (merge, path) =
        (|| nyx_in(folder.path(), "merge shards"), folder.path().join("shards/shard-2-of-3.json"));
    merge().refused("cannot read shards");
    shards(folder.path(), SWEEP, &[1, 3]);
    merge().refused("shard-2-of-3.json is missing, which is `--shard 2/3`");
    shards(folder.path(), &format!("{SWEEP} --set capacity=40"), &[2]);
    merge().refused("shard-2-of-3.json is of another sweep, as its `set`");
    let later =
        fs::read_to_string(&path).unwrap().replace("\"format_version\":1", "\"format_version\":2");
    fs::write(&path, later).unwrap();
    merge().refused("shard-2-of-3.json has format version 2");
    fs::write(&path, "{\"format\":").unwrap();
    merge().refused("shard-2-of-3.json is damaged");
    shards(folder.path(), SWEEP, &[2]);
    nyx_in(folder.path(), "merge shards --seed 1").refused("from the shards");
    merge().ok();
}

#[test]
fn shards_of_a_file_that_has_been_edited_since_are_not_merged() {
    let folder = tempfile::tempdir().unwrap();
    nyx_in(folder.path(), "init").ok();
    shards(folder.path(), "sweep system.toml --vary shock_for=0s,1s --steps 700", &[1, 2, 3]);
    nyx_in(folder.path(), "merge shards").ok();
    let path = folder.path().join("system.toml");
    fs::write(&path, fs::read_to_string(&path).unwrap().replacen("workers = ", "workers = 1", 1))
        .unwrap();
    nyx_in(folder.path(), "merge shards").refused("another version of the model or its file");
}

#[test]
fn shards_of_version_1_merge_and_their_cells_are_not_run_again() {
    let stored = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cli/data");
    let merged = nyx_in(&stored, "merge shards-v1 --format json").json();
    let verdicts = merged["cells"].as_array().unwrap().iter().map(|cell| &cell["verdict"]);
    assert!(verdicts.eq(["recovered", "metastable", "unhealthy", "unhealthy"]), "{merged}");

    // One stored outcome was given a step that no run would give.
    assert_eq!(merged["cells"][0]["recovered_at"], 12_345);
}

#[test]
fn a_share_that_makes_no_sense_is_refused() {
    for share in ["4/3", "1/0", "2", "-1/3", "a/b", "1/10001"] {
        nyx(&format!("{SWEEP} --out shards --shard {share}")).refused("write K/N");
    }
    nyx(&format!("{SWEEP} --shard 1/3")).refused("--out");
}
