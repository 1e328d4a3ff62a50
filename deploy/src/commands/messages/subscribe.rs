//! `fedmesh sub`: messages become lines of standard output.

use anyhow::Result;
use fedmesh_pipes::{Cells, Presence};

use crate::commands::args::{federate, region};
use crate::{lines, output};

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    federate: federate::Args,
    /// The topic's name
    #[arg(value_parser = federate::after_url::<String>)]
    topic: String,
    /// The cells to listen to, such as 1-5,9
    #[arg(long, default_value = "all", conflicts_with = "space")]
    cells: Cells,
    #[command(flatten)]
    place: region::Args,
    /// Exit after this many messages
    #[arg(long, value_name = "N")]
    count: Option<u64>,
}

pub(crate) fn run(Args { federate, topic, cells, place, count }: Args) -> Result<()> {
    let mut pipe = federate.connect_with("sub", Presence::Senders)?;
    let (topic, region) = (pipe.name_topic(&topic), place.region(&pipe)?);
    match &region {
        Some(region) => drop(pipe.subscribe_region(topic, region)?),
        None => pipe.subscribe(topic, cells)?,
    }
    pipe.sync()?;
    federate::leave_on_signal(&pipe)?;
    output::notice("ready");
    let printed = lines::print_messages(&mut pipe, region, count);
    _ = pipe.close();
    printed
}
