//! Where denormalised copies are stored.

use super::{CollectionInfo, Field, Type, copy_name};
use crate::meta::{Mask, Path, Step};

pub(crate) fn has_copies(collection: &CollectionInfo) -> bool {
    struct HasCopies(bool);
    collection
        .derived(|collection| {
            HasCopies(collection.ty().all_fields().any(|field| field.copy_name().is_some()))
        })
        .0
}

/// Whether a copy is stored beside this field, or anywhere in it.
pub(crate) fn holds_copies(field: &Field) -> bool {
    field.copy_name().is_some() || field.ty().all_fields().any(|inner| inner.copy_name().is_some())
}

/// What a copy holds of its target.
#[derive(Clone)]
pub(crate) struct Copied {
    pub(crate) target: CollectionInfo,
    pub(crate) fields: Vec<Field>,
    /// The target's own links, whose copies stand inside this one.
    pub(crate) links: Vec<(Field, Copied)>,
}

impl Copied {
    pub(crate) fn by(link: &Field) -> Option<Self> {
        let names = Vec::from_iter(link.denormal().iter().map(String::as_str));
        Some(Self::new(link.copy_name().and(link.link_target())?, &names))
    }

    /// The row of a static collection is copied whole.
    fn new(target: &CollectionInfo, names: &[&str]) -> Self {
        let fields = match target.is_static() {
            true => target.fields().to_vec(),
            false => names.iter().filter_map(|name| target.field(name)).cloned().collect(),
        };
        let inner = |link: &Field| {
            let rests =
                names.iter().filter_map(|name| name.strip_prefix(link.name())?.strip_prefix('.'));
            let rests = Some(Vec::from_iter(rests)).filter(|rests| !rests.is_empty())?;
            Some((link.clone(), Self::new(link.ty().target()?, &rests)))
        };
        Self {
            target: target.clone(),
            fields,
            links: target.fields().iter().filter_map(inner).collect(),
        }
    }

    /// The target's top-level fields that it follows from.
    pub(crate) fn inputs(&self) -> impl Iterator<Item = &Field> {
        self.fields.iter().chain(self.links.iter().map(|(link, _)| link))
    }

    /// Whether it has what a name of `denormal` asks for.
    pub(super) fn has(&self, name: &str) -> bool {
        let inner = |(first, rest)| {
            self.links.iter().any(|(link, inner)| link.name() == first && inner.has(rest))
        };
        self.fields.iter().any(|field| field.name() == name)
            || name.split_once('.').is_some_and(inner)
    }

    /// Where the copy at `start` has what is at `path` in its target.
    fn place(&self, start: Path, path: &Path) -> Option<Path> {
        let first = path.first_key()?;
        let Some((link, beyond)) = path.split_at_link() else {
            let is_copied = self.fields.iter().any(|field| field.name() == first);
            return is_copied.then(|| start.followed_by(&path.segments));
        };
        let (field, inner) = self
            .links
            .iter()
            .find(|(field, _)| field.name() == first && link.segments.len() == 1)?;
        inner.place(
            start.undeclared(&copy_name(field.name()), inner.target.ty().clone().optional()),
            &beyond,
        )
    }
}

/// The path to the copy of what `path` reaches through a link, if that is copied.
pub(crate) fn through_copy(path: &Path) -> Option<Path> {
    let (link, beyond) = path.split_at_link()?;
    let at = link.segments.iter().rposition(|segment| segment.field().is_some())?;
    let (field, target) = (link.field()?, beyond.collection());
    let (name, ty) =
        (field.copy_name()?, field.ty().holding(|_| target.ty().clone().optional()).optional());
    let start = if at == 0 { link.rebased() } else { link.prefix(at) };
    let copy = link.segments[at + 1..].iter().fold(start.undeclared(name, ty), |copy, segment| {
        match &segment.step {
            Step::Index(index) => copy.at(*index),
            Step::Key(key) => copy.named(key),
            _ => copy.each(),
        }
    });
    Copied::by(field)?.place(copy, &beyond)
}

/// Every place where a copy is stored.
pub(crate) fn copy_places(collection: &CollectionInfo) -> Mask {
    struct Places(Mask);
    let find = |collection: &CollectionInfo| {
        let places = collection.paths().into_iter().filter_map(|path| {
            let (last, way) = path.segments.split_last()?;
            let copy = Path::root(collection)
                .followed_by(way)
                .undeclared(last.field()?.copy_name()?, Type::any());
            Some(Mask::of_path(&copy))
        });
        Places(places.fold(Mask::Nothing, |all, one| all.union(&one)))
    };
    collection.derived(find).0.clone()
}
