//! Validation.

mod bounds;
mod operands;

use self::bounds::{Bounded, within_bounds};
use self::operands::{Dependence, check_operands, dependence};
use crate::error::Result;
use crate::handle::{EventKind, When};
use crate::meta::CollectionInfo;
use crate::query::{Change, Operation, Operations, Operator};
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
        Self(collection.is_dynamic() || collection.ty().is_checked())
    }
}

impl Stage for Rules {
    fn applies(&self, job: &Job) -> bool {
        job.collection.derived(HasRules::of).0
    }

    fn plan(&self, task: &Task, _: &Operations, needs: &mut Needs) -> Result<()> {
        // The faults that an operation shows by itself, and those that its documents will show better.
        let (mut plain, mut foreseen) = (Findings::default(), Findings::default());
        for operation in task.operations().into_iter().flat_map(Operations::on_existing) {
            let (dependence, mut faults) = (dependence(operation), Findings::default());
            if dependence == Dependence::Nothing {
                check_operands(operation, &mut plain);
                continue;
            }
            // A bad operand of `min` or `max` does no harm where it leaves the value as it is.
            let may_go_unused = matches!(operation.action, Operator::Min(_) | Operator::Max(_));
            check_operands(operation, if may_go_unused { &mut faults } else { &mut foreseen });
            match within_bounds(operation)
                .filter(|_| dependence == Dependence::OwnValue && faults.is_empty())
            {
                Some(Bounded { condition, nears_a_bound }) => {
                    needs
                        .conditions
                        .extend(Some(condition).filter(|condition| !condition.is_vacuous()));
                    needs.needs_transactional_batches |= nears_a_bound;
                }
                None => needs.documents = true,
            }
        }
        needs.documents |= !plain.is_empty() || !foreseen.is_empty();
        if needs.may_be_edited {
            return Ok(());
        }
        needs.refusal = foreseen.into_result(&task.job.collection).err();
        plain.into_result(&task.job.collection)
    }

    fn prepare<'a>(
        &self,
        job: &'a Job,
        changes: &'a mut Vec<Change>,
        cause: Cause<'a>,
    ) -> Option<BoxFuture<'a, ()>> {
        Some(Box::pin(async move {
            let passages = Vec::from_iter(changes.iter().filter_map(Change::passage));
            job.asked.reader().validate_all(&job.collection, &passages).await?;
            // An update may not set a bad value even where that value is stored already.
            let update = cause
                .and_then(|(_, update)| update)
                .filter(|_| !job.is_watched(EventKind::Update, When::Pre));
            let mut findings = Findings::default();
            for operation in update.into_iter().flat_map(Operations::on_existing) {
                if matches!(operation.action, Operator::Set(_) | Operator::Unset) {
                    check_operands(operation, &mut findings);
                }
            }
            findings.into_result(&job.collection)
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
