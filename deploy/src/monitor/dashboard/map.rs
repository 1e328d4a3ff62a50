//! The map of a routing space, built from the summaries that gateways send.
//!
//! This module keeps the latest summary of each region. The scripts `map.js` and `sheet.js` draw
//! it.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use fedmesh_gateways::summary::{Summary, Unreadable};
use fedmesh_pipes::FederateId;
use fedmesh_topology::Topology;
use maud::{Html, html};
use serde::Serialize;

pub(super) const STYLE: &str = include_str!("assets/map.css");
pub(super) const SCRIPT: &str = include_str!("assets/map.js");
pub(super) const SHEET_SCRIPT: &str = include_str!("assets/sheet.js");

const MAX_VIEWS: usize = 32;
/// A summary is stale once it is older than this margin plus two of its gateway's sending
/// intervals.
const STALE_MARGIN: Duration = Duration::from_secs(2);

#[derive(Debug, Default)]
pub(super) struct Map {
    /// The latest summaries, keyed by space and region.
    views: BTreeMap<(String, String), View>,
    last_view_number: u64,
    /// Why the dashboard cannot receive summaries, if it cannot.
    connection_error: Option<String>,
    /// Why the last summary could not be decoded. Cleared when a valid summary arrives.
    decode_error: Option<String>,
}

/// The latest summary of one region, which the user can choose to show on the map.
#[derive(Debug)]
struct View {
    number: u64,
    summary: Summary,
    sender: FederateId,
    arrived: Instant,
    has_sender_left: bool,
}

/// The body of `/map.json`.
#[derive(Serialize)]
struct MapResponse<'a> {
    version: u32,
    choices: Vec<Choice>,
    chosen: Option<String>,
    note: Option<String>,
    /// The command that would start a gateway, if a missing gateway is why there is no fresh
    /// summary.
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
        let interval_seconds = self.summary.interval_seconds.max(self.summary.elapsed_seconds);
        self.has_sender_left
            || self.arrived.elapsed().as_secs_f64()
                > 2.0 * interval_seconds + STALE_MARGIN.as_secs_f64()
    }
}

impl Map {
    pub(super) fn set_connection_error(&mut self, error: Option<String>) {
        self.connection_error = error;
    }

    /// Stores a summary, or the reason why the message could not be decoded.
    pub(super) fn receive(&mut self, sender: FederateId, summary: Result<Summary, Unreadable>) {
        match summary {
            Ok(summary) => self.store(sender, summary),
            Err(error) => self.decode_error = Some(error.to_string()),
        }
    }

    /// Stores a summary. If two gateways summarise the same region, the first one is shown until
    /// its summary is stale. A summary of a new region is discarded if there are already
    /// [`MAX_VIEWS`] fresh views.
    fn store(&mut self, sender: FederateId, summary: Summary) {
        self.decode_error = None;
        let key = (summary.space.clone(), summary.region.clone());
        let number = match self.views.get(&key) {
            Some(view) if view.sender != sender && !view.is_stale() => return,
            Some(view) => view.number,
            None => {
                // A summary of a new region evicts the stale views of its space, or every stale
                // view if the table is full.
                let is_full = self.views.len() >= MAX_VIEWS;
                self.views
                    .retain(|(space, _), view| !(view.is_stale() && (is_full || *space == key.0)));
                if self.views.len() >= MAX_VIEWS {
                    return;
                }
                self.last_view_number += 1;
                self.last_view_number
            }
        };
        let view =
            View { number, summary, sender, arrived: Instant::now(), has_sender_left: false };
        self.views.insert(key, view);
    }

    pub(super) fn note_left(&mut self, sender: FederateId) {
        let views = self.views.values_mut().filter(|view| view.sender == sender);
        views.for_each(|view| view.has_sender_left = true);
    }

    /// Builds the response for the view with the key `requested`, such as `world:3` (a space's name
    /// and a view's number). If there is no such view, it falls back to a view of the same space,
    /// then to a fresh view, then to any view.
    fn response(&self, topology: &Topology, url: Option<&str>, requested: &str) -> MapResponse<'_> {
        let mut all: Vec<(&str, Option<&View>)> = Vec::new();
        for space in topology.spaces().iter().map(|space| space.name()) {
            let mut views = self.views.values().filter(|view| view.summary.space == space);
            all.push((space, views.next()));
            all.extend(views.map(|view| (space, Some(view))));
        }
        let chosen = (all.iter().find(|entry| choice(entry).key == requested))
            .or_else(|| all.iter().find(|(space, _)| requested.split(':').next() == Some(space)))
            .or_else(|| all.iter().find(|(_, view)| view.is_some_and(|view| !view.is_stale())))
            .or_else(|| all.iter().find(|(_, view)| view.is_some()))
            .or(all.first());
        let view = chosen.and_then(|(_, view)| *view);
        let is_missing = view.is_none_or(View::is_stale);
        let needs_gateway = chosen.filter(|_| is_missing && self.connection_error.is_none());
        MapResponse {
            version: 1,
            choices: all.iter().map(choice).collect(),
            chosen: chosen.map(|entry| choice(entry).key),
            note: is_missing.then(|| self.note(view)),
            command: needs_gateway.map(|(space, _)| command(topology, url.unwrap_or("URL"), space)),
            is_stale: view.is_some_and(View::is_stale),
            summary: view.map(|view| &view.summary),
        }
    }

    fn note(&self, stale: Option<&View>) -> String {
        let age = stale.map(|view| {
            let age = Duration::from_secs(view.arrived.elapsed().as_secs());
            format!("This summary is stale: it is {} old. ", humantime::format_duration(age))
        });
        let cause = match (&self.connection_error, &self.decode_error, stale) {
            (Some(fault), ..) => fault.clone(),
            (_, Some(fault), _) => format!("A gateway is heard, but {fault}. To start another:"),
            (.., Some(_)) => "Its gateway has stopped, or is cut off. To start one:".to_owned(),
            (.., None) => "No gateway has been heard for this space. To start one:".to_owned(),
        };
        age.unwrap_or_default() + &cause
    }
}

/// Returns the JSON response to a query such as `view=world:3`. `url` is the router that the
/// suggested gateway command names.
pub(super) fn json(
    map: &Map,
    topology: &Topology,
    url: Option<&str>,
    query: Option<&str>,
) -> String {
    let mut pairs = query.unwrap_or_default().split('&');
    let requested = pairs.find_map(|pair| pair.strip_prefix("view=")).unwrap_or_default();
    serde_json::to_string(&map.response(topology, url, requested))
        .expect("a response is plain data")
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
    let mut class_spaces = topology.classes().iter().filter_map(|class| class.space());
    let topic = if class_spaces.any(|class_space| class_space.name() == space) {
        ""
    } else {
        " --topic NAME"
    };
    let identity = if topology.certificates().is_some() { " --identity PEM" } else { "" };
    let flag = if space.starts_with('-') { "--space=" } else { "--space " };
    format!("fedmesh gateway summary {url} {flag}{space}{topic}{identity}")
}

/// Returns the map panel's empty markup, which `map.js` fills in.
pub(super) fn panel() -> Html {
    let key = |layer: &str, title: &str, minimum: &str| {
        html! {
            label id={ "map-" (layer) } {
                input type="checkbox" name=(layer) checked;
                (title)
                span.muted { (minimum) } span.swatch.(layer) {} span.muted.maximum {}
            }
        }
    };
    html! {
        div.bar {
            h2 { "Map" }
            span #map-totals .muted {}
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
