//! Networks with a second way round the router `usual`, and traffic across them.

use fedmesh_pipes::blocking::Connection;

use super::federation::Federation;
use super::process::Process;
use super::stream;

const MESH: &str = r#"
    routers: [Router(name: "usual"), Router(name: "spare"), Router(name: "far")],
    network: [Mesh(members: ["usual", "spare", "far"])]"#;
const TREE: &str = r#"
    routers: [Router(name: "usual"), Router(name: "spare"), Router(name: "bay[1-2]")],
    network: [Tree(parent: "usual", standby: "spare", children: ["bay[1-2]"])]"#;

/// Who moves when the router `usual` fails.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Mover {
    Sender,
    Receiver,
    Children,
}

pub(crate) struct Outage {
    pub(crate) sender: Connection,
    pub(crate) receiver: Connection,
    pub(crate) usual: Process,
    _others: Vec<Process>,
    pub(crate) federation: Federation,
}

impl Outage {
    /// Returns with traffic flowing through `usual`. `limits` are fields of `Limits`.
    pub(crate) fn prepare(mover: Mover, limits: &str) -> Self {
        let shape = if matches!(mover, Mover::Children) { TREE } else { MESH };
        let federation = Federation::with(&format!("limits: Limits({limits}), {shape}"));
        let mut others = federation.start_routers();
        let list = format!("{},{}", federation.url("usual"), federation.url("spare"));
        let (from, to) = match mover {
            Mover::Sender => (list, federation.url("far")),
            Mover::Receiver => (federation.url("far"), list),
            Mover::Children => (federation.url("bay1"), federation.url("bay2")),
        };
        let (sender, receiver) = (stream::join(&from, "sender"), stream::listener(&to, "receiver"));
        let mut outage =
            Self { sender, receiver, usual: others.remove(0), _others: others, federation };
        outage.await_flow();
        let totals = outage.federation.status("usual").unwrap().totals;
        assert!(totals.values().any(|traffic| traffic.messages_sent > 0), "{totals:?}");
        outage
    }

    #[track_caller]
    pub(crate) fn await_flow(&mut self) {
        stream::await_flow(&self.sender, &mut self.receiver);
    }
}
