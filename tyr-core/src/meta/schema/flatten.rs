//! Flattened fields, whose keys stand in their parent's document.
//!
//! A struct's fields become its parent's own, and a map takes the keys that nothing else claims.
//! An enum's fields depend on the document: [`Shape::of_document`] gives the shape that has those of
//! its variant, so whatever walks a value treats them as it does any others.

use std::sync::{Arc, OnceLock};

use bson::Document;

use super::{EnumType, Field, FieldDef, Kind, Shape, ShapeDef, Tagging, Type, Variant};
use crate::meta::{DecodeError, Raw, Tag, Writer, filtered};

/// One flattened value.
#[derive(Clone)]
pub(super) struct Part {
    /// With the exposure, and the chance of being absent, of all that it is flattened in.
    ty: Type,
    historical: bool,
    /// An enum whose variant is not yet known.
    is_open: bool,
    /// What each variant of an enum adds, and last what stands there when there is none.
    cases: Arc<OnceLock<Vec<ShapeDef>>>,
}

/// All that the open enums of a shape can add to it.
#[derive(Clone, Default)]
pub(super) struct Possible {
    fields: Vec<Field>,
    keys: Vec<String>,
    rests: Vec<Type>,
    has_joint_rules: bool,
}

impl Part {
    fn new(ty: Type, historical: bool) -> Self {
        Self { is_open: matches!(ty.kind(), Kind::Enum(_)), ty, historical, cases: Arc::default() }
    }

    fn open_enum(&self) -> Option<&EnumType> {
        match self.ty.kind() {
            Kind::Enum(ty) if self.is_open => Some(ty),
            _ => None,
        }
    }

    fn has_joint_rules(&self) -> bool {
        let has_required = |shape: &Shape| shape.fields().iter().any(|field| field.def().required);
        !self.ty.checks().is_empty()
            || self.ty.is_optional() && self.ty.shape().is_some_and(has_required)
    }

    /// A tag or the key of a variant's content, as a field.
    fn key_field(&self, name: &'static str, ty: Type) -> Field {
        let (exposure, historical) = (self.ty.exposure(), self.historical);
        Field::new(FieldDef { flatten: true, exposure, historical, ..FieldDef::new(name, "", ty) })
    }

    fn cases(&self) -> &[ShapeDef] {
        let Kind::Enum(ty) = self.ty.kind() else { return &[] };
        self.cases.get_or_init(|| {
            let (tagging, names) = (ty.tagging(), ty.names());
            let tag = ty.tag().map(|tag| self.key_field(tag, names.clone()));
            let of_variant = |variant: &Variant| {
                let mut case = ShapeDef::new(variant.name(), Vec::new());
                case.fields.extend(tag.clone());
                match (variant.content(), variant.content_key(tagging)) {
                    (Some(content), Some(key)) => {
                        case.fields.push(self.key_field(key, content.clone()))
                    }
                    (Some(content), None) => {
                        case.merge(content.exposed(self.ty.exposure()), self.historical)
                    }
                    (None, Some(key)) if tag.is_none() => {
                        case.fields.push(self.key_field(key, Type::new(Kind::Null)))
                    }
                    (None, _) => {}
                }
                case
            };
            let mut none = ShapeDef::new("", Vec::new());
            let names = if self.ty.is_optional() { names.optional() } else { names };
            none.fields.extend(ty.tag().map(|tag| self.key_field(tag, names)));
            ty.variants().iter().map(of_variant).chain([none]).collect()
        })
    }
}

