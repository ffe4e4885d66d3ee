//! Option names that other libraries use, and what to write here instead.

/// Their names, our option, and how it is written.
const HABITS: [(&[&str], &str, &str); 10] = [
    (&["min", "max", "minimum", "maximum"], "range", "range = 1..=10"),
    (&["min_length", "max_length", "minlength", "maxlength", "len"], "length", "length = 1..=10"),
    (&["regex", "match", "matches"], "pattern", "pattern = \"..\""),
    (&["collection", "collection_name", "table", "table_name"], "db_name", "db_name = \"..\""),
    (&["id", "key", "primary", "pk"], "primary_key", "primary_key"),
    (&["name", "column", "db_name"], "rename", "rename = \"..\""),
    (&["ttl", "expires"], "expire_after", "expire_after = duration"),
    (&["ref", "references", "foreign_key"], "link", "Link<Target>"),
    (&["history", "audit"], "historical", "historical"),
    (&["ignore", "transient"], "skip", "skip"),
];

/// How to write what `name` means elsewhere, if that is among the `known` options.
pub fn instead_of(name: &str, known: &[String]) -> Option<&'static str> {
    let fits = |ours: &str| known.iter().any(|option| option == ours);
    let habit = HABITS.iter().find(|(theirs, ours, _)| theirs.contains(&name) && fits(ours));
    habit.map(|(_, _, written)| *written)
}
