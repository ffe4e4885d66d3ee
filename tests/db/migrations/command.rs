//! The subcommands that an application embeds.

use std::process::ExitCode;

use clap::Parser;
use tyr::migrate::{Command, Step};
use tyr::prelude::*;

use super::{only, put};

#[derive(Collection)]
#[tyr(key = i32, unregistered)]
struct Tin {
    id: Id<Tin>,
    #[tyr(index)]
    mass: f64,
}

#[derive(Parser)]
enum Cli {
    #[command(subcommand)]
    Db(Command),
}

#[tokio::test]
async fn each_subcommand_reports_and_says_by_its_exit_code_whether_all_is_well() {
    let (db, folder) = (open!(Tin), tempfile::tempdir().unwrap());
    let (migrations, file) =
        (only([Step::rename("tin", "weight", "mass")]), folder.path().join("schema.json"));
    put(&db, "tin", [doc! { "_id": 1, "weight": 2.0 }]).await;
    for (line, succeeds, expected) in [
        ("status", false, "pending      only"),
        ("check", false, "mass"),
        ("up --dry-run", true, "1: { \"weight\": 2 } -> { \"mass\": 2 }"),
        ("up --to other", false, "error: the migration `other` is not in this program"),
        ("up", true, "applied only\n  tin: rename weight to mass: 1 document\n"),
        ("status", true, "applied      only  20"),
        ("check", true, ""),
        ("indexes", false, "missing: tin.mass_1"),
        ("indexes --sync", true, "Every declared index is there."),
        ("snapshot FILE", false, "schema.json"),
        ("snapshot FILE --write", true, "Wrote "),
        ("snapshot FILE", true, "Nothing has changed."),
        ("down", true, "undid only"),
        ("up --mark-applied", true, "applied only\n"),
    ] {
        let words =
            line.split(' ').map(|word| if word == "FILE" { file.to_str().unwrap() } else { word });
        let Cli::Db(command) = Cli::try_parse_from(["app", "db"].into_iter().chain(words)).unwrap();
        let (mut out, mut log) = (Vec::new(), Vec::new());
        let code = command.run_to(&db, &migrations, &mut out, &mut log).await;
        let text = String::from_utf8([out, log].concat()).unwrap();
        assert!(
            text.contains(expected) && (code == ExitCode::SUCCESS) == succeeds,
            "{line}: {text}"
        );
    }
}
