use tyr::bson::oid::ObjectId;
use tyr::prelude::*;

#[derive(Collection)]
struct Keyless {
    name: String,
}

#[derive(Collection)]
struct DriverStyle {
    #[tyr(rename = "_id")]
    id: Option<ObjectId>,
}

#[derive(Collection)]
struct Numbered {
    id: i64,
}

#[derive(Collection)]
struct Borrowing<'a> {
    name: &'a str,
}

fn main() {}
