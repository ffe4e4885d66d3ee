//! Searching text by the starts of its words, whatever their order, case and accents.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use super::{Condition, FieldIndex, Filter, Test, output};
use crate::meta::{
    CollectionInfo, Computed, DecodeError, Exposure, FieldDef, LABEL_WORDS, Path, Pattern,
    QueryError, Raw, Tag, Writer,
};
use crate::value::{Collection, Record, Value, compute};

/// The index has each start of a word up to this many letters, for this many words.
const LONGEST_START: usize = 12;
const INDEXED_WORDS: usize = 24;
const SOUGHT_WORDS: usize = 8;
const LONGEST_WORD: usize = 64;

/// In lower case, and without accents.
fn folded(text: &str) -> String {
    let mut plain = String::with_capacity(text.len());
    for letter in text.nfd().flat_map(char::to_lowercase) {
        match letter {
            '\u{300}'..='\u{36f}' => {}
            'ß' => plain.push_str("ss"),
            'æ' => plain.push_str("ae"),
            'œ' => plain.push_str("oe"),
            'þ' => plain.push_str("th"),
            'ø' => plain.push('o'),
            'đ' | 'ð' => plain.push('d'),
            'ł' => plain.push('l'),
            'ı' => plain.push('i'),
            'ς' => plain.push('σ'),
            other => plain.push(other),
        }
    }
    plain.nfc().collect()
}

fn words(folded: &str) -> impl Iterator<Item = &str> {
    folded
        .split(|letter: char| !letter.is_alphanumeric() && !is_combining_mark(letter))
        .filter(|word| !word.is_empty())
}

fn start(word: &str, letters: usize) -> &str {
    word.char_indices().nth(letters).map_or(word, |(end, _)| &word[..end])
}

/// No start of a word can equal it.
fn whole_term(folded: &str) -> String {
    format!("={}", start(&Vec::from_iter(words(folded)).join(" "), LONGEST_WORD))
}

fn terms(label: &str) -> Vec<String> {
    let folded = folded(label);
    let starts = words(&folded)
        .take(INDEXED_WORDS)
        .flat_map(|word| (1..=LONGEST_START).map(|letters| start(word, letters)));
    Vec::from_iter(
        BTreeSet::from_iter(starts).into_iter().map(str::to_owned).chain([whole_term(&folded)]),
    )
}

fn write_terms(
    collection: &CollectionInfo,
    row: Raw<'_>,
    out: &mut Writer,
) -> Result<Tag, DecodeError> {
    let mut computed = Writer::new();
    let label = match collection.label_field() {
        Some(field) if field.is_computed() => {
            let tag = compute(field, row, &mut computed)?;
            computed.as_raw(tag).to_bson().ok()
        }
        Some(field) => {
            field.value_in(row).map_or_else(|| field.default_value(), |value| value.to_bson().ok())
        }
        None => None,
    };
    output(&label.as_ref().and_then(bson::Bson::as_str).map(terms).unwrap_or_default(), out)
}

/// What `label_index` adds to a collection. `uses` are the stored fields that its label follows from.
pub fn label_words_field<T: Collection>(uses: &'static [&'static str]) -> FieldDef {
    let computed = Computed {
        get: |row, out| write_terms(T::info(), row, out),
        set: None,
        stored: true,
        uses,
    };
    let def = FieldDef::new(LABEL_WORDS, LABEL_WORDS, Vec::<String>::describe());
    FieldDef { exposure: Exposure::Hidden, computed: Some(computed), ..def }
        .with(FieldIndex::Ordered)
}

