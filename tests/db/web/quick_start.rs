//! egose's quick start: users who are guests, users or administrators.

use serde_json::json;
use tyr::prelude::*;
use tyr::web::Operation::{Create, Delete, List, Read, Update};
use tyr::web::axum::extract::Request;
use tyr::web::{Api, Dialect, FieldAccess, Flag, Model, Rule, Within};

use super::http::{Http, bare, column};

const GUEST: Flag = Flag::new("isGuest");
const USER: Flag = Flag::new("isUser");
const ADMIN: Flag = Flag::new("isAdmin");
const EDIT_NAME: Flag = Flag::new("edit.name");
const EDIT_ROLE: Flag = Flag::new("edit.role");

#[derive(Collection, Clone)]
#[tyr(key = i32, unregistered)]
struct User {
    id: Id<User>,
    name: String,
    role: Option<Role>,
    #[tyr(default)]
    public: bool,
}

#[derive(Embedded, Clone, Copy, PartialEq)]
#[tyr(rename_all = "lowercase")]
enum Role {
    Admin,
    User,
}

fn users() -> Model<User> {
    let u = User::path();
    let me = |who: &tyr::web::Who| User::path().id().is_in(who.id::<User>());
    Model::<User>::new()
        .allow(List, true)
        .allow(Read, ADMIN | USER)
        .allow(Update, ADMIN)
        .allow(Create, Rule::when(|who| who.has(ADMIN)))
        .allow(Delete, false)
        .base_filter(Read, move |who| {
            if who.has(ADMIN) {
                Within::Everything
            } else {
                (me(who) | User::path().public().eq(true)).into()
            }
        })
        .base_filter(
            Update,
            move |who| if who.has(ADMIN) { Within::Everything } else { me(who).into() },
        )
        .base_filter(Delete, |who| who.has(ADMIN))
        .document_flags(async |user, context| {
            let (is_admin, is_me) = (context.who().has(ADMIN), context.who().id() == Some(user.id));
            Ok([(is_admin || is_me).then_some(EDIT_NAME), is_admin.then_some(EDIT_ROLE)]
                .into_iter()
                .flatten()
                .collect())
        })
        .field(u.name(), FieldAccess::from(true).update(EDIT_NAME))
        .field(u.role(), FieldAccess::from(ADMIN).list(ADMIN | USER).update(EDIT_ROLE))
}

/// A guest, the administrator and a user. The application's own layer says who is calling.
async fn served(db: &Db, users: Model<User>) -> [Http; 3] {
    let people =
        [(1, "ada", Role::Admin, false), (2, "bo", Role::User, false), (3, "cy", Role::User, true)];
    let all = db
        .insert_many(people.map(|(id, name, role, public)| User {
            id: Id::of(id),
            name: name.into(),
            role: Some(role),
            public,
        }))
        .await
        .unwrap();
    let api = Api::new(db).dialect(Dialect::Egose).model(users).flags(|caller, _| {
        match caller.doc::<User>().map(|user| user.role) {
            None => vec![GUEST],
            Some(Some(Role::Admin)) => vec![USER, ADMIN],
            Some(_) => vec![USER],
        }
    });
    let identify = move |mut request: Request| {
        let user = all
            .iter()
            .find(|user| request.headers().get("user").is_some_and(|name| *name == user.name));
        user.map(|user| request.extensions_mut().insert(tyr::secure::Caller::user(user)));
        std::future::ready(request)
    };
    let guest = Http::of(
        api.router().await.unwrap().layer(tyr::web::axum::middleware::map_request(identify)),
    )
    .await;
    [guest.clone(), guest.with("user", "ada"), guest.with("user", "bo")]
}

#[tokio::test]
async fn the_quick_start() {
    let db = open!(User);
    let [guest, admin, user] = served(&db, users()).await;
    assert_eq!(
        bare(guest.get("/users").await.is(200)[0].clone()),
        json!({ "_id": 1, "name": "ada" })
    );
    let query = json!({ "filter": { "role": "user" }, "select": ["name", "role"], "sort": "-name", "populate": [], "page": 1, "limit": 2 });
    assert_eq!(
        column(&user.post("/users/__query", query.clone()).await.is(200), "name"),
        json!(["cy", "bo"])
    );
    guest.post("/users/__query", query).await.fault(400);

    let read = json!({ "select": ["name", "role"], "populate": [], "options": { "includePermissions": true, "tryList": true } });
    let permissions = json!({ "edit.name": true, "_view": { "name": true }, "_edit": {} });
    assert_eq!(
        user.post("/users/__query/2", read.clone()).await.is(200),
        json!({ "_id": 2, "name": "bo", "_permissions": permissions })
    );
    assert_eq!(
        user.post("/users/__query/1", read).await.is(200)["role"],
        "admin",
        "through the list"
    );
    user.get("/users/1?try_list=false").await.fault(404);
    guest.get("/users/3").await.fault(401);

    user.patch("/users/2", json!({ "name": "Bo" })).await.fault(401);
    assert_eq!(
        admin.patch("/users/2", json!({ "role": "admin", "public": true })).await.is(200)["role"],
        "admin"
    );
    assert!(!db.by_id::<User>(2).await.unwrap().unwrap().public);
    user.post("/users", json!({ "_id": 4, "name": "di" })).await.fault(401);
    admin.post("/users", json!({ "_id": 4, "name": "di", "role": "user" })).await.is(201);
    admin.delete("/users/4").await.fault(401);
}

#[tokio::test]
async fn document_flags_decide_which_fields_each_document_takes_and_shows() {
    let db = open!(User);
    let model =
        users().allow(Update, USER).field(User::path().public(), FieldAccess::readable(EDIT_NAME));
    let [_, _, user] = served(&db, model).await;
    assert_eq!(
        user.patch("/users/2", json!({ "name": "Bo", "role": "admin" })).await.is(200)["name"],
        "Bo"
    );
    assert!(db.by_id::<User>(2).await.unwrap().unwrap().role == Some(Role::User));
    user.patch("/users/3", json!({ "name": "Cy" })).await.fault(404);
    assert_eq!(
        column(&user.get("/users?skim=false").await.is(200), "public"),
        json!([null, false, null])
    );
    assert_eq!(column(&user.get("/users").await.is(200), "public"), json!([null, null, null]));
    user.post(
        "/users/__query",
        json!({ "filter": { "public": true }, "options": { "skim": false } }),
    )
    .await
    .fault(400);
}
