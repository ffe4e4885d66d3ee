//! Paths from text.

use super::Path;
use crate::meta::{
    CollectionInfo, Exposure, Kind, QueryError, Shape, Tagging, Type, copy_name, registered_as,
};

const MAX_BYTES: usize = 1024;
const MAX_STEPS: usize = 64;

/// The arrays after which text may leave out `_`.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Implied {
    /// Those of structs and enums, as in Tyranid's paths.
    Structs,
    /// Also those of links and of arrays, as in MongoDB's queries.
    All,
}

/// Anything that names a path in a collection: text, a [`Path`] or a typed path.
///
/// Text is read as by [`Path::parse`], except that `_` may also be left out after an array of
/// links or of arrays.
pub trait IntoPath {
    /// The path, checked against `collection`.
    ///
    /// # Errors
    ///
    /// If text does not parse, or a path starts in another collection.
    fn into_path(self, collection: &CollectionInfo) -> Result<Path, QueryError>;
}

impl IntoPath for &str {
    fn into_path(self, collection: &CollectionInfo) -> Result<Path, QueryError> {
        Path::parse_implying(collection, self, Implied::All)?.into_path(collection)
    }
}

impl IntoPath for &String {
    fn into_path(self, collection: &CollectionInfo) -> Result<Path, QueryError> {
        self.as_str().into_path(collection)
    }
}

impl IntoPath for Path {
    fn into_path(self, collection: &CollectionInfo) -> Result<Path, QueryError> {
        self.check_starts_in(collection).map(|()| self)
    }
}

impl IntoPath for &Path {
    fn into_path(self, collection: &CollectionInfo) -> Result<Path, QueryError> {
        self.clone().into_path(collection)
    }
}

impl Path {
    /// Parses stored names joined by `.`, or by `|`, which also ends a label group.
    ///
    /// - `_` is every element of an array or value of a map. It may be left out before a field of
    ///   an array of structs.
    /// - Digits select an element, and any other text a key of a map.
    /// - A link is stepped through as `org`, `org$` (its populated target) or `org_` (its copy).
    /// - `name:path` starts in the singleton collection `name` instead.
    ///
    /// # Errors
    ///
    /// If a step names nothing, with a suggestion; or past 1,024 bytes or 64 steps.
    pub fn parse(collection: &CollectionInfo, text: &str) -> Result<Self, QueryError> {
        Self::parse_implying(collection, text, Implied::Structs)
    }

    fn parse_implying(
        collection: &CollectionInfo,
        text: &str,
        implied: Implied,
    ) -> Result<Self, QueryError> {
        let first = text.split(['.', '|']).next().unwrap_or_default();
        let Some((name, _)) = first.split_once(':').filter(|_| collection.field(first).is_none())
        else {
            return Self::root(collection).walk_implying(text, implied);
        };
        let singleton = registered_as(name).map(|info| info()).filter(|info| info.is_singleton());
        let unknown = || QueryError::new(format!("there is no singleton collection `{name:.64}`"));
        let path = Self::root(singleton.ok_or_else(unknown)?)
            .walk_implying(&text[name.len() + 1..], implied)?;
        Ok(Self { text: Some(text.into()), ..path })
    }

    /// The path that `child` names below `parent`; either alone; or `None` without both.
    ///
    /// # Errors
    ///
    /// As [`parse`](Self::parse).
    pub fn resolve(
        collection: &CollectionInfo,
        parent: Option<&Self>,
        child: Option<&str>,
    ) -> Result<Option<Self>, QueryError> {
        match (parent, child) {
            (Some(parent), Some(child)) => parent.walk(child).map(Some),
            (None, Some(child)) => Self::parse(collection, child).map(Some),
            (parent, None) => Ok(parent.cloned()),
        }
    }

    /// This path with more steps.
    ///
    /// # Errors
    ///
    /// As [`parse`](Self::parse).
    pub fn walk(&self, text: &str) -> Result<Self, QueryError> {
        self.walk_implying(text, Implied::Structs)
    }

