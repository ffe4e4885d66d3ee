//! Finds the Rust in a page, and cuts it into items and statements.

use syn::parse::Parser;
use syn::{Block, Item, Stmt};

/// One fenced block.
pub struct Example {
    /// The index of the line with its opening fence.
    pub fence: usize,
    /// The index of the line with its closing fence.
    pub end: usize,
    pub runs: bool,
    pub pieces: Vec<Piece>,
}

/// An item or a statement, with the comments before it.
pub struct Piece {
    pub lines: std::ops::Range<usize>,
    /// `None` for a statement.
    pub item: Option<Item>,
}

/// An error is the index of a line, and what is wrong there.
pub fn examples(lines: &[&str]) -> Result<Vec<Example>, (usize, String)> {
    let mut fences = (0..lines.len()).filter(|at| lines[*at].trim_start().starts_with("```"));
    let mut examples = Vec::new();
    while let Some(fence) = fences.next() {
        let end = fences.next().ok_or((fence, "this block never closes".to_owned()))?;
        let runs = match lines[fence].trim_end() {
            "```rust" => true,
            "```rust,no_run" => false,
            other if other.contains("rust") => {
                return Err((fence, "write ```rust or ```rust,no_run, unindented".into()));
            }
            _ => continue,
        };
        examples.push(Example { fence, end, runs, pieces: pieces(lines, fence + 1, end)? });
    }
    Ok(examples)
}

/// A piece ends at the first line where it parses and the next line is not indented.
fn pieces(lines: &[&str], mut start: usize, end: usize) -> Result<Vec<Piece>, (usize, String)> {
    let mut pieces = Vec::new();
    for next in (start + 1..=end).filter(|next| !lines[*next].starts_with(' ')) {
        match Block::parse_within.parse_str(&lines[start..next].join("\n")) {
            Ok(mut parsed) if !parsed.is_empty() => {
                let item = match parsed.remove(0) {
                    Stmt::Item(item) => Some(item),
                    _ => None,
                };
                pieces.push(Piece { lines: start..next, item });
                start = next;
            }
            Err(error) if next == end => return Err((start, error.to_string())),
            _ => {}
        }
    }
    Ok(pieces)
}
