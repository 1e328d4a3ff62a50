//! Networks in which traffic flows through the router `primary`, and can fail over to `spare`.

use fedmesh_pipes::blocking::Connection;

use super::federation::Federation;
use super::process::Process;
use super::stream;

const MESH: &str = r#"
    routers: [Router(name: "primary"), Router(name: "spare"), Router(name: "far")],
    network: [Mesh(members: ["primary", "spare", "far"])]"#;
const TREE: &str = r#"
    routers: [Router(name: "primary"), Router(name: "spare"), Router(name: "bay[1-2]")],
    network: [Tree(parent: "primary", standby: "spare", children: ["bay[1-2]"])]"#;

/// Who has to move to the router `spare` when the router `primary` fails: the sending federate, the
/// receiving federate, or the child routers of `primary`.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Failover {
    Sender,
    Receiver,
    Children,
}

/// A running network with a sender and a receiver, ready for `primary` to be killed or frozen.
pub(crate) struct Outage {
    pub(crate) sender: Connection,
    pub(crate) receiver: Connection,
    pub(crate) primary: Process,
    _others: Vec<Process>,
    pub(crate) federation: Federation,
}

impl Outage {
    /// Starts the network, and returns once traffic flows through `primary`. `limits` is the RON
    /// text of the fields of `Limits`.
    pub(crate) fn prepare(failover: Failover, limits: &str) -> Self {
        let shape = if matches!(failover, Failover::Children) { TREE } else { MESH };
        let federation = Federation::with(&format!("limits: Limits({limits}), {shape}"));
        let mut others = federation.start_routers();
        let list = format!("{},{}", federation.url("primary"), federation.url("spare"));
        let (from, to) = match failover {
            Failover::Sender => (list, federation.url("far")),
            Failover::Receiver => (federation.url("far"), list),
            Failover::Children => (federation.url("bay1"), federation.url("bay2")),
        };
        let (sender, receiver) = (stream::join(&from, "sender"), stream::listener(&to, "receiver"));
        let mut outage =
            Self { sender, receiver, primary: others.remove(0), _others: others, federation };
        outage.await_flow();
        let totals = outage.federation.status("primary").unwrap().totals;
        assert!(totals.values().any(|traffic| traffic.messages_sent > 0), "{totals:?}");
        outage
    }

    #[track_caller]
    pub(crate) fn await_flow(&mut self) {
        stream::await_flow(&self.sender, &mut self.receiver);
    }
}
