//! The file of a snapshot.

use std::collections::{BTreeMap, HashSet};

use tyr::migrate::Snapshot;
use tyr::prelude::*;

#[derive(Collection)]
#[tyr(id = "sh0", key = i32, historical = "patch", unregistered, computed(size: i32, get = |tags| tags.len() as i32, db))]
struct Shelf {
    id: Id<Shelf>,
    #[tyr(historical, in = "kg", range = 0.0..100.0)]
    load: f64,
    #[tyr(default = HashSet::from([3, 1, 2]))]
    tags: HashSet<i32>,
    #[tyr(default = DateTime::now())]
    seen: DateTime,
    #[tyr(denormal(load), on_delete = "unset")]
    above: Option<Link<Shelf>>,
    wood: Wood,
    boxes: BTreeMap<String, Carton>,
}

#[derive(Embedded)]
enum Carton {
    Empty,
    Full { inner: Vec<Carton> },
}

#[derive(Collection, Clone, Copy)]
#[tyr(id = "wo0", unregistered)]
enum Wood {
    Oak = 1,
    Ash = 2,
}

fn snapshot() -> Snapshot {
    Snapshot::of(&Schema::builder().with::<Shelf>().build().unwrap())
}

const TEXT: &str = r#"{
  "snapshot": 1,
  "collections": {
    "shelf": {
      "id": "sh0",
      "db_name": "shelf",
      "key": "_id",
      "history": "patch",
      "document": {
        "type": "struct",
        "fields": {
          "_id": {"type": "i32"},
          "above": {"type": "i32", "optional": true, "link": "shelf", "copies": ["load"], "on_delete": "unset"},
          "boxes": {
            "type": "map",
            "may_be_missing": true,
            "of": {
              "type": "enum",
              "variants": {
                "Empty": {},
                "Full": {
                  "holds": {
                    "type": "struct",
                    "fields": {
                      "inner": {"type": "array", "may_be_missing": true, "of": {"type": "enum", "out": 2}}
                    }
                  }
                }
              }
            }
          },
          "load": {"type": "f64", "unit": "kg", "rules": {"<": 100.0, ">=": 0.0}, "historical": true},
          "seen": {"type": "date", "default_varies": true},
          "size": {"type": "i32", "computed_from": ["tags"]},
          "tags": {"type": "set", "default": [1, 2, 3], "may_be_missing": true, "of": {"type": "i32"}},
          "wood": {"type": "i32", "link": "wood"}
        }
      },
      "indexes": {
        "above_1": {"key": {"above": 1}}
      }
    },
    "wood": {
      "id": "wo0",
      "db_name": "wood",
      "key": "_id",
      "rows": [
        [1, "Oak"],
        [2, "Ash"]
      ]
    }
  }
}
"#;

#[test]
fn the_file_has_a_line_for_each_field_and_is_the_same_each_time() {
    let text = snapshot().to_string();
    assert!(text == TEXT, "{text}");
    let as_windows_saves_it = format!("\u{feff}{}", TEXT.replace('\n', "\r\n"));
    assert_eq!(as_windows_saves_it.parse::<Snapshot>().unwrap(), snapshot());
}

#[test]
fn a_file_that_is_no_snapshot_is_refused_with_the_cause() {
    for (text, cause) in [
        (String::new(), "it is no snapshot of a schema"),
        (TEXT.replace("\"snapshot\": 1", "\"snapshot\": 2"), "it has format 2"),
        (TEXT.replace("\"unit\"", "\"units\""), "unknown field `units`"),
        (TEXT.replace("  \"collections\"", "<<<<<<< HEAD\n"), "merge conflict at line 3"),
        (TEXT.replace("[1, 2, 3]", &"[".repeat(100_000)), "it is no snapshot of a schema"),
    ] {
        let error = text.parse::<Snapshot>().unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn the_assertion_fails_with_the_drift_or_says_how_to_write_the_file() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("schema.snapshot.json");
    let failure = || {
        *std::panic::catch_unwind(|| snapshot().assert_matches(&file))
            .unwrap_err()
            .downcast::<String>()
            .unwrap()
    };
    assert!(failure().contains("TYR_SNAPSHOT=overwrite") && !file.exists());
    std::fs::write(&file, TEXT.replace("kg", "lb")).unwrap();
    assert!(failure().contains("Step::convert_unit(\"shelf\", \"load\", U!(\"lb\"), U!(\"kg\"))"));
    std::fs::write(&file, &TEXT[..40]).unwrap();
    assert!(failure().contains("restore it"));
    snapshot().write(&file).unwrap();
    snapshot().assert_matches(&file);
    let redirected = format!("\u{FEFF}{}", TEXT.replace('\n', "\r\n"));
    std::fs::write(&file, Vec::from_iter(redirected.encode_utf16().flat_map(u16::to_le_bytes)))
        .unwrap();
    snapshot().assert_matches(&file);
}
