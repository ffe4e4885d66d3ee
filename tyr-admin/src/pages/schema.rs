//! The collections, their fields and their links.

use maud::{Markup, html};
use tyr_core::Path;
use tyr_core::schema::{Field, OnDelete};

use super::referrers::Referrer;
use crate::Result;
use crate::call::{Call, Within};
use crate::layout::{Reply, heading, table};
use crate::sight::Sight;

pub(crate) async fn show(call: &Call) -> Result<Reply> {
    Ok(Reply::page(
        "Schema",
        html! {
            (heading(None, "Schema", &html! {}))
            p.chips { @for within in call.collections() { a.chip href={ "#" (within.collection.id()) } { (within.collection.label()) } } }
            @for within in call.collections() { (collection(within)) }
        },
    ))
}

fn tags<const N: usize>(all: [(bool, &str); N]) -> Markup {
    html! { @for (_, text) in all.iter().filter(|(holds, _)| *holds) { span.tag { (text) } " " } }
}

fn collection(within: Within) -> Markup {
    let collection = within.collection;
    let is_shown = |path: &Path| {
        let is_field =
            path.steps().last().zip(path.field()).is_some_and(|(step, field)| step == field.name());
        is_field && Sight::of_path(path) < Sight::Hidden && within.readable.overlaps(path)
    };
    let rows = html! { @for path in collection.paths().iter().filter(|path| is_shown(path)) { @if let Some(own) = path.field() { (field(within, path, own)) } } };
    let referrers = Referrer::all_of(within.call, collection);
    html! {
        section.collection id=(collection.id()) {
            h2 {
                a href=(within.list_url()) { (collection.label()) } " "
                (tags([
                    (collection.is_static(), "static"),
                    (collection.history_format().is_some(), "history"),
                    (collection.has_soft_delete(), "trash"),
                    (collection.tenant_field().is_some(), "tenants"),
                ]))
            }
            @if let Some(help) = collection.help() { p.muted { (help) } }
            (table(collection.label(), &["Field", "Stored as", "Type", "Notes"], &rows))
            @if !referrers.is_empty() {
                p.muted { "Linked from " @for (at, one) in referrers.iter().enumerate() { @if at > 0 { ", " } a href={ "#" (one.within.collection.id()) } { (one.label()) } } }
            }
        }
    }
}

fn field(within: Within, path: &Path, field: &Field) -> Markup {
    html! {
        tr {
            th scope="row" { (path.label()) }
            td { code { (path.name()) } }
            td {
                @match field.link_target().and_then(|target| within.call.within(target)) {
                    Some(target) => { "→ " a href={ "#" (target.collection.id()) } { (target.collection.label()) } @if field.ty().element().is_some() { " (several)" } },
                    None => { (field.ty().to_string()) @if let Some(units) = field.units() { " in " (units.to_string()) } },
                }
            }
            td.wrap {
                (tags([
                    (field.is_required() && !field.is_computed(), "required"),
                    (field.is_computed(), "computed"),
                    (field.is_historical(), "historical"),
                    (field.is_personal(), "personal"),
                    (field.encryption().is_some(), "encrypted"),
                    (field.is_foreign_key(), "foreign key"),
                    (field.on_delete() == Some(OnDelete::Cascade), "goes with its target"),
                    (field.on_delete() == Some(OnDelete::Restrict), "blocks removal"),
                    (field.on_delete() == Some(OnDelete::Unset), "unset on removal"),
                ]))
                @if let Some(help) = field.help() { span.muted { (help) } }
            }
        }
    }
}
