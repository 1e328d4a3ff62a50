//! Two roles on the pipe API: `send` sends every kind of message, and `echo` returns each message.

use std::time::{Duration, Instant};

use fedmesh_pipes::blocking::{self, Connection};
use fedmesh_pipes::{Address, Delivery, Event, Message, Priority, Topic};

use crate::Result;

/// How long `send` waits for the echo of an unreliable message before it sends the message again.
const RESEND_AFTER: Duration = Duration::from_secs(1);
/// Payloads of over 16 KiB travel in pieces.
const BYTES_IN_PIECES: usize = 40_000;
/// Larger than a link's credit window, so the message arrives only if credit is returned.
const BYTES_OVER_WINDOW: usize = 5_000_000;
const BURST_MESSAGES: usize = 500;

/// Prints each message, and sends it back. Ends when the federate named `sender` leaves.
pub(crate) fn echo() -> Result {
    let mut pipe = blocking::connect_from_env()?;
    let requests = Topic::new("requests");
    pipe.subscribe(requests, 1..=9)?;
    pipe.subscribe(requests, 70_000)?;
    pipe.unsubscribe(requests, 5)?;
    let london = pipe.space("world")?.parse_region("place=51.5,0~300 team=red")?;
    pipe.subscribe_region(Topic::new("tracks"), &london)?;
    pipe.sync()?;
    println!("ready");
    loop {
        match pipe.recv()? {
            Event::Message(message) => {
                println!("{}", describe(&pipe, &message)?);
                pipe.send_as(message.delivery(), Topic::new("echoes").cell(0), message.payload())?;
            }
            Event::Joined(member) if member.name() == "sender" => println!("sender joined"),
            Event::Left(member, reason) if member.name() == "sender" => {
                println!("sender left: {reason}");
                return Ok(pipe.close()?);
            }
            Event::Disconnected(closure) => return Err(closure.to_string().into()),
            _ => {}
        }
    }
}

/// Sends messages of every delivery class and kind of address, in several sizes, and checks the
/// echo of each.
pub(crate) fn send() -> Result {
    let mut pipe = blocking::connect_from_env()?;
    let (requests, tracks) = (Topic::new("requests"), Topic::new("tracks"));
    pipe.subscribe(Topic::new("echoes"), ..)?;
    pipe.sync()?;

    // `echo` subscribes to neither destination, so it must print neither message.
    let world = pipe.space("world")?;
    pipe.send(requests.cell(5), b"unwanted")?;
    pipe.send(&world.parse_region("place=-33.9,151.2")?.destination(tracks)?, b"unwanted")?;

    let dover = world.parse_region("place=51.1,1.3~20 team=red")?.destination(tracks)?;
    round_trip(&mut pipe, Delivery::Reliable, (&dover).into(), 1)?;
    round_trip(&mut pipe, Delivery::Reliable, requests.cell(0).and(&[5, 70_000]), 2)?;
    for bytes in [0, 3, BYTES_IN_PIECES, BYTES_OVER_WINDOW] {
        round_trip(&mut pipe, Delivery::Reliable, requests.cell(1), bytes)?;
    }
    for (index, priority) in Priority::ALL.into_iter().enumerate() {
        let key = 0x0102_0304_0506_0708;
        round_trip(&mut pipe, Delivery::BestEffort(priority), requests.cell(2), 10 + index)?;
        round_trip(&mut pipe, Delivery::Latest(priority, key), requests.cell(3), 20 + index)?;
    }
    round_trip(&mut pipe, Delivery::BestEffort(Priority::High), requests.cell(2), BYTES_IN_PIECES)?;
    burst(&mut pipe, requests.cell(4))?;

    while pipe.wanted(requests).is_none() {
        pipe.recv()?;
    }
    println!("wanted: {}", pipe.wanted(requests).unwrap_or_default());
    Ok(pipe.close()?)
}

/// Sends one message, and waits for its echo. An unreliable message is sent again until its echo
/// arrives.
fn round_trip(pipe: &mut Connection, delivery: Delivery, to: Address<'_>, bytes: usize) -> Result {
    let payload = pattern(bytes);
    pipe.send_as(delivery, to, &payload)?;
    let mut sent_at = Instant::now();
    loop {
        match pipe.recv_timeout(RESEND_AFTER)? {
            Some(Event::Message(echo)) if echo.delivery() == delivery => {
                return check_payload(&echo, &payload);
            }
            Some(Event::Disconnected(closure)) => return Err(closure.to_string().into()),
            _ => {}
        }
        if delivery != Delivery::Reliable && sent_at.elapsed() >= RESEND_AFTER {
            pipe.send_as(delivery, to, &payload)?;
            sent_at = Instant::now();
        }
    }
}

/// Sends many reliable messages without waiting, so that they share bundles.
fn burst(pipe: &mut Connection, to: Address<'_>) -> Result {
    for bytes in 0..BURST_MESSAGES {
        pipe.send(to, &pattern(bytes))?;
    }
    let mut echoed = 0;
    while echoed < BURST_MESSAGES {
        if let Event::Message(echo) = pipe.recv()?
            && echo.delivery() == Delivery::Reliable
        {
            check_payload(&echo, &pattern(echoed))?;
            echoed += 1;
        }
    }
    Ok(())
}

fn check_payload(message: &Message, expected: &[u8]) -> Result {
    if message.payload() == expected {
        return Ok(());
    }
    Err(format!("a message of {} bytes arrived damaged or out of order", expected.len()).into())
}

/// Returns a payload whose bytes repeat with a prime period, so that a large message that is
/// reassembled in the wrong order does not match.
fn pattern(bytes: usize) -> Vec<u8> {
    (0..bytes).map(|index| (index % 251) as u8).collect()
}

fn describe(pipe: &Connection, message: &Message) -> Result<String> {
    let (address, bytes) = (message.address(), message.payload().len());
    check_payload(message, &pattern(bytes))?;
    let cells: Vec<u32> = address.cells().collect();
    let region = pipe.space("world")?.region_of(address);
    let region = region.map_or(String::new(), |region| format!(" in {region}"));
    Ok(format!("{:?}, {bytes} bytes, to {cells:?}{region}", message.delivery()))
}
