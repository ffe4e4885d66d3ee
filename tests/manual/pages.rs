//! Every `rust` block in docs/, against a real mongod: one module and one test for each page.
//!
//! - A page's items are at module level, beside `tyr::prelude::*`. A repeated `use` is dropped.
//! - Its statements run in order in one async function, and may use `?`. There `db` is an empty
//!   database whose schema is the page's collections.
//! - A block with a `fn main` is a program of its own, which shares nothing with its page.
//! - A `rust,no_run` block is only compiled.
//!
//! The generated files keep the page's line numbers, so `querying.steps.rs:40` in an error is line
//! 40 of docs/querying.md. All pages are one program: a name or an id that is looked up
//! program-wide, by a named link or a dynamic schema, must be used by one page alone.

// An example declares more than it uses.
#![allow(dead_code, unused_imports, unused_macros, unused_variables)]

#[path = "../support/mod.rs"]
mod support;

mod floors;

type Outcome = Result<(), Box<dyn std::error::Error>>;

/// Runs a `main` on a thread with no runtime, since it may start its own.
fn run_program<R: std::process::Termination + 'static>(main: fn() -> R) {
    let code = std::thread::spawn(move || main().report()).join().unwrap();
    assert_eq!(code, std::process::ExitCode::SUCCESS);
}

include!(concat!(env!("OUT_DIR"), "/pages.rs"));

/// The fragment that links to a heading.
fn anchor(heading: &str) -> String {
    let kept = |letter: &char| letter.is_alphanumeric() || " -_".contains(*letter);
    String::from_iter(heading.to_lowercase().chars().filter(kept)).trim().replace(' ', "-")
}

#[test]
fn every_link_leads_somewhere_and_the_readme_lists_every_page() {
    let read = |page: &std::path::Path| std::fs::read_to_string(page).unwrap();
    let readme = std::path::PathBuf::from("../../README.md");
    let pages = std::fs::read_dir("../../docs").unwrap().map(|page| page.unwrap().path());
    let mut broken = Vec::new();
    for page in pages.filter(|page| page.extension().unwrap() == "md").chain([readme.clone()]) {
        let name = page.file_name().unwrap().to_str().unwrap();
        if page != readme && !read(&readme).contains(&format!("(docs/{name})")) {
            broken.push(format!("README.md lacks {name}"));
        }
        let prose = String::from_iter(read(&page).split('`').step_by(2));
        for link in prose.split("](").skip(1).filter_map(|rest| rest.split(')').next()) {
            let (file, fragment) = link.split_once('#').unwrap_or((link, ""));
            let target = page.with_file_name("").join(if file.is_empty() { name } else { file });
            let has_heading = || {
                read(&target).lines().any(|line| line.starts_with('#') && anchor(line) == fragment)
            };
            if !link.starts_with("https:")
                && !(target.exists() && (fragment.is_empty() || has_heading()))
            {
                broken.push(format!("{name}: {link}"));
            }
        }
    }
    assert_eq!(broken, [""; 0]);
}
