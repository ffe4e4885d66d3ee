//! The guard, and the policies of `tyr::access`.

mod cached;
mod fields;
mod graph;
mod implied;
mod listings;
mod model;
mod no_rights;
mod press;
mod roles;
mod rules;
mod setup;

#[track_caller]
fn assert_forbidden<T>(result: tyr::Result<T>) {
    match result {
        Err(tyr::Error::Forbidden(_)) => {}
        Err(other) => panic!("not a refusal: {other}"),
        Ok(_) => panic!("it was allowed"),
    }
}
