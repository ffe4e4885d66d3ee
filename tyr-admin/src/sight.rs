//! What the schema lets the site show. What the caller may see is the guard's to say.

use tyr_core::Path;
use tyr_core::schema::{CollectionInfo, Exposure, Field, Kind, Shape, Type};

/// In order of concealment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Sight {
    Plain,
    /// Shown when it is asked for.
    Masked,
    WriteOnly,
    Hidden,
}

impl Sight {
    pub(crate) fn of_exposure(exposure: Exposure) -> Self {
        match (exposure.is_readable(), exposure.is_writable()) {
            (true, _) => Self::Plain,
            (false, true) => Self::WriteOnly,
            (false, false) => Self::Hidden,
        }
    }

    /// A computed field is as concealed as its inputs, which are among `siblings`.
    pub(crate) fn of_field(field: &Field, siblings: &[Field]) -> Self {
        let declared = Self::of_exposure(field.exposure());
        if !field.is_computed() {
            return declared.max(if field.is_personal() { Self::Masked } else { Self::Plain });
        }
        let inputs = siblings
            .iter()
            .filter(|one| !one.is_computed() && field.dependencies().contains(&one.name()));
        let inputs = Vec::from_iter(inputs.map(|one| Self::of_whole(one, siblings)));
        match inputs.iter().max() {
            _ if field.is_label_index() => Self::Hidden,
            Some(Self::WriteOnly | Self::Hidden) if declared == Self::Hidden => Self::Hidden,
            _ if inputs.contains(&Self::Masked) => Self::Masked,
            _ => Self::Plain,
        }
    }

    /// The most concealed part of a field. A part that only some documents show counts as hidden.
    pub(crate) fn of_whole(field: &Field, siblings: &[Field]) -> Self {
        Self::of_part(field, siblings, &mut Vec::new())
    }

    fn of_part(field: &Field, siblings: &[Field], entered: &mut Vec<usize>) -> Self {
        let own = if field.is_sent_conditionally() {
            Self::Hidden
        } else {
            Self::of_field(field, siblings)
        };
        own.max(Self::inside(field.ty(), entered))
    }

    /// The most concealed part of a value.
    pub(crate) fn within(ty: &Type) -> Self {
        Self::inside(ty, &mut Vec::new())
    }

    fn inside(ty: &Type, entered: &mut Vec<usize>) -> Self {
        let mut is_new = |address: usize| {
            !entered.contains(&address) && {
                entered.push(address);
                true
            }
        };
        let parts = match ty.kind() {
            Kind::Object(shape) if is_new(shape.fields().as_ptr().addr()) => {
                let fields = every_field(shape);
                let stored =
                    fields.iter().filter(|field| !field.is_computed() || field.is_stored());
                let own = stored.map(|field| Self::of_part(field, &fields, entered)).max();
                own.max(shape.rest().map(|rest| Self::inside(rest, entered)))
            }
            Kind::Enum(all) if is_new(all.variants().as_ptr().addr()) => all
                .variants()
                .iter()
                .filter_map(|one| Some(Self::inside(one.content()?, entered)))
                .max(),
            Kind::Tuple(items) => items.iter().map(|item| Self::inside(item, entered)).max(),
            _ => ty.element().map(|element| Self::inside(element, entered)),
        };
        parts.unwrap_or(Self::Plain).max(Self::of_exposure(ty.exposure()))
    }

    /// The most concealed field on the way to a value.
    pub(crate) fn of_path(path: &Path) -> Self {
        let mut siblings = top_fields(path.collection());
        let each = path.fields().map(|field| {
            let sight = if field.is_sent_conditionally() {
                Self::Hidden
            } else {
                Self::of_field(field, &siblings)
            };
            siblings = field.ty().innermost().shape().map(every_field).unwrap_or_default();
            sight
        });
        let is_shared = path.shares_key_with_secret();
        each.chain(is_shared.then_some(Self::Hidden))
            .fold(Self::of_exposure(path.detail().exposure()), Self::max)
    }

    pub(crate) fn is_shown(self, reveals: bool) -> bool {
        self == Self::Plain || self == Self::Masked && reveals
    }
}

pub(crate) fn every_field(shape: &Shape) -> Vec<Field> {
    [shape.fields(), shape.variant_fields()].concat()
}

pub(crate) fn top_fields(collection: &CollectionInfo) -> Vec<Field> {
    collection.ty().shape().map(every_field).unwrap_or_default()
}

/// The top-level fields, each name once.
pub(crate) fn top_paths(collection: &CollectionInfo) -> Vec<Path> {
    let fields = top_fields(collection);
    let first = fields
        .iter()
        .enumerate()
        .filter(|(at, field)| fields[..*at].iter().all(|one| one.name() != field.name()));
    Vec::from_iter(first.filter_map(|(_, field)| Path::parse(collection, field.name()).ok()))
}

/// Whether Tyr itself keeps the top-level field with this name.
pub(crate) fn is_maintained(collection: &CollectionInfo, name: &str) -> bool {
    collection.version_field().is_some_and(|version| version.name() == name)
        || collection.has_timestamps() && ["createdAt", "updatedAt"].contains(&name)
        || collection.has_soft_delete() && name == "deletedAt"
}

/// The timestamps need not be fields, and then have no label.
pub(crate) fn path_label(path: &Path) -> String {
    match (path.field(), path.name().as_str()) {
        (None, "createdAt") => "Created".into(),
        (None, "updatedAt") => "Updated".into(),
        (None, name) => name.into(),
        (Some(_), _) => path.label(),
    }
}

pub(crate) fn holds_personal(collection: &CollectionInfo) -> bool {
    collection.paths().iter().any(|path| path.field().is_some_and(Field::is_personal))
}

/// Whether the server can compare its values.
pub(crate) fn is_queryable(path: &Path) -> bool {
    Sight::of_path(path) <= Sight::Masked
        && path.hops().len() == 1
        && path.fields().all(|field| field.is_stored() && field.encryption().is_none())
}
