//! Reads a file in UTF-8, UTF-16 or Windows-1252, and normalises its line ends.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::SourceError;

const MAX_FILE_MIB: usize = 4;
const MAX_FILE_BYTES: usize = MAX_FILE_MIB << 20;

/// Reads and decodes a file.
pub(crate) fn load(path: &Path) -> Result<String, SourceError<'static>> {
    let bytes = read_bounded(path).map_err(|cause| {
        SourceError::new(
            format!("cannot read the file: {cause}"),
            "give the path of a topology file. `fedmesh init` writes one",
        )
    })?;
    check_size(bytes.len())?;
    // A byte-order mark, if there is one, overrides the guessed encoding.
    let (text, ..) = guess_encoding(&bytes).decode(&bytes);
    Ok(text.into_owned())
}

/// Removes any byte-order mark and converts all line ends to `\n`. Rejects text that is too large
/// or contains NUL.
pub(crate) fn normalize(text: &str) -> Result<String, SourceError<'static>> {
    check_size(text.len())?;
    if text.contains('\0') {
        return Err(SourceError::new(
            "the file is not text in a known encoding",
            "save it as UTF-8",
        ));
    }
    Ok(text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n"))
}

/// Reads at most one byte more than the size limit, because a pipe or a device may never end.
fn read_bounded(path: &Path) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn check_size(bytes: usize) -> Result<(), SourceError<'static>> {
    if bytes <= MAX_FILE_BYTES {
        return Ok(());
    }
    Err(SourceError::new(
        format!("the file is over the limit of {MAX_FILE_MIB} MiB"),
        "a range such as \"bay[001-500]\" stands for many routers",
    ))
}

/// Guesses the encoding of a file without a byte-order mark. RON starts with an ASCII character,
/// which in UTF-16 has one zero byte. Other text that is not UTF-8 is read as Windows-1252. If that
/// is the wrong code page, only non-ASCII characters are affected, and names and hosts cannot
/// contain them.
fn guess_encoding(bytes: &[u8]) -> &'static Encoding {
    match bytes {
        [0, _, ..] => UTF_16BE,
        [_, 0, ..] => UTF_16LE,
        _ if str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    }
}
