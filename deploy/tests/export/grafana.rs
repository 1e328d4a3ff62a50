//! Tests of the exported Grafana dashboard.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::export_dir::ExportDir;
use super::prometheus_server::Prometheus;
use crate::rig::federation::{Federation, ONE_ROUTER, TWO_SITES, numbered_lines};
use crate::rig::process::{eventually, run};

fn shipped() -> Value {
    serde_json::from_str(include_str!("../../grafana/fedmesh.json")).unwrap()
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

/// Substitutes the template variables into a query, as Grafana does.
fn interpolated(query: &Value, federation: &str, router: &str) -> String {
    let query = query.as_str().unwrap().replace("$federation", federation);
    query.replace("$router", router).replace("$__rate_interval", "1m")
}

#[test]
fn the_shipped_dashboard_is_the_exported_one() {
    let is_same = run(&["export", "grafana"]).json() == shipped();
    assert!(is_same, "run: fedmesh export grafana -o deploy/grafana/ --force");
}

#[test]
fn a_file_only_chooses_the_federation_to_open_on() {
    let mut expected = shipped();
    expected["templating"]["list"][1]["current"] = json!({"text": "test", "value": "test"});
    assert_eq!(ExportDir::with(TWO_SITES).export("grafana", &[]).json(), expected);
}

#[test]
fn panels_have_unique_ids_and_tile_the_grid() {
    let (mut ids, mut squares) = (BTreeSet::new(), BTreeSet::new());
    for panel in items(&shipped()["panels"]) {
        assert!(ids.insert(panel["id"].as_u64().unwrap()));
        let [x, y, w, h] = ["x", "y", "w", "h"].map(|key| panel["gridPos"][key].as_u64().unwrap());
        for square in (x..x + w).flat_map(|x| (y..y + h).map(move |y| (y, x))) {
            assert!(square.1 < 24 && squares.insert(square), "{}", panel["title"]);
        }
    }
    assert_eq!(squares.len() as u64, 24 * (squares.last().unwrap().0 + 1), "the grid has a hole");
}

#[test]
#[ignore = "needs prometheus"]
fn every_query_returns_data_and_only_of_the_chosen_federation() {
    let busy = Federation::with(TWO_SITES);
    let lone = Federation::from_text(&format!(r#"Federation(name: "lone", {ONE_ROUTER})"#));
    let _ups = [busy.up(), lone.up()];
    let _listeners = ["east", "west"].map(|router| busy.subscriber(router, &[]));
    let prometheus = Prometheus::watch(&busy, &[&lone]);
    let mut publisher = busy.publisher("east", &[]);
    eventually("a rate from every router", || {
        publisher.feed(numbered_lines(10));
        let rates = prometheus.value("count(rate(process_cpu_seconds_total[1m]))");
        let delivering = r#"count(rate(fedmesh_messages_sent_total{peer="federates"}[1m]) > 0)"#;
        (rates == Some(3.0) && prometheus.value(delivering) == Some(2.0)).then_some(())
    });

    let dashboard = run(&["export", "grafana", &busy.file]).json();
    let choices = |variable: &Value| {
        let query = interpolated(&variable["query"], "test", "");
        let arguments = query.strip_prefix("label_values(").unwrap().strip_suffix(')').unwrap();
        let (selector, label) = arguments.rsplit_once(", ").unwrap();
        prometheus.label_values(selector, label)
    };
    let variables = items(&dashboard["templating"]["list"]).filter(|v| v["type"] == "query");
    let choices: Value = variables.map(choices).collect();
    assert_eq!(choices, json!([["lone", "test"], ["east", "west"]]));

    let all = dashboard["templating"]["list"][2]["allValue"].as_str().unwrap();
    let panels: Vec<_> = items(&dashboard["panels"]).filter(|p| p["type"] != "row").collect();
    for target in panels.iter().flat_map(|panel| panel["targets"].as_array().unwrap()) {
        for routers in [all, "east", "(east|west)"] {
            assert_has_data(&prometheus, target, routers);
        }
        for (federation, routers) in [("other", all), ("test", "other")] {
            let query = interpolated(&target["expr"], federation, routers);
            assert!(prometheus.query(&query).is_empty(), "{query}");
        }
    }

    let stat = |title: &str, federation| {
        let panel = panels.iter().find(|panel| panel["title"] == title).unwrap();
        prometheus.value(&interpolated(&panel["targets"][0]["expr"], federation, all)).unwrap()
    };
    let titles =
        ["Routers up", "Routers missing", "Links down", "Dropped", "Slow federates", "Federates"];
    assert_eq!(titles.map(|title| stat(title, "test")), [2.0, 0.0, 0.0, 0.0, 0.0, 3.0]);
    assert_eq!(titles.map(|title| stat(title, "lone")), [1.0, 0.0, 0.0, 0.0, 0.0, 0.0]);
    assert!(stat("Delivered", "test") > 0.0 && stat("Delivered", "lone") == 0.0);
}

/// Asserts that the query returns data, and that each series is a finite number with a distinct
/// legend.
#[track_caller]
fn assert_has_data(prometheus: &Prometheus, target: &Value, routers: &str) {
    let query = interpolated(&target["expr"], "test", routers);
    let mut legends = BTreeSet::new();
    for series in prometheus.query(&query) {
        let value: f64 = series["value"][1].as_str().unwrap().parse().unwrap();
        let mut legend = target["legendFormat"].as_str().unwrap().to_owned();
        for (label, text) in series["metric"].as_object().unwrap() {
            legend = legend.replace(&format!("{{{{{label}}}}}"), text.as_str().unwrap());
        }
        let is_valid = value.is_finite() && !legend.contains("{{") && legends.insert(legend);
        assert!(is_valid, "{query} gave {series}");
    }
    assert!(!legends.is_empty(), "{query} gave nothing");
}
