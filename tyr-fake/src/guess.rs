//! Values that look real, by a field's name and type.

use bson::{Bson, DateTime};
use fake::Fake;
use fake::faker::{address, company, internet, job, lorem, name, phone_number};
use fake::rand::SeedableRng;
use fake::rand::rngs::StdRng;
use tyr_core::schema::{Field, Kind, Type};

const PEOPLE: [&str; 12] = [
    "user", "customer", "person", "employee", "member", "author", "contact", "patient", "student",
    "driver", "owner", "artist",
];
const FIRMS: [&str; 9] = [
    "company",
    "org",
    "organisation",
    "organization",
    "firm",
    "supplier",
    "vendor",
    "carrier",
    "employer",
];
const DAY: i64 = 86_400_000;

/// `firstName` and `first_name` both give "first" and "name".
fn words(name: &str) -> Vec<String> {
    let spaced = name
        .chars()
        .flat_map(|letter| [letter.is_uppercase().then_some('_'), Some(letter)])
        .flatten();
    let spaced = String::from_iter(spaced).to_lowercase();
    spaced
        .split(|letter: char| !letter.is_alphabetic())
        .filter(|word| !word.is_empty())
        .map(str::to_owned)
        .collect()
}

/// `holder` is the name of the collection, which says what a bare `name` is of.
pub(crate) fn guess(holder: &str, field: &Field, ty: &Type, seed: u64) -> Option<Bson> {
    let own = words(field.name());
    let has = |any: &[&str]| {
        own.iter()
            .any(|word| any.iter().any(|one| word == one || word.strip_suffix('s') == Some(one)))
    };
    let between = |least: i64, most: i64| least + (seed % (most - least + 1).unsigned_abs()) as i64;
    Some(match ty.kind() {
        Kind::String if ty.custom_name() == Some("email") || has(&["email", "mail"]) => {
            let user: String =
                internet::en::Username().fake_with_rng(&mut StdRng::seed_from_u64(seed));
            format!("{user}{}@example.com", between(10, 9999)).into()
        }
        Kind::String if ty.custom_name() == Some("url") || has(&["url", "website", "homepage"]) => {
            format!("https://example.com/{}", some_words(seed, 1..3).replace(' ', "-")).into()
        }
        Kind::String if ty.text_format().is_none() => text(holder, field, &has, seed).into(),
        Kind::Integer { .. } if has(&["age"]) => between(18, 90).into(),
        Kind::Integer { .. } if has(&["year"]) => between(1970, 2025).into(),
        Kind::Integer { .. } if has(&["quantity", "qty", "count"]) => between(1, 12).into(),
        Kind::Integer { .. } if has(&["rating", "star"]) => between(1, 5).into(),
        Kind::Double if has(&["lat", "latitude"]) => {
            (between(-600_000, 700_000) as f64 / 1e4).into()
        }
        Kind::Double if has(&["lon", "lng", "longitude"]) => {
            (between(-1_800_000, 1_800_000) as f64 / 1e4).into()
        }
        Kind::Double | Kind::Decimal if has(&["price", "total", "amount", "cost", "fee"]) => {
            (between(99, 49_999) as f64 / 100.0).into()
        }
        Kind::Date if has(&["born", "birth", "birthday", "birthdate", "dob"]) => {
            DateTime::from_millis(between(-7000, 13_000) * DAY).into()
        }
        _ => return None,
    })
}

fn some_words(seed: u64, count: std::ops::Range<usize>) -> String {
    lorem::en::Words(count)
        .fake_with_rng::<Vec<String>, _>(&mut StdRng::seed_from_u64(seed))
        .join(" ")
}

fn text(holder: &str, field: &Field, has: &dyn Fn(&[&str]) -> bool, seed: u64) -> String {
    let rng = &mut StdRng::seed_from_u64(seed);
    let is_of = |kinds: &[&str]| {
        has(kinds) || words(holder).last().is_some_and(|word| kinds.contains(&word.as_str()))
    };
    match () {
        () if has(&["first", "given", "firstname", "forename"]) => {
            name::en::FirstName().fake_with_rng(rng)
        }
        () if has(&["last", "family", "lastname", "surname"]) => {
            name::en::LastName().fake_with_rng(rng)
        }
        () if has(&["username", "login", "handle", "nickname"]) => {
            internet::en::Username().fake_with_rng(rng)
        }
        () if has(&["phone", "mobile", "telephone", "fax"]) => {
            phone_number::en::PhoneNumber().fake_with_rng(rng)
        }
        () if has(&["city", "town"]) => address::en::CityName().fake_with_rng(rng),
        () if has(&["country"]) => address::en::CountryName().fake_with_rng(rng),
        () if has(&["zip", "postcode", "postal"]) => address::en::ZipCode().fake_with_rng(rng),
        () if has(&["street", "address"]) => format!(
            "{} {}",
            1 + seed % 240,
            address::en::StreetName().fake_with_rng::<String, _>(rng)
        ),
        () if has(&["job", "occupation", "profession"]) => job::en::Title().fake_with_rng(rng),
        () if has(&["iban"]) => format!("XX{:018}", seed % 1_000_000_000_000_000_000),
        () if has(&["id", "code", "number", "sku", "reference"]) => {
            format!("{:09}", seed % 1_000_000_000)
        }
        () if has(&[
            "description",
            "note",
            "comment",
            "body",
            "text",
            "summary",
            "bio",
            "message",
        ]) =>
        {
            lorem::en::Sentence(5..14).fake_with_rng(rng)
        }
        () if has(&FIRMS) || has(&["name"]) && !field.is_personal() && is_of(&FIRMS) => {
            company::en::CompanyName().fake_with_rng(rng)
        }
        () if has(&PEOPLE) || has(&["name"]) && (field.is_personal() || is_of(&PEOPLE)) => {
            name::en::Name().fake_with_rng(rng)
        }
        () if has(&["name", "title", "label", "subject"]) => {
            let mut text = some_words(seed, 2..4);
            text.get_mut(..1).into_iter().for_each(str::make_ascii_uppercase);
            text
        }
        () => some_words(seed, 1..3),
    }
}
