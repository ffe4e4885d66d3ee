//! Points, lines and areas.

use tyr::geo::{LineString, Point, Polygon};
use tyr::prelude::*;
use tyr::secure::Scope;

use crate::grants::{all_but, assert_forbidden, fault, granted};
use crate::model::ids;
use crate::support::{TestDb, violations};

#[derive(Collection, Clone, Debug, PartialEq)]
#[tyr(key = i32, unregistered, historical = "patch")]
struct Depot {
    id: Id<Depot>,
    #[tyr(geo_index, historical)]
    at: Option<Point>,
    zone: Option<Polygon>,
    route: Option<LineString>,
    stops: Vec<Point>,
    parent: Option<Link<Depot>>,
}

/// A degree of the equator is 111.3 km.
fn east(longitude: f64) -> Point {
    Point { longitude, latitude: 0.0 }
}

fn square(around: f64, reach: f64) -> [Point; 4] {
    [(-1.0, -1.0), (1.0, -1.0), (1.0, 1.0), (-1.0, 1.0)]
        .map(|(x, y)| Point { longitude: around + x * reach, latitude: y * reach })
}

fn depot(id: i32, at: Option<Point>) -> Depot {
    Depot { id: Id::of(id), at, zone: None, route: None, stops: Vec::new(), parent: None }
}

async fn depots() -> TestDb {
    let db = open!(Depot);
    db.sync_indexes().await.unwrap();
    let zone = Some(Polygon::new(square(0.0, 2.0)).with_hole(square(0.0, 0.5)));
    let route = Some(LineString::new([
        Point { longitude: 5.0, latitude: -1.0 },
        Point { longitude: 5.0, latitude: 1.0 },
    ]));
    db.insert_many([
        Depot { zone, ..depot(1, Some(east(3.0))) },
        Depot { route, parent: Some(Link::to(1)), ..depot(2, Some(east(1.0))) },
        Depot { stops: vec![east(50.0), east(5.0)], ..depot(3, None) },
        depot(4, Some(east(-1.0))),
    ])
    .await
    .unwrap();
    db.seed::<Depot>([doc! { "_id": 5, "at": [2, 0] }]).await;
    db
}

type Metres = U!("m");

fn km(found: &[(Doc<Depot>, Metres)]) -> Vec<(i32, i32)> {
    found
        .iter()
        .map(|(depot, distance)| (*depot.id.key(), distance.to(U!("km")).value() as i32))
        .collect()
}

#[tokio::test]
async fn near_gives_distances_and_can_be_bounded_counted_and_paged() {
    let (db, d) = (depots().await, Depot::path());
    let near = |longitude| db.find::<Depot>().near(d.at(), east(longitude));
    assert_eq!(km(&near(0.9).await.unwrap()), [(2, 11), (5, 122), (4, 211), (1, 233)]);
    let ring = near(0.9).within(140.0 * U!("mi")).beyond(100.0 * U!("km"));
    assert_eq!(
        (km(&ring.clone().await.unwrap()), ring.clone().count().await.unwrap()),
        (vec![(5, 122), (4, 211)], 2)
    );
    assert_eq!(km(&near(0.9).filter(d.id().ne(5)).skip(1).limit(1).await.unwrap()), [(4, 211)]);
    assert_eq!(near(0.9).within(1.0 * U!("m")).count().await.unwrap(), 0);
    assert_eq!(ring.explain().await.unwrap().indexes, ["at_2dsphere"]);

    let pages = [near(0.0).page(0, 1).await.unwrap(), near(0.0).page(1, 1).await.unwrap()];
    assert_eq!(
        pages.map(|page| (km(&page.items), page.total)),
        [(vec![(2, 111)], 4), (vec![(4, 111)], 4)]
    );
    assert_eq!(km(&near(0.0).sort(d.id().desc()).limit(1).await.unwrap()), [(4, 111)]);
    let parents_first = db.find::<Depot>().sort(d.parent().asc()).near(d.at(), east(0.9));
    assert_eq!(
        Vec::from_iter(km(&parents_first.await.unwrap()).iter().map(|one| one.0)),
        [5, 4, 1, 2]
    );

    let (mut nearest, _) = near(0.9).populate(d.parent()).await.unwrap().remove(0);
    assert_eq!(nearest.parent.as_ref().unwrap().get().unwrap().at, Some(east(3.0)));
    nearest.at = Some(east(9.0));
    let moved = db.transaction(async |tx| {
        tx.save(&mut nearest).await?;
        tx.find::<Depot>().near(d.at(), east(9.0)).limit(1).await
    });
    assert_eq!(km(&moved.await.unwrap()), [(2, 0)]);
    assert!(db.stored::<Depot>().await.iter().all(|row| !row.contains_key("__tyr")));
}

