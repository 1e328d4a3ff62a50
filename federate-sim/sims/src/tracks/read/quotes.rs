//! Confines the damage of a stray quote to its own line, so that the line can be skipped.

use std::io::{self, BufRead, Read};

/// Closes a quoted cell that is still open at the end of a line. Otherwise that cell would swallow
/// the rows that follow.
pub(super) struct QuoteCloser<R> {
    text: R,
    separator: u8,
    state: State,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    /// At the start of a cell, or just after a quote that either ends the cell or is doubled. A
    /// quote here puts the reader inside quotes.
    QuoteOpens,
    Unquoted,
    Quoted,
}

impl<R> QuoteCloser<R> {
    /// `text` must be at the start of a row.
    pub(super) fn new(text: R, separator: u8) -> Self {
        Self { text, separator, state: State::QuoteOpens }
    }
}

impl<R: BufRead> Read for QuoteCloser<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let (input, mut consumed, mut written) = (self.text.fill_buf()?, 0, 0);
        while let (Some(&next), Some(slot)) = (input.get(consumed), buffer.get_mut(written)) {
            let is_left_open = next == b'\n' && self.state == State::Quoted;
            *slot = if is_left_open { b'"' } else { next };
            (consumed, written) = (consumed + usize::from(!is_left_open), written + 1);
            self.state = match (self.state, *slot) {
                (State::Quoted, b'"') => State::QuoteOpens,
                (State::Quoted, _) | (State::QuoteOpens, b'"') => State::Quoted,
                (_, byte) if byte == b'\n' || byte == self.separator => State::QuoteOpens,
                _ => State::Unquoted,
            };
        }
        self.text.consume(consumed);
        Ok(written)
    }
}
