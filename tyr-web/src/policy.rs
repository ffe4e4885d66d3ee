//! The models' rules, as one policy of the core's guard.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use tyr_core::action::BoxFuture;
use tyr_core::schema::CollectionInfo;
use tyr_core::secure::{Action, Request, Scope, Secure, Verdict};
use tyr_core::{Filter, KeyValue, Projection, Record, Uid};

use crate::model::ModelDef;
use crate::{Context, Flag, Operation, Who};

/// What a handle is being used for. It is a fact of the caller; a handle without one, such as a
/// custom route's, is under the rules of read, create, update and delete.
#[derive(Clone)]
pub(crate) struct Purpose {
    /// Whose base filters and fields a read has: those of list or of read.
    pub(crate) access: Operation,
    /// Document flags are not worked out for reads, unless they can close a field.
    pub(crate) skim: bool,
    pub(crate) route: Option<Route>,
    /// The flags of each document that was judged.
    pub(crate) judged: Option<Judged>,
    /// Only the documents are asked about. Their flags, and so their fields, are known.
    pub(crate) has_fields: bool,
    /// It asks which documents a client may link to, which are those that it can read or list.
    pub(crate) is_linking: bool,
}

/// What holds for the one collection that a route is about.
#[derive(Clone)]
pub(crate) struct Route {
    pub(crate) collection: CollectionInfo,
    pub(crate) action: Action,
    pub(crate) guard: Operation,
    pub(crate) sub: Option<usize>,
    /// The signed-in user, who sees its own readable fields whatever the guard and the base filter say.
    pub(crate) user: Option<KeyValue>,
    /// What the server itself is setting in a write.
    pub(crate) own_fields: Option<Projection>,
}

#[derive(Clone, Default)]
pub(crate) struct Judged(Arc<Mutex<HashMap<Uid, Vec<Flag>>>>);

impl Judged {
    pub(crate) fn take(&self, record: &Record) -> Vec<Flag> {
        let mut judged = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        record.uid().and_then(|uid| judged.remove(&uid)).unwrap_or_default()
    }
}

impl Purpose {
    pub(crate) fn reading(access: Operation, skim: bool) -> Self {
        Self { access, skim, route: None, judged: None, has_fields: false, is_linking: false }
    }

    pub(crate) fn linking() -> Self {
        Self { has_fields: true, is_linking: true, ..Self::reading(Operation::Read, true) }
    }

    pub(crate) fn on(self, route: Route) -> Self {
        Self { route: Some(route), ..self }
    }
}

impl Route {
    pub(crate) fn new(
        model: &ModelDef,
        action: Action,
        guard: Operation,
        sub: Option<usize>,
    ) -> Self {
        Self {
            collection: model.collection.clone(),
            action,
            guard,
            sub,
            user: None,
            own_fields: None,
        }
    }
}

pub(crate) struct Policy(pub(crate) Arc<[ModelDef]>);

/// One request to the policy, with all that it depends on.
struct Case<'a> {
    model: &'a ModelDef,
    who: Who,
    operation: Operation,
    purpose: Option<&'a Purpose>,
    route: Option<&'a Route>,
}

impl Policy {
    fn case<'a>(&'a self, request: &'a Request) -> Option<Case<'a>> {
        let model = self.0.iter().find(|model| model.collection == *request.collection())?;
        let purpose = request.caller().fact::<Purpose>();
        let route = purpose.and_then(|purpose| purpose.route.as_ref());
        let operation = match request.action() {
            Action::Read => purpose.map_or(Operation::Read, |purpose| purpose.access),
            Action::Create => Operation::Create,
            Action::Update => Operation::Update,
            Action::Delete => Operation::Delete,
        };
        let route = route.filter(|route| {
            route.collection == model.collection && route.action == request.action()
        });
        Some(Case { model, who: Who::of(request.caller()), operation, purpose, route })
    }
}

