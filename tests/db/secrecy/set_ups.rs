//! Each set-up that fails open: it keeps working with a warning, and a strict API closes or refuses it.

use serde_json::json;
use tyr::prelude::*;
use tyr::web::Operation::{List, Read};
use tyr::web::{Api, FieldAccess, Model, SignIn};

use super::office::{Clerk, Team, office, open_model, ours, own_team};
use crate::log::Log;
use crate::web::http::{Http, column};

fn clerks() -> Model<Clerk> {
    open_model("/clerks")
}

/// It must log one warning, which names the call that settles it, or else none.
async fn served(api: Api, advice: Option<&str>) -> Http {
    let log = Log::of(
        |event| *event.level() == tracing::Level::WARN && event.target().starts_with("tyr"),
        &[],
    );
    let (http, warnings) = (Http::serve(api).await, log.take());
    assert_eq!(warnings.len(), advice.iter().len(), "{warnings:?}");
    assert!(advice.is_none_or(|advice| warnings[0].contains(advice)), "{warnings:?}");
    http
}

async fn listed(http: &Http, query: &str) -> serde_json::Value {
    column(&http.get(&format!("/clerks{query}")).await.is(200), "_id")
}

#[tokio::test]
async fn a_filter_of_reads_beside_a_field_that_lists_lack() {
    let db = office().await;
    let api = |model: Model<Clerk>| {
        Api::new(&db)
            .model(own_team())
            .model(model.field(Clerk::path().salary(), FieldAccess::from(true).list(false)))
    };
    let doubtful = || api(clerks().base_filter(Read, ours));
    assert_eq!(
        listed(&served(doubtful(), Some("`within(..)`")).await, "").await,
        json!([1, 2, 3, 4])
    );
    for closed in [doubtful().strict(), api(clerks().within(ours))] {
        assert_eq!(listed(&served(closed, None).await, "").await, json!([1, 2, 3]));
    }
    let meant = api(clerks().base_filter(Read, ours).base_filter(List, |_| true)).strict();
    assert_eq!(listed(&served(meant, None).await, "").await, json!([1, 2, 3, 4]));
}

#[tokio::test]
async fn a_filter_of_lists_alone() {
    let db = office().await;
    let api = |model: Model<Clerk>| Api::new(&db).model(own_team()).model(model);
    for closed in [api(clerks().base_filter(List, ours)).strict(), api(clerks().within(ours))] {
        let http = served(closed, None).await;
        http.get("/clerks/4").await.is(404);
        http.patch("/clerks/4", json!({ "name": "mine" })).await.is(404);
        http.delete("/clerks/4").await.is(404);
        http.post("/clerks", json!({ "_id": 5, "name": "of no team" })).await.is(403);
    }
    served(api(clerks().base_filter(List, ours)), Some("Delete"))
        .await
        .delete("/clerks/4")
        .await
        .is(200);
}

#[tokio::test]
async fn within_is_narrowed_by_other_filters_and_never_widened() {
    let (db, c) = (office().await, Clerk::path());
    let model = clerks().within(ours).within(move |_| Clerk::path().id().gt(1));
    let model = model
        .base_filter(tyr::web::Operation::all(), |_| true)
        .base_filter(List, |_| Clerk::path().id().ne(2));
    let http =
        served(Api::new(&db).model(own_team()).model(model.field(c.team(), false)), None).await;
    assert_eq!(listed(&http, "").await, json!([3]));
    for (id, status) in [(1, 404), (2, 200), (4, 404)] {
        http.get(&format!("/clerks/{id}")).await.is(status);
    }
}

#[tokio::test]
async fn an_override_as_the_teams_filter() {
    let db = office().await;
    let teams = || {
        open_model::<Team>("/teams")
            .override_filter([List, Read], |filter, _| filter & Team::path().id().eq(1))
    };
    let api = |teams: Model<Team>| Api::new(&db).model(teams).model(clerks());
    let team_of_4 =
        async |http: Http| http.get("/clerks/4?populate=team").await.is(200)["team"].take();
    assert_eq!(team_of_4(served(api(teams()), Some("`within(..)`")).await).await["name"], "SECRET");
    let refusal = api(teams()).strict().router().await.unwrap_err().to_string();
    assert!(refusal.contains("`override_filter` limits no access"), "{refusal}");
    let settled = api(teams().within(|_| Team::path().id().eq(1))).strict();
    assert!(!team_of_4(served(settled, None).await).await.to_string().contains("SECRET"));
}

#[tokio::test]
async fn a_link_to_a_collection_that_nothing_covers() {
    let db = office().await;
    let api = || Api::new(&db).model(clerks());
    for closed in [api().strict(), api().model(own_team())] {
        let http = served(closed, None).await;
        assert_eq!(http.patch("/clerks/1", json!({ "team": 2 })).await.fault(422), "#/team");
        assert_eq!(
            http.post("/clerks", json!({ "_id": 5, "name": "new", "team": 2 })).await.fault(422),
            "#/team"
        );
        http.patch("/clerks/1", json!({ "name": "still here", "team": 1 })).await.is(200);
    }
    assert_eq!(
        served(api(), Some("`team`")).await.patch("/clerks/1", json!({ "team": 2 })).await.is(200)
            ["team"],
        2
    );
}

#[tokio::test]
async fn other_fields_on_the_model_of_users() {
    let (db, c) = (office().await, Clerk::path());
    let api = |model: Model<Clerk>| {
        Api::new(&db).sign_in(SignIn::new(c.email(), c.password())).model(own_team()).model(model)
    };
    let takes_over = async |http: Http, id: i32| {
        let credentials =
            json!({ "email": format!("{id}@example.com"), "password": "correct horse" });
        http.patch(&format!("/clerks/{id}"), credentials).await.is(200);
        let stored = db.by_id::<Clerk>(id).await.unwrap().unwrap();
        (stored.email.is_some(), stored.password.is_some())
    };
    assert_eq!(
        takes_over(served(api(clerks()), Some("without the old password")).await, 1).await,
        (true, true)
    );
    assert_eq!(takes_over(served(api(clerks()).strict(), None).await, 2).await, (false, false));
    let meant = api(clerks().field(c.email(), true)).strict();
    assert_eq!(takes_over(served(meant, None).await, 3).await, (true, false));
}

#[tokio::test]
async fn a_filter_or_a_sort_where_a_find_handler_masks() {
    let (db, c) = (office().await, Clerk::path());
    db.on(On::find(), async |event: Event<Clerk>| {
        event.documents().await?.iter_mut().for_each(|one| one.salary = Some(0));
        Ok(())
    });
    let api = |model: Model<Clerk>| Api::new(&db).model(own_team()).model(model);
    assert_eq!(
        listed(&served(api(clerks()), Some("`masked(..)`")).await, "?sort=salary").await,
        json!([4, 3, 2, 1])
    );
    for (closed, by_name) in
        [(api(clerks()).strict(), 400), (api(clerks().masked(Projection::of(c.salary()))), 200)]
    {
        let http = served(closed, None).await;
        http.get("/clerks?sort=salary").await.is(400);
        http.post("/clerks/__query", json!({ "filter": { "salary": 6999 } })).await.is(400);
        http.get("/clerks?sort=name").await.is(by_name);
        assert_eq!(
            column(&http.get("/clerks?sort=-_id").await.is(200), "salary"),
            json!([0, 0, 0, 0])
        );
    }
}
