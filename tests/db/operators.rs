//! Updates of chosen elements, `mul`, `pop`, arranged pushes, and values set from other fields.

use std::collections::BTreeSet;

use futures_util::future::try_join_all;
use serde_json::json;
use tyr::Error;
use tyr::aggregate::{Compute, if_else};
use tyr::bson::Decimal128;
use tyr::prelude::*;
use tyr::secure::{Action, Scope};

use crate::grants::{all_but, assert_forbidden, fault, granted};
use crate::support::{TestDb, violations};

#[derive(Collection, Clone, Debug)]
#[tyr(key = i32, unregistered, historical = "document")]
struct Cart {
    id: Id<Cart>,
    lines: Vec<Line>,
    marks: Vec<i32>,
    codes: BTreeSet<i32>,
    #[tyr(default = 2)]
    count: i32,
    bonus: Option<i64>,
    #[tyr(historical, default, range = ..=1000)]
    total: i32,
    label: Option<String>,
    rate: Option<Decimal128>,
    #[tyr(in = "kg")]
    weight: Option<f64>,
    #[tyr(in = "g")]
    tare: Option<f64>,
    parent: Option<Link<Cart>>,
}

#[derive(Embedded, Clone, Debug, PartialEq)]
struct Line {
    #[tyr(range = 0..)]
    quantity: i32,
    price: f64,
    secret: Option<i32>,
    cart: Option<Link<Cart>>,
}

fn line(quantity: i32, price: f64) -> Line {
    Line { quantity, price, secret: None, cart: None }
}

const ONE: i32 = 1;

async fn carts() -> TestDb {
    let db = open!(Cart);
    let lines = vec![
        doc! { "quantity": 1, "price": 10.0, "extra": "kept", "cart": 2 },
        doc! { "quantity": 5, "price": 20.0, "secret": 7 },
    ];
    db.seed::<Cart>([
        doc! { "_id": 1, "lines": lines, "marks": [3, 1, 2], "weight": 1.5 },
        doc! { "_id": 2, "count": 600, "label": "two" },
    ])
    .await;
    db
}

async fn after(db: &Db, update: Update<Cart>) -> Cart {
    db.find_and_update(Cart::path().id().eq(ONE), update).await.unwrap().unwrap().into_inner()
}

fn amounts(cart: &Cart) -> Vec<(i32, f64)> {
    cart.lines.iter().map(|line| (line.quantity, line.price)).collect()
}

#[tokio::test]
async fn only_the_elements_that_match_are_updated() {
    let (db, lines) = (carts().await, Cart::path().lines());
    let halved = lines.update_where(|line| line.quantity().gt(1), |line| line.price().mul(0.5));
    assert_eq!(amounts(&after(&db, halved.clone()).await), [(1, 10.0), (5, 10.0)]);
    let [sent] = <[_; 1]>::try_from(db.sent()).unwrap();
    assert_eq!(
        sent.get_document("update").unwrap(),
        &doc! { "$mul": { "lines.$[e0].price": 0.5 } }
    );
    assert_eq!(db.update_all(halved).await.map(|all| (all.matched, all.modified)).unwrap(), (2, 1));

    // Both tests see the quantities as they were.
    let swapped = lines.update_where(|line| line.quantity().eq(1), |line| line.quantity().set(5))
        & lines.update_where(
            |line| line.quantity().eq(5),
            |line| line.quantity().set(1) & line.price().inc(1.0),
        );
    assert_eq!(amounts(&after(&db, swapped).await), [(5, 10.0), (1, 6.0)]);
    let linked =
        lines.update_where(|line| line.cart().label().eq("two"), |line| line.price().set(0.0));
    assert_eq!(amounts(&after(&db, linked).await), [(5, 0.0), (1, 6.0)]);
    assert!(db.stored::<Cart>().await[0].to_string().contains("kept"));

    let negative = lines.update_where(|line| line.price().gt(0.0), |line| line.quantity().dec(2));
    assert_eq!(violations(db.update(ONE, negative).await), ["lines.1.quantity:range"]);
    let clash = lines.pop_last()
        & lines.update_where(|line| line.price().gt(0.0), |line| line.price().set(1.0));
    assert!(fault(db.update(ONE, clash).await).contains("cannot change both"));
}

