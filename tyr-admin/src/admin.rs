//! The settings of the site, and mounting it.

use std::sync::Arc;

use tyr_core::Collection;
use tyr_core::migrate::Migration;
use tyr_core::schema::CollectionInfo;
use tyr_web::{Api, Flag, Rule};

use crate::Section;
use crate::section::Settings;

/// An admin site, for [`admin`](MountAdmin::admin). A rule converts into one with no other settings.
///
/// Staff can do anything in a collection that no policy and no model covers. Elsewhere they can do what
/// those let them. A tenant's staff get only their own tenant's document, and not other tenants' users.
#[must_use]
pub struct Admin {
    pub(crate) staff: Rule,
    pub(crate) operators: Option<Rule>,
    pub(crate) path: String,
    pub(crate) title: String,
    pub(crate) ignores_models: bool,
    pub(crate) migrations: Option<Vec<Migration>>,
    sections: Vec<(CollectionInfo, Settings)>,
    hidden: Vec<CollectionInfo>,
    defaults: Settings,
}

impl Admin {
    /// A site at `/admin` for the signed-in users for whom `staff` holds.
    pub fn new(staff: impl Into<Rule>) -> Self {
        Self {
            staff: staff.into(),
            operators: None,
            path: "/admin".into(),
            title: "Admin".into(),
            ignores_models: false,
            migrations: None,
            sections: Vec::new(),
            hidden: Vec::new(),
            defaults: Settings::default(),
        }
    }

    /// Where it is below the API, such as `/staff`.
    pub fn path(self, path: &str) -> Self {
        Self { path: format!("/{}", path.trim_matches('/')), ..self }
    }

    /// The name at the top of each page.
    pub fn title(self, title: impl Into<String>) -> Self {
        Self { title: title.into(), ..self }
    }

    /// Sets up the pages of one collection.
    pub fn section<T: Collection>(mut self, section: Section<T>) -> Self {
        self.sections.push((T::info().clone(), section.settings));
        self
    }

    /// Closes a collection to the site.
    pub fn hide<T: Collection>(mut self) -> Self {
        self.hidden.push(T::info().clone());
        self
    }

    /// Frees staff from the rules of the API's models. The policies of its `Db` still hold.
    pub fn ignore_models(self) -> Self {
        Self { ignores_models: true, ..self }
    }

    /// Says which staff get what no policy can check: jobs, the check, indexes, migrations, and the export and
    /// erasure of personal data. By default they all do if nothing restricts them, and else none does.
    pub fn operators(self, operators: impl Into<Rule>) -> Self {
        Self { operators: Some(operators.into()), ..self }
    }

    /// The program's migrations, whose state it then shows.
    pub fn migrations(self, migrations: impl IntoIterator<Item = Migration>) -> Self {
        Self { migrations: Some(Vec::from_iter(migrations)), ..self }
    }

    pub(crate) fn settings(&self, collection: &CollectionInfo) -> &Settings {
        let own = self.sections.iter().rfind(|(one, _)| one.id() == collection.id());
        own.map_or(&self.defaults, |(_, settings)| settings)
    }

    pub(crate) fn offers(&self, collection: &CollectionInfo) -> bool {
        !collection.is_built_in() && self.hidden.iter().all(|one| one.id() != collection.id())
    }
}

impl From<Rule> for Admin {
    fn from(staff: Rule) -> Self {
        Self::new(staff)
    }
}

impl From<Flag> for Admin {
    fn from(staff: Flag) -> Self {
        Self::new(staff)
    }
}

impl std::fmt::Debug for Admin {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Admin").field("path", &self.path).finish_non_exhaustive()
    }
}

/// Adds [`admin`](Self::admin) to an [`Api`]. It is in the prelude.
pub trait MountAdmin: Sealed {
    /// Serves the admin site.
    #[must_use]
    fn admin(self, admin: impl Into<Admin>) -> Self;
}

/// Nobody outside can name it, so [`MountAdmin`] can gain methods.
pub trait Sealed {}

impl Sealed for Api {}

impl MountAdmin for Api {
    fn admin(self, admin: impl Into<Admin>) -> Self {
        self.merge(crate::routes::router(Arc::new(admin.into())))
    }
}
