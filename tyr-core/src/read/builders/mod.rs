//! The builders that reads return. Each is a thin, typed shell around a `Query`.

mod by_id;
mod find;
mod options;
mod ranked;
mod records;
mod referrers;
mod slice;
mod stream;

pub use by_id::{ByIds, FindOne};
pub use find::{Find, Page};
pub use ranked::Ranked;
pub use records::Records;
pub use referrers::Referrers;
pub use slice::Slice;
pub use stream::Stream;

pub(crate) use stream::StreamStep;
