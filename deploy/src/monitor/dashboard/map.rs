//! The map of a routing space, built from the summaries that gateways send.
//!
//! This module keeps the latest summary of each region. The scripts `map.js` and `sheet.js` draw
//! it.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use fedmesh_gateways::summary::{Summary, Unreadable};
use fedmesh_interest::dis;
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
    /// Why the dashboard cannot receive summaries, if it cannot.
    connection_error: Option<String>,
    /// Why the last summary could not be decoded. Cleared when a valid summary arrives.
    decode_error: Option<String>,
}

/// The latest summary of one region, which the user can choose to show on the map.
#[derive(Debug)]
struct View {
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
        match self.views.get(&key) {
            Some(view) if view.sender != sender && !view.is_stale() => return,
            Some(_) => {}
            None => {
                // A summary of a new region evicts the stale views of its space, or every stale
                // view if the table is full.
                let is_full = self.views.len() >= MAX_VIEWS;
                self.views
                    .retain(|(space, _), view| !(view.is_stale() && (is_full || *space == key.0)));
                if self.views.len() >= MAX_VIEWS {
                    return;
                }
            }
        }
        let view = View { summary, sender, arrived: Instant::now(), has_sender_left: false };
        self.views.insert(key, view);
    }

    pub(super) fn note_left(&mut self, sender: FederateId) {
        let views = self.views.values_mut().filter(|view| view.sender == sender);
        views.for_each(|view| view.has_sender_left = true);
    }

    /// Builds the response for the map with the key `requested`: a space's name, or a name and a
    /// region, as in `road:km=0..5`. A requested region is kept even while no gateway summarises it.
    /// Otherwise the choice falls on the requested space, then on a fresh view, then on any view.
    fn response(&self, topology: &Topology, url: Option<&str>, requested: &str) -> MapResponse<'_> {
        let (wanted_space, wanted_region) = requested.split_once(':').unwrap_or((requested, ""));
        let mut all = Vec::new();
        // The built-in space of the DIS gateways is offered only when it is in use.
        let has_dis = topology.spaces().iter().all(|it| it.name() != dis::SPACE)
            && (wanted_space == dis::SPACE || self.views.keys().any(|it| it.0 == dis::SPACE));
        for space in topology.spaces().iter().chain(has_dis.then(|| &*dis::GLOBE)) {
            let (name, first) = (space.name(), all.len());
            let views = self.views.values().filter(|view| view.summary.space == name);
            all.extend(views.map(|view| Entry {
                space: name,
                region: Some(&view.summary.region),
                view: Some(view),
            }));
            let is_awaited = name == wanted_space
                && space.parse_region(wanted_region).is_ok()
                && all[first..].iter().all(|it| it.region != Some(wanted_region));
            if is_awaited || all.len() == first {
                let region = is_awaited.then_some(wanted_region);
                all.push(Entry { space: name, region, view: None });
            }
        }
        let chosen = (all.iter().find(|it| it.choice().key == requested))
            .or_else(|| all.iter().find(|it| it.space == wanted_space))
            .or_else(|| all.iter().find(|it| it.view.is_some_and(|view| !view.is_stale())))
            .or_else(|| all.iter().find(|it| it.view.is_some()))
            .or(all.first());
        let view = chosen.and_then(|it| it.view);
        let is_missing = view.is_none_or(View::is_stale);
        let needs_gateway = chosen.filter(|_| is_missing && self.connection_error.is_none());
        MapResponse {
            version: 1,
            choices: all.iter().map(Entry::choice).collect(),
            chosen: chosen.map(|it| it.choice().key),
            note: is_missing.then(|| self.note(view)),
            command: needs_gateway.map(|it| it.command(topology, url.unwrap_or("URL"))),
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
            (.., None) => "No gateway has been heard for this map. To start one:".to_owned(),
        };
        age.unwrap_or_default() + &cause
    }
}

/// Returns the JSON response to a request for the map with the key `requested`. `url` is the router
/// that the suggested gateway command names.
pub(super) fn json(map: &Map, topology: &Topology, url: Option<&str>, requested: &str) -> String {
    serde_json::to_string(&map.response(topology, url, requested))
        .expect("a response is plain data")
}

/// One map that the reader can choose.
struct Entry<'a, 'map> {
    space: &'a str,
    /// `None` for a space that has no gateway.
    region: Option<&'a str>,
    view: Option<&'map View>,
}

impl Entry<'_, '_> {
    /// Returns the region, unless it is the whole space.
    fn part(&self) -> Option<&str> {
        self.region.filter(|&region| region != "all")
    }

    fn choice(&self) -> Choice {
        let space = self.space;
        Choice {
            key: self.region.map_or(space.to_owned(), |region| format!("{space}:{region}")),
            title: self.part().map_or(space.to_owned(), |region| format!("{space}: {region}")),
        }
    }

    fn command(&self, topology: &Topology, url: &str) -> String {
        let space = self.space;
        let mut class_spaces = topology.classes().iter().filter_map(|class| class.space());
        let topic = if class_spaces.any(|it| it.name() == space) { "" } else { " --topic NAME" };
        let identity = if topology.certificates().is_some() { " --identity PEM" } else { "" };
        let flag = if space.starts_with('-') { "--space=" } else { "--space " };
        let region = self.part().and_then(|region| shlex::try_quote(region).ok());
        let region = region.map(|region| format!(" --region={region}")).unwrap_or_default();
        format!("fedmesh gateway summary {url} {flag}{space}{region}{topic}{identity}")
    }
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
        div #map-readout .readout hidden {}
    }
}
