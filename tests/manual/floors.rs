//! The core is laid out as docs/architecture.md says.

use std::path::{Path, PathBuf};

const CORE: &str = "../../tyr-core/src";

/// Each uses only those before it.
const FLOORS: [&str; 10] =
    ["meta", "error", "value", "query", "server", "handle", "read", "write", "tools", "public"];

/// The files outside `server` that name the driver.
const NAMING_THE_DRIVER: [(&str, &str); 4] = [
    ("lib.rs", "it re-exports the crate"),
    ("error/mod.rs", "`Error::Driver` holds the driver's error"),
    ("handle/db/mod.rs", "`Db::new` and the escape hatches take and give the driver's types"),
    ("handle/open.rs", "`client_options` gives the driver's options"),
];

fn files_in(folder: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    entries.flat_map(|path| if path.is_dir() { files_in(&path) } else { vec![path] }).collect()
}

/// Each file's path within the core, and its code without comments or tests.
fn sources() -> Vec<(String, String)> {
    let source = |path: PathBuf| {
        let text = std::fs::read_to_string(&path).unwrap();
        let lines = text.lines().take_while(|line| *line != "#[cfg(test)]");
        let code =
            Vec::from_iter(lines.filter(|line| !line.trim_start().starts_with("//"))).join("\n");
        (path.strip_prefix(CORE).unwrap().to_str().unwrap().replace('\\', "/"), code)
    };
    files_in(Path::new(CORE)).into_iter().map(source).collect()
}

fn floor_of(path: &str) -> Option<usize> {
    let first = path.split(|letter: char| !letter.is_alphanumeric() && letter != '_').next()?;
    FLOORS.iter().position(|floor| *floor == first)
}

#[test]
fn each_floor_uses_only_those_below_it() {
    let mut faults = Vec::new();
    for (path, code) in sources().into_iter().filter(|(path, _)| path != "lib.rs") {
        let own = floor_of(&path).unwrap_or_else(|| panic!("{path} is on no floor"));
        // A macro's `$crate` is expanded in the user's program.
        for used in code.replace("$crate::", "").split("crate::").skip(1) {
            let is_exported_macro = used.trim_start_matches('{').starts_with("__");
            if !is_exported_macro && floor_of(used).is_none_or(|floor| floor > own) {
                faults.push(format!("{path} uses crate::{}", used.lines().next().unwrap()));
            }
        }
        let depth = path.matches('/').count() + usize::from(!path.ends_with("mod.rs"));
        faults.extend(
            code.contains(&"super::".repeat(depth))
                .then(|| format!("{path} leaves its floor by `super`")),
        );
    }
    assert_eq!(faults, [""; 0]);
}

#[test]
fn only_the_server_floor_names_the_driver() {
    let naming = sources().into_iter().filter(|(path, code)| {
        !path.starts_with("server/") && code.replace("\"mongodb\"", "").contains("mongodb")
    });
    let mut naming = Vec::from_iter(naming.map(|(path, _)| path));
    naming.sort_by_key(|path| NAMING_THE_DRIVER.iter().position(|(known, _)| known == path));
    assert_eq!(naming, NAMING_THE_DRIVER.map(|(path, _)| path));
}

#[test]
fn a_floor_above_the_handle_keeps_its_methods_of_db_in_one_module() {
    let extending = |(path, code): &(String, String)| {
        !path.starts_with("handle/") && code.contains("impl Db {")
    };
    for (path, _) in sources().into_iter().filter(extending) {
        let module = format!("{}/db", FLOORS[floor_of(&path).unwrap()]);
        assert!(
            path == format!("{module}.rs") || path.starts_with(&format!("{module}/")),
            "{path}"
        );
    }
}

#[test]
fn the_planner_and_the_commit_name_no_feature() {
    let files =
        ["write/plan.rs", "write/direct.rs", "write/bulk.rs", "write/group.rs", "write/commit.rs"];
    let sources = sources();
    for file in files {
        let code = sources.iter().find(|(path, _)| path == file).unwrap().1.to_lowercase();
        for feature in [
            "history",
            "handler",
            "guard",
            "copies",
            "on_delete",
            "timestamp",
            "computed",
            "validat",
        ] {
            assert!(!code.contains(feature), "{file} mentions {feature}");
        }
    }
}

#[test]
fn the_other_crates_use_only_the_public_api() {
    let crates = std::fs::read_dir("../..").unwrap().map(|entry| entry.unwrap().path());
    let is_above_the_core = |path: &PathBuf| {
        let name = path.file_name().unwrap().to_string_lossy();
        name.starts_with("tyr-") && !["tyr-core", "tyr-macros", "tyr-units"].contains(&&*name)
    };
    let files =
        Vec::from_iter(crates.filter(is_above_the_core).flat_map(|one| files_in(&one.join("src"))));
    assert!(files.len() > 50);
    let is_at_fault =
        |file: &&PathBuf| std::fs::read_to_string(file).unwrap().contains("__private");
    assert_eq!(Vec::from_iter(files.iter().filter(is_at_fault)), Vec::<&PathBuf>::new());
}
