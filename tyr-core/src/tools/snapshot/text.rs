//! The layout of a snapshot's file: one line for each field, variant, row and index, so that a
//! change shows as that line in a diff.

use std::fmt::{self, Formatter};

use serde_json::Value as Json;

/// The keys whose entries each get a line.
const LISTS: [&str; 5] = ["collections", "fields", "variants", "rows", "indexes"];

fn has_list(value: &Json) -> bool {
    match value {
        Json::Object(all) => {
            all.iter().any(|(key, one)| LISTS.contains(&key.as_str()) || has_list(one))
        }
        Json::Array(all) => all.iter().any(has_list),
        _ => false,
    }
}

pub(super) fn write(f: &mut Formatter<'_>, file: &Json) -> fmt::Result {
    write_value(f, file, 0, false)?;
    writeln!(f)
}

fn write_value(f: &mut Formatter<'_>, value: &Json, depth: usize, is_list: bool) -> fmt::Result {
    let (entries, [open, close]): (Vec<_>, _) = match value {
        Json::Object(all) => (all.iter().map(|(key, one)| (Some(key), one)).collect(), ['{', '}']),
        Json::Array(all) => (all.iter().map(|one| (None, one)).collect(), ['[', ']']),
        scalar => return write!(f, "{scalar}"),
    };
    let is_spread = !entries.is_empty() && (is_list || has_list(value));
    write!(f, "{open}")?;
    for (at, (key, one)) in entries.into_iter().enumerate() {
        f.write_str(if at == 0 {
            ""
        } else if is_spread {
            ","
        } else {
            ", "
        })?;
        if is_spread {
            write!(f, "\n{:1$}", "", 2 * (depth + 1))?;
        }
        key.iter().try_for_each(|key| write!(f, "{}: ", Json::from(key.as_str())))?;
        write_value(
            f,
            one,
            depth + 1,
            !is_list && key.is_some_and(|key| LISTS.contains(&key.as_str())),
        )?;
    }
    if is_spread {
        write!(f, "\n{:1$}", "", 2 * depth)?;
    }
    write!(f, "{close}")
}
