//! A model without its type.

use serde_json::Value as Json;
use tyr_core::schema::CollectionInfo;
use tyr_core::{Db, Filter, Path, Projection, Record, Sort};

use super::{BaseFilter, Fields, Hooks, Operation, PerOperation, SubDef};
use crate::serve::Described;
use crate::{Input, Problem, Result, Rule, Who};

type Override = Box<dyn Fn(Filter<Record>, &Who) -> Filter<Record> + Send + Sync>;
type Check = fn(&Json) -> Result<()>;

pub(crate) struct ModelDef {
    /// Of a data router, this is static and has the rows.
    pub(crate) collection: CollectionInfo,
    pub(crate) path: String,
    pub(crate) id_field: Option<Path>,
    pub(crate) guards: PerOperation<Rule>,
    /// What `within` was given.
    pub(super) bounds: Vec<BaseFilter>,
    pub(super) masked: Option<Projection>,
    pub(super) is_strict: bool,
    pub(crate) base_filters: PerOperation<BaseFilter>,
    pub(crate) overrides: PerOperation<Override>,
    pub(crate) fields: Fields,
    pub(crate) subs: Vec<SubDef>,
    pub(crate) defaults: Defaults,
    pub(crate) schemas: Vec<(Input, Check)>,
    pub(crate) hooks: Hooks,
    pub(crate) described: Described,
    pub(crate) problems: Vec<String>,
}

#[derive(Default)]
pub(crate) struct Defaults {
    pub(crate) filter: Option<Filter<Record>>,
    pub(crate) select: Option<Projection>,
    pub(crate) sort: Option<Sort<Record>>,
    pub(crate) limit: Option<u64>,
}

impl ModelDef {
    pub(super) fn new(collection: CollectionInfo) -> Self {
        Self {
            path: format!("/{}", plural(&collection.name().to_lowercase())),
            id_field: None,
            guards: PerOperation::default(),
            bounds: Vec::new(),
            masked: None,
            is_strict: false,
            base_filters: PerOperation::default(),
            overrides: PerOperation::default(),
            fields: Fields::default(),
            subs: SubDef::all_of(&collection),
            defaults: Defaults::default(),
            schemas: Vec::new(),
            hooks: Hooks::default(),
            described: Described::default(),
            problems: Vec::new(),
            collection,
        }
    }

    /// A rule for an operation that never asks it would look like protection, and be none.
    pub(crate) fn problems(&self) -> Vec<String> {
        use Operation::{Create, Delete, List, Read, Update};
        let (filtered, written, hooks) =
            (&[List, Read, Update, Delete][..], &[Create, Update][..], &self.hooks);
        let (shown, of_elements) =
            (&[List, Read, Create, Update][..], &[List, Read, Create, Update, Delete][..]);
        let own = [
            ("base_filter", of_elements, self.base_filters.unused(of_elements)),
            ("override_filter", filtered, self.overrides.unused(filtered)),
            ("validate", written, hooks.validate.unused(written)),
            ("prepare", written, hooks.prepare.unused(written)),
            ("after_persist", written, hooks.after_persist.unused(written)),
            ("decorate", shown, hooks.decorate.unused(shown)),
        ];
        let subs = self.subs.iter().flat_map(|sub| {
            [
                ("Sub::allow", of_elements, sub.guards.unused(of_elements)),
                ("Sub::base_filter", of_elements, sub.base_filters.unused(of_elements)),
            ]
        });
        let idle = own.into_iter().chain(subs).filter(|(.., unused)| !unused.is_empty());
        let idle = idle.map(|(call, used, unused)| {
            format!("`{call}` would do nothing for {unused:?}; every route follows one of {used:?}")
        });
        self.problems.iter().cloned().chain(idle).collect()
    }

    pub(crate) fn is_data(&self) -> bool {
        self.collection.is_static()
    }

    pub(crate) fn guard(&self, operation: Operation, sub: Option<usize>) -> Option<&Rule> {
        sub.and_then(|sub| self.subs[sub].guards.last(operation)).or(self.guards.last(operation))
    }

    pub(crate) fn admits(&self, who: &Who, operation: Operation, sub: Option<usize>) -> bool {
        self.guard(operation, sub).is_some_and(|rule| rule.holds(who))
    }

    /// The documents that an operation reaches; `None` if it is refused.
    pub(crate) fn base_filter(&self, who: &Who, operation: Operation) -> Option<Filter<Record>> {
        let own = self
            .filter_of(operation)
            .or_else(|| self.presumed_filter(operation).filter(|_| self.is_strict));
        let all = self.bounds.iter().chain(own).map(|filter| filter(who));
        all.collect::<Option<Vec<_>>>().map(Filter::all)
    }

    /// An operation with no filter of its own has that of reads, which are lists where nobody may
    /// read. A list with field rules of its own is a view of its own.
    pub(super) fn filter_of(&self, operation: Operation) -> Option<&BaseFilter> {
        let inherited = || match operation {
            Operation::List if self.fields.set_lists_apart() => None,
            _ if self.guards.last(Operation::Read).is_some_and(Rule::is_possible) => {
                self.base_filters.last(Operation::Read)
            }
            _ => {
                self.base_filters.last(Operation::Read).or(self.base_filters.last(Operation::List))
            }
        };
        self.base_filters.last(operation).or_else(inherited)
    }

