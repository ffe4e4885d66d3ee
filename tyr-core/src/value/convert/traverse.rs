//! Visiting every value in a document, each with its declared type.

use bson::{Bson, Document};

use super::variant_in;
use crate::meta::{CollectionInfo, Field, Kind, Mask, Path, Raw, Segment, Shape, Type, Variant};

/// Where a value stands.
pub(crate) struct ValueSite<'a> {
    pub(crate) ty: &'a Type,
    /// Of a struct: its fields, with those of the variants that are flattened in this value.
    pub(crate) shape: Option<&'a Shape>,
    /// The key of an enum's tag, where the value shares its document with that.
    pub(crate) tag: Option<&'a str>,
    /// The place that holds it, and the way from there.
    within: Option<(&'a ValueSite<'a>, Way<'a>)>,
}

#[derive(Clone, Copy)]
enum Way<'a> {
    Field(&'a Field),
    /// A key of a flattened map.
    OtherKey(&'a str),
    Entry(&'a str),
    Element(usize),
    Item(usize),
    /// With the key of its content, unless that is the enum's own value.
    Variant(&'a Variant, Option<&'a str>),
}

/// Whether to visit what a value holds.
#[derive(PartialEq)]
pub(crate) enum Contents {
    Visit,
    Skip,
}

type ValueVisitor<'v> = dyn FnMut(&ValueSite<'_>, &mut Bson) -> Contents + 'v;

/// Calls `visit` with each value before those inside it. Links are not followed, and a value that
/// does not have its type's form is not entered.
pub(crate) fn traverse(ty: &Type, value: &mut Bson, visit: &mut ValueVisitor<'_>) {
    walk(ty, None, None, value, visit);
}

/// As [`traverse`].
pub(crate) fn traverse_fields(ty: &Type, fields: &mut Document, visit: &mut ValueVisitor<'_>) {
    let mut value = Bson::Document(std::mem::take(fields));
    traverse(ty, &mut value, visit);
    if let Bson::Document(visited) = value {
        *fields = visited;
    }
}

fn walk(
    ty: &Type,
    within: Option<(&ValueSite<'_>, Way<'_>)>,
    tag: Option<&str>,
    value: &mut Bson,
    visit: &mut ValueVisitor<'_>,
) {
    let shape = ty.shape().zip(value.as_document()).map(|(shape, own)| shape.of_fields(own));
    let place = ValueSite { ty, shape, tag, within };
    if visit(&place, value) == Contents::Skip {
        return;
    }
    let mut enter = |way: Way<'_>, ty: &Type, tag: Option<&str>, inner: &mut Bson| {
        walk(ty, Some((&place, way)), tag, inner, visit)
    };
    match ty.kind() {
        Kind::Object(_) => {
            let Some(shape) = shape else { return };
            for (key, inner) in entries(value, tag) {
                if let Some(field) = shape.reader_of(key.as_bytes()) {
                    enter(Way::Field(field), field.ty(), None, inner);
                } else if let Some(rest) = shape.rest().filter(|_| !shape.claims(key.as_bytes())) {
                    enter(Way::OtherKey(key), rest, None, inner);
                }
            }
        }
        Kind::Map { value: ty, .. } => {
            entries(value, tag).for_each(|(key, inner)| enter(Way::Entry(key), ty, None, inner));
        }
        Kind::Array(ty) | Kind::Set(ty) => {
            items(value)
                .enumerate()
                .for_each(|(at, inner)| enter(Way::Element(at), ty, None, inner));
        }
        Kind::Tuple(types) => {
            for (at, (ty, inner)) in types.iter().zip(items(value)).enumerate() {
                enter(Way::Item(at), ty, None, inner);
            }
        }
        Kind::Enum(all) => {
            let Some(variant) = variant_in(all, value) else { return };
            let key = variant.content_key(all.tagging());
            let content = match key {
                Some(key) => value.as_document_mut().and_then(|fields| fields.get_mut(key)),
                None => Some(value),
            };
            if let Some((ty, inner)) = variant.content().zip(content) {
                let tag = all.tag().or(tag).filter(|_| key.is_none());
                enter(Way::Variant(variant, key), ty, tag, inner);
            }
        }
        Kind::Null
        | Kind::Boolean
        | Kind::Integer { .. }
        | Kind::Double
        | Kind::Decimal
        | Kind::String
        | Kind::Date
        | Kind::Timestamp
        | Kind::ObjectId
        | Kind::Uuid
        | Kind::Binary
        | Kind::Any
        | Kind::Link(_)
        | Kind::Uid(_) => {}
    }
}

fn entries<'v>(
    value: &'v mut Bson,
    except: Option<&'v str>,
) -> impl Iterator<Item = (&'v String, &'v mut Bson)> {
    let all = value.as_document_mut().into_iter().flat_map(Document::iter_mut);
    all.filter(move |(key, _)| Some(key.as_str()) != except)
}

fn items(value: &mut Bson) -> impl Iterator<Item = &mut Bson> {
    value.as_array_mut().into_iter().flatten()
}

impl ValueSite<'_> {
    /// The field whose whole value it is.
    pub(crate) fn field(&self) -> Option<&Field> {
        if let Some((_, Way::Field(field))) = self.within { Some(field) } else { None }
    }

    /// Its path, which is the same for every element and entry on the way.
    pub(crate) fn path(&self, collection: &CollectionInfo) -> Path {
        let Some((holder, way)) = self.within else { return Path::root(collection) };
        let start = holder.path(collection);
        match way {
            Way::Field(field) => start.to_field(field),
            Way::OtherKey(key) => start.undeclared(key, self.ty.clone()),
            Way::Entry(_) | Way::Element(_) => start.each(),
            Way::Item(at) => start.at(at),
            Way::Variant(variant, _) => start.variant(variant.name()),
        }
    }

    /// What stands here in another document of the same outline.
    pub(super) fn in_twin<'t>(&self, twin: Raw<'t>) -> Option<Raw<'t>> {
        let Some((holder, way)) = self.within else { return Some(twin) };
        let outer = holder.in_twin(twin)?;
        match way {
            Way::Field(field) => field.value_in(outer),
            Way::OtherKey(key) | Way::Entry(key) | Way::Variant(_, Some(key)) => outer.get(key),
            Way::Element(at) | Way::Item(at) => outer.values().nth(at),
            Way::Variant(_, None) => Some(outer),
        }
    }

    /// As [`route_of`].
    pub(crate) fn route(&self) -> String {
        let Some((holder, _)) = self.within else { return String::new() };
        match self.field() {
            Some(field) => below(&holder.route(), field),
            None => holder.route(),
        }
    }

    /// What a mask of the whole document has of this value.
    pub(crate) fn share_of<'m>(&self, whole: &'m Mask) -> &'m Mask {
        let Some((holder, way)) = self.within else { return whole };
        let outer = holder.share_of(whole);
        match way {
            Way::Field(field) => outer.key(field.name()),
            Way::OtherKey(key) | Way::Entry(key) | Way::Variant(_, Some(key)) => outer.key(key),
            Way::Element(_) | Way::Item(_) | Way::Variant(_, None) => outer,
        }
    }
}

/// The names of the declared fields on a route, which is the same for every element on the way.
pub(crate) fn route_of(route: &[Segment]) -> String {
    route.iter().filter_map(Segment::field).fold(String::new(), |route, field| below(&route, field))
}

pub(super) fn below(route: &str, field: &Field) -> String {
    if field.is_of_tagging() { route.to_owned() } else { format!("{route}.{}", field.name()) }
}
