//! The routes, over real HTTP on loopback.

mod accounts;
mod batch;
mod by_key;
mod closed;
mod conditions;
mod converted;
mod cursors;
mod holes;
mod hooks;
pub mod http;
mod limits;
mod provider;
mod queries;
mod quick_start;
mod routes;
mod shop;
mod sign_in;
mod socket;
pub mod socket_client;
mod subs;
mod subtypes;
mod teams;
mod tutorial;
mod whitelist;
