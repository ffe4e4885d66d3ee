//! One document's form.

use axum::http::StatusCode;
use maud::{Markup, html};
use tyr_core::bson::Document;
use tyr_core::schema::Kind;
use tyr_core::secure::Action;
use tyr_core::{Error, KeyValue, Projection, Record, Sort};
use tyr_web::Problem;

use super::action::Offered;
use super::referrers::linking_here;
use crate::Result;
use crate::call::{Call, Within, key_text, no_such_document};
use crate::display::date;
use crate::form::{Filler, Form, Node, Op, Rights};
use crate::labels::{label_of, with_labels};
use crate::layout::{Done, Reply, heading, tabs};
use crate::params::Params;
use crate::sight::top_paths;

/// How often a save starts again because the document was written between its read and its write.
const ATTEMPTS: usize = 20;

/// A document with its unedited form.
struct Editor<'a> {
    within: Within<'a>,
    record: Record,
    /// With its defaults and computed values.
    shown: Document,
    fresh: Form,
    is_writable: bool,
    /// Why it does not fit its type.
    misfit: Option<String>,
}

fn tenant_names(within: Within) -> Vec<String> {
    Vec::from_iter(within.collection.tenant_field().map(|field| field.name().to_owned()))
}

impl<'a> Editor<'a> {
    async fn of_stored(within: Within<'a>) -> Result<Self> {
        let (record, collection) = (within.document().await?, within.collection);
        let readable = within
            .db()
            .with_deleted()
            .permitted(Action::Read, &record)
            .await?
            .ok_or_else(no_such_document)?;
        let writable = within
            .may_with(Action::Update, &record)
            .await?
            .filter(|_| record.deleted_at().is_none());
        // A field that the caller lacks reads as missing.
        let is_whole = top_paths(collection).iter().all(|path| readable.includes(path));
        let misfit =
            record.check_fit().err().filter(|_| is_whole).map(|cause| cause.path().to_owned());
        let has_own_tenant = within.db().tenant().is_some();
        let rights = Rights {
            readable: Some(readable),
            writable: Some(
                writable.clone().unwrap_or_else(|| Projection::none(collection).without_minimal()),
            ),
            read_only: within.settings.read_only.clone(),
            fixed: tenant_names(within),
            omitted: [
                vec![collection.key_name().to_owned()],
                if has_own_tenant { tenant_names(within) } else { Vec::new() },
            ]
            .concat(),
        };
        let shown = record.to_document().unwrap_or_else(|_| record.fields().clone());
        let mut root = Node::of_document(record.collection(), rights);
        if writable.is_none() {
            root.lock();
        }
        let fresh = Form::new(root, Filler::of(within.call, misfit.is_some()), Some(&shown));
        Ok(Self { within, record, shown, fresh, is_writable: writable.is_some(), misfit })
    }

    async fn of_new(within: Within<'a>) -> Result<Self> {
        let (collection, record) = (within.collection, Record::new(within.collection));
        let writable = within.may(Action::Create).await?.ok_or_else(Problem::forbidden)?;
        let is_derived = |field: &&tyr_core::schema::Field| {
            field.is_computed()
                || !field.exposure().is_writable()
                || crate::sight::is_maintained(collection, field.name())
        };
        let mut omitted = Vec::from_iter(
            collection.fields().iter().filter(is_derived).map(|field| field.name().to_owned()),
        );
        omitted.extend(record.id().map(|_| collection.key_name().to_owned()));
        omitted.extend(tenant_names(within).into_iter().filter(|_| within.db().tenant().is_some()));
        let writable = Some(writable.and(collection.key_name()));
        let rights = Rights {
            writable,
            read_only: within.settings.read_only.clone(),
            omitted,
            ..Rights::default()
        };
        let fresh =
            Form::new(Node::of_document(collection, rights), Filler::of(within.call, false), None);
        Ok(Self { within, record, shown: Document::new(), fresh, is_writable: true, misfit: None })
    }

    /// The document with the edits of a form that has been rebased.
    fn edited(&self, form: &mut Form) -> Result<Record> {
        let mut record = self.record.clone();
        let fields = match record.is_new() {
            true => Document::from_iter(record.fields().clone().into_iter().chain(form.read(None))),
            false => form.read(Some(record.fields())),
        };
        record.set_fields(&fields)?;
        Ok(record)
    }

