//! A collection with a field of each kind.

use std::collections::{BTreeMap, BTreeSet};

use tyr::bson::{Binary, Bson, Decimal128, Document};
use tyr::prelude::*;

#[derive(Collection)]
#[tyr(id = "th0", timestamps)]
pub struct Thing {
    pub id: Id<Thing>,
    #[tyr(label_field, default, alias = "title", length = ..=40)]
    pub name: String,
    pub small: Option<u8>,
    pub big: Option<i64>,
    pub real: Option<f32>,
    #[tyr(in = "kg")]
    pub mass: Option<f64>,
    pub exact: Option<Decimal128>,
    pub flag: Option<bool>,
    pub date: Option<DateTime>,
    pub bytes: Option<Binary>,
    pub email: Option<Email>,
    pub pair: Option<(i32, String)>,
    #[tyr(denormal(name))]
    pub parent: Option<Link<Thing>>,
    pub uid: Option<Uid>,
    pub colour: Option<Colour>,
    pub tags: BTreeSet<String>,
    pub map: BTreeMap<i32, Vec<Option<f64>>>,
    pub trees: Vec<Tree>,
    pub shapes: Vec<Shape>,
    pub free: Option<Bson>,
}

#[derive(Collection, Clone, Copy)]
pub enum Colour {
    #[tyr(id = 1)]
    Red,
    #[tyr(id = 2)]
    Green,
}

#[derive(Embedded)]
pub struct Tree {
    #[tyr(alias = "lhs")]
    pub left: Option<Box<Tree>>,
    pub owner: Option<Link<Thing>>,
    #[tyr(flatten)]
    pub rest: Document,
}

#[derive(Embedded)]
pub enum Shape {
    Point,
    Circle(f64),
    Group { parts: Vec<Shape> },
}
