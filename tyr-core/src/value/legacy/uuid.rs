//! UUIDs of binary subtype 3, whose order of bytes depends on the driver that wrote them.

use std::fmt;

use bson::Uuid;

use crate::meta::{DecodeError, Kind, Raw, Tag, Type};
use crate::value::Value;
use crate::value::codec::scalar;

const SUBTYPE: u8 = 3;

/// For each byte, where the other form has it. Each order is its own inverse.
type Order = [usize; 16];

fn reordered(bytes: [u8; 16], order: Order) -> [u8; 16] {
    order.map(|at| bytes[at])
}

fn read(raw: Raw<'_>, order: Order) -> Result<Uuid, DecodeError> {
    let found = match (raw.tag, raw.bytes) {
        (Tag::BINARY, [16, 0, 0, 0, SUBTYPE, bytes @ ..]) => {
            bytes.try_into().ok().map(|bytes| Uuid::from_bytes(reordered(bytes, order)))
        }
        (Tag::STRING, _) => Uuid::parse_str(raw.str()?).ok(),
        _ => raw.uuid().ok(),
    };
    found.ok_or_else(|| raw.mismatch("UUID (binary subtype 3)"))
}

macro_rules! uuids {
    ($($(#[$doc:meta])* $name:ident $order:expr;)*) => {$(
        $(#[$doc])*
        ///
        /// It is stored as binary of subtype 3. It also reads subtype 4 and text, which filters do not find.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub struct $name(pub Uuid);

        scalar!($name: Plain, Type::new(Kind::Binary).narrowed::<Self>().lenient().printed::<Self>("uuid"),
            |uuid, out| out.binary(SUBTYPE, &reordered(uuid.0.bytes(), $order)),
            |raw| read(raw, $order).map(Self),
        );

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(f)
            }
        }
    )*};
}

uuids! {
    /// A UUID as Java's legacy driver stores it: each half backwards.
    JavaUuid [7, 6, 5, 4, 3, 2, 1, 0, 15, 14, 13, 12, 11, 10, 9, 8];
    /// A UUID as C#'s legacy driver stores it: each of the first three groups backwards.
    CSharpUuid [3, 2, 1, 0, 5, 4, 7, 6, 8, 9, 10, 11, 12, 13, 14, 15];
    /// A UUID as Python's legacy driver stores it: in the order in which it prints.
    PythonUuid [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15];
}
