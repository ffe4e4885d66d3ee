//! Stored values, for reading.

use maud::{Markup, html};
use tyr_core::KeyValue;
use tyr_core::bson::{Bson, DateTime, Document};
use tyr_core::schema::{Field, Kind, Type};

use crate::form::{is_one_value, leaf_text, variant_content};
use crate::labels::Labels;
use crate::sight::Sight;
use crate::zone::Zone;

const MOST_ITEMS: usize = 20;
const DEEPEST: usize = 6;

pub(crate) fn shortened(text: &str, most: usize) -> String {
    text.char_indices()
        .nth(most)
        .map_or_else(|| text.to_owned(), |(end, _)| format!("{}…", &text[..end]))
}

pub(crate) fn sentence(text: &str) -> String {
    let mut letters = text.trim_end_matches('.').chars();
    String::from_iter(
        letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).chain(['.']),
    )
}

pub(crate) fn grouped(number: u64) -> String {
    match number / 1000 {
        0 => number.to_string(),
        thousands => format!("{},{:03}", grouped(thousands), number % 1000),
    }
}

pub(crate) fn count(number: u64, noun: &str) -> String {
    format!("{} {noun}{}", grouped(number), if number == 1 { "" } else { "s" })
}

/// A count that stopped at one more than `most`.
pub(crate) fn capped(number: u64, most: u64) -> String {
    if number > most { format!("{}+", grouped(most)) } else { grouped(number) }
}

pub(crate) fn date(zone: &Zone, date: DateTime) -> Markup {
    html! { time title=[zone.exact(date)] datetime=[date.try_to_rfc3339_string().ok()] { (zone.brief(date).unwrap_or(date.to_string())) } }
}

pub(crate) fn nothing() -> Markup {
    html! { span.muted { "—" } }
}

pub(crate) fn mask() -> Markup {
    html! { span.mask role="img" aria-label="Masked" { "••••••" } }
}

pub(crate) fn is_number(ty: &Type) -> bool {
    matches!(ty.kind(), Kind::Integer { .. } | Kind::Double | Kind::Decimal)
}

/// Shows values in a line of text.
#[derive(Clone, Copy)]
pub(crate) struct Inline<'a> {
    labels: &'a Labels<'a>,
    /// Lists are only counted, and text is cut early.
    is_cell: bool,
    depth: usize,
}

impl<'a> Inline<'a> {
    pub(crate) fn cell(labels: &'a Labels) -> Self {
        Self { labels, is_cell: true, depth: 0 }
    }

    pub(crate) fn whole(labels: &'a Labels) -> Self {
        Self { is_cell: false, ..Self::cell(labels) }
    }

    pub(crate) fn seen(self, sight: Sight, ty: &Type, value: Option<&Bson>) -> Markup {
        match value.filter(|value| !matches!(value, Bson::Null | Bson::Undefined)) {
            _ if sight.max(Sight::of_exposure(ty.exposure())) > Sight::Masked => mask(),
            None => nothing(),
            Some(_) if !sight.is_shown(self.labels.reveals) => mask(),
            Some(_) if self.depth > DEEPEST => html! { "…" },
            Some(value) => Self { depth: self.depth + 1, ..self }.value(ty, value),
        }
    }

    fn value(self, ty: &Type, value: &Bson) -> Markup {
        let part = |ty: &Type, value: &Bson| self.seen(Sight::Plain, ty, Some(value));
        match (ty.kind(), value) {
            _ if is_one_value(ty) => self.leaf(ty, value),
            (Kind::Array(element) | Kind::Set(element), Bson::Array(items)) => match items.len() {
                0 => nothing(),
                length if self.is_cell && (length > 3 || !is_one_value(element)) => {
                    html! { span.muted { (count(length as u64, "item")) } }
                }
                _ => joined(items.iter().map(|item| part(element, item))),
            },
            (Kind::Tuple(types), Bson::Array(items)) => {
                joined(types.iter().zip(items).map(|(ty, item)| part(ty, item)))
            }
            (Kind::Map { value: ty, .. }, Bson::Document(entries)) => joined(
                Vec::from_iter(entries).into_iter().map(|(key, item)| named(key, &part(ty, item))),
            ),
            (Kind::Object(shape), Bson::Document(fields)) => {
                self.fields(shape.fields_in(fields), fields)
            }
            (Kind::Enum(all), _) if let Some(variant) = all.variant_in(value) => html! {
                span.tag { (variant.label()) }
                @if let (Some(content), false) = (variant.content(), self.is_cell) {
                    " " (self.seen(Sight::Plain, content, variant_content(all, variant, value).as_ref()))
                }
            },
            _ if Sight::within(ty).is_shown(self.labels.reveals) => {
                html! { code { (self.cut(&value.to_string())) } }
            }
            _ => mask(),
        }
    }

    fn fields(self, fields: &[Field], holder: &Document) -> Markup {
        let shown =
            fields.iter().filter(|field| !field.is_sent_conditionally()).filter_map(|field| {
                let sight =
                    Some(Sight::of_field(field, fields)).filter(|sight| *sight <= Sight::Masked)?;
                let value = holder.get(field.name()).filter(|value| **value != Bson::Null)?;
                let value = self.seen(sight, field.ty(), Some(value));
                Some(if self.is_cell { value } else { named(field.label(), &value) })
            });
        let all = joined(Vec::from_iter(shown).into_iter());
        if self.depth > 1 {
            html! { "(" (all) ")" }
        } else {
            all
        }
    }

    fn leaf(self, ty: &Type, value: &Bson) -> Markup {
        let zone = &self.labels.call.zone;
        let text = leaf_text(ty, value, zone);
        match (ty.kind(), value) {
            _ if ty.text_format().is_some() || ty.client_type().is_some() => {
                html! { (self.cut(&text)) }
            }
            (Kind::Link(target), _)
                if let Some(key) = KeyValue::parse(target.collection(), &text) =>
            {
                self.labels.link(target.collection(), &key)
            }
            (Kind::Uid(_), Bson::String(uid)) => self.labels.uid(uid),
            (_, Bson::Boolean(is_true)) => {
                html! { @if *is_true { "Yes" } @else { span.muted { "No" } } }
            }
            (_, Bson::DateTime(moment)) if self.is_cell => date(zone, *moment),
            (_, Bson::Binary(binary)) if matches!(ty.kind(), Kind::Binary) => {
                html! { span.muted { (count(binary.bytes.len() as u64, "byte")) } }
            }
            _ => {
                html! { (self.cut(&text)) @if let Some(units) = ty.units() { " " span.muted { (units.to_string()) } } }
            }
        }
    }

    fn cut(self, text: &str) -> String {
        shortened(text, if self.is_cell { 80 } else { 2000 })
    }
}

fn named(name: &str, value: &Markup) -> Markup {
    html! { span.muted { (name) ": " } (value) }
}

fn joined(parts: impl ExactSizeIterator<Item = Markup>) -> Markup {
    let more = parts.len().saturating_sub(MOST_ITEMS);
    html! {
        @for (at, part) in parts.take(MOST_ITEMS).enumerate() { @if at > 0 { ", " } (part) }
        @if more > 0 { span.muted { " and " (more) " more" } }
    }
}
