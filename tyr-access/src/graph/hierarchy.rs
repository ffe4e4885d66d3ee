//! The two forests of collections that the attributes declare.

use tyr_core::schema::{CollectionInfo, Field, Kind, Relation};
use tyr_core::schema::{Companion, StartupCheck};
use tyr_core::{Collection, IntoPath, Path, Projection, QueryError};

use super::{PermissionRow, Usable};

/// The two ends of a grant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// What holds a permission.
    Subject,
    /// What a permission applies to.
    Resource,
}

const SIDES: [Side; 2] = [Side::Subject, Side::Resource];

/// A collection's position in one [`Hierarchy`]. Owners come before what they own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct HierarchyLevel(usize);

/// A link that can give a document its parents.
pub(super) struct Tie {
    pub(super) name: String,
    pub(super) path: Path,
    pub(super) target: HierarchyLevel,
}

struct Member {
    info: CollectionInfo,
    key: Path,
    /// The owner link, then the fallback links, nearest target first.
    ties: Vec<Tie>,
    /// The key and the ties.
    skeleton: Projection,
    usable: Usable,
}

pub(super) struct Hierarchy(Vec<Member>);

pub(super) struct Hierarchies([Hierarchy; 2]);

impl Hierarchies {
    pub(super) fn new(all: &[CollectionInfo]) -> Result<Self, QueryError> {
        Ok(Self([Hierarchy::new(all, Side::Subject)?, Hierarchy::new(all, Side::Resource)?]))
    }

    pub(super) fn of(&self, side: Side) -> &Hierarchy {
        &self.0[side as usize]
    }
}

impl Hierarchy {
    fn new(all: &[CollectionInfo], side: Side) -> Result<Self, QueryError> {
        let mut members: Vec<_> = all.iter().filter(|one| is_member(one, all, side)).collect();
        members.sort_by_key(|one| owners(one, side, all.len()).count());
        let mut hierarchy = Self(Vec::new());
        for info in members {
            let mut links: Vec<_> = owner_link(info, side).into_iter().collect();
            for above in owners(info, side, all.len()).skip(1) {
                links.extend(
                    info.fields().iter().filter(|field| plain_target(field) == Some(above)),
                );
            }
            let mut ties = Vec::new();
            for link in links {
                let (name, path) = (link.name().to_owned(), link.name().into_path(info)?);
                let target = plain_target(link).and_then(|target| hierarchy.find(target));
                ties.extend(target.map(|target| Tie { name, path, target }));
            }
            let nothing = Projection::none(info).without_minimal();
            let skeleton = ties.iter().fold(nothing, |all, tie| all.and(&tie.path));
            let key = info.key_name().into_path(info)?;
            hierarchy.0.push(Member {
                info: info.clone(),
                key,
                ties,
                skeleton,
                usable: Usable::of(info),
            });
        }
        Ok(hierarchy)
    }

    pub(super) fn places(&self) -> impl DoubleEndedIterator<Item = HierarchyLevel> + use<> {
        (0..self.0.len()).map(HierarchyLevel)
    }

    pub(super) fn find(&self, collection: &CollectionInfo) -> Option<HierarchyLevel> {
        self.0.iter().position(|member| member.info == *collection).map(HierarchyLevel)
    }

    /// A collection, then its owner, and so on.
    pub(super) fn chain(&self, place: HierarchyLevel) -> impl Iterator<Item = HierarchyLevel> {
        std::iter::successors(Some(place), |place| Some(self.ties(*place).first()?.target))
    }

    pub(super) fn info(&self, place: HierarchyLevel) -> &CollectionInfo {
        &self.0[place.0].info
    }

    pub(super) fn key(&self, place: HierarchyLevel) -> &Path {
        &self.0[place.0].key
    }

    pub(super) fn ties(&self, place: HierarchyLevel) -> &[Tie] {
        &self.0[place.0].ties
    }

    pub(super) fn skeleton(&self, place: HierarchyLevel) -> &Projection {
        &self.0[place.0].skeleton
    }

