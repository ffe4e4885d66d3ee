//! A new public call fails this test until the twins make it, or it is listed here with its reason.

use std::path::{Path, PathBuf};

/// The types whose methods reach the database on a caller's behalf.
const TYPES: [&str; 13] = [
    "Db",
    "Find",
    "FindOne",
    "ByIds",
    "Records",
    "Referrers",
    "Slice",
    "Ranked",
    "AsOf",
    "Pipeline",
    "Total",
    "Populate",
    "Write",
];

const EXEMPT: [(&str, &str); 10] = [
    ("it is `count`, if the update is empty", "allow_empty"),
    ("it only adds a job, or is refused for a caller", "enqueue job jobs retry_job cancel_job"),
    ("it opens a database, with no caller yet", "new with_schema connect local temporary for_test"),
    (
        "it reads no document",
        "as_user as_anonymous as_caller with_time_limit with_deadline with_slow_log with_pool_size caller is_guarded has_policy_for \
         is_in_transaction schema on_records off has_find_handlers ping fire join_cluster \
         tenant without_tenant is_across_tenants with_master_key with_key_service with_other_master_key encrypt_fields \
         doc_from_client_with",
    ),
    (
        "it is refused for a caller before it reads",
        "driver_database close instances decrypt_values rotate_master_key rotate_data_key prune_history \
        personal_data personal_data_of_record erase erase_record copy_anonymized",
    ),
    ("it is for tests, and inserts through the handle", "fake"),
    (
        "it reads only the library's own collections, which hold nobody's data",
        "collection_for exchange_rates",
    ),
    ("it is the read before it, with an error for none", "required"),
    ("it is `records` with `populate`", "singleton_value"),
    ("it is `If-Match`, which compares only what the caller sees", "unless_changed_since"),
];

const TWINS: [&str; 6] = [
    include_str!("reads.rs"),
    include_str!("pipelines.rs"),
    include_str!("writes.rs"),
    include_str!("scopes.rs"),
    include_str!("policy.rs"),
    include_str!("world.rs"),
];

fn sources_in(folder: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let all = entries.flat_map(|path| if path.is_dir() { sources_in(&path) } else { vec![path] });
    all.filter(|path| path.extension().is_some_and(|extension| extension == "rs")).collect()
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|letter: char| !letter.is_alphanumeric() && letter != '_')
        .filter(|word| !word.is_empty())
}

/// The public methods of those types, and those that a trait of Tyr's adds to `Db`.
fn calls_in(code: &str) -> Vec<String> {
    let (mut calls, mut marker) = (Vec::new(), None);
    for line in code.lines() {
        if line.starts_with("impl") || line.starts_with("macro_rules! options") {
            let is_extension = line.ends_with(" for Db {") && !line.contains("fmt::");
            let is_own = !line.contains(" for ")
                && words(line).any(|word| word == "options" || TYPES.contains(&word));
            marker = if is_extension { Some("fn ") } else { is_own.then_some("pub fn ") };
        } else if line.starts_with('}') {
            marker = None;
        } else if let Some(rest) = marker.and_then(|marker| {
            Some(line.trim().replace("async ", "").strip_prefix(marker)?.to_owned())
        }) {
            calls.extend(words(&rest).next().map(str::to_owned));
        }
    }
    calls
}

#[test]
fn the_twins_make_every_public_call() {
    let crates = std::fs::read_dir(env!("CARGO_MANIFEST_DIR")).unwrap().map(|entry| entry.unwrap());
    let crates = crates.filter(|entry| entry.file_name().to_string_lossy().starts_with("tyr-"));
    let files = crates.flat_map(|entry| sources_in(&entry.path().join("src")));
    let mut calls =
        Vec::from_iter(files.flat_map(|file| calls_in(&std::fs::read_to_string(file).unwrap())));
    let exempt = Vec::from_iter(EXEMPT.iter().flat_map(|(_, names)| words(names)));
    assert_eq!(
        Vec::from_iter(exempt.iter().filter(|name| !calls.iter().any(|call| call == *name))),
        [&""; 0],
        "these are gone"
    );

    let is_made = |call: &String| {
        TWINS.iter().any(|code| {
            [format!(".{call}("), format!(".{call}::<"), format!("::{call}(")]
                .iter()
                .any(|made| code.contains(made))
        })
    };
    calls.retain(|call| !is_made(call) && !exempt.contains(&call.as_str()));
    assert_eq!(calls, [""; 0], "add these to the twins");
}
