//! A thousand subscribers are frozen while a publisher sends to them. The router must stay near its
//! `memory` limit, and a healthy subscriber to all the same messages must lose none.

use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use fedmesh_topology::Transport;

use crate::network::Network;
use crate::report::{Report, mebibytes, number, time};
use crate::roles::group::{Group, PresenceOption, Specification};
use crate::roles::publisher::{self, Publisher, Traffic};
use crate::roles::subscriber::{self, Subscriber};
use crate::settings::Settings;
use crate::usage::{self, KIB, MIB};
use crate::wait;
use crate::worker::Worker;

const FROZEN_SUBSCRIBERS: usize = 1000;
const BUDGET_MIB: usize = 256;
/// The `memory` limit must be at least twice the `queue` limit.
const MIN_BUDGET_MIB: usize = 16;
/// What the router may use beyond its budget. At full scale the two add up to 400 MiB.
const ALLOWANCE_MIB: usize = 144;
/// The case is abandoned if the router grows beyond this, to protect the machine.
const MAX_ROUTER_BYTES: usize = 4096 * MIB;
/// Once the router has begun to shed load, the publisher sends this many times the budget, and then
/// stops. The volume up to that point depends on how much the kernel's socket buffers take.
const OVERLOAD_BUDGETS: usize = 2;
const STATUS_INTERVAL: Duration = Duration::from_millis(500);
const PUBLISH_LIMIT: Duration = Duration::from_secs(150);
const DRAIN_LIMIT: Duration = Duration::from_secs(10);
const ROUTER: &str = Network::SINGLE;

/// How the messages are spread over the frozen subscribers.
struct Load {
    label: &'static str,
    has_cell_per_subscriber: bool,
    message_bytes: usize,
    /// The publisher stops at this volume, if [`OVERLOAD_BUDGETS`] has not stopped it earlier.
    bytes_per_subscriber: usize,
    /// The rate of best-effort traffic, which the router and a healthy subscriber can keep up with.
    bytes_per_second: usize,
}

const LOADS: [Load; 2] = [
    // Three times the `queue` limit. The router queues two million copies a second.
    Load {
        label: "one shared cell",
        has_cell_per_subscriber: false,
        message_bytes: KIB,
        bytes_per_subscriber: 24 * MIB,
        bytes_per_second: 2 * MIB,
    },
    // The kernel takes up to 4 MiB for each socket. No queue reaches the `queue` limit, so only the
    // budget can make the router drop a message or disconnect a subscriber.
    Load {
        label: "a cell each",
        has_cell_per_subscriber: true,
        message_bytes: 8 * KIB,
        bytes_per_subscriber: 7 * MIB,
        bytes_per_second: 64 * MIB,
    },
];

pub(super) fn run(settings: &Settings, report: &mut Report) {
    let budget_mib = settings.scaled(BUDGET_MIB, MIN_BUDGET_MIB);
    let frozen = FROZEN_SUBSCRIBERS * budget_mib / BUDGET_MIB;
    for load in &LOADS {
        let best_effort = Traffic::BestEffort { bytes_per_second: load.bytes_per_second };
        for (class, traffic, transport) in [
            ("best effort", best_effort, Transport::Tcp),
            ("reliable", Traffic::Reliable, Transport::Tcp),
            // QUIC keeps unacknowledged bytes in the router's process, not in the kernel.
            ("reliable on QUIC", Traffic::Reliable, Transport::Quic),
        ] {
            let heading = format!(
                "memory: {} frozen subscribers, {budget_mib} MiB, {class}, {}",
                number(frozen),
                load.label
            );
            let case = Case { budget_mib, frozen, load, traffic, transport };
            report.case(&heading, |report| case.measure(settings, report));
        }
    }
}

struct Case {
    budget_mib: usize,
    frozen: usize,
    load: &'static Load,
    traffic: Traffic,
    /// The pipe of the frozen subscribers.
    transport: Transport,
}