    /// Does all that a post asks but saving. It gives the answer, or else the form to save.
    async fn take_post(&self) -> Result<Result<Form, Reply>> {
        let call = self.within.call;
        let (mut form, (op, input)) = (self.fresh.posted(&call.form)?, Op::posted(&call.form));
        let mut trial = form.clone();
        trial.rebase_onto(&self.fresh);
        let holder = self.edited(&mut trial).ok();
        if op == Op::Choices {
            return Ok(Err(Reply::Fragment(form.options(call, input, holder.as_ref()).await?)));
        }
        form.resolve_links(call, holder.as_ref()).await?;
        form.press((op, input));
        form.rebase_onto(&self.fresh);
        if op == Op::Reveal {
            form.reveal(&self.shown);
        }
        Ok(if op == Op::Save { Ok(form) } else { Err(self.page(&form).await?) })
    }

    /// The document to write, if the form has no fault that shows before the write.
    async fn checked(&self, form: &mut Form) -> Option<Record> {
        let call = self.within.call;
        let mut record = self.edited(form).map_err(|problem| form.blame(&problem)).ok()?;
        if form.hindrance().is_some() {
            // The user should see every fault at once.
            record.broken_rules().into_iter().for_each(|error| form.blame(&Problem::from(error)));
            return None;
        }
        let settled = call.frontend.settle_credentials(&self.record, &mut record).await;
        settled.map_err(|problem| form.blame(&problem)).ok().map(|()| record)
    }

    async fn refused(&self, mut form: Form, error: Error) -> Result<Reply> {
        form.blame(&Problem::from(error));
        self.page(&form).await
    }

    async fn page(&self, form: &Form) -> Result<Reply> {
        let (within, key) = (self.within, self.record.id().filter(|_| !self.record.is_new()));
        let title = match key {
            Some(_) => label_of(within, &self.record, form.reveals()),
            None => format!("New {}", within.collection.label()),
        };
        let aside = match &key {
            Some(key) => Some(self.aside(key).await?),
            None => None,
        };
        let buttons = html! {
            // The first button of a form is the one that Enter presses.
            @if self.is_writable { button.primary name="op" value=(Op::Save.on("")) { "Save" } }
            @if form.has_masks() { button name="op" value=(Op::Reveal.on("")) { "Show personal data" } }
        };
        let address = key.as_ref().map_or_else(
            || within.url("new", &Params::default()),
            |key| within.url_of("edit", key),
        );
        let content = with_labels(within.call, form.reveals(), |labels| {
            html! {
                .split {
                    form.editor method="post" action=(address) novalidate data-edited[form.is_edited() && !within.call.form.all("op").is_empty()] {
                        (heading(Some(within), &title, &buttons))
                        @if let Some(key) = &key { (document_tabs(within, key, "edit")) }
                        @if let Some(at) = self.record.deleted_at() { p.notice { "This has been in the trash since " (date(&within.call.zone, at)) "." } }
                        @if let Some(path) = &self.misfit {
                            p.notice.caution { "This document does not fit its type, so the application cannot read it. The first fault is at " code { (path) } "." }
                        }
                        (form.markup(labels))
                    }
                    @if let Some(aside) = &aside { aside aria-label="About this document" { (aside) } }
                }
            }
        });
        Ok(Reply::page(title.clone(), content.await?)
            .with_status(form.hindrance().unwrap_or(StatusCode::OK)))
    }

    async fn aside(&self, key: &KeyValue) -> Result<Markup> {
        let (within, is_trashed) = (self.within, self.record.deleted_at().is_some());
        let (may_delete, referrers) = futures_util::join!(
            within.may_with(Action::Delete, &self.record),
            linking_here(within, key)
        );
        let (may_delete, actions) = (may_delete?.is_some(), Offered::all(within));
        let stamps = [("Created", "createdAt"), ("Updated", "updatedAt")]
            .into_iter()
            .filter(|_| within.collection.has_timestamps());
        let stamps = stamps.filter_map(|(label, name)| {
            Some((label, *self.record.fields().get_datetime(name).ok()?))
        });
        Ok(html! {
            section.card {
                dl {
                    dt { "Key" } dd { code { (key_text(within.collection, key)) } }
                    @for (label, at) in stamps { dt { (label) } dd { (date(&within.call.zone, at)) } }
                }
                .actions {
                    @for action in actions.iter().filter(|action| action.takes_documents() && !is_trashed) {
                        a.button href=(within.url("action", &within.about(key).and("action", action.name()))) { (action.label()) }
                    }
                    @if may_delete && is_trashed { form method="post" action=(within.url_of("restore", key)) { button { "Restore" } } }
                    @if may_delete { a.button.danger href=(within.url_of("remove", key)) { @if is_trashed { "Remove for good" } @else { "Remove" } } }
                }
            }
            (referrers)
        })
    }
}

