//! Each model route, with its parameters and its answer.

use serde_json::json;
use tyr::prelude::*;
use tyr::web::Operation::{self, List, Read};
use tyr::web::{Api, Dialect, FieldAccess, Model};

use super::http::{Http, bare, column};
use super::shop::{Maker, Product, STAFF, makers, products, shop, shop_with};

#[tokio::test]
async fn a_list_has_its_envelope_paging_and_headers() {
    let (_db, guest, _) = shop().await;
    let all = guest.get("/products").await.is(200);
    assert_eq!(
        all["meta"],
        json!({ "returnedCount": 3, "skip": 0, "limit": 1000, "page": 1, "pageSize": 1000, "hasPreviousPage": false })
    );
    let unasked = json!({ "_view": { "$": "_" }, "_edit": { "$": "_" } });
    assert_eq!(
        all["data"][1],
        json!({ "_id": 2, "name": "bell", "price": 10, "maker": 2, "since": "1970-01-01T00:00:00Z", "_permissions": unasked })
    );

    let page = guest
        .get("/products/?page=2&page_size=1&include_count=true&include_extra_headers=true")
        .await;
    let names = [
        "returned-count",
        "page",
        "page-size",
        "has-previous-page",
        "total-count",
        "total-pages",
        "has-next-page",
    ];
    assert_eq!(
        names.map(|name| page.headers[&format!("wtt-{name}")].to_str().unwrap()),
        ["1", "2", "1", "true", "3", "3", "true"]
    );
    let meta = json!({ "returnedCount": 1, "skip": 1, "limit": 1, "page": 2, "pageSize": 1, "hasPreviousPage": true, "totalCount": 3, "totalPages": 3, "hasNextPage": true });
    assert_eq!(page.body["meta"], meta);
    for (query, ids) in [
        ("limit=2&page_size=1", json!([1, 2])),
        ("skip=2&page=1&limit=1", json!([3])),
        ("page=0&limit=1", json!([1])),
        ("page=18446744073709551615", json!([])),
    ] {
        assert_eq!(
            column(&guest.get(&format!("/products?{query}")).await.is(200), "_id"),
            ids,
            "{query}"
        );
    }
    assert_eq!(guest.get("/products?limit=5000").await.is(200)["meta"]["limit"], 1000);
    for (name, value) in [("limit", "0"), ("skip", "-1"), ("include_count", "yes"), ("skim", "1")] {
        assert_eq!(guest.get(&format!("/products?{name}={value}")).await.fault(400), name);
    }
}

#[tokio::test]
async fn a_query_takes_every_spelling_of_select_and_sort() {
    let (_db, guest, _) = shop().await;
    let query = async |body| guest.post("/products/__query", body).await;
    for sort in [
        json!("price -name"),
        json!({ "price": "asc", "name": -1 }),
        json!([["price", 1], ["name", "descending"]]),
    ] {
        assert_eq!(
            column(&query(json!({ "sort": sort })).await.is(200), "name"),
            json!(["chain", "bell", "anvil"])
        );
    }
    for select in [
        json!("name cost nonsense"),
        json!(["name"]),
        json!({ "name": 1, "price": -1 }),
        json!("-price -maker -_id"),
    ] {
        let found = query(json!({ "select": select, "filter": { "name": "chain" } })).await.is(200);
        assert_eq!(bare(found["data"][0].clone()), json!({ "_id": 3, "name": "chain" }));
    }
    let filter =
        json!({ "$or": [{ "since": { "$lt": { "$$date": true } } }, { "maker.name": "Acme" }] });
    assert_eq!(column(&query(json!({ "filter": filter })).await.is(200), "_id"), json!([1, 2]));
    for (body, at) in [
        (json!({ "sort": 5 }), "#/sort"),
        (json!({ "options": { "skim": "no" } }), "#/options/skim"),
        (json!({ "filter": { "price": "dear" } }), "#/filter"),
        (json!([]), "#"),
    ] {
        assert_eq!(query(body).await.fault(400), at);
    }
}

