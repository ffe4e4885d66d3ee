//! Every policy's answer to one request, put together.

mod closed;
mod input;
mod links;
mod probing;

pub use links::HiddenLink;

pub(crate) use closed::{changed_outside, with_placeholders, without_closed_defaults};
pub(crate) use links::{link_places, new_links};
pub(crate) use probing::fields_referenced;

use std::sync::Arc;

use bson::{Bson, RawDocumentBuf};

use crate::error::{Error, Result, decode_lenient, document};
use crate::handle::{Action, Db, Public, Request, Secure, Verdict};
use crate::meta::{
    CollectionInfo, HISTORY, Mask, Path, Raw, copy_places, has_copies, id_of, identity,
};
use crate::query::Condition;
use crate::server::BoxFuture;
use crate::value::{Record, codec, withholding};

pub(crate) struct Guard {
    request: Request,
    parts: Vec<Part>,
    /// The arrays of which only some elements are shown, each with the test of those.
    element_filters: Vec<(Path, Condition)>,
    /// What a reader is shown only as the find handlers leave it.
    masked: Mask,
    /// Set only by `of_result`.
    is_blind: bool,
}

struct Part {
    policy: Arc<dyn Secure>,
    grants: Vec<(Condition, Mask)>,
    /// Set if each document is inspected.
    queryable: Option<Mask>,
}

impl Guard {
    /// `None` if the handle has no caller.
    pub(crate) async fn of(
        db: &Db,
        collection: &CollectionInfo,
        action: Action,
    ) -> Result<Option<Arc<Self>>> {
        let Some(request) = Self::request(db, collection, action) else { return Ok(None) };
        Self::ask(db, request).await.map(|guard| Some(Arc::new(guard)))
    }

    /// The guard on what a write gives back. A caller that may write and not read is not refused,
    /// since the write is done: it is shown nothing.
    pub(crate) async fn of_result(
        db: &Db,
        collection: &CollectionInfo,
    ) -> Result<Option<Arc<Self>>> {
        match Self::of(db, collection, Action::Read).await {
            Err(Error::Forbidden(_)) => {
                let blind = |request| {
                    Arc::new(Self {
                        request,
                        parts: Vec::new(),
                        element_filters: Vec::new(),
                        masked: Mask::Nothing,
                        is_blind: true,
                    })
                };
                Ok(Self::request(db, collection, Action::Read).map(blind))
            }
            other => other,
        }
    }

    fn request(db: &Db, collection: &CollectionInfo, action: Action) -> Option<Request> {
        let (caller, collection) = (db.guarded_caller()?.clone(), collection.clone());
        Some(Request {
            db: db.unguarded().without_deleted().without_read_cache(),
            caller,
            collection,
            action,
        })
    }

    /// The fields of a row that a write gives back.
    pub(crate) async fn fields_of_result(&self, row: Raw<'_>) -> Result<Mask> {
        match self.fields(Some(row), None, false).await {
            Ok(Some(fields)) if !self.is_blind => Ok(fields),
            Ok(_) | Err(Error::Forbidden(_)) => Ok(Mask::Nothing),
            Err(error) => Err(error),
        }
    }

