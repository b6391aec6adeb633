// SPDX-License-Identifier: GPL-2.0

//! Files of version 1 keep opening whole.
//!
//! Those in `samples/` are as the first release wrote them, cut down to one row or workload.
//! They are never made afresh.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Result;
use serde_json::Value;

use crate::json;
use crate::results::Results;
use crate::tuned::TunedStore;

fn sample(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("samples/{name}.json"))
}

/// `new` may have more fields.
fn assert_holds(new: &Value, old: &Value, place: &str) {
    match (new, old) {
        (Value::Object(new), Value::Object(old)) => {
            for (key, old) in old {
                assert!(new.contains_key(key), "{place}.{key} is lost");
                assert_holds(&new[key], old, &format!("{place}.{key}"));
            }
        }
        (Value::Array(new), Value::Array(old)) => {
            assert_eq!(new.len(), old.len(), "{place}");
            (new.iter().zip(old)).for_each(|(new, old)| assert_holds(new, old, place));
        }
        // serde_json may read a float's last bit wrongly.
        _ => match (new.as_f64(), old.as_f64()) {
            (Some(new), Some(old)) => assert!((new - old).abs() <= old.abs() * 1e-12, "{place}"),
            _ => assert_eq!(new, old, "{place}"),
        },
    }
}

fn assert_survives(name: &str, copy: impl Fn(&Path, &Path) -> Result<()>) -> Result<()> {
    let dir = tempfile::tempdir()?;
    let (old, new) = (sample(name), dir.path().join("copy.json"));
    copy(&old, &new)?;
    let value = |path| anyhow::Ok(serde_json::from_slice(&fs::read(path)?)?);
    assert_holds(&value(&new)?, &value(&old)?, name);
    Ok(())
}

#[test]
fn the_results_of_each_study_open_whole() -> Result<()> {
    for name in [
        "comparison-5-sd-card",
        "cross-check",
        "discard-slowdown",
        "paper-resume",
        "safety-oom",
        "sweep-idle",
        "wear-budget",
    ] {
        assert_survives(name, |old, new| json::read::<Results>(old)?.save(new))?;
    }
    Ok(())
}

#[test]
fn the_model_check_opens_whole() -> Result<()> {
    assert_survives("model", |old, new| {
        json::write(new, &json::read::<flashvm_calibrate::Report>(old)?)
    })
}

#[test]
fn the_tuned_settings_open_whole() -> Result<()> {
    let (profile, workload) = ("plain-1ms", "resume");
    assert_survives("tuned", |old, new| {
        let found = TunedStore::at(old).get(profile, workload)?;
        TunedStore::at(new).put(profile, workload, found.unwrap())
    })
}