#[tokio::test]
async fn reads_counts_distinct_values_and_a_blank_document() {
    let (_db, guest, staff) = shop().await;
    let bell = guest.get("/products/2").await.is(200);
    assert_eq!(
        (&bell["_permissions"]["_edit"]["price"], &bell["_permissions"]["_view"]["cost"]),
        (&json!(true), &json!(null))
    );
    assert_eq!(
        guest.get("/products/2?include_permissions=false").await.is(200)["_permissions"]["_view"],
        json!({ "$": "_" })
    );
    assert_eq!(
        bare(guest.post("/products/__query/2", json!({ "select": "name" })).await.is(200)),
        json!({ "_id": 2, "name": "bell" })
    );
    assert_eq!(
        guest
            .post(
                "/products/__query/__filter",
                json!({ "filter": { "price": 10 }, "sort": "-name" })
            )
            .await
            .is(200)["name"],
        "chain"
    );
    for absent in ["4", "99", "bell"] {
        guest.get(&format!("/products/{absent}")).await.fault(404);
    }
    assert_eq!(
        [guest.get("/products/count").await.is(200), staff.get("/products/count").await.is(200)],
        [3, 4]
    );
    assert_eq!(
        guest.post("/products/count", json!({ "filter": { "price": 10 } })).await.is(200),
        2
    );
    assert_eq!(guest.get("/products/distinct/price").await.is(200), json!([10, 30]));
    assert_eq!(
        guest.post("/products/distinct/name", json!({ "filter": { "price": 10 } })).await.is(200),
        json!(["bell", "chain"])
    );
    assert_eq!(guest.get("/products/new").await.is(200), json!({ "price": 5 }));
    assert_eq!(
        staff.get("/products/new").await.is(200),
        json!({ "price": 5, "cost": 1, "retired": false })
    );
    guest.text("TRACE", "/products", String::new()).await.fault(405);
}

#[tokio::test]
async fn populate_include_tasks_and_sub_queries() {
    let (_db, guest, _) = shop().await;
    let populate = json!([{ "path": "maker.parent", "select": "name" }, "price", "nowhere"]);
    let bell = guest
        .post("/products/__query/2", json!({ "populate": populate, "select": "name" }))
        .await
        .is(200);
    assert_eq!(
        bell["maker"],
        json!({ "_id": 2, "name": "Bolt", "parent": { "_id": 1, "name": "Acme" } })
    );
    let tasks =
        json!({ "type": "COPY_AND_DEPOPULATE", "args": [{ "src": "maker", "dest": "_maker" }] });
    let bell = guest
        .post("/products/__query/2", json!({ "populate": "maker", "tasks": tasks }))
        .await
        .is(200);
    assert_eq!((&bell["maker"], &bell["_maker"]["name"]), (&json!(2), &json!("Bolt")));

    let include = |op, path| json!({ "model": "Product", "op": op, "path": path, "localField": "_id", "foreignField": "maker", "args": { "select": "name", "sort": "-name" } });
    let all = guest.post("/makers/__query", json!({ "include": [include("list", "range"), include("count", "stats.total"), include("read", "last")] })).await.is(200);
    assert_eq!(column(&all, "stats"), json!([{ "total": 1 }, { "total": 2 }]));
    assert_eq!(
        (column(&all["data"][1]["range"], "name"), &all["data"][0]["last"]["name"]),
        (json!(["chain", "bell"]), &json!("anvil"))
    );

    let makers = json!({ "$$sq": { "model": "maker", "op": "list", "sqOptions": { "path": "parent", "compact": true } } });
    assert_eq!(
        column(
            &guest
                .post("/products/__query", json!({ "filter": { "maker": { "$in": makers } } }))
                .await
                .is(200),
            "_id"
        ),
        json!([1])
    );
    let name = json!({ "$$sq": { "model": "maker", "op": "read", "id": 2, "sqOptions": { "path": "name" } } });
    let saved = guest
        .patch("/products/3", json!({ "name": name, "since": { "$$date": "2020-02-03" } }))
        .await
        .is(200);
    assert_eq!((&saved["name"], &saved["since"]), (&json!("Bolt"), &json!("2020-02-03T00:00:00Z")));
}

#[tokio::test]
async fn creates_drop_closed_fields_and_report_every_fault() {
    let (db, guest, _) = shop().await;
    let made = guest.post("/products", json!({ "_id": 5, "name": "egg", "cost": 0, "retired": true, "junk": 1, "size": { "width": 1, "code": "Z" } })).await;
    assert_eq!(
        bare(made.is(201)),
        json!({ "_id": 5, "name": "egg", "price": 5, "size": { "width": 1 }, "reviews": [] })
    );
    let stored = db.by_id::<Product>(5).await.unwrap().unwrap();
    assert_eq!(
        (stored.cost, stored.retired, &stored.size.as_ref().unwrap().code),
        (1, false, &None)
    );

    assert_eq!(
        column(
            &guest
                .post("/products", json!([{ "_id": 7, "name": "g" }, { "_id": 6, "name": "f" }]))
                .await
                .is(201),
            "_id"
        ),
        json!([7, 6])
    );
    let mutation = json!({ "data": [{ "_id": 8, "name": "h", "maker": 1 }], "select": "name", "populate": { "path": "maker", "select": ["name"] } });
    assert_eq!(
        bare(guest.post("/products/__mutation", mutation).await.is(201)),
        json!({ "_id": 8, "name": "h", "maker": { "_id": 1, "name": "Acme" } })
    );

    assert_eq!(guest.post("/products/__mutation", json!({})).await.fault(400), "#/data");
    assert_eq!(
        guest.post("/products", json!({ "_id": 1, "name": "twin" })).await.fault(422),
        "#/_id"
    );
    let faults = guest
        .post(
            "/products/__mutation",
            json!({ "data": [{ "_id": 9, "name": "ok" }, { "_id": 10, "price": "dear" }] }),
        )
        .await
        .is(422);
    assert_eq!(column(&faults["errors"], "pointer"), json!(["#/data/1/price", "#/data/1/name"]));
    assert_eq!(db.find::<Product>().count().await.unwrap(), 8);
}

