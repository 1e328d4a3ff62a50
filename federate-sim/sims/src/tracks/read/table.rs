//! From text to rows: finds the separator and the header, and passes over what is not data.

use std::io::{self, Cursor, Read, Take};

use csv::{ByteRecord, Reader, ReaderBuilder};

use super::Refusal;

const SEPARATORS: &[u8] = b",;\t|";
/// The header is looked for in this much of the start of the file.
const HEAD_BYTES: u64 = 256 << 10;
const HEAD_ROWS: usize = 200;
const MOST_ROW_BYTES: u64 = 1 << 20;

pub(super) struct Table<'a> {
    reader: Reader<Take<Box<dyn Read + 'a>>>,
    separator: u8,
    pub(super) header: Row,
}

#[derive(Default)]
pub(super) struct Row {
    cells: ByteRecord,
    /// The line on which it starts.
    pub(super) line: u64,
}

impl<'a> Table<'a> {
    /// The header is the first row that `merit` rates highest, under any separator.
    pub(super) fn open(
        mut text: impl Read + 'a,
        merit: impl Fn(&[String]) -> usize,
    ) -> Result<Self, Refusal> {
        let mut head = Vec::new();
        text.by_ref().take(HEAD_BYTES).read_to_end(&mut head)?;
        let mut candidates = Vec::new();
        for &separator in declared_separator(&head).unwrap_or(SEPARATORS) {
            let mut table = Table::new(Box::new(&head[..]), separator);
            let mut row = Row::default();
            for place in 0..HEAD_ROWS {
                if !matches!(table.read(&mut row), Ok(true)) {
                    break;
                }
                let rating = (merit(&row.names()), row.width() > 1, HEAD_ROWS - place, row.width());
                candidates.extend((row.width() > 0).then_some((rating, separator, place)));
            }
        }
        let best = candidates.into_iter().max();
        let (_, separator, place) =
            best.ok_or_else(|| Refusal::new("the file is empty", "Export it again"))?;
        let mut table = Self::new(Box::new(Cursor::new(head).chain(text)), separator);
        let mut header = Row::default();
        for _ in 0..=place {
            table.read(&mut header)?;
        }
        Ok(Self { header, ..table })
    }

    fn new(text: Box<dyn Read + 'a>, separator: u8) -> Self {
        let mut builder = ReaderBuilder::new();
        builder.delimiter(separator).has_headers(false).flexible(true);
        Self { reader: builder.from_reader(text.take(0)), separator, header: Row::default() }
    }

    /// Puts the next row of data into `row`, and tells whether there was one.
    pub(super) fn next(&mut self, row: &mut Row) -> Result<bool, Refusal> {
        let width = self.header.width();
        while self.read(row)? {
            let fits = row.cells.len() >= width && row.width() <= self.header.cells.len();
            let is_comment = !fits && row.cells[0].starts_with(b"#");
            // Files that were joined end to end repeat their header.
            if row.width() == 0 || is_comment || row.cells == self.header.cells {
                continue;
            }
            if row.cells.iter().any(|cell| self.has_swallowed_rows(cell)) {
                return Err(open_quote("a quote opens and does not close").on(row.line));
            }
            if !fits {
                let cause =
                    format!("the header has {width} cells, and this row {}", row.cells.len());
                let separator = char::from(self.separator);
                let fix = format!(
                    "Complete or delete the row, or quote any cell with {separator:?} in it"
                );
                return Err(Refusal::new(cause, fix).on(row.line));
            }
            return Ok(true);
        }
        Ok(false)
    }

    /// Two stray quotes make one cell of all the rows between them, and the count of cells may
    /// still come out right.
    fn has_swallowed_rows(&self, cell: &[u8]) -> bool {
        cell.contains(&b'\n') && count(cell, self.separator) + 1 >= self.header.width()
    }

    fn read(&mut self, row: &mut Row) -> Result<bool, Refusal> {
        self.reader.get_mut().set_limit(MOST_ROW_BYTES);
        let start = self.reader.position().line();
        let found = self.reader.read_byte_record(&mut row.cells).map_err(io::Error::from)?;
        // The reader passes over empty lines, so only the end of a row is known for sure.
        let lines = 1 + count(row.cells.as_slice(), b'\n') as u64;
        row.line = self.reader.position().line().saturating_sub(lines).max(start);
        if self.reader.get_ref().limit() == 0 {
            return Err(open_quote("the row is over 1 MiB long").on(row.line));
        }
        Ok(found)
    }
}

impl Row {
    /// The text of a cell, without the blanks around it.
    pub(super) fn cell(&self, column: usize) -> Result<&str, Refusal> {
        let text = str::from_utf8(self.cells.get(column).unwrap_or_default()).map_err(|_| {
            let fix =
                "Save the file as UTF-8, or name its code page, as in --encoding windows-1252";
            Refusal::new(format!("the text in column {} is not UTF-8", column + 1), fix)
        })?;
        let text = text.trim_matches(|c: char| c.is_whitespace() || c == '\0' || c == '\u{feff}');
        // A space after the separator hides quotes from the CSV reader, and `="007"` is how
        // exports keep a spreadsheet from taking text for a number.
        let opened = text.strip_prefix("=\"").or_else(|| text.strip_prefix('"'));
        Ok(opened.and_then(|text| text.strip_suffix('"')).unwrap_or(text))
    }

    pub(super) fn has_digits(&self) -> bool {
        self.cells.as_slice().iter().any(u8::is_ascii_digit)
    }

    /// The cells, as names of columns.
    pub(super) fn names(&self) -> Vec<String> {
        let cells = self.cells.iter().take(self.width());
        cells.map(|cell| String::from_utf8_lossy(cell).trim().to_owned()).collect()
    }

    /// How many cells there are, up to the last that holds something.
    fn width(&self) -> usize {
        let is_filled = |&column: &usize| !self.cells[column].trim_ascii().is_empty();
        (0..self.cells.len()).rfind(is_filled).map_or(0, |last| last + 1)
    }
}

/// Excel's `sep=;` on the first line.
fn declared_separator(head: &[u8]) -> Option<&[u8]> {
    let line = head.strip_prefix(b"\"").unwrap_or(head);
    line.strip_prefix(b"sep=")?.get(..1).filter(|separator| separator != b"\n")
}

fn count(bytes: &[u8], wanted: u8) -> usize {
    bytes.iter().filter(|&&byte| byte == wanted).count()
}

fn open_quote(cause: &str) -> Refusal {
    Refusal::new(cause, "Close or remove the \" at the start of a cell")
}