#[tokio::test]
async fn arrays_are_popped_and_pushed_in_order() {
    let (db, c) = (carts().await, Cart::path());
    let steps = [
        (c.marks().push_with([8, 9], |push| push.at(1)), vec![3, 8, 9, 1, 2]),
        (c.marks().pop_first(), vec![8, 9, 1, 2]),
        (c.marks().pop_last(), vec![8, 9, 1]),
        (
            c.marks().push_with([5], |push| push.keep_first(3).sort(|mark| mark.desc())),
            vec![9, 8, 5],
        ),
        (c.marks().push_with([0], |push| push.keep_last(2)), vec![5, 0]),
        (c.marks().push_with([1], |push| push.at(99).keep_last(0)), vec![]),
        (c.marks().pop_last(), vec![]),
    ];
    for (update, expected) in steps {
        assert_eq!(after(&db, update).await.marks, expected);
    }
    let cheapest = c
        .lines()
        .push_with([line(9, 10.0)], |push| push.sort(|line| line.price().asc()).keep_first(2));
    assert_eq!(amounts(&after(&db, cheapest).await), [(1, 10.0), (9, 10.0)]);
    assert!(db.stored::<Cart>().await[0].to_string().contains("kept"));
    assert_eq!(
        violations(db.update(ONE, c.lines().push_with([line(-1, 0.0)], |push| push.at(0))).await)
            .len(),
        1
    );
    assert!(fault(db.update(ONE, c.codes().pop_first()).await).contains("has no order"));
}

