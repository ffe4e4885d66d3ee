//! Running the `tyr` command, and the programs that it writes.

use std::process::Command;

/// Its exit code, its output and its progress.
pub async fn tyr(arguments: &[&str]) -> (u8, String, String) {
    let arguments = Vec::from_iter(["tyr"].iter().chain(arguments).map(ToString::to_string));
    let (mut out, mut progress) = (Vec::new(), Vec::new());
    let code = tyr_cli::run(&arguments, &mut out, &mut progress).await;
    (code, String::from_utf8(out).unwrap(), String::from_utf8(progress).unwrap())
}

/// The library is reached through the command's crate, which has just one version of it and of Tokio.
const PROGRAM: &str = r#"
extern crate self as tyr;
pub use tyr_cli::tyr::*;

mod model;

fn main() {
    let [_, uri, name] = std::env::args().collect::<Vec<_>>().try_into().unwrap();
    tyr_cli::tokio::runtime::Runtime::new().unwrap().block_on(async {
        let db = Db::connect(uri).database(name).await.unwrap();
        let summary = db.check().summary().await.unwrap();
        println!("{}", summary.documents);
        for group in summary.groups.iter().filter(|group| matches!(group.cause, FaultCause::Unfit { .. })) {
            println!("{group}");
        }
        print!("{}", db.plan_indexes().await.unwrap());
    });
}
"#;

/// Compiles a module that `pull` wrote, with warnings denied, and checks a database with it. It gives a line
/// with the number of documents read, and lines for whatever does not fit and for each index that differs.
pub fn verdict(module: &str, database: &str) -> String {
    let run = |command: &mut Command| {
        let output = command.output().unwrap();
        let [out, errors] =
            [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
        assert!(output.status.success(), "{module}\n{out}{errors}");
        out.into_owned()
    };
    let (dir, own) = (tempfile::tempdir().unwrap(), std::env::current_exe().unwrap());
    let (libraries, program) = (own.parent().unwrap(), dir.path().join("program"));
    let builds = std::fs::read_dir(libraries).unwrap().map(Result::unwrap).filter(|entry| {
        entry
            .file_name()
            .to_str()
            .is_some_and(|name| name.starts_with("libtyr_cli-") && name.ends_with(".rlib"))
    });
    let latest =
        builds.max_by_key(|entry| entry.metadata().unwrap().modified().unwrap()).unwrap().path();
    std::fs::write(dir.path().join("model.rs"), module).unwrap();
    std::fs::write(dir.path().join("main.rs"), PROGRAM).unwrap();
    run(Command::new("rustfmt")
        .args(["--check", "--edition=2024"])
        .arg(dir.path().join("model.rs")));
    run(Command::new("rustc")
        .args([
            "--edition=2024",
            "-Dwarnings",
            "-Cstrip=debuginfo",
            &format!("--extern=tyr_cli={}", latest.display()),
            "-L",
        ])
        .args([libraries, &dir.path().join("main.rs"), "-o".as_ref(), &program]));
    run(Command::new(program).args([crate::support::uri(), database]))
}
