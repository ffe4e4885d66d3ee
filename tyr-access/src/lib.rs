//! Access policies. Add any of them to a handle with [`Db::with_policy`](tyr_core::Db::with_policy);
//! they then bind every handle that is made from it for a caller, and all must agree.
//!
//! | policy | decides by |
//! |---|---|
//! | [`Graph`](graph::Graph) | grants stored on documents, inherited along `owned_by` links |
//! | [`Roles`](roles::Roles) | the caller's roles, for its own documents or for any |
//! | [`Rules`](rules::Rules) | functions of each document |
//! | [`FieldRules`](fields::FieldRules) | which documents show, or let one write, a field |

pub mod fields;
pub mod graph;
pub mod roles;
pub mod rules;

/// Everything wrong with a policy's definition.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the policy cannot be used:\n  {}", .0.join("\n  "))]
pub struct SetupError(Vec<String>);

impl SetupError {
    /// One sentence for each problem.
    pub fn problems(&self) -> &[String] {
        &self.0
    }

    fn unless_empty(problems: Vec<String>) -> Result<(), Self> {
        if problems.is_empty() { Ok(()) } else { Err(Self(problems)) }
    }
}

impl From<SetupError> for tyr_core::Error {
    fn from(error: SetupError) -> Self {
        Self::application(error)
    }
}

/// `first` and all that `next` leads to from it, breadth first and without repeats.
fn reachable<T: PartialEq>(first: Vec<T>, next: impl Fn(&T) -> Vec<T>) -> Vec<T> {
    let (mut all, mut found, mut visited) = (Vec::new(), first, 0);
    loop {
        for one in found {
            if !all.contains(&one) {
                all.push(one);
            }
        }
        let Some(one) = all.get(visited) else { return all };
        (found, visited) = (next(one), visited + 1);
    }
}
