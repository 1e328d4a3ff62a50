//! Splits text into rows. It detects the separator and the header, and skips rows that are not
//! data.

use std::io::{self, BufReader, Cursor, Read, Take};

use csv::{ByteRecord, Reader, ReaderBuilder};

use super::ReadError;
use super::quotes::QuoteCloser;

const SEPARATORS: &[u8] = b",;\t|";
/// The header must be within this many bytes, and `HEAD_ROWS` rows, of the start of the file.
const HEAD_BYTES: u64 = 256 << 10;
const HEAD_ROWS: usize = 200;
const MAX_ROW_BYTES: u64 = 1 << 20;

pub(super) struct Table<'a> {
    reader: Reader<Take<Box<dyn Read + 'a>>>,
    separator: u8,
    /// The number of the file's lines that come before the text that `reader` reads.
    lines_before: u64,
    pub(super) header: Row,
}

#[derive(Default)]
pub(super) struct Row {
    cells: ByteRecord,
    /// The line number at which the row starts.
    pub(super) line: u64,
}

impl<'a> Table<'a> {
    /// Opens a table. Every candidate separator is tried, unless the file declares one with `sep=`.
    /// The header is the row with the highest `score`. Ties go to a row of several cells, and then
    /// to the earliest row.
    ///
    /// With `is_one_line_per_row`, a quoted cell below the header ends with its line.
    pub(super) fn open(
        mut text: impl Read + 'a,
        is_one_line_per_row: bool,
        score: impl Fn(&[String]) -> usize,
    ) -> Result<Self, ReadError> {
        let mut head = Vec::new();
        text.by_ref().take(HEAD_BYTES).read_to_end(&mut head)?;
        let mut candidates = Vec::new();
        for &separator in declared_separator(&head).unwrap_or(SEPARATORS) {
            let mut table = Table::new(Box::new(&head[..]), separator);
            let mut row = Row::default();
            for row_index in 0..HEAD_ROWS {
                if !matches!(table.read(&mut row), Ok(true)) {
                    break;
                }
                let rating =
                    (score(&row.names()), row.width() > 1, HEAD_ROWS - row_index, row.width());
                candidates.extend((row.width() > 0).then_some((rating, separator, row_index)));
            }
        }
        let best = candidates.into_iter().max();
        let (_, separator, row_index) =
            best.ok_or_else(|| ReadError::new("the file is empty", "Export it again"))?;
        let (mut top, mut header) = (Table::new(Box::new(&head[..]), separator), Row::default());
        for _ in 0..=row_index {
            top.read(&mut header)?;
        }
        let end = top.reader.position();
        let rows = Cursor::new(head[end.byte() as usize..].to_vec()).chain(text);
        let rows: Box<dyn Read> = match is_one_line_per_row {
            true => Box::new(QuoteCloser::new(BufReader::new(rows), separator)),
            false => Box::new(rows),
        };
        Ok(Self { header, lines_before: end.line() - 1, ..Self::new(rows, separator) })
    }

    fn new(text: Box<dyn Read + 'a>, separator: u8) -> Self {
        let mut builder = ReaderBuilder::new();
        builder.delimiter(separator).has_headers(false).flexible(true);
        let reader = builder.from_reader(text.take(0));
        Self { reader, separator, lines_before: 0, header: Row::default() }
    }

