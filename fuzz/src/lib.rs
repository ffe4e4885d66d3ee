//! What must hold of each parser on any input: it does not panic, and what it accepts survives a
//! round trip.

pub mod model;

use std::net::TcpListener;
use std::sync::LazyLock;

use serde_json::Value as Json;
use tyr::bson::{Bson, Document};
use tyr::codec::{from_raw, to_raw};
use tyr::history::patch;
use tyr::prelude::*;
use tyr::units::{Measurement, Units};
use tyr::{Missing, Path, Value};

use model::Thing;

pub type Check = fn(&[u8]);

pub const TARGETS: [(&str, Check); 8] = [
    ("bson", bson),
    ("client", client),
    ("filter", filter),
    ("import", |input| _ = import("input", input)),
    ("patch", patch),
    ("path", path),
    ("table", |input| _ = import("input.csv", input)),
    ("units", units),
];

static SAMPLE: LazyLock<Record> = LazyLock::new(|| {
    let json = serde_json::from_str(include_str!("../inputs/client/whole")).unwrap();
    Record::from_client(Thing::info(), &json).unwrap()
});

fn round_trip<V: Value>(bytes: &[u8]) {
    if let Ok(value) = from_raw::<V>(bytes) {
        let once = to_raw(&value).unwrap();
        assert_eq!(once, to_raw(&from_raw::<V>(once.as_bytes()).unwrap()).unwrap());
    }
}

/// Also framed as a document, since few mutations would keep the length right.
fn bson(input: &[u8]) {
    let framed = [&(input.len() as u32 + 5).to_le_bytes(), input, &[0]].concat();
    for bytes in [input, &framed] {
        round_trip::<Thing>(bytes);
        round_trip::<Document>(bytes);
    }
}

fn client(input: &[u8]) {
    let Ok(json) = serde_json::from_slice::<Json>(input) else { return };
    let mut record = SAMPLE.clone();
    if record.apply_client(&json).is_ok() {
        record.to_client().unwrap();
        record.into_doc::<Thing>().unwrap();
    }
}

/// As a filter, and as an update.
fn filter(input: &[u8]) {
    let Ok(json) = serde_json::from_slice::<Json>(input) else { return };
    if let Ok(filter) = Filter::parse(Thing::info(), &json) {
        _ = filter.to_document();
        if let (Ok(matches), Ok(fails)) =
            (filter.matches(SAMPLE.fields()), (!filter).matches(SAMPLE.fields()))
        {
            assert_ne!(matches, fails);
        }
    }
    if let Ok(update) = Update::parse(Thing::info(), &json) {
        _ = (update.to_document(), SAMPLE.clone().apply(&update));
    }
}

/// Gives the error. A handler refuses whatever parses, so nothing is sent anywhere.
pub fn import(name: &str, input: &[u8]) -> Option<String> {
    static RIG: LazyLock<(tokio::runtime::Runtime, Db, TcpListener)> = LazyLock::new(|| {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        let silent = TcpListener::bind("127.0.0.1:0").unwrap();
        let uri = format!("mongodb://{}", silent.local_addr().unwrap());
        let client = runtime.block_on(tyr::mongodb::Client::with_uri_str(uri)).unwrap();
        let db = Db::new(client.database("fuzz")).unwrap();
        db.on(On::insert(), async |_: Event<Thing>| Err(tyr::Error::user("it parses")));
        (runtime, db, silent)
    });
    let (runtime, db, _) = &*RIG;
    let imported = runtime.block_on(db.import_from::<Thing>(name, input).into_future());
    imported.err().map(|error| error.to_string())
}

/// Two documents: the second as a patch of the first, and as what a patch must arrive at.
fn patch(input: &[u8]) {
    let Ok(both) = serde_json::from_slice::<[Json; 2]>(input) else { return };
    let [Ok(Bson::Document(mut from)), Ok(Bson::Document(to))] = both.map(Bson::try_from) else {
        return;
    };
    _ = patch::apply(&mut from.clone(), &to);
    let change = patch::diff(&from, &to);
    patch::apply(&mut from, &change).unwrap();
    assert_eq!(patch::diff(&from, &to), Document::new());
}

/// As a path, a sort and a projection.
fn path(input: &[u8]) {
    let (text, things) = (&*String::from_utf8_lossy(input), Thing::info());
    _ = (Sort::parse(things, text), Projection::parse(things, text).map(|one| one.to_document()));
    if let Ok(path) = Path::parse(things, text) {
        assert_eq!(Path::parse(things, &path.name()).unwrap().spath(), path.spath());
        _ = (path.label(), path.path_label(), path.identifier(), path.hops());
        assert!((0..path.group_count()).all(|group| path.group_label(group).is_some()));
        let mut fields = SAMPLE.fields().clone();
        _ = (path.get(&fields), path.uniq(&fields), path.set(&mut fields, 1, Missing::Create));
    }
}

fn units(input: &[u8]) {
    let text = &*String::from_utf8_lossy(input);
    if let Ok(units) = Units::parse(text) {
        assert_eq!(Units::parse(&units.to_string()).unwrap(), units);
        _ = (units.convert(1.0, &units.base()), units.multiply(&units.invert()), units.pow(7));
        _ = (units.normal(), units.sid());
    }
    if let Ok(amount) = Measurement::parse(text) {
        assert_eq!(Measurement::parse(&amount.to_string()).unwrap().units(), amount.units());
        _ = (amount.add(&amount), amount.multiply(&amount), amount.compare(&amount));
    }
}
