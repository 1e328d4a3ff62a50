//! A process that plays one part, for as many rounds as it is asked to.

use std::sync::mpsc::{self, Receiver};
use std::{io, process, thread};

use super::channel::Channel;
use super::federate::Federate;
use super::floor::{Client, Relay};
use super::orders::{Answer, Endpoint, Order, say};
use super::workload::{Player, Side};

/// Makes this process a worker of a [`Study`](super::Study) or a [`Cast`](super::Cast), which
/// directs it over standard input and output.
///
/// When standard input closes, the process exits, whatever it is doing. So a worker cannot outlive
/// its director, however that one ends.
pub fn work() -> io::Result<()> {
    let (forward, orders) = mpsc::channel();
    thread::Builder::new().name("orders".to_owned()).spawn(move || {
        for line in io::stdin().lines().map_while(Result::ok) {
            _ = forward.send(line);
        }
        process::exit(0);
    })?;
    obey(&orders).or_else(|error| answer(&Answer::Failed(error.to_string())))
}

fn obey(orders: &Receiver<String>) -> io::Result<()> {
    match next(orders)? {
        Order::Relay => {
            let relay = Relay::listen()?;
            answer(&Answer::Listening(relay.address()?))?;
            relay.run()?;
        }
        Order::Join { endpoint: Endpoint::Fedmesh(membership), side, terms } => {
            take_part(Federate::join(&membership, terms)?, side, orders)?;
        }
        Order::Join { endpoint: Endpoint::Floor { relay, largest }, side, terms } => {
            take_part(Client::connect(relay, largest, terms.patience)?, side, orders)?;
        }
        order => return Err(out_of_turn(&order)),
    }
    // The director takes any exit for a death, so the worker stays until it is dismissed.
    Err(out_of_turn(&next(orders)?))
}

fn take_part(mut channel: impl Channel, side: Side, orders: &Receiver<String>) -> io::Result<()> {
    answer(&Answer::Ready)?;
    loop {
        match next(orders)? {
            Order::Prepare(round) => channel = play(Player::new(channel, round), side, orders)?,
            Order::Leave => {
                drop(channel);
                return answer(&Answer::Left);
            }
            order => return Err(out_of_turn(&order)),
        }
    }
}

/// Plays one round, and gives the channel back for the next.
fn play<C: Channel>(mut player: Player<C>, side: Side, orders: &Receiver<String>) -> io::Result<C> {
    answer(&Answer::Ready)?;
    loop {
        match next(orders)? {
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

fn next(orders: &Receiver<String>) -> io::Result<Order> {
    Ok(serde_json::from_str(&orders.recv().map_err(io::Error::other)?)?)
}

fn answer(answer: &Answer) -> io::Result<()> {
    say(io::stdout().lock(), answer)
}

fn out_of_turn(order: &Order) -> io::Error {
    io::Error::other(format!("it got an order out of turn: {order:?}"))
}
