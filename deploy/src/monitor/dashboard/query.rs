//! The query string of the page's URL, which holds everything that the reader has chosen.

use std::cmp::Ordering;

use maud::{Html, html};

use crate::monitor::health::{Column, Row};

/// The parameters of a query string.
pub(super) struct Query(Vec<(String, String)>);

impl Query {
    pub(super) fn parse(query: &str) -> Self {
        Self(form_urlencoded::parse(query.as_bytes()).into_owned().collect())
    }

    /// Returns a parameter's value, which is empty if the parameter is missing.
    pub(super) fn get(&self, name: &str) -> &str {
        self.0.iter().find(|(key, _)| key == name).map_or("", |(_, value)| value)
    }

    /// Returns the name of the selected router, or the names of the selected link's two ends. This
    /// is the inverse of [`query_for`](crate::monitor::diagram::query_for).
    pub(super) fn selected(&self) -> Vec<String> {
        let names = self.get("show").split(',').filter(|name| !name.is_empty());
        names.take(2).map(str::to_owned).collect()
    }

    /// Returns the order of the list whose parameter is named `list`.
    pub(super) fn sorting<T: Row>(&self, list: &'static str) -> Sorting<T> {
        let value = self.get(list);
        let column = T::COLUMNS.iter().find(|it| key_of(it) == value.trim_start_matches('-'));
        Sorting { list, column, is_reversed: value.starts_with('-') }
    }
}

/// The order of one list. In a URL it is a column's key, as in `links=round-trip`. Numbers go from
/// high to low and text from A to Z, and a leading `-` reverses that.
pub(super) struct Sorting<T: 'static> {
    list: &'static str,
    column: Option<&'static Column<T>>,
    is_reversed: bool,
}

impl<T: Row> Sorting<T> {
    /// Compares two rows. A row whose value is unknown comes last in either direction.
    pub(super) fn compare(&self, a: &T, b: &T) -> Ordering {
        let Some(column) = self.column else { return Ordering::Equal };
        let order = match column.value.map(|value| (value(a), value(b))) {
            None => (column.cell)(a).cmp(&(column.cell)(b)),
            Some((Some(a), Some(b))) => b.total_cmp(&a),
            Some((a, b)) => return a.is_none().cmp(&b.is_none()),
        };
        if self.is_reversed { order.reverse() } else { order }
    }

    /// Returns `ascending` or `descending` if the list is sorted by `column`.
    pub(super) fn direction(&self, column: &Column<T>) -> Option<&'static str> {
        self.column.filter(|it| it.heading == column.heading)?;
        Some(if column.is_numeric() == self.is_reversed { "ascending" } else { "descending" })
    }

    /// Renders a column's heading as a link that sorts by it, or reverses the order if the list is
    /// sorted by it already.
    pub(super) fn link(&self, column: &Column<T>) -> Html {
        let (key, direction) = (key_of(column), self.direction(column));
        let sign = if direction.is_some() && !self.is_reversed { "-" } else { "" };
        html! {
            a.sort.(direction.unwrap_or("unsorted")) href={ "?" (self.list) "=" (sign) (key) } data-key=(key) {
                (column.heading)
            }
        }
    }
}

/// Returns the words of a heading up to any bracket, as in `round-trip`.
fn key_of<T>(column: &Column<T>) -> String {
    let words = column.heading.split(' ').take_while(|word| !word.starts_with('('));
    words.collect::<Vec<_>>().join("-").to_lowercase()
}
