//! `fedmesh pub`: lines of standard input become messages.

use anyhow::Result;
use fedmesh_pipes::{Address, Delivery, Priority, Topic};

use crate::commands::args::{federate, region};
use crate::lines;

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    federate: federate::Args,
    /// The topic's name
    #[arg(value_parser = federate::after_url::<String>)]
    topic: String,
    /// The cell to send to
    #[arg(long, value_name = "N", default_value_t = 0, conflicts_with = "space")]
    cell: u32,
    #[command(flatten)]
    place: region::Args,
    /// Let routers drop messages that a slow subscriber has no room for
    #[arg(long)]
    best_effort: bool,
}

pub(crate) fn run(Args { federate, topic, cell, place, best_effort }: Args) -> Result<()> {
    let pipe = federate.connect("pub")?;
    let delivery =
        if best_effort { Delivery::BestEffort(Priority::Normal) } else { Delivery::Reliable };
    let topic = Topic::new(&topic);
    let destination = match place.region(&pipe)? {
        Some(region) => region.destination(topic)?,
        None => topic.cell(cell).into(),
    };
    federate::leave_on_signal(&pipe)?;
    lines::publish(&pipe, delivery, Address::from(&destination))
}
