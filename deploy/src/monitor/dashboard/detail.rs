//! The panel of whatever is selected: a router, a link, or else the whole federation.

use std::collections::BTreeMap;

use maud::{Markup, html};

use super::state::Board;
use super::history::Figure;
use super::plot::{self, Scale};
use crate::monitor::health::{FederateHealth, LinkHealth, RouterHealth, units};
use crate::monitor::diagram::query_for;

const MOST_FEDERATES: usize = 200;

pub(super) fn of(board: &Board, selected: &[String]) -> Markup {
    let health = &board.health;
    let router = health.routers.iter().find(|router| selected == [router.name.as_str()]);
    let link = health.links.iter().find(|link| link.ends.iter().all(|end| selected.contains(end)));
    match (router, link) {
        (Some(router), _) => of_router(board, router),
        (_, Some(link)) => of_link(board, link),
        _ => html! {
            div.bar { h2 { "Whole federation" } }
            p.quiet { "Select a router or a link for its own figures." }
            (router_plots(board, &[], ["published", "delivered"]))
            (federates(&health.routers))
        },
    }
}

fn of_router(board: &Board, router: &RouterHealth) -> Markup {
    html! {
        (heading(&router.name, router.state_word()))
        p.quiet {
            (router.url)
            @if let Some(pid) = router.pid {
                " · process " (pid) " · up for " (units::age(router.uptime_seconds))
            }
        }
        @if let Some(fault) = &router.fault {
            p.alert { strong { "Silent" } ": " (fault) ". " (router.consequence()) }
        }
        @if !router.cuts_off.is_empty() {
            p.chips { @for name in &router.cuts_off {
                a.state.cut-off href=(query_for(&[name.as_str()])) { (name) }
            } }
        }
        (router_plots(board, std::slice::from_ref(&router.name), ["in", "out"]))
        (drops(&router.backlog.dropped))
        @if router.fault.is_none() { (federates(std::slice::from_ref(router))) }
    }
}

fn of_link(board: &Board, link: &LinkHealth) -> Markup {
    let plot =
        |title, scale, lines: &[_]| plot::draw(&board.history, &link.ends, title, scale, lines);
    let [back, forth] = link.ends.each_ref().map(|name| format!("to {name}"));
    html! {
        (heading(&link.title(), link.state_word()))
        @if let Some(fault) = &link.fault { p.alert { strong { "Down" } ": " (fault) "." } }
        div.plots {
            (plot("Messages", Scale::MESSAGES, &[(Figure::Forth, &*forth), (Figure::Back, &*back)]))
            (plot("Bytes", Scale::BYTE_RATE, &[(Figure::BytesForth, &*forth), (Figure::BytesBack, &*back)]))
            (plot("Round trip", Scale::TIME, &[(Figure::RoundTrip, "")]))
            (plot("Queued", Scale::BYTES, &[(Figure::Queued, "")]))
            (plot("Dropped", Scale::MESSAGES, &[(Figure::Dropped, "")]))
        }
        (drops(&link.backlog.dropped))
    }
}

fn heading(title: &str, state: &str) -> Markup {
    html! {
        div.bar {
            h2 { (title) " " span.state.(state) { (state) } }
            a.close href="?" aria-label="Show the whole federation" { "×" }
        }
    }
}

fn router_plots(board: &Board, names: &[String], [forth, back]: [&str; 2]) -> Markup {
    let plot = |title, scale, lines: &[_]| plot::draw(&board.history, names, title, scale, lines);
    html! {
        div.plots {
            (plot("Messages", Scale::MESSAGES, &[(Figure::Forth, forth), (Figure::Back, back)]))
            (plot("CPU", Scale::PERCENT, &[(Figure::Cpu, "")]))
            (plot("Memory", Scale::BYTES, &[(Figure::Memory, "")]))
            (plot("Queued", Scale::BYTES, &[(Figure::Queued, "")]))
            (plot("Dropped", Scale::MESSAGES, &[(Figure::Dropped, "")]))
        }
    }
}

fn drops(by_reason: &BTreeMap<String, u64>) -> Markup {
    let reasons = by_reason.iter().map(|(reason, count)| format!("{count} {reason}"));
    let reasons = reasons.collect::<Vec<_>>().join(", ");
    html! { @if !reasons.is_empty() { p.quiet { "Dropped so far: " (reasons) } } }
}

fn federates(routers: &[RouterHealth]) -> Markup {
    let all = routers.iter().flat_map(|router| router.federates.iter().map(move |it| (router, it)));
    let count = all.clone().count();
    html! {
        h3 { "Federates " span.quiet { (count) } }
        ul.members { @for (router, it) in all.take(MOST_FEDERATES) {
            (federate(it, (routers.len() > 1).then_some(&router.name)))
        } }
        @if count > MOST_FEDERATES {
            p.quiet { "And " (count - MOST_FEDERATES) " more, which " code { "fedmesh status" } " lists." }
        }
    }
}

fn federate(federate: &FederateHealth, router: Option<&String>) -> Markup {
    let backlog = &federate.backlog;
    html! {
        li {
            div.who {
                span {
                    strong.federate title=(federate.address) { (federate.name) }
                    @if let Some(name) = router {
                        span.quiet { " on " a href=(query_for(&[name.as_str()])) { (name) } }
                    }
                }
                span.quiet.figure {
                    "sends " (units::rate(federate.published_per_s))
                    " · gets " (units::rate(federate.delivered_per_s))
                }
            }
            div.chips {
                @for it in &federate.subscriptions {
                    span.subscription title=(it.cells) { (it.topic) " " span.quiet { (it.cells) } }
                }
                @if backlog.is_dropping() {
                    span.state.strained { (units::rate(backlog.dropped_per_s)) " dropped" }
                }
                @if backlog.queued() >= Some(65_536.0) {
                    span.state.strained { (units::bytes(backlog.queued())) " queued" }
                }
            }
        }
    }
}