#[tokio::test]
async fn within_and_intersects_are_filters_like_any_other() {
    let (db, d) = (depots().await, Depot::path());
    let found =
        async |filter| ids(&db.find::<Depot>().filter(filter).sort(d.id().asc()).await.unwrap());
    assert_eq!(found(d.at().within(&Polygon::new(square(0.0, 2.5)))).await, [2, 4, 5]);
    assert_eq!(found(!d.at().within_distance(east(0.0), 112.0 * U!("km"))).await, [1, 3, 5]);
    assert_eq!(found(d.zone().intersects(&east(1.0))).await, [1]);
    assert_eq!(found(d.zone().intersects(&east(0.1))).await, [0; 0]);
    assert_eq!(found(d.route().intersects(&LineString::new([east(4.0), east(6.0)]))).await, [2]);
    assert_eq!(found(d.stops().each().within_distance(east(5.0), 1.0 * U!("km"))).await, [3]);
    assert_eq!(found(d.parent().zone().intersects(&east(1.0))).await, [2]);

    let close = || d.at().within_distance(east(0.0), 112.0 * U!("km"));
    assert_eq!(
        db.find()
            .filter(close())
            .page(1, 1)
            .await
            .map(|page| (ids(&page.items), page.total))
            .unwrap(),
        (vec![4], 2)
    );
    assert_eq!(db.find().filter(close()).pipeline().count().await.unwrap(), 2);
    let mut live = db.find().filter(close()).subscribe().await.unwrap();
    assert_eq!(db.update_many(close(), d.at().set(east(7.0))).await.unwrap().modified, 2);
    assert!(matches!(live.changes.try_next().await.unwrap(), Some(tyr::Delta::Removed { .. })));
    assert!(close().matches(&doc! {}).unwrap_err().to_string().contains("only the server"));
}

#[tokio::test]
async fn a_caller_is_near_only_what_it_may_see() {
    let (db, d) = (depots().await, Depot::path());
    let some = all_but(d.at()).grant(d.id().gte(4).untyped(), Projection::all(Depot::info()));
    let inspected =
        Scope::matching(d.id().gte(4).untyped()).inspected(Projection::all(Depot::info()));
    for scope in [some, inspected] {
        let page = granted(&db, move |_| scope.clone())
            .find::<Depot>()
            .near(d.at(), east(0.9))
            .page(0, 1)
            .await
            .unwrap();
        assert_eq!((km(&page.items), page.total), (vec![(5, 122)], 2));
    }
    let hidden = all_but(d.at());
    let caller = granted(&db, move |_| hidden.clone());
    assert_forbidden(caller.find::<Depot>().near(d.at(), east(0.0)).count().await);
    assert_forbidden(caller.find::<Depot>().filter(d.at().intersects(&east(1.0))).count().await);
}

#[tokio::test]
async fn geometry_is_stored_as_geojson_and_refused_out_of_range() {
    let (db, d) = (depots().await, Depot::path());
    let tokyo = Point { longitude: 139.7, latitude: 35.7 };
    let mut stored = db.insert(depot(9, Some(tokyo))).await.unwrap();
    assert_eq!(
        db.stored::<Depot>().await[5].get("at"),
        Some(&doc! { "type": "Point", "coordinates": [139.7, 35.7] }.into())
    );
    stored
        .apply_client(&serde_json::json!({ "at": { "type": "Point", "coordinates": [1, 0] } }))
        .unwrap();
    assert_eq!(stored.at, Some(east(1.0)));
    assert_eq!(
        db.by_id::<Depot>(1).await.unwrap().unwrap().zone.as_ref().unwrap().rings()[1].len(),
        5
    );

    let swapped = Point { longitude: 35.7, latitude: 139.7 };
    assert_eq!(violations(db.insert(depot(10, Some(swapped))).await), ["at:geometry"]);
    assert_eq!(
        violations(db.update(Id::of(1), d.zone().set(Polygon::new([tokyo]))).await),
        ["zone:geometry"]
    );
    assert!(
        fault(db.find::<Depot>().near(d.at(), swapped).await)
            .contains("latitude outside -90 to 90")
    );
    assert!(
        fault(db.find().filter(d.at().within_distance(tokyo, f64::NAN * U!("m"))).await)
            .contains("distance")
    );
    assert!(
        fault(db.find::<Depot>().near(d.zone(), tokyo).await)
            .contains("needs a `geo_index` on `zone`")
    );
}
