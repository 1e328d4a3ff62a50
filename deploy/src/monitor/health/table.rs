//! The columns in which the terminal and the page both show routers, links and federates.

use super::status_pair::Backlog;
use super::units::{age, byte_rate, bytes, count, percent, rate, seconds};
use super::{FederateHealth, LinkHealth, LinkState, RouterHealth, RouterState};

pub(crate) struct Column<T> {
    pub(crate) heading: &'static str,
    pub(crate) is_figure: bool,
    pub(crate) cell: fn(&T) -> String,
}

const fn words<T>(heading: &'static str, cell: fn(&T) -> String) -> Column<T> {
    Column { heading, is_figure: false, cell }
}

const fn figure<T>(heading: &'static str, cell: fn(&T) -> String) -> Column<T> {
    Column { heading, is_figure: true, cell }
}

pub(crate) trait Row: Sized + 'static {
    /// The first one names the row.
    const COLUMNS: &[Column<Self>];
}

impl Row for RouterHealth {
    const COLUMNS: &[Column<Self>] = &[
        words("Router", |it| it.name.clone()),
        words("State", |it| it.state_word().to_owned()),
        figure("Up for", |it| age(it.uptime_seconds)),
        figure("CPU", |it| percent(it.cpu_percent)),
        figure("Memory", |it| bytes(it.memory())),
        figure("Federates", |it| count(it.pid.map(|_| it.federates.len() as f64))),
        figure("In", |it| rate(it.received_per_s)),
        figure("Out", |it| rate(it.sent_per_s)),
        figure("Queued", |it| bytes(it.backlog.queued())),
        figure("Dropped", |it| drops(&it.backlog)),
    ];
}

impl Row for LinkHealth {
    const COLUMNS: &[Column<Self>] = &[
        words("Link (A – B)", Self::title),
        words("State", |it| it.state_word().to_owned()),
        figure("A to B", |it| rate(it.messages_per_s[0])),
        figure("B to A", |it| rate(it.messages_per_s[1])),
        figure("Bytes", |it| byte_rate(it.bytes_per_s.into_iter().flatten().reduce(|a, b| a + b))),
        figure("Round trip", |it| seconds(it.rtt_seconds)),
        figure("Queued", |it| bytes(it.backlog.queued())),
        figure("Dropped", |it| drops(&it.backlog)),
    ];
}

impl Row for FederateHealth {
    const COLUMNS: &[Column<Self>] = &[
        words("Federate", |it| it.name.clone()),
        figure("Sends", |it| rate(it.published_per_s)),
        figure("Gets", |it| rate(it.delivered_per_s)),
        figure("Queued", |it| bytes(it.backlog.queued())),
        figure("Dropped", |it| drops(&it.backlog)),
        words("Subscribes to", |it| {
            it.subscriptions.iter().map(ToString::to_string).collect::<Vec<_>>().join(", ")
        }),
    ];
}

impl RouterHealth {
    pub(crate) fn state_word(&self) -> &'static str {
        match self.state {
            RouterState::Up => "up",
            RouterState::CutOff => "cut-off",
            RouterState::Silent => "silent",
        }
    }
}

impl LinkHealth {
    pub(crate) fn state_word(&self) -> &'static str {
        match self.state {
            LinkState::Up if self.is_strained => "strained",
            LinkState::Up => "up",
            LinkState::Spare => "spare",
            LinkState::Down => "down",
            LinkState::Unknown => "unknown",
        }
    }
}

/// All so far, and the rate while there is one.
fn drops(backlog: &Backlog) -> String {
    let total = count(backlog.dropped_in_all());
    if backlog.is_dropping() {
        format!("{total} (+{})", rate(backlog.dropped_per_s))
    } else {
        total
    }
}
