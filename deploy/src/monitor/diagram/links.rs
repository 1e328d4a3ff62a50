//! Draws the links. A link is wider the more traffic it carries, and has a label if there is room.

use fedmesh_topology::{Link, ShapeKind, Transport};
use maud::{Html, html};

use super::curve::Curve;
use super::geometry::{Point, Rectangle};
use super::layout::Layout;
use super::{Diagram, DrawOptions};
use crate::monitor::health::{LinkHealth, LinkState, units};

/// With more links than this, lines are thinner and fewer links get a label: selected links and
/// strained links (those that queue heavily or drop messages) do. Other links with traffic do only
/// if at most half this many links have traffic.
const MAX_UNCROWDED_LINKS: usize = 40;
/// The limit on drawn links, unless twice the number of routers is higher. One mesh of 40 routers
/// exceeds it. Beyond the limit, only the most important links of meshes and hypercubes are drawn.
const MAX_DRAWN_LINKS: usize = 700;
const MAX_LABELS: usize = 60;

/// One link, ready to draw.
struct DrawnLink<'a> {
    link: &'a Link,
    curve: Curve,
    names: [&'a str; 2],
    health: Option<&'a LinkHealth>,
    is_selected: bool,
    /// True if the router at either end is selected.
    is_adjacent: bool,
}

pub(super) fn draw(diagram: &Diagram, options: DrawOptions) -> Html {
    let strokes = diagram.links.iter().enumerate().map(|(id, link)| {
        let names = link.ends.map(|end| diagram.routers[end].name());
        let is_named = |name: &String| names.contains(&name.as_str());
        let is_touched = options.selected.iter().all(is_named);
        DrawnLink {
            link,
            curve: diagram.layout.curves[id],
            names,
            health: options.health.map(|health| &health.links[id]),
            is_selected: is_touched && options.selected.len() == 2,
            is_adjacent: is_touched && options.selected.len() == 1,
        }
    });
    let strokes = most_important(strokes.collect(), diagram.routers.len());
    let (layout, is_crowded) = (&diagram.layout, strokes.len() > MAX_UNCROWDED_LINKS);
    html! {
        g { @for members in layout.clusters.values().filter(|members| members.len() > 2) {
            @let corners = members.iter().map(|&id| layout.placements[id].at.to_string());
            polygon.cluster points=(corners.collect::<Vec<_>>().join(" ")) {}
        } }
        g.crowded[is_crowded].thinned[strokes.len() < diagram.links.len()] { @for stroke in &strokes {
            (options.with_hyperlink(&stroke.names, stroke.draw(is_crowded)))
        } }
        g { (labels(&strokes, layout, options, is_crowded)) }
        @if strokes.len() < diagram.links.len() {
            @let corner = layout.bounds.corner();
            text.note x=(corner.x.round() + 8.0) y=((corner.y + layout.bounds.size.y).round() - 8.0) {
                (strokes.len()) " of " (diagram.links.len()) " links are drawn"
            }
        }
    }
}

/// Selects the links to draw. If there are too many, prefers links outside meshes and hypercubes
/// and links of the selection, then down or strained links, then the busiest. The order is
/// preserved, so that the page changes little from one refresh to the next.
fn most_important(strokes: Vec<DrawnLink>, routers: usize) -> Vec<DrawnLink> {
    let limit = MAX_DRAWN_LINKS.max(2 * routers);
    let mut ranked: Vec<_> = strokes.into_iter().enumerate().collect();
    if ranked.len() > limit {
        ranked.sort_by_cached_key(|(id, stroke)| {
            let traffic = stroke.traffic();
            let is_tree_link = !matches!(stroke.link.kind, ShapeKind::Mesh | ShapeKind::Hypercube);
            let is_wanted = is_tree_link || stroke.is_selected || stroke.is_adjacent;
            // Break ties by a hash, because a scattered sample shows a mesh better than all the
            // links of its first few members. The multiplier is that of Fibonacci hashing, 2^32
            // divided by the golden ratio.
            let scatter = (*id as u32).wrapping_mul(0x9e37_79b9);
            std::cmp::Reverse((
                is_wanted,
                stroke.is_troubled(),
                (traffic as u64).checked_ilog2(),
                scatter,
            ))
        });
        ranked.truncate(limit);
        ranked.sort_by_key(|&(id, _)| id);
    }
    ranked.into_iter().map(|(_, stroke)| stroke).collect()
}

