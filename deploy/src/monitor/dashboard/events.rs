//! The list of recent events. It keeps a trace of faults that are over before anybody looks.

use std::collections::{HashMap, VecDeque};
use std::time::{Duration, Instant, SystemTime};

use fedmesh_router::Status;
use maud::{Html, html};

use crate::monitor::diagram::query_for;
use crate::monitor::health::{Health, LinkState, PollResults, RouterState, printable, units};
use crate::output::counted;

const MAX_EVENTS: usize = 200;
/// The page's header counts the faults that are younger than this.
const RECENT: Duration = Duration::from_secs(300);

#[derive(Debug, Default)]
pub(super) struct Events {
    /// The newest event comes first.
    list: VecDeque<Event>,
    last_number: u64,
    /// What each router's latest answer said, by the router's name.
    runs: HashMap<String, Run>,
}

#[derive(Debug)]
struct Event {
    number: u64,
    time: Instant,
    wall_time: SystemTime,
    /// The name of the router, or the names of the link's two ends.
    about: Vec<String>,
    text: String,
    is_fault: bool,
}

#[derive(Clone, Copy, Debug)]
struct Run {
    pid: u32,
    uptime_seconds: f64,
    /// The number of the last lost link that the router listed.
    lost_links: u64,
}

impl Events {
    /// Adds what has happened since the poll that gave `before`. `now` comes from `results`.
    pub(super) fn record(&mut self, before: &Health, now: &Health, results: &PollResults) {
        let was_silent: HashMap<_, _> =
            before.routers.iter().map(|it| (&it.name, it.state == RouterState::Silent)).collect();
        let link_states: HashMap<_, _> =
            before.links.iter().map(|it| (&it.ends, it.state)).collect();
        let mut runs = std::mem::take(&mut self.runs);
        for router in &now.routers {
            let (name, earlier) = (&router.name, runs.remove(&router.name));
            let (about, was_silent) = (std::slice::from_ref(name), was_silent.get(name));
            let Some(Ok(status)) = results.get(name).filter(|_| router.fault.is_none()) else {
                if let (Some(false), Some(fault)) = (was_silent, &router.fault) {
                    self.add(0.0, about, format!("{name} went silent: {fault}"), true);
                }
                self.runs.extend(earlier.map(|run| (name.clone(), run)));
                continue;
            };
            let is_same =
                |run: &Run| run.pid == status.pid && run.uptime_seconds <= status.uptime_seconds;
            match earlier {
                Some(run) if !is_same(&run) => {
                    self.add(status.uptime_seconds, about, format!("{name} restarted"), true);
                }
                Some(_) if was_silent == Some(&true) => {
                    self.add(0.0, about, format!("{name} answers again"), false);
                }
                _ => {}
            }
            self.add_lost_links(status, earlier.filter(is_same).map(|run| run.lost_links));
        }
        for link in &now.links {
            if link_states.get(&link.ends) == Some(&LinkState::Down) && link.state == LinkState::Up
            {
                self.add(0.0, &link.ends, format!("{} is up", link.title()), false);
            }
        }
    }

    /// Adds the links that a router has lost, after the first `known` if it has answered before.
    fn add_lost_links(&mut self, status: &Status, known: Option<u64>) {
        let (router, about) = (&status.router, std::slice::from_ref(&status.router));
        let (mut last, mut peers) = (known.unwrap_or(0), HashMap::new());
        for lost in status.lost_links.iter().filter(|it| it.number > known.unwrap_or(0)) {
            let age = status.uptime_seconds - lost.uptime_seconds;
            let missed = lost.number.saturating_sub(last).saturating_sub(1) as usize;
            if missed > 0 && known.is_some() {
                self.add(
                    age,
                    about,
                    format!("{router} lost {}", counted(missed, "more link")),
                    true,
                );
            }
            last = lost.number;
            // Two routers may have several connections, which the page treats as one link.
            let is_repeat = lost.kind != "federate"
                && peers.insert(&lost.name, age).is_some_and(|earlier| earlier - age < 1.0);
            if is_repeat {
                continue;
            }
            let (name, cause) = (printable(&lost.name), printable(&lost.cause));
            let text = match lost.kind.as_str() {
                "federate" => format!("{name} was disconnected from {router}: {cause}"),
                _ => format!("{router} lost its link to {name}: {cause}"),
            };
            self.add(age, about, text, true);
        }
        let run = Run { pid: status.pid, uptime_seconds: status.uptime_seconds, lost_links: last };
        self.runs.insert(router.clone(), run);
    }

    fn add(&mut self, seconds_ago: f64, about: &[String], text: String, is_fault: bool) {
        let age = Duration::try_from_secs_f64(seconds_ago).unwrap_or_default();
        let (now, wall_now) = (Instant::now(), SystemTime::now());
        let wall_time = wall_now.checked_sub(age).filter(|&it| it > SystemTime::UNIX_EPOCH);
        let (time, wall_time) = now.checked_sub(age).zip(wall_time).unwrap_or((now, wall_now));
        self.last_number += 1;
        let (number, about) = (self.last_number, about.to_vec());
        let at = self.list.partition_point(|event| event.time > time);
        self.list.insert(at, Event { number, time, wall_time, about, text, is_fault });
        self.list.truncate(MAX_EVENTS);
    }

    /// Renders a link to the list, if there has been a fault in the last few minutes.
    pub(super) fn reminder(&self) -> Html {
        let count = self.list.iter().filter(|it| it.is_fault && it.time.elapsed() < RECENT).count();
        html! {
            @if count > 0 {
                a #to-events .state.strained href="#events" { (counted(count, "recent fault")) " ↓" }
            }
        }
    }

    pub(super) fn render(&self) -> Html {
        html! {
            section #events .panel hidden[self.list.is_empty()] {
                h2 { "Recent events" }
                ol.scroll { @for event in &self.list {
                    @let time = humantime::format_rfc3339_seconds(event.wall_time).to_string();
                    li.fault[event.is_fault] data-key=(event.number) {
                        time.muted datetime=(time) title=(time) {
                            (units::age(Some(event.time.elapsed().as_secs_f64()))) " ago"
                        }
                        a href=(query_for(&event.about)) { (event.text) }
                    }
                } }
            }
        }
    }
}
