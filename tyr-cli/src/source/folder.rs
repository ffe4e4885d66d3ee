//! The files of `mongodump` or `mongoexport`: one for each collection.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use tyr::bson::{Bson, Document};
use tyr::codec::Raw;
use tyr::file::DocumentFile;

use super::{DocumentVisitor, Stored, is_users};
use crate::Result;

#[derive(Default)]
pub struct Folder {
    /// By the name of the collection.
    data: BTreeMap<String, PathBuf>,
    metadata: BTreeMap<String, PathBuf>,
}

fn entries(folder: &Path) -> Result<Vec<PathBuf>> {
    let listed = std::fs::read_dir(folder).map_err(|error| {
        format!(
            "cannot read `{}` as a folder ({error}); a URI starts with mongodb://",
            folder.display()
        )
    })?;
    Ok(listed.map(|entry| entry.map(|entry| entry.path())).collect::<std::io::Result<_>>()?)
}

impl Folder {
    pub fn open(path: &Path, database: Option<&str>) -> Result<Self> {
        let path = database.map_or(path.to_owned(), |name| path.join(name));
        let (mut folder, mut inner) = (Self::default(), Vec::new());
        for entry in if path.is_file() { vec![path.clone()] } else { entries(&path)? } {
            if entry.is_dir() { inner.push(entry) } else { folder.add(entry)? }
        }
        // A dump has a folder for each database.
        inner.retain(|one| !["admin", "config", "local"].iter().any(|own| one.ends_with(own)));
        match &inner[..] {
            _ if !folder.data.is_empty() => Ok(folder),
            [only] => Self::open(only, None),
            [] => Err(format!("`{}` has no .bson, .json or .jsonl file", path.display()).into()),
            _ => Err(format!(
                "`{}` has several folders; choose one with `--database`",
                path.display()
            )
            .into()),
        }
    }

    fn add(&mut self, file: PathBuf) -> Result<()> {
        let name = file.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let name = name.strip_suffix(".gz").unwrap_or(&name);
        let Some((stem, kind)) = name.rsplit_once('.') else { return Ok(()) };
        let is_data = ["bson", "json", "jsonl", "ndjson"].contains(&kind.to_lowercase().as_str());
        if !is_data
            || name.starts_with('.')
            || ["oplog.bson", "prelude.json"].contains(&name)
            || !is_users(stem)
        {
            return Ok(());
        }
        match stem.strip_suffix(".metadata") {
            Some(collection) => _ = self.metadata.insert(collection.to_owned(), file),
            None if self.data.insert(stem.to_owned(), file).is_some() => {
                return Err(format!("two files hold the collection `{stem}`; move one away").into());
            }
            None => {}
        }
        Ok(())
    }

    pub async fn collections(&self) -> Result<Vec<Stored>> {
        let mut all = Vec::new();
        for name in self.data.keys() {
            let mut described = Document::new();
            if let Some(file) = self.metadata.get(name)
                && let Some(first) = DocumentFile::open(file).await?.next_document().await?
            {
                described = first.try_into()?;
            }
            let indexes = described
                .get_array("indexes")
                .into_iter()
                .flatten()
                .filter_map(Bson::as_document)
                .cloned()
                .collect();
            let options = described.get_document("options").cloned().unwrap_or_default();
            all.push(Stored { name: name.clone(), options, indexes, hides_indexes: false });
        }
        Ok(all)
    }

    pub async fn scan(
        &self,
        name: &str,
        sample: Option<u32>,
        visit: &mut DocumentVisitor<'_>,
    ) -> Result<()> {
        let mut file =
            DocumentFile::open(self.data.get(name).ok_or("the collection has no file")?).await?;
        for _ in 0..sample.map_or(u64::MAX, u64::from) {
            let Some(document) = file.next_document().await? else { break };
            visit(Raw::of(&document));
        }
        Ok(())
    }
}
