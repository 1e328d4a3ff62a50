//! The fixture of the recording tests: one router, a path to record to, and helpers that connect
//! federates.

use fedmesh_gateways::recording::{self, Reader};
use fedmesh_pipes::blocking::{self, Connection};
use fedmesh_pipes::{Event, Message, Topic};
use serde_json::Value;

use crate::rig::federation::{Federation, ONE_ROUTER};
use crate::rig::process::{self, Outcome, Process, TIMEOUT};

pub(crate) const NEWS: Topic = Topic::new("news");
pub(crate) const ROAD: &str = r#"
    spaces: [Space(name: "road", dimensions: [Numeric(name: "km", range: (0, 99), resolutions: [10])])]"#;

pub(crate) struct RecordingFixture {
    pub(crate) router: Process,
    pub(crate) federation: Federation,
    pub(crate) url: String,
    pub(crate) file: String,
}

impl RecordingFixture {
    pub(crate) fn with(fields: &str) -> Self {
        let federation = Federation::with(&format!("{ONE_ROUTER}, {fields}"));
        let file = federation.directory.path().join("a run.mcap").display().to_string();
        let (router, url) = (federation.start_router("east"), federation.url("east"));
        Self { router, federation, url, file }
    }

    pub(crate) fn connect(&self, name: &str) -> Connection {
        blocking::connect(&self.url, name).unwrap()
    }

    /// Connects a federate that receives every message sent from now on.
    pub(crate) fn listener(&self) -> Connection {
        let pipe = self.connect("listener");
        pipe.subscribe(Topic::EVERY, ..).unwrap();
        pipe.sync().unwrap();
        pipe
    }

    /// Starts `fedmesh record` and waits until it is ready.
    pub(crate) fn record(&self, options: &[&str]) -> Process {
        let mut recorder = process::start(&[&["record", &self.url, &self.file], options].concat());
        recorder.stderr.wait_for("ready");
        recorder
    }

    pub(crate) fn replay(&self, file: &str, options: &[&str]) -> Outcome {
        process::run(&[&["replay", &self.url, file], options].concat())
    }

    pub(crate) fn info(&self) -> Value {
        process::run(&["replay", "--info", "--json", &self.file]).json()
    }

    /// Returns the payloads that are in the file so far.
    pub(crate) fn recorded(&self) -> Vec<String> {
        let entries = Reader::open(&self.file).unwrap().map(Result::unwrap);
        let payloads = entries.filter_map(|entry| match entry.event {
            recording::Event::Message(message) => String::from_utf8(message.payload).ok(),
            _ => None,
        });
        payloads.collect()
    }
}

pub(crate) fn next_event(pipe: &mut Connection) -> Event {
    pipe.recv_timeout(TIMEOUT).unwrap().expect("nothing came")
}

pub(crate) fn receive_messages(pipe: &mut Connection, count: usize) -> Vec<Message> {
    let events = std::iter::repeat_with(|| next_event(pipe));
    let messages = events.filter_map(|event| match event {
        Event::Message(message) => Some(message),
        _ => None,
    });
    messages.take(count).collect()
}
