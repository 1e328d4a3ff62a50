//! A message between two runs of this program: a version byte, and a line of JSON.

use std::io::{self, BufRead, Write};

use anyhow::{Result, bail};
use serde::Serialize;
use serde::de::DeserializeOwned;

const VERSION: u8 = 1;
/// Versions are bytes that no text starts with, so a login script's greeting is told apart.
const VERSIONS: std::ops::RangeInclusive<u8> = 1..=6;
/// Room for the largest topology file with every byte escaped, and for a host's statuses.
const MOST_BYTES: u64 = 256 << 20;

/// An answer, or why not.
pub(crate) type Reply = Result<serde_json::Value, String>;

pub(crate) fn write(mut stream: impl Write, message: &impl Serialize) -> io::Result<()> {
    stream.write_all(&[&[VERSION][..], &serde_json::to_vec(message)?, b"\n"].concat())?;
    stream.flush()
}

/// Skips whatever comes before the version.
pub(crate) fn read<T: DeserializeOwned>(stream: impl BufRead) -> Result<T> {
    let (mut stream, mut line) = (stream.take(MOST_BYTES), Vec::new());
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