    /// Another operation's filter that was probably meant for this one too.
    pub(super) fn presumed_filter(&self, operation: Operation) -> Option<&BaseFilter> {
        use Operation::{Delete, List, Read, Update};
        let others = match operation {
            _ if !self.bounds.is_empty() => &[][..],
            Update | Delete => &[Read, List, Update, Delete],
            _ => &[Read, List],
        };
        others.iter().find_map(|other| self.base_filters.last(*other))
    }

    /// The fields whose stored values no client may search by. Unless told which, a strict model takes
    /// a find handler to mask all but the one that names a document.
    pub(crate) fn masked_fields(&self, db: &Db) -> Option<Projection> {
        let is_presumed = self.is_strict && db.has_find_handlers(&self.collection);
        self.masked.clone().or_else(|| {
            let all = || Projection::all(&self.collection).except(self.collection.key_name());
            is_presumed.then(|| self.id_field.iter().fold(all(), Projection::except))
        })
    }

    pub(crate) fn overridden(
        &self,
        who: &Who,
        operation: Operation,
        filter: Filter<Record>,
    ) -> Filter<Record> {
        self.overrides
            .all(operation)
            .into_iter()
            .fold(filter, |filter, rewrite| rewrite(filter, who))
    }

    /// What the rules give, and for a read what identifies a document and its elements.
    pub(crate) fn fields(&self, who: &Who, operation: Operation) -> Projection {
        self.fields.granted(self, who, operation)
    }

    /// As `fields`, without the arrays that `who` may write only through their own routes, since
    /// writing one whole would get round the rules of its elements.
    pub(crate) fn fields_of_whole(&self, who: &Who, operation: Operation) -> Projection {
        let is_closed = |sub: &&SubDef| match operation {
            Operation::Update => sub.limits(
                who,
                &[
                    Operation::List,
                    Operation::Read,
                    Operation::Create,
                    Operation::Update,
                    Operation::Delete,
                ],
            ),
            Operation::Create => {
                sub.guards.last(Operation::Create).is_some_and(|rule| !rule.holds(who))
            }
            _ => false,
        };
        self.subs
            .iter()
            .filter(is_closed)
            .fold(self.fields(who, operation), |open, sub| open.except(&sub.path))
    }

    /// Whether a document's flags can take a field from `who`, so that no document may be skimmed.
    pub(crate) fn has_closing_flags(&self, who: &Who, operation: Operation) -> bool {
        self.hooks.document_flags.is_some()
            && self.fields.if_closed_by_flags(self, who, operation).is_some()
    }

    /// The fields that `who` has in every document.
    pub(crate) fn certain_fields(&self, who: &Who, operation: Operation) -> Projection {
        let narrowed = self
            .hooks
            .document_flags
            .as_ref()
            .and_then(|_| self.fields.if_closed_by_flags(self, who, operation));
        narrowed.unwrap_or_else(|| self.fields(who, operation))
    }

    /// The fields of which `who` sees everything in every document, and so may search by.
    pub(crate) fn searchable_fields(&self, who: &Who, access: Operation) -> Projection {
        let filtered = self.subs.iter().filter(|sub| sub.shown_in_parent(who).is_some());
        filtered.fold(self.certain_fields(who, access), |open, sub| open.except(&sub.path))
    }

    /// As `fields`, for whoever passes every rule that can be passed.
    pub(crate) fn possible_fields(&self, operation: Operation) -> Projection {
        self.fields.possible(self, operation)
    }

    pub(super) fn identified(&self, fields: Projection) -> Projection {
        let deleted_at = self
            .collection
            .has_soft_delete()
            .then(|| Projection::parse(&self.collection, "deletedAt"));
        let fields = deleted_at.iter().flatten().fold(fields, Projection::union);
        let keys =
            self.subs.iter().filter(|sub| fields.overlaps(&sub.path)).filter_map(SubDef::key);
        let paths: Vec<_> = keys.chain(self.id_field.clone()).collect();
        let names = [self.collection.key_name()]
            .into_iter()
            .chain(self.collection.version_field().map(|field| field.name()));
        names.fold(paths.into_iter().fold(fields, Projection::and), Projection::and)
    }

    pub(crate) fn check_schemas(&self, input: Option<Input>, body: &Json) -> Result<(), Problem> {
        self.schemas
            .iter()
            .filter(|(own, _)| Some(*own) == input)
            .try_for_each(|(_, check)| check(body))
    }
}

/// English's regular plurals. Anything else is for `Model::path`.
fn plural(name: &str) -> String {
    match name.strip_suffix('y') {
        Some(stem) if !stem.ends_with(['a', 'e', 'i', 'o', 'u']) => format!("{stem}ies"),
        _ if ["ss", "us", "x", "z", "ch", "sh"].iter().any(|end| name.ends_with(end)) => {
            format!("{name}es")
        }
        _ if name.ends_with('s') => name.to_owned(),
        _ => format!("{name}s"),
    }
}
