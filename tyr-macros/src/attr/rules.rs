//! The options of a field that say what it may hold, and who sees it.

use syn::{Expr, ExprClosure, Ident, LitStr};

use super::options::Options;

#[derive(Default)]
pub struct Rules {
    pub required: bool,
    pub range: Option<Expr>,
    pub length: Option<Expr>,
    pub pattern: Option<LitStr>,
    pub validators: Vec<Expr>,
    pub condition: Option<ExprClosure>,
    pub constraint: Option<ExprClosure>,
    /// A variant of `Exposure`.
    pub exposure: Option<Ident>,
    pub client_if: Option<Expr>,
}

impl Rules {
    pub fn new(options: &mut Options<'_>) -> Self {
        let exposures =
            [("hidden", "Hidden"), ("read_only", "ReadOnly"), ("write_only", "WriteOnly")];
        let given = exposures.map(|(name, variant)| options.flag(name).map(|flag| (flag, variant)));
        let mut given = given.into_iter().flatten();
        let exposure = given.next().map(|(flag, variant)| Ident::new(variant, flag.span()));
        given.for_each(|(flag, _)| {
            options.errors.at(flag, "give only one of `hidden`, `read_only` and `write_only`")
        });
        Self {
            required: options.flag("required").is_some(),
            range: options.expr("range"),
            length: options.expr("length"),
            pattern: options.string("pattern"),
            validators: options.exprs("validate"),
            condition: closure(
                options,
                "if",
                &[1],
                2,
                "`|path| filter` or `async |this, db| Ok(bool)`",
            ),
            constraint: closure(
                options,
                "where",
                &[1, 2],
                3,
                "`|target| filter`, `|target, this| filter` or `async |target, this, db| Ok(filter)`",
            ),
            exposure,
            client_if: options.expr("client_if"),
        }
    }
}

/// A closure with one of `plain` parameter counts, or an async one with `asking`.
fn closure(
    options: &mut Options<'_>,
    name: &str,
    plain: &[usize],
    asking: usize,
    forms: &str,
) -> Option<ExprClosure> {
    match options.expr(name)? {
        Expr::Closure(closure) if closure.asyncness.is_some() && closure.inputs.len() == asking => {
            Some(closure)
        }
        Expr::Closure(closure)
            if closure.asyncness.is_none() && plain.contains(&closure.inputs.len()) =>
        {
            Some(closure)
        }
        other => {
            options.errors.at(other, format!("`{name}` takes {forms}"));
            None
        }
    }
}