impl ShapeDef {
    pub(super) fn merge(&mut self, ty: Type, historical: bool) {
        let (exposure, is_optional) = (ty.innermost().exposure(), ty.is_optional());
        let rest = match ty.kind() {
            Kind::Object(inner) => {
                self.fields.extend(inner.fields().iter().map(|field| {
                    let mut def = FieldDef { flatten: true, ..field.def().clone() };
                    def.historical |= historical;
                    def.exposure = def.exposure.and(exposure);
                    if is_optional {
                        (def.ty, def.required, def.in_optional_part) =
                            (def.ty.optional(), false, true);
                    }
                    Field::new(def)
                }));
                self.parts.extend(inner.def().parts.iter().map(|part| {
                    let own = part.ty.exposed(exposure);
                    Part::new(
                        if is_optional { own.optional() } else { own },
                        part.historical || historical,
                    )
                }));
                inner.rest().map(|rest| rest.exposed(exposure))
            }
            Kind::Enum(_) => None,
            Kind::Map { value, .. } => Some(Type::clone(value)),
            _ => Some(Type::any().exposed(exposure)),
        };
        self.rest = self.rest.take().or(rest);
        self.parts.push(Part::new(ty, historical));
    }

    /// An enum that is flattened inside itself is entered once.
    fn gather(&self, entered: &mut Vec<usize>, all: &mut Possible) {
        for (part, ty) in self.parts.iter().filter_map(|part| Some((part, part.open_enum()?))) {
            if entered.contains(&ty.address()) {
                continue;
            }
            entered.push(ty.address());
            for (at, case) in part.cases().iter().enumerate() {
                let is_new = |field: &&Field| {
                    at < ty.variants().len() && !all.fields.iter().any(|known| known.is(field))
                };
                all.fields.extend(Vec::from_iter(case.fields.iter().filter(is_new).cloned()));
                all.rests.extend(case.rest.clone());
                all.has_joint_rules |= case.parts.iter().any(Part::has_joint_rules);
                case.gather(entered, all);
            }
            entered.pop();
        }
    }
}

impl Shape {
    fn possible(&self) -> &Possible {
        self.def().known.possible.get_or_init(|| {
            let mut all = Possible::default();
            self.def().gather(&mut Vec::new(), &mut all);
            all.keys = all.fields.iter().flat_map(Field::keys).map(str::to_owned).collect();
            all.keys.sort();
            all.keys.dedup();
            all
        })
    }

    /// The fields that the variants of its flattened enums store beside its own, and their tags.
    /// Several may have one name.
    pub fn variant_fields(&self) -> &[Field] {
        &self.possible().fields
    }

    /// The types of the enums that are flattened in it.
    pub fn flattened_enums(&self) -> impl Iterator<Item = &Type> {
        self.def().parts.iter().filter(|part| part.is_open).map(|part| &part.ty)
    }

    /// Its own fields, and those of the flattened variants that a stored value has.
    pub fn fields_in(&self, holder: &Document) -> &[Field] {
        self.of_fields(holder).fields()
    }

    /// Whether `key` is that of a field, an alias, a copy, or something that Tyr keeps there.
    pub fn declares(&self, key: &str) -> bool {
        self.claims(key.as_bytes())
    }

    /// The keys of those fields, with their aliases and copies.
    pub(crate) fn variant_keys(&self) -> &[String] {
        &self.possible().keys
    }

    pub(crate) fn is_variant_key(&self, key: &[u8]) -> bool {
        self.variant_keys().iter().any(|name| name.as_bytes() == key)
    }

    /// The types that an unclaimed key can have, in any variant.
    pub(crate) fn rests(&self) -> impl Iterator<Item = &Type> {
        self.rest().into_iter().chain(&self.possible().rests)
    }

    /// Whether keys that no field names can be part of its value.
    #[doc(hidden)]
    pub fn takes_other_keys(&self) -> bool {
        self.rests().next().is_some()
    }

    /// The types of all that is flattened in it, also through other structs.
    pub(crate) fn parts(&self) -> impl Iterator<Item = &Type> {
        self.def().parts.iter().map(|part| &part.ty)
    }

    pub(crate) fn historical_parts(&self) -> impl Iterator<Item = (&Type, bool)> {
        self.def().parts.iter().map(|part| (&part.ty, part.historical))
    }

    /// Whether something flattened in it has a rule that spans several keys.
    pub(crate) fn has_joint_rules(&self) -> bool {
        self.def().parts.iter().any(Part::has_joint_rules) || self.possible().has_joint_rules
    }

