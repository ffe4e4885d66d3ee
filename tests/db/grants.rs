//! A policy that is a function from a request to its scope.

use tyr::action::BoxFuture;
use tyr::prelude::*;
use tyr::schema::CollectionInfo;
use tyr::secure::{Request, Scope, Secure};

struct Grants<F>(F);

impl<F: Fn(&Request) -> Scope + Send + Sync + 'static> Secure for Grants<F> {
    fn covers(&self, collection: &CollectionInfo) -> bool {
        !collection.is_static()
    }

    fn scope<'a>(&'a self, request: &'a Request) -> BoxFuture<'a, Scope> {
        Box::pin(async move { Ok((self.0)(request)) })
    }
}

/// A handle with a caller, who has what `scope` gives.
pub fn granted(db: &Db, scope: impl Fn(&Request) -> Scope + Send + Sync + 'static) -> Db {
    db.with_policy(Grants(scope)).as_anonymous()
}

/// Every document, without one field.
pub fn all_but<P: AsPath<Root: Collection>>(field: P) -> Scope {
    Scope::nothing().grant(Filter::all([]), Projection::all(P::Root::info()).except(field))
}

#[track_caller]
pub fn assert_forbidden<T>(result: tyr::Result<T>) {
    match result {
        Err(tyr::Error::Forbidden(_)) => {}
        Err(other) => panic!("not forbidden, but: {other}"),
        Ok(_) => panic!("it was allowed"),
    }
}

/// The message of a call that is at fault.
#[track_caller]
pub fn fault<T>(result: tyr::Result<T>) -> String {
    match result {
        Err(tyr::Error::Query(error)) => error.to_string(),
        Err(other) => panic!("not a fault of the call: {other}"),
        Ok(_) => panic!("it succeeded"),
    }
}
