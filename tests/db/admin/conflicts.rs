//! Two people who edit one document.

use super::browser::Browser;
use super::model::{ORDER, Order, firm, lines};

#[tokio::test]
async fn other_fields_merge_and_the_same_field_shows_both_values() {
    let db = firm().await;
    let browser = Browser::of(&db).await;
    let (form, stored) = (browser.form(ORDER).await, async || {
        db.by_id::<Order>(1).required().await.unwrap().into_inner()
    });
    form.clone().set("f.serial", "1").save().await.says("saved");
    form.clone().set("f.title", "Mine").save().await.says("saved");
    let page = form.set("f.serial", "2").set("f.weight", "4").save().await.is(409);
    assert_eq!(
        (page.texts(".conflict .value"), page.form().get("f.serial")),
        (vec!["1".to_owned()], Some("2"))
    );
    assert_eq!((stored().await.serial, stored().await.weight), (Some(1), None));

    assert_eq!(page.form().then("theirs:f.serial").await.get("f.serial"), Some("1"));
    page.form().save().await.says("saved");
    let order = stored().await;
    assert_eq!(
        (order.title.as_str(), order.serial, order.weight.is_some()),
        ("Mine", Some(2), true)
    );
}

#[tokio::test]
async fn an_edit_follows_its_element_and_two_arrangements_lose_nothing() {
    let db = firm().await;
    let form = Browser::of(&db).await.form(ORDER).await;
    form.clone()
        .then("remove:f.lines.0")
        .await
        .then("up:f.lines.1")
        .await
        .save()
        .await
        .says("saved");
    form.clone().set("f.lines.1.quantity", "7").save().await.says("saved");
    assert_eq!(lines(&db).await, ["washer 1 washer washer", "nut 7 nut nut"]);

    let page = form.set("f.lines.0.quantity", "3").save().await.is(409);
    page.form().save().await.says("saved");
    assert_eq!(lines(&db).await, ["washer 1 washer washer", "nut 7 nut nut", "bolt 3 - -"]);
}

#[tokio::test]
async fn saves_at_once_each_land_or_show_their_conflict() {
    let db = firm().await;
    let form = Browser::of(&db).await.form(ORDER).await;
    let saves = (0..64).map(|serial| form.clone().set("f.serial", &serial.to_string()).save());
    let statuses =
        Vec::from_iter(futures_util::future::join_all(saves).await.iter().map(|page| page.status));
    let saved = db.by_id::<Order>(1).required().await.unwrap().serial.unwrap();
    assert_eq!(
        statuses,
        Vec::from_iter((0..64).map(|serial| if serial == saved { 303 } else { 409 }))
    );
}
