//! Computed fields in embedded structs.

use std::collections::BTreeMap;

use serde_json::json;
use tyr::bson::Bson;
use tyr::migrate::{Migration, Step};
use tyr::prelude::*;

use crate::support::assert_fails;
use crate::support::{TestDb, pause, violations};

#[derive(Embedded, Clone, Debug, PartialEq)]
#[tyr(computed(area: i32, get = |width, depth| width * depth, db, client))]
#[tyr(computed(text: String, get = |width, depth| format!("{width}x{depth}"), set = Size::parse, client))]
#[tyr(computed(is_square: bool, get = |width, depth| width == depth))]
struct Size {
    #[tyr(alias = "w")]
    width: i32,
    #[tyr(default = 1)]
    depth: i32,
}

impl Size {
    fn parse(&mut self, text: String) {
        if let Some((Ok(width), Ok(depth))) =
            text.split_once('x').map(|(a, b)| (a.parse(), b.parse()))
        {
            *self = Self { width, depth };
        }
    }
}

fn size(width: i32, depth: i32) -> Size {
    Size { width, depth }
}

#[derive(Embedded, Clone, Debug, PartialEq)]
#[tyr(tag = "kind")]
enum Top {
    Plain,
    Glass(Size),
}

#[derive(Embedded, Clone, Debug, PartialEq)]
#[tyr(computed(count: i64, get = |items| items.len() as i64, db))]
struct Pile<T> {
    items: Vec<T>,
}

#[derive(Collection, Clone, Debug)]
#[tyr(key = i32, unregistered, public_writes, historical = "patch", omit_none)]
#[tyr(computed(room: i32, get = |drawers| drawers.iter().map(Size::area).sum(), db))]
struct Desk {
    id: Id<Desk>,
    #[tyr(historical)]
    size: Size,
    drawers: Vec<Size>,
    shelves: BTreeMap<String, Size>,
    top: Option<Top>,
    spare: Option<(bool, Pile<Size>)>,
}

fn desk() -> Desk {
    let (drawers, shelves) = (vec![size(1, 2), size(3, 4)], BTreeMap::new());
    Desk { id: Id::of(1), size: size(10, 5), drawers, shelves, top: None, spare: None }
}

async fn stored<T: Collection>(db: &TestDb, key: &str) -> Bson {
    db.stored::<T>().await[0].get(key).cloned().unwrap_or_default()
}

fn with_area(width: i32, depth: i32) -> Bson {
    doc! { "width": width, "depth": depth, "area": width * depth }.into()
}

async fn areas(db: &TestDb) -> Vec<i32> {
    let drawers = stored::<Desk>(db, "drawers").await;
    let area = |one: &Bson| one.as_document().unwrap().get_i32("area").unwrap();
    drawers.as_array().unwrap().iter().map(area).collect()
}

#[tokio::test]
async fn an_insert_stores_them_wherever_the_struct_stands() {
    let db = open!(Desk);
    let full = Desk {
        shelves: [("low".to_owned(), size(2, 2))].into(),
        top: Some(Top::Glass(size(7, 2))),
        spare: Some((true, Pile { items: vec![size(1, 1)] })),
        ..desk()
    };
    assert_eq!(db.insert(full).await.unwrap().size.area(), 50);
    assert_eq!(stored::<Desk>(&db, "size").await, with_area(10, 5));
    assert_eq!((areas(&db).await, stored::<Desk>(&db, "room").await), (vec![2, 12], 14.into()));
    assert_eq!(stored::<Desk>(&db, "shelves").await, doc! { "low": with_area(2, 2) }.into());
    let pile = doc! { "items": [with_area(1, 1)], "count": 1_i64 };
    assert_eq!(stored::<Desk>(&db, "spare").await, tyr::bson::bson!([true, pile]));

    let p = Desk::path();
    let found =
        p.top().glass().area().eq(14) & p.drawers().each().area().gt(10) & p.size().eq(size(10, 5));
    let whole = p.drawers().eq([size(1, 2), size(3, 4)])
        & p.top().is_in([Top::Plain, Top::Glass(size(7, 2))])
        & p.spare().eq((true, Pile { items: vec![size(1, 1)] }))
        & p.size().ne(size(5, 10));
    assert_eq!(db.find::<Desk>().filter(found & whole).count().await.unwrap(), 1);
    let unstored = db.find::<Desk>().filter(p.size().is_square().eq(true)).await.unwrap_err();
    assert!(unstored.to_string().contains("mark it `db`"), "{unstored}");
}