pub(super) fn document_tabs(within: Within, key: &KeyValue, open: &str) -> Markup {
    let all = [
        ("Fields", "edit", true),
        ("History", "history", within.collection.history_format().is_some()),
        ("Personal data", "personal", super::personal::is_offered(within)),
    ];
    let all = Vec::from_iter(all.into_iter().filter(|(.., is_offered)| *is_offered));
    html! { @if all.len() > 1 { (tabs(all.into_iter().map(|(text, page, _)| (text, within.url_of(page, key), page == open)))) } }
}

pub(crate) async fn show(call: &Call) -> Result<Reply> {
    let editor = Editor::of_stored(call.addressed()?).await?;
    editor.page(&editor.fresh).await
}

pub(crate) async fn blank(call: &Call) -> Result<Reply> {
    let within = call.addressed()?;
    let (editor, key) = (Editor::of_new(within).await?, within.collection.key_name());
    let mut form = editor.fresh.clone();
    if matches!(within.collection.key_type().kind(), Kind::Integer { .. }) {
        let last = call
            .db
            .records(within.collection)
            .with_deleted()
            .sort(Sort::parse(within.collection, &format!("-{key}"))?);
        let last = last
            .select(&Projection::none(within.collection))
            .one()
            .await?
            .and_then(|last| last.id());
        form.suggest(
            key,
            if let Some(KeyValue::Integer(last)) = last { last.saturating_add(1) } else { 1 }
                .to_string(),
        );
    }
    editor.page(&form).await
}

pub(crate) async fn create(call: &Call) -> Result<Reply> {
    let within = call.addressed()?;
    let editor = Editor::of_new(within).await?;
    let mut form = match editor.take_post().await? {
        Ok(form) => form,
        Err(reply) => return Ok(reply),
    };
    let Some(mut record) = editor.checked(&mut form).await else { return editor.page(&form).await };
    match (call.db.save_record(&mut record).await, record.id()) {
        (Err(error @ Error::AfterCommit(_)), _) => Err(error.into()),
        (Err(error), _) => editor.refused(form, error).await,
        (Ok(()), Some(key)) if call.db.permitted(Action::Read, &record).await?.is_some() => {
            Ok(Reply::Redirect(within.url("edit", &Done::Created.told(within.about(&key)))))
        }
        (Ok(()), _) => Ok(Reply::Redirect(within.url("", &Done::Created.to(1)))),
    }
}

pub(crate) async fn save(call: &Call) -> Result<Reply> {
    let within = call.addressed()?;
    let (key, is_saving, mut attempts) =
        (within.key()?, Op::posted(&call.form).0 == Op::Save, 1..ATTEMPTS);
    let done = |done: Done| Reply::Redirect(within.url("edit", &done.told(within.about(&key))));
    loop {
        // It is read first, so the write fails if what the edits were merged with is out of date. None of it is shown.
        let whole = match is_saving {
            true => call.db.unguarded().records(within.collection).by_id(key.clone()).one().await?,
            false => None,
        };
        let editor = Editor::of_stored(within).await?;
        let mut form = match editor.take_post().await? {
            Ok(_) if !editor.is_writable => return Err(Problem::forbidden()),
            Ok(form) if !form.is_edited() && form.hindrance().is_none() => {
                return Ok(done(Done::Unchanged));
            }
            Ok(form) => form,
            Err(reply) => return Ok(reply),
        };
        let Some(mut record) = editor.checked(&mut form).await else {
            return editor.page(&form).await;
        };
        match call.db.save_record(&mut record).unless_changed_since(whole.as_ref()).await {
            Ok(()) => return Ok(done(Done::Saved)),
            Err(Error::Conflict { .. }) if attempts.next().is_some() => {}
            Err(error @ Error::AfterCommit(_)) => return Err(error.into()),
            Err(error) => return editor.refused(form, error).await,
        }
    }
}
