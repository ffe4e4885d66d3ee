//! The limits on a client's filter, checked before anything is parsed or sent.

use regex_syntax::ast::{Ast, RepetitionKind};
use serde_json::Value as Json;

use crate::Limits;

#[derive(Default)]
struct Size {
    nodes: usize,
    clauses: usize,
    regexes: usize,
}

/// An error is the end of a sentence about the filter.
pub(super) fn check(filter: &Json, limits: &Limits) -> Result<(), String> {
    if !filter.is_object() {
        return Err("must be an object".into());
    }
    Size::default().add(filter, 1, limits)
}

fn at_most(count: usize, most: usize, what: &str) -> Result<(), String> {
    if count > most { Err(format!("may have at most {most} {what}")) } else { Ok(()) }
}

impl Size {
    fn add(&mut self, value: &Json, depth: usize, limits: &Limits) -> Result<(), String> {
        self.nodes += 1;
        at_most(self.nodes, limits.filter_nodes, "nodes")?;
        if value.is_array() || value.is_object() {
            at_most(depth, limits.filter_depth, "levels")?;
        }
        value
            .as_array()
            .into_iter()
            .flatten()
            .try_for_each(|item| self.add(item, depth + 1, limits))?;
        // A sub-query's own filter is checked when it is run.
        for (key, value) in
            value.as_object().into_iter().flatten().filter(|(key, _)| *key != "$$sq")
        {
            let length = value.as_array().map_or(0, Vec::len);
            match key.as_str() {
                "$where" | "$expr" | "$function" | "$accumulator" => {
                    return Err(format!("may not use `{key}`"));
                }
                "$and" | "$or" | "$nor" => self.clauses += length,
                "$in" | "$nin" | "$all" => {
                    at_most(length, limits.in_values, &format!("values in one `{key}`"))?
                }
                "$regex" => {
                    self.regexes += 1;
                    at_most(self.regexes, limits.regexes, "regular expressions")?;
                    regex(value.as_str().ok_or("must give `$regex` as text")?, limits)?;
                }
                _ => {}
            }
            at_most(self.clauses, limits.logical_clauses, "logical clauses")?;
            self.add(value, depth + 1, limits)?;
        }
        Ok(())
    }
}

/// The server's engine backtracks, and takes exponential time on the likes of `(a+)+` and `(a|a)*`.
fn regex(pattern: &str, limits: &Limits) -> Result<(), String> {
    at_most(pattern.len(), limits.regex_bytes, "bytes in a regular expression")?;
    let parsed = regex_syntax::ast::parse::Parser::new().parse(pattern);
    match is_safe(
        &parsed.map_err(|error| format!("has a bad regular expression: {}", error.kind()))?,
        false,
    ) {
        true => Ok(()),
        false => {
            Err("may not repeat a repetition or an alternation in a regular expression".into())
        }
    }
}

fn is_safe(pattern: &Ast, is_repeated: bool) -> bool {
    match pattern {
        Ast::Repetition(one) => {
            !is_repeated && is_safe(&one.ast, one.op.kind != RepetitionKind::ZeroOrOne)
        }
        Ast::Alternation(all) => !is_repeated && all.asts.iter().all(|one| is_safe(one, false)),
        Ast::Concat(all) => all.asts.iter().all(|one| is_safe(one, is_repeated)),
        Ast::Group(group) => is_safe(&group.ast, is_repeated),
        _ => true,
    }
}
