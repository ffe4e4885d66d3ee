//! The library as an application uses it, against a real mongod.

#[macro_use]
#[path = "../support/mod.rs"]
mod support;

#[cfg(feature = "access")]
mod access;
mod client;
mod codec;
mod collation;
mod copies;
mod dynamic;
mod events;
mod exports;
mod filters;
#[cfg(feature = "web")]
mod formats;
mod history;
mod history_model;
mod indexes;
mod integrity;
mod links;
mod live;
mod load;
mod matrix;
mod model;
mod opening;
mod paths;
mod populate;
mod reads;
mod records;
mod saves;
mod schema;
mod statics;
mod transactions;
mod transfer;
mod twins;
mod units;
mod updates;
mod upserts;
mod validation;
mod views;
#[cfg(feature = "web")]
mod web;
mod writes;
