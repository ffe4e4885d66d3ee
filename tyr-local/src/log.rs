//! Reads a starting server's log, to learn how far it got and why it failed.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::Error;

const QUOTED_LINES: usize = 8;
const QUOTED_CHARS: usize = 600;

/// Keeps the file open, because a temporary server's folder vanishes as soon as the server exits.
pub(crate) struct Log {
    file: File,
    bytes: Vec<u8>,
}

impl Log {
    pub(crate) fn follow(path: &Path) -> Result<Self, Error> {
        Ok(Self { file: File::open(path).map_err(Error::at("read", path))?, bytes: Vec::new() })
    }

    pub(crate) fn says_listening(&mut self) -> bool {
        self.text().contains("Waiting for connections")
    }

    pub(crate) fn says_port_taken(&mut self) -> bool {
        let text = self.text();
        text.contains("Address already in use") || text.contains("Address in use")
    }

    /// The errors in the log, or its end when there are none.
    pub(crate) fn excerpt(&mut self) -> String {
        let text = self.text();
        // What is not JSON comes from the dynamic loader, the shell or the option parser.
        let is_error = |line: &&str| {
            !line.starts_with('{') || line.contains(r#""s":"E""#) || line.contains(r#""s":"F""#)
        };
        // The first errors hold the cause; a stack trace follows them.
        let errors = quote_last(text.lines().filter(is_error).take(QUOTED_LINES));
        if errors.is_empty() { quote_last(text.lines()) } else { errors }
    }

    pub(crate) fn remedy(&mut self) -> &'static str {
        let text = self.text();
        if text.contains("error while loading shared libraries") {
            "install the missing library (`apt install libcurl4 libssl3` on Debian or Ubuntu), \
             or set TYR_MONGOD to a mongod built for this system"
        } else if text.contains("GLIBC_") {
            "it needs a newer C library, so set TYR_MONGOD to a mongod built for this system"
        } else if text.contains("Illegal instruction") {
            "it needs a newer processor (on x86-64, one with AVX), so use a server on another machine"
        } else if text.contains("DBPathInUse") {
            "stop the other mongod that is running on this folder"
        } else if text.contains("Wrong mongod version") || text.contains("UPGRADE PROBLEM") {
            "another version of MongoDB wrote this folder, so set TYR_MONGOD to that version"
        } else {
            "fix what its log reports, or set TYR_MONGOD to a working mongod, 6.0 or later"
        }
    }

    fn text(&mut self) -> String {
        // A failed read leaves what was read before, and start-up has a deadline of its own.
        let _ = self.file.read_to_end(&mut self.bytes);
        String::from_utf8_lossy(&self.bytes).into_owned()
    }
}

/// The last few lines of a program's output, indented and clipped for an error message.
pub(crate) fn quote_last<'a>(lines: impl Iterator<Item = &'a str>) -> String {
    let lines: Vec<&str> = lines.filter(|line| !line.trim().is_empty()).collect();
    let quoted: Vec<String> = lines[lines.len().saturating_sub(QUOTED_LINES)..]
        .iter()
        .map(|line| format!("  {line:.QUOTED_CHARS$}"))
        .collect();
    quoted.join("\n")
}
