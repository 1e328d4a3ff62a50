//! Decodes a file's bytes into a stream of text whose lines end in a line feed.
//!
//! This is separate from the decoder for topology files, which reads a whole file and may guess its
//! encoding because only comments depend on it. Track files are large, and their ids and names are
//! data, so they are streamed and a code page is never guessed.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::ReadError;

const NOT_TEXT: [(&[u8], &str, &str); 5] = [
    (b"PK\x03\x04", "a workbook or a zip archive", "Save the sheet as CSV, or unpack the archive"),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook", "Save the sheet as CSV"),
    (b"\x1f\x8b", "compressed with gzip", "Unpack it"),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd", "Unpack it"),
    (b"\xff\xfe\0\0", "in UTF-32", "Save it as UTF-8"),
];

/// Returns the file's text as UTF-8, decoded from UTF-16 or from the encoding that `label` names.
/// Any other bytes pass through unchanged, because invalid UTF-8 matters only in the columns that
/// are read.
pub(super) fn decode<'a>(
    mut file: impl Read + 'a,
    label: Option<&str>,
) -> Result<impl Read + 'a, ReadError> {
    let mut start = Vec::new();
    file.by_ref().take(4).read_to_end(&mut start)?;
    if let Some((_, kind, fix)) = NOT_TEXT.iter().find(|(magic, ..)| start.starts_with(magic)) {
        return Err(ReadError::new(format!("the file is {kind}"), *fix));
    }
    let encoding = match (label, &start[..]) {
        (Some(label), _) => Some(named(label)?).filter(|&encoding| encoding != UTF_8),
        (None, [0, 1..=255, ..]) => Some(UTF_16BE),
        (None, [1..=255, 0, ..]) => Some(UTF_16LE),
        (None, _) => None,
    };
    let text = DecodeReaderBytesBuilder::new()
        .encoding(encoding)
        .bom_override(true)
        .strip_bom(true)
        .utf8_passthru(true)
        .build(Cursor::new(start).chain(file));
    // Append a line end, so that the last row's line number is computed like any other's.
    Ok(Newlines { text: BufReader::new(text.chain(&b"\n"[..])), after_return: false })
}

fn named(label: &str) -> Result<&'static Encoding, ReadError> {
    Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| {
        let fix = "Give --encoding a name such as windows-1252, shift_jis, gbk or euc-kr";
        ReadError::new(format!("no encoding is called {label:?}"), fix)
    })
}

/// Converts CRLF and CR to LF, the only line end that the CSV reader counts in line numbers.
struct Newlines<R> {
    text: R,
    after_return: bool,
}

impl<R: BufRead> Read for Newlines<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.after_return && self.text.fill_buf()?.starts_with(b"\n") {
            self.text.consume(1);
            self.after_return = false;
        }
        let (read, mut kept) = (self.text.read(buffer)?, 0);
        for index in 0..read {
            let byte = buffer[index];
            if !(self.after_return && byte == b'\n') {
                buffer[kept] = if byte == b'\r' { b'\n' } else { byte };
                kept += 1;
            }
            self.after_return = byte == b'\r';
        }
        Ok(kept)
    }
}