#[tokio::test]
async fn a_product_starts_from_the_default_and_is_the_servers_own() {
    let (db, c) = (carts().await, Cart::path());
    let cart = after(&db, c.count().mul(-3) & c.bonus().mul(2) & c.weight().mul(2.0)).await;
    assert_eq!((cart.count, cart.bonus, cart.weight), (-6, None, Some(3.0)));
    assert!(matches!(db.update(ONE, c.count().mul(i32::MAX)).await, Err(Error::Unfit { .. })));

    let digits = [
        "9999999999999999999999999999999999",
        "-1.234567890123456789012345678901235",
        "5E-20",
        "2.50",
        "0",
        "1000000000000000005",
        "NaN",
    ];
    for (a, b) in digits.iter().flat_map(|a| {
        digits.map(|b| (a.parse::<Decimal128>().unwrap(), b.parse::<Decimal128>().unwrap()))
    }) {
        let mut record = after(&db, c.rate().set(a)).await;
        let mut in_memory = Doc::new(record).to_record().unwrap();
        in_memory.apply(&c.rate().mul(b).untyped()).unwrap();
        record = after(&db, c.rate().mul(b)).await;
        let (ours, theirs) = (in_memory.get("rate").unwrap().unwrap(), record.rate.unwrap().into());
        assert!(tyr::codec::compare(&ours, &theirs).is_eq(), "{a} * {b}: {ours} and {theirs}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_field_is_set_from_others_under_the_rules_and_with_history() {
    let (db, c) = (carts().await, Cart::path());
    let doubled = || c.total().set_from(|cart| cart.count() * 2 + cart.marks().length());
    let cart = after(
        &db,
        doubled()
            & c.count().inc(1)
            & c.label().set_from(|cart| if_else(cart.count().gt(5), "many", "$few").concat("!")),
    )
    .await;
    assert_eq!((cart.total, cart.count, cart.label.as_deref()), (7, 3, Some("$few!")));
    assert_eq!(db.revisions(cart.id).await.unwrap().last().unwrap().changes().len(), 1);
    assert_eq!(
        after(&db, c.tare().set_from(|cart| cart.weight().to(U!("g")))).await.tare,
        Some(1500.0)
    );

    assert_eq!(violations(db.update_all(doubled()).await), ["total:range"]);
    assert!(
        fault(db.update(ONE, c.count().set_from(|cart| cart.count() * (1 << 40))).await)
            .contains("`count`")
    );
    assert!(
        fault(db.update(ONE, c.label().set_from(|cart| cart.parent().label())).await)
            .contains("not through a link")
    );
    let new = db.upsert(c.id().eq(3), c.count().set_on_insert(4) & doubled()).await.unwrap();
    assert_eq!((new.inserted, new.doc.total), (true, 8));

    let step = |_| {
        tokio::spawn(
            db.update(Id::of(3), c.count().set_from(|cart| cart.count() + 1)).into_future(),
        )
    };
    try_join_all((0..64).map(step))
        .await
        .unwrap()
        .into_iter()
        .for_each(|result| _ = result.unwrap());
    let in_transaction =
        db.transaction(async |tx| tx.find_and_update(c.id().eq(3), doubled()).await);
    assert_eq!(in_transaction.await.unwrap().unwrap().total, 136);

    db.seed::<Cart>((10..2500).map(|id| doc! { "_id": id, "count": id })).await;
    db.sent();
    db.update_all(c.bonus().set_from(|cart| cart.count() * cart.count())).await.unwrap();
    assert!(db.sent().len() < 40);
    assert!(
        db.find::<Cart>()
            .await
            .unwrap()
            .iter()
            .all(|cart| cart.bonus == Some(i64::from(cart.count).pow(2)))
    );
}

#[tokio::test]
async fn a_caller_can_neither_test_nor_copy_what_it_may_not_read() {
    let (db, c) = (carts().await, Cart::path());
    let readable =
        Projection::all(Cart::info()).except(c.lines().each().secret()).except(c.count());
    let readable = Scope::nothing().grant(Filter::all([]), readable);
    let caller = granted(&db, move |request| {
        if request.action() == Action::Read { readable.clone() } else { Scope::everything() }
    });
    assert_forbidden(
        caller
            .update(
                ONE,
                c.lines().update_where(|line| line.secret().eq(7), |line| line.price().set(0.0)),
            )
            .await,
    );
    assert_forbidden(caller.update(ONE, c.total().set_from(|cart| cart.count())).await);
    assert_forbidden(
        caller.update(ONE, c.total().set_from(|cart| if_else(cart.count().eq(2), 1, 0))).await,
    );
    assert_forbidden(
        caller
            .update(
                ONE,
                c.lines().push_with([line(1, 1.0)], |push| push.sort(|line| line.secret().asc())),
            )
            .await,
    );
    assert_forbidden(caller.update(ONE, c.count().mul(2)).await);
    let open = c.lines().update_where(|line| line.quantity().eq(5), |line| line.price().set(0.0));
    assert_eq!(amounts(&after(&caller, open.clone()).await), [(1, 10.0), (5, 0.0)]);
    let fixed = all_but(c.lines().each().price());
    assert_forbidden(granted(&db, move |_| fixed.clone()).update(ONE, open).await);
}

#[tokio::test]
async fn each_is_parsed_at_run_time() {
    let db = carts().await;
    let parse = |update| Update::parse(Cart::info(), &update).map(Update::typed::<Cart>);
    let update = parse(json!({
        "$mul": { "lines.$[big].price": 2, "weight": 2 },
        "$inc": { "lines.$[].quantity": 1 },
        "$arrayFilters": [{ "$or": [{ "big.quantity": { "$gte": "5" } }, { "big.price": 99 }] }],
        "$push": { "marks": { "$each": [7], "$position": -1, "$slice": -3 } },
        "$setFrom": { "total": { "$add": ["$count", { "$round": [{ "$divide": ["$weight", 0.5] }] }] }, "label": { "$ifNull": ["$label", { "$literal": "$new" }] } },
    }));
    let cart = after(&db, update.unwrap()).await;
    assert_eq!(
        (amounts(&cart), cart.marks, cart.weight),
        (vec![(2, 10.0), (6, 40.0)], vec![1, 7, 2], Some(3.0))
    );
    assert_eq!((cart.total, cart.label.as_deref()), (5, Some("$new")));
    let update = parse(
        json!({ "$pop": { "marks": -1 }, "$push": { "lines": { "$each": [], "$sort": { "price": -1 } } } }),
    );
    let cart = after(&db, update.unwrap()).await;
    assert_eq!((amounts(&cart), cart.marks), (vec![(6, 40.0), (2, 10.0)], vec![7, 2]));
    let update =
        parse(json!({ "$set": { "marks.$[low]": 0 }, "$arrayFilters": [{ "low": { "$lt": 5 } }] }));
    assert_eq!(after(&db, update.unwrap()).await.marks, [7, 0]);

    let wrong = [
        (json!({ "$set": { "marks.$[low]": 0 } }), "has no test of `low`"),
        (
            json!({ "$pop": { "marks": 1 }, "$arrayFilters": [{ "low": 1 }] }),
            "no path has `$[low]`",
        ),
        (
            json!({ "$set": { "lines.$[a].price": 0 }, "$arrayFilters": [{ "a.prise": 1 }] }),
            "did you mean `price`",
        ),
        (
            json!({ "$set": { "lines.$[a].price": 0 }, "$arrayFilters": [{ "a.price": 1, "b.price": 1 }] }),
            "not a path from `a`",
        ),
        (json!({ "$pop": { "marks": 2 } }), "takes 1 for the last"),
        (json!({ "$mul": { "count": 1.5 } }), "`count`"),
        (json!({ "$mul": { "label": 2 } }), "needs a number"),
        (json!({ "$push": { "marks": { "$each": [], "$sort": 0 } } }), "takes 1 or -1"),
        (json!({ "$setFrom": { "total": { "$function": [] } } }), "not an operator"),
        (json!({ "$setFrom": { "total": "$$ROOT" } }), "$ROOT"),
        (json!({ "$setFrom": { "tare": "$weight" } }), "in other units"),
        (json!({ "$setFrom": { "total": "$lines._.quantity" } }), "has many values"),
    ];
    for (update, expected) in wrong {
        let message = parse(update).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}
