//! The routes. The models say which operations and fields exist, and the graph on which documents.

use serde::Deserialize;
use serde_json::{Value, json};
use tyr::access::graph::{Graph, Verb};
use tyr::prelude::*;
use tyr::web::Operation::{self, Create, List, Read, Update as Change};
use tyr::web::axum::extract::State;
use tyr::web::axum::http::StatusCode;
use tyr::web::axum::routing::{get, post};
use tyr::web::axum::{Json, Router};
use tyr::web::extract::{Guarded, PathId, Payload};
use tyr::web::{Api, FieldAccess, Flag, Model, Problem, Rule, SignIn, Who};

use crate::model::{Blog, Post, User};

const ADMIN: Flag = Flag::new("isAdmin");

pub fn api(db: &Db, graph: &Graph, secret: Vec<u8>) -> Api {
    let u = User::path();
    let users = Model::<User>::new()
        .allow([List, Read, Change], Rule::signed_in())
        .base_filter(Change, |who| User::path().id().is_in(who.id::<User>()))
        .field(u.name(), true)
        .field(u.email(), FieldAccess::readable(ADMIN));
    let blogs = Model::<Blog>::new().allow([List, Read], Rule::signed_in()).other_fields(true);
    let posts = Model::<Post>::new()
        .allow(Operation::all(), Rule::signed_in())
        .other_fields(true)
        .prepare(Create, async |_, context| {
            Ok(Update::all(context.who().id::<User>().map(|user| Post::path().author().set(user))))
        });

    let sign_in = SignIn::new(u.email(), u.password())
        .registration(Projection::of(u.name()), u.admin().set(false))
        .tokens(secret)
        .insecure_cookie();
    let own = Router::new()
        .route("/why/{post}", get(why))
        .route("/readers", post(set_reader))
        .with_state((db.clone(), graph.clone()));
    Api::new(&db.with_policy(graph.clone()))
        .strict()
        .sign_in(sign_in)
        .flags(|caller, _| caller.doc::<User>().is_some_and(|user| user.admin).then_some(ADMIN))
        .model(users)
        .model(blogs)
        .model(posts)
        .merge(own)
        .batch("/batch")
        .openapi("/openapi.json", "Harbour blog")
        .client()
}

/// Why the caller may, or may not, do each thing to a post that it can see.
async fn why(
    State((all, graph)): State<(Db, Graph)>,
    who: Who,
    Guarded(db): Guarded,
    PathId(id): PathId<Post>,
) -> Result<Json<Value>, Problem> {
    let (post, user) = db
        .by_id(id)
        .await?
        .zip(who.id::<User>())
        .ok_or(Problem::new(StatusCode::NOT_FOUND, "there is no such post"))?;
    let names = async |path: &[Uid]| {
        Ok::<_, tyr::Error>(Vec::from_iter(
            all.by_uids(path).await?.iter().flatten().filter_map(Record::label_text),
        ))
    };
    let mut answers = Vec::new();
    for verb in [Verb::VIEW, Verb::EDIT, Verb::DELETE] {
        let (explanation, mut reasons) =
            (graph.explain(user, verb, &post).await.map_err(tyr::Error::from)?, Vec::new());
        for reason in &explanation.reasons {
            let (subjects, resources) =
                (names(&reason.subject_path).await?, names(&reason.resource_path).await?);
            reasons.push(json!({ "grant": graph.label(&reason.permission), "subjects": subjects, "resources": resources }));
        }
        answers.push(json!({ "permission": graph.label(&explanation.permission), "allowed": explanation.has_access(), "reasons": reasons }));
    }
    Ok(Json(answers.into()))
}

#[derive(Deserialize)]
struct Reader {
    user: Id<User>,
    blog: Id<Blog>,
    /// Null leaves it to the user's teams.
    allowed: Option<bool>,
}

/// The graph asks nobody's leave, so this route has a guard of its own.
async fn set_reader(
    State((_, graph)): State<(Db, Graph)>,
    who: Who,
    Payload(reader): Payload<Reader>,
) -> Result<Json<()>, Problem> {
    if !who.has(ADMIN) {
        return Err(Problem::new(StatusCode::FORBIDDEN, "only an administrator may do this"));
    }
    let access = [(Verb::VIEW.of::<Post>(), reader.allowed)];
    Ok(Json(
        graph
            .update_permissions(reader.user, access, reader.blog)
            .await
            .map_err(tyr::Error::from)?,
    ))
}
