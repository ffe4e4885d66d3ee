//! Labels and constants made from names, by Tyranid's rules, and suggestions for misspelt names.
//!
//! The derives and the runtime of `tyr-odm` must agree on these, so both use this crate.

/// The label of a field or collection called `name`: `dateOfBirth` gives `Date of Birth`.
pub fn from_name(name: &str) -> String {
    let stem = match (name.strip_suffix("Id"), name.strip_suffix("Ids")) {
        (Some(stem), _) => stem.to_owned(),
        (_, Some(stem)) => plural(stem),
        _ => name.to_owned(),
    };
    let words = words(&stem);
    let last = words.len().saturating_sub(1);
    let spelled = words.iter().enumerate().map(|(index, word)| {
        let mut letters = word.chars();
        let first = letters.next().into_iter().flat_map(char::to_uppercase);
        let word: String = first.chain(letters).collect();
        match (word.as_str(), index != 0 && index != last) {
            ("Of", true) => "of".to_owned(),
            ("Url", true) => "URL".to_owned(),
            _ => word,
        }
    });
    spelled.collect::<Vec<_>>().join(" ")
}

/// The name of the constant for a row with this label: `Head of R&D` gives `HEAD_OF_R_D`.
pub fn constant(label: &str) -> String {
    words(label).join("_").to_uppercase()
}

/// The candidate that `name` is most likely a misspelling of.
pub fn closest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    // Comparing takes time in proportion to the length, and names come from requests too.
    let name = Some(name).filter(|name| name.len() <= 128)?.to_lowercase();
    let distance = |candidate: &str| strsim::osa_distance(&name, &candidate.to_lowercase());
    let best = candidates.into_iter().min_by_key(|candidate| distance(candidate))?;
    (distance(best) <= name.len().div_ceil(3)).then_some(best)
}

fn plural(word: &str) -> String {
    let after_consonant = |stem: &&str| stem.ends_with(|letter| !"aeiou".contains(letter));
    if ["ch", "s", "sh", "x"].iter().any(|ending| word.ends_with(ending)) {
        format!("{word}es")
    } else if word.ends_with('z') {
        format!("{word}zes")
    } else if let Some(stem) = word.strip_suffix('y').filter(after_consonant) {
        format!("{stem}ies")
    } else {
        format!("{word}s")
    }
}

/// Splits at separators, and where case changes or digits start or end.
fn words(text: &str) -> Vec<String> {
    let mut letters = Vec::new();
    for letter in text.chars() {
        match unaccented(letter) {
            Some(plain) => letters.extend(plain.chars()),
            None => letters.push(letter),
        }
    }
    // Scripts without case count as lower case, so their names are not dropped.
    let lower = |letter: char| letter.is_alphabetic() && !letter.is_uppercase();
    let mut words: Vec<String> = Vec::new();
    for (index, &letter) in letters.iter().enumerate() {
        if !letter.is_alphabetic() && !letter.is_ascii_digit() {
            continue;
        }
        let continues = index.checked_sub(1).map(|before| letters[before]).is_some_and(|before| {
            if letter.is_ascii_digit() {
                before.is_ascii_digit()
            } else if lower(letter) {
                before.is_alphabetic()
            } else {
                before.is_uppercase() && !letters.get(index + 1).copied().is_some_and(lower)
            }
        });
        match words.last_mut() {
            Some(word) if continues => word.push(letter),
            _ => words.push(letter.into()),
        }
    }
    words
}

fn unaccented(letter: char) -> Option<&'static str> {
    const PLAIN: [&str; 64] = [
        "A", "A", "A", "A", "A", "A", "Ae", "C", "E", "E", "E", "E", "I", "I", "I", "I", "D", "N",
        "O", "O", "O", "O", "O", " ", "O", "U", "U", "U", "U", "Y", "Th", "ss", "a", "a", "a", "a",
        "a", "a", "ae", "c", "e", "e", "e", "e", "i", "i", "i", "i", "d", "n", "o", "o", "o", "o",
        "o", " ", "o", "u", "u", "u", "u", "y", "th", "y",
    ];
    PLAIN.get((letter as usize).checked_sub(0xC0)?).copied()
}
