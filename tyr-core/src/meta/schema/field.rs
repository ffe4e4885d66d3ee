//! One declared field.

use std::any::Any;
use std::borrow::Cow;
use std::fmt;
use std::sync::{Arc, OnceLock};

use bson::{Bson, RawDocumentBuf};
use tyr_units::Units;

use super::{
    CollectionInfo, Encryption, Exposure, Extras, Kind, NormalForm, Numbering, OnDelete, Relation,
    Rule, Type, program,
};
use crate::meta::{DecodeError, EncodeError, Raw, Tag, Writer, order};

type Text = Option<Cow<'static, str>>;

/// A field as the derives state it. [`Field`] documents each part.
#[derive(Clone)]
#[allow(missing_docs)]
pub struct FieldDef {
    pub name: Cow<'static, str>,
    pub rust_name: &'static str,
    pub ty: Type,
    pub aliases: &'static [&'static str],
    pub label: Text,
    pub path_label: Text,
    pub numbering: Numbering,
    pub help: Text,
    pub notes: Text,
    pub group: Text,
    pub default: Option<WriteDefault>,
    pub flatten: bool,
    /// It is in a flattened `Option` of a struct, so it comes and goes with other fields.
    pub in_optional_part: bool,
    pub relation: Option<Relation>,
    pub on_delete: Option<OnDelete>,
    pub foreign_key: bool,
    pub tenant: bool,
    pub personal: bool,
    pub encryption: Option<Encryption>,
    /// The stored names of the target's fields that are copied.
    pub denormal: Option<fn() -> Vec<String>>,
    pub required: bool,
    pub rules: Vec<Rule>,
    pub conditional: bool,
    pub constrained: bool,
    pub exposure: Exposure,
    /// Given the document that holds the field.
    pub client_if: Option<fn(Raw<'_>) -> bool>,
    pub historical: bool,
    pub computed: Option<Computed>,
    /// The Rust struct has no such field: it comes from a mixin or a dynamic schema.
    pub foreign: bool,
    /// It is an optional link to a collection that the program does not have.
    pub pruned: bool,
    /// What the startup check is to report.
    pub problems: Vec<String>,
    pub extras: Extras,
}

type Setter = fn(Raw<'_>, Raw<'_>) -> Result<[RawDocumentBuf; 2], DecodeError>;

/// A field whose value follows from others.
#[derive(Clone, Copy)]
#[allow(missing_docs)]
pub struct Computed {
    /// Given a document with at least the fields in `uses`.
    pub get: fn(Raw<'_>, &mut Writer) -> Result<Tag, DecodeError>,
    /// Given a document and a value, it encodes the struct before and after the setter.
    pub set: Option<Setter>,
    pub stored: bool,
    pub uses: &'static [&'static str],
}

impl FieldDef {
    /// A field with no options.
    pub fn new(name: &'static str, rust_name: &'static str, ty: Type) -> Self {
        Self {
            name: name.into(),
            rust_name,
            ty,
            aliases: &[],
            label: None,
            path_label: None,
            numbering: Numbering::default(),
            help: None,
            notes: None,
            group: None,
            default: None,
            flatten: false,
            in_optional_part: false,
            relation: None,
            on_delete: None,
            foreign_key: false,
            tenant: false,
            personal: false,
            encryption: None,
            denormal: None,
            required: false,
            rules: Vec::new(),
            conditional: false,
            constrained: false,
            exposure: Exposure::Open,
            client_if: None,
            historical: false,
            computed: None,
            foreign: false,
            pruned: false,
            problems: Vec::new(),
            extras: Extras::default(),
        }
    }

    /// Attaches a declaration of another layer.
    pub fn with(mut self, extra: impl Any + Send + Sync) -> Self {
        self.extras.push(extra);
        self
    }

