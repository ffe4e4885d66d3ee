//! A list's filters, each a parameter such as `min.price`.

use maud::{Markup, html};
use serde_json::json;
use tyr_core::bson::Bson;
use tyr_core::schema::Kind;
use tyr_core::{Filter, Path, Projection, Record};

use crate::Result;
use crate::call::{Within, key_text};
use crate::display::{Inline, is_number};
use crate::form::{is_date, is_text, parse_leaf};
use crate::labels::Labels;
use crate::params::Params;
use crate::search::Search;
use crate::sight::{Sight, is_queryable, path_label, top_paths};

/// The most targets that the text in a link's filter may match.
const MOST_TARGETS: u64 = 200;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Test {
    Is,
    Has,
    Min,
    Max,
}

const TESTS: [(Test, &str, &str); 4] = [
    (Test::Is, "is", "is"),
    (Test::Has, "has", "matches"),
    (Test::Min, "min", "from"),
    (Test::Max, "max", "to"),
];

impl Test {
    pub(super) fn parameter(self, path: &Path) -> String {
        String::from_iter(
            TESTS
                .iter()
                .filter(|(test, ..)| *test == self)
                .map(|(_, name, _)| format!("{name}.{}", path.name())),
        )
    }
}

/// One filter in the address.
pub(super) struct Given<'a> {
    parameter: &'a str,
    test: Test,
    word: &'static str,
    path: Path,
    text: &'a str,
}

pub(super) fn usable(within: Within, name: &str) -> Option<Path> {
    let path = Path::parse_for_query(within.collection, name).ok()?;
    (is_queryable(&path)
        && Sight::within(path.ty()) <= Sight::Masked
        && within.readable.includes(&path))
    .then_some(path)
}

/// The error is a sentence for the user.
pub(super) fn given<'a>(within: Within<'a>) -> Result<Vec<Given<'a>>, String> {
    let each = within.call.query.pairs().filter_map(|(parameter, text)| {
        let (prefix, name) = parameter.split_once('.')?;
        let &(test, _, word) = TESTS.iter().find(|(_, own, _)| *own == prefix)?;
        let path = usable(within, name)
            .ok_or_else(|| "One of the filters is not for a field that you can search.".to_owned());
        Some(path.map(|path| Given { parameter, test, word, path, text }))
    });
    each.collect()
}

impl Given<'_> {
    fn value(&self, within: Within) -> Result<Bson, String> {
        parse_leaf(self.path.detail(), self.text, &within.call.zone)
            .map_err(|why| format!("{} {why}.", path_label(&self.path)))
    }

    pub(super) async fn filter(
        &self,
        within: Within<'_>,
    ) -> Result<Result<Filter<Record>, String>> {
        let (ty, zone) = (self.path.detail(), &within.call.zone);
        let compared = |operator: &str, value: Bson| {
            let filter = json!({ self.path.name(): { operator: ty.to_client(&value) } });
            Filter::parse(within.collection, &filter)
                .map_err(|_| format!("{} cannot be filtered so.", path_label(&self.path)))
        };
        Ok(match (self.test, ty.target().and_then(|target| within.call.within(target))) {
            (Test::Has, Some(target)) => {
                let query = within
                    .db()
                    .records(target.collection)
                    .filter(Search::of_label(target, self.text).filter);
                let found = query
                    .select(&Projection::none(target.collection))
                    .limit(MOST_TARGETS + 1)
                    .await?;
                match found.len() as u64 > MOST_TARGETS {
                    true => Err(format!(
                        "Over {MOST_TARGETS} documents match the filter on {}. Type more of the name.",
                        path_label(&self.path)
                    )),
                    false => Ok(Filter::is_in(&self.path, found.iter().filter_map(Record::id))),
                }
            }
            (Test::Has, None) => Ok(Filter::words_in(std::slice::from_ref(&self.path), self.text)),
            (Test::Is, _) if matches!(ty.kind(), Kind::Enum(_)) => {
                compared("$eq", self.text.into())
            }
            (Test::Is, _) => self.value(within).and_then(|value| compared("$eq", value)),
            (Test::Min, _) => self.value(within).and_then(|value| compared("$gte", value)),
            (Test::Max, _) if let Some(end) = zone.end_of(self.text).filter(|_| is_date(ty)) => {
                compared("$lt", end.into())
            }
            (Test::Max, _) => self.value(within).and_then(|value| compared("$lte", value)),
        })
    }

    /// It leads to the list without this filter.
    pub(super) fn chip(&self, within: Within, labels: &Labels) -> Markup {
        let (ty, others) = (
            self.path.detail(),
            within.call.query.clone().without(&[
                self.parameter,
                "after",
                "before",
                "done",
                "count",
            ]),
        );
        let value = self.value(within).ok().filter(|_| self.test == Test::Is);
        html! {
            span.chip {
                (path_label(&self.path)) " " span.muted { (self.word) } " "
                @if let Some(value) = value { (Inline::cell(labels).seen(Sight::Plain, ty, Some(&value))) } @else { (self.text) }
                a.dismiss href=(within.url("", &others)) aria-label={ "Remove the filter on " (path_label(&self.path)) } { "×" }
            }
        }
    }
}

