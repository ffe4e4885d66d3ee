//! MongoDB's sample theaters, against distances and areas that are worked out here.

use std::collections::BTreeSet;

use tyr::geo::{Point, Polygon};
use tyr::prelude::*;

use crate::data;
use crate::support::TestDb;

#[derive(Collection, Debug)]
#[tyr(unregistered, db_name = "theaters")]
struct Theater {
    id: Id<Theater>,
    location: Location,
}

#[derive(Embedded, Debug)]
struct Location {
    #[tyr(geo_index)]
    geo: Point,
}

/// The radius that the server takes the Earth to have, in metres.
const EARTH: f64 = 6_378_100.0;

type Vector = [f64; 3];

fn vector(point: Point) -> Vector {
    let (around, up) = (point.longitude.to_radians(), point.latitude.to_radians());
    [up.cos() * around.cos(), up.cos() * around.sin(), up.sin()]
}

fn cross(a: Vector, b: Vector) -> Vector {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

fn dot(a: Vector, b: Vector) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn metres(a: Point, b: Point) -> f64 {
    let normal = cross(vector(a), vector(b));
    dot(normal, normal).sqrt().atan2(dot(vector(a), vector(b))) * EARTH
}

/// The database, and each id and place as the file has them.
async fn theaters() -> (TestDb, Vec<(ObjectId, Point)>) {
    let db = open!(Theater);
    db.sync_indexes().await.unwrap();
    db.import::<Theater>(data::path("theaters/theaters.json")).await.unwrap();
    let place = |row: &tyr::bson::Document| {
        let geo = row.get_document("location").unwrap().get_document("geo").unwrap();
        let [longitude, latitude] = tyr::codec::from_bson(geo.get("coordinates").unwrap()).unwrap();
        (row.get_object_id("_id").unwrap(), Point { longitude, latitude })
    };
    (db, data::documents("theaters/theaters.json").iter().map(place).collect())
}

/// A dozen places near some of the theaters.
fn centres(all: &[(ObjectId, Point)]) -> impl Iterator<Item = Point> {
    let beside = |(_, at): &(_, Point)| Point {
        longitude: at.longitude * 0.999,
        latitude: at.latitude * 0.999,
    };
    all.iter().step_by(all.len().div_ceil(12)).map(beside)
}

async fn found(db: &Db, filter: Filter<Theater>) -> BTreeSet<ObjectId> {
    db.find().filter(filter).await.unwrap().iter().map(|theater| *theater.id.key()).collect()
}

#[tokio::test]
#[ignore = "needs TYR_CONFORMANCE"]
async fn near_gives_every_theater_by_its_distance() {
    let (db, all) = theaters().await;
    for centre in centres(&all) {
        let mut expected = Vec::from_iter(all.iter().map(|(_, at)| metres(centre, *at)));
        expected.sort_by(f64::total_cmp);
        let nearest =
            db.find::<Theater>().near(Theater::path().location().geo(), centre).await.unwrap();
        assert_eq!(nearest.len(), expected.len());
        for ((theater, distance), expected) in nearest.iter().zip(expected) {
            assert!((distance.value() - expected).abs() < 0.01, "{distance} is not {expected}");
            assert!((metres(centre, theater.location.geo) - expected).abs() < 0.01);
        }
    }
}

#[tokio::test]
#[ignore = "needs TYR_CONFORMANCE"]
async fn a_radius_holds_the_same_theaters_however_it_is_asked_for() {
    let ((db, all), geo) = (theaters().await, Theater::path().location().geo());
    for (centre, miles) in centres(&all).zip([10.0, 50.0, 300.0].into_iter().cycle()) {
        let inside = all.iter().filter(|(_, at)| metres(centre, *at) <= miles * 1609.344);
        let (expected, radius) = (BTreeSet::from_iter(inside.map(|(id, _)| *id)), miles * U!("mi"));
        assert_eq!(found(&db, geo.within_distance(centre, radius)).await, expected);
        let (near, mut paged) =
            (db.find::<Theater>().near(&geo, centre).within(radius), BTreeSet::new());
        for index in 0..=expected.len() as u64 / 25 {
            let page = near.clone().page(index, 25).await.unwrap();
            assert_eq!(page.total, expected.len() as u64);
            paged.extend(page.items.iter().map(|(theater, _)| *theater.id.key()));
        }
        assert_eq!(paged, expected);
    }
}

#[tokio::test]
#[ignore = "needs TYR_CONFORMANCE"]
async fn a_polygon_holds_the_theaters_on_the_inner_side_of_its_edges() {
    let ((db, all), geo, mut seen) = (theaters().await, Theater::path().location().geo(), 0);
    for centre in centres(&all) {
        let corners = [(-2.0, -1.0), (3.0, -1.5), (0.5, 2.0)].map(|(east, north)| Point {
            longitude: (centre.longitude + east + 540.0) % 360.0 - 180.0,
            latitude: (centre.latitude + north).clamp(-89.0, 89.0),
        });
        let is_inside = |at| {
            (0..3).all(|edge| {
                dot(cross(vector(corners[edge]), vector(corners[(edge + 1) % 3])), vector(at)) > 0.0
            })
        };
        let expected =
            BTreeSet::from_iter(all.iter().filter(|(_, at)| is_inside(*at)).map(|(id, _)| *id));
        let area = Polygon::new(corners);
        assert_eq!(found(&db, geo.within(&area)).await, expected);
        assert_eq!(
            db.find().filter(geo.intersects(&area)).count().await.unwrap(),
            expected.len() as u64
        );
        seen += expected.len();
    }
    assert!(seen > 0);
}
