//! From a file as an editor saved it to clean text.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::Fault;

const MAX_FILE_MIB: usize = 4;
const MAX_FILE_BYTES: usize = MAX_FILE_MIB << 20;

/// Reads and decodes a file.
pub(crate) fn load(path: &Path) -> Result<String, Fault<'static>> {
    let bytes = read_bounded(path).map_err(|cause| {
        Fault::new(
            format!("cannot read the file: {cause}"),
            "give the path of a topology file. `fedmesh init` writes one",
        )
    })?;
    check_size(bytes.len())?;
    // `decode` lets a byte-order mark overrule the guess.
    let (text, ..) = guess_encoding(&bytes).decode(&bytes);
    Ok(text.into_owned())
}

/// The text with no byte-order mark, and `\n` at the end of each line.
pub(crate) fn clean(text: &str) -> Result<String, Fault<'static>> {
    check_size(text.len())?;
    if text.contains('\0') {
        return Err(Fault::new("the file is not text in a known encoding", "save it as UTF-8"));
    }
    Ok(text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n"))
}

/// Stops one byte past the limit, because a pipe or a device may never end.
fn read_bounded(path: &Path) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn check_size(bytes: usize) -> Result<(), Fault<'static>> {
    if bytes <= MAX_FILE_BYTES {
        return Ok(());
    }
    Err(Fault::new(
        format!("the file is over the limit of {MAX_FILE_MIB} MiB"),
        "a range such as \"bay[001-500]\" stands for many routers",
    ))
}

/// RON starts with an ASCII character, which in UTF-16 has one zero byte. A wrong guess at the
/// code page does no harm: whatever is not ASCII is allowed only in comments.
fn guess_encoding(bytes: &[u8]) -> &'static Encoding {
    match bytes {
        [0, _, ..] => UTF_16BE,
        [_, 0, ..] => UTF_16LE,
        _ if str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    }
}
