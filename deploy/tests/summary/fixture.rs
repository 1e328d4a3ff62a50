//! The fixture of the summary tests: two routers, a gateway on one, and a viewer on the other. It
//! also has a brute-force count of the points in each cell of a summary, to check the gateway's
//! counts against.

use std::time::{Duration, Instant};

use fedmesh_federate::Federate;
use fedmesh_gateways::summary::{Axis, Summary, TOPIC};
use fedmesh_pipes::blocking::{self, Connection};
use fedmesh_pipes::{Event, Message, Topic};

use crate::rig::federation::{Federation, TWO_SITES};
use crate::rig::process::{self, Process, TIMEOUT};

pub(crate) const DECLARATIONS: &str = r#"
    spaces: [
        Space(name: "world", dimensions: [
            Theaters(name: "place", resolutions: [500]),
            Enumerated(name: "team", values: ["red", "blue"]),
        ]),
        Space(name: "fronts", dimensions: [Theaters(name: "place", resolutions: [200], theaters: [
            Theater(name: "harbour", latitude: (21.30, 21.38), longitude: (-158.0, -157.9),
                    resolutions: [0.5]),
            Theater(name: "pacific", latitude: (10, 50), longitude: (125, -150)),
            Theater(name: "arctic", latitude: (70, 90)),
        ])]),
        Space(name: "road", dimensions: [Numeric(name: "km", range: (-20, 80), resolutions: [10])]),
        Space(name: "field", dimensions: [
            Enumerated(name: "team", values: ["red", "blue"]),
            Numeric(name: "x", range: (0, 500), resolutions: [7]),
            Numeric(name: "y", range: (-1, 1), resolutions: [0.1]),
        ]),
        Space(name: "radio", dimensions: [
            Category(name: "channel", count: 1000, resolutions: [10]),
            Enumerated(name: "team", values: ["red", "blue"]),
        ]),
    ],
    classes: [
        Class(name: "Entity", space: "world", attributes: {"place": Position, "team": String}),
        Class(name: "Ship", parent: "Entity"),
        Class(name: "Unit", space: "fronts", attributes: {"place": Position}),
        Class(name: "Car", space: "road", attributes: {"km": Float}),
        Class(name: "Tank", space: "field", attributes: {"x": Float, "y": Float, "team": String}),
    ],
    interactions: [Class(name: "Blast", space: "world", attributes: {"place": Position})]"#;

pub(crate) struct SummaryFixture {
    pub(crate) federation: Federation,
    viewer: Connection,
    _routers: Vec<Process>,
}

impl SummaryFixture {
    pub(crate) fn new() -> Self {
        let federation = Federation::with(&format!("{TWO_SITES}, {DECLARATIONS}"));
        let routers = federation.start_routers();
        let viewer = blocking::connect(&federation.url("west"), "viewer").unwrap();
        viewer.subscribe(Topic::new(TOPIC), 0).unwrap();
        viewer.sync().unwrap();
        Self { federation, viewer, _routers: routers }
    }

    /// Starts a summary gateway on `east` and waits until it is ready.
    pub(crate) fn gateway(&self, options: &[&str]) -> Process {
        let call = ["gateway", "summary", &self.federation.url("east"), "--interval", "100ms"];
        let mut gateway = process::start(&[&call, options].concat());
        assert_eq!(gateway.stderr.wait_for("ready"), "ready\n");
        gateway
    }

    pub(crate) fn pipe(&self, name: &str) -> Connection {
        blocking::connect(&self.federation.url("west"), name).unwrap()
    }

    pub(crate) fn federate(&self, name: &str) -> Federate {
        Federate::join(&self.federation.url("west"), name).unwrap()
    }

    /// Returns the next summary message, undecoded. While waiting, it polls `federates` so that
    /// they answer the gateway.
    pub(crate) fn next_message(&mut self, federates: &mut [&mut Federate]) -> Message {
        let deadline = Instant::now() + TIMEOUT;
        loop {
            for federate in &mut *federates {
                let now = federate.now();
                while federate.next(now).unwrap().is_some() {}
            }
            match self.viewer.recv_timeout(Duration::from_millis(10)).unwrap() {
                Some(Event::Message(message)) => return message,
                _ => assert!(Instant::now() < deadline, "gave up waiting for a summary"),
            }
        }
    }

    /// Returns the next summary for which `is_awaited` is true.
    #[track_caller]
    pub(crate) fn summary_where(
        &mut self,
        federates: &mut [&mut Federate],
        mut is_awaited: impl FnMut(&Summary) -> bool,
    ) -> Summary {
        let deadline = Instant::now() + TIMEOUT;
        loop {
            let summary = Summary::decode(self.next_message(federates).payload()).unwrap();
            if is_awaited(&summary) {
                return summary;
            }
            assert!(Instant::now() < deadline, "gave up waiting after {summary:?}");
        }
    }
}

/// The bounds of one cell of a summary's map, along x and y.
#[derive(Clone, Copy, Debug)]
pub(crate) struct CellBounds {
    pub(crate) x: [f64; 2],
    pub(crate) y: [f64; 2],
    is_geographic: bool,
}

pub(crate) fn cell_bounds(summary: &Summary) -> Vec<CellBounds> {
    let bins = |&Axis { low, high, bins, .. }: &Axis| -> Vec<[f64; 2]> {
        let edge = |at: u32| low + (high - low) * f64::from(at) / f64::from(bins);
        // The last bin includes its upper edge.
        let end = |at: u32| if at + 1 == bins { high + 1e-9 } else { edge(at + 1) };
        (0..bins).map(|at| [edge(at), end(at)]).collect()
    };
    let mut cell_bounds = Vec::new();
    for sheet in &summary.sheets {
        for y in sheet.y.as_ref().map_or(vec![[f64::MIN, f64::MAX]], bins) {
            let is_geographic = sheet.theater.is_some();
            cell_bounds.extend(bins(&sheet.x).into_iter().map(|x| CellBounds {
                x,
                y,
                is_geographic,
            }));
        }
    }
    cell_bounds
}

/// Counts the points in each cell by testing every point against every cell.
pub(crate) fn brute_force(summary: &Summary, points: &[(f64, f64)]) -> Vec<u32> {
    let count = |CellBounds { x: [left, right], y: [bottom, top], is_geographic }: CellBounds| {
        let is_across = |x: f64| (left..right).contains(&x);
        let contains = |&&(x, y): &&(f64, f64)| {
            (is_across(x) || (is_geographic && is_across(x + 360.0))) && (bottom..top).contains(&y)
        };
        points.iter().filter(contains).count() as u32
    };
    cell_bounds(summary).into_iter().map(count).collect()
}

pub(crate) fn between(random: &mut fastrand::Rng, low: f64, high: f64) -> f64 {
    low + random.f64() * (high - low)
}

pub(crate) fn wrapped(longitude: f64) -> f64 {
    if longitude.abs() > 180.0 { longitude - 360.0_f64.copysign(longitude) } else { longitude }
}
