//! A collection's methods, and the actions of its section.

use axum::http::StatusCode;
use maud::{Markup, html};
use tyr_core::Record;
use tyr_core::bson::{Bson, Document};
use tyr_core::schema::Method;
use tyr_web::Problem;

use super::removal::named;
use crate::Result;
use crate::call::{Call, Within, key_text};
use crate::display::Inline;
use crate::form::{Filler, Form, Node, Op};
use crate::labels::{Labels, with_labels};
use crate::layout::{Reply, explanation, heading, table};
use crate::params::Params;
use crate::section::OwnAction;
use crate::sight::Sight;

pub(super) enum Offered<'a> {
    Method(Method),
    Own(&'a OwnAction),
}

impl<'a> Offered<'a> {
    pub(super) fn all(within: Within<'a>) -> Vec<Self> {
        let methods = within
            .collection
            .methods()
            .into_iter()
            .filter(|method| method.admits(within.call.frontend.who().caller()));
        Vec::from_iter(
            methods.map(Self::Method).chain(within.settings.actions.iter().map(Self::Own)),
        )
    }

    pub(super) fn name(&self) -> String {
        match self {
            Self::Method(method) => method.name().to_owned(),
            Self::Own(own) => format!("-{}", own.label),
        }
    }

    pub(super) fn label(&self) -> &str {
        match self {
            Self::Method(method) => method.label(),
            Self::Own(own) => &own.label,
        }
    }

    fn method(&self) -> Option<&Method> {
        match self {
            Self::Method(method) => Some(method),
            Self::Own(_) => None,
        }
    }

    pub(super) fn takes_documents(&self) -> bool {
        self.method().is_none_or(Method::takes_document)
    }

    async fn run(
        &self,
        call: &Call,
        document: Option<Record>,
        arguments: &Document,
    ) -> Result<Bson> {
        Ok(match (self, document) {
            (Self::Method(method), document) => {
                method.call(&call.db, document, arguments.clone()).await?
            }
            (Self::Own(own), Some(document)) => {
                (own.run)(document, call.db.clone()).await.map(|()| Bson::Null)?
            }
            (Self::Own(_), None) => Bson::Null,
        })
    }
}

struct Invocation<'a> {
    within: Within<'a>,
    action: Offered<'a>,
    documents: Vec<Record>,
    blank: Form,
}

impl<'a> Invocation<'a> {
    async fn asked(call: &'a Call) -> Result<Self> {
        let within = call.addressed()?;
        let action = Offered::all(within)
            .into_iter()
            .find(|one| call.query.get("action") == Some(&one.name()));
        let action = action
            .ok_or_else(|| Problem::new(StatusCode::NOT_FOUND, "There is no such action."))?;
        let documents = if action.takes_documents() { within.chosen().await? } else { Vec::new() };
        let root = Node::of_parameters(action.method().map_or(&[], Method::parameters));
        Ok(Self {
            within,
            action,
            documents,
            blank: Form::new(root, Filler::of(call, false), None),
        })
    }

    async fn page(&self, form: &Form) -> Result<Reply> {
        let (within, label) = (self.within, self.action.label());
        let keys = Vec::from_iter(self.documents.iter().filter_map(Record::id));
        let content = with_labels(within.call, false, |labels| {
            html! {
                form.editor.narrow method="post" action=(within.url("action", &Params::default().and("action", self.action.name()))) novalidate {
                    (heading(Some(within), label, &html! { button.primary name="op" value=(Op::Save.on("")) { "Run" } }))
                    @if let Some(help) = self.action.method().and_then(Method::help) { p.lead { (help) } }
                    @if !keys.is_empty() { p { "For " (named(within, &keys, labels)) } }
                    @for key in &keys { input type="hidden" name="id" value=(key_text(within.collection, key)); }
                    (form.markup(labels))
                }
            }
        });
        Ok(Reply::page(label, content.await?)
            .with_status(form.hindrance().unwrap_or(StatusCode::OK)))
    }

    fn outcome(&self, result: &Result<Bson>, labels: &Labels) -> Markup {
        match (result, self.action.method()) {
            (Err(problem), _) => html! { span.error { (explanation(problem)) } },
            (Ok(value), Some(method)) if *value != Bson::Null => {
                Inline::whole(labels).seen(Sight::Plain, method.returns(), Some(value))
            }
            (Ok(_), _) => html! { "Done" },
        }
    }
}

pub(crate) async fn offer(call: &Call) -> Result<Reply> {
    let invocation = Invocation::asked(call).await?;
    invocation.page(&invocation.blank).await
}

pub(crate) async fn run(call: &Call) -> Result<Reply> {
    let invocation = Invocation::asked(call).await?;
    let Invocation { within, action, documents, blank } = &invocation;
    let (mut form, (op, input)) = (blank.posted(&call.form)?, Op::posted(&call.form));
    if op == Op::Choices {
        return form.options(call, input, None).await.map(Reply::Fragment);
    }
    form.resolve_links(call, None).await?;
    form.press((op, input));
    let arguments = (op == Op::Save).then(|| form.read(None));
    let checked = arguments
        .as_ref()
        .zip(action.method())
        .map(|(arguments, method)| method.check(arguments.clone()));
    checked.into_iter().filter_map(Result::err).for_each(|error| form.blame(&error.into()));
    let Some(arguments) = arguments.filter(|_| form.hindrance().is_none()) else {
        return invocation.page(&form).await;
    };

    let (mut results, alone) = (Vec::new(), documents.is_empty().then_some(None));
    for document in Vec::from_iter(documents.iter().cloned().map(Some).chain(alone)) {
        results.push((
            document.as_ref().and_then(Record::id),
            action.run(call, document, &arguments).await,
        ));
    }
    let content = with_labels(call, false, |labels| {
        html! {
            (heading(Some(*within), action.label(), &html! { a.button href=(within.list_url()) { "Back to the list" } }))
            (table("Results", &["For", "Result"], &html! {
                @for (key, result) in &results {
                    tr {
                        th scope="row" { @if let Some(key) = key { (labels.link(within.collection, key)) } @else { (within.collection.label()) } }
                        td.wrap { (invocation.outcome(result, labels)) }
                    }
                }
            }))
        }
    });
    Ok(Reply::page(action.label(), content.await?))
}
