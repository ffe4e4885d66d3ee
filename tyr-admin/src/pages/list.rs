//! A collection's list.

use axum::http::StatusCode;
use maud::{Markup, html};
use tyr_core::schema::Kind;
use tyr_core::secure::Action;
use tyr_core::{CursorPage, PageCursor, Path, Projection, Record};
use tyr_web::Problem;

use super::action::Offered;
use super::filters::{self, usable};
use super::selection::{MOST_COUNTED, Selection, quick_count};
use crate::Result;
use crate::call::{Call, Within, key_text};
use crate::display::{Inline, capped, count, is_number, nothing};
use crate::form::is_one_value;
use crate::labels::{Labels, label_fields, label_of, label_path, with_labels};
use crate::layout::{Reply, alert, empty, explanation, heading, reveal_link, tabs};
use crate::params::Params;
use crate::sight::{Sight, holds_personal, is_maintained, path_label, top_paths};

const PAGE: u64 = 50;
const DEFAULT_COLUMNS: usize = 7;
/// What a change of the search, the filters or the order starts afresh.
const PASSING: [&str; 4] = ["after", "before", "done", "count"];

struct Rows {
    selection: Selection,
    page: CursorPage<Record>,
    /// Of each document.
    readable: Vec<Option<Projection>>,
    total: Option<u64>,
}

/// The label comes first, then the single values, and then the others while there is room.
fn columns(within: Within) -> Vec<Path> {
    let collection = within.collection;
    let is_visible =
        |path: &Path| Sight::of_path(path) <= Sight::Masked && within.readable.overlaps(path);
    let own =
        Vec::from_iter(within.settings.columns.iter().filter(|path| is_visible(path)).cloned());
    if !own.is_empty() {
        return own;
    }
    let label = label_path(within);
    let is_useful = |path: &Path| {
        let name = path.name();
        let is_tenant = collection.tenant_field().is_some_and(|field| field.name() == name)
            && within.db().tenant().is_some();
        let is_label_input = label
            .as_ref()
            .and_then(Path::field)
            .is_some_and(|field| field.name() == name || field.dependencies().contains(&&*name));
        let is_opaque =
            matches!(path.ty().kind(), Kind::ObjectId | Kind::Uuid | Kind::Binary | Kind::Any);
        is_visible(path)
            && !is_tenant
            && !is_label_input
            && !is_opaque
            && name != collection.key_name()
            && !is_maintained(collection, &name)
    };
    let mut others = Vec::from_iter(top_paths(collection).into_iter().filter(is_useful));
    others
        .sort_by_key(|path| !is_one_value(path.ty()) && !matches!(path.ty().kind(), Kind::Enum(_)));
    let first = label.or_else(|| Path::parse(collection, collection.key_name()).ok());
    let updated = collection.has_timestamps().then(|| usable(within, "updatedAt")).flatten();
    Vec::from_iter(first.into_iter().chain(others).take(DEFAULT_COLUMNS).chain(updated))
}

async fn rows(within: Within<'_>, columns: &[Path]) -> Result<Result<Rows, String>> {
    let (call, selection) = match Selection::of(within).await? {
        Ok(selection) => (within.call, selection),
        Err(fault) => return Ok(Err(fault)),
    };
    let cursor = |name| call.query.get(name).map(str::parse::<PageCursor>).transpose();
    let (Ok(after), Ok(before)) = (cursor("after"), cursor("before")) else {
        return Ok(Err("There is no such page.".into()));
    };
    let fields = columns.iter().fold(label_fields(within), Projection::and);
    let query = selection.records(within, &call.db).sort(selection.sort.clone()).select(&fields);
    let page = match before {
        Some(before) => query.page_before(Some(&before), PAGE),
        None => query.page_after(after.as_ref(), PAGE),
    };
    let (page, total) =
        futures_util::join!(page, quick_count(call, |db| selection.records(within, db)));
    let page = match page.map_err(Problem::from) {
        Ok(page) => page,
        Err(problem) if problem.status().is_server_error() => return Err(problem),
        Err(problem) => {
            return Ok(Err([vec![explanation(&problem)], selection.slow_parts].concat().join(" ")));
        }
    };
    let readable = call.db.with_deleted().permitted_each(Action::Read, &page.items).await?;
    Ok(Ok(Rows { selection, page, readable, total }))
}

