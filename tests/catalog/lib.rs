//! Derives in a crate that renames the dependency, has no other, denies undocumented items and
//! shadows the standard prelude.
#![deny(warnings, missing_docs)]
#![forbid(unsafe_code)]
#![no_implicit_prelude]
#![allow(dead_code, non_camel_case_types)]

use ::odm::{Collection, Embedded, Id, Link};

struct Option;
struct Result;
struct Some;
struct None;
struct Ok;
struct Err;
struct Vec;
struct String;
struct Box;
struct Default;
struct str;
struct u8;
mod std {}
mod core {}
mod tyr {}

/// Something for sale.
#[derive(Collection)]
#[tyr(id = "pr0", key = i32)]
pub struct Product {
    /// Its number.
    pub id: Id<Product>,
    /// What it is called.
    #[tyr(label_field, default = "unnamed", alias = "title")]
    pub name: ::std::string::String,
    /// What replaced it.
    pub successor: ::std::option::Option<Link<Self>>,
    /// How it is sold.
    pub packing: ::std::option::Option<Packing>,
}

/// How a product is sold.
#[derive(Embedded)]
pub enum Packing {
    /// One at a time.
    Single,
    /// By weight.
    Loose(Grams),
    /// Several together.
    Crate {
        /// How many.
        count: i32,
        /// Where it is kept.
        shelf: Shelf,
    },
}

/// A weight.
#[derive(Embedded)]
pub struct Grams(pub i32);

/// A place in the warehouse.
#[derive(Collection)]
#[tyr(id = "sh0", columns(height: i32))]
pub enum Shelf {
    /// Near the floor.
    #[tyr(id = 1, height = 10)]
    Low,
}
