//! From a draft to the value to store. What was not edited stays exactly as it is.

use tyr_core::bson::{Bson, Document};
use tyr_core::schema::{EnumType, Kind, Tagging, Type};

use super::draft::{Draft, Item};
use super::fill::{tag_of, variant_content};
use super::leaf::{is_text, parse_json, parse_leaf};
use super::node::{Member, Node, Slot, Widget};
use crate::zone::Zone;

pub(super) struct Reader<'a> {
    pub(super) zone: &'a Zone,
    /// Each input's name, with a sentence.
    pub(super) errors: Vec<(String, String)>,
}

/// A value as it is stored, and the draft that it fills.
#[derive(Clone, Copy, Default)]
pub(super) struct Stored<'a> {
    pub(super) value: Option<&'a Bson>,
    pub(super) draft: Option<&'a Draft>,
}

impl Reader<'_> {
    fn refuse(&mut self, node: &Node, why: &str) -> Option<Bson> {
        self.errors.push((node.name.clone(), format!("{} {why}", node.label)));
        None
    }

    fn parsed(&mut self, node: &Node, result: Result<Bson, String>) -> Option<Bson> {
        result.map_or_else(|why| self.refuse(node, &why), Some)
    }

    fn vacant(&mut self, node: &Node) -> Option<Bson> {
        let default = node.field.as_ref().and_then(|field| field.default_value());
        match (node.is_optional, default) {
            // A missing value would read as the default.
            (true, Some(_)) => Some(Bson::Null),
            (true, None) => None,
            (false, None) => self.refuse(node, "is required"),
            (false, default) => default,
        }
    }

    /// `None` if there is to be no value. The draft comes from the browser, so only the node says what may be set.
    pub(super) fn value(&mut self, node: &Node, draft: &Draft, stored: Stored) -> Option<Bson> {
        if stored.draft == Some(draft) || node.is_locked {
            return stored.value.cloned();
        }
        let has_own_default = || node.field.as_ref().is_some_and(|field| field.default_varies());
        match (&node.widget, draft) {
            (_, Draft::Masked(_) | Draft::Sealed) if stored.value.is_some() => {
                stored.value.cloned()
            }
            (_, Draft::Secret(text)) if text.is_empty() && stored.draft.is_some() => {
                stored.value.cloned()
            }
            (Widget::Leaf(ty), Draft::Text(text))
                if text.is_empty() && is_text(ty) && !node.is_optional && !has_own_default() =>
            {
                Some("".into())
            }
            (Widget::Leaf(ty), Draft::Text(_)) if matches!(ty.kind(), Kind::Null) => {
                Some(Bson::Null)
            }
            (
                _,
                Draft::Text(text)
                | Draft::Json(text)
                | Draft::Secret(text)
                | Draft::Variant(text, _),
            ) if text.is_empty() => self.vacant(node),
            (_, Draft::Absent) => self.vacant(node),
            (Widget::Leaf(ty), Draft::Text(text)) | (Widget::Secret(ty), Draft::Secret(text)) => {
                self.parsed(node, parse_leaf(ty, text, self.zone))
            }
            (widget, Draft::Json(text))
                if matches!(widget, Widget::Free)
                    || matches!(stored.draft, Some(Draft::Json(_))) =>
            {
                let converted = |value| {
                    node.ty.as_ref().map_or(Err(String::new()), |ty| ty.value_from_stored(value))
                };
                self.parsed(node, parse_json(text).and_then(converted))
            }
            (Widget::Struct(..), Draft::Fields(_)) => Some(self.fields(node, draft, stored).into()),
            (Widget::Tuple(_), Draft::Fields(_)) => Some(
                node.members()
                    .iter()
                    .map(|member| self.member(member, draft, stored).unwrap_or_default())
                    .collect(),
            ),
            (Widget::List(ty) | Widget::Map(ty), Draft::Items(items)) => {
                Some(self.items(node, ty, items, stored))
            }
            (Widget::Enum(all), Draft::Variant(name, content)) => {
                self.variant(node, all, name, content, stored)
            }
            _ => self.refuse(node, "has to be entered again"),
        }
    }

    fn member(&mut self, member: &Member, holder: &Draft, stored: Stored) -> Option<Bson> {
        let value = stored.value.and_then(|holder| member.slot.value_in(holder));
        let Some(draft) = holder.field(&member.key) else { return value };
        let own = stored.draft.and_then(|holder| holder.field(&member.key));
        if own == Some(draft) || member.node.is_locked {
            return value;
        }
        let value = value.or_else(|| own.and_then(|_| member.node.steady_default()));
        self.value(&member.node, draft, Stored { value: value.as_ref(), draft: own })
    }

    fn fields(&mut self, node: &Node, draft: &Draft, stored: Stored) -> Document {
        let old = stored.value.and_then(Bson::as_document);
        // A struct that is not stored yet needs all of its values, edited or not.
        let stored = if old.is_some() { stored } else { Stored::default() };
        let mut fields = old.cloned().unwrap_or_default();
        for member in node.members() {
            let (before, after) = (
                stored.value.and_then(|holder| member.slot.value_in(holder)),
                self.member(&member, draft, stored),
            );
            let is_untouched =
                stored.draft.is_some_and(|own| own.field(&member.key) == draft.field(&member.key));
            if is_untouched || member.node.is_locked || draft.field(&member.key).is_none() {
                continue;
            }
            let (old_keys, new) = match (&member.slot, after) {
                (Slot::Field(field), after) => {
                    let keys =
                        field.aliases().iter().copied().chain([field.name()]).map(str::to_owned);
                    (
                        Vec::from_iter(keys),
                        Document::from_iter(after.map(|value| (field.name().to_owned(), value))),
                    )
                }
                (_, after) => {
                    let keys = before
                        .iter()
                        .filter_map(Bson::as_document)
                        .flat_map(Document::keys)
                        .cloned();
                    let new = match after {
                        Some(Bson::Document(part)) => part,
                        Some(Bson::String(unit_variant)) => {
                            Document::from_iter([(unit_variant, Bson::Null)])
                        }
                        _ => Document::new(),
                    };
                    (Vec::from_iter(keys), new)
                }
            };
            if let Slot::Rest(shape) = &member.slot
                && let Some(key) = new.keys().find(|key| shape.declares(key))
            {
                self.refuse(&member.node, &format!("cannot have the key “{key}”"));
                continue;
            }
            old_keys
                .iter()
                .filter(|key| !new.contains_key(key))
                .for_each(|key| _ = fields.remove(key));
            fields.extend(new);
        }
        if let (Widget::Struct(declared, _), None) = (&node.widget, old) {
            let lacking =
                Vec::from_iter(declared.iter().filter(|field| !fields.contains_key(field.name())));
            fields.extend(
                lacking
                    .iter()
                    .filter_map(|field| Some((field.name().to_owned(), field.default_value()?))),
            );
        }
        fields
    }

    fn items(&mut self, node: &Node, ty: &Type, items: &[Item], stored: Stored) -> Bson {
        let old: Vec<(&str, &Bson)> = match stored.value {
            Some(Bson::Array(all)) => Vec::from_iter(all.iter().map(|value| ("", value))),
            Some(Bson::Document(all)) => {
                Vec::from_iter(all.iter().map(|(key, value)| (key.as_str(), value)))
            }
            _ => Vec::new(),
        };
        let mut entries = Vec::new();
        for (at, item) in items.iter().enumerate() {
            let was = stored
                .draft
                .and_then(|all| all.origin_of(item))
                .zip(item.origin.and_then(|at| old.get(at)));
            let key = was
                .filter(|(was, _)| was.key == item.key)
                .map_or(item.key.as_str(), |(_, (key, _))| key);
            let own = Stored {
                value: was.map(|(_, (_, value))| *value),
                draft: was.map(|(was, _)| &was.draft),
            };
            entries.push((
                key,
                self.value(&node.item(ty, at, key), &item.draft, own).unwrap_or_default(),
            ));
        }
        if matches!(node.widget, Widget::List(_)) {
            return entries.into_iter().map(|(_, value)| value).collect();
        }
        let mut map = Document::new();
        for (key, value) in entries {
            if map.insert(key, value).is_some() {
                self.refuse(node, &format!("has the key “{key}” twice"));
            }
        }
        map.into()
    }

    fn variant(
        &mut self,
        node: &Node,
        all: &EnumType,
        name: &str,
        content: &Draft,
        stored: Stored,
    ) -> Option<Bson> {
        let Some(variant) = all.variant(name) else {
            return self.refuse(node, "is not one of the choices");
        };
        let draft = stored.draft.and_then(|was| was.content_of(name));
        let old = stored.value.filter(|_| draft.is_some());
        let value = old.and_then(|old| variant_content(all, variant, old));
        let content = node.content(all, variant).map(|node| {
            self.value(&node, content, Stored { value: value.as_ref(), draft }).unwrap_or_default()
        });
        let is_adjacent = matches!(all.tagging(), Tagging::Adjacent { .. });
        let mut holder =
            old.filter(|_| is_adjacent).and_then(Bson::as_document).cloned().unwrap_or_default();
        holder.extend(tag_of(all).map(|tag| (tag.to_owned(), name.into())));
        match (content, variant.content_key(all.tagging())) {
            (None, _) if all.tagging() == Tagging::External => return Some(name.into()),
            (content, None) if holder.is_empty() => return Some(content.unwrap_or_default()),
            (Some(content), Some(key)) => _ = holder.insert(key, content),
            (Some(Bson::Document(fields)), None) => holder.extend(fields),
            _ => {}
        }
        Some(holder.into())
    }
}