#[tokio::test]
async fn every_kind_of_write_keeps_them_current() {
    let (db, p) = (open!(Desk), Desk::path());
    let mut saved = db.insert(desk()).await.unwrap();
    saved.drawers.reverse();
    saved.drawers.iter_mut().for_each(|drawer| drawer.depth += 10);
    saved.drawers.push(size(5, 5));
    db.save(&mut saved).await.unwrap();
    assert_eq!(areas(&db).await, [42, 12, 25]);
    assert!(saved.changed_paths().unwrap().is_empty());

    db.update_all(p.drawers().each().width().inc(1)).await.unwrap();
    assert_eq!(areas(&db).await, [56, 24, 30]);
    db.update(&saved, p.drawers().pull(size(2, 12))).await.unwrap();
    db.update(&saved, p.drawers().add_to_set(size(6, 5))).await.unwrap();
    db.update(&saved, p.drawers().push(size(2, 2))).await.unwrap();
    assert_eq!((areas(&db).await, stored::<Desk>(&db, "room").await), (vec![56, 30, 4], 90.into()));
    db.update(&saved, p.size().set(size(3, 3))).await.unwrap();
    assert_eq!(stored::<Desk>(&db, "size").await, with_area(3, 3));

    let refused = db.update(&saved, p.size().area().set(1)).await.unwrap_err();
    assert!(refused.to_string().contains("`size.area` is computed"), "{refused}");
}

#[tokio::test]
async fn many_writers_of_different_inputs_leave_the_right_value() {
    let (db, p) = (open!(Desk), Desk::path());
    db.insert(desk()).await.unwrap();
    let tasks = (0..64).map(|task| {
        let (db, p) = (Db::clone(&db), p.clone());
        tokio::spawn(async move {
            if task % 2 == 0 {
                return db.update_all(p.size().width().inc(1)).await.map(drop);
            }
            let mut desk = db.find::<Desk>().await?.remove(0);
            desk.size.depth = task;
            db.save(&mut desk).await.map(drop)
        })
    });
    for task in Vec::from_iter(tasks) {
        task.await.unwrap().unwrap();
    }
    let depth = db.find::<Desk>().await.unwrap()[0].size.depth;
    assert_eq!(stored::<Desk>(&db, "size").await, with_area(42, depth));
}

#[tokio::test]
async fn clients_get_them_and_may_send_them_back_or_set_them() {
    let db = open!(Desk);
    db.seed::<Desk>([doc! { "_id": 1, "size": { "w": 4, "extra": 1 } }]).await;
    let mut desk = db.find::<Desk>().await.unwrap().remove(0);
    assert_eq!(desk.to_client().unwrap()["size"]["text"], "4x1");

    for (edit, expected) in [
        (json!({ "width": 5, "depth": 2, "area": 4, "text": "4x1" }), size(5, 2)),
        (json!({ "width": 5, "depth": 2, "area": 10, "text": "6x3" }), size(6, 3)),
        (json!({ "text": "7x7" }), size(7, 7)),
    ] {
        desk.apply_client(&json!({ "size": edit })).unwrap();
        assert_eq!(desk.size, expected);
    }
    let hidden = json!({ "size": { "width": 1, "is_square": true } });
    assert_eq!(violations(desk.apply_client(&hidden)), ["size.is_square:unknown"]);
    db.save(&mut desk).await.unwrap();
    let expected = doc! { "extra": 1, "width": 7, "depth": 7, "area": 49 };
    assert_eq!(stored::<Desk>(&db, "size").await, expected.into());
}

#[tokio::test]
async fn records_projections_and_the_past_have_them() {
    let (db, p) = (open!(Desk), Desk::path());
    let desk = db.insert(desk()).await.unwrap();
    let then = pause().await;
    let mut record = db.records(Desk::info()).one().await.unwrap().unwrap();
    record.set("size.text", "2x2").unwrap();
    record.set("drawers.1.text", "9x1").unwrap();
    assert_fails(record.set("size.area", 1), "is computed and has no setter");
    let whole = record.to_document().unwrap();
    assert_eq!(whole.get_document("size").unwrap().get_bool("is_square").ok(), Some(true));
    db.save_record(&mut record).await.unwrap();
    assert_eq!(
        (stored::<Desk>(&db, "size").await, areas(&db).await),
        (with_area(2, 2), vec![2, 9])
    );

    let only = Projection::of(p.size().text());
    let narrow = db.records(Desk::info()).select(&only).one().await.unwrap().unwrap();
    assert_eq!(narrow.to_client().unwrap(), json!({ "_id": 1, "size": { "text": "2x2" } }));
    let past = db.by_id::<Desk>(&desk).as_of(then).await.unwrap().unwrap();
    assert_eq!(past.to_client().unwrap()["size"]["area"], 50);
}

