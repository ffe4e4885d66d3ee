//! Lists, reads and counts.

use axum::http::StatusCode;
use futures_util::future::{OptionFuture, join};
use tyr_core::action::Records;
use tyr_core::secure::Action;
use tyr_core::{Filter, Record};

use super::Serving;
use super::show::{Showing, Shown};
use crate::ask::{Ask, Turn};
use crate::policy::Purpose;
use crate::reply::{Cursors, Data, Item, Meta, Reply};
use crate::{Operation, Problem, Result};

async fn page(
    query: Records,
    turn: Option<&Turn>,
    size: u64,
) -> Result<(Vec<Record>, Option<Cursors>)> {
    let page = match turn {
        None => return Ok((query.await?, None)),
        Some(Turn { from, is_backwards: false }) => query.page_after(from.as_ref(), size).await?,
        Some(Turn { from, is_backwards: true }) => query.page_before(from.as_ref(), size).await?,
    };
    Ok((page.items, Some(Cursors { next_cursor: page.next, previous_cursor: page.previous })))
}

impl<'a> Serving<'a> {
    /// The query of a list or a live query, and how to show what it finds.
    pub(crate) fn listing(
        self,
        ask: &'a Ask,
        filter: Filter<Record>,
    ) -> Result<(Records, Showing<'a>)> {
        let (sort, (skip, limit)) = (self.sort(Operation::List, ask)?, self.window(ask));
        self.require_base_filter(Operation::List)?;
        let showing = self.showing(ask, Operation::List, Operation::List)?;
        let query = match ask.is_of_trash {
            true => showing.query_on(self.route(Action::Read, Operation::Trash)).only_deleted(),
            false => showing.query(),
        };
        Ok((query.filter(filter).sort(sort).skip(skip).limit(limit), showing))
    }

    pub(super) async fn list(self, ask: Ask) -> Result<Reply> {
        let (filter, (skip, mut limit)) =
            (self.filter(Operation::List, &ask).await?, self.window(&ask));
        let counted = (ask.options.count == Some(true)).then(|| {
            let guard = if ask.is_of_trash { Operation::Trash } else { Operation::List };
            ask.among(self.skimming(guard, Operation::List)).filter(filter.clone()).count()
        });
        let (query, showing) = self.listing(&ask, filter)?;
        let (page, total) =
            join(page(query, ask.turn.as_ref(), limit), OptionFuture::from(counted)).await;
        let (records, cursors) = page?;
        let mut items = showing.items(records).await?;
        if self.model.is_data() && ask.limit.or(ask.page_size).is_none() && skip == 0 {
            limit = items.len() as u64;
        }
        for hook in &self.model.hooks.decorate_all {
            let all = items
                .into_iter()
                .map(|item| self.visit.budget.editable(item))
                .collect::<Result<_>>()?;
            items = hook(all, self.context(&self.visit.who, Operation::List))
                .await?
                .into_iter()
                .map(Item::Edited)
                .collect();
        }
        let meta = Meta::new(items.len(), skip, limit, total.transpose()?).with_cursors(cursors);
        Ok(Reply {
            meta: Some((meta, ask.options.headers == Some(true))),
            ..Reply::of(Data::Many(items))
        })
    }

    pub(super) async fn read(self, ask: Ask) -> Result<Reply> {
        let mut found = self.first(&ask, Operation::Read).await;
        let is_absent = found.as_ref().is_err_and(|problem| {
            [StatusCode::NOT_FOUND, StatusCode::FORBIDDEN].contains(&problem.status())
        });
        if is_absent && ask.options.try_list != Some(false) && !self.model.is_data() {
            self.admit(Operation::List, None)?;
            found = self.first(&ask, Operation::List).await;
        }
        found.map(Shown::into_reply)
    }

    async fn first(self, ask: &Ask, access: Operation) -> Result<Shown> {
        let filter = self.filter(access, ask).await?;
        let is_unsorted = ask.id.is_some() && ask.sort.is_empty() && ask.typed.sort.is_none();
        let sort = (!is_unsorted).then(|| self.sort(access, ask)).transpose()?;
        self.require_base_filter(access)?;
        let showing = self.showing(ask, access, Operation::Read)?.tagged(true);
        let showing = showing.through(self.cached_for(ask, access));
        let query = showing.query().filter(filter);
        let query = sort.filter(|_| ask.id.is_none()).into_iter().fold(query, Records::sort);
        showing.shown(query.limit(1).await?).await?.pop().ok_or_else(Problem::not_found)
    }

    /// A query under one guard, and the base filter and fields of `access`.
    pub(crate) fn skimming(self, guard: Operation, access: Operation) -> Records {
        self.visit
            .db(Purpose::reading(access, true).on(self.route(Action::Read, guard)))
            .records(self.collection())
    }

    pub(super) async fn count(self, ask: Ask) -> Result<Reply> {
        let filter = self.filter(Operation::List, &ask).await?;
        self.require_base_filter(Operation::List)?;
        Ok(Reply::value(
            self.skimming(Operation::Count, Operation::List).filter(filter).count().await?,
        ))
    }

    pub(super) fn blank(self) -> Result<Reply> {
        let mut record = Record::new(self.collection());
        record.narrow(&self.model.fields(&self.visit.who, Operation::Create))?;
        Ok(Reply::value(record.to_client()?))
    }
}
