//! Who gets in, and what no page shows or takes.

use tyr::admin::Admin;
use tyr::prelude::*;
use tyr::web::{Api, Flag, Model, Operation, SignIn};

use super::browser::Browser;
use super::model::{CLIENT, Claim, Client, ORDER, Order, firm};
use crate::web::http::Http;

const STAFF: Flag = Flag::new("isStaff");

#[derive(Collection, Clone)]
#[tyr(id = "zm9", key = i32, unregistered)]
struct Member {
    id: Id<Member>,
    email: Email,
    password: Password,
    club: i32,
}

#[derive(Collection, Clone)]
#[tyr(key = i32, unregistered, historical = "patch")]
struct Trophy {
    id: Id<Trophy>,
    #[tyr(tenant)]
    club: i32,
    #[tyr(historical)]
    name: String,
    #[tyr(encrypted)]
    code: Option<String>,
}

#[tokio::test]
async fn a_tenants_staff_reach_neither_other_tenants_documents_nor_their_users() {
    #[derive(Collection, Clone)]
    #[tyr(key = i32, unregistered)]
    struct League {
        id: Id<League>,
        #[tyr(label_field)]
        name: String,
    }
    #[derive(Collection, Clone)]
    #[tyr(key = i32, unregistered)]
    struct Fixture {
        id: Id<Fixture>,
        #[tyr(tenant)]
        league: Link<League>,
    }

    let (db, m) = (open!(Member, Fixture), Member::path());
    let password = tyr::web::hash_password("correct horse").await.unwrap();
    for club in [1, 2] {
        let (email, password) = (format!("m{club}@example.com").into(), password.clone());
        db.insert(Member { id: Id::of(club), email, password, club }).await.unwrap();
        db.insert(League { id: Id::of(club), name: format!("League {club}") }).await.unwrap();
    }
    let signed_in = async |api: Api| {
        let api = api.sign_in(SignIn::new(m.email(), m.password()).cookie_when_needed());
        let browser = Browser(Http::serve(api.admin(tyr::web::Rule::signed_in())).await);
        browser
            .post("login", &[("address", "m1@example.com"), ("password", "correct horse")])
            .await
            .is(303);
        browser
    };
    let per_tenant = || Api::new(&db).tenant(|caller, _| Some(caller.doc::<Member>()?.club));

    let browser = signed_in(per_tenant()).await;
    assert_eq!(browser.get("data/league").await.texts("tbody th"), ["League 1"]);
    assert!(!browser.get("data/member").await.html.contains("m2@"));
    let before = (db.stored::<League>().await, db.stored::<Member>().await);
    for collection in ["league", "member"] {
        browser.get(&format!("data/{collection}/edit?id=2")).await.is(404);
        browser.get(&format!("data/{collection}/new")).await.is(403);
        for id in ["1", "2"] {
            browser.post(&format!("data/{collection}/remove"), &[("id", id)]).await;
        }
    }
    assert_eq!((db.stored::<League>().await, db.stored::<Member>().await), before);
    browser.form("data/fixture/new").await.set("f._id", "1").save().await.says("created");

    let of_no_tenant = signed_in(Api::new(&db).tenant(|_, _| None::<i32>)).await;
    of_no_tenant.get("data/league").await.is(404);
    let leagues = Model::<League>::new().allow(Operation::all(), true).other_fields(true);
    for api in [per_tenant().model(leagues), Api::new(&db.across_tenants())] {
        assert_eq!(signed_in(api).await.get("data/league").await.texts("tbody th").len(), 2);
    }
}

#[tokio::test]
async fn only_staff_get_in_and_they_act_in_their_tenant_and_name() {
    let raw = open!(Member, Trophy);
    let (db, m) = (raw.with_master_key([7; 96]), Member::path());
    for club in [1, 2] {
        let (email, password) = (
            format!("m{club}@example.com").into(),
            tyr::web::hash_password("correct horse").await.unwrap(),
        );
        db.insert(Member { id: Id::of(club), email, password, club }).await.unwrap();
        db.for_tenant(club)
            .insert(Trophy {
                id: Id::of(club),
                club,
                name: format!("Cup {club}"),
                code: Some("PRIVATE".into()),
            })
            .await
            .unwrap();
    }
    let api = Api::new(&db)
        .sign_in(SignIn::new(m.email(), m.password()).cookie_when_needed())
        .flags(|caller, _| {
            caller.doc::<Member>().is_some_and(|member| member.club == 1).then_some(STAFF)
        })
        .tenant(|caller, _| Some(caller.doc::<Member>()?.club))
        .admin(STAFF);
    let browser = Browser(Http::serve(api).await);
    let log_in = async |address: &str, password| {
        browser
            .post("login?next=data/trophy", &[("address", address), ("password", password)])
            .await
    };
    let is_closed = async || {
        let answers = [
            browser.get("data/trophy/export").await,
            browser.post("data/trophy/remove", &[("id", "1")]).await,
        ];
        answers
            .iter()
            .all(|page| page.location.as_ref().is_some_and(|to| to.starts_with("/api/admin/login")))
    };
    assert!(is_closed().await);
    log_in("m1@example.com", "wrong").await.is(403);
    log_in("m2@example.com", "correct horse").await.is(303);
    assert!(is_closed().await);
    browser.get("login").await.is(403);

    assert_eq!(
        log_in("m1@example.com", "correct horse").await.location.unwrap(),
        "/api/admin/data/trophy"
    );
    assert_eq!(browser.get("login?next=/elsewhere.example").await.location.unwrap(), "/api/admin/");
    assert_eq!(browser.get("data/trophy").await.texts("tbody th"), ["Cup 1"]);
    browser.get("data/trophy/edit?id=2").await.is(404);
    browser.get("database").await.is(403);
    let page = browser.get("data/trophy/edit?id=1").await;
    assert!(!page.html.contains("PRIVATE"));
    page.form().set("f.name", "Bowl").save().await.says("saved");
    browser
        .form("data/trophy/edit?id=1")
        .await
        .then("reveal:")
        .await
        .set("f.code", "new")
        .save()
        .await
        .says("saved");
    browser
        .form("data/trophy/new")
        .await
        .set("f._id", "3")
        .set("f.name", "Plate")
        .save()
        .await
        .says("created");
    let own = db.for_tenant(1);
    assert_eq!(
        Vec::from_iter(own.find::<Trophy>().await.unwrap().iter().map(|one| one.code.clone())),
        [Some("new".into()), None]
    );
    assert_eq!(
        own.revisions::<Trophy>(1).await.unwrap()[1].author().unwrap().id(),
        Some(Id::<Member>::of(1))
    );

    let elsewhere =
        Browser(browser.0.with("cookie", browser.0.cookie()).with("sec-fetch-site", "cross-site"));
    elsewhere.post("data/trophy/remove", &[("id", "1")]).await.is(403);
    browser.post("logout", &[]).await.is(303);
    assert!(is_closed().await);
}

