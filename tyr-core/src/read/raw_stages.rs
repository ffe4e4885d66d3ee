//! Aggregation stages that the application wrote itself, which name other collections by their `db_name`.

use bson::{Bson, Document, doc};

use super::select::Reader;
use crate::error::{Error, Result};
use crate::meta::CollectionInfo;
use crate::query::check_names_no_secret;
use crate::value::{Confines, history_table};

fn mentions(stage: &Document, name: &str) -> bool {
    let mut values = stage
        .values()
        .flat_map(|value| value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice));
    values.any(|value| {
        value.as_str() == Some(name)
            || value.as_document().is_some_and(|inner| mentions(inner, name))
    })
}

impl Reader<'_> {
    /// Keeps all that the stages reach within the handle's scope.
    pub(super) fn admit_raw_stages(
        &self,
        sources: &[CollectionInfo],
        stages: &mut [Document],
    ) -> Result<()> {
        // A stage can read any field, and any other collection.
        self.driver_database()?;
        let is_source = |one: &&CollectionInfo| {
            sources.contains(one) || stages.iter().any(|stage| mentions(stage, one.db_name()))
        };
        for collection in self
            .schema()
            .collections()
            .iter()
            .filter(|one| one.ty().holds_encrypted())
            .filter(is_source)
        {
            stages.iter().try_for_each(|stage| check_names_no_secret(collection, stage))?;
        }
        stages.iter_mut().try_for_each(|stage| self.confine_stage(stage))
    }

    fn confine_stage(&self, stage: &mut Document) -> Result<()> {
        for (name, options) in stage.iter_mut() {
            if let ("$unionWith", Bson::String(collection)) = (name.as_str(), &*options) {
                *options = doc! { "coll": collection }.into();
            }
            match (name.as_str(), options) {
                ("$lookup", Bson::Document(options)) => self.confine_source(options, "from")?,
                ("$unionWith", Bson::Document(options)) => self.confine_source(options, "coll")?,
                ("$graphLookup", Bson::Document(options)) => {
                    const RESTRICTION: &str = "restrictSearchWithMatch";
                    let own = options.get_document(RESTRICTION).cloned().unwrap_or_default();
                    let confines = self.confines_named(options.get("from"))?;
                    options.insert(RESTRICTION, confines.narrow(own));
                }
                ("$facet", Bson::Document(facets)) => {
                    facets.iter_mut().try_for_each(|(_, pipeline)| self.confine_each(pipeline))?
                }
                ("$out" | "$merge", _) if self.tenant().is_some() => {
                    return Err(Error::forbidden(format!(
                        "`{name}` could write outside the tenant"
                    )));
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn confine_each(&self, pipeline: &mut Bson) -> Result<()> {
        let stages = pipeline.as_array_mut().into_iter().flatten();
        stages.filter_map(Bson::as_document_mut).try_for_each(|stage| self.confine_stage(stage))
    }

    fn confine_source(&self, options: &mut Document, source: &str) -> Result<()> {
        options.get_mut("pipeline").map_or(Ok(()), |own| self.confine_each(own))?;
        let confines = self.confines_named(options.get(source))?;
        if !confines.is_open() {
            let own =
                options.get_array("pipeline").into_iter().flatten().filter_map(Bson::as_document);
            options.insert("pipeline", confines.narrow_stages(own.cloned().collect()));
        }
        Ok(())
    }

    /// The name stands for every subtype that is stored under it.
    fn confines_named(&self, source: Option<&Bson>) -> Result<Confines> {
        let qualified = source.and_then(Bson::as_document).and_then(|name| name.get("coll"));
        let Some(name) = qualified.or(source).and_then(Bson::as_str) else {
            return Ok(Confines::default());
        };
        let scoped = || self.schema().collections().iter().filter(|one| one.is_scoped_by_handle());
        let first = |test: &dyn Fn(&CollectionInfo) -> bool| {
            scoped().filter(|one| test(one)).max_by_key(|one| one.tenant_key().is_some())
        };
        if let Some(collection) = first(&|one| one.db_name() == name) {
            return Ok(self.confines(collection)?.of_any_subtype());
        }
        let historical = first(&|one| one.history_format().is_some() && history_table(one) == name);
        historical.map_or(Ok(Confines::default()), |one| Ok(self.confines(one)?.of_history()))
    }
}
