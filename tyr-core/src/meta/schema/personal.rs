//! Where personal and encrypted values are, and the startup check of them.

use foldhash::HashSet;

use super::{
    CollectionInfo, Copied, Encryption, Field, Kind, LinkInfo, Relation, Shape, Tagging, Type,
    holds_copies,
};
use crate::meta::{Path, QueryError};

impl Field {
    /// Whether it is marked `personal` or `encrypted`.
    pub fn is_personal(&self) -> bool {
        self.def().personal || self.encryption().is_some()
    }

    /// How its value is encrypted, if it is.
    pub fn encryption(&self) -> Option<Encryption> {
        self.def().encryption
    }

    pub(crate) fn holds_encrypted(&self) -> bool {
        self.encryption().is_some() || self.ty().holds_encrypted()
    }

    /// Whether it is personal, has a personal part, or is computed from such a field of `shape`.
    pub(crate) fn tells_of_a_person(&self, shape: &Shape) -> bool {
        let mut inputs = self.dependencies().iter().filter_map(|name| shape.field(name));
        self.is_personal()
            || self.ty().holds_personal()
            || inputs.any(|one| !one.is(self) && one.tells_of_a_person(shape))
    }
}

impl Type {
    /// Whether a field in it is encrypted, at any depth.
    pub fn holds_encrypted(&self) -> bool {
        match self.innermost().kind() {
            Kind::Object(shape) => shape.holds_encrypted(),
            Kind::Tuple(_) | Kind::Enum(_) => {
                self.all_fields().any(|field| field.encryption().is_some())
            }
            _ => false,
        }
    }

    pub(crate) fn holds_personal(&self) -> bool {
        self.all_fields().any(Field::is_personal)
    }

    /// Why some of its encrypted values could not be kept so.
    pub(crate) fn encryption_problems(&self) -> Vec<String> {
        if !self.holds_encrypted() {
            return Vec::new();
        }
        let mut problems = Vec::new();
        if !cfg!(feature = "encryption") {
            problems.push("an `encrypted` field needs Tyr's feature `encryption`".into());
        }
        for ty in self.descendants().into_iter().filter(|ty| ty.holds_encrypted()) {
            if matches!(ty.kind(), Kind::Enum(all) if all.tagging() == Tagging::Untagged) {
                problems.push(format!(
                    "the untagged {ty} cannot hold an encrypted field; give it a `tag`"
                ));
            }
            let Some(shape) = ty.shape() else { continue };
            if shape.variant_fields().iter().any(Field::holds_encrypted)
                || shape.rests().any(Type::holds_encrypted)
            {
                problems.push(format!("a flattened enum or map in `{}` holds an encrypted field; give it a key of its own", shape.name()));
            }
            let why = |field: &Field| Some(format!("`{}` {}", field.name(), unkept(field, shape)?));
            problems.extend(shape.fields().iter().filter_map(why));
        }
        problems
    }
}

fn unkept(field: &Field, shape: &Shape) -> Option<&'static str> {
    let is_comparable = match field.ty().kind() {
        Kind::String
        | Kind::Integer { .. }
        | Kind::Date
        | Kind::ObjectId
        | Kind::Uuid
        | Kind::Binary => true,
        Kind::Enum(all) => {
            !all.has_data() && all.tagging() == Tagging::External && !all.has_other_names()
        }
        _ => false,
    };
    Some(match field.encryption() {
        None if field.is_stored_computed() && follows_from_encrypted(field, shape) => {
            "is computed from an encrypted field, and so cannot be stored; drop its `db`"
        }
        Some(_) if field.holds_links() || field.ty().all_fields().any(Field::holds_links) => {
            "cannot be encrypted, since the server has to follow its links"
        }
        Some(Encryption::Searchable) if !is_comparable => {
            "cannot be `searchable`: that is for one text, whole number, date, id, binary value or plain enum"
        }
        _ => return None,
    })
}

fn follows_from_encrypted(field: &Field, shape: &Shape) -> bool {
    let mut inputs = field.dependencies().iter().filter_map(|name| shape.field(name));
    inputs.any(|one| one.holds_encrypted() || !one.is(field) && follows_from_encrypted(one, shape))
}

impl Path {
    /// The encrypted field that it ends at or goes into.
    pub(crate) fn encrypted_field(&self) -> Option<&Field> {
        self.fields().find(|field| field.encryption().is_some())
    }