fn labels(strokes: &[DrawnLink], layout: &Layout, options: DrawOptions, is_crowded: bool) -> Html {
    let is_urgent = |it: &DrawnLink| it.is_selected || it.health.is_some_and(|it| it.is_strained);
    let has_few_busy =
        strokes.iter().filter(|it| it.traffic() > 0.0).count() <= MAX_UNCROWDED_LINKS / 2;
    let is_wanted =
        |it: &&DrawnLink| !is_crowded || is_urgent(it) || (has_few_busy && it.traffic() > 0.0);
    let mut wanted: Vec<_> = strokes.iter().filter(is_wanted).collect();
    wanted.sort_by_key(|stroke| (!is_urgent(stroke), stroke.traffic() == 0.0));
    let mut taken: Vec<_> =
        layout.placements.iter().map(|placement| layout.bounding_box(placement)).collect();
    let mut label = |stroke: &DrawnLink| {
        let lines = stroke.label();
        let longest = lines.iter().map(|line| line.chars().count()).max()?;
        let size = Point { x: 12.0 + 5.9 * longest as f64, y: 5.0 + 12.0 * lines.len() as f64 };
        let spots =
            [0.5, 0.4, 0.6, 0.3, 0.7].map(|t| Rectangle { centre: stroke.curve.at(t), size });
        let is_free = |spot: &Rectangle| !taken.iter().any(|it| it.overlaps(spot.grown(1.0)));
        let spot = spots.into_iter().find(is_free)?;
        taken.push(spot);
        let mark = html! {
            g.label.(stroke.state()).busy[stroke.traffic() > 0.0] {
                (spot.draw("plate", 5.0))
                @for (number, line) in lines.iter().enumerate() {
                    @let y = spot.corner().y + 12.0 * (number + 1) as f64;
                    text x=(spot.centre.x.round()) y=(y.round()) { (line) }
                }
            }
        };
        // A label comes and goes, so the keyboard passes over it and stops at the link's line.
        Some(html! {
            @if options.is_on_page {
                a href=(super::query_for(&stroke.names)) tabindex="-1" { (mark) }
            } @else { (mark) }
        })
    };
    html! { @for mark in wanted.into_iter().take(MAX_LABELS).filter_map(&mut label) { (mark) } }
}

impl DrawnLink<'_> {
    fn state(&self) -> &'static str {
        let planned = if self.link.is_standby { "spare" } else { "planned" };
        self.health.map_or(planned, LinkHealth::state_name)
    }

    fn traffic(&self) -> f64 {
        self.health.and_then(LinkHealth::traffic).unwrap_or(0.0)
    }

    fn is_troubled(&self) -> bool {
        self.health.is_some_and(|health| health.is_strained || health.state == LinkState::Down)
    }

    fn draw(&self, is_crowded: bool) -> Html {
        let path = self.curve.path();
        let traffic = self.traffic();
        let width = (1.5 + (1.0 + traffic).log10()).min(8.0) * if is_crowded { 0.55 } else { 1.0 };
        html! {
            g.link.(self.state()).busy[traffic > 0.0].selected[self.is_selected].near[self.is_adjacent]
                data-link=(self.names.join(","))
            {
                title { (self.tooltip()) }
                path.halo d=(path) {}
                path.line d=(path) stroke-width=(format!("{width:.1}")) {}
                @if self.link.is_one_way {
                    @let (at, ahead) = (self.curve.at(0.66), self.curve.at(0.67));
                    path.arrow d="M6 0L-5 5V-5Z"
                        transform={ "translate(" (at) ") rotate(" ((ahead - at).degrees().round()) ")" } {}
                }
            }
        }
    }

    fn description(&self) -> String {
        let standby = if self.link.is_standby { ", standby" } else { "" };
        format!("{:?} over {:?}{standby}", self.link.kind, self.link.over).to_lowercase()
    }

    /// Returns the lines of the link's label. It omits defaults, and whatever the line's style
    /// already shows.
    fn label(&self) -> Vec<String> {
        let Some(health) = self.health else {
            let over = Some(self.link.over).filter(|&over| over != Transport::default());
            let over = over.map(|over| format!("{over:?}").to_lowercase());
            return self
                .link
                .is_standby
                .then(|| "standby".to_owned())
                .into_iter()
                .chain(over)
                .collect();
        };
        if health.state != LinkState::Up {
            return Vec::new();
        }
        let traffic = health.traffic().filter(|&rate| rate > 0.0);
        let mut lines = Vec::from_iter(traffic.map(|rate| units::rate(Some(rate))));
        lines.extend(health.rtt_seconds.map(|time| units::seconds(Some(time))));
        if let Some(queued) = health.backlog.queued().filter(|&bytes| bytes >= 1024.0) {
            lines.push(format!("{} queued", units::bytes(Some(queued))));
        }
        if health.backlog.is_dropping() {
            lines.push(format!("{} dropped", units::rate(health.backlog.dropped_per_s)));
        }
        lines
    }

    fn tooltip(&self) -> String {
        let facts = self.health.map(|health| match (&health.fault, health.state) {
            (Some(fault), _) => format!("\nDown: {fault}"),
            (None, LinkState::Up) => format!(
                "\n{}, round trip {}, {} queued, {} dropped",
                units::rate(health.traffic()),
                units::seconds(health.rtt_seconds),
                units::bytes(health.backlog.queued()),
                units::count(health.backlog.total_dropped()),
            ),
            (None, _) => format!("\n{}", health.state_name()),
        });
        format!("{} ({}){}", self.names.join(" – "), self.description(), facts.unwrap_or_default())
    }
}
