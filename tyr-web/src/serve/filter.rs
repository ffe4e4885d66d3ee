//! A client's filter, with the shorthands of access-router's client.

use serde_json::{Map, Value as Json, json};
use tyr_core::bson::doc;
use tyr_core::schema::Kind;
use tyr_core::{Filter, Path, Record};

use super::Serving;
use crate::{Operation, Problem, Result};

const AT: &str = "#/filter";

impl Serving<'_> {
    /// It may name only fields that the caller can search by.
    pub(super) async fn parsed_filter(
        self,
        access: Operation,
        mut filter: Json,
    ) -> Result<Filter<Record>> {
        let search = filter.as_object_mut().and_then(|clauses| clauses.shift_remove("$text"));
        let search = search.map(|search| self.text_search(access, &search)).transpose()?;
        let filter = self.unchecked_filter(filter).await?;
        self.require_seen(access, &filter.paths().unwrap_or_default(), AT)?;
        Ok(Filter::all(search.into_iter().chain([filter])))
    }

    pub(super) async fn unchecked_filter(self, given: Json) -> Result<Filter<Record>> {
        let mut filter = self.visit.resolved(given.clone(), AT).await?;
        self.spell_out_lists(&mut filter, &given, "")?;
        Filter::parse(self.collection(), &filter).map_err(|error| Problem::unparsed(AT, &error))
    }

    fn text_search(self, access: Operation, search: &Json) -> Result<Filter<Record>> {
        let is_option = |(key, value): (&String, &Json)| match key.as_str() {
            "$search" | "$language" => value.is_string(),
            "$caseSensitive" | "$diacriticSensitive" => value.is_boolean(),
            _ => false,
        };
        if !search
            .as_object()
            .is_some_and(|all| all.contains_key("$search") && all.iter().all(is_option))
        {
            return Err(Problem::bad(AT, "`$text` takes an object with the text `$search`"));
        }
        // A match would tell of a word in any field of the index.
        match self
            .collection()
            .text_index_paths()
            .filter(|all| all.iter().all(|path| self.sees(access, path)))
        {
            Some(_) => Ok(Filter::raw(doc! { "$text": tyr_core::from_json(search)? })),
            None => Err(Problem::bad(
                AT,
                "`$text` is not an operator here: it needs a text index, all of whose fields you can see",
            )),
        }
    }

    /// An array for a field that is none, or a sub-query's list for any field, means `$in`.
    /// `given` is the filter before its sub-queries were run.
    fn spell_out_lists(self, filter: &mut Json, given: &Json, within: &str) -> Result<()> {
        for (key, value) in filter.as_object_mut().into_iter().flat_map(Map::iter_mut) {
            let (given, name) = (&given[key], format!("{within}{key}"));
            if let ("$and" | "$or" | "$nor", Json::Array(clauses)) = (key.as_str(), &mut *value) {
                clauses.iter_mut().enumerate().try_for_each(|(at, clause)| {
                    self.spell_out_lists(clause, &given[at], within)
                })?;
                continue;
            }
            let Ok(path) = tyr_core::Path::parse_for_query(self.collection(), &name) else {
                continue;
            };
            if value.is_array() && (is_sub_query(given) || !can_be_an_array(&path)) {
                let most = self.visit.site.limits.in_values;
                if leaves(given.clone()).len() > most {
                    return Err(Problem::bad(
                        AT,
                        format!("may have at most {most} values in one list"),
                    ));
                }
                *value = json!({ "$in": leaves(value.take()) });
            } else if let Some(operators) = value.as_object_mut() {
                for (operator, operand) in operators {
                    match operator.as_str() {
                        "$in" | "$nin" | "$all" if is_sub_query(&given[operator]) => {
                            *operand = leaves(operand.take()).into()
                        }
                        "$elemMatch" => {
                            self.spell_out_lists(operand, &given[operator], &format!("{name}."))?
                        }
                        _ => {}
                    }
                }
            }
        }
        Ok(())
    }
}

fn is_sub_query(value: &Json) -> bool {
    value.get("$$sq").is_some()
}

fn can_be_an_array(path: &Path) -> bool {
    matches!(path.ty().kind(), Kind::Array(_) | Kind::Set(_) | Kind::Tuple(_) | Kind::Any)
}

/// A sub-query's path through arrays gives arrays within arrays.
fn leaves(value: Json) -> Vec<Json> {
    match value {
        Json::Array(items) => items.into_iter().flat_map(leaves).collect(),
        one => vec![one],
    }
}