    /// Has its text, or each text in it, stored and compared in this form.
    pub fn in_normal_form(mut self, form: NormalForm) -> Self {
        if !matches!(self.ty.innermost().kind(), Kind::String) {
            self.problems.push(format!("holds {}; `lowercase` and `trim` are for text", self.ty));
        }
        self.ty = self.ty.holding(|text| text.clone().in_normal_form(form));
        self
    }

    /// Makes a field of bare keys a link to the collection called `name`, or `name?`.
    pub fn linked_by_name(mut self, name: &str) -> Self {
        let (name, optional) = name.strip_suffix('?').map_or((name, false), |name| (name, true));
        match program::registered_as(name) {
            Some(target) => {
                let key = KeyType(self.ty.innermost().clone());
                self.ty = self.ty.linked(target);
                return self.with(key);
            }
            None if optional => self.pruned = true,
            None => {
                let names = program::collections().map(|one| one.name);
                let advice = tyr_labels::closest(name, names)
                    .map_or(format!("write \"{name}?\" if it may be absent"), |known| {
                        format!("did you mean `{known}`?")
                    });
                self.problems.push(format!("links to `{name}`, which is no collection; {advice}"));
            }
        }
        self
    }
}

/// The Rust type of a link by name, which must be that of the target's key.
pub(super) struct KeyType(pub(super) Type);

/// The metadata of one field. Clones share it.
#[derive(Clone)]
pub struct Field(Arc<Parts>);

struct Parts {
    def: FieldDef,
    copy_name: Option<String>,
    copied: OnceLock<Vec<String>>,
    checked: OnceLock<bool>,
    default_varies: OnceLock<bool>,
}

impl Field {
    pub(crate) fn new(mut def: FieldDef) -> Self {
        def.label.get_or_insert_with(|| tyr_labels::from_name(&def.name).into());
        let copy_name = def.denormal.map(|_| copy_name(&def.name));
        Self(Arc::new(Parts {
            def,
            copy_name,
            copied: OnceLock::new(),
            checked: OnceLock::new(),
            default_varies: OnceLock::new(),
        }))
    }

    pub(crate) fn def(&self) -> &FieldDef {
        &self.0.def
    }

    /// The name it is stored under.
    pub fn name(&self) -> &str {
        &self.def().name
    }

    /// Other stored names that it is read from.
    pub fn aliases(&self) -> &[&str] {
        self.def().aliases
    }

    /// Its stored type.
    pub fn ty(&self) -> &Type {
        &self.def().ty
    }

    /// Its name for people: the `label` attribute, or else one made from the stored name.
    pub fn label(&self) -> &str {
        self.def().label.as_deref().unwrap_or_default()
    }

    /// What stands for it in the label of a path that goes on past it.
    pub fn path_label(&self) -> &str {
        self.def().path_label.as_deref().unwrap_or(self.label())
    }

    /// Its doc comment, which is written for the people who fill it in.
    pub fn help(&self) -> Option<&str> {
        self.def().help.as_deref()
    }

    /// Its notes for developers.
    pub fn notes(&self) -> Option<&str> {
        self.def().notes.as_deref()
    }

    /// The field group that it belongs to.
    pub fn group(&self) -> Option<&str> {
        self.def().group.as_deref()
    }

    /// What it reads as when it is missing, if it declares a default.
    pub fn default_value(&self) -> Option<Bson> {
        self.def().default.and_then(|default| Writer::capture(default).ok())
    }

    /// The units of its number.
    pub fn units(&self) -> Option<&Units> {
        self.ty().innermost().units()
    }

    /// Whether a new document must give it a value: it is marked `required`, or its type has no
    /// way to be absent.
    pub fn is_required(&self) -> bool {
        self.def().required || !(self.may_be_absent() || self.is_computed())
    }

    /// Its range, length and pattern.
    pub fn rules(&self) -> &[Rule] {
        &self.def().rules
    }

    /// Whether it exists only in some documents. See [`Db::fields_for`](crate::Db::fields_for).
    pub fn is_conditional(&self) -> bool {
        self.def().conditional
    }

