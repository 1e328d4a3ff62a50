//! The map of a routing space, from the summaries that gateways send.
//!
//! This module keeps the latest of each, and the scripts draw them.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use fedmesh_gateways::summary::Summary;
use fedmesh_pipes::FederateId;
use fedmesh_topology::Topology;
use maud::{Markup, html};
use serde::Serialize;

pub(super) const STYLE: &str = include_str!("assets/map.css");
pub(super) const SCRIPT: &str = include_str!("assets/map.js");
pub(super) const SHEET_SCRIPT: &str = include_str!("assets/sheet.js");

const MOST_VIEWS: usize = 32;
/// A summary is stale when it is this much older than two of its intervals.
const GRACE: Duration = Duration::from_secs(2);

#[derive(Debug, Default)]
pub(super) struct Map {
    /// By space and region.
    views: BTreeMap<(String, String), View>,
    views_made: u64,
    /// Why no summary can come.
    pub(super) fault: Option<String>,
    /// Why the last payload was of no use, unless a sound one has come since.
    pub(super) unreadable: Option<String>,
}

#[derive(Debug)]
struct View {
    number: u64,
    summary: Summary,
    sender: FederateId,
    arrived: Instant,
    has_sender_left: bool,
}

/// What the script is told.
#[derive(Serialize)]
struct Answer<'a> {
    version: u32,
    choices: Vec<Choice>,
    chosen: Option<String>,
    note: Option<String>,
    /// What to run, if that would help.
    command: Option<String>,
    is_stale: bool,
    summary: Option<&'a Summary>,
}

#[derive(Serialize)]
struct Choice {
    key: String,
    title: String,
}

impl View {
    fn is_stale(&self) -> bool {
        let gap_s = self.summary.interval_seconds.max(self.summary.elapsed_seconds);
        self.has_sender_left
            || self.arrived.elapsed().as_secs_f64() > 2.0 * gap_s + GRACE.as_secs_f64()
    }
}

impl Map {
    /// Of two gateways for one region, the first is shown until it is stale.
    pub(super) fn take(&mut self, sender: FederateId, summary: Summary) {
        self.unreadable = None;
        let key = (summary.space.clone(), summary.region.clone());
        let number = match self.views.get(&key) {
            Some(view) if view.sender != sender && !view.is_stale() => return,
            Some(view) => view.number,
            None => {
                // A new gateway takes the place of those that its space has lost.
                let is_full = self.views.len() >= MOST_VIEWS;
                self.views
                    .retain(|(space, _), view| !(view.is_stale() && (is_full || *space == key.0)));
                if self.views.len() >= MOST_VIEWS {
                    return;
                }
                self.views_made += 1;
                self.views_made
            }
        };
        let view =
            View { number, summary, sender, arrived: Instant::now(), has_sender_left: false };
        self.views.insert(key, view);
    }

    pub(super) fn note_left(&mut self, sender: FederateId) {
        let its = self.views.values_mut().filter(|view| view.sender == sender);
        its.for_each(|view| view.has_sender_left = true);
    }

    /// With no such choice as `asked`, it gives the nearest.
    fn answer(&self, topology: &Topology, url: Option<&str>, asked: &str) -> Answer<'_> {
        let mut all: Vec<(&str, Option<&View>)> = Vec::new();
        for space in topology.spaces().iter().map(|space| space.name()) {
            let mut views = self.views.values().filter(|view| view.summary.space == space);
            all.push((space, views.next()));
            all.extend(views.map(|view| (space, Some(view))));
        }
        let chosen = (all.iter().find(|entry| choice(entry).key == asked))
            .or_else(|| all.iter().find(|(space, _)| asked.split(':').next() == Some(space)))
            .or_else(|| all.iter().find(|(_, view)| view.is_some_and(|view| !view.is_stale())))
            .or_else(|| all.iter().find(|(_, view)| view.is_some()))
            .or(all.first());
        let view = chosen.and_then(|(_, view)| *view);
        let is_missed = view.is_none_or(View::is_stale);
        let lacking = chosen.filter(|_| is_missed && self.fault.is_none());
        Answer {
            version: 1,
            choices: all.iter().map(choice).collect(),
            chosen: chosen.map(|entry| choice(entry).key),
            note: is_missed.then(|| self.note(view)),
            command: lacking.map(|(space, _)| command(topology, url.unwrap_or("URL"), space)),
            is_stale: view.is_some_and(View::is_stale),
            summary: view.map(|view| &view.summary),
        }
    }

    fn note(&self, stale: Option<&View>) -> String {
        let age = stale.map(|view| {
            let age = Duration::from_secs(view.arrived.elapsed().as_secs());
            format!("This summary is stale: it is {} old. ", humantime::format_duration(age))
        });
        let cause = match (&self.fault, &self.unreadable, stale) {
            (Some(fault), ..) => fault.clone(),
            (_, Some(fault), _) => format!("A gateway is heard, but {fault}. To start another:"),
            (.., Some(_)) => "Its gateway has stopped, or is cut off. To start one:".to_owned(),
            (.., None) => "No gateway has been heard for this space. To start one:".to_owned(),
        };
        age.unwrap_or_default() + &cause
    }
}

/// The answer to a query such as `view=world:3`. A new gateway should join at `url`.
pub(super) fn json(
    map: &Map,
    topology: &Topology,
    url: Option<&str>,
    query: Option<&str>,
) -> String {
    let mut pairs = query.unwrap_or_default().split('&');
    let asked = pairs.find_map(|pair| pair.strip_prefix("view=")).unwrap_or_default();
    serde_json::to_string(&map.answer(topology, url, asked)).expect("an answer is plain data")
}

fn choice(&(space, view): &(&str, Option<&View>)) -> Choice {
    let key = view.map_or(space.to_owned(), |view| format!("{space}:{}", view.number));
    let title = match view.map(|view| view.summary.region.as_str()) {
        Some("all") | None => space.to_owned(),
        Some(region) => format!("{space}: {region}"),
    };
    Choice { key, title }
}

fn command(topology: &Topology, url: &str, space: &str) -> String {
    let mut homes = topology.classes().iter().filter_map(|class| class.space());
    let topic = if homes.any(|home| home.name() == space) { "" } else { " --topic NAME" };
    let identity = if topology.certificates().is_some() { " --identity PEM" } else { "" };
    let flag = if space.starts_with('-') { "--space=" } else { "--space " };
    format!("fedmesh gateway summary {url} {flag}{space}{topic}{identity}")
}

/// What the script fills in.
pub(super) fn panel() -> Markup {
    let key = |layer: &str, title: &str, least: &str| {
        html! {
            label id={ "map-" (layer) } {
                input type="checkbox" name=(layer) checked;
                (title)
                span.quiet { (least) } span.swatch.(layer) {} span.quiet.most {}
            }
        }
    };
    html! {
        div.bar {
            h2 { "Map" }
            span #map-totals .quiet {}
            select #map-choice aria-label="Routing space" {}
        }
        p #map-note role="status" hidden { span {} " " code {} }
        div #map-sheets {}
        div #map-legend hidden {
            (key("objects", "Entities", "1"))
            (key("messages", "Messages/s", "up to"))
            (key("interest", "Interest, in topics", "0"))
        }
        div #map-readout hidden {}
    }
}
