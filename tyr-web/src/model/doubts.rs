//! Set-ups that leave open what was probably meant to be closed.

use std::fmt;

use tyr_core::schema::{CollectionInfo, Kind};
use tyr_core::{Db, Path, Projection};

use super::{ModelDef, Operation};
use crate::Rule;
use crate::sign_in::SignInDef;

pub(crate) enum Doubt {
    /// These reach every document, though another operation has a base filter.
    Unfiltered(Vec<Operation>),
    /// Only an `override_filter` limits the documents.
    OverrideAlone,
    /// Nothing says who may see the targets of a link that clients can set.
    UncoveredLink(Path),
    /// The rule for other fields lets a client change what it signs in with.
    OpenCredentials(Vec<Path>),
    /// Nothing says which fields the find handlers mask.
    UnknownMasks,
}

/// What a model is served together with.
pub(crate) struct Surroundings<'a> {
    pub(crate) db: &'a Db,
    pub(crate) models: &'a [ModelDef],
    pub(crate) sign_in: Option<&'a SignInDef>,
}

impl Surroundings<'_> {
    /// The links among `fields` whose targets have no model and no policy.
    pub(crate) fn uncovered_links(&self, fields: &Projection) -> Vec<Doubt> {
        let is_uncovered = |target: &CollectionInfo| {
            !target.is_static()
                && !self.db.has_policy_for(target)
                && self.models.iter().all(|model| model.collection != *target)
        };
        let has_uncovered_target = |path: &Path| match path.ty().kind() {
            Kind::Link(target) => is_uncovered(target.collection()),
            Kind::Uid(named) if named.is_empty() => {
                self.db.schema().collections().iter().any(is_uncovered)
            }
            Kind::Uid(named) => named.iter().any(|target| is_uncovered(target.collection())),
            _ => false,
        };
        let is_settable = |path: &Path| {
            fields.includes(path) && path.fields().all(|field| field.exposure().is_writable())
        };
        let links = fields.collection().paths().into_iter().filter(has_uncovered_target);
        links.filter(is_settable).map(Doubt::UncoveredLink).collect()
    }
}

impl ModelDef {
    /// Whether anyone can do something that runs under the base filter and the fields of `access`.
    fn is_reachable(&self, access: Operation) -> bool {
        use Operation::{Count, Create, Delete, Distinct, History, List, Read, Update};
        let (own, of_elements) = match access {
            List => (&[List, Count, Operation::Trash][..], &[][..]),
            Delete => (&[Delete, Operation::Restore, Operation::Purge][..], &[][..]),
            Read => (&[Read, Distinct, History][..], &[List, Read][..]),
            Update => (&[Update][..], &[Create, Update, Delete][..]),
            _ => (std::slice::from_ref(&access), &[][..]),
        };
        let is_open =
            |operation: &Operation, sub| self.guard(*operation, sub).is_some_and(Rule::is_possible);
        let has_fields = |at: &usize| self.possible_fields(access).overlaps(&self.subs[*at].path);
        own.iter().any(|operation| is_open(operation, None))
            || (0..self.subs.len())
                .filter(has_fields)
                .any(|at| of_elements.iter().any(|one| is_open(one, Some(at))))
    }

    pub(crate) fn doubts(&self, around: &Surroundings<'_>) -> Vec<Doubt> {
        use Operation::{Create, Delete, List, Read, Update};
        let reachable =
            [List, Read, Create, Update, Delete].into_iter().filter(|one| self.is_reachable(*one));
        let reachable =
            Vec::from_iter(reachable.filter(|one| !self.is_data() || [List, Read].contains(one)));
        let unfiltered = reachable.iter().copied().filter(|one| self.filter_of(*one).is_none());
        let (presumed, open): (Vec<_>, Vec<_>) =
            unfiltered.partition(|one| self.presumed_filter(*one).is_some());
        let mut doubts =
            Vec::from_iter((!presumed.is_empty()).then_some(Doubt::Unfiltered(presumed)));

        let has_override = Operation::all().any(|one| self.overrides.last(one).is_some());
        let is_bound = !self.bounds.is_empty() || open.is_empty();
        doubts.extend((has_override && !is_bound).then_some(Doubt::OverrideAlone));

        let writes = reachable.iter().filter(|one| [Create, Update].contains(one));
        let written =
            writes.map(|one| self.possible_fields(*one)).reduce(|all, one| all.union(&one));
        doubts.extend(written.iter().flat_map(|fields| around.uncovered_links(fields)));

        let credentials = around.sign_in.iter().flat_map(|def| [&def.address, &def.password]);
        let credentials = credentials
            .filter(|path| *path.collection() == self.collection && reachable.contains(&Update));
        let open = Vec::from_iter(
            credentials.filter(|path| self.fields.updates_by_default(path)).cloned(),
        );
        doubts.extend((!open.is_empty()).then_some(Doubt::OpenCredentials(open)));

        let may_mask = self.masked.is_none() && around.db.has_find_handlers(&self.collection);
        doubts.extend(may_mask.then_some(Doubt::UnknownMasks));
        doubts
    }

    /// Closes all that is in doubt and can be closed.
    pub(crate) fn make_strict(&mut self, doubts: &[Doubt]) {
        self.is_strict = true;
        for doubt in doubts {
            if let Doubt::OpenCredentials(paths) = doubt {
                let none = Projection::none(&self.collection);
                self.fields.close_to_updates(paths.iter().fold(none, Projection::and));
            }
        }
    }
}

impl Doubt {
    /// What a strict API does about it; `None` if it refuses the set-up.
    pub(crate) fn closure(&self) -> Option<&'static str> {
        match self {
            Self::Unfiltered(_) => Some("they get that filter"),
            Self::OverrideAlone => None,
            Self::UncoveredLink(_) => {
                Some("a client can link there only to itself, or to what is `public`")
            }
            Self::OpenCredentials(_) => Some("an update drops them"),
            Self::UnknownMasks => Some("a client can filter and sort only by the key"),
        }
    }
}

impl fmt::Display for Doubt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unfiltered(operations) => write!(
                f,
                "{operations:?} can reach every document, though another operation has a base filter; bind them all \
                 with `within(..)`, or say `base_filter({operations:?}, |_| true)`"
            ),
            Self::OverrideAlone => f.write_str(
                "`override_filter` limits no access, since populate and choices do not run it; put a team's filter \
                 in `within(..)`, or say `within(|_| true)`",
            ),
            Self::UncoveredLink(path) => write!(
                f,
                "a client can set `{path}` to any id, since no model or policy covers its target; add a model of \
                 that with `within(..)`, or close the link with `field(.., FieldAccess::readable(..))`"
            ),
            Self::OpenCredentials(paths) => write!(
                f,
                "`other_fields` lets an update change {} without the old password; give each a rule with \
                 `field(.., FieldAccess::readable(..))`",
                Vec::from_iter(paths.iter().map(|path| format!("`{path}`"))).join(" and ")
            ),
            Self::UnknownMasks => f.write_str(
                "a filter or a sort sees the stored values that its find handlers may mask; name those fields with \
                 `masked(..)`",
            ),
        }
    }
}
