//! The caller of a handle, and the policies that bind it.

use std::sync::Arc;

use super::Db;
#[cfg(doc)]
use crate::error::Error;
use crate::handle::{Caller, Secure};
use crate::meta::CollectionInfo;
use crate::value::{Collection, Doc};

impl Db {
    /// A handle that also has this policy. It binds only handles that have a caller.
    #[must_use]
    pub fn with_policy(&self, policy: impl Secure) -> Self {
        self.with_context(|context| context.policies.push(Arc::new(policy)))
    }

    /// A handle that may do only what the policies let `user` do, and records `user` as the author.
    #[must_use]
    pub fn as_user<T: Collection + Clone>(&self, user: &Doc<T>) -> Self {
        self.as_caller(Caller::user(user))
    }

    /// A handle that may do only what the policies let anyone do.
    #[must_use]
    pub fn as_anonymous(&self) -> Self {
        self.as_caller(Caller::anonymous())
    }

    /// A handle that may do only what the policies let `caller` do.
    #[must_use]
    pub fn as_caller(&self, caller: Caller) -> Self {
        self.with_context(|context| (context.caller, context.trusted) = (Some(caller), false))
    }

    /// A handle to which the policies do not apply, for your own work on a caller's behalf. It keeps the
    /// transaction and the deadline, records the caller as the author, and reads from the primary.
    ///
    /// Whatever it reads may be more than the caller may see.
    #[must_use]
    pub fn unguarded(&self) -> Self {
        self.trusted().present().on_primary()
    }

    /// Whether one of its policies covers `collection`.
    pub fn has_policy_for(&self, collection: &CollectionInfo) -> bool {
        self.policies().iter().any(|policy| policy.covers(collection))
    }

    /// A handle whose caller can link only to documents that exist and that it may read, and to its own
    /// user. Any other new link makes the write [`Error::Invalid`]. It binds only handles that have a caller.
    #[must_use]
    pub fn with_link_checks(&self) -> Self {
        self.with_context(|context| context.checks_links = true)
    }

    pub(crate) fn checks_links(&self) -> bool {
        self.is_guarded() && self.context.as_ref().is_some_and(|context| context.checks_links)
    }

    /// Who it acts for. The handle that a handler or a policy is given knows the caller too, though
    /// it is not guarded.
    pub fn caller(&self) -> Option<&Caller> {
        self.context.as_ref()?.caller.as_ref()
    }

    /// Whether the policies apply to it.
    pub fn is_guarded(&self) -> bool {
        self.guarded_caller().is_some()
    }

    pub(crate) fn guarded_caller(&self) -> Option<&Caller> {
        self.context.as_ref().filter(|context| !context.trusted)?.caller.as_ref()
    }

    pub(crate) fn policies(&self) -> &[Arc<dyn Secure>] {
        self.context.as_ref().map_or(&[], |context| &context.policies)
    }

    pub(crate) fn trusted(&self) -> Self {
        if self.is_guarded() {
            self.with_context(|context| context.trusted = true)
        } else {
            self.clone()
        }
    }
}
