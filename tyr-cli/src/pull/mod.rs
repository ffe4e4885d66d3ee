//! `tyr pull`: from profiles to a draft of types, then its links, and then Rust.

mod draft;
mod indexes;
mod infer;
mod links;
mod names;
mod render;

use std::io::Write;

use crate::Result;
use crate::profile::Node;
use crate::source::{Source, Stored};

pub async fn module(
    source: &Source,
    profiles: Vec<(Stored, Node)>,
    sample: Option<u32>,
    progress: &mut dyn Write,
) -> Result<String> {
    let mut drafts =
        Vec::from_iter(profiles.into_iter().map(|(stored, root)| infer::collection(stored, root)));
    let found = links::find(source, &mut drafts).await?;
    _ = writeln!(progress, "links found: {found}");
    Ok(render::module(drafts, sample))
}
