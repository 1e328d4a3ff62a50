//! The building blocks of a self-contained HTML page, with no scripts or external resources.

use anyhow::Result;
use maud::{DOCTYPE, Html, html};
use plotters::style::RGBColor;

use super::RunInfo;
use super::chart::{Chart, Curve};

pub(crate) fn document(title: &str, heading: &str, run: &RunInfo, body: &Html) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (title) }
                style { (Html::from_already_escaped_const(include_str!("page.css"))) }
            }
            body {
                h1 { (heading) }
                p.quiet { (run) br; code { "fedmesh " (run.arguments.join(" ")) } }
                (body)
            }
        }
    };
    page.into_string()
}

/// Renders a table whose first row holds the headings. A rule follows every `rows_per_group` rows.
pub(crate) fn table(rows: &[Vec<String>], rows_per_group: usize) -> Html {
    let (headings, lines) = (&rows[0], &rows[1..]);
    html! {
        table {
            thead { tr { @for heading in headings { th { (heading) } } } }
            @for group in lines.chunks(rows_per_group) {
                tbody {
                    @for line in group {
                        tr { @for column in 0..headings.len() {
                            td { @if let Some(cell) = line.get(column) { (cell) } }
                        } }
                    }
                }
            }
        }
    }
}

pub(crate) fn charts(charts: &[Chart]) -> Result<Html> {
    Ok(html! { div.charts { @for chart in charts { (figure(chart)?) } } })
}

fn figure(chart: &Chart) -> Result<Html> {
    Ok(html! {
        figure {
            h3 { (chart.title) }
            div role="img" aria-label=(chart.title) { (Html::from_already_escaped(chart.svg()?)) }
            ul.legend {
                @for Curve { name, colour: RGBColor(red, green, blue), is_dashed, .. } in &chart.curves {
                    li { i.dashed[*is_dashed] style=(format!("color: rgb({red} {green} {blue})")) {} (name) }
                }
            }
            figcaption.quiet { (chart.caption) }
        }
    })
}
