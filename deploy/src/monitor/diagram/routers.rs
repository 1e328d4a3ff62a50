//! Draws the routers: as cards (boxes) where there is room, and otherwise as spokes (single lines
//! of text that point outwards).

use fedmesh_topology::Router;
use maud::{Html, html};

use super::geometry::{Point, Rectangle};
use super::layout::{Placement, Sizes};
use super::{Diagram, DrawOptions};
use crate::monitor::health::{RouterHealth, RouterState, units};
use crate::output::counted;

/// A longer name is shortened in the middle. The tooltip shows the full name.
const MAX_NAME_CHARACTERS: usize = 22;
/// A generous estimate of a character's width in pixels, because the viewer chooses the font.
const CHARACTER_WIDTH: f64 = 7.6;

pub(super) fn sizes(routers: &[Router]) -> Sizes {
    let longest = routers.iter().map(|router| router.name().len()).max().unwrap_or(0);
    let name = longest.min(MAX_NAME_CHARACTERS) as f64 * CHARACTER_WIDTH;
    Sizes {
        card: Point { x: (name + 52.0).max(108.0), y: 42.0 },
        spoke: Point { x: name * 0.9 + 88.0, y: 17.0 },
    }
}

pub(super) fn draw(diagram: &Diagram, options: DrawOptions) -> Html {
    let mark = |(id, router): (usize, &Router)| {
        let health = options.health.map(|health| &health.routers[id]);
        let (placement, sizes) = (&diagram.layout.placements[id], diagram.layout.sizes);
        let state = health.map_or("planned", RouterHealth::state_name);
        let mark = html! {
            g.router.(state).selected[options.selected == [router.name()]] data-router=(router.name()) {
                title { (tooltip(router, health)) }
                @match placement.outward {
                    None => (card(placement.at, sizes.card, router, health)),
                    Some(outward) => (spoke(placement, outward, sizes.spoke, router, health)),
                }
            }
        };
        options.with_hyperlink(&[router.name()], mark)
    };
    html! { g { @for router in diagram.routers.iter().enumerate() { (mark(router)) } } }
}

fn card(centre: Point, size: Point, router: &Router, health: Option<&RouterHealth>) -> Html {
    let left = (-size.x / 2.0).round();
    let address = || shortened(router.url().authority(), (size.x / 6.4) as usize);
    html! {
        g transform={ "translate(" (centre) ")" } {
            (Rectangle { size, ..Rectangle::default() }.draw("body", 8.0))
            circle.lamp cx=(left + 13.0) cy="-8" r="4" {}
            text.name x=(left + 22.0) y="-3.5" { (shortened(router.name(), MAX_NAME_CHARACTERS)) }
            text.note x=(left + 9.0) y="13" { (health.map_or_else(address, usage)) }
            (badge(Point { x: -left - 5.0, y: -19.0 }, health))
        }
    }
}

/// Draws a badge with the router's number of federates, unless it has none.
fn badge(centre: Point, health: Option<&RouterHealth>) -> Html {
    let count = health.map_or(0, |health| health.federates.len());
    let text = units::count(Some(count as f64));
    let size = Point { x: 10.0 + 6.0 * text.len() as f64, y: 16.0 };
    html! {
        @if count > 0 {
            g.federates transform={ "translate(" (centre) ")" } {
                (Rectangle { size, ..Rectangle::default() }.draw("badge", 8.0))
                text y="3.7" { (text) }
            }
        }
    }
}

fn spoke(
    placement: &Placement,
    outward: Point,
    size: Point,
    router: &Router,
    health: Option<&RouterHealth>,
) -> Html {
    // On the left side the text is rotated by half a turn, so that it is not upside down.
    let text_direction = if outward.x < 0.0 { outward * -1.0 } else { outward };
    let centre = placement.at + outward * (size.x / 2.0);
    let left = (-size.x / 2.0).round();
    let port = || format!(":{}", router.port());
    let terse =
        |health| usage(health).replace(" · ", " ").replace(" MiB", "M").replace(" GiB", "G");
    html! {
        g.spoke transform={ "translate(" (centre) ") rotate(" (format!("{:.1}", text_direction.degrees())) ")" } {
            (Rectangle { size, ..Rectangle::default() }.draw("body", size.y / 2.0))
            circle.lamp cx=(left + 9.0) r="3" {}
            text.name x=(left + 16.0) y="4" { (shortened(router.name(), MAX_NAME_CHARACTERS)) }
            text.note x=(-left - 6.0) y="3.5" { (health.map_or_else(port, terse)) }
        }
        (badge(placement.at + outward * (size.x + 10.0), health))
    }
}

fn usage(health: &RouterHealth) -> String {
    let whole_mebibytes = health.memory_bytes.map(|bytes| (bytes >> 20 << 20) as f64);
    match health.state {
        RouterState::Silent => "silent".to_owned(),
        RouterState::CutOff => "cut off".to_owned(),
        RouterState::Up => {
            [units::percent(health.cpu_percent), units::bytes(whole_mebibytes)].join(" · ")
        }
    }
}

fn tooltip(router: &Router, health: Option<&RouterHealth>) -> String {
    let facts = health.map(|health| match &health.fault {
        Some(fault) => format!("\nSilent: {fault}\n{}", health.consequence()),
        None => format!(
            "\nCPU {}, memory {}, {}",
            units::percent(health.cpu_percent),
            units::bytes(health.memory()),
            counted(health.federates.len(), "federate"),
        ),
    });
    format!("{} at {}{}", router.name(), router.url(), facts.unwrap_or_default())
}

/// Shortens `text` to `max_len` by removing its middle, because names mostly differ at the end.
/// Names and addresses are ASCII, so bytes count as characters.
fn shortened(text: &str, max_len: usize) -> String {
    let start = text.get(..max_len / 2).filter(|_| text.len() > max_len);
    let end = || text.get(text.len() - (max_len - 1) / 2..);
    start.and_then(|start| Some(format!("{start}…{}", end()?))).unwrap_or_else(|| text.to_owned())
}
