//! The legend, which explains the colours and numbers of a live diagram.

use maud::{Html, html};

pub(super) const WIDTH: f64 = 800.0;

/// Returns the legend as a separate SVG element.
pub(crate) fn legend() -> Html {
    html! { svg.picture.legend viewBox={ "0 0 " (WIDTH) " 20" } { (entries()) } }
}

pub(super) fn entries() -> Html {
    let links = [
        (0, "up busy", "messages, round trip"),
        (158, "up", "idle"),
        (220, "strained", "strained"),
        (308, "down", "down"),
        (380, "spare", "spare"),
    ];
    let routers =
        [(460, "up", "CPU, memory"), (560, "cut-off", "cut off"), (628, "silent", "silent")];
    html! {
        @for (x, state, meaning) in links {
            g class={ "link " (state) } { path.line d={ "M" (x + 2) " 10h20" } stroke-width="2.5" {} }
            text.note x=(x + 28) y="14" { (meaning) }
        }
        @for (x, state, meaning) in routers {
            circle class={ "key " (state) } cx=(x + 5) cy="10" r="4" {}
            text.note x=(x + 14) y="14" { (meaning) }
        }
        g.federates { circle.badge cx="700" cy="10" r="8" {} text x="700" y="13.5" { "n" } }
        text.note x="713" y="14" { "federates" }
    }
}
