//! A filter that fixes an id spares the server the caller's list of ids, and finds the same documents.

use tyr::access::roles::{Grant, Roles};
use tyr::bson::oid::ObjectId;
use tyr::prelude::*;
use tyr::secure::Action::Read;

#[derive(Collection, Clone, Debug)]
#[tyr(id = "Sh0", unregistered)]
struct Shelf {
    id: Id<Shelf>,
}

#[derive(Collection, Clone, Debug)]
#[tyr(id = "Ja0", key = i32, unregistered)]
struct Jar {
    id: Id<Jar>,
    shelf: Link<Shelf>,
    origin: Link<Shelf>,
    sealed: bool,
}

type Rule = fn([ObjectId; 3]) -> Filter<Jar>;

fn first_two([a, b, _]: [ObjectId; 3]) -> Filter<Jar> {
    Jar::path().shelf().is_in([a, b])
}

#[tokio::test]
async fn a_guarded_read_finds_what_matches_both_the_filter_and_the_rights() {
    let (db, shelves) = (open!(Jar), [(); 3].map(|()| ObjectId::new()));
    db.seed::<Jar>((0..18).map(|n| {
        let (shelf, origin) = (shelves[n % 3], shelves[n / 3 % 3]);
        doc! { "_id": n as i32, "shelf": shelf, "origin": origin, "sealed": n < 9 }
    }))
    .await;
    let user = db.insert(Shelf { id: Id::of(shelves[0]) }).await.unwrap();
    let rules: [Rule; 9] = [
        first_two,
        |ids| !first_two(ids),
        |ids| first_two(ids) & Jar::path().sealed().eq(true),
        |ids| first_two(ids) | Jar::path().sealed().eq(true),
        |[a, b, _]| Jar::path().origin().is_in([a, b]),
        |[a, _, _]| Jar::path().shelf().eq(a),
        |[_, _, c]| Jar::path().shelf().eq(c),
        |[a, _, _]| Jar::path().shelf().ne(a),
        |[a, _, c]| Jar::path().shelf().eq(a) | Jar::path().origin().eq(c),
    ];
    let keys = async |db: &Db, filter| {
        let found = db.find::<Jar>().filter(filter).sort(Jar::path().id().asc()).await.unwrap();
        Vec::from_iter(found.iter().map(|jar| *jar.id.key()))
    };
    for (row, rights) in rules.into_iter().enumerate() {
        let roles =
            Roles::builder().grant("cook", Grant::own_where(Read, move |_| rights(shelves)));
        let cook = db.with_policy(roles.build(|_| vec!["cook"]).unwrap()).as_user(&user);
        for (column, filter) in rules.into_iter().enumerate() {
            let expected = keys(&db, filter(shelves) & rights(shelves)).await;
            assert_eq!(keys(&cook, filter(shelves)).await, expected, "{row}, {column}");
        }
        if row == 0 {
            db.sent();
            assert_eq!(keys(&cook, Jar::path().shelf().eq(shelves[0])).await.len(), 6);
            let sent = format!("{:?}", db.sent());
            assert!(!sent.contains(&shelves[1].to_hex()), "{sent}");
        }
    }
}
