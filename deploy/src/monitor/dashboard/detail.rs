//! The detail panel, which shows the selected router or link, or else the whole federation.

use std::collections::BTreeMap;

use maud::{Html, html};

use super::federates;
use super::history::Metric;
use super::plot::{self, Scale};
use super::query::Query;
use super::state::DashboardState;
use crate::monitor::diagram::query_for;
use crate::monitor::health::{LinkHealth, RouterHealth, units};
use crate::output::listed;

pub(super) fn render(state: &DashboardState, query: &Query) -> Html {
    let (health, selected) = (&state.health, &query.selected()[..]);
    let router = health.routers.iter().find(|router| selected == [router.name.as_str()]);
    let link = health.links.iter().find(|link| link.ends.iter().all(|end| selected.contains(end)));
    match (router, link) {
        (Some(router), _) => router_panel(state, router, query),
        (_, Some(link)) => link_panel(state, link),
        _ => html! {
            div.bar { h2 { "Whole federation" } }
            p.muted { "Select a router or a link for its own figures." }
            (router_plots(state, &[], ["published", "delivered"]))
            (federates::render(&health.routers, query))
        },
    }
}

fn router_panel(state: &DashboardState, router: &RouterHealth, query: &Query) -> Html {
    html! {
        (heading(&router.name, router.state_name()))
        p.muted {
            (router.url)
            @if let Some(pid) = router.pid {
                " · process " (pid) " · up for " (units::age(router.uptime_seconds))
            }
        }
        @if let Some(fault) = &router.fault {
            p.alert { strong { "Silent" } ": " (fault) ". " (router.consequence()) }
        }
        @if !router.cuts_off.is_empty() {
            p #cuts-off .chips { @for name in &router.cuts_off {
                a.state.cut-off href=(query_for(&[name.as_str()])) { (name) }
            } }
        }
        (router_plots(state, std::slice::from_ref(&router.name), ["in", "out"]))
        @if let Some(memory) = router.queue_memory() { p.muted { "Queue memory: " (memory) } }
        (drops(&router.backlog.dropped))
        @if let Some(counts) = router.cut_off_counts() { p.muted { "Federates cut off so far: " (counts) } }
        @if !router.widened.is_empty() { p.muted { "Asked for every topic: " (listed(&router.widened)) } }
        @if router.fault.is_none() { (federates::render(std::slice::from_ref(router), query)) }
    }
}

fn link_panel(state: &DashboardState, link: &LinkHealth) -> Html {
    let plot =
        |title, scale, lines: &[_]| plot::draw(&state.history, &link.ends, title, scale, lines);
    let [reverse, forward] = link.ends.each_ref().map(|name| format!("to {name}"));
    html! {
        (heading(&link.title(), link.state_name()))
        @if let Some(fault) = &link.fault { p.alert { strong { "Down" } ": " (fault) "." } }
        div.plots {
            (plot("Messages", Scale::MESSAGES, &[(Metric::Forward, &*forward), (Metric::Reverse, &*reverse)]))
            (plot("Bytes", Scale::BYTE_RATE, &[(Metric::BytesForward, &*forward), (Metric::BytesReverse, &*reverse)]))
            (plot("Round trip", Scale::TIME, &[(Metric::RoundTrip, "")]))
            (plot("Queued", Scale::BYTES, &[(Metric::Queued, "")]))
            (plot("Dropped", Scale::MESSAGES, &[(Metric::Dropped, "")]))
        }
        (drops(&link.backlog.dropped))
    }
}

fn heading(title: &str, state: &str) -> Html {
    html! {
        div.bar {
            h2 { (title) " " span.state.(state) { (state) } }
            a.close href="?" aria-label="Show the whole federation" { "×" }
        }
    }
}

fn router_plots(state: &DashboardState, names: &[String], [forward, reverse]: [&str; 2]) -> Html {
    let plot = |title, scale, lines: &[_]| plot::draw(&state.history, names, title, scale, lines);
    html! {
        div.plots {
            (plot("Messages", Scale::MESSAGES, &[(Metric::Forward, forward), (Metric::Reverse, reverse)]))
            (plot("CPU", Scale::PERCENT, &[(Metric::Cpu, "")]))
            (plot("Memory", Scale::BYTES, &[(Metric::Memory, "")]))
            (plot("Queued", Scale::BYTES, &[(Metric::Queued, "")]))
            (plot("Dropped", Scale::MESSAGES, &[(Metric::Dropped, "")]))
        }
    }
}

fn drops(by_reason: &BTreeMap<String, u64>) -> Html {
    let reasons = by_reason.iter().map(|(reason, count)| format!("{count} {reason}"));
    let reasons = reasons.collect::<Vec<_>>().join(", ");
    html! { @if !reasons.is_empty() { p.muted { "Dropped so far: " (reasons) } } }
}
