//! Asking all of a listing's questions at once.
//!
//! Each question follows from the answer before it, so a walk takes a round trip for each level. But
//! a subject's questions seldom change. So those of its last walk are asked again, together, before
//! the next one starts. That walk takes an answer only for the very question that it has come to,
//! and asks the server for any other. Every answer is thus read during the call that uses it.

use std::cmp::Reverse;
use std::sync::{Arc, Mutex, PoisonError};

use futures_util::future::try_join;
use tyr_core::mongodb::error::ErrorKind;
use tyr_core::{Error, Record};

use super::prefetch_plans::Listing;
use super::question::Question;
use super::{Graph, Result};

/// The longest answer that is read ahead. Past this, a round trip is little of the time, and a
/// wrong guess would waste much.
const MAX_DOCUMENTS: usize = 2000;
/// The same for the ids in a question.
const MAX_BYTES: usize = 32 << 10;
/// About how many more documents cost as much as one more query in a command.
const QUERY_COST: usize = 100;

/// The reads of one listing.
pub(super) struct Ahead {
    answers: Vec<(Question, Vec<Record>)>,
    asked: Mutex<Vec<(Question, usize)>>,
}

impl Graph {
    /// The graph for one listing, with fresh answers to what it asked last time.
    pub(super) async fn reading_ahead(&self, listing: &Listing) -> Result<Self> {
        let plan = self.model.prefetch_plans.of(listing);
        let [one, other] = halves(plan.as_deref().unwrap_or_default());
        let (mut answers, more) = try_join(self.answers(&one), self.answers(&other)).await?;
        answers.extend(more);
        let ahead = Ahead { answers, asked: Mutex::default() };
        Ok(Self { ahead: Some(Arc::new(ahead)), ..self.clone() })
    }

    /// In one command. A question that cannot be part of it has no answer here.
    async fn answers(&self, questions: &[&Question]) -> Result<Vec<(Question, Vec<Record>)>> {
        // `MAX_BYTES` keeps each question to one query.
        let queries = questions.iter().flat_map(|question| self.queries(question));
        let queries = Vec::from_iter(queries.map(|query| query.limit(MAX_DOCUMENTS as u64 + 1)));
        let answers = match tyr_core::action::Records::in_one_command(&queries).await {
            // The fault may lie with a question that is no longer needed. If not, the walk meets it.
            Err(Error::Decode { .. }) => Vec::new(),
            Err(Error::Driver(error)) if matches!(*error.kind, ErrorKind::Command(_)) => Vec::new(),
            answers => answers?,
        };
        let whole = |(question, answer): (&&Question, Option<Vec<Record>>)| {
            let records = answer.filter(|records| records.len() <= MAX_DOCUMENTS)?;
            Some(((*question).clone(), records))
        };
        Ok(questions.iter().zip(answers).filter_map(whole).collect())
    }

    /// What was read ahead for it.
    pub(super) fn answer_to(&self, question: &Question) -> Option<&[Record]> {
        let mut answers = self.ahead.as_ref()?.answers.iter();
        answers.find(|(asked, _)| asked == question).map(|(_, records)| &records[..])
    }

    /// Says that the walk needed a question, which this many documents answered.
    pub(super) fn note(&self, question: Question, documents: usize) {
        if let Some(ahead) = &self.ahead
            && documents <= MAX_DOCUMENTS
            && question.bytes() <= MAX_BYTES
        {
            ahead.asked.lock().unwrap_or_else(PoisonError::into_inner).push((question, documents));
        }
    }

    /// Keeps the walk's questions for the next one.
    pub(super) fn remember(&self, listing: Listing) {
        if let Some(ahead) = &self.ahead {
            let mut asked = ahead.asked.lock().unwrap_or_else(PoisonError::into_inner);
            self.model.prefetch_plans.keep(listing, std::mem::take(&mut *asked).into());
        }
    }
}

/// Two shares of about the same work, each with its largest first. The server runs the parts of one
/// command in turn, while a command for each question would cost more than the questions do.
fn halves(asked: &[(Question, usize)]) -> [Vec<&Question>; 2] {
    let mut asked = Vec::from_iter(asked);
    asked.sort_by_key(|(_, documents)| Reverse(*documents));
    let (mut halves, mut costs) = ([Vec::new(), Vec::new()], [0, 0]);
    for (question, documents) in asked {
        let lighter = usize::from(costs[1] < costs[0]);
        halves[lighter].push(question);
        costs[lighter] += QUERY_COST + documents;
    }
    halves
}
