//! The server's stages for the steps of a pipeline.

use bson::{Bson, Document, bson, doc};

use super::sources::{Source, Sources};
use crate::error::{Error, Result};
use crate::meta::{CollectionInfo, ID, Kind, Path, Step};
use crate::query::compute::{Action, Node, PipelineStep, declared_position, slot};
use crate::query::{Basis, Order};
use crate::read::query::{Query, window};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Ending {
    /// Each row becomes the struct that is read.
    Rows,
    /// Only the number of rows counts.
    Nothing,
}

/// A value that paths start from.
#[derive(Clone)]
pub(super) struct PathRoot<'a> {
    /// Its expression.
    pub(super) value: Bson,
    /// Set if it is a stored document or part of one, as opposed to what a step has made.
    pub(super) origin: Option<Origin<'a>>,
}

#[derive(Clone)]
pub(super) struct Origin<'a> {
    pub(super) source: &'a Source,
    /// The expression of the whole document, which the policies are asked about.
    pub(super) document: String,
    /// The way from that to the value.
    pub(super) path: Path,
}

impl<'a> PathRoot<'a> {
    pub(super) fn made(value: &str) -> Self {
        Self { value: value.into(), origin: None }
    }

    pub(super) fn stored(value: String, source: &'a Source) -> Self {
        let path = Path::root(&source.collection);
        Self {
            value: value.as_str().into(),
            origin: Some(Origin { source, document: value, path }),
        }
    }
}

#[derive(Clone)]
pub(super) struct Planner<'a> {
    pub(super) sources: &'a Sources,
    /// The stage that adds the rows of each other pipeline.
    unions: &'a [Document],
    pub(super) stages: Vec<Document>,
    pub(super) row: RowLayout<'a>,
    /// An array may be unwound where it is, which is faster than unwinding a copy.
    unwinds_in_place: bool,
    /// A later step needs an array that was unwound where it was, so the plan is wrong.
    pub(super) has_clashed: bool,
}

