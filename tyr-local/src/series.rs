//! Which release series of MongoDB wrote a folder, and which can open it.

use std::path::Path;
use std::process::Command;
use std::{fmt, fs};

/// A major and a minor version.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Series(pub(crate) u32, pub(crate) u32);

impl Series {
    /// The series for new data.
    pub(crate) const CURRENT: Self = Self(8, 0);

    /// `None` for a new folder, and for one that no supported long-term release wrote.
    pub(crate) fn of_data(db_path: &Path) -> Option<Self> {
        let metadata = fs::read_to_string(db_path.join("WiredTiger.turtle")).ok()?;
        // Each series has its own version of the storage engine.
        match metadata.lines().find_map(|line| Self::parse(line.strip_prefix("WiredTiger ")?))? {
            Self(10, 0) => Some(Self(6, 0)),
            Self(11, 2) => Some(Self(7, 0)),
            Self(11, 3) => Some(Self(8, 0)),
            _ => None,
        }
    }

    pub(crate) fn of_binary(mongod: &Path) -> Option<Self> {
        let printed = Command::new(mongod).arg("--version").output().ok()?.stdout;
        String::from_utf8_lossy(&printed)
            .lines()
            .find_map(|line| Self::parse(line.strip_prefix("db version v")?))
    }

    fn parse(version: &str) -> Option<Self> {
        let mut numbers = version.split('.').map(|number| number.parse().ok());
        Some(Self(numbers.next()??, numbers.next()??))
    }

    /// A server opens the data of its own series, and of the long-term release before it.
    pub(crate) fn opens(self, data: Self) -> bool {
        (data..=Self(data.0 + 1, 0)).contains(&self)
    }
}

impl fmt::Display for Series {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.0, self.1)
    }
}
