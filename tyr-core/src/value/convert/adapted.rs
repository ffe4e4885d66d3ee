//! Client JSON back into a field that is stored through serde.
//!
//! Such JSON has dates, ids and the like as text, and the field's type is not known. So each text is
//! taken for what it looks like, and where the field's deserializer refuses that, for the next thing
//! that it could be. Serde names the place, except inside a tagged, untagged or flattened value,
//! whose texts are tried in combination.

use base64::prelude::{BASE64_STANDARD, Engine};
use bson::spec::BinarySubtype;
use bson::{Binary, Bson};

use crate::meta::{Type, parse_date};

/// Bounds the work, as the number of tries times the number of texts in each.
const MAX_WORK: usize = 1 << 16;
const MAX_GUESSES: usize = 256;

/// Which of its readings the text at a path has. In a long array it stands for that path in every element.
struct Guess {
    pattern: Vec<Option<String>>,
    choice: usize,
    choices: usize,
}

impl Guess {
    fn is_within(&self, path: &str) -> bool {
        let mut rest = path;
        for step in &self.pattern {
            if rest.is_empty() {
                return true;
            }
            let step = step.as_deref().unwrap_or(rest.split('.').next().unwrap_or_default());
            match rest.strip_prefix(step).map(|after| (after, after.strip_prefix('.'))) {
                Some((after @ "", _) | (_, Some(after))) => rest = after,
                _ => return false,
            }
        }
        rest.is_empty()
    }

    /// False when it has come round to the first.
    fn advance(&mut self) -> bool {
        self.choice = (self.choice + 1) % self.choices;
        self.choice > 0
    }
}

/// The stored value that `given` shows; `None` if the field's type takes no reading of it.
pub(super) fn from_shown(ty: &Type, mut given: Bson) -> Option<Bson> {
    if let Some(value) = ty.normalized(given.clone()) {
        return Some(value);
    }
    let (mut guesses, mut texts) = (Vec::<Guess>::new(), 0);
    each_text(&mut given, &mut Vec::new(), &mut |pattern, text| {
        texts += 1 + text.as_str().map_or(0, |text| text.len() / 64);
        let choices = readings(text).len();
        let is_new = || guesses.iter().all(|guess| guess.pattern != pattern);
        if choices > 1 && guesses.len() < MAX_GUESSES && is_new() {
            guesses.push(Guess { pattern: pattern.to_vec(), choice: 0, choices });
        }
    });
    for _ in 0..(MAX_WORK / texts.max(16)).max(2) {
        let mut value = given.clone();
        each_text(&mut value, &mut Vec::new(), &mut |pattern, text| {
            let guess = guesses.iter().find(|guess| guess.pattern == pattern);
            if let Some(reading) = readings(text).into_iter().nth(guess.map_or(0, |one| one.choice))
            {
                *text = reading;
            }
        });
        let Some(path) = ty.refused_at(&value) else { return ty.normalized(value) };
        guesses
            .iter_mut()
            .filter(|guess| guess.is_within(&path))
            .any(Guess::advance)
            .then_some(())?;
    }
    None
}

/// All that client JSON would show as this text, likeliest first.
fn readings(shown: &Bson) -> Vec<Bson> {
    let Some(text) = shown.as_str() else { return Vec::new() };
    let is_large = |number: &i64| number.unsigned_abs() >> 53 != 0;
    let all = [
        parse_date(text).filter(|_| text.contains('T')).map(Bson::from),
        text.parse().ok().map(Bson::ObjectId),
        bson::Uuid::parse_str(text).ok().filter(|_| text.contains('-')).map(Bson::from),
        text.parse().ok().filter(is_large).map(Bson::Int64),
        text.parse().ok().filter(|number: &f64| !number.is_finite()).map(Bson::Double),
        // Much ordinary text is also a decimal, or base64.
        Some(shown.clone()),
        text.parse().ok().map(Bson::Decimal128),
        BASE64_STANDARD
            .decode(text)
            .ok()
            .map(|bytes| Binary { subtype: BinarySubtype::Generic, bytes }.into()),
    ];
    all.into_iter().flatten().collect()
}

fn each_text(
    value: &mut Bson,
    pattern: &mut Vec<Option<String>>,
    visit: &mut dyn FnMut(&[Option<String>], &mut Bson),
) {
    let parts: Vec<_> = match value {
        Bson::String(_) => return visit(pattern, value),
        Bson::Array(items) => {
            let may_be_a_tuple = items.len() <= 4;
            (0..).map(|at: u32| may_be_a_tuple.then(|| at.to_string())).zip(items).collect()
        }
        Bson::Document(fields) => {
            fields.iter_mut().map(|(key, item)| (Some(key.clone()), item)).collect()
        }
        _ => return,
    };
    for (step, part) in parts {
        pattern.push(step);
        each_text(part, pattern, visit);
        pattern.pop();
    }
}