/// What the documents that flow between two stages hold.
#[derive(Clone, Default)]
pub(super) struct RowLayout<'a> {
    /// By the first key of their paths.
    pub(super) slots: Vec<(String, PathRoot<'a>)>,
    /// The top-level keys that the stages have added.
    pub(super) scratch: Vec<String>,
    /// The targets that have been looked up, by the expression of their link.
    pub(super) targets: Vec<(Bson, CollectionInfo, PathRoot<'a>)>,
    /// The arrays that were unwound where they were: the value that held each, and its first key there.
    pub(super) spent: Vec<(Bson, Option<String>)>,
}

/// The stages of an admitted query and the steps after it.
pub(super) fn plan(
    sources: &Sources,
    query: &Query,
    (steps, unions): (&[PipelineStep], &[Document]),
    ending: Ending,
) -> Result<Vec<Document>> {
    let attempt = |unwinds_in_place| {
        let (collection, stages) = (&query.collection, query.stages()?);
        let mut planner = Planner {
            sources,
            unions,
            stages,
            row: RowLayout::default(),
            unwinds_in_place,
            has_clashed: false,
        };
        let start = PathRoot::stored("$$ROOT".to_owned(), sources.get(collection)?);
        planner.add_slot(&slot(collection, 0, collection.ty().clone()), start);
        if let Some(total) = planner.run(steps, ending, "$all")? {
            // A group of no rows gives no document, and a facet always gives one.
            planner.stages.extend([
                doc! { "$facet": { "all": [{ "$limit": 1 }] } },
                doc! { "$replaceWith": total },
            ]);
        }
        Ok::<_, Error>(planner)
    };
    let planner = attempt(true)?;
    Ok(if planner.has_clashed { attempt(false)? } else { planner }.stages)
}

impl<'a> Planner<'a> {
    /// If the last step is a total, it gives the expression that reads it from the array `results`.
    fn run(
        &mut self,
        steps: &[PipelineStep],
        ending: Ending,
        results: &str,
    ) -> Result<Option<Bson>> {
        for PipelineStep { slot, action } in steps {
            let made = match action {
                Action::Map(row) => self.value(row)?,
                Action::Group(row) => self.group(row)?,
                Action::Window { within, order, row } => self.window(within, order, row)?,
                Action::Facets(row) => self.facets(row)?,
                Action::Total(row) => return self.total(row, results).map(Some),
                Action::Raw(stages) => {
                    self.on_whole_rows(stages, slot)?;
                    continue;
                }
                Action::Union(at) => {
                    self.on_whole_rows(self.unions.get(*at..=*at).unwrap_or_default(), slot)?;
                    continue;
                }
                action => {
                    self.extend_rows(slot, action)?;
                    continue;
                }
            };
            self.stages.push(doc! { "$replaceWith": made });
            self.start_afresh(slot);
        }
        if ending == Ending::Rows {
            self.finish_rows()?;
        }
        Ok(None)
    }

    fn on_whole_rows(&mut self, stages: &[Document], slot: &Path) -> Result<()> {
        self.finish_rows()?;
        self.stages.extend_from_slice(stages);
        self.start_afresh(slot);
        Ok(())
    }

    /// A step that keeps what the rows have.
    fn extend_rows(&mut self, slot: &Path, action: &Action) -> Result<()> {
        match action {
            Action::Filter(test) => {
                let test = self.value(test)?;
                self.stages.push(doc! { "$match": { "$expr": test } });
            }
            Action::Sort(order) => {
                let keys = self.sort_keys(order)?;
                self.stages.push(doc! { "$sort": self.with_ties_by_id(keys) });
            }
            Action::Skip(count) => self.stages.extend(window(*count, None)),
            Action::Limit(count) => self.stages.extend(window(0, Some(*count))),
            Action::Unwind { array, keeps_empty } => {
                let place = self.unwind(array, *keeps_empty)?;
                self.add_slot(slot, place);
            }
            Action::Join { key, link, keeps_unmatched } => {
                let place = self.join(key, link, *keeps_unmatched)?;
                self.add_slot(slot, place);
            }
            Action::Walk(walk) => {
                let [document, depth] = self.walk(walk)?;
                self.add_slot(slot, document);
                self.add_slot(&walk.depth, depth);
            }
            _ => {}
        }
        Ok(())
    }

    pub(super) fn add_slot(&mut self, slot: &Path, place: PathRoot<'a>) {
        self.row.slots.push((slot.to_string(), place));
    }

    fn start_afresh(&mut self, slot: &Path) {
        self.row = RowLayout::default();
        self.add_slot(slot, PathRoot::made("$$ROOT"));
    }

    /// Leaves each document with nothing but the struct of its row.
    fn finish_rows(&mut self) -> Result<()> {
        let Some((_, place)) = self.row.slots.first().cloned() else { return Ok(()) };
        let whole = self.whole(&place)?;
        self.stages
            .extend((whole.as_str() != Some("$$ROOT")).then(|| doc! { "$replaceWith": whole }));
        Ok(())
    }

    pub(super) fn scratch_key(&mut self) -> String {
        let key = format!("__tyr{}", self.row.scratch.len());
        self.row.scratch.push(key.clone());
        key
    }

    /// The dotted name of a field that holds `value`, for a stage that takes no expression.
    pub(super) fn field_for(&mut self, value: Bson) -> String {
        field_name(&value).map(str::to_owned).unwrap_or_else(|| self.copy(value))
    }

    fn copy(&mut self, value: Bson) -> String {
        let key = self.scratch_key();
        self.stages.push(doc! { "$set": { &key: value } });
        key
    }

    pub(super) fn sort_keys(&mut self, order: &Order) -> Result<Document> {
        let mut keys = Document::new();
        for (basis, direction) in order.keys() {
            basis.path().map_or(Ok(()), Path::check_ordered)?;
            let value = match basis {
                Basis::Stored(path) => self.value(&Node::Read(path.clone()))?,
                Basis::Declared(path) if !path.ty().has_declared_order() => {
                    return Err(Error::query(
                        "the declared order is for one value, and not for an array",
                    ));
                }
                Basis::Declared(path) => {
                    declared_position(path.ty(), self.value(&Node::Read(path.clone()))?)
                }
                // Bare, an array would sort by one of its elements.
                Basis::Computed(node) => {
                    bson!({ "key": { "$ifNull": [self.value(&node.clone().comparable(None))?, null] } })
                }
            };
            keys.entry(self.field_for(value)).or_insert(direction.sign().into());
        }
        Ok(keys)
    }

    /// The server would drop the query's own sort for a later one, and leave ties to an index.
    pub(super) fn with_ties_by_id(&self, mut keys: Document) -> Document {
        let origin = self.row.slots.first().and_then(|(_, place)| place.origin.as_ref());
        if origin.is_some_and(|origin| origin.source.hides_anything()) {
            keys.entry(ID.to_owned()).or_insert(1.into());
        }
        keys
    }

    fn unwind(&mut self, path: &Path, keeps_empty: bool) -> Result<PathRoot<'a>> {
        let (holder, rest) = self.reach(path)?;
        let array = self.array(&holder, &rest)?;
        let name = match field_name(&array).filter(|_| self.unwinds_in_place) {
            Some(name) => {
                self.row.spent.push((holder.value, rest.first_key().map(str::to_owned)));
                name.to_owned()
            }
            None => self.copy(array),
        };
        self.push_unwind(&name, keeps_empty);
        let origin = (holder.origin).map(|origin| Origin {
            path: origin.path.followed_by(&rest.segments).each(),
            ..origin
        });
        Ok(PathRoot { value: format!("${name}").into(), origin })
    }

    fn push_unwind(&mut self, name: &str, keeps_empty: bool) {
        let options =
            doc! { "path": format!("${name}"), "preserveNullAndEmptyArrays": keeps_empty };
        self.stages.push(doc! { "$unwind": options });
    }

    pub(super) fn check_joinable(&self, link: &Path) -> Result<()> {
        link.check_keys()?;
        let is_plain = (link.segments.iter()).all(|one| {
            one.link.is_none() && matches!(one.step, Step::Field(_) | Step::Each | Step::Key(_))
        });
        if !is_plain || link.collection().is_static() {
            let why = "it is static, or behind a link, a variant, an index or a map";
            return Err(Error::query(format!("cannot join on `{link}`: {why}")));
        }
        Ok(())
    }

    /// The collection that has `foreign`, if its keys can be compared in this pipeline.
    pub(super) fn joined_source(&self, foreign: &Path) -> Result<&'a Source> {
        let source = self.sources.get(foreign.collection())?;
        let key_type = foreign.ty().target().unwrap_or(&source.collection).key_type();
        if source.is_misread && matches!(key_type.kind(), Kind::String) {
            let why = "its keys are text, and the pipeline has another collation";
            return Err(Error::query(format!("cannot join `{}`: {why}", source.collection.name())));
        }
        Ok(source)
    }

    fn join(&mut self, key: &Node, link: &Path, keeps_unmatched: bool) -> Result<PathRoot<'a>> {
        self.check_joinable(link)?;
        let key = self.value(key)?;
        let is_sorted = self.sources.get(link.collection())?.hides_anything();
        let then = Vec::from_iter(is_sorted.then(|| doc! { "$sort": { ID: 1 } }));
        self.look_up(key, link, then, keeps_unmatched)
    }

    /// Pairs each row with the documents that the caller can read, and that have `key` at `foreign`.
    pub(super) fn look_up(
        &mut self,
        key: Bson,
        foreign: &Path,
        then: Vec<Document>,
        keeps_unmatched: bool,
    ) -> Result<PathRoot<'a>> {
        let source = self.joined_source(foreign)?;
        let (collection, name) = (&source.collection, foreign.dotted(None));
        // To the server, a missing key equals a missing link. No key is an empty document.
        let key = if name == ID { key } else { bson!({ "$ifNull": [key, { "$literal": {} }] }) };
        let key = match foreign.ty().is_in_hex() {
            true => {
                bson!([&key, { "$convert": { "input": &key, "to": "string", "onError": &key } }])
            }
            false => key,
        };
        let allowed = source.having(foreign)?;
        let filter = (!allowed.is_vacuous()).then(|| allowed.render()).transpose()?;
        let scope = (!source.confines.is_open()).then(|| source.confines.filter());
        let filters = filter.into_iter().chain(scope);
        let pipeline = Vec::from_iter(filters.map(|filter| doc! { "$match": filter }).chain(then));
        let (local, key) = (self.field_for(key), self.scratch_key());
        let mut options = doc! { "from": collection.db_name(), "localField": local, "foreignField": name, "as": &key };
        options.extend((!pipeline.is_empty()).then(|| ("pipeline".to_owned(), pipeline.into())));
        self.stages.push(doc! { "$lookup": options });
        self.push_unwind(&key, keeps_unmatched);
        Ok(PathRoot::stored(format!("${key}"), source))
    }

    fn facets(&mut self, row: &Node) -> Result<Bson> {
        let mut facets = Document::new();
        let made = row.render(&mut |node| {
            let Node::Facet(steps) = node else { return None };
            Some(self.facet(steps, &mut facets))
        })?;
        facets.extend(facets.is_empty().then(|| ("none".to_owned(), bson!([{ "$limit": 1 }]))));
        self.stages.push(doc! { "$facet": facets });
        Ok(made)
    }

    fn facet(&mut self, steps: &[PipelineStep], facets: &mut Document) -> Result<Bson> {
        if steps.iter().any(|step| matches!(step.action, Action::Facets(_))) {
            return Err(Error::query("`facets` cannot stand inside `facets`"));
        }
        // The server takes no facet without a stage.
        let mut branch = Self { stages: vec![doc! { "$match": {} }], ..self.clone() };
        let key = format!("f{}", facets.len());
        let total = branch.run(steps, Ending::Rows, &format!("${key}"))?;
        self.has_clashed |= branch.has_clashed;
        facets.insert(&key, branch.stages);
        Ok(total.unwrap_or_else(|| format!("${key}").into()))
    }
}

/// The dotted name, if an expression is no more than a field.
fn field_name(value: &Bson) -> Option<&str> {
    value.as_str()?.strip_prefix('$').filter(|name| !name.starts_with('$'))
}
