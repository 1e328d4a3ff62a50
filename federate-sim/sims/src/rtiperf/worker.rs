//! A process that plays one part, for as many rounds as it is asked to.

use std::io;

use super::channel::Channel;
use super::federate::Federate;
use super::floor::{Client, Relay};
use super::orders::{Answer, Endpoint, Order};
use super::workload::{Player, Side};
use crate::worker::{Director, answer};

pub(crate) fn obey(director: &Director) -> io::Result<()> {
    match director.order()? {
        Order::Relay => {
            let relay = Relay::listen()?;
            answer(&Answer::Listening(relay.address()?))?;
            relay.run()?;
        }
        Order::Join { endpoint: Endpoint::Fedmesh(membership), side, terms } => {
            take_part(Federate::join(&membership, terms)?, side, director)?;
        }
        Order::Join { endpoint: Endpoint::Floor { relay, largest }, side, terms } => {
            take_part(Client::connect(relay, largest, terms.patience)?, side, director)?;
        }
        order => return Err(out_of_turn(&order)),
    }
    Ok(())
}

fn take_part(mut channel: impl Channel, side: Side, director: &Director) -> io::Result<()> {
    answer(&Answer::Ready)?;
    loop {
        match director.order()? {
            Order::Prepare(round) => channel = play(Player::new(channel, round), side, director)?,
            Order::Leave => {
                drop(channel);
                return answer(&Answer::Left);
            }
            order => return Err(out_of_turn(&order)),
        }
    }
}

/// Plays one round, and gives the channel back for the next.
fn play<C: Channel>(mut player: Player<C>, side: Side, director: &Director) -> io::Result<C> {
    answer(&Answer::Ready)?;
    loop {
        match director.order()? {
            Order::Go { at } => {
                player.play(side, at)?;
                answer(&Answer::Done)?;
            }
            // Summing up any sooner would take the processor from those who are still measuring.
            Order::Report => {
                answer(&Answer::Outcome(player.outcome()))?;
                return Ok(player.into_channel());
            }
            order => return Err(out_of_turn(&order)),
        }
    }
}

fn out_of_turn(order: &Order) -> io::Error {
    io::Error::other(format!("it got an order out of turn: {order:?}"))
}
