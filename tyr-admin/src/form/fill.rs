//! From a stored value to a draft.

use tyr_core::bson::Bson;
use tyr_core::bson::oid::ObjectId;
use tyr_core::schema::{EnumType, Kind, Tagging, Type, Variant};

use super::draft::{Draft, Item, as_posted};
use super::leaf::{fits, json_text, leaf_text};
use super::node::{Member, Node, Slot, Widget};
use crate::layout::digest;
use crate::sight::Sight;
use crate::zone::Zone;

/// A deeper draft could not be read back from the page.
const DEEPEST: usize = 32;

#[derive(Clone)]
pub(crate) struct Filler {
    pub(crate) zone: Zone,
    pub(crate) reveals: bool,
    /// The document does not fit its type, so each value is checked.
    pub(crate) is_unfit: bool,
}

pub(super) fn tag_of(all: &EnumType) -> Option<&'static str> {
    match all.tagging() {
        Tagging::Internal { tag } | Tagging::Adjacent { tag, .. } => Some(tag),
        _ => None,
    }
}

pub(crate) fn variant_content(all: &EnumType, variant: &Variant, value: &Bson) -> Option<Bson> {
    match (variant.content_key(all.tagging()), tag_of(all)) {
        (Some(key), Some(_)) => value.as_document()?.get(key).cloned(),
        // It may stand under an alias.
        (Some(key), None) => value
            .as_document()
            .and_then(|holder| holder.get(key).or(holder.values().next()))
            .cloned(),
        (None, Some(tag)) => Some(Bson::Document(
            value.as_document()?.clone().into_iter().filter(|(key, _)| key != tag).collect(),
        )),
        (None, None) => Some(value.clone()),
    }
}

impl Filler {
    pub(super) fn draft(&self, node: &Node, value: Option<&Bson>) -> Draft {
        let default = value.is_none().then(|| node.steady_default()).flatten();
        let Some(value) = value
            .or(default.as_ref())
            .filter(|value| !matches!(value, Bson::Null | Bson::Undefined))
        else {
            return self.vacant(node, false);
        };
        let items = |ty: &Type, entries: &mut dyn Iterator<Item = (&str, &Bson)>| {
            Draft::Items(Vec::from_iter(entries.enumerate().map(|(at, (key, value))| Item {
                origin: Some(at),
                key: as_posted(key).replace('\n', ""),
                draft: self.draft(&node.item(ty, at, key), Some(value)),
            })))
        };
        match (&node.widget, value) {
            (Widget::Secret(_), _) => Draft::Secret(String::new()),
            _ if node.is_masked && !self.reveals => Draft::Masked(digest(value.to_string())),
            _ if node.depth > DEEPEST => Draft::Sealed,
            (Widget::Leaf(ty), _) if !self.is_unfit || fits(ty, value) => {
                Draft::Text(as_posted(&leaf_text(ty, value, &self.zone)))
            }
            (Widget::Struct(..), Bson::Document(_)) => self.members(node, Some(value), false),
            (Widget::Tuple(types), Bson::Array(all)) if all.len() == types.len() => {
                self.members(node, Some(value), false)
            }
            (Widget::List(ty), Bson::Array(all)) => {
                items(ty, &mut all.iter().map(|value| ("", value)))
            }
            (Widget::Map(ty), Bson::Document(all)) => {
                items(ty, &mut all.iter().map(|(key, value)| (key.as_str(), value)))
            }
            (Widget::Enum(all), _) if let Some(variant) = all.variant_in(value) => {
                let content = node
                    .content(all, variant)
                    .map(|node| self.draft(&node, variant_content(all, variant, value).as_ref()));
                Draft::Variant(variant.name().into(), content.unwrap_or(Draft::Absent).into())
            }
            _ if node.ty.as_ref().is_some_and(|ty| Sight::within(ty).is_shown(self.reveals)) => {
                Draft::Json(json_text(value))
            }
            _ => Draft::Sealed,
        }
    }

    fn members(&self, node: &Node, holder: Option<&Bson>, is_new: bool) -> Draft {
        let is_sent = |member: &Member| match (&member.slot, holder.and_then(Bson::as_document)) {
            (Slot::Field(field), Some(holder)) if field.is_sent_conditionally() => {
                field.is_sent_in(holder)
            }
            _ => true,
        };
        Draft::Fields(
            node.members()
                .into_iter()
                .filter(is_sent)
                .map(|Member { key, slot, node }| {
                    let draft = if is_new {
                        self.blank(&node)
                    } else {
                        self.draft(&node, holder.and_then(|holder| slot.value_in(holder)).as_ref())
                    };
                    (key, draft)
                })
                .collect(),
        )
    }

    fn vacant(&self, node: &Node, is_new: bool) -> Draft {
        match &node.widget {
            Widget::Secret(_) => Draft::Secret(String::new()),
            Widget::Free => Draft::Json(String::new()),
            Widget::Leaf(ty) if matches!(ty.kind(), Kind::Boolean) && !node.is_optional => {
                Draft::Text("false".into())
            }
            Widget::Leaf(_) => Draft::Text(String::new()),
            Widget::Enum(_) => Draft::Variant(String::new(), Draft::Absent.into()),
            _ if node.is_optional || node.depth > DEEPEST => Draft::Absent,
            Widget::List(_) | Widget::Map(_) => Draft::Items(Vec::new()),
            Widget::Struct(..) | Widget::Tuple(_) => self.members(node, None, is_new),
        }
    }

    /// What a new value starts as.
    pub(super) fn blank(&self, node: &Node) -> Draft {
        let is_own_id = node.field.as_ref().is_some_and(|field| {
            ["_id", "id"].contains(&field.name()) && matches!(field.ty().kind(), Kind::ObjectId)
        });
        match node.steady_default().or_else(|| is_own_id.then(|| ObjectId::new().into())) {
            Some(value) => {
                Self { reveals: true, ..self.clone() }.draft(node, Some(&value)).detached()
            }
            None => self.vacant(node, true),
        }
    }

    /// As `blank`, also of an optional value.
    pub(super) fn present(&self, node: &Node) -> Draft {
        let mut node = node.clone();
        (node.is_optional, node.field) = (false, None);
        self.blank(&node)
    }
}

impl Draft {
    /// The same with no item that stands for a stored one.
    pub(super) fn detached(self) -> Self {
        match self {
            Self::Fields(fields) => Self::Fields(
                fields.into_iter().map(|(key, draft)| (key, draft.detached())).collect(),
            ),
            Self::Items(items) => Self::Items(Vec::from_iter(items.into_iter().map(|item| Item {
                origin: None,
                draft: item.draft.detached(),
                ..item
            }))),
            Self::Variant(name, content) => Self::Variant(name, content.detached().into()),
            other => other,
        }
    }
}
