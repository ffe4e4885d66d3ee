//! Ties a server's life to this process.
//!
//! A shell runs the server and reads a pipe that only this process can write to. Destructors do
//! not run after SIGKILL or for a static, and `PR_SET_PDEATHSIG` fires when the spawning *thread*
//! ends, but the pipe closes exactly when the process does.

use std::ffi::OsString;
use std::fs::File;
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};

use crate::Error;
use crate::folder::Folder;

const SHELL: &str = "/bin/sh";

/// A running server and its folder. Dropping it stops the server and waits for it.
#[derive(Debug)]
pub(crate) struct Watchdog {
    shell: Child,
    folder: Option<Folder>,
}

impl Watchdog {
    pub(crate) fn spawn(
        binary: &Path,
        arguments: &[OsString],
        folder: Folder,
        log: File,
    ) -> Result<Self, Error> {
        let mut command = Command::new(SHELL);
        // The script travels in the environment, to keep it out of process listings.
        command.env("TYR_WATCHDOG", include_str!("watchdog.sh"));
        command.args(["-c", r#"eval "$TYR_WATCHDOG""#, "tyr-watchdog"]);
        if folder.is_temporary() {
            // Data that is about to be removed does not need a clean shutdown.
            command.arg("KILL").arg(folder.path());
        } else {
            command.args(["TERM", ""]);
        }
        command.arg(binary).args(arguments).stdin(Stdio::piped());
        // In a group of its own, it is spared by Ctrl-C and by a signal to the parent's group:
        // the parent can use the server while it winds down, and the clean-up still happens.
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut command, 0);

        let shell = log
            .try_clone()
            .and_then(|copy| command.stdout(copy).stderr(log).spawn())
            .map_err(Error::at("run", Path::new(SHELL)))?;
        Ok(Self { shell, folder: Some(folder) })
    }

    /// The server's exit status, once it has exited.
    pub(crate) fn exit_status(&mut self) -> Option<ExitStatus> {
        self.shell.try_wait().ok().flatten()
    }

    pub(crate) fn stop(&mut self) {
        drop(self.shell.stdin.take());
        // Giving up ownership first lets the next owner wait for the shutdown instead of failing.
        // A temporary folder has to stay until its server has stopped writing.
        self.folder.take_if(|folder| !folder.is_temporary());
        let _ = self.shell.wait();
    }
}

impl Drop for Watchdog {
    fn drop(&mut self) {
        self.stop();
    }
}
