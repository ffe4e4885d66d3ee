//! Splitting a batch that has failed, until the items at fault stand alone.

use std::ops::Range;

/// The ranges of a batch that have yet to be tried, in order.
pub(super) struct Pieces(Vec<Range<usize>>);

impl Pieces {
    pub(super) fn of(count: usize) -> Self {
        let mut pieces = Self(Vec::new());
        pieces.put_back(0..count);
        pieces
    }

    /// Its quarters come next. One item can be split no further, so the caller has to settle that.
    pub(super) fn split(&mut self, failed: Range<usize>) {
        let size = failed.len().div_ceil(4).max(1);
        let quarters =
            failed.clone().step_by(size).map(|start| start..failed.end.min(start + size));
        self.0.extend(quarters.rev());
    }

    /// It comes next, whole.
    pub(super) fn put_back(&mut self, untried: Range<usize>) {
        self.0.extend(Some(untried).filter(|untried| !untried.is_empty()));
    }

    pub(super) fn next(&mut self) -> Option<Range<usize>> {
        self.0.pop()
    }
}
