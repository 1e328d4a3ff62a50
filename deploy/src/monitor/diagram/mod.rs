//! The drawing of a network, as SVG: its plan alone, or with how it is now.
//!
//! The heart of the network is in the middle, and each step away from it is one ring further out.
//!
//! | Module | Job |
//! |---|---|
//! | `hierarchy` | Which router hangs from which |
//! | `layout`, `curve`, `geometry` | Where each stands and each link runs, so that none covers another |
//! | `routers`, `links`, `legend` | Their SVG |

mod curve;
mod geometry;
mod hierarchy;
mod layout;
mod legend;
mod links;
mod routers;

use fedmesh_topology::{Link, Router, Topology};
use maud::{Markup, PreEscaped, html};

use self::geometry::{Point, Rectangle};
use self::layout::Layout;
pub(crate) use self::legend::legend;
use crate::monitor::health::Health;
use crate::output::counted;

/// The variables that every style sheet takes its colours from.
pub(crate) const COLOURS: &str = include_str!("colours.css");
pub(crate) const STYLE: &str = include_str!("diagram.css");

/// A network, laid out.
#[derive(Debug)]
pub(crate) struct Picture {
    federation: String,
    routers: Vec<Router>,
    links: Vec<Link>,
    layout: Layout,
}

/// What a drawing shows beside the plan.
#[derive(Clone, Copy)]
struct Scene<'a> {
    health: Option<&'a Health>,
    /// The name of the selected router, or those of the selected link's ends.
    selected: &'a [String],
    /// Whether routers and links lead to their details.
    is_on_page: bool,
}

impl Picture {
    pub(crate) fn of(topology: &Topology) -> Self {
        let (routers, links) = (topology.routers().to_vec(), topology.links());
        let layout = Layout::of(&routers, &links, routers::sizes(&routers));
        Self { federation: topology.name().to_owned(), routers, links, layout }
    }

    /// An element for the dashboard. `health` must be of the same topology.
    pub(crate) fn on_page(&self, health: &Health, selected: &[String]) -> Markup {
        html! {
            svg.picture viewBox=(self.layout.bounds) aria-label="The network" {
                (self.draw(Scene { health: Some(health), selected, is_on_page: true }))
            }
        }
    }

    /// A whole file, with a title and a legend.
    pub(crate) fn standalone(&self, health: Option<&Health>) -> String {
        const MARGIN: f64 = 24.0;
        let size = [counted(self.routers.len(), "router"), counted(self.links.len(), "link")];
        let facts: Vec<_> = size.into_iter().chain(health.and_then(Health::failure)).collect();
        let Rectangle { centre, mut size } = self.layout.bounds;
        size = Point { x: size.x.max(legend::WIDTH + 2.0 * MARGIN), y: size.y + 5.0 * MARGIN };
        let sheet = Rectangle { centre, size };
        let (left, top) = (sheet.corner().x + MARGIN, sheet.corner().y + MARGIN);
        let svg = html! {
            svg.picture xmlns="http://www.w3.org/2000/svg" viewBox=(sheet)
                width=(size.x.round()) height=(size.y.round())
            {
                title { (self.federation) }
                style { (PreEscaped(style_in_plain_colours())) }
                (sheet.draw("sheet", 0.0))
                text.heading x=(left.round()) y=(top.round() + 10.0) { (self.federation) }
                text.note x=(left.round()) y=(top.round() + 30.0) { (facts.join(" · ")) }
                (self.draw(Scene { health, selected: &[], is_on_page: false }))
                @if health.is_some() {
                    g transform={ "translate(" (Point { x: left, y: top + size.y - 2.5 * MARGIN }) ")" } {
                        (legend::entries())
                    }
                }
            }
        };
        svg.into_string()
    }

    fn draw(&self, scene: Scene) -> Markup {
        html! { (links::draw(self, scene)) (routers::draw(self, scene)) }
    }
}

impl Scene<'_> {
    /// Makes a mark lead to the details of a router, or of the link between two.
    fn leading_to(self, names: &[&str], mark: Markup) -> Markup {
        if self.is_on_page {
            html! { a href=(query_for(names)) { (mark) } }
        } else {
            mark
        }
    }
}

/// The dashboard's query that selects a router, or the link between two. Names need no escaping.
pub(crate) fn query_for(names: &[impl std::borrow::Borrow<str>]) -> String {
    format!("?show={}", names.join(","))
}

/// Few programs but browsers know CSS variables. The first value of each is the light theme's.
fn style_in_plain_colours() -> String {
    let variables =
        COLOURS.lines().filter_map(|line| line.trim().strip_suffix(';')?.split_once(": "));
    variables
        .fold(STYLE.to_owned(), |css, (name, value)| css.replace(&format!("var({name})"), value))
}
