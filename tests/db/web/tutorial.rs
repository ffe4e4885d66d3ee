//! The accesscontrol tutorial: basic users, supervisors and administrators, with tokens.

use serde_json::json;
use tyr::access::roles::{Grant, Roles};
use tyr::prelude::*;
use tyr::secure::Action::{Delete, Read, Update};
use tyr::web::{Api, Model, Operation, Rule, SignIn};

use super::http::{Http, column};

#[derive(Collection, Clone)]
#[tyr(unregistered)]
struct User {
    id: Id<User>,
    email: Email,
    password: Password,
    role: Role,
}

#[derive(Embedded, Clone, Copy, Debug, PartialEq)]
#[tyr(rename_all = "lowercase")]
enum Role {
    Basic,
    Supervisor,
    Admin,
}

#[tokio::test]
async fn each_role_has_its_rights_and_nobody_chooses_a_role() {
    let (db, u) = (open!(User), User::path());
    let roles = Roles::builder()
        .grant(Role::Basic, Grant::own(Read, u.id()))
        .grant(Role::Basic, Grant::own(Update, u.id()).attributes(["*", "!role"]))
        .grant(Role::Supervisor, Grant::any::<User>(Read))
        .extend(Role::Supervisor, [Role::Basic])
        .grant(Role::Admin, Grant::any::<User>(Update))
        .grant(Role::Admin, Grant::any::<User>(Delete))
        .extend(Role::Admin, [Role::Basic, Role::Supervisor])
        .build(|caller| caller.doc::<User>().map(|user| user.role));
    let sign_in = SignIn::new(u.email(), u.password())
        .tokens([7; 32])
        .registration(Projection::all(User::info()), u.role().set(Role::Basic));
    let users = Model::<User>::new().allow(Operation::all(), Rule::signed_in()).other_fields(true);
    let nobody =
        Http::serve(Api::new(&db.with_policy(roles.unwrap())).sign_in(sign_in).model(users)).await;

    let join = async |name: &str, role: Role| {
        let (visitor, given) = (
            nobody.with("x", 1),
            json!({ "email": format!("{name}@example.com"), "password": "long enough", "role": "admin" }),
        );
        let user = visitor.post("/register", given.clone()).await.is(201)["user"].clone();
        assert_eq!(user, json!({ "_id": user["_id"], "email": given["email"], "role": "basic" }));
        let id: Id<User> = user["_id"].as_str().unwrap().parse().unwrap();
        db.update(id, u.role().set(role)).await.unwrap();
        let token = visitor.post("/token", given).await.is(200)["accessToken"].clone();
        (nobody.with("x-access-token", token.as_str().unwrap()), format!("/users/{id}"))
    };
    let ((basic, own), (supervisor, other), (admin, _)) = (
        join("a", Role::Basic).await,
        join("b", Role::Supervisor).await,
        join("c", Role::Admin).await,
    );

    nobody.get(&own).await.fault(401);
    assert_eq!(column(&basic.get("/users").await.is(200), "role"), json!(["basic"]));
    basic.get(&other).await.fault(404);
    let changed =
        basic.patch(&own, json!({ "email": "z@example.com", "role": "admin" })).await.is(200);
    assert_eq!((&changed["email"], &changed["role"]), (&json!("z@example.com"), &json!("basic")));
    basic.delete(&own).await.fault(404);

    let all = supervisor.get("/users").await.is(200);
    assert_eq!(
        (column(&all, "role"), column(&all, "password")),
        (json!(["basic", "supervisor", "admin"]), json!([null, null, null]))
    );
    supervisor.patch(&own, json!({ "email": "y@example.com" })).await.fault(404);
    supervisor
        .post(
            "/users",
            json!({ "email": "d@example.com", "password": "long enough", "role": "admin" }),
        )
        .await
        .fault(403);

    admin.patch(&own, json!({ "role": "supervisor" })).await.is(200);
    basic.get(&other).await.is(200);
    admin.delete(&own).await.is(200);
    basic.get(&other).await.fault(401);
}
