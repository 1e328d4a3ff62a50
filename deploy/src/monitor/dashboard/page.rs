//! Renders the page. `page.js` refreshes the elements of class `live`, and leaves the others alone.

use std::time::Duration;

use maud::{DOCTYPE, Html, html};

use super::poller::FileState;
use super::query::Query;
use super::state::DashboardState;
use super::{detail, map, tables};
use crate::monitor::diagram::{legend, query_for};
use crate::monitor::health::{Alert, LinkState, Severity, printable, units};

/// Stands for the topology file in the commands that the page suggests. The reader may be on
/// another machine, where the file has another path.
pub(super) const FILE: &str = "FILE";
const MAX_ALERTS: usize = 4;
/// The page warns that its data is old once the last poll is older than this.
const STALE_AFTER: Duration = Duration::from_secs(6);

/// Renders the whole page.
pub(super) fn render(state: &DashboardState, query: &Query) -> Html {
    let (health, selected) = (&state.health, &query.selected()[..]);
    let (alerts, failure) = (health.alerts(FILE), health.failure());
    html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { @if failure.is_some() { "⚠ " } (health.federation) " · fedmesh" }
                link rel="icon" href="icon.svg";
                link rel="stylesheet" href="page.css";
                script type="module" src="page.js" {}
                link rel="stylesheet" href="map.css";
                script type="module" src="map.js" {}
            }
            body {
                p #lost role="alert" hidden {}
                header #summary .live { (summary(state, failure, !alerts.is_empty())) }
                div #alerts .live { (notices(state)) (alert_list(&alerts)) }
                main {
                    div.views {
                        section #network .panel {
                            div.bar {
                                h2 { "Network" }
                                a #to-map href="#map" { "Map ↓" }
                                button #zoom-out type="button" aria-label="Zoom out" { "−" }
                                button #zoom-in type="button" aria-label="Zoom in" { "+" }
                            }
                            div #viewport { div #picture .live { (state.diagram.on_page(health, selected)) } }
                            (legend())
                        }
                        section #map .panel hidden { (map::panel()) }
                    }
                    aside #detail .panel.live { (detail::render(state, query)) }
                    div #tables .live { (state.events.render()) (tables::all(health, query)) }
                }
                div #plot-readout .readout hidden {}
            }
        }
    }
}

fn summary(state: &DashboardState, failure: Option<String>, has_alerts: bool) -> Html {
    let health = &state.health;
    let answering = health.routers.len() - health.silent_routers().count();
    let links = health.links.iter().filter(|link| link.state != LinkState::Spare);
    let up = links.clone().filter(|link| link.state == LinkState::Up).count();
    let tiles = [
        ("routers", format!("{answering} / {}", health.routers.len())),
        ("links", format!("{up} / {}", links.count())),
        ("federates", health.federate_count().to_string()),
        ("published", units::rate(health.total(|router| router.published_per_s))),
        ("delivered", units::rate(health.total(|router| router.delivered_per_s))),
        ("dropped", units::rate(health.total(|router| router.backlog.dropped_per_s))),
    ];
    html! {
        img src="icon.svg" alt="" width="30" height="30";
        h1 { a href="?" { (health.federation) } }
        @match failure {
            Some(failure) => span #verdict .state.down { (failure) },
            None if has_alerts => span #verdict .state.strained { "Up, but under strain" },
            None => span #verdict .state.up { "All routers and links are up" },
        }
        (state.events.reminder())
        dl.tiles { @for (name, value) in tiles { div { dt { (name) } dd id=(name) { (value) } } } }
    }
}

fn notices(state: &DashboardState) -> Html {
    let age = state.updated.elapsed();
    html! {
        @if let Some(fault) = &state.file_error {
            p.alert.warning {
                strong { "The file has a fault, so this is its last sound version" }
                ": " (printable(fault))
            }
        }
        @if state.file_state != FileState::InForce {
            p #file-differs .alert.warning {
                strong { "The file differs from what the routers run" }
                @if state.file_state == FileState::Edited {
                    ": this page shows what runs."
                } @else {
                    ": this page shows the file, so its silent routers may never have been started."
                }
                " To apply the file: " code.command { "fedmesh reload " (FILE) }
            }
        }
        @if age > STALE_AFTER {
            p.alert.warning {
                strong { "These figures are " (units::age(Some(age.as_secs_f64()))) " old" }
                ": the routers are still being asked."
            }
        }
    }
}

fn alert_list(alerts: &[Alert]) -> Html {
    let (shown, rest) = alerts.split_at(alerts.len().min(MAX_ALERTS));
    html! {
        @for Alert { severity, about, headline, detail, command } in shown {
            a.alert.warning[*severity == Severity::Warning] href=(query_for(about)) {
                strong { (headline) } ": " (detail)
                @if let Some(command) = command { " " code.command { (command) } }
            }
        }
        @if !rest.is_empty() { p.muted { "And " (rest.len()) " more, in the tables below." } }
    }
}