    /// Reads the next data row into `row`. Returns false at the end of the file.
    pub(super) fn next(&mut self, row: &mut Row) -> Result<bool, ReadError> {
        while self.read(row)? {
            let is_comment = !self.fits(row) && row.cells[0].starts_with(b"#");
            // Skip repeats of the header too, which appear in concatenated files.
            if row.width() > 0 && !is_comment && row.cells != self.header.cells {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Fails if a row does not have the header's cells.
    pub(super) fn check(&self, row: &Row) -> Result<(), ReadError> {
        if row.cells.iter().any(|cell| self.has_swallowed_rows(cell)) {
            return Err(open_quote("a quote opens and does not close"));
        }
        if self.fits(row) {
            return Ok(());
        }
        let cause = format!(
            "the header has {} cells, and this row {}",
            self.header.width(),
            row.cells.len()
        );
        let separator = char::from(self.separator);
        let fix = format!("Complete or delete the row, or quote any cell with {separator:?} in it");
        Err(ReadError::new(cause, fix))
    }

    fn fits(&self, row: &Row) -> bool {
        row.cells.len() >= self.header.width() && row.width() <= self.header.cells.len()
    }

    /// Returns true if a cell appears to contain whole rows. Two stray quotes merge the rows
    /// between them into one cell, and the row's cell count may still look right.
    fn has_swallowed_rows(&self, cell: &[u8]) -> bool {
        cell.contains(&b'\n') && count(cell, self.separator) + 1 >= self.header.width()
    }

    fn read(&mut self, row: &mut Row) -> Result<bool, ReadError> {
        self.reader.get_mut().set_limit(MAX_ROW_BYTES);
        let start = self.reader.position().line();
        let found = self.reader.read_byte_record(&mut row.cells).map_err(io::Error::from)?;
        // The CSV reader skips empty lines, so only a row's last line is known. Count back from
        // there to find its first.
        let lines = 1 + count(row.cells.as_slice(), b'\n') as u64;
        row.line =
            self.reader.position().line().saturating_sub(lines).max(start) + self.lines_before;
        if self.reader.get_ref().limit() == 0 {
            return Err(open_quote("the row is over 1 MiB long").at_line(row.line));
        }
        Ok(found)
    }
}

impl Row {
    /// Returns the text of a cell, without surrounding whitespace or quotes.
    pub(super) fn cell(&self, column: usize) -> Result<&str, ReadError> {
        let text = str::from_utf8(self.cells.get(column).unwrap_or_default()).map_err(|_| {
            let fix =
                "Save the file as UTF-8, or name its code page, as in --encoding windows-1252";
            ReadError::new(format!("the text in column {} is not UTF-8", column + 1), fix)
        })?;
        let text = text.trim_matches(|c: char| c.is_whitespace() || c == '\0' || c == '\u{feff}');
        // Strip the quotes that the CSV reader leaves. It ignores a quote that follows a space, and
        // some exports write `="007"` to stop spreadsheets from treating text as a number.
        let opened = text.strip_prefix("=\"").or_else(|| text.strip_prefix('"'));
        Ok(opened.and_then(|text| text.strip_suffix('"')).unwrap_or(text))
    }

    pub(super) fn has_digits(&self) -> bool {
        self.cells.as_slice().iter().any(u8::is_ascii_digit)
    }

    /// Returns the cells as column names.
    pub(super) fn names(&self) -> Vec<String> {
        let cells = self.cells.iter().take(self.width());
        cells.map(|cell| String::from_utf8_lossy(cell).trim().to_owned()).collect()
    }

    /// Returns the number of cells, not counting empty cells at the end.
    fn width(&self) -> usize {
        let is_filled = |&column: &usize| !self.cells[column].trim_ascii().is_empty();
        (0..self.cells.len()).rfind(is_filled).map_or(0, |last| last + 1)
    }
}

/// Returns the separator that the first line declares in Excel's way, as in `sep=;`.
fn declared_separator(head: &[u8]) -> Option<&[u8]> {
    let line = head.strip_prefix(b"\"").unwrap_or(head);
    line.strip_prefix(b"sep=")?.get(..1).filter(|separator| separator != b"\n")
}

fn count(bytes: &[u8], wanted: u8) -> usize {
    bytes.iter().filter(|&&byte| byte == wanted).count()
}

fn open_quote(cause: &str) -> ReadError {
    ReadError::new(cause, "Close or remove the \" at the start of a cell")
}
