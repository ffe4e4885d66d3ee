//! A custom type's own conversion to and from the client.

use std::collections::BTreeMap;

use serde_json::json;
use tyr::prelude::*;
use tyr::schema::Direction;
use tyr::{ClientForm, CustomType, Invalid};

use crate::support::assert_fails;
use crate::support::violations;

/// Stored in cents, and sent as `"12.50"`.
#[derive(Embedded, Clone, Copy, Debug, PartialEq)]
#[tyr(custom)]
pub struct Money(pub i64);

impl CustomType for Money {
    const NAME: &str = "money";

    fn validate(&self) -> Result<(), Invalid> {
        if self.0 == 1300 { Err(Invalid::new("unlucky", "is unlucky")) } else { Ok(()) }
    }

    fn client_form() -> Option<ClientForm<Self>> {
        let parse = |text: String| {
            let cents = text.split_once('.').filter(|(_, cents)| cents.len() == 2);
            let cents = cents.and_then(|(whole, cents)| format!("{whole}{cents}").parse().ok());
            cents.map(Self).ok_or(Invalid::new("money", "must have two decimals"))
        };
        Some(ClientForm::new(|money| format!("{}.{:02}", money.0 / 100, money.0 % 100), parse))
    }
}

/// Stored as two ends, and sent as a start and a length. Its impl counts without `#[tyr(custom)]`.
#[derive(Embedded, Clone, Debug, PartialEq)]
pub struct Span {
    pub from: i32,
    pub to: i32,
}

#[derive(Embedded)]
struct SentSpan {
    start: i32,
    #[tyr(range = 1..=1000)]
    length: i32,
}

impl CustomType for Span {
    const NAME: &str = "span";

    fn client_form() -> Option<ClientForm<Self>> {
        Some(ClientForm::new(
            |span: &Self| SentSpan { start: span.from, length: span.to - span.from },
            |sent| Ok(Self { from: sent.start, to: sent.start + sent.length }),
        ))
    }
}

#[derive(Embedded, Clone, Debug, PartialEq)]
#[tyr(untagged)]
enum Fee {
    Fixed(Money),
    Free(bool),
}

#[derive(Collection, Debug)]
#[tyr(key = i32, unregistered)]
struct Offer {
    id: Id<Offer>,
    #[tyr(range = Money(100)..)]
    price: Money,
    #[tyr(default = Money(250))]
    postage: Money,
    deposit: Option<Money>,
    tiers: Vec<Money>,
    by_shop: BTreeMap<String, Money>,
    days: Option<Span>,
    fee: Option<Fee>,
}

fn sent() -> serde_json::Value {
    json!({
        "_id": 1, "price": "12.50", "postage": "2.50", "tiers": ["1.00", "2.05"],
        "by_shop": { "north": "3.00" }, "days": { "start": 3, "length": 4 }, "fee": "0.99",
    })
}

#[tokio::test]
async fn clients_have_the_client_form_wherever_the_type_stands() {
    let db = open!(Offer);
    let mut offer = Doc::<Offer>::from_client(&sent()).unwrap();
    db.save(&mut offer).await.unwrap();
    let stored = doc! {
        "_id": 1, "postage": 250_i64, "price": 1250_i64, "tiers": [100_i64, 205_i64],
        "by_shop": { "north": 300_i64 }, "days": { "from": 3, "to": 7 }, "fee": 99_i64,
    };
    assert_eq!(db.stored::<Offer>().await, [stored]);
    assert_eq!(offer.to_client().unwrap(), sent());

    let mut record = db.records(Offer::info()).one().await.unwrap().unwrap();
    assert_eq!(record.to_client().unwrap(), sent());
    record.apply_client(&sent()).unwrap();
    assert!(record.changed_paths().unwrap().is_empty());
    record.apply_client(&json!({ "deposit": "5.00" })).unwrap();
    record.set("price", 700).unwrap();
    let shown = record.to_client().unwrap();
    assert_eq!([&shown["deposit"], &shown["price"]], ["5.00", "7.00"]);
}

