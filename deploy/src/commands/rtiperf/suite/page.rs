//! The findings as one HTML page, which has no script and fetches nothing.

use anyhow::Result;
use maud::{DOCTYPE, Markup, PreEscaped, html};
use plotters::style::RGBColor;

use super::chart::{Chart, Curve};
use super::findings::{Findings, Section};
use super::plan::Part;
use super::plots;

pub(super) fn render(findings: &Findings) -> Result<String> {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { "fedmesh rtiperf: tree against mesh" }
                style { (PreEscaped(include_str!("page.css"))) }
            }
            body {
                h1 { "Tree against mesh" }
                p.quiet { (findings.run) br; code { "fedmesh " (findings.run.arguments.join(" ")) } }
                @for headline in findings.headlines() { p.headline { (headline) } }
                @for part in &findings.sections { (section(part)?) }
            }
        }
    };
    Ok(page.into_string())
}

fn section(section: &Section) -> Result<Markup> {
    let table = section.table();
    let (headings, lines) = (&table[0], &table[1..]);
    Ok(html! {
        section {
            h2 { (section.title()) }
            p { (section.setting()) " " (method(section.part)) }
            div.charts { @for chart in plots::of(section) { (figure(&chart)?) } }
            details open[section.part != Part::RoundTrips] {
                summary { "The figures" }
                table {
                    thead { tr { @for heading in headings { th { (heading) } } } }
                    tbody {
                        @for line in lines {
                            tr { @for column in 0..headings.len() {
                                td { @if let Some(cell) = line.get(column) { (cell) } }
                            } }
                        }
                    }
                }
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

fn figure(chart: &Chart) -> Result<Markup> {
    Ok(html! {
        figure {
            h3 { (chart.title) }
            div role="img" aria-label=(chart.title) { (PreEscaped(chart.svg()?)) }
            ul.legend {
                @for Curve { name, colour: RGBColor(red, green, blue), is_dashed, .. } in &chart.curves {
                    li { i.dashed[*is_dashed] style=(format!("color: rgb({red} {green} {blue})")) {} (name) }
                }
            }
            figcaption.quiet { (chart.caption) }
        }
    })
}
