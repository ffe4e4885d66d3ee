//! Making up values that keep a field's rules.

mod leaves;
mod pattern;

use bson::{Bson, Document, doc};

use super::{Findings, Trail, conform, in_normal_form};
use crate::error::{Error, Result};
use crate::meta::{
    CollectionInfo, EnumType, Field, KeyValue, Kind, Rule, Shape, Tagging, Type, Writer,
};

const TRIES: usize = 200;
/// After this many, what was suggested is taken not to fit.
const SUGGESTED_TRIES: usize = 20;
/// After this many, a plain value is taken not to fit.
const PLAIN_TRIES: usize = 3;
/// From here on down it adds nothing that may be left out, so that a recursive type ends.
const DEEP: usize = 3;

type Suggest<'a> = dyn FnMut(&Field, &Type, u64) -> Option<Bson> + Send + 'a;

/// Makes values from metadata alone. They have the field's type, and keep each rule that needs no other field.
/// The same seed gives the same values.
///
/// ```
/// use tyr::prelude::*;
///
/// #[derive(Collection)]
/// struct Plate {
///     id: Id<Plate>,
///     #[tyr(pattern = "^[A-Z]{2}[0-9]{4}$")]
///     number: String,
/// }
///
/// let plate = tyr::schema::Sampler::new(7).document(Plate::info(), doc! {})?;
/// assert_eq!(plate.get_str("number").map(str::len).ok(), Some(6));
/// # Ok::<(), tyr::Error>(())
/// ```
pub struct Sampler<'a> {
    state: u64,
    suggest: Option<Box<Suggest<'a>>>,
    manner: Manner,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Manner {
    /// As little as the rules allow: no entries, zero, or the word "erased".
    pub(crate) is_plain: bool,
    /// Unlikely to come from another seed.
    pub(crate) is_distinct: bool,
    /// Whether the field's own `Option` is `None`, if that is not left to chance.
    pub(crate) is_none: Option<bool>,
}

/// What a value is for.
#[derive(Clone, Copy)]
struct Wanted<'f> {
    field: &'f Field,
    /// The field's, unless the value is only a part of it.
    rules: &'f [Rule],
    tries: usize,
    depth: usize,
}

impl Wanted<'_> {
    fn part(self) -> Self {
        Self { rules: &[], depth: self.depth + 1, ..self }
    }

    fn lengths(self) -> (usize, usize) {
        let length = |rule: &Rule| {
            if let Rule::Length { min, max } = rule {
                Some((*min, max.unwrap_or(usize::MAX)))
            } else {
                None
            }
        };
        self.rules.iter().find_map(length).unwrap_or((0, usize::MAX))
    }
}

impl<'a> Sampler<'a> {
    /// It makes no links, unless they are to a static collection or are [suggested](Self::suggesting).
    pub fn new(seed: u64) -> Self {
        Self::in_manner(seed, Manner::default())
    }

    pub(crate) fn in_manner(seed: u64, manner: Manner) -> Self {
        Self { state: seed, suggest: None, manner }
    }

    /// Asks `suggest` first for each text, number, date and link. It gets the field, the value's type and a
    /// random number. What it gives is converted to the type, and dropped if it breaks a rule.
    #[must_use]
    pub fn suggesting(
        self,
        suggest: impl FnMut(&Field, &Type, u64) -> Option<Bson> + Send + 'a,
    ) -> Self {
        Self { suggest: Some(Box::new(suggest)), ..self }
    }

    /// A value for `field`, which may be null if it is optional.
    ///
    /// # Errors
    ///
    /// [`Error::Query`], which names the field, if none of 200 values keeps its rules.
    pub fn value(&mut self, field: &Field) -> Result<Bson> {
        self.for_field(field, 0)
    }

