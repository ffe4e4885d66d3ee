//! The routes, over real HTTP on loopback.

mod batch;
mod holes;
mod hooks;
pub mod http;
mod limits;
mod quick_start;
mod routes;
mod shop;
mod sign_in;
mod socket;
mod subs;
mod subtypes;
mod tutorial;
mod whitelist;
