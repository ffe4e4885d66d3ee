//! The collections that a pipeline touches, and what the caller may read of each.

use std::sync::Arc;

use bson::{Bson, Document};

use super::redaction::{redacted, with_visible_elements};
use crate::error::{Error, Result, document};
use crate::handle::{Action as Access, Db};
use crate::meta::{CollectionInfo, Mask, Path, Raw, Segment, copy_places, holds_copies};
use crate::query::compute::{Action, Node, PipelineStep, Walk};
use crate::query::{Condition, Test, expression};
use crate::read::guard::Guard;
use crate::read::join::Joining;
use crate::read::query::Query;
use crate::value::Confines;

pub(super) struct Source {
    pub(super) collection: CollectionInfo,
    pub(super) confines: Confines,
    guard: Option<Arc<Guard>>,
    /// As [`Guard::visible_grants`].
    grants: Vec<(Condition, Mask)>,
    /// Of a static collection, which the server does not have: what the caller can read.
    pub(super) rows: Vec<Document>,
    is_collated: bool,
    /// The pipeline runs under another collation than this collection's own.
    pub(super) is_misread: bool,
}

/// The first is that of the query.
pub(super) struct Sources(Vec<Source>);

impl Sources {
    /// It also admits the query, and resolves the joins that no lookup can make.
    pub(super) async fn of(db: &Db, query: &mut Query, steps: &mut [PipelineStep]) -> Result<Self> {
        query.require_stored("aggregate")?;
        db.reader().admit(query, None).await?;
        let mut found =
            Findings { collections: vec![query.collection.clone()], ..Findings::default() };
        found.gather(steps);
        for stages in found.raw_stages {
            db.reader().admit_raw_stages(&found.collections, stages)?;
        }
        let joining = Joining { collation: query.options.collation, lacks_copies: true };
        for condition in found.semi_joins {
            db.reader().resolve_joins_with(condition, joining).await?;
        }
        let has_others = found.collections.len() > 1 || joining.collation.is_some();
        let (mut sources, mut first) = (Vec::new(), None);
        for collection in found.collections {
            let own = match has_others && !collection.is_static() {
                true => db.server().collation(db.member(&collection)?).await?,
                false => None,
            };
            let is_misread =
                joining.collation.is_some() || *first.get_or_insert(own.clone()) != own;
            let mut source = Source {
                confines: db.confines(&collection)?,
                collection,
                guard: None,
                grants: Vec::new(),
                rows: Vec::new(),
                is_collated: own.is_some(),
                is_misread,
            };
            source.open(db, sources.is_empty().then_some(query)).await?;
            sources.push(source);
        }
        Ok(Self(sources))
    }

    pub(super) fn first(&self) -> &CollectionInfo {
        &self.0[0].collection
    }

    pub(super) fn get(&self, collection: &CollectionInfo) -> Result<&Source> {
        let found = self.0.iter().find(|source| source.collection == *collection);
        found.ok_or_else(|| {
            Error::query(format!("the pipeline cannot reach `{}`", collection.name()))
        })
    }
}

impl Source {
    async fn open(&mut self, db: &Db, admitted: Option<&Query>) -> Result<()> {
        let (collection, name) = (&self.collection, self.collection.name());
        if db.is_guarded() && db.reader().has_find_handlers(collection) {
            let why = "has find handlers, which could hide values and cannot run in a pipeline";
            return Err(Error::forbidden(format!("{name} {why}")));
        }
        if collection.is_static() {
            let rows = db.reader().select_all(Query::new(collection, Condition::ALWAYS)).await?;
            self.rows =
                rows.iter().map(|row| document(collection, Raw::of(row))).collect::<Result<_>>()?;
            return Ok(());
        }
        self.guard = match admitted {
            Some(query) => query.guard().cloned(),
            None => Guard::of(db, collection, Access::Read).await?,
        };
        self.grants = self.guard.iter().flat_map(|guard| guard.visible_grants()).collect();
        match self.guard.as_ref().is_some_and(|guard| guard.inspects()) {
            true => Err(self.unqueryable("looks at each document")),
            false => Ok(()),
        }
    }

    fn unqueryable(&self, why: &str) -> Error {
        let name = self.collection.name();
        Error::forbidden(format!("a policy on {name} {why}, so it cannot be part of a pipeline"))
    }

    /// Whether the order in which the server finds its documents could tell the caller something.
    pub(super) fn hides_anything(&self) -> bool {
        self.guard.as_ref().is_some_and(|guard| guard.hides_anything())
    }