#[derive(Collection, Clone, Debug)]
#[tyr(key = i32, unregistered)]
struct Mat {
    id: Id<Mat>,
    #[tyr(flatten)]
    size: Option<Size>,
    #[tyr(denormal(size))]
    desk: Option<Link<Desk>>,
}

#[tokio::test]
async fn a_flattened_struct_takes_them_along_when_it_comes_and_goes() {
    let (db, p) = (open!(Mat), Mat::path());
    let mut mat = db.insert(Mat { id: Id::of(1), size: None, desk: None }).await.unwrap();
    db.update(&mat, p.size().set(size(2, 3))).await.unwrap();
    assert_eq!(stored::<Mat>(&db, "area").await, 6.into());
    db.update(&mat, p.size().unset()).await.unwrap();
    assert_eq!(db.stored::<Mat>().await, [doc! { "_id": 1, "desk": null, "desk_": null }]);

    mat.size = Some(size(4, 4));
    db.save(&mut mat).await.unwrap();
    assert_eq!(mat.to_client().unwrap()["text"], "4x4");
    mat.size = None;
    db.save(&mut mat).await.unwrap();
    assert_eq!(db.stored::<Mat>().await, [doc! { "_id": 1, "desk": null, "desk_": null }]);
}

#[tokio::test]
async fn a_migration_fills_them_in_and_copies_follow() {
    let db = open!(Mat);
    db.seed::<Desk>([doc! { "_id": 1, "size": { "width": 4, "depth": 2 } }]).await;
    db.insert(Mat { id: Id::of(1), size: None, desk: Some(Link::to(1)) }).await.unwrap();
    let copy =
        async || stored::<Mat>(&db, "desk_").await.as_document().unwrap().get("size").cloned();
    let stale = async || Vec::from_iter(db.check().await.unwrap().iter().map(ToString::to_string));
    let missing = |path| format!("desk 1: the computed `{path}` is missing or stale");
    assert_eq!(stale().await, [missing("size.area"), missing("room")]);
    let summary = db.check().summary().await.unwrap().to_string();
    assert!(summary.contains(r#"Step::recompute("desk")"#), "{summary}");
    db.migrate(&[Migration::new("areas").step(Step::recompute("desk"))]).await.unwrap();
    assert_eq!(stored::<Desk>(&db, "size").await, with_area(4, 2));
    assert_eq!(copy().await, Some(with_area(4, 2)));
    db.update_all(Desk::path().size().depth().set(3)).await.unwrap();
    assert_eq!(copy().await, Some(with_area(4, 3)));
    db.raw::<Desk>().update_one(doc! {}, doc! { "$set": { "room": 0.0 } }).await.unwrap();
    assert_eq!(stale().await, [""; 0]);
    db.raw::<Desk>().update_one(doc! {}, doc! { "$set": { "room": 1 } }).await.unwrap();
    assert_eq!(stale().await, [missing("room")]);
}

#[cfg(feature = "access")]
#[tokio::test]
async fn a_hidden_input_hides_them() {
    let (db, p) = (open!(Desk), Desk::path());
    db.insert(desk()).await.unwrap();
    let rules = tyr::access::fields::FieldRules::new()
        .visible(p.size().depth(), |_| Filter::any([]))
        .visible(p.drawers().each().depth(), |_| Filter::any([]));
    let guest = db.with_policy(rules).as_anonymous();
    let seen = guest.records(Desk::info()).one().await.unwrap().unwrap();
    let expected = doc! { "_id": 1, "size": { "width": 10 }, "drawers": [{ "width": 1 }, { "width": 3 }], "shelves": {} };
    assert_eq!(seen.to_document().unwrap(), expected);
    assert_eq!((seen.get("size.area").unwrap(), seen.get("room").unwrap()), (None, None));
    let mut typed = guest.find::<Desk>().await.unwrap().remove(0);
    for sent in [seen.to_client(), typed.to_client()] {
        assert_eq!(sent.unwrap()["size"], json!({ "width": 10 }));
    }
    typed.drawers[1].width = 5;
    guest.save(&mut typed).await.unwrap();
    assert_eq!(stored::<Desk>(&db, "drawers").await, vec![with_area(1, 2), with_area(5, 4)].into());
    let guess = guest.find::<Desk>().filter(p.size().area().eq(50)).count().await;
    assert!(!matches!(guess, Ok(1)), "{guess:?}");

    guest.update_all(p.size().width().set(2)).await.unwrap();
    assert_eq!(stored::<Desk>(&db, "size").await, with_area(2, 5));
}
