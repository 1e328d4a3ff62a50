//! Renders the suite's results as an HTML page.

use anyhow::Result;
use maud::{Html, html};

use super::plan::Part;
use super::plots;
use super::results::{PartResults, SuiteResults};
use crate::report::page;

pub(super) fn render(results: &SuiteResults) -> Result<String> {
    let body = html! {
        @for headline in results.headlines() { p.headline { (headline) } }
        @for part in &results.sections { (section(part)?) }
    };
    Ok(page::document(
        "fedmesh rtiperf: tree against mesh",
        "Tree against mesh",
        &results.run,
        &body,
    ))
}

fn section(section: &PartResults) -> Result<Html> {
    Ok(html! {
        section {
            h2 { (section.title()) }
            p { (section.description()) " " (method(section.part)) }
            (page::charts(&plots::of(section))?)
            details open[section.part != Part::RoundTrips] {
                summary { "The figures" }
                (page::table(&section.table(), section.networks.len()))
            }
        }
    })
}

fn method(part: Part) -> &'static str {
    match part {
        Part::RoundTrips => {
            "All pairs exchange messages at once, and the networks take turns. One way, 0-hop, \
             2-hop and 3-hop pairs cross 2, 6 and 8 links in the tree, and 2, 3 and 3 in the mesh. \
             The trimmed mean leaves out the slowest pair in 24."
        }
        Part::LonePair => "With no other traffic, the time is that of the route alone.",
        Part::FixedRate => {
            "Each 3-hop pair sends on a schedule, so a stall counts against every message that it \
             delays."
        }
        Part::Throughput => {
            "Each pair floods one way, to the router half of the leaves further on."
        }
        Part::Broadcast => {
            "Copies are those of one message that one router sent to others. A hypercube spreads \
             the same number of copies over its routers, at the price of longer routes."
        }
    }
}
