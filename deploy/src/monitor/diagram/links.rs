//! The links of a picture: wider with more traffic, and labelled where a label covers nothing.

use fedmesh_topology::{Link, ShapeKind, Transport};
use maud::{Markup, html};

use super::curve::Curve;
use super::geometry::{Point, Rectangle};
use super::layout::Layout;
use super::{Picture, Scene};
use crate::monitor::health::{LinkHealth, LinkState, units};

/// With more links than this, they are thin, and idle ones have no label.
const FEW: usize = 40;
/// Beyond so many links, as in one mesh of 40, only the most notable of the meshes' are drawn.
const MOST_DRAWN: usize = 700;
const MOST_LABELS: usize = 60;

/// One link, ready to draw.
struct Stroke<'a> {
    link: &'a Link,
    curve: Curve,
    names: [&'a str; 2],
    health: Option<&'a LinkHealth>,
    is_selected: bool,
    /// Whether the router at either end is selected.
    is_near: bool,
}

pub(super) fn draw(picture: &Picture, scene: Scene) -> Markup {
    let strokes = picture.links.iter().enumerate().map(|(id, link)| {
        let names = link.ends.map(|end| picture.routers[end].name());
        let is_named = |name: &String| names.contains(&name.as_str());
        let is_touched = scene.selected.iter().all(is_named);
        Stroke {
            link,
            curve: picture.layout.curves[id],
            names,
            health: scene.health.map(|health| &health.links[id]),
            is_selected: is_touched && scene.selected.len() == 2,
            is_near: is_touched && scene.selected.len() == 1,
        }
    });
    let strokes = most_notable(strokes.collect(), picture.routers.len());
    let (layout, is_crowded) = (&picture.layout, strokes.len() > FEW);
    html! {
        g { @for members in layout.clusters.values().filter(|members| members.len() > 2) {
            @let corners = members.iter().map(|&id| layout.places[id].at.to_string());
            polygon.cluster points=(corners.collect::<Vec<_>>().join(" ")) {}
        } }
        g.crowded[is_crowded].thinned[strokes.len() < picture.links.len()] { @for stroke in &strokes {
            (scene.leading_to(&stroke.names, stroke.draw(is_crowded)))
        } }
        g { (labels(&strokes, layout, scene, is_crowded)) }
        @if strokes.len() < picture.links.len() {
            @let corner = layout.bounds.corner();
            text.note x=(corner.x.round() + 8.0) y=((corner.y + layout.bounds.size.y).round() - 8.0) {
                (strokes.len()) " of " (picture.links.len()) " links are drawn"
            }
        }
    }
}

/// Keeps their order, so that the page has little to change from one second to the next.
fn most_notable(strokes: Vec<Stroke>, routers: usize) -> Vec<Stroke> {
    let most = MOST_DRAWN.max(2 * routers);
    let mut ranked: Vec<_> = strokes.into_iter().enumerate().collect();
    if ranked.len() > most {
        ranked.sort_by_cached_key(|(id, stroke)| {
            let traffic = stroke.traffic();
            let is_frame = !matches!(stroke.link.kind, ShapeKind::Mesh | ShapeKind::Hypercube);
            let is_wanted = is_frame || stroke.is_selected || stroke.is_near;
            // Among equals, a scattering shows the mesh better than its first members' links do.
            let scatter = (*id as u32).wrapping_mul(0x9e37_79b9);
            std::cmp::Reverse((
                is_wanted,
                stroke.is_troubled(),
                (traffic as u64).checked_ilog2(),
                scatter,
            ))
        });
        ranked.truncate(most);
        ranked.sort_by_key(|&(id, _)| id);
    }
    ranked.into_iter().map(|(_, stroke)| stroke).collect()
}

fn labels(strokes: &[Stroke], layout: &Layout, scene: Scene, is_crowded: bool) -> Markup {
    let is_urgent = |it: &Stroke| it.is_selected || it.health.is_some_and(|it| it.is_strained);
    let has_few_busy = strokes.iter().filter(|it| it.traffic() > 0.0).count() <= FEW / 2;
    let is_wanted =
        |it: &&Stroke| !is_crowded || is_urgent(it) || (has_few_busy && it.traffic() > 0.0);
    let mut wanted: Vec<_> = strokes.iter().filter(is_wanted).collect();
    wanted.sort_by_key(|stroke| (!is_urgent(stroke), stroke.traffic() == 0.0));
    let mut taken: Vec<_> = layout.places.iter().map(|place| layout.cover(place)).collect();
    let mut label = |stroke: &Stroke| {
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
        Some(scene.leading_to(&stroke.names, mark))
    };
    html! { @for mark in wanted.into_iter().take(MOST_LABELS).filter_map(&mut label) { (mark) } }
}

impl Stroke<'_> {
    fn state(&self) -> &'static str {
        let planned = if self.link.is_standby { "spare" } else { "planned" };
        self.health.map_or(planned, LinkHealth::state_word)
    }

    fn traffic(&self) -> f64 {
        self.health.and_then(LinkHealth::traffic).unwrap_or(0.0)
    }

    fn is_troubled(&self) -> bool {
        self.health.is_some_and(|health| health.is_strained || health.state == LinkState::Down)
    }

    fn draw(&self, is_crowded: bool) -> Markup {
        let path = self.curve.path();
        let traffic = self.traffic();
        let width = (1.5 + (1.0 + traffic).log10()).min(8.0) * if is_crowded { 0.55 } else { 1.0 };
        html! {
            g.link.(self.state()).busy[traffic > 0.0].selected[self.is_selected].near[self.is_near]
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

    fn plan(&self) -> String {
        let standby = if self.link.is_standby { ", standby" } else { "" };
        format!("{:?} over {:?}{standby}", self.link.kind, self.link.over).to_lowercase()
    }

    /// Only what is not plain to see, or the default.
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
                units::count(health.backlog.dropped_in_all()),
            ),
            (None, _) => format!("\n{}", health.state_word()),
        });
        format!("{} ({}){}", self.names.join(" – "), self.plan(), facts.unwrap_or_default())
    }
}
