//! The library as an application uses it, against a real mongod.

#[macro_use]
#[path = "../support/mod.rs"]
mod support;

mod codec;
mod faults;
mod filters;
mod model;
mod populate;
mod reads;
mod saves;
mod schema;
mod transfer;
mod updates;
mod writes;