#[tokio::test]
async fn no_page_shows_a_hidden_value_or_markup_and_personal_values_wait_to_be_asked_for() {
    let db = firm().await;
    let markup = "<img src=x>\"'</textarea>";
    db.update(1, Client::path().name().set(markup) & Client::path().phone().set("PRIVATE again"))
        .comment(markup)
        .await
        .unwrap();
    let browser = Browser::of(&db).await;
    let lists = [
        "data/client?",
        "data/client/export?",
        "data/client/history?id=1&",
        "data/client/edit?id=1&",
    ];
    let others = [
        "",
        "schema",
        ORDER,
        "data/order",
        "data/order/export",
        "data/client/remove?id=1",
        "data/client?q=%3Cimg+src%3Dx%3E",
    ];
    for address in lists.iter().chain(&others) {
        let page = browser.get(address).await.is(200);
        assert!(!page.html.contains("SECRET") && !page.html.contains("PRIVATE"), "{address}");
        assert!(address.contains("export") || page.texts("img").is_empty(), "{address}");
    }
    for address in lists {
        let page = browser.get(&format!("{address}reveal=1")).await.is(200);
        assert!(!page.html.contains("SECRET") && page.html.contains("PRIVATE again"), "{address}");
    }
    let headers = browser.0.get("/admin").await.headers;
    assert!(
        headers["content-security-policy"]
            .to_str()
            .unwrap()
            .starts_with("default-src 'none'; script-src 'self';")
    );
}

#[tokio::test]
async fn a_forged_form_sets_nothing_that_the_page_did_not_offer() {
    let db = firm().await;
    let (browser, before) = (Browser::of(&db).await, db.stored::<Client>().await);
    let form = browser.form(CLIENT).await;
    let draft = form.get("base").unwrap().replace("\"free\"", "\"gold\"").replacen(
        "{\"Fields\":{",
        "{\"Fields\":{\"risk\":{\"Text\":\"low\"},\"_id\":{\"Text\":\"9\"},",
        1,
    );
    form.clone()
        .forge("draft", &draft)
        .forge("f.plan", "gold")
        .forge("f.risk", "low")
        .save()
        .await
        .is(303);
    assert_eq!(db.stored::<Client>().await, before);

    let (form, before) = (browser.form(ORDER).await, db.stored::<Order>().await);
    let mut draft: serde_json::Value = serde_json::from_str(form.get("base").unwrap()).unwrap();
    draft["Fields"]["lines"] =
        serde_json::json!({ "Json": r#"[{"item": "x", "margin": "mine"}]"# });
    form.clone().forge("draft", &draft.to_string()).save().await.is(422);
    for damaged in ["", "{", "\"Absent\"", &"{\"Variant\":[\"\",".repeat(5000)] {
        form.clone().set("base", damaged).save().await.is(400);
    }
    for op in [
        "up:f.lines.0",
        "down:f.lines.18446744073709551615",
        "remove:f.lines.9",
        "clear:f",
        "replace:f.title.x",
        "theirs:f",
        "choices:f",
        ":",
    ] {
        form.clone().press(op).await.is(200);
    }
    form.set("f.title", &"x".repeat(8 << 20)).save().await.is(413);
    assert_eq!(db.stored::<Order>().await, before);
}

#[tokio::test]
async fn pages_offer_only_what_the_models_and_settings_allow() {
    let (db, o) = (firm().await, Order::path());
    let api = || {
        Api::new(&db)
            .model(Model::<Order>::new().allow(Operation::Read, true).field(o.title(), true))
    };
    let browser = Browser::signed_in(api().admin(Admin::new(true).hide::<Claim>())).await;
    assert_eq!(browser.get("").await.texts("#menu li"), ["Client", "Order", "Schema"]);
    assert_eq!(
        browser.get("data/order").await.texts(".heading a, .danger, thead th:not(.tick)"),
        ["Title"]
    );
    let page = browser.get(ORDER).await.is(200);
    assert_eq!(page.texts(".editor button, .editor input:not([type=hidden]), .danger"), [""; 0]);
    page.form().forge("f.title", "Mine").save().await.is(403);
    for (address, status) in [
        ("data/order/new", 403),
        ("data/order/import", 403),
        ("data/order/remove?id=1", 403),
        ("data/claim", 404),
        ("jobs", 403),
    ] {
        browser.get(address).await.is(status);
    }
    let free = Browser::signed_in(api().admin(Admin::new(true).ignore_models())).await;
    free.form(ORDER).await.set("f.serial", "1").save().await.says("saved");
}
