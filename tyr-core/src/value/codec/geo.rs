//! Places on the Earth, stored as GeoJSON.

use serde::{Deserialize, Serialize};

use super::Value;
use super::scalar::scalar;
use crate::meta::{
    DecodeError, EncodeError, FieldDef, Invalid, Raw, ShapeDef, Tag, Type, Writer, object,
};

/// A place, in degrees. It is stored as a GeoJSON point, and also reads a bare pair of longitude
/// and latitude.
///
/// The fields have to be named, so there is no order to get wrong. A write or a query refuses one
/// that is out of range.
///
/// ```
/// use tyr::geo::Point;
///
/// let oslo = Point { latitude: 59.91, longitude: 10.75 };
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Point {
    /// East of Greenwich, from -180 to 180.
    pub longitude: f64,
    /// North of the equator, from -90 to 90.
    pub latitude: f64,
}

/// A route through two or more points, stored as a GeoJSON line string.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LineString(Vec<Point>);

/// An area smaller than a hemisphere, stored as a GeoJSON polygon. Its edges are the shortest ways
/// over the globe, and must not cross.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Polygon(Vec<Vec<Point>>);

/// A [`Point`], a [`LineString`] or a [`Polygon`].
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a `Point`, a `LineString` or a `Polygon`"
)]
pub trait Geometry: Value {
    /// Why the server would refuse it.
    #[doc(hidden)]
    fn check(&self) -> Result<(), &'static str>;
}

impl Point {
    fn pair(&self) -> [f64; 2] {
        [self.longitude, self.latitude]
    }

    /// GeoJSON allows an altitude after the two.
    fn read(raw: Raw<'_>) -> Result<Self, DecodeError> {
        match Vec::decode(raw)?[..] {
            [longitude, latitude, ..] => Ok(Self { longitude, latitude }),
            _ => Err(DecodeError::new("a longitude and a latitude", "fewer numbers")),
        }
    }
}

impl LineString {
    /// The route through `points`, in their order.
    pub fn new(points: impl IntoIterator<Item = Point>) -> Self {
        Self(points.into_iter().collect())
    }

    /// Its points.
    pub fn points(&self) -> &[Point] {
        &self.0
    }
}

impl Polygon {
    /// The area inside `corners`. The first need not be repeated at the end.
    pub fn new(corners: impl IntoIterator<Item = Point>) -> Self {
        Self(Vec::new()).with_hole(corners)
    }

    /// Leaves out the area inside `corners`.
    #[must_use]
    pub fn with_hole(mut self, corners: impl IntoIterator<Item = Point>) -> Self {
        let mut ring = Vec::from_iter(corners);
        ring.extend(ring.first().copied().filter(|first| ring.last() != Some(first)));
        self.0.push(ring);
        self
    }

    /// Its outline and then its holes. Each ends with the point that it starts with.
    pub fn rings(&self) -> &[Vec<Point>] {
        &self.0
    }
}

impl Geometry for Point {
    fn check(&self) -> Result<(), &'static str> {
        match ((-180.0..=180.0).contains(&self.longitude), (-90.0..=90.0).contains(&self.latitude))
        {
            (false, _) => Err("has a longitude outside -180 to 180"),
            (_, false) => Err("has a latitude outside -90 to 90"),
            _ => Ok(()),
        }
    }
}

impl Geometry for LineString {
    fn check(&self) -> Result<(), &'static str> {
        self.0.iter().try_for_each(Point::check)?;
        let moves = self.0.windows(2).any(|pair| pair[0] != pair[1]);
        moves.then_some(()).ok_or("needs two different points")
    }
}

impl Geometry for Polygon {
    fn check(&self) -> Result<(), &'static str> {
        self.0.iter().flatten().try_for_each(Point::check)?;
        let is_ring = |ring: &Vec<Point>| ring.len() > 3 && ring.first() == ring.last();
        let is_area = !self.0.is_empty() && self.0.iter().all(is_ring);
        is_area.then_some(()).ok_or("needs closed rings of at least three corners")
    }
}

/// Implements `Value` for a geometry whose coordinates are stored as a `$stored`.
macro_rules! geometry {
    ($name:ident: $stored:ty, |$this:ident| $write:expr, |$raw:ident| $read:expr) => {
        scalar!($name: Geo,
            geo_type::<Self>(|| shape(stringify!($name), <$stored>::describe())),
            |$this, out| write_geo::<$stored>(stringify!($name), &$write, out),
            |raw| {
                let $raw = coordinates(raw, stringify!($name))?;
                $read.map_err(|error: DecodeError| error.at("coordinates"))
            },
        );
    };
}

geometry!(Point: [f64; 2], |point| point.pair(), |raw| Point::read(raw));
geometry!(LineString: Vec<[f64; 2]>, |line| pairs(&line.0), |raw| each(raw, Point::read).map(Self));
geometry!(Polygon: Vec<Vec<[f64; 2]>>, |area| area.0.iter().map(|ring| pairs(ring)).collect(),
    |raw| each(raw, |ring| each(ring, Point::read)).map(Self));

fn shape(name: &'static str, coordinates: Type) -> ShapeDef {
    let fields = [("type", String::describe()), ("coordinates", coordinates.always_stored())];
    ShapeDef::new(name, fields.map(|(key, ty)| FieldDef::new(key, key, ty)).into())
}

fn geo_type<G: Geometry>(shape: fn() -> ShapeDef) -> Type {
    object::<G>(shape).narrowed::<G>().lenient().checked(|raw| match G::decode(raw) {
        Ok(geometry) => geometry.check().map_err(|why| Invalid::new("geometry", why)),
        Err(_) => Ok(()),
    })
}

fn pairs(points: &[Point]) -> Vec<[f64; 2]> {
    points.iter().map(Point::pair).collect()
}

fn write_geo<C: Value>(name: &str, coordinates: &C, out: &mut Writer) -> Result<Tag, EncodeError> {
    let opened = out.open()?;
    out.entry(b"type", |out| out.str(name))?;
    coordinates.write_field(b"coordinates", out)?;
    out.close(opened)
}

fn coordinates<'a>(raw: Raw<'a>, name: &'static str) -> Result<Raw<'a>, DecodeError> {
    if raw.tag == Tag::ARRAY && name == "Point" {
        return Ok(raw);
    }
    raw.document()?;
    let is_named = raw.get("type").is_some_and(|found| found.str().ok() == Some(name));
    let found = raw.get("coordinates").filter(|_| is_named);
    found.ok_or_else(|| DecodeError::new(format!("a GeoJSON {name}"), "another document"))
}

fn each<T>(
    raw: Raw<'_>,
    read: impl Fn(Raw<'_>) -> Result<T, DecodeError>,
) -> Result<Vec<T>, DecodeError> {
    raw.array()?;
    raw.entries().map(|(key, item)| read(item).map_err(|error| error.at_key(key))).collect()
}
