//! The format of a message on a control socket or to and from a supervisor: a version byte, then
//! one line of JSON.

use std::io::{self, BufRead, Write};

use anyhow::{Result, bail};
use serde::Serialize;
use serde::de::DeserializeOwned;

const VERSION: u8 = 1;
/// The values reserved for the version byte. They are control characters that ordinary text does
/// not contain, so a message can be told apart from a login script's output.
const VERSIONS: std::ops::RangeInclusive<u8> = 1..=6;
/// The limit on the size of one message. It has room for the largest topology file with every byte
/// escaped, and for the statuses of all of a host's routers.
const MAX_MESSAGE_BYTES: u64 = 256 << 20;

/// The reply to a request: its result, or an error message.
pub(crate) type Reply = Result<serde_json::Value, String>;

pub(crate) fn write(mut stream: impl Write, message: &impl Serialize) -> io::Result<()> {
    stream.write_all(&[&[VERSION][..], &serde_json::to_vec(message)?, b"\n"].concat())?;
    stream.flush()
}

/// Reads one message. Skips any text before the version byte, such as a login script's greeting.
pub(crate) fn read<T: DeserializeOwned>(stream: impl BufRead) -> Result<T> {
    let (mut stream, mut line) = (stream.take(MAX_MESSAGE_BYTES), Vec::new());
    while stream.read_until(b'\n', &mut line)? > 0 {
        match line.iter().position(|byte| VERSIONS.contains(byte)).map(|at| line.split_at(at + 1)) {
            Some(([.., VERSION], json)) => return Ok(serde_json::from_slice(json)?),
            Some(([.., other], _)) => bail!(
                "control version {other} is not this release's {VERSION}. Use one release of \
                 fedmesh for the whole federation"
            ),
            _ => line.clear(),
        }
    }
    bail!("the connection was closed")
}
