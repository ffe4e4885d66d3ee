//! Telling the names that a programmer chose from keys that are data, which may be personal.

use super::{Class, Object};

/// Whether a key can be a field's name, and does not look like an id, a date or an address.
pub fn is_name(key: &str) -> bool {
    let digits = key.bytes().filter(u8::is_ascii_digit).count();
    let is_hex = key.len() >= 12
        && digits > 0
        && key.bytes().all(|byte| byte.is_ascii_hexdigit() || byte == b'-');
    let is_data =
        is_hex || digits >= 5 || key.len() > 64 || key.rfind('@').is_some_and(|at| at > 0);
    let is_declarable = !key.is_empty()
        && !key.contains('.')
        && (!key.starts_with('$') || ["$ref", "$id", "$db"].contains(&key));
    is_declarable && !is_data
}

/// Whether the value of a tag looks like the name of a type.
pub fn is_type_name(text: &str) -> bool {
    let is_usual = |byte: u8| byte.is_ascii_alphanumeric() || b"_-.:$+`, ".contains(&byte);
    (1..=100).contains(&text.len())
        && text.bytes().all(is_usual)
        && !text.replace(", ", "").contains(' ')
        && text.bytes().filter(u8::is_ascii_digit).count() < 4
}

/// Whether the keys together are a map's: all numbered alike, or many, each seldom and with the same
/// sort of value.
pub fn are_data(object: &Object) -> bool {
    let stem = |name: &'_ str| {
        name.trim_end_matches(|letter: char| letter.is_ascii_digit() || letter == '-').to_owned()
    };
    let (fields, count) = (&object.fields, object.fields.len() as u64);
    let Some((first, _)) = fields.first() else { return false };
    let are_numbered =
        fields.iter().all(|(name, _)| stem(name) == stem(first) && stem(name) != *name);
    let mut classes = fields
        .iter()
        .flat_map(|(_, node)| node.counts.classes())
        .filter(|class| !class.is_nothing());
    let usual = classes.next().unwrap_or(Class::Null);
    let are_alike = classes.all(|class| class == usual || class.is_number() && usual.is_number());
    let uses: u64 = fields.iter().map(|(_, node)| node.counts.total()).sum();
    let are_seldom = uses * 4 <= count * object.count;
    are_numbered && (count >= 5 || stem(first).is_empty())
        || are_alike && (count >= 8 && are_seldom || count >= 100)
        || count >= 100 && uses * 20 <= count * object.count
}
