//! A process that plays one part in one round.

use std::sync::mpsc::{self, Receiver};
use std::{io, process, thread};

use super::channel::Channel;
use super::federate::Federate;
use super::floor::{Client, Relay};
use super::orders::{Answer, Endpoint, Order, say};
use super::workload::{Player, Side};

/// Makes this process a worker of a [`Study`](super::Study), which directs it over standard input
/// and output.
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
        Order::Prepare { endpoint: Endpoint::Fedmesh(membership), round, side } => {
            let federate = Federate::join(&membership, round)?;
            take_part(Player::new(federate, round), side, orders)?;
        }
        Order::Prepare { endpoint: Endpoint::Floor(relay), round, side } => {
            let client = Client::connect(relay, round.size, round.patience)?;
            take_part(Player::new(client, round), side, orders)?;
        }
        order => return Err(out_of_turn(&order)),
    }
    // The director takes any exit for a death, so the worker stays until it is dismissed.
    Err(out_of_turn(&next(orders)?))
}

fn take_part(
    mut player: Player<impl Channel>,
    side: Side,
    orders: &Receiver<String>,
) -> io::Result<()> {
    answer(&Answer::Ready)?;
    loop {
        match next(orders)? {
            Order::Go => answer(&Answer::Done(player.play(side)?))?,
            Order::Leave => {
                drop(player);
                return answer(&Answer::Left);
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
