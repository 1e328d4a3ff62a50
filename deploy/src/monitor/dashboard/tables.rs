//! The tables of routers, links and federates.

use maud::{Markup, html};

use crate::monitor::health::{Health, LinkState, RouterState, Row};
use crate::monitor::diagram::query_for;

const MOST_ROWS: usize = 150;

/// What needs attention comes first. With a router selected, only its links are listed.
pub(super) fn all(health: &Health, selected: &[String]) -> Markup {
    let mut routers: Vec<_> = health.routers.iter().collect();
    routers.sort_by_key(|it| (it.state != RouterState::Silent, it.state != RouterState::CutOff));
    let router = health.routers.iter().map(|it| &it.name).find(|&name| selected == [name.as_str()]);
    let is_listed = |ends: &[String]| router.is_none_or(|name| ends.contains(name));
    let mut links: Vec<_> = health.links.iter().filter(|link| is_listed(&link.ends)).collect();
    links.sort_by_key(|link| (link.state != LinkState::Down, !link.is_strained));
    html! {
        section.panel {
            h2 { "Routers" }
            (table(&routers, selected, |it| (std::slice::from_ref(&it.name), it.state_word())))
        }
        section.panel {
            h2 { "Links" @if let Some(name) = router { " of " (name) } }
            (table(&links, selected, |it| (&it.ends, it.state_word())))
        }
    }
}

/// `describe` gives the names that select a row, and its state, which is the second column.
fn table<T: Row>(
    rows: &[&T],
    selected: &[String],
    describe: fn(&T) -> (&[String], &str),
) -> Markup {
    html! {
        div.scroll { table {
            thead { tr { @for column in T::COLUMNS { th.figure[column.is_figure] { (column.heading) } } } }
            tbody { @for &row in rows.iter().take(MOST_ROWS) {
                @let (names, state) = describe(row);
                tr.selected[names == selected] {
                    td { a href=(query_for(names)) { ((T::COLUMNS[0].cell)(row)) } }
                    td { span.state.(state) { (state) } }
                    @for column in &T::COLUMNS[2..] { td.figure[column.is_figure] { ((column.cell)(row)) } }
                }
            } }
        } }
        @if rows.len() > MOST_ROWS {
            p.quiet { "And " (rows.len() - MOST_ROWS) " more, which " code { "fedmesh status" } " lists." }
        }
    }
}