    pub(crate) fn walk_implying(&self, text: &str, implied: Implied) -> Result<Self, QueryError> {
        let whole = match self.segments.is_empty() {
            true => text.to_owned(),
            false => format!("{}.{text}", self.name().trim_end_matches('.')),
        };
        if whole.len() > MAX_BYTES || whole.split(['.', '|']).count() > MAX_STEPS {
            let limits = format!("{MAX_BYTES} bytes and {MAX_STEPS} steps");
            return Err(QueryError::new(format!("a path may have at most {limits}")));
        }
        let mut path = self.clone();
        for step in text.split_inclusive(['.', '|']).chain(text.is_empty().then_some("")) {
            path = path.step(step.trim_end_matches(['.', '|']), implied).map_err(|why| {
                QueryError::new(format!(
                    "bad path `{whole}` in `{}`: {why}",
                    self.collection.name()
                ))
            })?;
            path.segments
                .iter_mut()
                .rev()
                .take(1)
                .for_each(|last| last.ends_group = step.ends_with('|'));
        }
        Ok(Self { text: Some(whole.into()), ..path })
    }

    /// A path that starts where this one ends, to [`get`](Self::get) and [`set`](Self::set) in
    /// the value found there.
    ///
    /// # Errors
    ///
    /// As [`parse`](Self::parse).
    pub fn relative(&self, text: &str) -> Result<Self, QueryError> {
        self.tail.target().map_or_else(|| self.rebased(), Self::root).walk(text)
    }

    pub(crate) fn check_starts_in(&self, collection: &CollectionInfo) -> Result<(), QueryError> {
        if self.collection == *collection {
            return Ok(());
        }
        let (own, other) = (self.collection.name(), collection.name());
        Err(QueryError::new(format!("`{self}` is a path of `{own}`, not of `{other}`")))
    }

    fn step(&self, name: &str, implied: Implied) -> Result<Self, String> {
        if name.is_empty() {
            return Err("a step is empty".into());
        }
        let index = name.parse().ok().filter(|_| name.bytes().all(|byte| byte.is_ascii_digit()));
        let owner = self.tail.target().map_or(&self.tail, CollectionInfo::ty);
        match (owner.kind(), index) {
            (Kind::Object(shape), _) => self.field_step(shape, name, implied),
            (Kind::Array(_) | Kind::Set(_) | Kind::Map { .. }, _) if name == "_" => Ok(self.each()),
            (Kind::Array(_) | Kind::Set(_), Some(index)) => Ok(self.at(index)),
            (Kind::Tuple(items), Some(index)) if index < items.len() => Ok(self.at(index)),
            (Kind::Array(element) | Kind::Set(element), None)
                if match element.kind() {
                    Kind::Object(_) | Kind::Enum(_) => true,
                    Kind::Link(_) | Kind::Array(_) => implied == Implied::All,
                    _ => false,
                } =>
            {
                self.each().step(name, implied)
            }
            (Kind::Array(_) | Kind::Set(_), None) => {
                Err(format!("`{self}` is an array; follow it with `_` or an index"))
            }
            (Kind::Map { .. } | Kind::Any, _) => Ok(self.named(name)),
            (Kind::Enum(ty), _) => {
                let declares = |ty: &Type| ty.shape().is_some_and(|one| one.field(name).is_some());
                let mut holders =
                    ty.variants().iter().filter(|one| one.content().is_some_and(declares));
                match (ty.variant(name), ty.tagging(), holders.next(), holders.next()) {
                    (Some(_), ..) => Ok(self.variant(name)),
                    (_, Tagging::Internal { tag } | Tagging::Adjacent { tag, .. }, ..)
                        if tag == name =>
                    {
                        Ok(self.shared(
                            name,
                            Type::new(Kind::String).exposed(owner.exposure()),
                            None,
                        ))
                    }
                    (_, _, Some(only), None) => self.variant(only.name()).step(name, implied),
                    (_, _, Some(_), _) => {
                        Err(format!("several variants have `{name}`; name one first"))
                    }
                    _ => Err(unknown(name, ty.variants().iter().map(|variant| variant.name()))),
                }
            }
            _ => Err(format!("`{self}` is {owner}, which has no `{name}`")),
        }
    }

