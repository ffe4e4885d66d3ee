//! The names of errors, for logs that may not hold their messages.

use super::Error;

macro_rules! name_of {
    ($error:expr => $($(#[$gate:meta])? $variant:ident)*) => {
        match $error {
            $($(#[$gate])? Error::$variant { .. } => stringify!($variant),)*
        }
    };
}

impl Error {
    pub(crate) fn variant_name(&self) -> &'static str {
        name_of! { self =>
            Schema Decode Unfit Encode Query Invalid User Forbidden NoTenant Application Cancelled
            Restricted HistoryFull NeedsReplicaSet AfterCommit RolledBack DeadlineExceeded Closed
            PoolExhausted Link DuplicateKey Duplicates NotFound Conflict Incomplete Transfer
            Migration Encryption Driver
            #[cfg(feature = "local")] Local
        }
    }
}
