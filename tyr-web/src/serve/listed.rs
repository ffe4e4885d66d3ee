//! An operation inside another request is allowed only where the whitelist has a route for it.

use axum::http::StatusCode;

use super::{Parameters, Serving};
use crate::endpoint::Endpoint;
use crate::{Operation, Problem, Result};

/// Stands in a path for a parameter that may have any value, so that only a wildcard matches it.
const ANY: &str = "\0";

impl Serving<'_> {
    /// As [`admit`](Self::admit), for an operation on documents that are not named beforehand.
    pub(crate) fn admit_nested(self, operation: Operation) -> Result<()> {
        self.admit(operation, None)?;
        self.require_listed(operation, None, &Parameters::default())
    }

    /// Refuses an operation unless the caller could also ask for it by one of its own routes.
    pub(crate) fn require_listed(
        self,
        operation: Operation,
        sub: Option<usize>,
        parameters: &Parameters,
    ) -> Result<()> {
        let (clearance, all) = (&self.visit.clearance, self.visit.site.endpoints_of(self.model));
        // Such a value would make the path that of another route.
        let is_plain = |value: &&str| {
            !value.contains('/')
                && !all.iter().any(|one| one.path.split('/').any(|own| own == *value))
        };
        let is_listed = |endpoint: &Endpoint| {
            let segments = endpoint.path.split('/').map(|segment| {
                let at = ["{id}", "{subId}", "{field}"].iter().position(|name| *name == segment);
                at.map_or(segment, |at| parameters[at].as_deref().filter(is_plain).unwrap_or(ANY))
            });
            let path = format!("{}{}", self.model.path, Vec::from_iter(segments).join("/"));
            clearance.permits(&endpoint.method, &path)
                || endpoint.path.is_empty()
                    && clearance.permits(&endpoint.method, &format!("{path}/"))
        };
        let mut own = all.iter().filter(|one| (one.operation, one.sub) == (operation, sub));
        match clearance.is_unlimited() || own.any(is_listed) {
            true => Ok(()),
            false => Err(Problem::of(StatusCode::FORBIDDEN)),
        }
    }
}
