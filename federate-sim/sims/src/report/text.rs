//! Formats numbers and tables for a terminal.

use std::fmt;

/// Formats rows of cells as right-aligned columns. Each row starts with a line break.
pub fn aligned(rows: &[Vec<String>]) -> impl fmt::Display {
    fmt::from_fn(move |f| {
        for row in rows {
            writeln!(f)?;
            for (column, cell) in row.iter().enumerate() {
                let cells = rows.iter().filter_map(|row| row.get(column));
                let width = cells.map(|cell| cell.chars().count()).max().unwrap_or(0);
                write!(f, "  {cell:>width$}")?;
            }
        }
        Ok(())
    })
}

/// Formats a number with thousands separators, as in `1,234,567`.
pub fn grouped(number: u64) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}

/// Formats a count with its noun, as in `1 router` or `2 routers`.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
