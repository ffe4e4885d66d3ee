//! Why migrations did not run, or did not finish.

use super::Error;

/// Why migrations did not run, or did not finish.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum MigrationError {
    /// The program's own list is at fault. Nothing was written.
    #[error("the migration `{migration}` {reason}")]
    #[non_exhaustive]
    Invalid {
        /// Its name.
        migration: String,
        /// What is wrong with it.
        reason: String,
    },

    /// The database's record of a migration does not agree with the program. Nothing was written.
    #[error("the migration `{migration}` {reason}")]
    #[non_exhaustive]
    Diverged {
        /// Its name.
        migration: String,
        /// How they differ, and the way out.
        reason: String,
    },

    /// A step that would have to be undone has no way down. Nothing was written.
    #[error("the migration `{migration}` cannot be undone: {reason}")]
    #[non_exhaustive]
    Irreversible {
        /// Its name.
        migration: String,
        /// Which step, and why.
        reason: String,
    },

    /// A step failed. What came before is stored, and the next run goes on from there.
    #[error("the migration `{migration}` stopped at \"{step}\": {cause}")]
    #[non_exhaustive]
    Stopped {
        /// Its name.
        migration: String,
        /// The step, in words.
        step: String,
        /// What stopped it.
        cause: Error,
    },
}

impl From<MigrationError> for Error {
    fn from(error: MigrationError) -> Self {
        Self::Migration(Box::new(error))
    }
}