impl Case<'_> {
    fn documents(&self) -> Option<Filter<Record>> {
        let Self { model, who, operation, route, .. } = self;
        if let Some(key) = route.and_then(|route| route.user.clone()) {
            return crate::serve::having_keys(&model.collection, [key]).ok();
        }
        let reached = |guard, sub, access| {
            model.admits(who, guard, sub).then(|| model.base_filter(who, access))?
        };
        if self.purpose.is_some_and(|purpose| purpose.is_linking) {
            let each = [Operation::Read, Operation::List].map(|one| reached(one, None, one));
            return Some(Filter::any(each.into_iter().flatten()));
        }
        let (guard, sub) = route.map_or((*operation, None), |route| (route.guard, route.sub));
        reached(guard, sub, *operation)
    }

    /// The elements of an array have the rules of what is done to them, not to their parent.
    fn fields(&self, who: &Who) -> Projection {
        let granted = match self.route.filter(|route| route.sub.is_some()) {
            Some(route) => self.model.fields(who, route.guard),
            None => self.model.fields_of_whole(who, self.operation),
        };
        self.route
            .and_then(|route| route.own_fields.as_ref())
            .into_iter()
            .fold(granted, Projection::union)
    }

    fn has_document_flags(&self) -> bool {
        let skims = self.purpose.is_some_and(|purpose| purpose.skim);
        self.model.hooks.document_flags.is_some()
            && match self.operation {
                Operation::Create | Operation::Delete => false,
                Operation::Update => true,
                _ => !skims || self.model.has_closing_flags(&self.who, self.operation),
            }
    }

    fn is_read(&self) -> bool {
        matches!(self.operation, Operation::List | Operation::Read)
    }

    /// Leaves out of a read the elements that the caller may not see, and keeps from a new document
    /// those that it may not create.
    fn with_element_filters(&self, scope: Scope) -> Scope {
        self.model.subs.iter().enumerate().fold(scope, |scope, (at, sub)| {
            let within = |operation| sub.within(&self.who, operation).unwrap_or(Filter::any([]));
            let filter = match self.route.filter(|route| route.sub == Some(at)) {
                Some(route) if self.is_read() => Some(within(route.guard)),
                _ if self.is_read() => sub.shown_in_parent(&self.who),
                _ if self.operation == Operation::Create => {
                    sub.base_filters.last(Operation::Create).map(|_| within(Operation::Create))
                }
                _ => None,
            };
            filter.into_iter().fold(scope, |scope, filter| scope.elements(sub.path.clone(), filter))
        })
    }
}

impl Secure for Policy {
    fn covers(&self, collection: &CollectionInfo) -> bool {
        self.0.iter().any(|model| model.collection == *collection)
    }

    fn scope<'a>(&'a self, request: &'a Request) -> BoxFuture<'a, Scope> {
        let scope = self.case(request).and_then(|case| {
            let (documents, fields) = (case.documents()?, case.fields(&case.who));
            let scope = case.with_element_filters(match case.has_document_flags() {
                _ if case.purpose.is_some_and(|purpose| purpose.has_fields) => {
                    Scope::matching(documents)
                }
                true => Scope::matching(documents).inspected(
                    fields.intersection(&case.model.certain_fields(&case.who, case.operation)),
                ),
                false => Scope::nothing().grant(documents, fields),
            });
            let masked = case.is_read().then(|| case.model.masked_fields(request.db())).flatten();
            Some(masked.into_iter().fold(scope, Scope::masking))
        });
        Box::pin(std::future::ready(Ok(scope.unwrap_or_else(Scope::nothing))))
    }

    fn inspect<'a>(
        &'a self,
        request: &'a Request,
        old: Option<&'a Record>,
        _: Option<&'a Record>,
    ) -> BoxFuture<'a, Verdict> {
        Box::pin(async move {
            let Some((case, record)) = self.case(request).zip(old) else {
                return Ok(Verdict::Refuse);
            };
            let Some(hook) = &case.model.hooks.document_flags else { return Ok(Verdict::Refuse) };
            let flags =
                hook(record.clone(), Context::new(request.db(), &case.who, case.operation)).await?;
            let fields = case.fields(&case.who.with(&flags));
            if let Some(Judged(judged)) = case.purpose.and_then(|purpose| purpose.judged.as_ref()) {
                judged
                    .lock()
                    .unwrap_or_else(PoisonError::into_inner)
                    .extend(record.uid().map(|uid| (uid, flags)));
            }
            Ok(Verdict::Only(fields))
        })
    }
}