    /// The documents that the caller can read, and in which it has all that is at `path`.
    pub(super) fn having(&self, path: &Path) -> Result<Condition> {
        let Some(guard) = &self.guard else { return Ok(Condition::ALWAYS) };
        self.as_its_own(guard, guard.condition(&Mask::of_path(path))?)
    }

    fn as_its_own(&self, guard: &Guard, condition: Condition) -> Result<Condition> {
        if self.is_misread {
            guard.despite_collation(condition, self.is_collated)
        } else {
            Ok(condition)
        }
    }

    /// Refuses a path of which the caller sees nothing in any document.
    pub(super) fn require_some_of_each(&self, paths: &[Path]) -> Result<()> {
        let Some(guard) = self.guard.as_ref().filter(|_| !self.grants.is_empty()) else {
            return Ok(());
        };
        let is_seen = |path: &Path| {
            let wanted = Mask::of_path(path);
            self.grants.iter().any(|(_, mask)| mask.intersection(&wanted) != Mask::Nothing)
        };
        if paths.iter().all(is_seen) {
            Ok(())
        } else {
            Err(guard.refusal("some of these fields of"))
        }
    }

    /// The expression of one of its documents, without what is hidden at `paths`; `None` if nothing is.
    pub(super) fn redacted(&self, document: &str, paths: &[Path]) -> Result<Option<Bson>> {
        let Some(guard) = &self.guard else { return Ok(None) };
        let needed = paths.iter().fold(Mask::Nothing, |all, path| {
            // The mask of a link has its copy, which reading the link does not touch.
            all.union(&match path.ty().all_fields().any(holds_copies) {
                true => Mask::to_read(path),
                false => Mask::to_read(path).without(&copy_places(&self.collection)),
            })
        });
        let unfit =
            |_| self.unqueryable("chooses fields or elements by a filter that only `find` can run");
        let mut partial = None;
        for (array, test) in guard.element_filters() {
            if needed.intersection(&Mask::of_path(array)) != Mask::Nothing {
                let (start, test) =
                    (partial.unwrap_or(document.into()), self.as_its_own(guard, test.clone())?);
                partial = Some(with_visible_elements(start, array, &test).map_err(unfit)?);
            }
        }
        let test = |condition: &Condition| {
            expression::on(&self.as_its_own(guard, condition.clone())?, document).map_err(unfit)
        };
        let start = partial.clone().unwrap_or(document.into());
        Ok(redacted(start, self.collection.ty(), &needed, &self.grants, test)?.or(partial))
    }
}

#[derive(Default)]
struct Findings<'a> {
    collections: Vec<CollectionInfo>,
    /// The tests through a link in an array, which has many targets in one row.
    semi_joins: Vec<&'a mut Condition>,
    raw_stages: Vec<&'a mut Vec<Document>>,
}

impl<'a> Findings<'a> {
    fn add(&mut self, collection: &CollectionInfo) {
        if !self.collections.contains(collection) {
            self.collections.push(collection.clone());
        }
    }

    fn add_targets(&mut self, path: &Path) {
        path.segments
            .iter()
            .filter_map(|segment| segment.link.as_ref())
            .for_each(|one| self.add(one));
    }

    fn gather(&mut self, steps: &'a mut [PipelineStep]) {
        for PipelineStep { action, .. } in steps {
            action.paths().into_iter().for_each(|path| self.add_targets(path));
            if let Action::Raw(stages) = action {
                self.raw_stages.push(stages);
                continue;
            }
            if let Action::Join { link, .. } | Action::Walk(Walk { link, .. }) = action {
                self.add(link.collection());
            }
            for node in action.nodes_mut().into_iter().flat_map(Node::leaves_mut) {
                match node {
                    Node::Read(path) => self.add_targets(path),
                    Node::Test(all) => {
                        all.leaves_mut().into_iter().for_each(|one| self.add_test(one))
                    }
                    Node::Facet(steps) => self.gather(steps),
                    _ => {}
                }
            }
        }
    }

    fn add_test(&mut self, condition: &'a mut Condition) {
        let Condition::Test(path, test) = &*condition else { return };
        let mut in_elements =
            path.segments.iter().skip_while(|segment| !Segment::fans_out(segment));
        let has_many = in_elements.any(|segment| segment.link.is_some())
            || matches!(test, Test::Element(inner) if inner.has_join());
        if has_many { self.semi_joins.push(condition) } else { self.add_targets(path) }
    }
}
