//! Just enough of MongoDB's wire protocol to run commands: one `OP_MSG` out, one back.

use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, TcpStream};
use std::time::Duration;

use bson::Document;

const OP_MSG: u32 = 2013;
/// The message header, the flag bits and the kind of the only section.
const PREAMBLE: usize = 16 + 4 + 1;
const MAX_MESSAGE: usize = 48_000_000;
const REPLY_TIMEOUT: Duration = Duration::from_secs(60);

pub(crate) struct Connection(TcpStream);

impl Connection {
    pub(crate) fn open(port: u16) -> io::Result<Self> {
        let stream = TcpStream::connect((Ipv4Addr::LOCALHOST, port))?;
        stream.set_read_timeout(Some(REPLY_TIMEOUT))?;
        Ok(Self(stream))
    }

    /// Returns the reply, whether or not it reports success.
    pub(crate) fn run(&mut self, database: &str, mut command: Document) -> io::Result<Document> {
        command.insert("$db", database);
        let body = command.to_vec().map_err(io::Error::other)?;
        let length = u32::try_from(PREAMBLE + body.len()).map_err(io::Error::other)?;
        let (request_id, response_to, flags, section_kind) = (1, 0, 0, 0);
        let mut message =
            [length, request_id, response_to, OP_MSG, flags].map(u32::to_le_bytes).concat();
        message.push(section_kind);
        message.extend(body);
        self.0.write_all(&message)?;

        let mut preamble = [0; PREAMBLE];
        self.0.read_exact(&mut preamble)?;
        let [a, b, c, d, ..] = preamble;
        let length = u32::from_le_bytes([a, b, c, d]) as usize;
        if !(PREAMBLE..=MAX_MESSAGE).contains(&length) {
            return Err(io::Error::other("the reply is not a MongoDB message"));
        }
        let mut body = vec![0; length - PREAMBLE];
        self.0.read_exact(&mut body)?;
        Document::from_reader(body.as_slice()).map_err(io::Error::other)
    }
}