    /// The shape with each case of the enum `parts[at]`, which is the first open one.
    fn cases(&self, at: usize) -> &[Shape] {
        self.def().known.cases.get_or_init(|| {
            let with = |case: &ShapeDef| {
                self.edited(|def| {
                    def.parts[at].is_open = false;
                    def.reserved.extend_from_slice(self.variant_keys());
                    def.fields.extend_from_slice(&case.fields);
                    def.rest = def.rest.take().or(case.rest.clone());
                    for part in &case.parts {
                        let is_new =
                            def.parts.iter().all(|known| known.ty.address() != part.ty.address());
                        def.parts.push(Part { is_open: part.is_open && is_new, ..part.clone() });
                    }
                })
            };
            self.def().parts[at].cases().iter().map(with).collect()
        })
    }

    /// The shape that has the fields of the variant that `pick` gives for each flattened enum.
    /// `pick` is told the shape so far, and the enum's type in two forms.
    pub(crate) fn with_variants<'a>(
        &'a self,
        pick: impl Fn(&Shape, &Type, &'a EnumType) -> Option<&'a Variant>,
    ) -> &'a Self {
        let mut shape = self;
        let open = |(at, part): (usize, &'a Part)| Some((at, part, part.open_enum()?));
        while let Some((at, part, ty)) = shape.def().parts.iter().enumerate().find_map(open) {
            let picked = pick(shape, &part.ty, ty).map(Variant::name);
            let case = ty.variants().iter().position(|variant| Some(variant.name()) == picked);
            shape = &shape.cases(at)[case.unwrap_or(ty.variants().len())];
        }
        shape
    }

    /// The shape that has the fields of the variants in a stored document.
    pub(crate) fn of_document(&self, raw: Raw<'_>) -> &Self {
        self.with_variants(|shape, part, ty| match ty.tagging() {
            Tagging::Untagged => shape.with_part(part, raw, |own| ty.variant_of(own)).ok()?,
            _ => ty.variant_of(raw),
        })
    }

    /// As [`of_document`](Self::of_document).
    pub(crate) fn of_fields(&self, fields: &Document) -> &Self {
        let mut out = Writer::with_capacity(0);
        match self.def().parts.iter().any(|part| part.is_open).then(|| out.document(fields)) {
            Some(Ok(tag)) => self.of_document(out.as_raw(tag)),
            _ => self,
        }
    }

    /// Whether `key` is another's than that of the flattened value of type `part`.
    pub(crate) fn is_beside(&self, part: &Type, key: &[u8]) -> bool {
        self.claims(key) && !part.own_shape().is_some_and(|own| own.claims(key))
    }

    /// False if `field` belongs to a flattened `Option` that is `None` in this document.
    pub(crate) fn has_part_of(&self, field: &Field, raw: Raw<'_>) -> bool {
        let is_owner =
            |part: &&Type| part.shape().is_some_and(|own| own.field(field.name()).is_some());
        !field.def().in_optional_part
            || self.parts().filter(is_owner).all(|part| part.as_part_of(raw) != Some(Raw::NULL))
    }

    /// Calls `read` with what a flattened value is decoded from, which is null if it is absent.
    pub(crate) fn with_part<R>(
        &self,
        part: &Type,
        raw: Raw<'_>,
        read: impl FnOnce(Raw<'_>) -> R,
    ) -> Result<R, DecodeError> {
        if let Some(whole) = part.as_part_of(raw) {
            return Ok(read(whole));
        }
        let own = filtered(raw, |key| !self.is_beside(part, key))?;
        let own = raw.rebuilt(own.as_raw(Tag::DOCUMENT));
        Ok(read(if part.is_optional() && own == Raw::EMPTY_DOCUMENT { Raw::NULL } else { own }))
    }
}

impl Type {
    /// As [`Shape::with_part`], if the parent's other keys make no difference.
    pub(crate) fn as_part_of<'a>(&self, parent: Raw<'a>) -> Option<Raw<'a>> {
        let own = self.own_shape()?;
        let is_absent = self.is_optional()
            && match self.kind() {
                Kind::Enum(ty) if let Some(tag) = ty.tag() => {
                    parent.get(tag).is_none_or(Raw::is_null)
                }
                Kind::Enum(_) if own.takes_other_keys() => false,
                _ => !parent.entries().any(|(key, _)| {
                    own.claims(key) && !own.reader_of(key).is_some_and(Field::is_computed)
                }),
            };
        if is_absent { Some(Raw::NULL) } else { (!own.takes_other_keys()).then_some(parent) }
    }
}

