//! The tables of slow federates, routers and links.

use maud::{Html, html};

use super::page::FILE;
use super::query::{Query, Sorting};
use crate::monitor::diagram::query_for;
use crate::monitor::health::{Health, LinkState, RouterState, Row, SlowFederateHealth};

const MAX_ROWS: usize = 150;

/// Renders the tables, with the rows that need attention first unless the reader has chosen an
/// order. If a router is selected, only its links are listed.
pub(super) fn all(health: &Health, query: &Query) -> Html {
    let selected = &query.selected()[..];
    let mut routers: Vec<_> = health.routers.iter().collect();
    routers.sort_by_key(|it| (it.state != RouterState::Silent, it.state != RouterState::CutOff));
    let router = health.routers.iter().map(|it| &it.name).find(|&name| selected == [name.as_str()]);
    let is_listed = |ends: &[String]| router.is_none_or(|name| ends.contains(name));
    let mut links: Vec<_> = health.links.iter().filter(|link| is_listed(&link.ends)).collect();
    links.sort_by_key(|link| (link.state != LinkState::Down, !link.is_strained));
    html! {
        (slow_federates(health))
        section #routers-table .panel {
            h2 { "Routers" }
            (table(routers, &query.sorting("routers"), selected, |it| (std::slice::from_ref(&it.name), it.state_name())))
        }
        section #links-table .panel {
            h2 { "Links" @if let Some(name) = router { " of " (name) } }
            (table(links, &query.sorting("links"), selected, |it| (&it.ends, it.state_name())))
        }
    }
}

/// Renders the table of slow federates. Without any, the section is hidden.
fn slow_federates(health: &Health) -> Html {
    let (mut rows, columns) = (health.slow_federates(), SlowFederateHealth::COLUMNS);
    rows.truncate(MAX_ROWS);
    let unlisted = health.slow_federate_count().saturating_sub(rows.len());
    html! {
        section #slow .panel hidden[rows.is_empty()] {
            h2 { "Slow federates" }
            div.scroll { table {
                thead { tr {
                    @for column in columns { th.figure[column.is_numeric()] { (column.heading) } }
                    th { "To cut it off" }
                } }
                tbody { @for &row in &rows {
                    tr data-key={ (row.name) " " (row.address) } {
                        td.federate title=(row.address) { (row.name) }
                        td { a href=(query_for(&[row.router.as_str()])) { (row.router) } }
                        @for column in &columns[2..] { td.figure[column.is_numeric()] { ((column.cell)(row)) } }
                        td { code.command { (row.evict_command(FILE)) } }
                    }
                } }
            } }
            @if unlisted > 0 { p.muted { "And " (unlisted) " more." } }
        }
    }
}

/// Renders one table. `describe` returns the names that select a row, and the row's state, which is
/// shown in the second column.
fn table<T: Row>(
    mut rows: Vec<&T>,
    sorting: &Sorting<T>,
    selected: &[String],
    describe: fn(&T) -> (&[String], &str),
) -> Html {
    rows.sort_by(|a, b| sorting.compare(a, b));
    html! {
        div.scroll { table {
            thead { tr { @for column in T::COLUMNS {
                th.figure[column.is_numeric()] aria-sort=[sorting.direction(column)] { (sorting.link(column)) }
            } } }
            tbody { @for &row in rows.iter().take(MAX_ROWS) {
                @let (names, state) = describe(row);
                tr.selected[names == selected] data-key=(names.join(",")) {
                    td { a href=(query_for(names)) { ((T::COLUMNS[0].cell)(row)) } }
                    td { span.state.(state) { (state) } }
                    @for column in &T::COLUMNS[2..] { td.figure[column.is_numeric()] { ((column.cell)(row)) } }
                }
            } }
        } }
        @if rows.len() > MAX_ROWS {
            p.muted { "And " (rows.len() - MAX_ROWS) " more, which " code { "fedmesh status" } " lists." }
        }
    }
}
