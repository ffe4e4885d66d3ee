//! Proving that an address is one's own.

use std::time::Duration;

use serde_json::{Value as Json, json};
use tokio::sync::mpsc;
use tyr::prelude::*;
use tyr::web::{Api, Model, Operation, Rule, SignIn};

use super::http::Http;

#[derive(Collection, Clone)]
#[tyr(unregistered)]
struct Member {
    id: Id<Member>,
    email: Email,
    verified: Option<Email>,
    password: Password,
    admin: bool,
}

fn login(email: &str, password: &str) -> Json {
    json!({ "email": email, "password": password, "verified": email })
}

#[tokio::test]
async fn only_the_signed_in_owner_of_an_address_verifies_it_and_a_change_needs_it_again() {
    let (db, m, (mail, mut inbox)) = (open!(Member), Member::path(), mpsc::unbounded_channel());
    let deliver = move |user: Doc<Member>, token: String| {
        mail.send((
            user.email.as_str().to_owned(),
            json!({ "token": token, "newPassword": "battery staple" }),
        ))
        .unwrap();
        async { Ok(()) }
    };
    let sign_in = SignIn::new(m.email(), m.password())
        .registration(Projection::of(m.verified()), m.admin().set(false))
        .attempts(3, Duration::from_secs(3600))
        .password_reset(deliver.clone())
        .verification(m.verified(), deliver);
    let members =
        Model::<Member>::new().allow(Operation::all(), Rule::signed_in()).other_fields(true);
    let owner = Http::serve(Api::new(&db).sign_in(sign_in).model(members)).await;
    let squatter = owner.with("user-agent", "squatter");

    let user = squatter.post("/register", login("ada@example.com", "squatter's own")).await.is(201)
        ["user"]
        .take();
    let (path, (to, token)) =
        (format!("/members/{}", user["_id"].as_str().unwrap()), inbox.recv().await.unwrap());
    assert_eq!((to.as_str(), &user["verified"]), ("ada@example.com", &Json::Null));
    assert_eq!(squatter.patch(&path, json!({ "verified": to })).await.fault(422), "#/verified");
    owner.post("/verification/confirm", token.clone()).await.fault(401);
    owner.post("/register", login("other@example.com", "correct horse")).await.is(201);
    inbox.recv().await.unwrap();
    assert_eq!(owner.post("/verification/confirm", token).await.fault(400), "#/token");

    for status in [401, 401, 429] {
        owner.post("/login", login(&to, "a guess")).await.fault(status);
    }
    owner.post("/password/forgot", json!({ "email": to })).await.is(202);
    let reset = inbox.recv().await.unwrap().1;
    owner.post("/verification/confirm", reset.clone()).await.fault(400);
    owner.post("/password/reset", reset).await.is(200);
    owner.post("/login", login(&to, "battery staple")).await.is(200);
    squatter.get(&path).await.fault(401);

    let mut asked = async || {
        owner.post("/verification/send", json!({})).await.is(202);
        inbox.recv().await.unwrap().1
    };
    let [used, stale] = [asked().await, asked().await];
    assert_eq!(
        owner.post("/verification/confirm", used.clone()).await.is(200)["user"]["verified"],
        to
    );
    owner.post("/verification/confirm", used).await.fault(400);
    assert_eq!(
        owner.patch(&path, json!({ "email": "new@example.com" })).await.is(200)["verified"],
        to
    );
    owner.post("/verification/confirm", stale).await.fault(400);
    assert_eq!(
        owner.post("/verification/confirm", asked().await).await.is(200)["user"]["verified"],
        "new@example.com"
    );
}