    fn ask(db: &Db, request: Request) -> BoxFuture<'_, Self> {
        Box::pin(async move {
            let (collection, mut parts, mut element_filters) =
                (&request.collection, Vec::new(), Vec::new());
            let mut masked = Mask::Nothing;
            for policy in db.policies().iter().filter(|policy| policy.covers(collection)) {
                let scope = policy.scope(&request).await?;
                element_filters
                    .extend(scope.elements.into_iter().map(|(array, filter)| (array, filter.0)));
                if let Some(fields) = scope.masked {
                    masked = masked.union(&fields.mask_for(collection)?);
                }
                let mut grants = Vec::new();
                for (filter, fields) in scope.grants {
                    let mut condition = filter.0;
                    condition.check_is_of(collection)?;
                    request.db.reader().resolve_joins(&mut condition).await?;
                    grants.push((
                        condition,
                        fields.map_or(Ok(Mask::All), |fields| fields.mask_for(collection))?,
                    ));
                }
                let queryable =
                    scope.inspected.map(|fields| fields.mask_for(collection)).transpose()?;
                parts.push(Part { policy: Arc::clone(policy), grants, queryable });
            }
            let is_open = |public: &Public| public.writes || request.action == Action::Read;
            if parts.iter().all(|part| part.policy.only_restricts())
                && !collection.is_static()
                && !collection.extras().all().any(is_open)
            {
                let (action, name) = (request.action, collection.name());
                return Err(Error::forbidden(format!(
                    "you may not {action} {name}: no policy covers it"
                )));
            }
            Ok(Self { request, parts, element_filters, masked, is_blind: false })
        })
    }

    fn collection(&self) -> &CollectionInfo {
        &self.request.collection
    }

    pub(crate) fn inspects(&self) -> bool {
        self.parts.iter().any(|part| part.queryable.is_some())
    }

    /// False if the caller has every document whole.
    pub(crate) fn hides_anything(&self) -> bool {
        let is_whole =
            |(condition, mask): &(Condition, Mask)| *mask == Mask::All && condition.is_vacuous();
        !self.parts.iter().all(|part| part.grants.iter().any(is_whole))
            || self.reads_documents()
            || self.masked != Mask::Nothing
            || has_copies(self.collection())
    }

    pub(crate) fn require_unmasked(&self, used: &Mask) -> Result<()> {
        match used.intersection(&self.masked) {
            Mask::Nothing => Ok(()),
            _ => Err(self.refusal("the stored values of the masked fields of")),
        }
    }

    /// Whether some document in its scope may have a field that the caller lacks.
    pub(crate) fn closes_fields(&self) -> bool {
        let mut grants = self.parts.iter().flat_map(|part| &part.grants);
        self.inspects() || grants.any(|(_, mask)| *mask != Mask::All)
    }

    /// The paths that the grants test; `None` if a policy may look at anything.
    pub(crate) fn tested_paths(&self) -> Option<Vec<Path>> {
        let grants = self.parts.iter().flat_map(|part| &part.grants);
        let paths = grants.map(|(condition, _)| condition.paths()).collect::<Option<Vec<_>>>()?;
        (!self.inspects()).then(|| paths.concat())
    }

    /// Whether judging a document takes more of it than was asked for.
    fn reads_documents(&self) -> bool {
        self.inspects()
            || self.parts.iter().any(|part| !part.is_uniform())
            || !self.element_filters.is_empty()
    }

    /// The documents in which the caller has all of `used`. Leaving out the others, instead of
    /// matching them as if the fields were missing, is what keeps a filter from probing.
    pub(crate) fn condition(&self, used: &Mask) -> Result<Condition> {
        let used = used.without(&identity(self.collection()));
        if used.intersection(&self.filtered_arrays()) != Mask::Nothing {
            return Err(self.refusal("some of these elements of"));
        }
        self.require_unmasked(&used)?;
        let is_read = self.request.action == Action::Read;
        let given = |mask: &Mask| if is_read { self.shown(mask) } else { mask.clone() };
        let mut conditions = Vec::new();
        for part in &self.parts {
            let masks: Vec<_> = part.grants.iter().map(|(_, mask)| given(mask)).collect();
            let queryable = part.queryable.as_ref().filter(|_| is_read);
            let usable = queryable.is_none_or(|queryable| self.shown(queryable).contains(&used));
            for share in shares(&used, &masks) {
                let grants = part.grants.iter().zip(&masks);
                let having = grants.filter(|(_, mask)| usable && mask.contains(&share));
                let having: Vec<_> = having.map(|((condition, _), _)| condition.clone()).collect();
                if having.is_empty() && !part.grants.is_empty() {
                    return Err(self.refusal("some of these fields of"));
                }
                let is_everywhere = having.iter().any(Condition::is_vacuous);
                conditions.extend((!is_everywhere).then(|| Condition::any(having)));
            }
        }
        Ok(Condition::all(conditions))
    }

    /// What is [`visible`](Self::visible) of the documents in its scope: of each, all that the grants
    /// which it matches have.
    pub(crate) fn visible_grants(&self) -> Vec<(Condition, Mask)> {
        let whole = vec![(Condition::ALWAYS, Mask::All)];
        let combined = self.parts.iter().fold(whole, |earlier, part| {
            let uniform = part.grants.first().filter(|_| part.is_uniform());
            let own = match uniform {
                Some((_, mask)) => vec![(Condition::ALWAYS, mask.clone())],
                None => part.grants.clone(),
            };
            let pairs = earlier.iter().flat_map(|one| own.iter().map(move |other| (one, other)));
            pairs.map(|(a, b)| (a.0.clone().and(b.0.clone()), a.1.intersection(&b.1))).collect()
        });
        combined.into_iter().map(|(condition, mask)| (condition, self.visible(&mask))).collect()
    }

    /// All that its grants could give of one document; `None` if a policy grants no document.
    pub(crate) fn widest_fields(&self) -> Option<Mask> {
        let widest = self.parts.iter().try_fold(Mask::All, |all, part| {
            let open = part.grants.iter().filter(|(condition, _)| !condition.is_impossible());
            Some(all.intersection(&open.map(|(_, mask)| mask.clone()).reduce(|a, b| a.union(&b))?))
        })?;
        Some(if self.request.action == Action::Read { self.shown(&widest) } else { widest })
    }

    /// The arrays of which only some elements are shown, each with the test of those.
    pub(crate) fn element_filters(&self) -> &[(Path, Condition)] {
        &self.element_filters
    }

    /// The parts of a row whose stored values a reader knows. A write may be allowed to others.
    pub(crate) async fn known_of(&self, row: Raw<'_>) -> Result<Mask> {
        let fields = match self.fields_of_result(row).await {
            // Only the server could tell whether a raw filter grants it.
            Err(Error::Query(_)) => Mask::Nothing,
            fields => fields?,
        };
        Ok(self.shown(&fields).without(&self.masked).without(&self.filtered_arrays()))
    }

    /// One of its conditions, for a command with another collation than the collection's. Left as it
    /// is, a grant to "ann" could match the documents of "Ann".
    pub(crate) fn despite_collation(
        &self,
        condition: Condition,
        is_collated: bool,
    ) -> Result<Condition> {
        let needs_own = is_collated && condition.compares_text();
        condition.byte_for_byte().filter(|_| !needs_own).ok_or_else(|| {
            let name = self.collection().name();
            Error::forbidden(format!(
                "another collation would change what the policy on {name} allows"
            ))
        })
    }

    /// Refuses a path of which no grant has any part.
    pub(crate) fn require_some_of(&self, path: &Mask) -> Result<()> {
        let lacks = |part: &Part| {
            !part.grants.is_empty()
                && part.grants.iter().all(|(_, mask)| mask.intersection(path) == Mask::Nothing)
        };
        if self.parts.iter().any(lacks) {
            Err(self.refusal("some of these fields of"))
        } else {
            Ok(())
        }
    }

    /// The fields of one document that the caller has, or `None` if it is refused. `old` is known
    /// to be within the scope if `selected`.
    pub(crate) async fn fields(
        &self,
        old: Option<Raw<'_>>,
        new: Option<Raw<'_>>,
        selected: bool,
    ) -> Result<Option<Mask>> {
        let (collection, mut mask) = (self.collection(), Mask::All);
        if let (None, Some(new), false) = (old, new, self.element_filters.is_empty())
            && self.drop_hidden_elements(&mut decode_lenient(collection, new)?)?
        {
            return Ok(None);
        }
        for part in &self.parts {
            for (row, selected) in [(old, selected), (new, false)] {
                let Some(row) = row else { continue };
                match part.fields(collection, row, selected)? {
                    Some(fields) => mask = mask.intersection(&fields),
                    None => return Ok(None),
                }
            }
            if part.queryable.is_some() {
                let record = |row: Option<Raw<'_>>| {
                    row.map(|row| Record::read(collection, row, &Mask::All)).transpose()
                };
                let (old, new) = (record(old)?, record(new)?);
                match part.policy.inspect(&self.request, old.as_ref(), new.as_ref()).await? {
                    Verdict::Allow => {}
                    Verdict::Only(fields) => {
                        mask = mask.intersection(&fields.mask_for(collection)?)
                    }
                    Verdict::Refuse => return Ok(None),
                }
            }
        }
        Ok(Some(mask))
    }

    /// What a reader with these fields is given. A computed field gives its inputs away.
    pub(crate) fn shown(&self, fields: &Mask) -> Mask {
        if *fields == Mask::All && self.element_filters.is_empty() {
            return Mask::All;
        }
        let collection = self.collection();
        let version = Mask::of_keys(collection.version_field().map(|field| field.name()));
        fields
            .without(&self.computed_from_hidden_inputs(fields))
            .union(&identity(collection))
            .union(&version)
    }

    /// The computed fields of which a reader with these fields lacks an input, or elements of one.
    fn computed_from_hidden_inputs(&self, fields: &Mask) -> Mask {
        let collection = self.collection();
        if !collection.ty().holds_computed() {
            return Mask::Nothing;
        }
        let of = |had: &Mask| had.union(&identity(collection)).computed_from_more(collection.ty());
        of(fields).union(&of(&fields.without(&self.filtered_arrays())))
    }

    /// The parts of a row that a reader with these fields gets. Copies go, since they are of
    /// documents that the reader may not have.
    pub(crate) fn visible(&self, fields: &Mask) -> Mask {
        let history = Mask::of_keys(self.collection().history_format().map(|_| HISTORY));
        self.shown(fields).without(&copy_places(self.collection())).without(&history)
    }

    /// The mask that does all that [`redact`](Self::redact) would, to every document in the scope.
    pub(crate) fn as_projection(&self) -> Option<Mask> {
        let fields = self
            .fields_of_all()
            .filter(|fields| self.computed_from_hidden_inputs(fields) == Mask::Nothing)?;
        Some(self.visible(&fields))
    }

    fn fields_of_all(&self) -> Option<Mask> {
        let grants = self.parts.iter().filter_map(|part| part.grants.first());
        (!self.reads_documents())
            .then(|| grants.fold(Mask::All, |all, (_, mask)| all.intersection(mask)))
    }

    fn filtered_arrays(&self) -> Mask {
        self.element_filters
            .iter()
            .fold(Mask::Nothing, |all, (array, _)| all.union(&Mask::of_path(array)))
    }

    /// What a reader with these fields has of a past state. An element that is hidden now may have
    /// passed the test then.
    pub(crate) fn of_the_past(&self, fields: &Mask) -> Mask {
        fields.without(&self.filtered_arrays())
    }

    pub(crate) fn redact(&self, row: Raw<'_>, fields: &Mask) -> Result<RawDocumentBuf> {
        let unstorable = |cause| Error::encode(self.collection(), cause);
        let mut filtered = None;
        if !self.element_filters.is_empty() {
            let mut fields = document(self.collection(), row)?;
            self.drop_hidden_elements(&mut fields)?;
            filtered = Some(codec::to_raw(&fields).map_err(unstorable)?);
        }
        let row = filtered.as_deref().map_or(row, Raw::of);
        let seen = self.visible(fields).apply(row).map_err(unstorable)?;
        match self.computed_from_hidden_inputs(fields) {
            Mask::Nothing => Ok(seen),
            hidden => withholding(self.collection(), Raw::of(&seen), &hidden),
        }
    }

    /// Takes out the elements that fail their test, and says whether there were any.
    fn drop_hidden_elements(&self, fields: &mut bson::Document) -> Result<bool> {
        let mut has_dropped = false;
        for (field, test) in
            self.element_filters.iter().filter_map(|(array, test)| Some((array.field()?, test)))
        {
            for key in field.keys() {
                let Ok(elements) = fields.get_array_mut(key) else { continue };
                for element in std::mem::take(elements) {
                    match test.matches(&bson::bson!({ field.name(): [&element] }))? {
                        true => elements.push(element),
                        false => has_dropped = true,
                    }
                }
            }
        }
        Ok(has_dropped)
    }

    pub(crate) fn refusal(&self, what: &str) -> Error {
        Error::forbidden(format!(
            "you may not {} {what} {}",
            self.request.action,
            self.collection().name()
        ))
    }

    /// Only for a document whose id the caller knows.
    pub(crate) fn refusal_of(&self, row: Raw<'_>) -> Error {
        let id = id_of(self.collection(), row).map(|id| format!(" {id}")).unwrap_or_default();
        Error::forbidden(format!(
            "you may not {} {}{id}",
            self.request.action,
            self.collection().name()
        ))
    }
}

