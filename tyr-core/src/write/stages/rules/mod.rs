//! Validation.

mod bounds;
mod operands;

use self::bounds::{Bounded, within_bounds};
use self::operands::{Dependence, check_operands, dependence};
use crate::error::Result;
use crate::meta::{CollectionInfo, Field, Type};
use crate::query::{Change, Operation, Operations};
use crate::server::BoxFuture;
use crate::value::Findings;
use crate::write::job::Job;
use crate::write::reads::Reads;
use crate::write::stage::{Cause, Needs, Stage};
use crate::write::task::{Intent, Task};

pub(super) struct Rules;

struct HasRules(bool);

impl HasRules {
    fn of(collection: &CollectionInfo) -> Self {
        let ty = collection.ty();
        let has_checks = |ty: &Type| ty.descendants().iter().any(|ty| !ty.checks().is_empty());
        let own_checks = !ty.checks().is_empty()
            || ty.shape().is_some_and(|shape| shape.merged().chain(shape.rest()).any(has_checks));
        Self(
            collection.is_dynamic()
                || own_checks
                || collection.fields().iter().any(Field::is_checked),
        )
    }
}

impl Stage for Rules {
    fn applies(&self, job: &Job) -> bool {
        job.collection.derived(HasRules::of).0
    }

    fn plan(&self, task: &Task, _: &Operations, needs: &mut Needs) -> Result<()> {
        let mut certain = Findings::default();
        for operation in task.operations().into_iter().flat_map(Operations::on_existing) {
            match dependence(operation) {
                Dependence::Nothing => check_operands(operation, &mut certain),
                Dependence::OwnValue => {
                    // An operand that breaks a rule does no harm where it leaves the value as it is.
                    let mut possible = Findings::default();
                    check_operands(operation, &mut possible);
                    match within_bounds(operation).filter(|_| possible.is_empty()) {
                        Some(Bounded { condition, nears_a_bound }) => {
                            needs.conditions.extend(
                                Some(condition).filter(|condition| !condition.is_vacuous()),
                            );
                            needs.strict |= nears_a_bound;
                        }
                        None => needs.documents = true,
                    }
                }
                Dependence::OwnField | Dependence::Document => needs.documents = true,
            }
        }
        needs.documents |= !certain.is_empty();
        if needs.may_be_edited { Ok(()) } else { certain.into_result(&task.job.collection) }
    }

    fn prepare<'a>(
        &self,
        job: &'a Job,
        changes: &'a mut Vec<Change>,
        _: Cause<'a>,
    ) -> Option<BoxFuture<'a, ()>> {
        Some(Box::pin(async move {
            let changed = changes.iter().filter(|change| !change.is_empty());
            let passages: Vec<_> =
                changed.filter_map(|change| Some((change.before(), change.after()?))).collect();
            job.asked.reader().validate_all(&job.collection, &passages).await
        }))
    }

    fn reads(&self, _: &Job, intent: Intent<'_>) -> Reads {
        let of_operation = |operation: &Operation| match dependence(operation) {
            Dependence::Nothing => Reads::NOTHING,
            Dependence::OwnValue | Dependence::OwnField => Reads::paths([&operation.path]),
            Dependence::Document => Reads::All,
        };
        match intent {
            Intent::Update(operations) => {
                operations.on_existing().map(of_operation).fold(Reads::NOTHING, Reads::and)
            }
            Intent::Rewrite => Reads::All,
            Intent::Remove => Reads::NOTHING,
        }
    }
}
