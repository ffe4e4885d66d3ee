//! The admin site, as a browser with no script uses it.

pub mod browser;
mod conflicts;
mod forms;
mod lists;
mod model;
mod safety;
mod tasks;
