//! oximod's part in the benchmark. `benches/odm/peer.rs` has the protocol.

use std::error::Error;
use std::time::Instant;

use mongodb::bson::{DateTime, oid::ObjectId};
use oximod::{Model, OxiClient, Queryable};
use serde::{Deserialize, Serialize};

/// oximod fixes a model's database at compile time.
#[derive(Debug, Serialize, Deserialize, Model)]
#[db("tyr_bench")]
#[collection("person")]
struct Person {
    _id: Option<ObjectId>,
    name: String,
    email: String,
    age: i32,
    score: f64,
    visits: i64,
    joined: Option<DateTime>,
    company: Option<ObjectId>,
    tags: Vec<String>,
    address: Address,
}

#[derive(Debug, Default, Serialize, Deserialize)]
struct Address {
    street: String,
    city: String,
    zip: String,
}

fn line(person: &Person) -> Option<String> {
    let Person { _id, name, email, age, score, visits, joined, company, tags, address } = person;
    let (id, joined, company) = ((*_id)?, (*joined)?.timestamp_millis(), (*company)?);
    let (tags, Address { street, city, zip }) = (tags.join(","), address);
    Some(format!(
        "{id}|{name}|{email}|{age}|{score}|{visits}|{joined}|{company}|{tags}|{street}|{city}|{zip}"
    ))
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    OxiClient::init_global(std::env::args().nth(1).ok_or("no URI")?).await?;
    for request in std::io::stdin().lines() {
        let ids =
            request?.split(' ').skip(1).map(str::parse).collect::<Result<Vec<ObjectId>, _>>()?;
        let start = Instant::now();
        let mut people = if ids.is_empty() { Person::query().all().await? } else { Vec::new() };
        for id in ids {
            people.extend(Person::find_by_id(id).await?);
        }
        let time = start.elapsed().as_nanos();
        let bytes = people.iter().filter_map(line).flat_map(String::into_bytes);
        let digest = bytes
            .fold(0x811c_9dc5, |hash, byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193));
        println!("{time} {digest}");
    }
    Ok(())
}
