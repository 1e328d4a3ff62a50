//! The table columns that the terminal and the dashboard share.

use super::status_pair::Backlog;
use super::units::{age, byte_rate, bytes, count, percent, rate, seconds};
use super::{FederateHealth, LinkHealth, LinkState, RouterHealth, RouterState, SlowFederateHealth};

pub(crate) struct Column<T> {
    pub(crate) heading: &'static str,
    pub(crate) is_numeric: bool,
    pub(crate) cell: fn(&T) -> String,
}

const fn text<T>(heading: &'static str, cell: fn(&T) -> String) -> Column<T> {
    Column { heading, is_numeric: false, cell }
}

const fn numeric<T>(heading: &'static str, cell: fn(&T) -> String) -> Column<T> {
    Column { heading, is_numeric: true, cell }
}

pub(crate) trait Row: Sized + 'static {
    /// The table's columns. The first column holds the row's name.
    const COLUMNS: &[Column<Self>];
}

impl Row for RouterHealth {
    const COLUMNS: &[Column<Self>] = &[
        text("Router", |it| it.name.clone()),
        text("State", |it| it.state_name().to_owned()),
        numeric("Up for", |it| age(it.uptime_seconds)),
        numeric("CPU", |it| percent(it.cpu_percent)),
        numeric("Memory", |it| bytes(it.memory())),
        numeric("Federates", |it| count(it.pid.map(|_| it.federates.len() as f64))),
        numeric("In", |it| rate(it.received_per_s)),
        numeric("Out", |it| rate(it.sent_per_s)),
        numeric("Queued", |it| bytes(it.backlog.queued())),
        numeric("Dropped", |it| drops(&it.backlog)),
    ];
}

impl Row for LinkHealth {
    const COLUMNS: &[Column<Self>] = &[
        text("Link (A – B)", Self::title),
        text("State", |it| it.state_name().to_owned()),
        numeric("A to B", |it| rate(it.messages_per_s[0])),
        numeric("B to A", |it| rate(it.messages_per_s[1])),
        numeric("Bytes", |it| byte_rate(it.bytes_per_s.into_iter().flatten().reduce(|a, b| a + b))),
        numeric("Round trip", |it| seconds(it.rtt_seconds)),
        numeric("Queued", |it| bytes(it.backlog.queued())),
        numeric("Dropped", |it| drops(&it.backlog)),
    ];
}

impl Row for FederateHealth {
    const COLUMNS: &[Column<Self>] = &[
        text("Federate", |it| it.name.clone()),
        numeric("Sends", |it| rate(it.published_per_s)),
        numeric("Gets", |it| rate(it.delivered_per_s)),
        numeric("Queued", |it| bytes(it.backlog.queued())),
        numeric("Dropped", |it| drops(&it.backlog)),
        text("Subscribes to", |it| {
            it.subscriptions.iter().map(ToString::to_string).collect::<Vec<_>>().join(", ")
        }),
    ];
}

impl Row for SlowFederateHealth {
    const COLUMNS: &[Column<Self>] = &[
        text("Slow federate", |it| it.name.clone()),
        text("Router", |it| it.router.clone()),
        numeric("For", Self::lag),
        numeric("Held", |it| bytes(Some(it.held_bytes as f64))),
        text("Keeps waiting", Self::sender_list),
    ];
}

impl RouterHealth {
    pub(crate) fn state_name(&self) -> &'static str {
        match self.state {
            RouterState::Up => "up",
            RouterState::CutOff => "cut-off",
            RouterState::Silent => "silent",
        }
    }
}

impl LinkHealth {
    pub(crate) fn state_name(&self) -> &'static str {
        match self.state {
            LinkState::Up if self.is_strained => "strained",
            LinkState::Up => "up",
            LinkState::Spare => "spare",
            LinkState::Down => "down",
            LinkState::Unknown => "unknown",
        }
    }
}

/// Formats the total of dropped messages, followed by the rate if messages are still being dropped.
fn drops(backlog: &Backlog) -> String {
    let total = count(backlog.total_dropped());
    if backlog.is_dropping() {
        format!("{total} (+{})", rate(backlog.dropped_per_s))
    } else {
        total
    }
}
