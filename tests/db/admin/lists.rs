//! Lists: their columns, searches, filters and pages.

use tyr::admin::{Admin, Section};
use tyr::prelude::*;
use tyr::web::Api;

use super::browser::Browser;
use super::model::{CLIENT, Order, firm};

#[tokio::test]
async fn a_list_is_searched_filtered_and_sorted_by_its_address() {
    let db = firm().await;
    db.seed::<Order>([doc! { "_id": 2, "title": "Second", "client": 3, "serial": 8, "pay": "Cash", "due": DateTime::from_millis(80_000_000) }]).await;
    let browser = Browser::of(&db).await;
    for (address, expected) in [
        ("client?q=berg+ase", &["Åse Berg"][..]),
        ("client?q=%233", &["Cove"]),
        ("client?q=berg&is.active=true&sort=-name", &["Åse Berg", "Berg Bros"]),
        ("order?has.client=cov", &["Second"]),
        ("order?min.serial=8&max.serial=8&max.due=1970-01-01&is.pay=Cash", &["Second"]),
        ("order?min.due=1970-01-02", &[]),
    ] {
        assert_eq!(
            browser.get(&format!("data/{address}")).await.is(200).texts("tbody th"),
            expected,
            "{address}"
        );
    }
    for address in [
        "order?min.serial=many",
        "client?has.risk=S",
        "client?sort=password",
        "order?has.lines.margin=S",
        "order?after=x",
    ] {
        assert_eq!(
            browser.get(&format!("data/{address}")).await.is(400).texts(".notice.bad").len(),
            1,
            "{address}"
        );
    }
    assert_eq!(browser.get("data/order").await.texts("tbody td a"), ["Åse Berg", "Cove"]);
    assert_eq!(browser.get("data/client?q=berg").await.texts(".total"), ["3 documents"]);
    assert_eq!(
        browser.get("data/order?q=s&sort=serial").await.texts(".total span"),
        ["No index serves this search.", "No index serves this order."]
    );
    let referrers = browser.get(CLIENT).await.links(".figures a");
    assert_eq!(browser.get(&referrers[0]).await.texts("tbody th"), ["First"]);
}

#[tokio::test]
async fn pages_hold_every_document_once_and_send_as_many_commands_as_a_short_list() {
    let db = firm().await;
    let browser = Browser::of(&db).await;
    browser.get("data/order").await.is(200);
    db.sent();
    browser.get("data/order").await.is(200);
    let few = db.sent().len();
    db.seed::<Order>((2..=1100).map(
        |id| doc! { "_id": id, "title": format!("{id}"), "client": id % 4 + 1, "pay": "Cash" },
    ))
    .await;
    let mut page = browser.get("data/order").await;
    assert_eq!((db.sent().len(), page.texts(".total")), (few, vec!["1,000+ documents".to_owned()]));
    page = browser.get("data/order?is.client=2&sort=-title").await;
    let mut titles = page.texts("tbody th");
    while page.texts(".pages a").last().unwrap().starts_with("Next") {
        page = browser.get(page.links(".pages a").last().unwrap()).await;
        titles.extend(page.texts("tbody th"));
    }
    assert!(titles.len() == 274 && titles.is_sorted_by(|a, b| a > b), "{titles:?}");
}

#[tokio::test]
async fn a_section_sets_columns_search_filters_and_read_only_fields() {
    let (db, o) = (firm().await, Order::path());
    let section = Section::new()
        .column(o.title())
        .column(o.serial())
        .search(o.lines().each().item())
        .filter(o.serial())
        .read_only(o.lines().each().quantity());
    let browser = Browser::signed_in(Api::new(&db).admin(Admin::new(true).section(section))).await;
    let page = browser.get("data/order?q=wash").await.is(200);
    assert_eq!(
        (
            page.texts("tbody th, tbody td:not(.tick)"),
            page.texts(".filters legend, .filters label")
        ),
        (vec!["First".into(), "—".into()], vec!["Serial".to_owned()])
    );
    let form = browser.form("data/order/edit?id=1").await;
    assert_eq!((form.get("f.lines.0.item"), form.get("f.lines.0.quantity")), (Some("bolt"), None));
}