impl Case {
    fn measure(&self, settings: &Settings, report: &mut Report) -> Result<()> {
        let &Self { budget_mib, frozen, load, traffic, transport } = self;
        // `dead_after` outlasts the case, so that no subscriber is disconnected for its silence.
        let limits = format!(r#"memory: "{budget_mib} MiB", dead_after: "30m""#);
        let network = Network::single(&settings.program, &limits)?;
        let (url, message_bytes) = (network.url(ROUTER), load.message_bytes);
        let cells = if load.has_cell_per_subscriber { frozen } else { 1 };
        let messages = cells * load.bytes_per_subscriber / message_bytes;

        let mut group = Group::joined(Specification {
            url: network.url_over(ROUTER, transport),
            federates: frozen,
            cells,
            presence: PresenceOption::Default,
        })?;
        let mut healthy = Worker::start(Subscriber {
            url: url.clone(),
            name: "healthy".to_owned(),
            message_bytes,
            bytes_per_second: None,
        })?;
        let mut publisher =
            Worker::start(Publisher { url, index: 0, message_bytes, messages, cells, traffic })?;
        group.freeze();

        let began = Instant::now();
        let kernel_bytes = self.publish(&mut publisher, &network)?;
        let sent = publisher.await_end(DRAIN_LIMIT)?;
        let name = format!("time to publish {}", mebibytes(sent.sent * message_bytes));
        report.note(&name, time(began.elapsed()));
        report.note("peak of the whole machine's TCP buffers", mebibytes(kernel_bytes));
        healthy.await_publishers_left(1, DRAIN_LIMIT)?;
        // A best-effort message may arrive shortly after its sender's `Left`.
        let progress = || healthy.ask(subscriber::Request::Progress);
        let read = wait::poll(Duration::from_secs(1), progress, |read| read.received >= sent.sent)?;

        let peak_bytes = network.usage(ROUTER)?.peak_bytes;
        report.memory_under("router peak memory", peak_bytes, (budget_mib + ALLOWANCE_MIB) * MIB);
        report.no_faults("failures of send and close", &sent.faults);
        report.count_is("messages that the healthy subscriber got", read.received, sent.sent);
        report.no_faults("its gaps, damage and disconnections", &read.faults);
        self.report_overload(&network, report)
    }

    /// Runs the publisher until the router has been overloaded for long enough, or the volume is
    /// used up. Returns the most memory that the kernel's TCP buffers were seen to use.
    fn publish(&self, publisher: &mut Worker<Publisher>, network: &Network) -> Result<usize> {
        let overload_messages = OVERLOAD_BUDGETS * self.budget_mib * MIB / self.load.message_bytes;
        let (deadline, mut stop_at, mut kernel_bytes) = (Instant::now() + PUBLISH_LIMIT, None, 0);
        let mut progress = publisher.ask(publisher::Request::Start)?;
        while !progress.has_ended && stop_at.is_none_or(|stop_at| progress.sent < stop_at) {
            ensure!(Instant::now() < deadline, "publishing took over {PUBLISH_LIMIT:?}");
            thread::sleep(STATUS_INTERVAL);
            let bytes = network.usage(ROUTER)?.resident_bytes;
            ensure!(bytes < MAX_ROUTER_BYTES, "the router has grown to {}", mebibytes(bytes));
            kernel_bytes = kernel_bytes.max(usage::tcp_buffer_bytes()?);
            let has_begun_shedding = stop_at.is_none() && self.shed_load(network)? != (0, 0);
            progress = publisher.ask(publisher::Request::Progress)?;
            if has_begun_shedding {
                stop_at = Some(progress.sent + overload_messages);
            }
        }
        publisher.ask(publisher::Request::Stop)?;
        Ok(kernel_bytes)
    }

    /// Returns how many messages the router has dropped, and how many frozen subscribers it has
    /// disconnected.
    fn shed_load(&self, network: &Network) -> Result<(usize, usize)> {
        let status = network.status(ROUTER)?;
        let drops = status.totals.values().flat_map(|traffic| traffic.messages_dropped.values());
        let attached = status.clients.iter().filter(|client| Group::has_member(&client.name));
        Ok((drops.sum::<u64>() as usize, self.frozen - attached.count()))
    }

    /// Checks that the load was more than the kernel's buffers and the router's queues could hold.
    fn report_overload(&self, network: &Network, report: &mut Report) -> Result<()> {
        let (dropped, disconnected) = self.shed_load(network)?;
        let (dropped_name, disconnected_name) =
            ("messages that the router dropped", "frozen subscribers that it disconnected");
        match self.traffic {
            Traffic::BestEffort { .. } => {
                report.not_zero(dropped_name, dropped);
                report.note(disconnected_name, number(disconnected));
            }
            Traffic::Reliable => {
                report.note(dropped_name, number(dropped));
                report.not_zero(disconnected_name, disconnected);
            }
        }
        Ok(())
    }
}
