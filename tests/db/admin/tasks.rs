//! History, removal, actions, files and operations.

use tyr::jobs::{Job, JobState, Jobs, Run, Worker};
use tyr::prelude::*;

use super::browser::Browser;
use super::model::{CLIENT, Claim, Client, Order, firm};

#[tokio::test]
async fn history_shows_each_change_and_restores_a_version() {
    let db = firm().await;
    let browser = Browser::of(&db).await;
    browser
        .form(CLIENT)
        .await
        .set("f.name", "Åse Dahl")
        .forge("f.active", "false")
        .save()
        .await
        .says("saved");
    let page = browser.get("data/client/history?id=1").await.is(200);
    assert_eq!(
        (page.texts(".revision h2"), page.texts("dd")[0].as_str()),
        (vec!["Changed".into(), "Created".into()], "Åse Berg → Åse Dahl")
    );
    assert_eq!(
        browser.get("").await.texts("tbody tr:first-child td:nth-child(n+3)"),
        ["Client Åse Dahl", "Changed Name"]
    );
    let name =
        page.html.split("name=\"revision\" value=\"").nth(1).unwrap().split('"').next().unwrap();
    page.form().forge("revision", name).save().await.says("restored");
    let client = db.by_id::<Client>(1).required().await.unwrap();
    assert_eq!(
        (client.name.as_str(), client.active, client.phone.as_deref()),
        ("Åse Berg", false, Some("PRIVATE 1"))
    );
}

#[tokio::test]
async fn a_removal_first_shows_what_goes_and_what_blocks_and_the_trash_gives_it_back() {
    let db = firm().await;
    let (browser, address) = (Browser::of(&db).await, "data/client/remove?id=1&id=2");
    let claim = db.insert(Claim { id: Id::of(1), order: Link::to(1) }).await.unwrap();
    let page = browser.get(address).await.is(200);
    assert_eq!(
        [page.texts(".bad li"), page.texts(".caution li")],
        [["1 in Claim by Order: Claim 1"], ["1 in Order by Client: First"]]
    );
    assert_eq!(page.texts("main button"), [""; 0]);
    page.form().save().await.is(422);

    db.remove(&claim).await.unwrap();
    let form = browser.form(address).await;
    form.clone().save().await.says("trashed");
    form.save().await.says("trashed");
    assert_eq!(
        browser.get("data/client?trash=1").await.texts("tbody th"),
        ["Åse Berg", "Berg Bros"]
    );
    browser.post("data/client/restore", &[("id", "1")]).await.says("restored");
    assert_eq!(db.find::<Order>().count().await.unwrap(), 1);
    browser.form("data/client/remove?id=2").await.save().await.says("removed");
    assert_eq!(db.stored::<Client>().await.len(), 3);
}

#[tokio::test]
async fn a_method_is_an_action_with_a_form_for_its_parameters() {
    let db = firm().await;
    let browser = Browser::of(&db).await;
    assert_eq!(browser.get("data/order").await.texts(".bulk button"), ["Renumber", "Remove"]);
    browser.get("data/order/action?action=forbidden&id=1").await.is(404);
    let form = browser.form("data/order/action?action=renumber&id=1").await;
    assert_eq!(form.clone().save().await.is(422).errors_at("f.serial"), ["Serial is required."]);
    assert_eq!(form.set("f.serial", "42").save().await.is(200).texts("tbody td"), ["Yes"]);
    assert_eq!(db.by_id::<Order>(1).required().await.unwrap().serial, Some(42));
}

#[tokio::test]
async fn an_import_shows_each_bad_cell_and_stores_only_once_it_is_confirmed() {
    let db = firm().await;
    let (browser, address) = (Browser::of(&db).await, "data/client/import");
    let page = browser
        .upload(
            address,
            "bad.csv",
            "_id,name,active,risk\nx,Dune,maybe,\n6,Cove,,\n7,E,,\n8,Fen,,low\n9,Glen,,\n",
        )
        .await
        .is(422);
    assert_eq!(page.texts("tbody td:nth-child(1)"), ["2", "2", "3", "4", "5"]);
    assert_eq!(page.texts("tbody td:nth-child(2)")[1..], ["Active", "Name", "Name", "Risk"]);
    browser
        .upload(address, "forged.json", r#"{"_id": 5, "name": "Dune", "_history": [], "other": 1}"#)
        .await
        .is(422);

    let page = browser
        .upload(address, "good.csv", "_id,name,password\n5,=Dune,correct horse\n")
        .await
        .is(200);
    assert_eq!(db.stored::<Client>().await.len(), 4);
    page.form().save().await.says("imported");
    assert!(
        db.by_id::<Client>(5)
            .required()
            .await
            .unwrap()
            .password
            .as_ref()
            .unwrap()
            .as_str()
            .starts_with("$argon2")
    );
    assert_eq!(
        browser.get("data/client/export?q=dune").await.html,
        "\u{FEFF}_id,name,active,plan\r\n5,'=Dune,false,\r\n"
    );
}

#[tokio::test]
async fn personal_data_is_exported_and_erased() {
    let db = firm().await;
    let form = Browser::of(&db).await.form("data/client/personal?id=1").await;
    let file = form.clone().press("export").await.is(200).html;
    assert!(
        file.contains("PRIVATE 1") && file.contains("First") && !file.contains("PRIVATE 2"),
        "{file}"
    );
    form.clone().forge("confirmation", "2").press("erase").await.is(400);
    form.forge("confirmation", "1").press("erase").await.says("erased");
    assert_eq!(db.by_id::<Client>(1).required().await.unwrap().phone, None);
}

#[derive(Embedded)]
struct Mail {
    to: String,
}

impl Job for Mail {
    const NAME: &str = "mail";
    const ATTEMPTS: u32 = 1;
}

#[tokio::test]
async fn operators_see_jobs_indexes_and_faults() {
    let db = firm().await;
    let (browser, id) =
        (Browser::of(&db).await, db.enqueue(Mail { to: "PRIVATE".into() }).await.unwrap());
    Worker::new(&db)
        .handle(async |_: Mail, _: Run| Err(tyr::Error::user("no route")))
        .run_due()
        .await
        .unwrap();
    let page = browser.get("jobs").await.is(200);
    assert!(
        page.texts("tbody summary")[0].starts_with("no route") && !page.html.contains("PRIVATE")
    );
    for (button, state) in [("retry", JobState::Waiting), ("cancel", JobState::Cancelled)] {
        browser.post("jobs", &[(button, &id.to_string())]).await.says("saved");
        assert_eq!(db.job(&id).await.unwrap().unwrap().state, state);
    }
    db.raw::<Claim>().drop_indexes().await.unwrap();
    assert_eq!(
        browser.get("database").await.is(200).texts("tbody td")[..3],
        ["Missing", "claim", "order_1"]
    );
    db.seed::<Claim>([doc! { "_id": 1, "order": 9 }]).await;
    assert!(
        browser
            .post("check", &[])
            .await
            .is(200)
            .texts("tbody th")
            .contains(&"claim order".to_owned())
    );
}