pub(crate) async fn show(call: &Call) -> Result<Reply> {
    let within = call.addressed()?;
    let (collection, query, columns) = (within.collection, &call.query, columns(within));
    let rows = rows(within, &columns).await?;
    let list = List { within, columns, may_delete: within.may(Action::Delete).await?.is_some() };
    let (may_create, is_trash) = (within.may(Action::Create).await?.is_some(), query.has("trash"));
    let (given, reveals_any) =
        (filters::given(within).unwrap_or_default(), holds_personal(collection));
    let buttons = html! {
        @if may_create {
            a.button href=(within.url("import", &Params::default())) { "Import" }
            a.button.primary href=(within.url("new", &Params::default())) { "New " (collection.label()) }
        }
    };
    let content = with_labels(call, call.reveals(), |labels| {
        html! {
            (heading(None, collection.label(), &buttons))
            @if let Some(help) = collection.help() { p.lead { (help) } }
            @if collection.has_soft_delete() {
                (tabs([("Current", within.list_url(), !is_trash), ("Trash", within.url("", &Params::default().and("trash", 1)), is_trash)]))
            }
            form.finder role="search" action=(within.list_url()) {
                input type="search" name="q" value=[query.get("q")] placeholder="Search" aria-label={ "Search " (collection.label()) } autocomplete="off";
                button { "Search" }
                details {
                    summary { "Filters" }
                    .filters { (filters::inputs(within, &given)) }
                }
                @for name in ["sort", "trash", "reveal"] { @if let Some(value) = query.get(name) { input type="hidden" name=(name) value=(value); } }
            }
            #results {
                .chips { @for one in &given { (one.chip(within, labels)) } }
                @match &rows {
                    Ok(rows) => (list.results(rows, reveals_any, labels)),
                    Err(fault) => { (alert(fault)) p { a href=(within.list_url()) { "Show the whole list" } } },
                }
            }
        }
    });
    let status = if rows.is_ok() { StatusCode::OK } else { StatusCode::BAD_REQUEST };
    Ok(Reply::page(collection.label(), content.await?).with_status(status))
}

struct List<'a> {
    within: Within<'a>,
    columns: Vec<Path>,
    may_delete: bool,
}

