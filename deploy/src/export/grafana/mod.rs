//! Generates a dashboard in Grafana's JSON model.

mod panels;

use fedmesh_topology::Topology;
use serde_json::{Value, json};

use self::panels::{Panel, PanelKind, ROWS};
use super::ExportedFile;

const GRID_WIDTH: usize = 24;
/// The schema version of Grafana 10.4. Later releases migrate the dashboard when they load it.
const SCHEMA_VERSION: u32 = 39;
/// The label matchers that replace `SCOPE` in a panel's query.
const SCOPE: &str = r#"federation="$federation", router=~"$router""#;

/// Returns the dashboard. If `topology` is given, the dashboard opens on that federation.
pub(crate) fn dashboard(topology: Option<&Topology>) -> ExportedFile {
    let dashboard = json!({
        "uid": "fedmesh",
        "title": "fedmesh",
        "description": "The routers and links of a federation. Written by `fedmesh export grafana`.",
        "tags": ["fedmesh"],
        "schemaVersion": SCHEMA_VERSION,
        "editable": true,
        "graphTooltip": 1,
        "refresh": "10s",
        "time": {"from": "now-30m", "to": "now"},
        "templating": {"list": variables(topology.map(Topology::name))},
        "panels": layout(),
    });
    ExportedFile::new("fedmesh.json", format!("{dashboard:#}\n"))
}

fn data_source() -> Value {
    json!({"type": "prometheus", "uid": "${datasource}"})
}

/// Returns the dashboard's template variables. Their values come from the `up` metric, so that a
/// router that has never answered is listed too.
fn variables(federation: Option<&str>) -> Value {
    const ON_LOAD: u8 = 1;
    const ON_TIME_CHANGE: u8 = 2;
    const ALPHABETICAL: u8 = 1;
    json!([
        {
            "name": "datasource", "label": "Data source", "type": "datasource",
            "query": "prometheus", "refresh": ON_LOAD,
        },
        {
            "name": "federation", "label": "Federation", "type": "query",
            "datasource": data_source(), "refresh": ON_TIME_CHANGE, "sort": ALPHABETICAL,
            "query": r#"label_values(up{job=~"fedmesh.*"}, federation)"#,
            "current": {"text": federation.unwrap_or(""), "value": federation.unwrap_or("")},
        },
        {
            "name": "router", "label": "Router", "type": "query",
            "datasource": data_source(), "refresh": ON_TIME_CHANGE, "sort": ALPHABETICAL,
            "query": r#"label_values(up{federation="$federation"}, router)"#,
            "multi": true, "includeAll": true, "allValue": ".+",
            "current": {"text": ["All"], "value": ["$__all"]},
        },
    ])
}

/// Positions the panels on the grid. Each row has a title, then lines whose panels share the width
/// equally.
fn layout() -> Vec<Value> {
    let mut placed = Vec::new();
    let mut place = |mut panel: Value, [x, y, w, h]: [usize; 4]| {
        panel["id"] = json!(placed.len() + 1);
        panel["gridPos"] = json!({"x": x, "y": y, "w": w, "h": h});
        placed.push(panel);
    };
    let mut top = 0;
    for (title, lines) in ROWS {
        let heading = json!({"type": "row", "title": title, "collapsed": false, "panels": []});
        place(heading, [0, top, GRID_WIDTH, 1]);
        top += 1;
        for line in *lines {
            let height =
                if line.iter().any(|panel| panel.kind == PanelKind::TimeSeries) { 8 } else { 4 };
            let width = GRID_WIDTH / line.len();
            for (column, panel) in line.iter().enumerate() {
                place(panel_json(panel), [column * width, top, width, height]);
            }
            top += height;
        }
    }
    placed
}

fn panel_json(panel: &Panel) -> Value {
    let is_time_series = panel.kind == PanelKind::TimeSeries;
    let (mut defaults, options) =
        if is_time_series { time_series_style() } else { stat_style(panel.kind) };
    defaults["unit"] = json!(panel.unit);
    json!({
        "type": if is_time_series { "timeseries" } else { "stat" },
        "title": panel.title,
        "description": panel.description,
        "datasource": data_source(),
        "fieldConfig": {"defaults": defaults, "overrides": []},
        "options": options,
        "targets": [{
            "refId": "A",
            "datasource": data_source(),
            "expr": panel.query.replace("SCOPE", SCOPE),
            "legendFormat": panel.legend,
            "range": is_time_series,
            "instant": !is_time_series,
        }],
    })
}

fn time_series_style() -> (Value, Value) {
    let defaults = json!({
        "min": 0,
        "color": {"mode": "palette-classic"},
        "custom": {"drawStyle": "line", "lineWidth": 1, "fillOpacity": 10, "showPoints": "never"},
    });
    let options = json!({
        "legend": {"showLegend": true, "displayMode": "list", "placement": "bottom", "calcs": []},
        "tooltip": {"mode": "multi", "sort": "desc"},
    });
    (defaults, options)
}

fn stat_style(kind: PanelKind) -> (Value, Value) {
    let (steps, coloured) = if kind == PanelKind::FaultStat {
        // Grafana turns red at values equal to the threshold too, so the threshold cannot be 0. It
        // is tiny because one dropped message in a long time window is a very small rate.
        (json!([{"color": "green", "value": null}, {"color": "red", "value": 1e-6}]), "background")
    } else {
        (json!([{"color": "text", "value": null}]), "value")
    };
    let defaults = json!({
        "color": {"mode": "thresholds"},
        "thresholds": {"mode": "absolute", "steps": steps},
    });
    let options = json!({
        "reduceOptions": {"calcs": ["lastNotNull"], "fields": "", "values": false},
        "colorMode": coloured,
        "graphMode": "none",
        "textMode": "value",
        "justifyMode": "auto",
        "orientation": "auto",
    });
    (defaults, options)
}
