//! Points, lines and areas on the Earth, as fields and in queries.
//!
//! Filter by [`within`](crate::TypedPath::within) and [`intersects`](crate::TypedPath::intersects), or
//! order by distance with [`near`](crate::action::Find::near).

pub use crate::value::{Geometry, LineString, Point, Polygon};
