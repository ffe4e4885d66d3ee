//! The service, apart from how it is started.

mod api;
pub mod model;
mod work;

use tyr::migrate::{Migration, Step};
use tyr::prelude::*;

pub use api::api;
pub use work::worker;

pub fn migrations() -> Vec<Migration> {
    vec![
        Migration::new("001-indexes").step(Step::sync_indexes()),
        // The first version had a `weight` in pounds.
        Migration::new("002-mass")
            .step(Step::rename("shipment", "weight", "mass"))
            .step(Step::convert_unit("shipment", "mass", U!("lb"), U!("kg"))),
    ]
}