    /// Whether only some targets are valid. See [`Db::choices`](crate::Db::choices).
    pub fn is_constrained(&self) -> bool {
        self.def().constrained
    }

    /// Whether client JSON includes it and may set it.
    pub fn exposure(&self) -> Exposure {
        self.def().exposure.and(self.ty().innermost().exposure())
    }

    /// Whether its changes are kept in the history.
    pub fn is_historical(&self) -> bool {
        self.def().historical
    }

    /// Whether its value follows from other fields.
    pub fn is_computed(&self) -> bool {
        self.def().computed.is_some()
    }

    /// The stored names of the fields that it is computed from.
    pub fn dependencies(&self) -> &[&str] {
        self.def().computed.map_or(&[], |computed| computed.uses)
    }

    /// False for a computed field that is not marked `db`.
    pub fn is_stored(&self) -> bool {
        self.def().computed.is_none_or(|computed| computed.stored)
    }

    pub(crate) fn is_stored_computed(&self) -> bool {
        self.def().computed.is_some_and(|computed| computed.stored)
    }

    /// Whether it is computed, and `holder` has `undefined` for it. A guard puts that there when it hides an
    /// input, which would otherwise be taken for a missing one.
    pub(crate) fn is_withheld_in(&self, holder: Raw<'_>) -> bool {
        self.is_computed() && holder.get(self.name()).is_some_and(|mark| mark.tag == Tag::UNDEFINED)
    }

    /// How the ends of its link belong together; `None` if it holds no link.
    pub fn relation(&self) -> Option<Relation> {
        self.link_target().map(|_| self.def().relation.unwrap_or_default())
    }

    /// The collection it links to, directly or as an array or map of links.
    pub fn link_target(&self) -> Option<&CollectionInfo> {
        self.ty().innermost().target()
    }

    /// What removing the target of its link does.
    pub fn on_delete(&self) -> Option<OnDelete> {
        self.def().on_delete
    }

    /// Whether no committed state has its link without a target.
    pub fn is_foreign_key(&self) -> bool {
        self.def().foreign_key
    }

    /// The stored names of the target's fields that are copied beside its link. One that is reached
    /// through the target's own link is a path, such as `owner.name`.
    pub fn denormal(&self) -> &[String] {
        self.0.copied.get_or_init(|| self.def().denormal.map(|names| names()).unwrap_or_default())
    }

    /// The key that the copy of its target is stored under, if it has one.
    pub fn copy_name(&self) -> Option<&str> {
        self.0.copy_name.as_deref()
    }

    /// The declarations of other layers.
    #[doc(hidden)]
    pub fn extras(&self) -> &Extras {
        &self.def().extras
    }

    /// Whether client JSON has it in every document.
    pub(crate) fn is_shown(&self) -> bool {
        self.exposure().is_readable() && self.def().client_if.is_none()
    }

    /// Whether it is the one in which `label_index` keeps the words of the label.
    pub fn is_label_index(&self) -> bool {
        self.is_computed() && self.name() == super::LABEL_WORDS
    }

    /// Whether it has a `client_if`.
    pub fn is_sent_conditionally(&self) -> bool {
        self.def().client_if.is_some()
    }