#[tokio::test]
async fn updates_keep_what_is_closed_and_deletes_give_the_id() {
    let (db, guest, staff) = shop().await;
    let changed = guest
        .patch(
            "/products/1?returning_all=false",
            json!({ "_id": 9, "price": 31, "cost": 0, "size": { "width": 4 } }),
        )
        .await;
    assert_eq!(bare(changed.is(200)), json!({ "_id": 1, "price": 31, "size": { "width": 4 } }));
    let mutation = json!({ "data": { "size.width": 5, "name": "Anvil" }, "options": { "returningAll": true } });
    assert_eq!(
        guest.patch("/products/__mutation/1?returning_all=false", mutation).await.is(200)["price"],
        31
    );
    let stored = db.by_id::<Product>(1).await.unwrap().unwrap();
    assert_eq!(
        (stored.cost, stored.size.as_ref().map(|size| (size.width, size.code.as_deref()))),
        (17, Some((5, Some("X9"))))
    );

    assert_eq!(guest.patch("/products/1", json!({ "name": "" })).await.fault(422), "#/name");
    guest.patch("/products/4", json!({ "price": 1 })).await.fault(404);
    guest.delete("/products/4").await.fault(404);
    assert_eq!(guest.delete("/products/3").await.is(200), 3);

    staff.patch("/products/1", json!({ "cost": 18 })).await.is(200);
    let history = guest.get("/products/1/__history").await.is(200);
    assert_eq!(
        history[0]["changes"],
        json!([{ "path": "name", "label": "Name", "before": "anvil", "after": "Anvil" }])
    );
    assert_eq!(staff.get("/products/1/__history").await.is(200)[0]["changes"][0]["after"], 18);
}

#[derive(Collection, Clone)]
#[tyr(unregistered)]
struct Memo {
    id: Id<Memo>,
    text: String,
    #[tyr(default = DateTime::now())]
    made: DateTime,
    #[tyr(version, default)]
    version: i64,
}

#[tokio::test]
async fn put_creates_or_updates_and_a_stale_version_is_a_conflict() {
    let db = open!(Memo);
    let http = Http::serve(Api::new(&db).model(
        Model::<Memo>::new().allow(Operation::all(), true).field(Memo::path().text(), true),
    ))
    .await;
    let id = http.put("/memos", json!({ "text": "a" })).await.is(201)["_id"].clone();
    let saved = http
        .put("/memos/__mutation", json!({ "data": { "_id": id, "text": "b", "version": 0 } }))
        .await
        .is(200);
    assert_eq!(bare(saved), json!({ "_id": id, "text": "b", "version": 1 }));
    http.put("/memos", json!({ "_id": id, "text": "c", "version": 0 })).await.fault(409);
    http.put("/memos", json!({ "_id": ObjectId::new().to_hex(), "text": "c" })).await.fault(401);
}

#[tokio::test]
async fn a_custom_id_field_segments_and_defaults() {
    let p = Product::path();
    let model = products()
        .path("/v1/stock")
        .id_field(p.name())
        .default_sort(p.price().desc())
        .default_limit(1)
        .default_select(Projection::of(p.name()))
        .default_filter(p.price().lt(20));
    let (_db, guest, _) = shop_with(|api| api.model(model).segments("_q", "_m")).await;
    assert_eq!(
        bare(guest.get("/v1/stock").await.is(200)["data"][0].clone()),
        json!({ "_id": 3, "name": "chain" })
    );
    assert_eq!(
        column(&guest.post("/v1/stock/_q", json!({ "filter": {} })).await.is(200), "name"),
        json!(["anvil"])
    );
    assert_eq!(
        guest.patch("/v1/stock/_m/bell", json!({ "data": { "price": 11 } })).await.is(200)["price"],
        11
    );
    guest.put("/v1/stock", json!({ "name": "bell" })).await.fault(400);
}

