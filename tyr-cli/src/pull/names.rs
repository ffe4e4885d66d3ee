//! Rust names for keys and collections.

use std::collections::HashSet;

const KEYWORDS: &str = "abstract as async await become box break const continue crate do dyn else enum extern false final fn for gen \
    if impl in let loop macro match mod move mut override priv pub ref return self static struct super trait true try type typeof \
    unsafe unsized use virtual where while yield";

/// What the module, Tyr's prelude or Rust's own uses.
const TAKEN_TYPES: &str = "AnyKey AsPath BTreeMap Binary Box Bson CSharpUuid Clone Collation Collection Copy DateTime Db DbRef \
    Debug Decimal128 Default Doc Duration Email Embedded Err Event Filter HexLink Id Index JavaUuid Link Mixin None ObjectId Ok On Option \
    Password Past Point Projection PythonUuid Record Result Schema Self Send Some Sort Static String Sync Timestamp U Uid Update \
    Uuid Vec View";

/// Its words in lower case, without accents and what no Rust name can have.
pub fn words(name: &str) -> Vec<String> {
    let is_usable = |letter: &char| unicode_ident::is_xid_continue(*letter) && *letter != '_';
    let is_of_other_script = |letter: char| letter.is_alphabetic() && letter >= '\u{370}';
    // The marks of many scripts are no letters, and belong to their word all the same.
    let plain = match name.contains(is_of_other_script) {
        true => name.to_lowercase(),
        false => tyr_labels::constant(name).to_lowercase(),
    };
    let words = plain.split(|letter| !is_usable(&letter));
    words.filter(|word| !word.is_empty()).map(str::to_owned).collect()
}

fn starts_a_name(name: &str) -> bool {
    name.starts_with(unicode_ident::is_xid_start)
}

/// By English's regular rules, and for a few other nouns.
pub fn singular(word: &str) -> String {
    let ends = |endings: &[&str]| endings.iter().any(|ending| word.ends_with(ending));
    match word {
        "people" => "person".into(),
        "children" => "child".into(),
        "ids" | "movies" | "cookies" | "skus" | "menus" | "caches" => word[..word.len() - 1].into(),
        _ if word.len() <= 3 || ends(&["ss", "us", "is", "news", "series", "alias"]) => word.into(),
        _ if ends(&["ies"]) => format!("{}y", &word[..word.len() - 3]),
        _ if ends(&["sses", "xes", "ches", "shes", "statuses", "aliases"]) => {
            word[..word.len() - 2].into()
        }
        _ => word.strip_suffix('s').unwrap_or(word).into(),
    }
}

fn capitalised(word: &str) -> String {
    let mut letters = word.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}

/// The stored name that `rename_all = "camelCase"` gives a field.
pub fn camel(name: &str) -> String {
    name.split('_')
        .enumerate()
        .map(|(at, word)| if at == 0 { word.to_owned() } else { capitalised(word) })
        .collect()
}

/// The name of one of what `name` names, as part of a type's.
pub fn one_of(name: &str) -> String {
    let mut words = words(name);
    words.last_mut().into_iter().for_each(|last| *last = singular(last));
    words.iter().map(|word| capitalised(word)).collect()
}

fn is_keyword(name: &str) -> bool {
    KEYWORDS.split(' ').any(|keyword| keyword == name)
}

/// The names that one scope has given out. They differ in more than case.
#[derive(Default)]
pub struct Scope(HashSet<String>);

impl Scope {
    fn take(&mut self, name: &str, separator: &str) -> String {
        let numbered =
            (2..).map(|number| format!("{}{separator}{number}", name.trim_end_matches('_')));
        [name.to_owned()]
            .into_iter()
            .chain(numbered)
            .find(|name| self.0.insert(name.to_lowercase()))
            .unwrap_or_default()
    }

    pub fn release(&mut self, name: &str) {
        self.0.remove(&name.to_lowercase());
    }

    pub fn field(&mut self, key: &str) -> String {
        let name = match words(key).join("_") {
            name if name.is_empty() => "field".into(),
            name if !starts_a_name(&name) => format!("field_{name}"),
            name if is_keyword(&name) => format!("{name}_"),
            name => name,
        };
        self.take(&name, "_")
    }

    /// The derives make types whose names end in `Path`.
    pub fn of_type(&mut self, name: &str) -> String {
        let is_taken = TAKEN_TYPES.split(' ').any(|taken| taken == name) || name.ends_with("Path");
        match starts_a_name(name) {
            true => self.take(&format!("{name}{}", if is_taken { "Doc" } else { "" }), ""),
            false => self.take(&format!("Doc{name}Item"), ""),
        }
    }

    /// Of a class's full name, only the last part.
    pub fn variant(&mut self, tag: &str) -> String {
        let words = words(
            tag.split(',').next().unwrap_or(tag).rsplit(['.', ':', '$', '+']).next().unwrap_or(tag),
        );
        let name = String::from_iter(words.iter().map(|word| capitalised(word)));
        let is_usable = starts_a_name(&name) && !is_keyword(&name.to_lowercase());
        self.take(&if is_usable { name } else { format!("Kind{name}") }, "")
    }

    /// A collection's id: two letters of its name and a digit, while those last.
    pub fn id(&mut self, name: &str) -> String {
        let start = String::from_iter(
            name.to_lowercase().chars().filter(char::is_ascii).chain(['x'; 2]).take(2),
        );
        let any = (0..36 * 36 * 36).map(|number: u32| {
            [number / 1296, number / 36 % 36, number % 36]
                .into_iter()
                .filter_map(|digit| char::from_digit(digit, 36))
                .collect()
        });
        (0..10)
            .map(|digit| format!("{start}{digit}"))
            .chain(any)
            .find(|id| self.0.insert(id.clone()))
            .unwrap_or_default()
    }
}