    /// Whether the client JSON of the struct that is stored as `holder` may have it.
    pub fn is_sent_in(&self, holder: &bson::Document) -> bool {
        let mut out = Writer::new();
        let holds =
            |test: fn(Raw<'_>) -> bool| out.document(holder).is_ok_and(|tag| test(out.as_raw(tag)));
        self.exposure().is_readable() && self.def().client_if.is_none_or(holds)
    }

    pub(crate) fn has_default(&self) -> bool {
        self.def().default.is_some()
    }

    pub(crate) fn may_be_absent(&self) -> bool {
        self.has_default() || self.ty().may_be_absent()
    }

    pub(crate) fn holds_links(&self) -> bool {
        matches!(self.ty().innermost().kind(), Kind::Link(_) | Kind::Uid(_))
    }

    pub(crate) fn answers_to(&self, key: &[u8]) -> bool {
        self.name().as_bytes() == key || self.aliases().iter().any(|alias| alias.as_bytes() == key)
    }

    /// Its stored value in `holder`, under its name or an alias.
    pub(crate) fn value_in<'a>(&self, holder: Raw<'a>) -> Option<Raw<'a>> {
        holder.get(self.name()).or_else(|| self.aliases().iter().find_map(|name| holder.get(name)))
    }

    /// Whether `holder` has it, under its name or an alias.
    pub(crate) fn is_in(&self, holder: &bson::Document) -> bool {
        holder.keys().any(|key| self.answers_to(key.as_bytes()))
    }

    /// Gives `holder` its default, if it has one and `holder` lacks it.
    pub(crate) fn fill_default(&self, holder: &mut bson::Document) {
        if self.has_default() && !self.is_in(holder) {
            holder.extend(self.default_value().map(|value| (self.name().to_owned(), value)));
        }
    }

    /// Whether validation has anything to do in it, at any depth.
    pub(crate) fn is_checked(&self) -> bool {
        *self.0.checked.get_or_init(|| self.has_own_rules() || self.ty().is_checked())
    }

    pub(super) fn has_own_rules(&self) -> bool {
        let def = self.def();
        def.required || def.conditional || def.constrained || def.foreign || !def.rules.is_empty()
    }

    /// Whether they are one declaration, and not merely alike.
    pub(crate) fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    /// Whether it stands for the tag of a flattened enum, or for the key of a variant's content.
    pub(crate) fn is_of_tagging(&self) -> bool {
        self.def().flatten && self.def().rust_name.is_empty()
    }

    /// Its name, its aliases and the name of its copy.
    pub(crate) fn keys(&self) -> impl Iterator<Item = &str> {
        self.aliases().iter().copied().chain([self.name()]).chain(self.copy_name())
    }

    /// What it reads as when it is missing; `None` if it must be stored.
    pub(crate) fn value_when_absent(&self) -> Option<Bson> {
        self.default_value().or_else(|| match self.ty().kind() {
            _ if self.ty().is_optional() => Some(Bson::Null),
            _ if !self.ty().may_be_absent() => None,
            Kind::Map { .. } => Some(bson::Document::new().into()),
            _ => Some(Bson::Array(Vec::new())),
        })
    }

    /// Whether its default can differ from one read to the next, as a new id or the time does.
    pub fn default_varies(&self) -> bool {
        // The clock may not move between two calls, so any date but a landmark counts.
        fn holds_date(value: &Bson) -> bool {
            match value {
                Bson::DateTime(date) => ![0, i64::MIN, i64::MAX].contains(&date.timestamp_millis()),
                Bson::Array(items) => items.iter().any(holds_date),
                Bson::Document(fields) => fields.values().any(holds_date),
                _ => false,
            }
        }
        *self.0.default_varies.get_or_init(|| {
            let Some(first) = self.default_value() else { return false };
            holds_date(&first)
                || (0..3)
                    .any(|_| self.default_value().is_some_and(|next| !order::equal(&first, &next)))
        })
    }
}

/// Where Tyranid stores the copy of a link's target: `org_` for `org` and for `orgId`.
pub(crate) fn copy_name(link: &str) -> String {
    format!("{}_", link.strip_suffix("Id").unwrap_or(link))
}

/// Where Tyranid puts a link's populated target: `org$` for `org`, and `org` for `orgId`.
pub(crate) fn populated_name(link: &str) -> String {
    link.strip_suffix("Id").map_or_else(|| format!("{link}$"), str::to_owned)
}

impl fmt::Debug for Field {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {:?}", self.name(), self.ty())
    }
}

type WriteDefault = fn(&mut Writer) -> Result<Tag, EncodeError>;