    /// As [`value`](Self::value), but not null, and from all that the rules allow, as a unique field needs.
    ///
    /// # Errors
    ///
    /// As [`value`](Self::value).
    pub fn distinct_value(&mut self, field: &Field) -> Result<Bson> {
        let usual = std::mem::replace(
            &mut self.manner,
            Manner { is_distinct: true, is_none: Some(false), is_plain: false },
        );
        let value = self.value(field);
        self.manner = usual;
        value
    }

    /// `given`, with a value for each field that it lacks and that Tyr does not maintain.
    ///
    /// # Errors
    ///
    /// As [`value`](Self::value).
    pub fn document(
        &mut self,
        collection: &CollectionInfo,
        mut given: Document,
    ) -> Result<Document> {
        let kept = collection
            .fields()
            .iter()
            .filter(|field| collection.version_field().is_some_and(|own| own.is(field)));
        kept.for_each(|field| field.fill_default(&mut given));
        collection.ty().shape().map_or(Ok(Document::new()), |shape| self.fields(shape, given, 0))
    }

    /// SplitMix64.
    fn number(&mut self) -> u64 {
        self.state = self.state.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let mixed = (self.state ^ self.state >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
        mixed ^ mixed >> 31
    }

    fn below(&mut self, bound: usize) -> usize {
        (self.number() % bound.max(1) as u64) as usize
    }

    fn is_plain(&self, wanted: Wanted<'_>) -> bool {
        self.manner.is_plain && wanted.tries < PLAIN_TRIES
    }

    fn for_field(&mut self, field: &Field, depth: usize) -> Result<Bson> {
        let mut why = String::new();
        for tries in 0..TRIES {
            let wanted = Wanted { field, rules: field.rules(), tries, depth };
            match fitted(field, self.any(field.ty(), wanted)?) {
                Ok(value) => return Ok(value),
                Err(finding) => why = finding,
            }
        }
        Err(Error::query(format!("cannot make up a value for `{}`, which {why}", field.name())))
    }

    fn any(&mut self, ty: &Type, wanted: Wanted<'_>) -> Result<Bson> {
        let Wanted { field, tries, depth, .. } = wanted;
        let is_none = match self.manner.is_none.filter(|_| depth == 0) {
            Some(is_none) => is_none && tries == 0,
            None => tries == 0 && (self.is_plain(wanted) || depth >= DEEP) || self.below(5) == 0,
        };
        if is_none && ty.is_optional() && !field.def().in_optional_part {
            return Ok(Bson::Null);
        }
        let default = field
            .default_value()
            .filter(|_| tries <= 1 && self.is_plain(wanted) && !self.manner.is_distinct);
        if let Some(default) = default.filter(|one| {
            std::ptr::eq(ty, field.ty()) && *one != Bson::Null && !field.default_varies()
        }) {
            return Ok(default);
        }
        if ty.children().is_empty() && (tries < SUGGESTED_TRIES || field.holds_links()) {
            let number = self.number();
            if let Some(suggested) =
                self.suggest.as_mut().and_then(|suggest| suggest(field, ty, number))
            {
                return Ok(suggested);
            }
        }
        if let Some(special) = self.of_format(ty, wanted) {
            return Ok(special);
        }
        match ty.kind() {
            Kind::Array(element) | Kind::Set(element) => {
                let mut items = self.several(ty, element, wanted)?;
                if matches!(ty.kind(), Kind::Set(_)) {
                    items.sort_by(crate::meta::order::compare);
                    items.dedup();
                }
                Ok(items.into())
            }
            Kind::Map { key, value } => {
                let mut map = Document::new();
                for value in self.several(ty, value, wanted)? {
                    let key = self.leaf(key, wanted.part());
                    map.insert(
                        KeyValue::from_bson(&key).map_or_else(String::new, |key| key.to_string()),
                        value,
                    );
                }
                Ok(map.into())
            }
            Kind::Tuple(items) => items.iter().map(|item| self.any(item, wanted.part())).collect(),
            Kind::Object(shape) => self.fields(shape, Document::new(), depth + 1).map(Bson::from),
            Kind::Enum(all) => self.variant(all, wanted),
            _ => Ok(self.leaf(ty, wanted)),
        }
    }

    fn several(&mut self, holder: &Type, element: &Type, wanted: Wanted<'_>) -> Result<Vec<Bson>> {
        let (least, most) = wanted.lengths();
        let extra = match self.is_plain(wanted) || wanted.depth >= DEEP {
            true => usize::from(wanted.tries > 0),
            false => self.below(4),
        };
        let count = holder.fixed_length().unwrap_or((least + extra).min(most));
        let mut items =
            (0..count).map(|_| self.any(element, wanted.part())).collect::<Result<Vec<_>>>()?;
        // There may be nothing to link to.
        items.retain(|item| *item != Bson::Null || element.is_optional());
        Ok(items)
    }

    fn fields(&mut self, shape: &Shape, mut fields: Document, depth: usize) -> Result<Document> {
        for field in shape.fields().iter().filter(|field| !field.is_computed()) {
            if !field.is_in(&fields) {
                fields.insert(field.name(), self.for_field(field, depth)?);
            }
        }
        let has_variant = shape.variant_keys().iter().any(|key| fields.contains_key(key));
        let holder = Field::new(crate::meta::FieldDef::new("", "", Type::any()));
        for part in shape.parts().filter(|_| !has_variant) {
            let Kind::Enum(all) = part.kind() else { continue };
            match self.variant(all, Wanted { field: &holder, rules: &[], tries: 0, depth })? {
                Bson::Document(own) => fields.extend(own),
                Bson::String(name) => _ = fields.insert(name, Bson::Null),
                _ => {}
            }
        }
        Ok(fields)
    }

    fn variant(&mut self, all: &EnumType, wanted: Wanted<'_>) -> Result<Bson> {
        let mut variants = Vec::from_iter(
            all.variants().iter().filter(|one| !one.is_other() || all.variants().len() == 1),
        );
        let is_least = self.is_plain(wanted) || wanted.depth >= DEEP && wanted.tries == 0;
        variants.sort_by_key(|one| {
            one.content().map(|content| content.descendants().len()).filter(|_| is_least)
        });
        let at = if is_least { 0 } else { self.below(variants.len()) };
        let Some(variant) = variants.get(at) else { return Ok(Bson::Null) };
        let content =
            variant.content().map(|content| self.any(content, wanted.part())).transpose()?;
        Ok(match (all.tagging(), content) {
            (Tagging::External, None) => variant.name().into(),
            (Tagging::External, Some(content)) => doc! { variant.name(): content }.into(),
            (Tagging::Untagged, content) => content.unwrap_or_default(),
            (Tagging::Adjacent { tag, content: key }, Some(content)) => {
                doc! { tag: variant.name(), key: content }.into()
            }
            (Tagging::Internal { tag } | Tagging::Adjacent { tag, .. }, content) => {
                let mut fields = doc! { tag: variant.name() };
                fields.extend(
                    content.as_ref().and_then(Bson::as_document).cloned().unwrap_or_default(),
                );
                fields.into()
            }
        })
    }
}

/// The value as it would be stored, or else what is wrong with it.
fn fitted(field: &Field, candidate: Bson) -> Result<Bson, String> {
    let (mut findings, mut out) = (Findings::default(), Writer::new());
    if candidate == Bson::Null && field.holds_links() && !field.ty().is_optional() {
        return Err("has nothing to link to".into());
    }
    let value =
        in_normal_form(field.ty(), conform(field.ty(), candidate, Trail::ROOT, &mut findings));
    let tag = out.bson(&value).map_err(|cause| cause.to_string())?;
    if findings.is_empty() {
        findings.field(field, None, Some(out.as_raw(tag)), Trail::ROOT);
    }
    findings.first().map_or(Ok(value), Err)
}
