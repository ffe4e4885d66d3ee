//! The `tyr` command.

use std::io::{stderr, stdout};

#[tokio::main]
async fn main() {
    let arguments =
        Vec::from_iter(std::env::args_os().map(|one| one.to_string_lossy().into_owned()));
    let code = tyr_cli::run(&arguments, &mut stdout(), &mut stderr()).await;
    // The driver's background tasks can panic if the runtime shuts down under them.
    std::process::exit(code.into())
}
