//! Tyr.
