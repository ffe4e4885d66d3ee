//! The `tyr` command.

use std::io::{stderr, stdout};
use std::process::ExitCode;

#[tokio::main]
async fn main() -> ExitCode {
    let arguments =
        Vec::from_iter(std::env::args_os().map(|one| one.to_string_lossy().into_owned()));
    tyr_cli::run(&arguments, &mut stdout(), &mut stderr()).await.into()
}
