//! Leaving out of one condition what another has settled.

use bson::Bson;

use super::{Condition, Test};
use crate::meta::Path;

impl Condition {
    /// The same test for the documents that match `known`. Where that asks for one id, a list of ids
    /// that has it need not be sent.
    pub(crate) fn given(self, known: &Self) -> Self {
        match known {
            Self::All(all) => all.iter().fold(self, Self::given),
            Self::Test(path, Test::Equal(id @ Bson::ObjectId(_))) if is_plain(path) => {
                self.holding(path, id)
            }
            _ => self,
        }
    }

    fn holding(self, path: &Path, id: &Bson) -> Self {
        let each =
            |all: Vec<Self>| Vec::from_iter(all.into_iter().map(|one| one.holding(path, id)));
        match self {
            Self::All(all) => Self::all(each(all)),
            Self::Any(any) => {
                let any = each(any);
                if any.iter().any(Self::is_vacuous) { Self::ALWAYS } else { Self::any(any) }
            }
            // A list without the id settles nothing, since another program may have stored an array there.
            Self::Test(own, Test::In(ids))
                if is_plain(&own) && own.first_key() == path.first_key() && ids.contains(id) =>
            {
                Self::ALWAYS
            }
            other => other,
        }
    }
}

/// Whether it is a top-level field of the document itself.
fn is_plain(path: &Path) -> bool {
    matches!(&path.segments[..], [only] if only.field().is_some() && only.link.is_none())
}