#[tokio::test]
async fn errors_come_in_their_order_and_a_read_falls_back_to_the_list() {
    let m = Maker::path();
    let model = makers()
        .base_filter(Read, |_| Maker::path().id().eq(1))
        .base_filter(Operation::Update, |_| false)
        .field(m.parent(), FieldAccess::closed().read(true));
    let (_db, guest, staff) = shop_with(|api| api.model(model)).await;
    guest.text("PATCH", "/makers/99", "{".into()).await.fault(401);
    staff.patch("/makers/99", json!([])).await.fault(400);
    staff.patch("/makers/99", json!({})).await.fault(403);
    staff.delete("/makers/99").await.fault(404);
    assert_eq!(bare(guest.get("/makers/2").await.is(200)), json!({ "_id": 2, "name": "Bolt" }));
    guest.get("/makers/2?try_list=false").await.fault(404);
}

#[tokio::test]
async fn a_data_router_serves_rows_from_memory_under_the_same_rules() {
    #[derive(Collection)]
    #[tyr(key = String, unregistered)]
    struct Fruit {
        #[tyr(primary_key)]
        id: Id<Fruit>,
        name: String,
        public: bool,
    }

    let (f, rows) = (Fruit::path(), [("pear", true), ("fig", false), ("apple", true)]);
    let fruit = Model::data(rows.map(|(id, public)| Fruit {
        id: id.into(),
        name: id.to_uppercase(),
        public,
    }))
    .path("/fruit")
    .allow(Operation::all(), true)
    .base_filter([List, Read], |_| Fruit::path().public().eq(true))
    .field(f.name(), STAFF);
    let (db, guest, staff) = shop_with(|api| api.model(fruit)).await;
    let key = Fruit::info().key_name();
    let all = guest.get("/fruit").await.is(200);
    assert_eq!(
        (&all["data"], &all["meta"]["limit"]),
        (&json!([{ key: "pear" }, { key: "apple" }]), &json!(2))
    );
    let page = staff
        .post(
            "/fruit/__query",
            json!({ "sort": "name", "limit": 1, "options": { "includeCount": true } }),
        )
        .await
        .is(200);
    assert_eq!((column(&page, "name"), &page["meta"]["totalCount"]), (json!(["APPLE"]), &json!(2)));
    assert_eq!(staff.get("/fruit/pear").await.is(200)["name"], "PEAR");
    assert_eq!(
        staff.post("/fruit/__query/pear", json!({ "select": "-name" })).await.is(200),
        json!({ key: "pear" })
    );
    assert_eq!(
        staff
            .post("/fruit/__query/__filter", json!({ "filter": { "name": "APPLE" } }))
            .await
            .is(200)[key],
        "apple"
    );
    guest.get("/fruit/fig").await.fault(404);
    guest.post("/fruit/__query", json!({ "filter": { "name": "PEAR" } })).await.fault(400);
    staff.delete("/fruit/pear").await.fault(405);
    assert!(db.sent().is_empty());
}

#[tokio::test]
async fn the_egose_dialect_has_its_own_list_shapes() {
    let (_db, guest, _) = shop_with(|api| api.model(products()).dialect(Dialect::Egose)).await;
    assert_eq!(
        column(
            &guest.post("/products/__query", json!({ "query": { "price": 10 } })).await.is(200),
            "_id"
        ),
        json!([2, 3])
    );
    let counted = guest.get("/products?include_count=true&limit=1").await.is(200);
    assert_eq!((&counted["count"], column(&counted["rows"], "_id")), (&json!(3), json!([1])));
    let headed = guest.get("/products?include_count=true&include_extra_headers=true").await;
    assert!(headed.body.is_array() && headed.headers["egose-total-count"] == "3");
    assert_eq!(
        guest.post("/products/1/reviews/__query", json!({ "fields": "stars" })).await.is(200)[0]
            .as_object()
            .unwrap()
            .len(),
        2
    );
}

#[tokio::test]
async fn every_fault_of_the_set_up_is_reported_at_once() {
    let db = open!(Maker);
    let api = Api::new(&db)
        .model(makers().path("/a/{b}").timestamps(true))
        .model(makers())
        .model(products().path("/makers/old").base_filter(tyr::web::Operation::Count, |_| false))
        .trust_origin("nowhere")
        .segments("new", "x");
    let text = api.router().await.unwrap_err().to_string();
    for part in [
        "not a path",
        "no `timestamps`",
        "given twice",
        "not in the database's schema",
        "overlap",
        "`base_filter` would do nothing for [Count]",
        "invalid origin",
        "two plain segments",
    ] {
        assert!(text.contains(part), "{text}");
    }
}
