//! Draws a network as SVG, either from its topology alone or with its current health.
//!
//! The centre of the network is in the middle, and each hop away from it is one ring further out.
//!
//! | Module | Job |
//! |---|---|
//! | `hierarchy` | Arranges the routers as a tree |
//! | `layout`, `curve`, `geometry` | Position the routers without overlaps, and route the links |
//! | `routers`, `links`, `legend` | Render the SVG |

mod curve;
mod geometry;
mod hierarchy;
mod layout;
mod legend;
mod links;
mod routers;

use fedmesh_topology::{Link, Router, Topology};
use maud::{Html, html};

use self::geometry::{Point, Rectangle};
use self::layout::Layout;
pub(crate) use self::legend::legend;
use crate::monitor::health::Health;
use crate::output::counted;

/// The CSS variables from which every style sheet takes its colours.
pub(crate) const COLOURS: &str = include_str!("colours.css");
pub(crate) const STYLE: &str = include_str!("diagram.css");

/// A network whose routers and links have been given positions.
#[derive(Debug)]
pub(crate) struct Diagram {
    federation: String,
    routers: Vec<Router>,
    links: Vec<Link>,
    layout: Layout,
}

/// What a drawing shows in addition to the topology.
#[derive(Clone, Copy)]
struct DrawOptions<'a> {
    health: Option<&'a Health>,
    /// The name of the selected router, or those of the selected link's ends.
    selected: &'a [String],
    /// True if routers and links are hyperlinks to their detail panels on the dashboard.
    is_on_page: bool,
}

impl Diagram {
    pub(crate) fn of(topology: &Topology) -> Self {
        let (routers, links) = (topology.routers().to_vec(), topology.links());
        let layout = Layout::of(&routers, &links, routers::sizes(&routers));
        Self { federation: topology.name().to_owned(), routers, links, layout }
    }

    /// Returns the SVG element for the dashboard. `health` must come from the same topology.
    pub(crate) fn on_page(&self, health: &Health, selected: &[String]) -> Html {
        html! {
            svg.picture viewBox=(self.layout.bounds) aria-label="The network" {
                (self.draw(DrawOptions { health: Some(health), selected, is_on_page: true }))
            }
        }
    }

    /// Returns a complete SVG file with a title, and with a legend if `health` is given.
    pub(crate) fn standalone(&self, health: Option<&Health>) -> String {
        const MARGIN: f64 = 24.0;
        let size = [counted(self.routers.len(), "router"), counted(self.links.len(), "link")];
        let facts: Vec<_> = size.into_iter().chain(health.and_then(Health::failure)).collect();
        let Rectangle { centre, mut size } = self.layout.bounds;
        size = Point { x: size.x.max(legend::WIDTH + 2.0 * MARGIN), y: size.y + 5.0 * MARGIN };
        let background = Rectangle { centre, size };
        let (left, top) = (background.corner().x + MARGIN, background.corner().y + MARGIN);
        let svg = html! {
            svg.picture xmlns="http://www.w3.org/2000/svg" viewBox=(background)
                width=(size.x.round()) height=(size.y.round())
            {
                title { (self.federation) }
                style { (Html::from_already_escaped(style_in_plain_colours())) }
                (background.draw("sheet", 0.0))
                text.heading x=(left.round()) y=(top.round() + 10.0) { (self.federation) }
                text.note x=(left.round()) y=(top.round() + 30.0) { (facts.join(" · ")) }
                (self.draw(DrawOptions { health, selected: &[], is_on_page: false }))
                @if health.is_some() {
                    g transform={ "translate(" (Point { x: left, y: top + size.y - 2.5 * MARGIN }) ")" } {
                        (legend::entries())
                    }
                }
            }
        };
        svg.into_string()
    }

    fn draw(&self, options: DrawOptions) -> Html {
        html! { (links::draw(self, options)) (routers::draw(self, options)) }
    }
}

impl DrawOptions<'_> {
    /// On the dashboard, wraps `mark` in a hyperlink to the details of the named router, or of the
    /// link between the two named routers.
    fn with_hyperlink(self, names: &[&str], mark: Html) -> Html {
        if self.is_on_page {
            html! { a href=(query_for(names)) { (mark) } }
        } else {
            mark
        }
    }
}

/// Returns the dashboard's query string that selects a router, or the link between two routers.
/// Router names contain nothing that needs escaping in a URL.
pub(crate) fn query_for(names: &[impl std::borrow::Borrow<str>]) -> String {
    format!("?show={}", names.join(","))
}

/// Returns the style sheet with each CSS variable replaced by its value, because few SVG viewers
/// other than browsers support variables. `COLOURS` defines each variable for the light theme and
/// then for the dark theme, so the light value is the one used.
fn style_in_plain_colours() -> String {
    let variables =
        COLOURS.lines().filter_map(|line| line.trim().strip_suffix(';')?.split_once(": "));
    variables
        .fold(STYLE.to_owned(), |css, (name, value)| css.replace(&format!("var({name})"), value))
}