/// Matches each spelling of a word's start.
fn pattern(word: &str) -> Pattern {
    static SPELLINGS: LazyLock<Vec<(char, String)>> = LazyLock::new(|| {
        let all = ('\u{c0}'..='\u{1fff}')
            .filter(|letter| letter.is_alphabetic())
            .map(|letter| (letter, folded(&letter.to_string())));
        Vec::from_iter(all.filter(|(letter, plain)| {
            !plain.is_empty() && !letter.to_lowercase().eq(plain.chars())
        }))
    });
    let spelled = |is_wanted: &dyn Fn(&str) -> bool| {
        String::from_iter(
            SPELLINGS.iter().filter(|(_, plain)| is_wanted(plain)).map(|(letter, _)| letter),
        )
    };
    let (mut source, mut letters) =
        (r"(?:^|[^\p{L}\p{N}\p{M}])".to_owned(), word.chars().peekable());
    while let Some(first) = letters.next() {
        // The last letter that was typed may be the first half of one such as ß.
        let class = |letter: char, is_last: bool| {
            let others = spelled(&|plain| {
                plain.chars().eq([letter]) || is_last && plain.starts_with(letter)
            });
            format!(r"[{letter}{others}]\p{{M}}*")
        };
        let ligatures =
            letters.peek().map(|second| spelled(&|plain| plain.chars().eq([first, *second])));
        match ligatures.filter(|all| !all.is_empty()).and_then(|all| Some((all, letters.next()?))) {
            Some((all, second)) => {
                source += &format!(
                    "(?:{}{}|[{all}])",
                    class(first, false),
                    class(second, letters.peek().is_none())
                )
            }
            None => source += &class(first, letters.peek().is_none()),
        }
    }
    Pattern::new(&source, true)
}

/// The longest first, since the server starts from that one.
fn sought(text: &str) -> Vec<String> {
    let folded = folded(start(text, 1000));
    let mut all = Vec::from_iter(
        words(&folded).take(SOUGHT_WORDS).map(|word| start(word, LONGEST_WORD).to_owned()),
    );
    all.sort_by_key(|word| std::cmp::Reverse(word.len()));
    all
}

/// Text with no word in it matches nothing, unless it is blank.
fn each_word(text: &str, test: impl Fn(&str) -> Condition) -> Condition {
    match &sought(text)[..] {
        [] if !text.trim().is_empty() => Condition::NEVER,
        all => Condition::all(all.iter().map(|word| test(word))),
    }
}

fn has_term(collection: &CollectionInfo, term: &str) -> Condition {
    Condition::equals(&Path::top(collection, LABEL_WORDS).each(), term.into())
}

impl Condition {
    pub(crate) fn label_words(collection: &CollectionInfo, text: &str) -> Self {
        let is_stored = collection.label_field().is_none_or(|field| field.is_stored());
        each_word(text, |word| {
            let (indexed, spelled) = (start(word, LONGEST_START), || {
                Self::on_label(collection, Test::Matches(pattern(word)))
            });
            match collection.has_label_index() {
                true if indexed != word && is_stored => {
                    has_term(collection, indexed).and(spelled())
                }
                true => has_term(collection, indexed),
                false => spelled(),
            }
        })
    }
}

impl Filter<Record> {
    /// What [`search_words`](crate::action::Find::search_words) keeps.
    pub fn label_words(collection: &CollectionInfo, text: &str) -> Self {
        Self::new(Condition::label_words(collection, text))
    }

    /// Matches where the label has just the words of `text`, in any case and with any accents. It needs `label_index`.
    pub fn label_like(collection: &CollectionInfo, text: &str) -> Self {
        Self::new(match collection.has_label_index() {
            true => has_term(collection, &whole_term(&folded(text))),
            false => Condition::Invalid(QueryError::new(format!(
                "`{}` has no `label_index`",
                collection.name()
            ))),
        })
    }

    /// As [`label_words`](Self::label_words), where each word may be in any of `paths`. No index serves it.
    pub fn words_in(paths: &[Path], text: &str) -> Self {
        Self::new(each_word(text, |word| {
            let pattern = pattern(word);
            Condition::any(
                paths
                    .iter()
                    .map(|path| Condition::test(&path.innermost(), Test::Matches(pattern.clone()))),
            )
        }))
    }
}
