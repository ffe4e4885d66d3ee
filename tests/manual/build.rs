//! Turns each page of docs/ into a module. `pages.rs` has the rules.

mod markdown;

use std::collections::HashSet;
use std::path::PathBuf;
use std::{env, fs};

use markdown::{Example, Piece};
use syn::{Attribute, Item};

const DOCS: &str = "../../docs";

fn main() {
    println!("cargo::rerun-if-changed={DOCS}");
    let mut pages: Vec<_> = fs::read_dir(DOCS).unwrap().map(|page| page.unwrap().path()).collect();
    pages.sort();
    let mut modules = String::new();
    for page in pages.iter().filter(|page| page.extension().is_some_and(|kind| kind == "md")) {
        let name = page.file_stem().unwrap().to_str().unwrap();
        let text = fs::read_to_string(page).unwrap();
        let lines: Vec<_> = text.lines().collect();
        match markdown::examples(&lines) {
            Ok(examples) if examples.is_empty() => {}
            Ok(examples) => modules += &module(name, &lines, &examples),
            Err((at, why)) => println!("cargo::error=docs/{name}.md:{}: {why}", at + 1),
        }
    }
    write("pages.rs", &modules);
}

/// Writes the page's items and its statements to a file each, on the lines where the page has them.
fn module(name: &str, lines: &[&str], examples: &[Example]) -> String {
    let (mut items, mut steps) =
        (vec![String::new(); lines.len()], vec![String::new(); lines.len()]);
    let (mut imports, mut schema) = (HashSet::new(), String::new());
    for &Example { fence, end, runs, ref pieces } in examples {
        let is_program = pieces.iter().any(is_main);
        if is_program {
            items[fence] = format!("mod program_{fence} {{");
            items[end] = "pub fn run() { crate::run_program(main) } }".into();
            steps[fence + 1] = format!("program_{fence}::run();");
        }
        if !runs {
            (steps[fence], steps[end]) = ("if false {".into(), "}".into());
        }
        for piece in pieces {
            let text = &lines[piece.lines.clone()];
            let file = match &piece.item {
                _ if is_program => &mut items,
                None => &mut steps,
                Some(Item::Use(_)) if !imports.insert(text.concat()) => continue,
                Some(item) => {
                    schema.extend(collection(item).map(|name| format!(".with::<{name}>()")));
                    &mut items
                }
            };
            piece.lines.clone().for_each(|at| file[at] = lines[at].into());
        }
    }
    let (items, steps) = (items.join("\n"), steps.join("\n"));
    write(&format!("{name}.items.rs"), &items);
    write(
        &format!("{name}.steps.rs"),
        &format!("async fn steps(db: tyr::Db) -> crate::Outcome {{ {steps}\nOk(()) }}"),
    );
    format!(
        r#"mod r#{module} {{
    use tyr::prelude::*;

    include!("{name}.items.rs");
    include!("{name}.steps.rs");

    #[tokio::test]
    async fn examples_run() {{
        let db = crate::support::TestDb::open(tyr::Schema::builder(){schema}).await;
        steps(tyr::Db::clone(&db)).await.unwrap_or_else(|error| panic!("docs/{name}.md: {{error}}"));
    }}
}}
"#,
        module = name.replace('-', "_")
    )
}

fn is_main(piece: &Piece) -> bool {
    matches!(&piece.item, Some(Item::Fn(function)) if function.sig.ident == "main")
}

/// The name of an item that derives `Collection`.
fn collection(item: &Item) -> Option<&syn::Ident> {
    let (attributes, name) = match item {
        Item::Struct(item) => (&item.attrs, &item.ident),
        Item::Enum(item) => (&item.attrs, &item.ident),
        _ => return None,
    };
    let derives = |attribute: &Attribute| {
        let list = attribute.meta.require_list().ok().filter(|list| list.path.is_ident("derive"));
        list.is_some_and(|list| {
            list.tokens.clone().into_iter().any(|token| token.to_string() == "Collection")
        })
    };
    attributes.iter().any(derives).then_some(name)
}

fn write(name: &str, text: &str) {
    fs::write(PathBuf::from(env::var_os("OUT_DIR").unwrap()).join(name), text).unwrap();
}
