//! `fedmesh rtiperf FILE --between`: compares one route of a topology with a relay that only copies
//! bytes.

use std::num::NonZeroU32;
use std::path::PathBuf;
use std::process;

use anyhow::{Context, Result, bail, ensure};
use clap::{ArgAction, ValueEnum};
use fedmesh_pipes::security::Identity;
use fedmesh_sims::rtiperf::{Route, RouteStudy, Workload};
use fedmesh_topology::{Topology, Transport};

use super::MeasurementArgs;
use crate::certificates::{Issuer, TemporaryIdentity};
use crate::output::Format;
use crate::stop;
use crate::study::LocalEnvironment;
use crate::supervise::LocalNetwork;

const DEFAULT_EXCHANGES: u32 = 2000;

#[derive(Debug, clap::Args)]
#[group(skip)]
#[command(next_help_heading = "One route")]
pub(super) struct Args {
    /// The topology file
    #[arg(required_unless_present = "suite")]
    file: Option<PathBuf>,
    /// The routers that the two federates of a pair attach to. They may be the same
    #[arg(long, num_args = 2, value_names = ["A", "B"], action = ArgAction::Set)]
    #[arg(required_unless_present = "suite", conflicts_with = "suite")]
    between: Vec<String>,
    /// Measure throughput from A to B, instead of round trips
    #[arg(long, conflicts_with_all = ["exchanges", "suite"])]
    flood: bool,
    /// Measure latency from A to B, while each pair is offered this many messages a second
    #[arg(long, conflicts_with_all = ["exchanges", "flood", "suite"])]
    rate: Option<NonZeroU32>,
    /// Send best-effort messages. Loss is then reported, and is no failure
    #[arg(long, conflicts_with = "suite")]
    best_effort: bool,
    /// The pipe between each federate and its router. In a secured federation, tcp is under TLS
    #[arg(long, value_enum, default_value = "tcp", conflicts_with = "suite")]
    over: Over,
    /// A federate's certificate and key [default: a temporary one, if the file is secured]
    #[arg(long, value_name = "PEM", conflicts_with = "suite")]
    identity: Option<PathBuf>,
    /// Use the network that is already running, instead of starting one
    #[arg(long, conflicts_with = "suite")]
    attach: bool,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Over {
    Tcp,
    Udp,
    Quic,
}

pub(super) fn run(args: &Args, measurement: &MeasurementArgs, format: Format) -> Result<()> {
    let file = args.file.as_ref().context("give a topology file, or --suite")?;
    let topology = Topology::load(file)?;
    let mut study = args.study(&topology, measurement)?;
    stop::catch_signals()?;
    let temporary = args.temporary_identity(&topology)?;
    study.identity = temporary.as_ref().map(TemporaryIdentity::path).or(study.identity);
    let network = (!args.attach).then(|| LocalNetwork::start(&topology, file)).transpose();
    stop::check()?;
    let _network = network.context("cannot start the network (if it is running, use --attach)")?;

    let report = study.measure(&LocalEnvironment)?;
    format.print(&report)?;
    // Losing best-effort messages is no failure. The floor is reliable in either kind of run.
    let failure = match report.is_best_effort {
        true => "messages were damaged, or reliable messages through the floor were lost",
        false => "reliable messages were lost or damaged",
    };
    ensure!(report.is_clean(), failure);
    Ok(())
}

impl Args {
    fn study(&self, topology: &Topology, measurement: &MeasurementArgs) -> Result<RouteStudy> {
        let [from, to] = self.between.as_slice() else { bail!("--between takes two routers") };
        let transport = self.transport(topology)?;
        let route = Route {
            federation: topology.name().to_owned(),
            from: topology.router(from)?.url_over(transport),
            to: topology.router(to)?.url_over(transport),
            links: topology.route(from, to)?.links,
        };
        let workload = if self.flood {
            Workload::Flood
        } else if let Some(per_second) = self.rate {
            Workload::Paced { per_second }
        } else {
            // Round trips also need a route in the opposite direction.
            topology.route(to, from)?;
            Workload::PingPong { exchanges: measurement.exchanges.unwrap_or(DEFAULT_EXCHANGES) }
        };
        measurement.check_sizes(topology.limits().message_bytes)?;
        let min_bytes = RouteStudy::MIN_SEQUENCED_BYTES;
        if measurement.sizes.iter().flatten().any(|&size| size < min_bytes) {
            let need = format!("sizes of {min_bytes} bytes or more, to tell which messages came");
            ensure!(!self.best_effort, "--best-effort needs {need}");
            ensure!(self.rate.is_none(), "--rate needs {need}");
        }

        let mut study = RouteStudy::new(route, workload);
        study.sizes = measurement.sizes.clone().unwrap_or(study.sizes);
        study.pairs = measurement.pairs.map_or(study.pairs, usize::from);
        study.rounds = measurement.rounds.into();
        study.round_time = measurement.duration.unwrap_or(study.round_time);
        study.timeout = measurement.patience.unwrap_or(study.timeout);
        study.is_best_effort = self.best_effort;
        study.identity.clone_from(&self.identity);
        Ok(study)
    }

    fn transport(&self, topology: &Topology) -> Result<Transport> {
        match self.over {
            Over::Tcp => Ok(Transport::Tcp),
            Over::Udp if topology.certificates().is_none() => Ok(Transport::Udp),
            Over::Udp => bail!("the federation is secured, and UDP cannot be. Use --over quic"),
            Over::Quic => Ok(Transport::Quic),
        }
    }

    /// Issues a temporary identity if the federation is secured and `--identity` was not given.
    fn temporary_identity(&self, topology: &Topology) -> Result<Option<TemporaryIdentity>> {
        match (topology.certificates(), &self.identity) {
            (None, None) => Ok(None),
            (None, Some(_)) => bail!("the federation is not secured. Leave out --identity"),
            // Load the given identity now, so that a bad file is reported before the routers start.
            (Some(_), Some(given)) => Ok(Identity::load(given).map(|_| None)?),
            (Some(dir), None) => {
                let issuer = Issuer::open(dir)
                    .context("with no --identity, rtiperf must sign a certificate of its own")?;
                TemporaryIdentity::issue(&issuer, &format!("rtiperf-{}", process::id())).map(Some)
            }
        }
    }
}
