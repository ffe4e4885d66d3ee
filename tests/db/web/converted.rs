//! Client forms and embedded computed fields, through the routes.

use serde_json::json;
use tyr::prelude::*;
use tyr::web::{Api, FieldAccess, Model, Operation};

use super::http::{Http, column};
use super::teams::query;
use crate::client_forms::{Money, Span};

#[derive(Embedded, Clone, Debug)]
#[tyr(computed(total: Money, get = |price, count| Money(price.0 * count), db, client))]
#[tyr(computed(margin: i64, get = |price, cost| price.0 - cost.unwrap_or(0), db, client))]
struct Item {
    price: Money,
    count: i64,
    cost: Option<i64>,
}

#[derive(Collection, Clone, Debug)]
#[tyr(key = i32, unregistered, client)]
struct Bill {
    id: Id<Bill>,
    days: Span,
    items: Vec<Item>,
}

#[tyr::methods]
impl Bill {
    #[tyr(guard = |_| true)]
    fn with_tip(&self, tip: Money, _other: Option<Id<Self>>) -> Money {
        Money(self.items.iter().map(|item| item.total().0).sum::<i64>() + tip.0)
    }
}

#[tokio::test]
async fn routes_send_and_take_client_forms_and_keep_computed_fields_current() {
    let db = open!(Bill);
    let model = Model::<Bill>::new().allow(Operation::all(), true).other_fields(true);
    let http = Http::serve(Api::new(&db).model(model).client()).await;
    let items = json!([{ "price": "1.50", "count": 2 }, { "price": "4.00", "count": 1 }]);
    let body = json!({ "_id": 1, "days": { "start": 1, "length": 2 }, "items": items });
    let mut bill = http.post("/bills", body).await.is(201);
    assert_eq!(column(&bill["items"], "total"), json!(["3.00", "4.00"]));

    // The totals go back as they came, and are out of date.
    let mut items = bill["items"].take();
    (items[0]["count"], items[1]["count"]) = (json!(3), json!(5));
    items.as_array_mut().unwrap().reverse();
    let edit = json!({ "items": items, "days": { "start": 1, "length": 9 } });
    let edited = http.patch("/bills/1", edit).await.is(200);
    assert_eq!(column(&edited["items"], "total"), json!(["20.00", "4.50"]));
    assert_eq!(db.find::<Bill>().await.unwrap()[0].days, Span { from: 1, to: 10 });

    let filter = query(&[("filter", &json!({ "items.total": { "$gte": "20.00" } }))]);
    assert_eq!(column(&http.get(&format!("/bills?{filter}")).await.is(200), "_id"), json!([1]));
    let call = json!({ "collection": "bill", "method": "with_tip", "id": 1, "arguments": { "tip": "0.50" } });
    assert_eq!(http.post("/tyranid/call", call).await.is(200), "25.00");
}

#[tokio::test]
async fn a_closed_input_closes_what_is_computed_from_it() {
    let db = open!(Bill);
    let items = vec![Item { price: Money(500), count: 1, cost: Some(120) }];
    db.insert(Bill { id: Id::of(1), days: Span { from: 1, to: 2 }, items }).await.unwrap();
    let model = Model::<Bill>::new()
        .allow(Operation::all(), true)
        .other_fields(true)
        .field(Bill::path().items().each().cost(), FieldAccess::readable(false));
    let http = Http::serve(Api::new(&db).model(model)).await;
    let seen = json!([{ "price": "5.00", "count": 1, "total": "5.00" }]);
    assert_eq!(http.get("/bills/1").await.is(200)["items"], seen);
    let filter = query(&[("filter", &json!({ "items.margin": 380 }))]);
    assert_ne!(http.get(&format!("/bills?{filter}")).await.status, 200);

    let edit = json!({ "items": [{ "price": "6.00", "count": 1, "total": "5.00" }] });
    let edited = http.patch("/bills/1", edit).await.is(200);
    assert_eq!(edited["items"], json!([{ "price": "6.00", "count": 1, "total": "6.00" }]));
    let margins = db.find::<Bill>().distinct(Bill::path().items().each().margin()).await.unwrap();
    assert_eq!(margins, [480]);
}
