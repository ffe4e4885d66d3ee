//! An email address that identifies a document is one address, whatever its case.

use serde_json::json;
use tyr_core::bson::Bson;
use tyr_core::{Filter, Path, Projection, Record};

use super::{ApiRequest, having_keys};
use crate::{Problem, Result};

/// How many letters are spelled out in each case, so that an index narrows the search.
const SPELLED_OUT: usize = 4;

/// Matches `address` at `path` in any case.
pub(crate) fn in_any_case(path: &Path, address: &str) -> Result<Filter<Record>> {
    let mut starts = vec![String::new()];
    for letter in address.chars().take_while(char::is_ascii).take(SPELLED_OUT) {
        let cases = [letter.to_ascii_lowercase(), letter.to_ascii_uppercase()];
        starts =
            starts.iter().flat_map(|start| cases.map(|case| format!("{start}{case}"))).collect();
        starts.dedup();
    }
    let matching = |pattern: String, options| json!({ path.name(): { "$regex": pattern, "$options": options } });
    let starts = Vec::from_iter(
        starts.iter().map(|start| matching(format!("^{}", regex_syntax::escape(start)), "")),
    );
    let whole = matching(format!(r"^{}\z", regex_syntax::escape(address)), "i");
    Ok(Filter::parse(path.collection(), &json!({ "$and": [{ "$or": starts }, whole] }))?)
}

impl ApiRequest {
    /// Lowers the case of each address that `record` has and `before` had not, if it is unique or is
    /// what users sign in by. Refuses one that another document has in another case.
    pub(crate) async fn settle_new_addresses(
        &self,
        before: &Record,
        record: &mut Record,
    ) -> Result<()> {
        let is_email = |ty: &tyr_core::schema::Type| ty.custom_name() == Some("email");
        let (collection, mut old, mut new) = (record.collection().clone(), Vec::new(), Vec::new());
        before
            .clone()
            .edit_values(is_email, |path, value| old.push((path.spath(), value.clone())))?;
        let login = self
            .site
            .accounts
            .as_ref()
            .map(|accounts| &accounts.def.address)
            .filter(|path| *path.collection() == collection);
        let unique = std::cell::LazyCell::new(|| collection.unique_keys());
        record.edit_values(is_email, |path, value| {
            let name = path.spath();
            let is_login = login.is_some_and(|login| login.spath() == name);
            if !old.contains(&(name.clone(), value.clone()))
                && (is_login || unique.iter().flatten().any(|key| *key == name))
                && let Bson::String(address) = value
            {
                *address = address.to_lowercase();
                let tenant = collection.tenant_field().map(|field| field.name().to_owned());
                let is_in_tenant =
                    tenant.is_some_and(|tenant| unique.contains(&vec![tenant, name.clone()]));
                new.extend(
                    (is_login || is_in_tenant || unique.contains(&vec![name]))
                        .then(|| (path.clone(), address.clone(), is_login, is_in_tenant)),
                );
            }
        })?;
        drop(unique);
        for (path, address, is_login, is_in_tenant) in new {
            let Ok(path) = Path::parse(&collection, &path.name()) else { continue };
            // The index decides about the same spelling, since it may cover only some documents.
            let spelled_alike =
                if is_login { Filter::any([]) } else { Filter::is_in(&path, [address.as_str()]) };
            let others = in_any_case(&path, &address)?
                & !spelled_alike
                & !having_keys(&collection, before.id().filter(|_| !before.is_new()))?;
            let has_tenant = is_in_tenant && self.unbound.tenant().is_some();
            let db = if has_tenant { self.unbound.clone() } else { self.unbound.across_tenants() };
            let query = db
                .unguarded()
                .records(&collection)
                .select(&Projection::none(&collection))
                .filter(others);
            if query.limit(1).count().await? > 0 {
                let detail =
                    format!("another {} already has the same {}", collection.name(), path.spath());
                return Err(Problem::refused_at(&path.spath(), detail).coded("duplicate"));
            }
        }
        Ok(())
    }
}
