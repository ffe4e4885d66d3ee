//! The expression that takes out of a stored document what the caller may not see, as the guard
//! does to a row that is found.

use std::collections::BTreeSet;

use bson::{Bson, Document, bson, doc};

use crate::meta::{Field, Kind, Mask, Path, QueryError, Type, is_addressable};
use crate::query::Condition;
use crate::query::expression::{self, literal};

const NOTHING: &str = "$$REMOVE";

/// What one grant has of a value.
#[derive(Clone, Copy)]
struct Share<'a> {
    /// The number of the grant, unless every document matches it.
    grant: Option<usize>,
    mask: &'a Mask,
}

/// Builds the expression, and notes the grants whose tests it uses.
#[derive(Default)]
struct Redaction(BTreeSet<usize>);

pub(super) fn is_object(value: impl Into<Bson>) -> Bson {
    bson!({ "$eq": [{ "$type": value.into() }, "object"] })
}

fn is_stored(value: &str) -> Bson {
    bson!({ "$ne": [{ "$type": value }, "missing"] })
}

/// `document` with only what `grants` have of the `needed` parts; `None` if that is always all of
/// them. The other parts may be left out or in. `test` gives the expression of a grant's condition.
pub(super) fn redacted<E>(
    document: Bson,
    ty: &Type,
    needed: &Mask,
    grants: &[(Condition, Mask)],
    mut test: impl FnMut(&Condition) -> Result<Bson, E>,
) -> Result<Option<Bson>, E> {
    let shares = Vec::from_iter(grants.iter().enumerate().map(|(at, (condition, mask))| Share {
        grant: (!condition.is_vacuous()).then_some(at),
        mask,
    }));
    let mut redaction = Redaction::default();
    let Some(rest) = redaction.contents(document, &[ty], needed, &shares) else { return Ok(None) };
    let tests = redaction.0.iter().map(|at| Ok((format!("grant{at}"), test(&grants[*at].0)?)));
    let tests = tests.collect::<Result<Document, E>>()?;
    Ok(Some(if tests.is_empty() { rest } else { bson!({ "$let": { "vars": tests, "in": rest } }) }))
}

/// `document` with only those elements of a top-level array that pass the test.
pub(super) fn with_visible_elements(
    document: Bson,
    array: &Path,
    test: &Condition,
) -> Result<Bson, QueryError> {
    let Some(field) = array.field() else { return Ok(document) };
    let alone = doc! { "alone": { field.name(): ["$$element"] } };
    let passes = bson!({ "$let": { "vars": alone, "in": expression::on(test, "$$alone")? } });
    let kept = field.keys().map(|key| {
        let all = format!("$$it.{key}");
        let passing = doc! { "$filter": { "input": &all, "as": "element", "cond": &passes } };
        (key.to_owned(), bson!({ "$cond": [{ "$isArray": [&all] }, passing, NOTHING] }))
    });
    let merged = doc! { "$mergeObjects": ["$$it", Document::from_iter(kept)] };
    let whole = doc! { "$cond": [is_object("$$it"), merged, "$$it"] };
    Ok(bson!({ "$let": { "vars": { "it": document }, "in": whole } }))
}

