//! `fedmesh replay`: sends the messages of a recording into a federation.

mod info;

use std::fmt;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use fedmesh_gateways::recording::{Error, Playback, Played, Player};
use fedmesh_pipes::Topic;
use serde::Serialize;

use super::args::{duration, federate, stream};
use super::record::warn;
use crate::failure::UsageError;
use crate::output::{self, counted};
use crate::stop;

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    federate: federate::Args,
    /// A file that `fedmesh record` wrote, or - for standard input
    #[arg(value_parser = federate::after_url::<PathBuf>)]
    file: PathBuf,
    /// Check and describe the whole file, and send nothing. It needs no router
    #[arg(long, conflicts_with_all = ["speed", "from", "to", "topics", "endless", "repeat"])]
    info: bool,
    /// How many times as fast as it was recorded, such as 0.5 or 10, or `max`
    #[arg(long, value_name = "FACTOR", default_value = "1", value_parser = speed)]
    speed: f64,
    /// Begin at this time of the recording, such as 90s
    #[arg(long, value_name = "TIME", value_parser = duration::any)]
    from: Option<Duration>,
    /// End at this time of the recording
    #[arg(long, value_name = "TIME", value_parser = duration::any)]
    to: Option<Duration>,
    /// Play only this topic, by its name or the hash that --info shows. It may be given several times
    #[arg(long = "topic", value_name = "NAME")]
    topics: Vec<String>,
    /// Play again and again, until Ctrl-C
    #[arg(long = "loop", conflicts_with = "repeat")]
    endless: bool,
    /// Play this many times
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u64).range(1..))]
    repeat: u64,
    /// Give each recorded sender a connection under its own name, which leaves when the sender did
    #[arg(long)]
    separate_senders: bool,
    /// Play even if the federation declares a recorded space or class differently
    #[arg(long)]
    ignore_declarations: bool,
    #[command(flatten)]
    format: output::Format,
}

pub(super) fn run(args: Args) -> Result<()> {
    if args.info {
        return info::run(&args.file, args.format);
    }
    let failed = || format!("cannot replay {}", stream::name(&args.file, "standard input"));
    let (playback, file) = (args.playback()?, stream::open(&args.file).with_context(failed)?);
    let mut player = Player::from_file(file, playback).with_context(failed)?;
    let pipe = args.federate.clone().connect("replay")?;
    if args.separate_senders {
        let federate = args.federate.clone();
        player = player.with_separate_senders(move |name| federate.renamed(name).connect("replay"));
    }
    stop::catch_signals()?;
    output::notice("ready");
    let played = player.run(pipe, warn, stop::is_requested).map_err(|error| match error {
        Error::Declaration(_) => {
            anyhow!("{error}. To send the recorded cells anyway, add --ignore-declarations")
        }
        _ => error.into(),
    });
    let played = played.with_context(failed)?;
    let is_complete = args.endless || played.passes == args.repeat || !stop::is_requested();
    ensure!(is_complete, "interrupted after {}", counted(played.messages as usize, "message"));
    if played.dropped > 0 {
        let dropped = counted(played.dropped as usize, "best-effort message");
        warn(&format!("{dropped} did not reach the router: dropped, or replaced by newer ones"));
    }
    args.format.print(&Report(played))
}

impl Args {
    fn playback(&self) -> Result<Playback> {
        let mut playback = Playback::default();
        (playback.from, playback.to) = (self.from.unwrap_or_default(), self.to);
        let is_forward = self.to.is_none_or(|to| to > playback.from);
        ensure!(is_forward, UsageError("--to must be later than --from"));
        (playback.speed, playback.ignores_declarations) = (self.speed, self.ignore_declarations);
        playback.passes = (!self.endless).then_some(self.repeat);
        playback.topics = self.topics.iter().map(|name| topic(name)).collect();
        Ok(playback)
    }
}

/// Parses a topic's name or hash. Sixteen lower-case hexadecimal digits are taken as the hash,
/// which `--info` shows for a topic whose name the recorder did not know.
fn topic(name: &str) -> Topic {
    let hash = u64::from_str_radix(name, 16).ok().map(Topic::from_bits);
    hash.filter(|hash| hash.to_string() == name).unwrap_or(Topic::new(name))
}

fn speed(text: &str) -> Result<f64> {
    let speed = if text == "max" { Some(f64::INFINITY) } else { text.parse().ok() };
    speed.filter(|&speed| speed > 0.0).context("give a number above 0, or `max`")
}

#[derive(Serialize)]
struct Report(Played);

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "replayed {}", counted(self.0.messages as usize, "message"))
    }
}
