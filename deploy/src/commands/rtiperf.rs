//! `fedmesh rtiperf`: round trips or throughput between two routers' federates, beside the floor.

use std::path::PathBuf;
use std::process::Command;
use std::time::Duration;
use std::{env, panic, process, thread};

use anyhow::{Context, Result, bail, ensure};
use clap::{ArgAction, ValueEnum, value_parser};
use fedmesh_pipes::security::Identity;
use fedmesh_sims::rtiperf::{Report, Route, Study, Workload};
use fedmesh_topology::{Topology, Transport};
use indicatif::{ProgressBar, ProgressStyle};

use crate::certificates::{Issuer, TemporaryIdentity};
use crate::launch::Network;
use crate::output::Format;
use crate::stop;

/// The hidden subcommand that the workers run.
pub(super) const WORKER: &str = "rtiperf-worker";
const STOP_POLL: Duration = Duration::from_millis(50);

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The topology file
    file: PathBuf,
    /// The routers that the two federates of a pair attach to. They may be the same
    #[arg(long, required = true, num_args = 2, value_names = ["A", "B"], action = ArgAction::Set)]
    between: Vec<String>,
    /// The payload sizes, in bytes
    #[arg(long, value_delimiter = ',', default_value = "64,1024")]
    sizes: Vec<usize>,
    /// How many pairs work at once
    #[arg(long, default_value_t = 1, value_parser = value_parser!(u16).range(1..=1000))]
    pairs: u16,
    /// Measure throughput from A to B, instead of round trips
    #[arg(long)]
    flood: bool,
    /// Send best-effort messages. Loss is then reported, and is no failure
    #[arg(long)]
    best_effort: bool,
    /// The pipe between each federate and its router. In a secured federation, tcp is under TLS
    #[arg(long, value_enum, default_value = "tcp")]
    over: Over,
    /// A federate's certificate and key [default: a temporary one, if the file is secured]
    #[arg(long, value_name = "PEM")]
    identity: Option<PathBuf>,
    /// Use the network that is already running, instead of starting one
    #[arg(long)]
    attach: bool,
    /// How often each size is measured. The figures are the medians
    #[arg(long, default_value_t = 5, value_parser = value_parser!(u16).range(1..))]
    rounds: u16,
    /// The round trips that each pair times in a round
    #[arg(long, default_value_t = 2000, value_parser = value_parser!(u32).range(1..))]
    #[arg(conflicts_with = "flood")]
    exchanges: u32,
    /// How long a round of flood lasts [default: 1], or one of round trips may [default: 10]
    #[arg(long, value_parser = seconds)]
    seconds: Option<Duration>,
    /// How long to wait for a router, and for a message before it counts as lost
    #[arg(long, value_name = "SECONDS", default_value = "10", value_parser = seconds)]
    patience: Duration,
    #[command(flatten)]
    format: Format,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Over {
    Tcp,
    Udp,
    Quic,
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|seconds| (0.001..=86_400.0).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or("give a number of seconds from 0.001 to 86400")
}

pub(super) fn run(args: Args) -> Result<()> {
    let topology = Topology::load(&args.file)?;
    let mut study = args.study(&topology)?;
    stop::catch_signals()?;
    let temporary = args.temporary_identity(&topology)?;
    study.identity = temporary.as_ref().map(TemporaryIdentity::path).or(study.identity);
    let network = (!args.attach).then(|| Network::start(&topology, &args.file)).transpose();
    stop::check()?;
    let _network = network.context("cannot start the network (if it is running, use --attach)")?;

    let report = measure(study)?;
    args.format.print(&report)?;
    ensure!(report.is_clean(), "messages were lost or damaged");
    Ok(())
}

impl Args {
    fn study(&self, topology: &Topology) -> Result<Study> {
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
        } else {
            // The answers need a way back.
            topology.route(to, from)?;
            Workload::PingPong { exchanges: self.exchanges }
        };
        let limit = topology.limits().message_bytes;
        if let Some(size) = self.sizes.iter().find(|&&size| size > limit) {
            bail!("a size of {size} bytes is over the federation's message limit of {limit} bytes");
        }
        let smallest = Study::SMALLEST_BEST_EFFORT;
        ensure!(
            !self.best_effort || self.sizes.iter().all(|&size| size >= smallest),
            "--best-effort needs sizes of {smallest} bytes or more, to tell which messages came"
        );

        let mut study = Study::new(route, workload);
        study.sizes.clone_from(&self.sizes);
        study.pairs = self.pairs.into();
        study.rounds = self.rounds.into();
        study.round_time = self.seconds.unwrap_or(study.round_time);
        study.patience = self.patience;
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

    /// Issues one if the federates need an identity and were given none.
    fn temporary_identity(&self, topology: &Topology) -> Result<Option<TemporaryIdentity>> {
        match (topology.certificates(), &self.identity) {
            (None, None) => Ok(None),
            (None, Some(_)) => bail!("the federation is not secured. Leave out --identity"),
            // A fault in it is best told before the routers are started.
            (Some(_), Some(given)) => Ok(Identity::load(given).map(|_| None)?),
            (Some(dir), None) => {
                let issuer = Issuer::open(dir)
                    .context("with no --identity, rtiperf must sign a certificate of its own")?;
                TemporaryIdentity::issue(&issuer, &format!("rtiperf-{}", process::id())).map(Some)
            }
        }
    }
}

/// The study has a thread of its own, so that a stop need not wait for a round. The routers are
/// then stopped in good order, and the workers end with this process.
fn measure(study: Study) -> Result<Report> {
    let program = env::current_exe().context("cannot find the fedmesh program")?;
    let worker = move || {
        let mut command = Command::new(&program);
        command.arg(WORKER);
        command
    };
    // It is drawn only between rounds, so it takes nothing from them.
    let bar = ProgressBar::new(study.steps() as u64)
        .with_style(ProgressStyle::with_template("{bar:30} {pos}/{len}  {msg}")?);
    let progress = bar.clone();
    let director = thread::Builder::new().spawn(move || {
        study.run(&worker, |step| {
            progress.set_message(step.to_string());
            progress.inc(1);
        })
    })?;

    while !director.is_finished() && !stop::is_requested() {
        thread::sleep(STOP_POLL);
    }
    bar.finish_and_clear();
    stop::check()?;
    Ok(director.join().unwrap_or_else(|fault| panic::resume_unwind(fault))?)
}