fn options(path: &Path) -> Option<Vec<(String, String)>> {
    match path.detail().kind() {
        Kind::Boolean => Some(vec![("true".into(), "Yes".into()), ("false".into(), "No".into())]),
        Kind::Enum(all) if all.variants().iter().all(|one| one.content().is_none()) => {
            Some(Vec::from_iter(
                all.variants().iter().map(|one| (one.name().into(), one.label().into())),
            ))
        }
        Kind::Link(target) if target.collection().is_static() => {
            let rows = target.collection().static_records().into_iter();
            Some(Vec::from_iter(rows.filter_map(|row| {
                Some((key_text(row.collection(), &row.id()?), row.label_text()?))
            })))
        }
        _ => None,
    }
}

/// The inputs of all filters. Those in the address that have none keep their values in hidden ones.
pub(super) fn inputs(within: Within, given: &[Given]) -> Markup {
    let (query, mut drawn) = (&within.call.query, Params::default());
    let is_own = |path: &Path| {
        let is_tenant =
            within.collection.tenant_field().is_some_and(|field| field.name() == path.name());
        path.name() != within.collection.key_name()
            && !(is_tenant && within.db().tenant().is_some())
    };
    let is_implied =
        |name: &&str| within.collection.has_timestamps() && within.collection.field(name).is_none();
    let stamps = ["createdAt", "updatedAt"]
        .into_iter()
        .filter(is_implied)
        .filter_map(|name| usable(within, name));
    let paths = match &within.settings.filters[..] {
        [] => Vec::from_iter(top_paths(within.collection).into_iter().filter(is_own).chain(stamps)),
        own => own.to_vec(),
    };
    let mut named = |test: Test, path: &Path| {
        drawn = std::mem::take(&mut drawn).and(&test.parameter(path), 1);
        test.parameter(path)
    };
    let visible = html! {
        @for path in paths.iter().filter_map(|path| usable(within, &path.name())) {
            @let ty = path.detail();
            @if let Some(options) = options(&path) {
                @let name = named(Test::Is, &path);
                label { (path_label(&path)) select name=(name) {
                    option value="" { "Any" }
                    @for (key, label) in &options { option value=(key) selected[query.get(&name) == Some(key)] { (label) } }
                } }
            } @else if is_number(ty) || matches!(ty.kind(), Kind::Date) {
                fieldset.range {
                    legend { (path_label(&path)) @if let Some(units) = ty.units() { " (" (units.to_string()) ")" } }
                    @for (test, word) in [(Test::Min, "from"), (Test::Max, "to")] {
                        @let name = named(test, &path);
                        @let is_day = !is_number(ty) && query.get(&name).is_none_or(|text| text.len() == 10);
                        input type=[is_day.then_some("date")] name=(name) value=[query.get(&name)] placeholder=(word) aria-label={ (path_label(&path)) " " (word) };
                    }
                }
            } @else if is_text(ty) || ty.target().is_some_and(|target| within.call.within(target).is_some()) {
                @let name = named(Test::Has, &path);
                label { (path_label(&path)) input name=(name) value=[query.get(&name)] autocomplete="off"; }
            }
        }
    };
    html! { (visible) @for one in given.iter().filter(|one| !drawn.has(one.parameter)) { input type="hidden" name=(one.parameter) value=(one.text); } }
}
