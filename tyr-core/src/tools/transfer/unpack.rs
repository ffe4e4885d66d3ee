//! The bytes of a file, unpacked if it is gzip, in pieces of bounded size.

use std::io::{self, Write};

use flate2::write::MultiGzDecoder;
use tokio::io::{AsyncRead, AsyncReadExt};

const READ_BYTES: u64 = 64 << 10;
/// Deflate expands at most about a thousandfold.
const INFLATE_BYTES: usize = 512;

pub(super) type Input<'a> = Box<dyn AsyncRead + Send + Unpin + 'a>;

pub(super) struct Unpacker<'a> {
    input: Input<'a>,
    pub(super) bytes_read: u64,
    /// `packed[used..]` has yet to be unpacked.
    packed: Vec<u8>,
    used: usize,
    gzip: Option<MultiGzDecoder<Vec<u8>>>,
}

impl<'a> Unpacker<'a> {
    pub(super) fn new(input: Input<'a>) -> Self {
        Self { input, bytes_read: 0, packed: Vec::new(), used: 0, gzip: None }
    }

    /// The next piece. Only the end is empty.
    pub(super) async fn next(&mut self) -> io::Result<Vec<u8>> {
        loop {
            if self.used == self.packed.len() {
                self.refill().await?;
            }
            let Some(gzip) = &mut self.gzip else { return Ok(std::mem::take(&mut self.packed)) };
            let rest = &self.packed[self.used..];
            let part = &rest[..rest.len().min(INFLATE_BYTES)];
            self.used += part.len();
            let inflated = if part.is_empty() { gzip.try_finish() } else { gzip.write_all(part) };
            inflated.map_err(|error| {
                io::Error::new(error.kind(), format!("the gzip is damaged or cut short: {error}"))
            })?;
            if part.is_empty() || !gzip.get_ref().is_empty() {
                return Ok(std::mem::take(gzip.get_mut()));
            }
        }
    }

    async fn refill(&mut self) -> io::Result<()> {
        let is_first = self.bytes_read == 0;
        self.used = 0;
        self.packed.clear();
        self.packed.reserve(READ_BYTES as usize);
        // The start has to be long enough to tell gzip by.
        while (&mut self.input).take(READ_BYTES).read_buf(&mut self.packed).await? > 0
            && is_first
            && self.packed.len() < 2
        {}
        self.bytes_read += self.packed.len() as u64;
        if is_first && self.packed.starts_with(&[0x1F, 0x8B]) {
            self.gzip = Some(MultiGzDecoder::new(Vec::new()));
        }
        Ok(())
    }
}