impl List<'_> {
    fn steady_query(&self) -> Params {
        self.within.call.query.clone().without(&PASSING)
    }

    fn results(&self, rows: &Rows, reveals_any: bool, labels: &Labels) -> Markup {
        let (within, Rows { selection, page, total, .. }) = (self.within, rows);
        let (bulk, is_large) =
            (self.bulk_buttons(selection.is_trash), total.is_none_or(|total| total > MOST_COUNTED));
        let turn = |name, cursor: &Option<PageCursor>, text| {
            html! {
                @if let Some(cursor) = cursor { a.button href=(within.url("", &self.steady_query().and(name, cursor))) { (text) } }
            }
        };
        let is_narrowed =
            self.steady_query().without(&["sort", "trash", "reveal"]).pairs().next().is_some();
        html! {
            form action=(within.url("remove", &Params::default())) {
                .bar {
                    span.total.muted role="status" {
                        @match total {
                            Some(total) if *total <= MOST_COUNTED => (count(*total, "document")),
                            Some(total) => { (capped(*total, MOST_COUNTED)) " documents" },
                            None => "Not counted",
                        }
                        @for slow in &selection.slow_parts { " · " span.warning[is_large] { (slow) } }
                    }
                    @if let Some(buttons) = bulk.as_ref().filter(|_| !page.items.is_empty()) { .bulk { (buttons) } }
                    .actions {
                        @if reveals_any { (reveal_link(within, "")) }
                        @if !page.items.is_empty() { a.button href=(within.url("export", &self.steady_query())) { "Export" } }
                    }
                }
                @match (page.items.is_empty(), is_narrowed, selection.is_trash) {
                    (true, true, _) => (empty("Nothing matches.")),
                    (true, false, true) => (empty("The trash is empty.")),
                    (true, false, false) => (empty("There is nothing here yet.")),
                    (false, ..) => .scroller tabindex="0" role="group" aria-label="Documents" { table {
                        thead { tr {
                            @if bulk.is_some() { th.tick scope="col" { span.unseen { "Choose" } } }
                            @for column in &self.columns { (self.header(column)) }
                        } }
                        tbody { @for (record, readable) in page.items.iter().zip(&rows.readable) { (self.row(record, readable.as_ref(), bulk.is_some(), labels)) } }
                    } },
                }
            }
            @if page.previous.is_some() || page.next.is_some() {
                nav.pages aria-label="Pages" { (turn("before", &page.previous, "← Previous")) (turn("after", &page.next, "Next →")) }
            }
        }
    }

    /// `None` if there is nothing to do with ticked documents.
    fn bulk_buttons(&self, is_trash: bool) -> Option<Markup> {
        let (within, actions) = (self.within, Offered::all(self.within));
        let url = |page| within.url(page, &Params::default());
        (self.may_delete || !is_trash && !actions.is_empty()).then(|| html! {
            @if is_trash {
                button formmethod="post" formaction=(url("restore")) { "Restore" }
                button.danger { "Remove for good" }
            } @else {
                @for action in &actions { button.always[!action.takes_documents()] formaction=(url("action")) name="action" value=(action.name()) { (action.label()) } }
                @if self.may_delete { button.danger { "Remove" } }
            }
        })
    }

    fn header(&self, column: &Path) -> Markup {
        let (name, sort) = (column.name(), self.within.call.query.get("sort"));
        let order = [(name.clone(), "ascending"), (format!("-{name}"), "descending")]
            .into_iter()
            .find(|(text, _)| sort == Some(text));
        let order = order.map(|(_, order)| order);
        let is_sortable = usable(self.within, &name).is_some()
            && is_one_value(column.ty())
            && column.ty().target().is_none();
        let next = if order == Some("ascending") { format!("-{name}") } else { name };
        html! {
            th.number[is_number(column.ty()) && !std::ptr::eq(column, &self.columns[0])] scope="col" aria-sort=[order] {
                @if is_sortable { a href=(self.within.url("", &self.steady_query().with("sort", next))) { (path_label(column)) } } @else { (path_label(column)) }
            }
        }
    }

    fn row(
        &self,
        record: &Record,
        readable: Option<&Projection>,
        has_tick: bool,
        labels: &Labels,
    ) -> Markup {
        let (within, Some(key)) = (self.within, record.id()) else { return html! {} };
        let (whole, label) = (
            record.to_document().unwrap_or_else(|_| record.fields().clone()),
            label_of(within, record, labels.reveals),
        );
        let cell = |column: &Path| match readable.is_some_and(|open| open.overlaps(column)) {
            true => Inline::cell(labels).seen(
                Sight::of_path(column),
                column.ty(),
                column.get(&whole).as_ref(),
            ),
            false => nothing(),
        };
        let is_named_by = |column: &Path| {
            [label_path(within).map(|path| path.name()), Some(within.collection.key_name().into())]
                .contains(&Some(column.name()))
        };
        let address = within.url_of("edit", &key);
        html! {
            tr {
                @if has_tick { td.tick { input type="checkbox" name="id" value=(key_text(within.collection, &key)) aria-label={ "Choose " (label) }; } }
                @for (at, column) in self.columns.iter().enumerate() {
                    @if at > 0 { td.number[is_number(column.ty())] { (cell(column)) } }
                    @else if is_named_by(column) { th scope="row" { a href=(address) { (label) } } }
                    @else if column.detail().target().is_some() || !is_one_value(column.ty()) { th scope="row" { a href=(address) { (label) } " · " (cell(column)) } }
                    @else { th scope="row" { a href=(address) { (cell(column)) } } }
                }
            }
        }
    }
}
