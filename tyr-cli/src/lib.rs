//! The `tyr` command, as a function for its tests and benchmarks. It has no stable API.

mod census;
mod profile;
mod pull;
mod secrets;
mod source;

use std::io::{ErrorKind, Write};

use clap::{Args, Parser, Subcommand};

/// For the programs that the tests make of its output.
#[doc(hidden)]
pub use {tokio, tyr};

use profile::{Detail, Node, Profiler};
use source::{Source, Stored};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// Looks at an existing MongoDB database. It only reads.
#[derive(Parser)]
#[command(name = "tyr", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Prints Rust structs that read every document, with their links and indexes
    Pull(Choice),
    /// Shows the types at each path, and how often each occurs
    Census {
        #[command(flatten)]
        choice: Choice,
        /// Print JSON in place of a table
        #[arg(long)]
        json: bool,
    },
}

#[derive(Args)]
struct Choice {
    /// A mongodb:// URI, or a folder or file from mongodump or mongoexport
    #[arg(value_name = "URI")]
    source: String,
    /// The database, in place of the one that the URI names
    #[arg(short, long, visible_alias = "db", value_name = "NAME")]
    database: Option<String>,
    /// Only these collections; repeat it, or put commas between them
    #[arg(
        short,
        long = "collection",
        visible_alias = "collections",
        value_name = "NAME",
        value_delimiter = ','
    )]
    collections: Vec<String>,
    /// Read at most this many documents of each: at random from a server, and the first of a file
    #[arg(short, long, value_name = "COUNT", value_parser = clap::value_parser!(u32).range(1..))]
    sample: Option<u32>,
}

/// Runs the command, and gives its exit code. The first argument is the program's name.
pub async fn run(arguments: &[String], out: &mut dyn Write, progress: &mut dyn Write) -> u8 {
    let (text, code) = match Cli::try_parse_from(arguments) {
        Ok(Cli { command }) => match answer(command, progress).await {
            Ok(text) => (text, 0),
            Err(error) => (secrets::hidden(&format!("error: {error}\n"), arguments), 1),
        },
        Err(usage) => {
            (secrets::hidden(&usage.to_string(), arguments), if usage.use_stderr() { 2 } else { 0 })
        }
    };
    if code != 0 {
        _ = progress.write_all(text.as_bytes());
        return code;
    }
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            _ = writeln!(progress, "error: cannot write the result: {error}");
            1
        }
        _ => 0,
    }
}

async fn answer(command: Command, progress: &mut dyn Write) -> Result<String> {
    let (choice, detail) = match &command {
        Command::Pull(choice) => (choice, Detail::Values),
        Command::Census { choice, .. } => (choice, Detail::Types),
    };
    let source = Source::open(&choice.source, choice.database.as_deref()).await?;
    let mut profiles = Vec::new();
    for stored in chosen(source.collections().await?, &choice.collections)? {
        let root = profile(&source, &stored, choice.sample, detail, progress).await?;
        profiles.push((stored, root));
    }
    match command {
        Command::Pull(choice) => pull::module(&source, profiles, choice.sample, progress).await,
        Command::Census { json: true, .. } => Ok(census::json(profiles)),
        Command::Census { json: false, .. } => Ok(census::table(profiles)),
    }
}

fn chosen(mut all: Vec<Stored>, names: &[String]) -> Result<Vec<Stored>> {
    let known = || all.iter().map(|one| one.name.as_str());
    if let Some(name) = names.iter().find(|name| known().all(|known| known != *name)) {
        let advice =
            tyr_labels::closest(name, known()).map(|known| format!("; did you mean `{known}`?"));
        return Err(format!("there is no collection `{name}`{}", advice.unwrap_or_default()).into());
    }
    if all.is_empty() {
        return Err("there are no collections; check the name of the database or folder".into());
    }
    all.retain(|one| names.is_empty() || names.contains(&one.name));
    all.sort_by(|a, b| a.name.cmp(&b.name));
    Ok(all)
}

async fn profile(
    source: &Source,
    stored: &Stored,
    sample: Option<u32>,
    detail: Detail,
    progress: &mut dyn Write,
) -> Result<Node> {
    const REPORT_EVERY: u64 = 1_000_000;
    let (mut profiler, mut root, name) =
        (Profiler::new(detail), Node::default(), stored.name.escape_debug());
    let mut count = 0_u64;
    let mut add = |document: tyr::codec::Raw<'_>| {
        profiler.add(&mut root, document);
        count += 1;
        if count.is_multiple_of(REPORT_EVERY) {
            _ = writeln!(progress, "{name}: {} so far", census::grouped(count));
        }
    };
    source.scan(stored, sample, &mut add).await?;
    _ = writeln!(progress, "{name}: {}", census::documents(count));
    Ok(root)
}