#[test]
fn a_value_is_checked_as_it_is_sent_and_as_it_is_stored() {
    let mut offer = Doc::<Offer>::from_client(&sent()).unwrap();
    for (edit, expected) in [
        (json!({ "price": "12" }), "price:money"),
        (json!({ "price": {} }), "price:type"),
        (json!({ "price": null }), "price:required"),
        (json!({ "price": "13.00" }), "price:unlucky"),
        (json!({ "tiers": ["1.00", "x"] }), "tiers.1:money"),
        (json!({ "days": { "start": 1, "length": 0 } }), "days.length:range"),
        (json!({ "days": { "start": 1, "length": 1, "to": 2 } }), "days.to:unknown"),
    ] {
        assert_eq!(violations(offer.apply_client(&edit)), [expected], "{edit}");
    }
    let low = offer.apply_client(&json!({ "price": "0.50" })).unwrap_err();
    assert_eq!(low.to_string(), "invalid offer: Price must be at least 1.00");
    assert_eq!(offer.to_client().unwrap(), sent());
}

#[tokio::test]
async fn parsed_filters_and_updates_take_the_client_form() {
    let db = open!(Offer);
    db.save(&mut Doc::<Offer>::from_client(&sent()).unwrap()).await.unwrap();
    for (filter, expected) in [
        (json!({ "price": "12.50" }), 1),
        (json!({ "price": { "$gt": "9.00", "$lt": "100.00" } }), 1),
        (json!({ "price": { "$in": ["12.51"] } }), 0),
        (json!({ "tiers": "2.05", "days": { "start": 3, "length": 4 } }), 1),
    ] {
        let parsed = Filter::parse(Offer::info(), &filter).unwrap();
        assert_eq!(db.records(Offer::info()).filter(parsed).count().await.unwrap(), expected);
    }
    for filter in [json!({ "price": 1250 }), json!({ "price": { "$regex": "^12" } })] {
        assert_fails(Filter::parse(Offer::info(), &filter), "`price`");
    }
    let update = |json| Update::parse(Offer::info(), &json);
    assert_fails(update(json!({ "$inc": { "price": "1.00" } })), "cannot convert a difference");
    let push = update(json!({ "$push": { "tiers": "4.00" } })).unwrap();
    db.update_all(push.typed::<Offer>()).await.unwrap();
    assert_eq!(db.find::<Offer>().await.unwrap()[0].tiers.last(), Some(&Money(400)));
}

#[tokio::test]
async fn a_value_that_is_read_in_part_is_sent_as_null() {
    let db = open!(Offer);
    db.save(&mut Doc::<Offer>::from_client(&sent()).unwrap()).await.unwrap();
    let part = Projection::of(Offer::path().days().from());
    let record = db.records(Offer::info()).select(&part).one().await.unwrap().unwrap();
    assert_eq!(record.to_client().unwrap(), json!({ "_id": 1, "days": null }));
}

#[test]
fn the_json_schema_describes_the_client_form() {
    let fields = &Offer::info().json_schema(Direction::FromClient)["properties"];
    assert_eq!(fields["price"], json!({ "type": "string", "title": "Price" }));
    assert_eq!(fields["postage"]["default"], "2.50");
    assert_eq!(fields["days"]["anyOf"][0]["required"], json!(["start", "length"]));
}

#[test]
fn a_type_with_a_client_form_cannot_be_flattened() {
    #[derive(Collection)]
    #[tyr(unregistered)]
    struct Stay {
        id: Id<Stay>,
        #[tyr(flatten)]
        days: Span,
    }
    let error = tyr::Schema::builder().with::<Stay>().build().unwrap_err();
    assert!(error.to_string().contains("`client_form` cannot apply"), "{error}");
}
