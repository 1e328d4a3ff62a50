//! A real Prometheus that runs on exported files.

use std::fs;

use serde_json::Value;
use tempfile::TempDir;

use crate::rig::federation::Federation;
use crate::rig::ports::Ports;
use crate::rig::process::{Process, TIMEOUT, piped, run};

pub(crate) struct Prometheus {
    address: String,
    _process: Process,
    _ports: Ports,
    _directory: TempDir,
}

impl Prometheus {
    /// Starts Prometheus on the exported files of `first`, with the scrape jobs of `others`
    /// appended.
    pub(crate) fn watch(first: &Federation, others: &[&Federation]) -> Self {
        let directory = TempDir::new().unwrap();
        let file = directory.path().join("prometheus.yml");
        run(&["export", "prometheus", &first.file, "-o", file.to_str().unwrap()]).assert_success();
        for other in others {
            let text = run(&["export", "prometheus", &other.file]).assert_success();
            let (_, job) = text.split_once("scrape_configs:\n").unwrap();
            fs::write(&file, fs::read_to_string(&file).unwrap() + job).unwrap();
        }
        let ports = Ports::reserve();
        let address = format!("127.0.0.1:{}", ports.first);
        let mut command = piped("prometheus");
        command.args(["--config.file=prometheus.yml", "--storage.tsdb.path=data"]);
        command.args(["--web.listen-address", &address]).current_dir(&directory);
        let mut process = Process::start(&mut command);
        process.stderr.wait_for("ready to receive web requests");
        Self { address, _process: process, _ports: ports, _directory: directory }
    }

    /// Runs an instant query and returns its series. Each has its labels under the key `metric`.
    #[track_caller]
    pub(crate) fn query(&self, query: &str) -> Vec<Value> {
        self.get("query", ("query", query))["result"].as_array().unwrap().clone()
    }

    #[track_caller]
    pub(crate) fn value(&self, query: &str) -> Option<f64> {
        self.query(query).first()?["value"][1].as_str()?.parse().ok()
    }

    /// Makes the request that Grafana makes for `label_values(selector, label)`.
    #[track_caller]
    pub(crate) fn label_values(&self, selector: &str, label: &str) -> Value {
        self.get(&format!("label/{label}/values"), ("match[]", selector))
    }

    #[track_caller]
    fn get(&self, path: &str, (key, value): (&str, &str)) -> Value {
        let config = ureq::Agent::config_builder().proxy(None).timeout_global(Some(TIMEOUT));
        let agent = config.http_status_as_error(false).build().new_agent();
        let request = agent.get(format!("http://{}/api/v1/{path}", self.address)).query(key, value);
        let body = request.call().unwrap().body_mut().read_to_string().unwrap();
        let mut response: Value = serde_json::from_str(&body).unwrap();
        assert_eq!(response["status"], "success", "{value}: {body}");
        response["data"].take()
    }
}
