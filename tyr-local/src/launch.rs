//! Starts `mongod` on a free port and waits until it takes writes.

use std::ffi::OsString;
use std::io;
use std::net::{Ipv4Addr, TcpListener};
use std::path::Path;
use std::thread;
use std::time::{Duration, Instant};

use crate::folder::{self, Folder};
use crate::log::Log;
use crate::watchdog::Watchdog;
use crate::{Error, binary, replica_set};

const PORT_ATTEMPTS: u32 = 10;
/// Generous, because recovery after a crash replays the journal, perhaps on a busy machine.
const START_TIMEOUT: Duration = Duration::from_secs(120);
const POLL_INTERVAL: Duration = Duration::from_millis(10);

const COMMON_OPTIONS: &[&str] = &[
    "--bind_ip=127.0.0.1",
    "--nounixsocket",
    "--networkMessageCompressors=disabled",
    // The default is 5% of the free disk space.
    "--oplogSize=512",
    // The default reserves 100 MB for each of several journal files.
    "--wiredTigerEngineConfigString=log=(file_max=10MB,prealloc=false)",
    "--setParameter=diagnosticDataCollectionEnabled=false",
    // By default a shutdown waits 15 seconds for other members to take over.
    "--setParameter=shutdownTimeoutMillisForSignaledShutdown=0",
];

const TEMPORARY_OPTIONS: &[&str] =
    &["--setParameter=enableTestCommands=1", "--wiredTigerCacheSizeGB=0.25"];

/// On a new port, mongod asks whatever holds the old one whether that is itself, and a listener
/// that never answers stalls it for minutes. This failpoint answers "no" without asking. It is
/// good for a few checks; the reconfiguration is repeated until it has used up the rest.
const NEW_PORT_OPTIONS: &[&str] = &[
    "--setParameter=enableTestCommands=1",
    r#"--setParameter=failpoint.failIsSelfCheck={"mode":{"times":8}}"#,
];

/// Returns a ready server and its port. Without `dir`, each attempt gets a temporary folder.
pub(crate) fn launch(dir: Option<&Path>) -> Result<(Watchdog, u16), Error> {
    let binary = binary::locate(dir)?;
    let mut attempt = 1;
    loop {
        let folder = dir.map_or_else(Folder::temporary, Folder::claim)?;
        let output = folder.claim_log()?;
        let mut log = Log::follow(&folder.log_path())?;
        let dir = folder.path().to_owned();
        let last_port = folder::last_port(&dir);
        // The same port as last time spares a reconfiguration and keeps the URI stable.
        let port = free_port(last_port.filter(|_| attempt == 1))?;
        let options = match last_port {
            _ if folder.is_temporary() => TEMPORARY_OPTIONS,
            Some(last) if last != port => NEW_PORT_OPTIONS,
            _ => &[],
        };
        let arguments = arguments(&folder.create_db_path()?, port, options);

        let mut watchdog = Watchdog::spawn(&binary, &arguments, folder, output)?;
        match wait_until_ready(&mut watchdog, &mut log, port) {
            Ok(()) => return folder::remember_port(&dir, port).map(|()| (watchdog, port)),
            // The port was free when probed, but anyone may take it before mongod does.
            Err(_) if attempt < PORT_ATTEMPTS && log.says_port_taken() => attempt += 1,
            Err(cause) => {
                return Err(Error::Start {
                    binary,
                    cause,
                    remedy: log.remedy(),
                    log: log.excerpt(),
                });
            }
        }
    }
}

fn free_port(preferred: Option<u16>) -> Result<u16, Error> {
    let probe = |port| Ok(TcpListener::bind((Ipv4Addr::LOCALHOST, port))?.local_addr()?.port());
    probe(preferred.unwrap_or(0))
        .or_else(|_: io::Error| probe(0))
        .map_err(|source| Error::Io { action: "find a free port on 127.0.0.1".into(), source })
}

fn arguments(db_path: &Path, port: u16, options: &[&str]) -> Vec<OsString> {
    let mut arguments: Vec<OsString> = vec![
        "--dbpath".into(),
        db_path.into(),
        format!("--port={port}").into(),
        format!("--replSet={}", replica_set::NAME).into(),
    ];
    arguments.extend(COMMON_OPTIONS.iter().chain(options).map(OsString::from));
    arguments
}

/// The error completes a sentence that begins with the binary's name.
fn wait_until_ready(watchdog: &mut Watchdog, log: &mut Log, port: u16) -> Result<(), String> {
    let deadline = Instant::now() + START_TIMEOUT;
    let mut listening = false;
    let mut obstacle = io::Error::other("it is not listening");
    while Instant::now() < deadline {
        if let Some(status) = watchdog.exit_status() {
            return Err(format!("exited while starting ({status})"));
        }
        // Until our own server says that it has the port, whatever answers there is a stranger.
        listening = listening || log.says_listening();
        if listening {
            match replica_set::advance(port) {
                Ok(()) => return Ok(()),
                Err(error) => obstacle = error,
            }
        }
        thread::sleep(POLL_INTERVAL);
    }
    Err(format!("was not ready after {} seconds ({obstacle})", START_TIMEOUT.as_secs()))
}
