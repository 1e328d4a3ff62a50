//! An rtiperf worker, which runs a relay or one end of a pair for as many rounds as requested.

use std::io;

use super::channel::Channel;
use super::federate::FedmeshChannel;
use super::floor::{Client, Relay};
use super::requests::{Endpoint, WorkerRequest, WorkerResponse};
use super::workload::{RoundRunner, Side};
use crate::process::{Controller, respond};

pub(crate) fn serve(controller: &Controller) -> io::Result<()> {
    match controller.next_request()? {
        WorkerRequest::Relay => {
            let relay = Relay::listen()?;
            respond(&WorkerResponse::Listening(relay.address()?))?;
            relay.run()?;
        }
        WorkerRequest::Join {
            endpoint: Endpoint::Fedmesh(join_options),
            side,
            channel_options,
        } => {
            serve_rounds(FedmeshChannel::join(&join_options, channel_options)?, side, controller)?;
        }
        WorkerRequest::Join {
            endpoint: Endpoint::Floor { relay, max_payload_bytes },
            side,
            channel_options,
        } => {
            serve_rounds(
                Client::connect(relay, max_payload_bytes, channel_options.timeout)?,
                side,
                controller,
            )?;
        }
        request => return Err(unexpected_request(&request)),
    }
    Ok(())
}

fn serve_rounds(mut channel: impl Channel, side: Side, controller: &Controller) -> io::Result<()> {
    respond(&WorkerResponse::Ready)?;
    loop {
        match controller.next_request()? {
            WorkerRequest::Prepare(round) => {
                channel = serve_round(RoundRunner::new(channel, round), side, controller)?
            }
            WorkerRequest::Leave => {
                drop(channel);
                return respond(&WorkerResponse::Left);
            }
            request => return Err(unexpected_request(&request)),
        }
    }
}

/// Runs one round, and returns the channel for use in the next round.
fn serve_round<C: Channel>(
    mut runner: RoundRunner<C>,
    side: Side,
    controller: &Controller,
) -> io::Result<C> {
    respond(&WorkerResponse::Ready)?;
    loop {
        match controller.next_request()? {
            WorkerRequest::Go { at } => {
                runner.run(side, at)?;
                respond(&WorkerResponse::Done)?;
            }
            // The outcome is computed only on request. Computing it sooner would take CPU time from
            // the workers that are still measuring.
            WorkerRequest::Report => {
                respond(&WorkerResponse::Outcome(runner.outcome()))?;
                return Ok(runner.into_channel());
            }
            request => return Err(unexpected_request(&request)),
        }
    }
}

fn unexpected_request(request: &WorkerRequest) -> io::Error {
    io::Error::other(format!("it got an unexpected request: {request:?}"))
}
