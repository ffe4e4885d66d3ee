//! Operators on elements compare them as their Rust type does.

use std::collections::HashMap;

use tyr::prelude::*;

#[derive(Collection, Debug)]
#[tyr(key = i32, unregistered)]
struct Basket {
    id: Id<Basket>,
    lines: Vec<Line>,
    events: Vec<Event>,
}

#[derive(Embedded, Clone, Debug, PartialEq)]
struct Line {
    item: String,
    note: Option<String>,
    #[tyr(default = 1)]
    count: i32,
    extras: HashMap<String, i32>,
}

#[derive(Embedded, Clone, Debug, PartialEq)]
#[tyr(tag = "kind")]
enum Event {
    Opened,
    Added { line: Line },
}

#[tokio::test]
async fn an_element_that_was_just_read_is_found_kept_once_and_pulled() {
    let (db, p) = (open!(Basket), Basket::path());
    let lines =
        [doc! { "item": "tea" }, doc! { "extras": { "b": 1, "a": 2 }, "sku": 7, "item": "jam" }];
    let events = [doc! { "kind": "Opened", "at": 1 }, doc! { "line": &lines[0], "kind": "Added" }];
    db.seed::<Basket>([doc! { "_id": 1, "lines": &lines[..], "events": &events[..] }]).await;
    let basket = db.by_id::<Basket>(1).await.unwrap().unwrap();
    let finds = async |filter| db.find::<Basket>().filter(filter).exists().await.unwrap();

    let tea = &basket.lines[0];
    let mixed = Line { item: "tea".into(), ..basket.lines[1].clone() };
    for other in
        [Line { count: 2, ..tea.clone() }, Line { note: Some("hot".into()), ..tea.clone() }, mixed]
    {
        assert!(!finds(p.lines().contains(&other)).await);
        db.update(&basket, p.lines().pull(other)).await.unwrap();
    }
    assert!(
        finds(p.lines().contains_all(&basket.lines) & p.events().contains_all(&basket.events))
            .await
    );
    assert!(finds(p.lines().each().is_in([tea]) & p.lines().any(|line| line.eq(tea))).await);

    db.update(
        &basket,
        p.lines().add_all_to_set(&basket.lines) & p.events().add_to_set(Event::Opened),
    )
    .await
    .unwrap();
    assert_eq!(
        db.stored::<Basket>().await[0],
        doc! { "_id": 1, "lines": &lines[..], "events": &events[..] }
    );
    db.update(&basket, p.lines().pull(tea) & p.events().pull_all(&basket.events)).await.unwrap();
    assert_eq!(
        db.stored::<Basket>().await[0],
        doc! { "_id": 1, "lines": &lines[1..], "events": [] }
    );
    db.update_all(p.lines().pull_where(|line| line.eq(&basket.lines[1]))).await.unwrap();
    assert!(finds(p.lines().is_empty()).await);
}