    fn field_step(&self, shape: &Shape, name: &str, implied: Implied) -> Result<Self, String> {
        if let Some(field) = shape.reader_of(name.as_bytes()) {
            return Ok(self.named(field.name()));
        }
        let stem = name.strip_suffix(['$', '_']);
        let mut links = shape.fields().iter().filter(|field| field.holds_links());
        match links.find(|link| stem == Some(link.name()) || copy_name(link.name()) == name) {
            Some(link) => {
                let mut path = self.named(link.name());
                path.segments
                    .iter_mut()
                    .rev()
                    .take(1)
                    .for_each(|last| last.spelling = Some(name.into()));
                Ok(path)
            }
            None => self.part_step(shape, name, implied),
        }
    }

    /// A step into what is flattened in a struct.
    fn part_step(&self, shape: &Shape, name: &str, implied: Implied) -> Result<Self, String> {
        let parts = || shape.parts().filter(|ty| ty.shape().is_none()).map(|ty| self.to_part(ty));
        let is_enum = |part: &Self| matches!(part.ty().kind(), Kind::Enum(_));
        let holders =
            shape.variant_fields().iter().filter(|field| field.answers_to(name.as_bytes()));
        let is_rivalled = holders.count() > 1;
        if let Some(path) = parts()
            .filter(is_enum)
            .find_map(|part| part.step(name, implied).ok())
            .filter(|_| !is_rivalled)
        {
            return Ok(path);
        }
        match parts().find(|part| !is_enum(part)) {
            _ if shape.is_variant_key(name.as_bytes()) => Ok(self.named(name)),
            Some(map) if !shape.claims(name.as_bytes()) => map.step(name, implied),
            None if shape.takes_other_keys() && !shape.claims(name.as_bytes()) => {
                let is_shown = shape.rests().all(Type::is_shown_whole);
                Ok(self.shared(
                    name,
                    Type::any().exposed(if is_shown {
                        Exposure::Open
                    } else {
                        Exposure::WriteOnly
                    }),
                    None,
                ))
            }
            _ => Err(unknown(name, shape.every_field().map(|field| field.name()))),
        }
    }
}

fn unknown<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> String {
    match tyr_labels::closest(name, known) {
        Some(known) => format!("there is no `{name}`; did you mean `{known}`?"),
        None => format!("there is no `{name}`"),
    }
}

impl CollectionInfo {
    /// The path to every field, element and map value, parents first. It follows no link, and
    /// enters a type that contains itself once.
    pub fn paths(&self) -> Vec<Path> {
        let mut all = Vec::new();
        below(&Path::root(self), &mut Vec::new(), &mut all);
        all
    }
}

fn below(path: &Path, entered: &mut Vec<usize>, all: &mut Vec<Path>) {
    let (address, children) = match path.ty().kind() {
        Kind::Object(shape) => (
            Some(shape.address()),
            shape.fields().iter().map(|one| path.named(one.name())).collect(),
        ),
        Kind::Enum(ty) => {
            let with_data = ty.variants().iter().filter(|variant| variant.content().is_some());
            (Some(ty.address()), with_data.map(|variant| path.variant(variant.name())).collect())
        }
        Kind::Tuple(items) => (None, (0..items.len()).map(|index| path.at(index)).collect()),
        _ => (None, Vec::from_iter(path.ty().element().map(|_| path.each()))),
    };
    if address.is_some_and(|address| entered.contains(&address)) {
        return;
    }
    let depth = entered.len();
    entered.extend(address);
    for child in children {
        all.push(child.clone());
        below(&child, entered, all);
    }
    // Free-form keys say nothing that a caller could use.
    let is_typed = |ty: &&Type| ty.shape().is_none() && !matches!(ty.innermost().kind(), Kind::Any);
    for part in path.ty().shape().into_iter().flat_map(Shape::parts).filter(is_typed) {
        below(&path.to_part(part), entered, all);
    }
    entered.truncate(depth);
}
