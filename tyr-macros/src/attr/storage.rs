//! The options that say how a collection is kept on the server.

use syn::{Expr, Ident, LitStr};

use super::options::Options;

#[derive(Default)]
pub enum Storage {
    #[default]
    Ordinary,
    ReadOnly,
    Capped {
        bytes: Box<Expr>,
        documents: Option<Box<Expr>>,
    },
    TimeSeries {
        time: Ident,
        meta: Option<Ident>,
    },
}

/// `discriminator = ".."` and `subtype = ".."`, of which either may stand alone.
pub struct Subtype {
    pub discriminator: LitStr,
    pub name: Option<LitStr>,
}

impl Storage {
    pub fn new(options: &mut Options<'_>) -> Self {
        let errors = options.errors;
        let read_only = options.flag("read_only").map(|key| (key, Self::ReadOnly));
        let capped = options.list("capped").and_then(|(key, entries)| {
            let mut inner = Options::nested(entries, errors);
            let [bytes, documents] =
                ["bytes", "documents"].map(|name| inner.expr(name).map(Box::new));
            inner.finish("`capped`");
            if bytes.is_none() {
                errors.at(&key, "`capped` needs its size: `capped(bytes = ..)`");
            }
            Some((key, Self::Capped { bytes: bytes?, documents }))
        });
        let series = options.list("time_series").and_then(|(key, entries)| {
            let mut inner = Options::nested(entries, errors);
            let [time, meta] = ["time", "meta"].map(|name| inner.path(name));
            inner.finish("`time_series`");
            if time.is_none() {
                errors.at(
                    &key,
                    "`time_series` needs the field of its dates: `time_series(time = ..)`",
                );
            }
            Some((key, Self::TimeSeries { time: time?, meta }))
        });
        let mut given = [read_only, capped, series].into_iter().flatten();
        let first = given.next().map(|(_, storage)| storage);
        given.for_each(|(key, _)| {
            errors.at(key, "give only one of `read_only`, `capped` and `time_series`")
        });
        first.unwrap_or_default()
    }

    /// The fields that it names.
    pub fn fields(&self) -> Vec<&Ident> {
        match self {
            Self::TimeSeries { time, meta } => [time].into_iter().chain(meta).collect(),
            _ => Vec::new(),
        }
    }
}

impl Subtype {
    pub fn new(options: &mut Options<'_>) -> Option<Self> {
        let (discriminator, name) = (options.string("discriminator"), options.string("subtype"));
        let mongoose = || Some(LitStr::new("__t", name.as_ref()?.span()));
        Some(Self { discriminator: discriminator.or_else(mongoose)?, name })
    }
}
