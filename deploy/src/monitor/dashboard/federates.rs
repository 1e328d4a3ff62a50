//! The list of federates and their subscriptions, which the reader can search and sort.

use maud::{Html, html};

use super::query::Query;
use crate::monitor::diagram::query_for;
use crate::monitor::health::{FederateHealth, RouterHealth, Row, units};

const MAX_FEDERATES: usize = 200;
/// A federate's queue is shown once it holds this many bytes.
const NOTABLE_QUEUE_BYTES: f64 = 65_536.0;

/// Renders the federates of `routers` that match every word of the query's `find` parameter.
pub(super) fn render(routers: &[RouterHealth], query: &Query) -> Html {
    let all = routers.iter().flat_map(|router| router.federates.iter().map(move |it| (router, it)));
    let (total, words) = (all.clone().count(), query.get("find").to_lowercase());
    let mut found: Vec<_> = all.filter(|(router, it)| matches(it, router, &words)).collect();
    let sorting = query.sorting::<FederateHealth>("federates");
    found.sort_by(|(_, a), (_, b)| sorting.compare(a, b));
    html! {
        section #federate-panel {
            div.bar {
                h3 { "Federates " span.muted { @if found.len() < total { (found.len()) " of " } (total) } }
                input #find type="search" value=(query.get("find")) placeholder="Name, topic or region"
                    aria-label="Find federates";
            }
            p.sort-by.muted {
                "Sort by"
                @for column in FederateHealth::COLUMNS.iter().filter(|it| it.is_numeric()) {
                    (sorting.link(column))
                }
            }
            ul.federate-list { @for &(router, it) in found.iter().take(MAX_FEDERATES) {
                (federate(it, router, routers.len() > 1))
            } }
            @if found.len() > MAX_FEDERATES {
                p.muted { "And " (found.len() - MAX_FEDERATES) " more. Search to find them." }
            }
        }
    }
}

fn matches(federate: &FederateHealth, router: &RouterHealth, words: &str) -> bool {
    words.split_whitespace().all(|word| {
        let subscriptions = federate.user_subscriptions().flat_map(|it| [&it.topic, it.extent()]);
        let mut texts = [&*federate.name, &router.name].into_iter().chain(subscriptions);
        texts.any(|text| text.to_lowercase().contains(word))
    })
}

fn federate(federate: &FederateHealth, router: &RouterHealth, shows_router: bool) -> Html {
    let mut slow_federates = router.slow_federates.iter();
    let slow = slow_federates.find(|it| it.name == federate.name && it.address == federate.address);
    let backlog = &federate.backlog;
    html! {
        li data-key={ (federate.name) " " (federate.address) } {
            div.federate-heading {
                span {
                    strong.federate title=(federate.address) { (federate.name) }
                    @if shows_router {
                        span.muted { " on " a href=(query_for(&[router.name.as_str()])) { (router.name) } }
                    }
                }
                span.muted.figure {
                    "sends " (units::rate(federate.published_per_s))
                    " · gets " (units::rate(federate.delivered_per_s))
                }
            }
            div.chips {
                @for it in federate.user_subscriptions() {
                    span.subscription title={ "Cells " (it.cells) } { (it.topic) " " span.muted { (it.extent()) } }
                }
                @if let Some(slow) = slow { span.state.strained { "slow for " (slow.lag()) } }
                @if backlog.is_dropping() {
                    span.state.strained { (units::rate(backlog.dropped_per_s)) " dropped" }
                }
                @if backlog.queued() >= Some(NOTABLE_QUEUE_BYTES) {
                    span.state.strained { (units::bytes(backlog.queued())) " queued" }
                }
            }
        }
    }
}
