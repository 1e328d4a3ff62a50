//! The routers of a picture: cards where there is room, and spokes where there is not.

use fedmesh_topology::Router;
use maud::{Markup, html};

use super::geometry::{Point, Rectangle};
use super::layout::{Place, Sizes};
use super::{Picture, Scene};
use crate::monitor::health::{RouterHealth, RouterState, units};
use crate::output::counted;

/// A longer name loses its middle. Its tooltip has all of it.
const MOST_CHARACTERS: usize = 22;
/// Generous for a name's font, since the viewer chooses which that is.
const CHARACTER_WIDTH: f64 = 7.6;

pub(super) fn sizes(routers: &[Router]) -> Sizes {
    let longest = routers.iter().map(|router| router.name().len()).max().unwrap_or(0);
    let name = longest.min(MOST_CHARACTERS) as f64 * CHARACTER_WIDTH;
    Sizes {
        card: Point { x: (name + 52.0).max(108.0), y: 42.0 },
        spoke: Point { x: name * 0.9 + 88.0, y: 17.0 },
    }
}

pub(super) fn draw(picture: &Picture, scene: Scene) -> Markup {
    let mark = |(id, router): (usize, &Router)| {
        let health = scene.health.map(|health| &health.routers[id]);
        let (place, sizes) = (&picture.layout.places[id], picture.layout.sizes);
        let state = health.map_or("planned", RouterHealth::state_word);
        let mark = html! {
            g.router.(state).selected[scene.selected == [router.name()]] data-router=(router.name()) {
                title { (tooltip(router, health)) }
                @match place.outward {
                    None => (card(place.at, sizes.card, router, health)),
                    Some(outward) => (spoke(place, outward, sizes.spoke, router, health)),
                }
            }
        };
        scene.leading_to(&[router.name()], mark)
    };
    html! { g { @for router in picture.routers.iter().enumerate() { (mark(router)) } } }
}

fn card(centre: Point, size: Point, router: &Router, health: Option<&RouterHealth>) -> Markup {
    let left = (-size.x / 2.0).round();
    let address = || shortened(router.url().authority(), (size.x / 6.4) as usize);
    html! {
        g transform={ "translate(" (centre) ")" } {
            (Rectangle { size, ..Rectangle::default() }.draw("body", 8.0))
            circle.lamp cx=(left + 13.0) cy="-8" r="4" {}
            text.name x=(left + 22.0) y="-3.5" { (shortened(router.name(), MOST_CHARACTERS)) }
            text.note x=(left + 9.0) y="13" { (health.map_or_else(address, usage)) }
            (badge(Point { x: -left - 5.0, y: -19.0 }, health))
        }
    }
}

/// How many federates a router has, if any.
fn badge(centre: Point, health: Option<&RouterHealth>) -> Markup {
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
    place: &Place,
    outward: Point,
    size: Point,
    router: &Router,
    health: Option<&RouterHealth>,
) -> Markup {
    // On the left it is turned over, so that no text stands on its head.
    let reading = if outward.x < 0.0 { outward * -1.0 } else { outward };
    let centre = place.at + outward * (size.x / 2.0);
    let left = (-size.x / 2.0).round();
    let port = || format!(":{}", router.port());
    let terse =
        |health| usage(health).replace(" · ", " ").replace(" MiB", "M").replace(" GiB", "G");
    html! {
        g.spoke transform={ "translate(" (centre) ") rotate(" (format!("{:.1}", reading.degrees())) ")" } {
            (Rectangle { size, ..Rectangle::default() }.draw("body", size.y / 2.0))
            circle.lamp cx=(left + 9.0) r="3" {}
            text.name x=(left + 16.0) y="4" { (shortened(router.name(), MOST_CHARACTERS)) }
            text.note x=(-left - 6.0) y="3.5" { (health.map_or_else(port, terse)) }
        }
        (badge(place.at + outward * (size.x + 10.0), health))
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

/// Names differ mostly at their end. They and addresses are ASCII.
fn shortened(text: &str, most: usize) -> String {
    let start = text.get(..most / 2).filter(|_| text.len() > most);
    let end = || text.get(text.len() - (most - 1) / 2..);
    start.and_then(|start| Some(format!("{start}…{}", end()?))).unwrap_or_else(|| text.to_owned())
}
