//! Filters on places.

use bson::{Bson, bson};
use tyr_units::{IntoQuantity, U};

use super::filter::encode;
use super::{Condition, Filter, Test, TypedPath};
use crate::meta::{Path, QueryError};
use crate::value::{Geometry, Mode, Point, Polygon, Value};

/// The radius of the sphere on which the server measures.
const EARTH_METRES: f64 = 6_378_100.0;

/// A geometry for a query on `path`, as GeoJSON.
pub(crate) fn geometry<G: Geometry>(path: &Path, geometry: &G) -> Result<Bson, QueryError> {
    let refuse = |why| QueryError::new(format!("the geometry for `{path}` {why}"));
    geometry.check().map_err(refuse).and_then(|()| encode::<G>(path, geometry))
}

/// A distance for a query on `path`.
pub(crate) fn metres(path: &Path, distance: impl IntoQuantity<U!("m")>) -> Result<f64, QueryError> {
    let metres = distance.into_quantity().value();
    match metres >= 0.0 {
        // No two places are further apart than half the way round.
        true => Ok(metres.min(EARTH_METRES * 4.0)),
        false => {
            Err(QueryError::new(format!("the distance for `{path}` is negative, or no number")))
        }
    }
}

/// Filters on places. Only the server can run them. They need no index, but use a `geo_index`.
impl<R, V: Value, M: Mode> TypedPath<R, V, M> {
    fn geo(&self, operator: &'static str, shape: Result<Bson, QueryError>) -> Filter<R> {
        let test = |shape| Condition::test(&self.path, Test::Geo(operator, shape));
        Filter::new(shape.map_or_else(Condition::Invalid, test))
    }

    /// All of it lies inside `area`.
    pub fn within(&self, area: &Polygon) -> Filter<R>
    where
        V::Bare: Geometry,
    {
        self.geo("$geoWithin", geometry(&self.path, area).map(|area| bson!({ "$geometry": area })))
    }

    /// All of it lies at most `distance` from `centre`.
    pub fn within_distance(&self, centre: Point, distance: impl IntoQuantity<U!("m")>) -> Filter<R>
    where
        V::Bare: Geometry,
    {
        let circle = geometry(&self.path, &centre).and(metres(&self.path, distance)).map(|metres| {
            bson!({ "$centerSphere": [[centre.longitude, centre.latitude], metres / EARTH_METRES] })
        });
        self.geo("$geoWithin", circle)
    }

    /// It has some place in common with `other`.
    pub fn intersects(&self, other: &impl Geometry) -> Filter<R>
    where
        V::Bare: Geometry,
    {
        let shape = geometry(&self.path, other).map(|other| bson!({ "$geometry": other }));
        self.geo("$geoIntersects", shape)
    }
}
