//! The table columns that the terminal and the dashboard share.

use super::status_pair::Backlog;
use super::units::{age, byte_rate, bytes, count, percent, rate, seconds};
use super::{FederateHealth, LinkHealth, LinkState, RouterHealth, RouterState, SlowFederateHealth};

pub(crate) struct Column<T> {
    pub(crate) heading: &'static str,
    pub(crate) cell: fn(&T) -> String,
    /// For a numeric column, the number that the cell shows.
    pub(crate) value: Option<fn(&T) -> Option<f64>>,
}

impl<T> Column<T> {
    pub(crate) fn is_numeric(&self) -> bool {
        self.value.is_some()
    }
}

const fn text<T>(heading: &'static str, cell: fn(&T) -> String) -> Column<T> {
    Column { heading, cell, value: None }
}

/// Makes a column that shows `$value` of the row `$row`, formatted by the function `$unit`.
macro_rules! numeric {
    ($heading:literal, $unit:ident, |$row:ident| $value:expr) => {
        Column { heading: $heading, cell: |$row| $unit($value), value: Some(|$row| $value) }
    };
}

/// Makes the column of dropped messages.
macro_rules! dropped {
    () => {
        Column {
            heading: "Dropped",
            cell: |it| drops(&it.backlog),
            value: Some(|it| it.backlog.total_dropped()),
        }
    };
}

pub(crate) trait Row: Sized + 'static {
    /// The table's columns. The first column holds the row's name.
    const COLUMNS: &[Column<Self>];
}

impl Row for RouterHealth {
    const COLUMNS: &[Column<Self>] = &[
        text("Router", |it| it.name.clone()),
        text("State", |it| it.state_name().to_owned()),
        numeric!("Up for", age, |it| it.uptime_seconds),
        numeric!("CPU", percent, |it| it.cpu_percent),
        numeric!("Memory", bytes, |it| it.memory()),
        numeric!("Federates", count, |it| it.pid.map(|_| it.federates.len() as f64)),
        numeric!("In", rate, |it| it.received_per_s),
        numeric!("Out", rate, |it| it.sent_per_s),
        numeric!("Queued", bytes, |it| it.backlog.queued()),
        dropped!(),
    ];
}

impl Row for LinkHealth {
    const COLUMNS: &[Column<Self>] = &[
        text("Link (A – B)", Self::title),
        text("State", |it| it.state_name().to_owned()),
        numeric!("A to B", rate, |it| it.messages_per_s[0]),
        numeric!("B to A", rate, |it| it.messages_per_s[1]),
        numeric!("Bytes", byte_rate, |it| it.byte_traffic()),
        numeric!("Round trip", seconds, |it| it.rtt_seconds),
        numeric!("Queued", bytes, |it| it.backlog.queued()),
        dropped!(),
    ];
}

impl Row for FederateHealth {
    const COLUMNS: &[Column<Self>] = &[
        text("Federate", |it| it.name.clone()),
        numeric!("Sends", rate, |it| it.published_per_s),
        numeric!("Gets", rate, |it| it.delivered_per_s),
        numeric!("Queued", bytes, |it| it.backlog.queued()),
        dropped!(),
        text("Subscribes to", |it| {
            it.user_subscriptions().map(ToString::to_string).collect::<Vec<_>>().join(", ")
        }),
    ];
}

impl Row for SlowFederateHealth {
    const COLUMNS: &[Column<Self>] = &[
        text("Slow federate", |it| it.name.clone()),
        text("Router", |it| it.router.clone()),
        Column { heading: "For", cell: Self::lag, value: Some(|it| Some(it.lag_seconds)) },
        numeric!("Held", bytes, |it| Some(it.held_bytes as f64)),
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
