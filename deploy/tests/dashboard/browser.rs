//! Headless Chromium, driven by WebDriver.

use std::env;
use std::path::PathBuf;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};
use tempfile::TempDir;
use ureq::Agent;

use crate::rig::process::{Process, TIMEOUT, eventually, piped};

/// The page's size on a phone, a laptop and a desktop screen.
pub(crate) const WINDOWS: [[u32; 2]; 3] = [[390, 760], [1366, 650], [1920, 950]];

const FLAGS: [&str; 8] = [
    "--headless",
    "--window-size=1440,900",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
];

/// A browser session, which is closed on drop.
pub(crate) struct Browser {
    agent: Agent,
    /// The URL of the WebDriver session.
    session: String,
    _driver: Process,
    _profile: TempDir,
}

impl Browser {
    pub(crate) fn open(url: &str) -> Self {
        let profile = TempDir::new().unwrap();
        let mut driver = Process::start(piped("chromedriver").arg("--port=0"));
        let line = driver.stdout.wait_for("started successfully on port");
        let port = line.rsplit(' ').next().unwrap().trim_end_matches(['.', '\n']);
        let config = Agent::config_builder().proxy(None).http_status_as_error(false);
        let agent = config.timeout_global(Some(TIMEOUT)).build().new_agent();

        let mut flags = FLAGS.map(str::to_owned).to_vec();
        flags.push(format!("--user-data-dir={}", profile.path().display()));
        // Chromium refuses to run as root unless its sandbox is off.
        flags.extend(rustix::process::geteuid().is_root().then(|| "--no-sandbox".to_owned()));
        let capabilities = json!({
            "goog:chromeOptions": {"binary": chromium(), "args": flags},
            "goog:loggingPrefs": {"browser": "SEVERE"},
        });
        let session = format!("http://127.0.0.1:{port}/session");
        let mut browser = Self { agent, session, _driver: driver, _profile: profile };
        let opened = browser.post("", json!({"capabilities": {"alwaysMatch": capabilities}}));
        browser.session += &format!("/{}", opened["sessionId"].as_str().unwrap());
        browser.post("/url", json!({"url": url}));
        browser
    }

    #[track_caller]
    pub(crate) fn post(&self, path: &str, body: Value) -> Value {
        let request = self.agent.post(format!("{}{path}", self.session));
        let mut response = request.content_type("application/json").send(body.to_string()).unwrap();
        let text = response.body_mut().read_to_string().unwrap();
        assert!(response.status().is_success(), "{path}: {text}");
        serde_json::from_str::<Value>(&text).unwrap()["value"].take()
    }

    /// Runs the body of a JavaScript function in the page, and returns its result.
    #[track_caller]
    pub(crate) fn run(&self, script: &str) -> Value {
        self.post("/execute/sync", json!({"script": script, "args": []}))
    }

    /// Sets the size of the area that shows the page, in CSS pixels.
    pub(crate) fn resize(&self, [width, height]: [u32; 2]) {
        let params =
            json!({"width": width, "height": height, "deviceScaleFactor": 1, "mobile": false});
        let command = json!({"cmd": "Emulation.setDeviceMetricsOverride", "params": params});
        self.post("/goog/cdp/execute", command);
    }

    pub(crate) fn reload(&self) {
        self.post("/refresh", json!({}));
    }

    /// Presses and releases each key. WebDriver has private-use characters for the special keys.
    pub(crate) fn type_keys(&self, keys: &str) {
        let press = |key| ["keyDown", "keyUp"].map(|kind| json!({"type": kind, "value": key}));
        let actions: Vec<_> = keys.chars().flat_map(press).collect();
        self.post(
            "/actions",
            json!({"actions": [{"type": "key", "id": "keys", "actions": actions}]}),
        );
    }

    /// Moves the mouse to a point in the window.
    pub(crate) fn hover(&self, [x, y]: [i64; 2]) {
        let moves = [json!({"type": "pointerMove", "x": x, "y": y})];
        let mouse = json!({"type": "pointer", "id": "mouse", "actions": moves});
        self.post("/actions", json!({"actions": [mouse]}));
    }

    /// Saves a picture of the window as `NAME.png`, if `FEDMESH_TEST_SCREENSHOTS` names a directory.
    pub(crate) fn screenshot(&self, name: &str) {
        let Some(directory) = env::var_os("FEDMESH_TEST_SCREENSHOTS") else { return };
        let shot =
            self.post("/goog/cdp/execute", json!({"cmd": "Page.captureScreenshot", "params": {}}));
        let png = BASE64_STANDARD.decode(shot["data"].as_str().unwrap()).unwrap();
        std::fs::write(PathBuf::from(directory).join(format!("{name}.png")), png).unwrap();
    }

    /// Returns the text of each element that matches a CSS selector.
    pub(crate) fn texts(&self, selector: &str) -> Vec<String> {
        let script = "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)";
        let texts = self.post("/execute/sync", json!({"script": script, "args": [selector]}));
        serde_json::from_value(texts).unwrap()
    }

    /// Waits for an element that matches a CSS selector and contains `text`.
    #[track_caller]
    pub(crate) fn wait_for(&self, selector: &str, text: &str) {
        let is_there = || self.texts(selector).iter().any(|it| it.contains(text)).then_some(());
        eventually(&format!("{text:?} in {selector}"), is_there);
    }

    /// Clicks an element with the mouse, so the element must be visible.
    #[track_caller]
    pub(crate) fn click(&self, selector: &str) {
        let found = self.post("/element", json!({"using": "css selector", "value": selector}));
        let id = found.as_object().unwrap().values().next().unwrap().as_str().unwrap();
        self.post(&format!("/element/{id}/click"), json!({}));
    }

    /// Returns the browser's error log: script exceptions, security policy violations and failed
    /// loads.
    pub(crate) fn errors(&self) -> Value {
        self.post("/se/log", json!({"type": "browser"}))
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        _ = self.agent.delete(&self.session).call();
    }
}

fn chromium() -> PathBuf {
    let path = env::var_os("PATH").unwrap_or_default();
    let names = ["chromium", "chromium-browser", "google-chrome"];
    let mut candidates = env::split_paths(&path).flat_map(|dir| names.map(|name| dir.join(name)));
    candidates.find(|candidate| candidate.is_file()).expect("chromium on PATH")
}
