//! Each type has one mistake, and gets one error.

use std::collections::{BTreeMap, HashMap};

use tyr::prelude::*;

#[derive(Clone, Default, PartialEq, Eq, Hash, serde::Serialize)]
struct Address {
    city: String,
}

enum Status {
    Open,
}

#[derive(Embedded)]
struct Tagged<T> {
    value: T,
}

#[derive(Collection)]
struct Bare {
    id: Id<Bare>,
    address: Address, // mistake
}

#[derive(Collection)]
struct Foreign {
    id: Id<Foreign>,
    started: std::time::Instant, // mistake
}

#[derive(Collection)]
struct PlainEnum {
    id: Id<PlainEnum>,
    #[tyr(index, required)]
    status: Option<Status>, // mistake
}

#[derive(Collection)]
#[tyr(historical = "patch", index = |p| Index::new().asc(p.addresses().each().city()))]
struct InList {
    id: Id<InList>,
    #[tyr(historical, length = 1..)]
    addresses: Vec<Address>, // mistake
}

#[derive(Collection)]
struct Deep {
    id: Id<Deep>,
    #[tyr(default)]
    by_year: Option<BTreeMap<String, Vec<Box<Address>>>>, // mistake
}

#[derive(Collection)]
struct AsKey {
    id: Id<AsKey>,
    visits: HashMap<Address, i32>, // mistake
}

#[derive(Collection)]
struct InTuple {
    id: Id<InTuple>,
    pair: (i32, [Address; 2]), // mistake
}

#[derive(Collection)]
struct AsArgument {
    id: Id<AsArgument>,
    tagged: Tagged<Address>, // mistake
}

#[derive(Collection)]
struct Flattened {
    id: Id<Flattened>,
    #[tyr(flatten)]
    address: Address, // mistake
}

#[derive(Collection)]
struct NoSerde {
    id: Id<NoSerde>,
    #[tyr(serde)]
    address: Address, // mistake
}

#[derive(Collection)]
struct TooWide {
    id: Id<TooWide>,
    #[tyr(in = "kg", range = 1..)]
    weight: i128, // mistake
}

#[derive(Collection)]
#[tyr(computed(home: Address, get = |city| Address { city: city.clone() }))] // mistake
struct Computed {
    id: Id<Computed>,
    city: String,
}

#[derive(Collection)]
#[tyr(columns(office: Option<Address>))] // mistake
enum Region {
    North = 1,
}

#[derive(Embedded)]
struct Wrapper(Address); // mistake

#[derive(Embedded)]
enum Delivery {
    Collected,
    Sent { to: Address }, // mistake
}

#[derive(Embedded)]
struct Generic<T> {
    value: T,
    address: Address, // mistake
}

#[derive(Collection)]
struct Parcel {
    id: Id<Parcel>,
}

#[tyr::methods]
impl Parcel {
    fn send(&self, _to: Address) {} // mistake
}

fn uses_them(db: Db, bare: Bare) {
    let _ = db.find::<Bare>().filter(Bare::path().address().city().eq("Oslo"));
    let _ = db.insert(bare);
}

fn main() {}
