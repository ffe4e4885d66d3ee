//! Subcommands for an application's own binary.

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use clap::{Args, Subcommand};

use super::builder::Migrate;
use super::report::Progress;
use super::step::Migration;
use crate::handle::Db;
use crate::tools::snapshot::Snapshot;
use crate::tools::{FaultCause, FaultGroup};

type Outcome = Result<(String, bool), Box<dyn std::error::Error + Send + Sync>>;

/// The subcommands `status`, `up`, `down`, `snapshot`, `indexes` and `check`, for clap.
///
/// ```no_run
/// use clap::Parser;
/// use tyr::migrate::{Command, Migration};
/// use tyr::prelude::*;
///
/// #[derive(Parser)]
/// enum Cli {
///     Serve,
///     /// Looks after the database
///     #[command(subcommand)]
///     Db(Command),
/// }
///
/// # async fn run(db: Db, migrations: Vec<Migration>) -> std::process::ExitCode {
/// match Cli::parse() {
///     Cli::Db(command) => command.run(&db, &migrations).await,
///     Cli::Serve => std::process::ExitCode::SUCCESS,
/// }
/// # }
/// ```
#[derive(Clone, Debug)]
pub struct Command(Task);

#[derive(Clone, Debug, Subcommand)]
enum Task {
    /// Shows which migrations the database has had; fails unless it has had exactly these
    Status,
    /// Applies the pending migrations
    Up {
        #[command(flatten)]
        reach: Reach,
        /// Record them as applied without running them, if the data has the new form already
        #[arg(long, conflicts_with = "dry_run")]
        mark_applied: bool,
    },
    /// Undoes the latest migration
    Down(Reach),
    /// Shows how the schema has drifted from its snapshot; fails if it has
    Snapshot {
        /// The snapshot's file
        #[arg(default_value = "schema.snapshot.json")]
        file: PathBuf,
        /// Write today's schema to the file
        #[arg(long)]
        write: bool,
    },
    /// Shows how the indexes differ from the declared ones; fails if any is missing or different
    Indexes {
        /// Create the missing ones
        #[arg(long)]
        sync: bool,
        /// Also rebuild those that differ
        #[arg(long, requires = "sync")]
        rebuild_different: bool,
        /// Also drop those that are not declared
        #[arg(long, requires = "sync")]
        drop_undeclared: bool,
    },
    /// Reads every document, and shows what does not fit the schema; fails if anything is wrong
    Check,
}

#[derive(Clone, Debug, Args)]
struct Reach {
    /// Stop once this migration is the last that the database has had
    #[arg(long, value_name = "NAME")]
    to: Option<String>,
    /// Count the documents that would change and show a few, without writing
    #[arg(long)]
    dry_run: bool,
}

impl clap::FromArgMatches for Command {
    fn from_arg_matches(matches: &clap::ArgMatches) -> Result<Self, clap::Error> {
        Task::from_arg_matches(matches).map(Self)
    }

    fn update_from_arg_matches(&mut self, matches: &clap::ArgMatches) -> Result<(), clap::Error> {
        self.0.update_from_arg_matches(matches)
    }
}

impl Subcommand for Command {
    fn augment_subcommands(command: clap::Command) -> clap::Command {
        Task::augment_subcommands(command)
    }

    fn augment_subcommands_for_update(command: clap::Command) -> clap::Command {
        Task::augment_subcommands_for_update(command)
    }

    fn has_subcommand(name: &str) -> bool {
        Task::has_subcommand(name)
    }
}

impl Command {
    /// Prints the result to standard output, and progress and errors to standard error.
    pub async fn run(self, db: &Db, migrations: &[Migration]) -> ExitCode {
        self.run_to(db, migrations, &mut std::io::stdout(), &mut std::io::stderr()).await
    }

    /// As [`run`](Self::run), to other writers.
    pub async fn run_to(
        self,
        db: &Db,
        migrations: &[Migration],
        out: &mut (dyn Write + Send),
        log: &mut (dyn Write + Send),
    ) -> ExitCode {
        match self.0.answer(db, migrations, log).await {
            Ok((text, is_well)) => {
                _ = out.write_all(text.as_bytes()).and_then(|()| out.flush());
                if is_well { ExitCode::SUCCESS } else { ExitCode::FAILURE }
            }
            Err(error) => {
                _ = writeln!(log, "error: {error}");
                ExitCode::FAILURE
            }
        }
    }
}

impl Reach {
    async fn run(self, mut run: Migrate<'_>, log: &mut (dyn Write + Send)) -> Outcome {
        const EVERY: Duration = Duration::from_secs(2);
        if let Some(name) = self.to {
            run = run.to(name);
        }
        let mut shown = Instant::now();
        let run = run.on_progress(move |progress: &Progress| {
            if shown.elapsed() > EVERY {
                shown = Instant::now();
                _ = writeln!(log, "{progress}");
            }
        });
        let report = if self.dry_run { run.dry_run().await? } else { run.await? };
        Ok((report.to_string(), report.would_succeed()))
    }
}

impl Task {
    async fn answer(
        self,
        db: &Db,
        migrations: &[Migration],
        log: &mut (dyn Write + Send),
    ) -> Outcome {
        let run = db.migrate(migrations);
        match self {
            Self::Status => {
                let status = run.status().await?;
                let none =
                    if status.migrations.is_empty() { "There are no migrations.\n" } else { "" };
                Ok((format!("{none}{status}"), status.is_current()))
            }
            Self::Up { reach, mark_applied } => {
                reach.run(if mark_applied { run.mark_applied() } else { run }, log).await
            }
            Self::Down(reach) => reach.run(run.down(), log).await,
            Self::Snapshot { file, write } => {
                let today = Snapshot::of(db.schema());
                if !write && !file.exists() {
                    return Ok((
                        format!("There is no {}; `--write` makes it.\n", file.display()),
                        false,
                    ));
                }
                let old = file.exists().then(|| Snapshot::read(&file)).transpose()?;
                let drift = old.map(|old| old.drift(&today)).unwrap_or_default();
                if !write {
                    return Ok((drift.to_string(), drift.is_empty()));
                }
                today.write(&file)?;
                let changes = if drift.is_empty() { String::new() } else { drift.to_string() };
                Ok((format!("{changes}Wrote {}.\n", file.display()), true))
            }
            Self::Indexes { sync, rebuild_different, drop_undeclared } => {
                let mut text = String::new();
                if sync {
                    let all = db.sync_indexes();
                    let all = if rebuild_different { all.rebuild_different() } else { all };
                    let found =
                        if drop_undeclared { all.drop_undeclared().await? } else { all.await? };
                    text = Some(found.to_string())
                        .filter(|found| !found.is_empty())
                        .map_or(text, |found| format!("Before the sync:\n{found}After it:\n"));
                }
                let plan = db.plan_indexes().await?;
                let is_well = plan.missing.is_empty()
                    && plan.different.is_empty()
                    && plan.missing_collections.is_empty();
                text += &plan.to_string();
                text += if is_well { "Every declared index is there.\n" } else { "" };
                Ok((text, is_well))
            }
            Self::Check => {
                let summary = db.check().summary().await?;
                // These only hint at a wrong name, and are true of many sound databases.
                let is_hint = |group: &FaultGroup| match group.cause {
                    // It names documents only if they cannot be read without the field.
                    FaultCause::NeverStored => group.ids.is_empty(),
                    FaultCause::MissingCollection | FaultCause::Undeclared => true,
                    _ => false,
                };
                let is_sound = summary.groups.iter().all(is_hint);
                Ok((format!("{}\n", summary.to_string().trim_end()), is_sound))
            }
        }
    }
}
