//! The library as an application uses it, against a real mongod.

#[macro_use]
#[path = "../support/mod.rs"]
mod support;

#[cfg(feature = "access")]
mod access;
#[cfg(feature = "admin")]
mod admin;
mod aggregate;
mod alignment;
#[cfg(all(feature = "schemars", feature = "utoipa"))]
mod api_schemas;
mod atomic;
mod client;
mod client_forms;
mod codec;
mod collation;
mod computed;
mod copies;
mod cursors;
mod defaults;
mod dynamic;
mod elements;
mod events;
mod everyday;
mod existing;
mod exports;
mod files;
mod filters;
mod flattened;
#[cfg(feature = "web")]
mod formats;
mod geo;
mod grants;
mod history;
mod history_model;
mod index_sync;
mod indexes;
mod integrity;
#[cfg(feature = "jobs")]
mod jobs;
mod links;
mod live;
mod load;
mod log;
mod many;
mod matrix;
mod meaning;
mod migrations;
mod model;
mod nested_copies;
mod opening;
mod operating;
mod operators;
mod past;
mod paths;
mod personal;
mod places;
mod populate;
mod query_options;
mod read_cache;
mod reads;
mod records;
mod saves;
mod schema;
mod scopes;
#[cfg(feature = "web")]
mod secrecy;
mod statics;
mod tables;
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
mod words;
mod writes;