    /// Refuses a value that the server cannot see whole. `what` is what it was to do with it.
    pub(crate) fn check_unencrypted(&self, what: &str) -> Result<(), QueryError> {
        let why = match self.encrypted_field() {
            Some(_) => "is encrypted",
            None if self.ty().holds_encrypted() => "holds an encrypted field",
            None => return Ok(()),
        };
        Err(QueryError::new(format!("`{self}` {why}, so the server cannot {what} it")))
    }
}

impl CollectionInfo {
    /// The top-level field under `key`, if something in it is encrypted.
    pub(crate) fn secret_field(&self, key: &str) -> Option<&Field> {
        let shape = self.ty().shape().filter(|shape| shape.holds_encrypted())?;
        shape.reader_of(key.as_bytes()).filter(|field| field.holds_encrypted())
    }

    /// The top-level keys under which something tells of a person.
    pub(crate) fn personal_keys(&self) -> Vec<&str> {
        let Some(shape) = self.ty().shape() else { return Vec::new() };
        let fields = shape.every_field().filter(|field| field.tells_of_a_person(shape));
        fields.flat_map(|field| field.aliases().iter().copied().chain([field.name()])).collect()
    }

    /// Whether it, or one of its owners at any height, has personal data.
    pub(crate) fn concerns_a_person(&self) -> bool {
        let mut all = vec![self];
        let mut next = 0;
        while let Some(&one) = all.get(next) {
            let links =
                one.ty().all_fields().filter(|field| field.relation() == Some(Relation::OwnedBy));
            for owner in links.filter_map(Field::link_target) {
                if !all.contains(&owner) {
                    all.push(owner);
                }
            }
            next += 1;
        }
        all.iter().any(|one| one.ty().holds_personal())
    }
}

/// The collections through which an owner leads to personal data that outlives one of their documents.
pub(super) fn remembering_owners(links: &[LinkInfo]) -> HashSet<CollectionInfo> {
    let owning = || links.iter().filter(|link| link.relation() == Relation::OwnedBy);
    let personal =
        || owning().map(|link| link.path().collection()).filter(|one| one.ty().holds_personal());
    let mut found = HashSet::from_iter(
        personal()
            .filter(|one| one.history_format() == Some(super::HistoryFormat::Document))
            .cloned(),
    );
    let (mut left, mut seen) = (Vec::from_iter(personal()), HashSet::default());
    while let Some(owned) = left.pop() {
        let owners =
            owning().filter(|link| link.path().collection() == owned).filter_map(LinkInfo::target);
        for owner in owners.filter(|owner| seen.insert(*owner)) {
            found.insert(owner.clone());
            left.push(owner);
        }
    }
    found.retain(|one| owning().any(|link| link.path().collection() == one));
    found
}

pub(super) fn problems(collection: &CollectionInfo) -> Vec<String> {
    let mut problems = collection.ty().encryption_problems();
    let mut refuse = |field: &Field, why: &str| problems.push(format!("`{}` {why}", field.name()));
    let stamps = Vec::from_iter(collection.kept_dates());
    let roles = [
        Some(collection.key_name()),
        Some(super::ID),
        collection.tenant_key(),
        collection.version_field().map(Field::name),
    ];
    for field in collection.fields() {
        let has_role = roles.contains(&Some(field.name())) || stamps.contains(&field.name());
        if field.is_personal() && has_role {
            refuse(
                field,
                "is a key, a tenant, a version or a timestamp, and so can be neither personal nor encrypted",
            );
        } else if field.is_personal()
            && (collection.is_static() || collection.storage().options().is_some())
        {
            refuse(field, "could not be erased from a static, capped or time-series collection");
        } else if field.holds_encrypted() && collection.shard_key().contains(&field.name()) {
            refuse(field, "is in the shard key, and so cannot be encrypted");
        } else if field.holds_encrypted() && holds_copies(field) {
            refuse(
                field,
                "holds both an encrypted field and a `denormal` copy; keep them under two top-level fields",
            );
        }
    }
    for field in collection.ty().all_fields() {
        if field.def().personal && field.holds_links() {
            refuse(field, "cannot be `personal`, since an erasure keeps links");
        }
        if Copied::by(field).is_some_and(|copied| copies_encrypted(&copied)) {
            refuse(field, "would copy an encrypted field; populate the link instead");
        }
    }
    problems
}

fn copies_encrypted(copied: &Copied) -> bool {
    copied.fields.iter().any(Field::holds_encrypted)
        || copied.links.iter().any(|(_, inner)| copies_encrypted(inner))
}