impl Part {
    fn is_uniform(&self) -> bool {
        self.grants.windows(2).all(|pair| pair[0].1 == pair[1].1)
    }

    fn fields(
        &self,
        collection: &CollectionInfo,
        row: Raw<'_>,
        selected: bool,
    ) -> Result<Option<Mask>> {
        if self.is_uniform()
            && (selected || self.grants.iter().any(|(condition, _)| condition.is_vacuous()))
        {
            return Ok(self.grants.first().map(|(_, mask)| mask.clone()));
        }
        let (value, mut fields) = (Bson::Document(decode_lenient(collection, row)?), None);
        for (condition, mask) in &self.grants {
            if condition.matches(&value)? {
                fields = Some(mask.union(fields.as_ref().unwrap_or(&Mask::Nothing)));
            }
        }
        Ok(fields)
    }
}

/// Splits `used` until each mask has all or none of each share, since a document's fields may
/// come from several grants.
fn shares(used: &Mask, masks: &[Mask]) -> Vec<Mask> {
    if *used == Mask::Nothing {
        return vec![Mask::Nothing];
    }
    masks.iter().fold(vec![used.clone()], |shares, mask| {
        let halves = shares.iter().flat_map(|one| [one.intersection(mask), one.without(mask)]);
        halves.filter(|half| *half != Mask::Nothing).collect()
    })
}