    pub(super) fn usable(&self, place: HierarchyLevel) -> &Usable {
        &self.0[place.0].usable
    }
}

/// The target of a stored link, or of an array of them.
fn plain_target(field: &Field) -> Option<&CollectionInfo> {
    match field.ty().kind() {
        _ if !field.is_stored() => None,
        Kind::Array(element) | Kind::Set(element) => element.target(),
        _ => field.ty().target(),
    }
}

fn is_marked(field: &Field) -> bool {
    field.extras().get::<Side>().is_some()
}

fn owner_link(collection: &CollectionInfo, side: Side) -> Option<&Field> {
    collection.fields().iter().find(|field| field.extras().all::<Side>().any(|own| *own == side))
}

/// The collections above one, nearest first. `most` ends a cycle.
fn owners(
    collection: &CollectionInfo,
    side: Side,
    most: usize,
) -> impl Iterator<Item = &CollectionInfo> {
    std::iter::successors(Some(collection), move |one| plain_target(owner_link(one, side)?))
        .skip(1)
        .take(most)
}

fn is_tagged(collection: &CollectionInfo, side: Side) -> bool {
    collection.extras().all::<Side>().any(|own| *own == side)
        || owner_link(collection, side).is_some()
}

fn is_member(collection: &CollectionInfo, all: &[CollectionInfo], side: Side) -> bool {
    is_tagged(collection, side)
        || all.iter().any(|other| owners(other, side, 1).next() == Some(collection))
}

inventory::submit!(Companion::new(|collection| {
    SIDES.iter().any(|side| is_tagged(collection, *side)).then(PermissionRow::info)
}));

inventory::submit!(StartupCheck::new(problems));

fn problems(collection: &CollectionInfo, all: &[CollectionInfo]) -> Vec<String> {
    let mut problems = Vec::new();
    for path in collection.paths() {
        let Some(field) = path.field().filter(|field| {
            is_marked(field) && path.steps().last().is_some_and(|last| last == field.name())
        }) else {
            continue;
        };
        if path.steps().len() > 1
            || plain_target(field).is_none()
            || field.relation() != Some(Relation::OwnedBy)
        {
            problems.push(format!(
                "`{path}` is marked `subject` or `resource`, so it must be a top-level link, \
                 or array of links, with `relate = \"owned_by\"`"
            ));
        } else if !field.aliases().is_empty()
            || field.default_value().is_some_and(|value| is_link(&value))
        {
            problems.push(format!("the owner link `{path}` cannot have an alias or a default target, which no query sees"));
        }
    }
    let is_in = |side| is_member(collection, all, side);
    if collection.extras().get::<fn() -> Usable>().is_some() && !is_in(Side::Resource) {
        problems.push("it has `permissions`, but is no `resource`".into());
    }
    if !SIDES.into_iter().any(is_in) {
        return problems;
    }
    let owned =
        collection.fields().iter().filter(|field| field.relation() == Some(Relation::OwnedBy));
    match &owned.collect::<Vec<_>>()[..] {
        [first, second, ..] => problems.push(format!(
            "it has two owner links, `{}` and `{}`, and graph permissions follow one",
            first.name(),
            second.name()
        )),
        [only] if collection.extras().get::<Side>().is_some() && !is_marked(only) => {
            problems.push(format!(
                "it has an owner link, so `subject` or `resource` belongs on `{}`",
                only.name()
            ))
        }
        _ => {}
    }
    if SIDES
        .into_iter()
        .any(|side| owners(collection, side, all.len()).any(|above| above == collection))
    {
        problems.push("its owner links lead back to itself".into());
    }
    if collection.name().contains(['-', '.']) {
        problems.push("its name is part of permissions, so it cannot contain `-` or `.`".into());
    }
    problems
}

/// Whether a stored link holds anything.
pub(super) fn is_link(value: &tyr_core::bson::Bson) -> bool {
    value.as_null().is_none() && value.as_array().is_none_or(|links| !links.is_empty())
}
