//! Renders the sweeps as an HTML page. Each scheme has its own colour.

use anyhow::Result;
use maud::{Html, html};

use super::results::table;
use super::{Dogfight, DogfightResults, Scheme, Sweeps};
use crate::grouped;
use crate::report::chart::{
    Axis, BLUE, Chart, Curve, GREEN, PURPLE, Point, RED, Scale, YELLOW, si_label,
};
use crate::report::page;

/// The quantity that one chart plots, with its labels.
struct ChartSpec {
    title: &'static str,
    unit: &'static str,
    caption: &'static str,
    value: fn(&DogfightResults) -> f64,
}

const CHARTS: [ChartSpec; 4] = [
    ChartSpec {
        title: "Multicast groups",
        unit: "groups ever created",
        caption: "A run that used none has no point, so routed has no curve. Region and hybrid \
                  find the same matches.",
        value: |results| results.groups_used as f64,
    },
    ChartSpec {
        title: "DDM messages",
        unit: "messages",
        caption: "For routed, interest deltas on every link. For the others, notes between \
                  federates, however many links they cross.",
        value: |results| results.ddm_messages as f64,
    },
    ChartSpec {
        title: "DDM bytes",
        unit: "bytes",
        caption: "The size of those messages. One delta may be as large as many notes.",
        value: |results| results.ddm_bytes as f64,
    },
    ChartSpec {
        title: "DDM time",
        unit: "seconds",
        caption: "From each move until all new interest is in force, summed over the steps.",
        value: |results| results.ddm_seconds,
    },
];

pub(super) fn render(sweeps: &Sweeps) -> Result<String> {
    let largest = &sweeps.largest()[0];
    let [objects, cells] = [largest.dogfight.objects, largest.dogfight.cells_per_side]
        .map(|count| grouped(count.into()));
    let messages =
        |run: &DogfightResults| format!("{} {}", run.dogfight.scheme, grouped(run.ddm_messages));
    let messages: Vec<_> = sweeps.largest().iter().map(messages).collect();
    let body = html! {
        p { "Two teams of tanks wander over a terrain 500 km a side, and each tank wants the \
             updates of enemies in an 8 km square around it. " (largest.description()) }
        p.headline {
            "DDM messages for " (objects) " tanks at " (cells) " cells a side: "
            (messages.join("; ")) "."
        }
        p.headline { "Wanted updates that were missed, in all runs: " (grouped(sweeps.missed())) "." }
        section {
            h2 { "More tanks, at " (cells) " cells a side" }
            (sweep(&sweeps.by_objects, "tanks", |dogfight| dogfight.objects)?)
        }
        section {
            h2 { "A finer grid, for " (objects) " tanks" }
            (sweep(&sweeps.by_cells_per_side, "cells a side", |dogfight| dogfight.cells_per_side)?)
        }
    };
    Ok(page::document("fedmesh sim tanks", "The tank dogfight", &sweeps.run, &body))
}

fn sweep(runs: &[DogfightResults], varied: &'static str, x: fn(Dogfight) -> u32) -> Result<Html> {
    let chart = |ChartSpec { title, unit, caption, value }| {
        let curve = |(scheme, colour): (Scheme, _)| {
            let runs = runs.iter().filter(|run| run.dogfight.scheme == scheme && value(run) > 0.0);
            let points =
                runs.map(|run| Point { x: x(run.dogfight).into(), y: value(run), bar: None });
            // The dynamic curve often coincides with the fixed one, and hybrid with region. A solid
            // line would hide the curve under it.
            let is_dashed = matches!(scheme, Scheme::Dynamic | Scheme::Hybrid);
            Curve { name: scheme.to_string(), colour, is_dashed, points: points.collect() }
        };
        let curves = Scheme::ALL.into_iter().zip([RED, PURPLE, GREEN, YELLOW, BLUE]).map(curve);
        Chart {
            title: title.into(),
            caption,
            x: Axis { title: varied, scale: Scale::LogAtPoints, label: si_label },
            y: Axis { title: unit, scale: Scale::Log, label: si_label },
            curves: curves.filter(|curve| !curve.points.is_empty()).collect(),
        }
    };
    Ok(html! {
        (page::charts(&CHARTS.map(chart))?)
        details open {
            summary { "The figures" }
            (page::table(&table(runs), Scheme::ALL.len()))
        }
    })
}
