//! `cargo check` of 100 collections of 20 fields, with Tyr's derive and with serde's two.

use std::fs;
use std::path::{Path, PathBuf};

use crate::peer::{cargo, finish};
use crate::race::{Lap, timed};
use crate::{Bench, Result};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
const TYPES: [&str; 9] = [
    "String",
    "i32",
    "f64",
    "bool",
    "Option<String>",
    "Vec<String>",
    "DateTime",
    "i64",
    "Option<i32>",
];

/// Each struct has an id, a link to the next, and 18 other fields.
fn source(derives: &str, id: fn(usize) -> String, link: fn(usize) -> String) -> String {
    let structs = (0..100).map(|n| {
        let fields = (0..18).map(|at| format!("    pub field_{at}: {},\n", TYPES[at % TYPES.len()]));
        let (id, link, fields) = (id(n), link((n + 1) % 100), String::from_iter(fields));
        format!("#[derive({derives})]\npub struct Model{n} {{\n    {id},\n    pub next: {link},\n{fields}}}\n")
    });
    format!("use tyr::prelude::*;\n{}", String::from_iter(structs))
}

/// Both crates have the same dependencies, so that those are checked once.
fn package(name: &str) -> Result<PathBuf> {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    fs::create_dir_all(folder.join("src"))?;
    let manifest = format!(
        r#"[package]
name = "{name}"
edition = "2024"

[dependencies]
serde = {{ version = "1", features = ["derive"] }}
tyr-odm = {{ path = {ROOT:?} }}

[workspace]
"#
    );
    fs::write(folder.join("Cargo.toml"), manifest)?;
    fs::copy(Path::new(ROOT).join("Cargo.lock"), folder.join("Cargo.lock"))?;
    Ok(folder)
}

async fn check(folder: &Path, source: &str) -> Result<Lap> {
    fs::write(folder.join("src/lib.rs"), source)?;
    let mut check = cargo("check");
    check.env("CARGO_INCREMENTAL", "0").current_dir(folder);
    Ok(Lap { time: timed(async { finish(&mut check) }).await?.0, digest: 0 })
}

pub async fn run(bench: &Bench) -> Result {
    let ours =
        source("Collection", |n| format!("pub id: Id<Model{n}>"), |n| format!("Link<Model{n}>"));
    let theirs = source(
        "serde::Serialize, serde::Deserialize",
        |_| r#"#[serde(rename = "_id")] pub id: ObjectId"#.into(),
        |_| "ObjectId".into(),
    );
    let (with_tyr, with_serde) = (package("with-tyr")?, package("with-serde")?);
    let race = bench.report.race("compile", async || check(&with_tyr, &ours).await);
    race.against("serde", async || check(&with_serde, &theirs).await).run(3).await
}