/// What the startup check is to say of the flattened fields of a struct.
pub(super) fn problems(shape: &Shape) -> Vec<String> {
    let (owner, mut problems) = (shape.name(), Vec::new());
    for outer in &shape.def().flattened {
        let name = outer.rust_name;
        if !is_document(&outer.ty) {
            problems.push(format!("`{owner}::{name}` is {}, which cannot be flattened", outer.ty));
        }
        problems.extend(inapplicable(outer).map(|option| {
            format!("`{owner}::{name}` is flattened, so {option} cannot apply to it; put that on the fields inside it, or use `validate`")
        }));
    }
    let open_ended =
        |ty: &&Type| ty.shape().is_none() && ty.own_shape().is_none_or(Shape::takes_other_keys);
    if shape.parts().filter(open_ended).count() > 1 {
        problems
            .push(format!("`{owner}` has two flattened maps, and both would read every other key"));
    }
    let mut taken: Vec<&str> = shape.fields().iter().flat_map(Field::keys).collect();
    for ty in shape.parts().filter(|ty| ty.shape().is_none()) {
        let own = ty.own_shape().map_or(&[][..], Shape::variant_keys);
        let clashes = own.iter().filter(|key| taken.contains(&key.as_str()));
        problems.extend(clashes.map(|key| {
            format!(
                "two fields of `{owner}` are stored as `{key}`, one of them in a variant of `{ty}`"
            )
        }));
        taken.extend(own.iter().map(String::as_str));
    }
    problems
}

pub(super) fn is_document(ty: &Type) -> bool {
    matches!(ty.kind(), Kind::Object(_) | Kind::Map { .. } | Kind::Enum(_) | Kind::Any)
}

/// The options of a flattened field that need a key of its own.
fn inapplicable(outer: &FieldDef) -> impl Iterator<Item = &'static str> {
    let is_link = outer.relation.is_some() || outer.on_delete.is_some() || outer.denormal.is_some();
    let options = [
        (!outer.aliases.is_empty(), "`alias`"),
        (outer.required && outer.ty.may_be_absent(), "`required`"),
        (!outer.rules.is_empty(), "`range` or `length`"),
        (outer.conditional, "`if`"),
        (outer.client_if.is_some(), "`client_if`"),
        (outer.ty.conversion().is_some(), "its type's `client_form`"),
        (is_link || outer.constrained, "an option for links"),
        (
            !outer.extras.is_empty()
                && outer.rules.is_empty()
                && !outer.conditional
                && !outer.constrained,
            "an index",
        ),
        (is_default_lost(outer), "`default`"),
    ];
    options.into_iter().filter_map(|(is_given, option)| is_given.then_some(option))
}

/// Whether a document with none of its keys reads, and not as its default.
fn is_default_lost(outer: &FieldDef) -> bool {
    let Some(bson::Bson::Document(default)) = Field::new(outer.clone()).default_value() else {
        return false;
    };
    let Some(shape) = outer.ty.shape().filter(|_| !outer.ty.is_optional()) else {
        return outer.ty.may_be_absent() && !default.is_empty();
    };
    let reads_so = |(key, value): (&String, &bson::Bson)| {
        shape.field(key).is_some_and(|field| {
            field.default_varies() || field.value_when_absent().as_ref() == Some(value)
        })
    };
    shape.variant_keys().is_empty()
        && shape.fields().iter().all(Field::may_be_absent)
        && !default.iter().all(reads_so)
}
