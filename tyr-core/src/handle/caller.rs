//! Who is acting.

use std::any::Any;
use std::fmt;
use std::sync::Arc;

use crate::error::Result;
use crate::meta::{Extras, Raw};
use crate::value::{Collection, Doc, Id, Record, SharedDoc, Uid};

/// Who a handle acts for: a user, which is a document of any collection, or nobody.
///
/// ```
/// # use tyr::prelude::*;
/// # #[derive(Collection, Clone)]
/// # struct User { id: Id<User>, name: String, age: i32 }
/// use tyr::secure::Caller;
///
/// struct Tenant(&'static str);
///
/// let ada = Doc::new(User { id: Id::new(), name: "Ada".into(), age: 36 });
/// let caller = Caller::user(&ada).with(Tenant("acme"));
/// assert_eq!(caller.id::<User>(), Some(ada.id));
/// assert_eq!(caller.fact::<Tenant>().map(|tenant| tenant.0), Some("acme"));
/// ```
#[derive(Clone, Default)]
pub struct Caller {
    user: Option<(Uid, SharedDoc)>,
    facts: Extras,
}

impl Caller {
    /// Someone who has not signed in.
    pub fn anonymous() -> Self {
        Self::default()
    }

    /// A user, as that document is now.
    pub fn user<T: Collection + Clone>(user: &Doc<T>) -> Self {
        Self { user: Some((user.uid(), Arc::new(user.clone()))), facts: Extras::default() }
    }

    /// A user whose collection is known only at run time.
    ///
    /// # Errors
    ///
    /// If the record does not fit its collection's type.
    pub fn of_record(user: &Record) -> Result<Self> {
        let document = user.collection().read(Raw::of(&user.tracked().current()?))?;
        Ok(Self { user: user.uid().map(|uid| (uid, document.into())), facts: Extras::default() })
    }

    /// Attaches something for policies and handlers to find, such as a request's address.
    #[must_use]
    pub fn with(mut self, fact: impl Any + Send + Sync) -> Self {
        self.facts.push(fact);
        self
    }

    /// The same facts, with the user as `record` has it.
    #[doc(hidden)]
    pub fn renewed(&self, user: &Record) -> Result<Self> {
        Ok(Self { facts: self.facts.clone(), ..Self::of_record(user)? })
    }

    /// The last value of type `F` that was attached.
    pub fn fact<F: Any>(&self) -> Option<&F> {
        self.facts.all().last()
    }

    /// The user's UID, which history records as the author.
    pub fn uid(&self) -> Option<&Uid> {
        self.user.as_ref().map(|(uid, _)| uid)
    }

    /// The user's id, if the user is a `T`.
    pub fn id<T: Collection>(&self) -> Option<Id<T>> {
        self.uid()?.id()
    }

    /// The user, if it is a `T`.
    pub fn doc<T: Collection>(&self) -> Option<&Doc<T>> {
        (&*self.user.as_ref()?.1 as &dyn Any).downcast_ref()
    }

    /// The user without its type.
    pub fn record(&self) -> Option<Record> {
        self.user.as_ref()?.1.to_record().ok()
    }
}

impl fmt::Debug for Caller {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Caller({})", self.uid().map_or("anonymous", Uid::as_str))
    }
}