impl Redaction {
    /// `shown` where one of `having` holds, given that one of `all` does. `None` if that is everywhere.
    fn choose(
        &mut self,
        having: &[Share<'_>],
        all: &[Share<'_>],
        shown: Bson,
        otherwise: Bson,
    ) -> Option<Bson> {
        let grants: Vec<_> = having.iter().map(|share| share.grant).collect::<Option<_>>()?;
        if having.len() == all.len() {
            return None;
        }
        self.0.extend(&grants);
        let tests = Vec::from_iter(grants.iter().map(|at| format!("$$grant{at}")));
        Some(if tests.is_empty() {
            otherwise
        } else {
            bson!({ "$cond": [{ "$or": tests }, shown, otherwise] })
        })
    }

    /// What is seen of the value under a key, if that is not all. `None` stands for any key that
    /// no mask names.
    fn entry(
        &mut self,
        value: Bson,
        key: Option<&str>,
        holders: &[&Type],
        needed: &Mask,
        shares: &[Share<'_>],
    ) -> Option<Bson> {
        fn below<'m>(mask: &'m Mask, key: Option<&str>) -> &'m Mask {
            key.map_or(mask.parts().1, |key| mask.key(key))
        }
        let needed = Some(below(needed, key)).filter(|needed| **needed != Mask::Nothing)?;
        let own = shares.iter().map(|share| Share { mask: below(share.mask, key), ..*share });
        let own = Vec::from_iter(own.filter(|share| *share.mask != Mask::Nothing));
        let types = Vec::from_iter(holders.iter().flat_map(|holder| types_under(holder, key)));
        let contents = self.contents(value.clone(), &types, needed, &own);
        self.choose(&own, shares, contents.clone().unwrap_or(value), NOTHING.into()).or(contents)
    }

    /// What is seen of a value that one of `shares` has a part of, if that is not all.
    fn contents(
        &mut self,
        value: Bson,
        types: &[&Type],
        needed: &Mask,
        shares: &[Share<'_>],
    ) -> Option<Bson> {
        let has_all = |share: &Share<'_>| share.mask.contains(needed);
        if shares.iter().all(has_all)
            || shares.iter().any(|one| one.grant.is_none() && has_all(one))
        {
            return None;
        }
        let elements = Vec::from_iter(types.iter().flat_map(|ty| element_types(ty)));
        let of_array =
            match types.iter().any(|ty| matches!(ty.kind(), Kind::Any)) || !elements.is_empty() {
                true => {
                    let each = self.contents("$$this".into(), &elements, needed, shares)?;
                    bson!({ "$map": { "input": "$$it", "in": each } })
                }
                false => Bson::Null,
            };
        let of_object = self.object(types, needed, shares)?;
        // A value with no keys is kept or dropped like any key that is not named.
        let keeping = shares.iter().filter(|share| *share.mask.parts().1 != Mask::Nothing);
        let blank = bson!({ "$cond": [is_stored("$$it"), null, NOTHING] });
        let of_other = self.choose(&Vec::from_iter(keeping.copied()), shares, "$$it".into(), blank);
        let branches = bson!([
            { "case": is_object("$$it"), "then": of_object },
            { "case": { "$isArray": ["$$it"] }, "then": of_array },
        ]);
        let seen = doc! { "$switch": { "branches": branches, "default": of_other.unwrap_or("$$it".into()) } };
        Some(bson!({ "$let": { "vars": { "it": value }, "in": seen } }))
    }

    fn object(&mut self, types: &[&Type], needed: &Mask, shares: &[Share<'_>]) -> Option<Bson> {
        let (keys, others) = needed.parts();
        let mut keys = BTreeSet::from_iter(keys.map(String::as_str));
        if *others == Mask::Nothing && keys.iter().all(|key| is_addressable(key)) {
            let mut is_whole = true;
            let fields = Document::from_iter(keys.into_iter().map(|key| {
                let value = Bson::from(format!("$$it.{key}"));
                let seen = self.entry(value.clone(), Some(key), types, needed, shares);
                is_whole &= seen.is_none();
                (key.to_owned(), seen.unwrap_or(value))
            }));
            return (!is_whole).then(|| fields.into());
        }
        keys.extend(shares.iter().flat_map(|share| share.mask.parts().0).map(String::as_str));
        let mut seen = |key| self.entry("$$this.v".into(), key, types, needed, shares);
        let (others, mut branches) = (seen(None), Vec::new());
        for key in keys {
            let own = seen(Some(key)).or(others.as_ref().map(|_| "$$this.v".into()));
            branches.extend(
                own.map(
                    |own| bson!({ "case": { "$eq": ["$$this.k", literal(key)] }, "then": own }),
                ),
            );
        }
        let value = match branches.is_empty() {
            true => others?,
            false => {
                bson!({ "$switch": { "branches": branches, "default": others.unwrap_or("$$this.v".into()) } })
            }
        };
        let entries = doc! { "$map": { "input": { "$objectToArray": "$$it" }, "in": { "k": "$$this.k", "v": value } } };
        Some(
            bson!({ "$arrayToObject": { "$filter": { "input": entries, "cond": is_stored("$$this.v") } } }),
        )
    }
}

fn element_types(ty: &Type) -> Vec<&Type> {
    if ty.is_list() || matches!(ty.kind(), Kind::Tuple(_)) { ty.children() } else { Vec::new() }
}

/// The types that the value under a key can have, in any variant.
fn types_under<'t>(holder: &'t Type, key: Option<&str>) -> Vec<&'t Type> {
    match (holder.kind(), holder.own_shape()) {
        (Kind::Map { value, .. }, _) => vec![value],
        (Kind::Any, _) => vec![holder],
        (_, Some(shape)) => {
            let is_named = |field: &&Field| key.is_some_and(|key| field.answers_to(key.as_bytes()));
            shape.every_field().filter(is_named).map(Field::ty).chain(shape.rests()).collect()
        }
        _ => Vec::new(),
    }
}
