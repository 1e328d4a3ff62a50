//! The legend, which explains the colours and numbers of a live diagram.

use maud::{Html, html};

pub(super) const WIDTH: f64 = 800.0;

/// Each entry's place in a standalone drawing, its CSS classes and its meaning.
const LINKS: [(u32, &str, &str); 5] = [
    (0, "up busy", "messages, round trip"),
    (158, "up", "idle"),
    (220, "strained", "strained"),
    (308, "down", "down"),
    (380, "spare", "spare"),
];
const ROUTERS: [(u32, &str, &str); 3] =
    [(460, "up", "CPU, memory"), (560, "cut-off", "cut off"), (628, "silent", "silent")];
const FEDERATES_AT: u32 = 692;

/// Returns the legend as an HTML list, which wraps in a narrow window.
pub(crate) fn legend() -> Html {
    html! {
        ul.legend { @for (_, width, symbol, meaning) in symbols() {
            li { svg.picture width=(width) height="20" aria-hidden="true" { (symbol) } (meaning) }
        } }
    }
}

/// Returns the legend as one line of SVG that is [`WIDTH`] wide.
pub(super) fn entries() -> Html {
    html! {
        @for (x, width, symbol, meaning) in symbols() {
            g transform={ "translate(" (x) ")" } { (symbol) text.note x=(width) y="14" { (meaning) } }
        }
    }
}

/// Returns each entry's place, the width of its symbol, the symbol and its meaning.
fn symbols() -> impl Iterator<Item = (u32, u32, Html, &'static str)> {
    let links = LINKS.map(|(x, state, meaning)| {
        let line = html! { path.line d="M2 10h20" stroke-width="2.5" {} };
        (x, 28, html! { g class={ "link " (state) } { (line) } }, meaning)
    });
    let routers = ROUTERS.map(|(x, state, meaning)| {
        (x, 14, html! { circle class={ "key " (state) } cx="5" cy="10" r="4" {} }, meaning)
    });
    let badge = html! {
        g.federates { circle.badge cx="8" cy="10" r="8" {} text x="8" y="13.5" { "n" } }
    };
    links.into_iter().chain(routers).chain([(FEDERATES_AT, 21, badge, "federates")])
}
