//! The demo's radios. They exchange plain messages between the sites, in a routing space whose only
//! dimension is frequency.

use std::time::Instant;

use anyhow::Result;
use fastrand::Rng;
use fedmesh_pipes::blocking::Connection;
use fedmesh_pipes::{Delivery, Priority, Topic};

use super::{CONTACTS, SPECTRUM, TICK, VOICE, WORLD};
use crate::stop;

const VOICE_PAYLOAD: [u8; 320] = [0; 320];
/// A radio receives this many megahertz on either side of each of its frequencies.
const PASSBAND_MHZ: f64 = 9.0;

pub(super) struct Radio {
    pub(super) name: &'static str,
    pub(super) router: &'static str,
    transmit_mhz: f64,
    receive_mhz: &'static [f64],
    /// The average number of voice messages that the radio sends in each [`TICK`].
    messages_per_tick: f64,
    /// The region of the world in which the radio subscribes to contacts, which are reports of
    /// objects that sensors have detected. `None` if the radio wants no contacts.
    contact_region: Option<&'static str>,
}

const fn radio(
    name: &'static str,
    router: &'static str,
    transmit_mhz: f64,
    receive_mhz: &'static [f64],
    messages_per_tick: f64,
) -> Radio {
    Radio { name, router, transmit_mhz, receive_mhz, messages_per_tick, contact_region: None }
}

pub(super) const RADIOS: [Radio; 7] = [
    radio("port-control", "harbour1", 157.0, &[243.0, 60.0], 12.0),
    radio("coast-guard", "harbour2", 162.0, &[121.5, 330.0], 3.0),
    radio("tower", "airfield1", 121.5, &[157.0], 20.0),
    radio("approach", "airfield2", 243.0, &[330.0, 60.0], 6.0),
    radio("relay", "outpost1", 330.0, &[121.5], 9.0),
    radio("beacon", "outpost2", 385.0, &[243.0], 2.0),
    Radio {
        contact_region: Some("place=18..26,-163..-152"),
        ..radio("headquarters", "west", 60.0, &[157.0, 330.0], 5.0)
    },
];

impl Radio {
    /// Subscribes to the radio's frequencies, and sends voice messages until the process is asked
    /// to stop.
    pub(super) fn run(&self, mut pipe: Connection, random: &mut Rng) -> Result<()> {
        let (spectrum, voice) = (pipe.space(SPECTRUM)?, Topic::new(VOICE));
        for mhz in self.receive_mhz {
            let band = spectrum.region().with("mhz", mhz - PASSBAND_MHZ..=mhz + PASSBAND_MHZ)?;
            pipe.subscribe_region(voice, &band)?;
        }
        if let Some(sector) = self.contact_region {
            pipe.subscribe_region(Topic::new(CONTACTS), &pipe.space(WORLD)?.parse_region(sector)?)?;
        }
        let (began, period_s) = (Instant::now(), 3.0 + 5.0 * random.f64());
        while !stop::is_requested() {
            // The rate rises and falls, so that the dashboard's plots have something to show.
            let rate_factor = 1.0 + 0.6 * (began.elapsed().as_secs_f64() / period_s).sin();
            // Adding a random fraction before truncating keeps the average count right.
            for _ in 0..(self.messages_per_tick * rate_factor + random.f64()) as u32 {
                let mhz = self.transmit_mhz + PASSBAND_MHZ * (random.f64() - random.f64());
                let to = spectrum.region().with("mhz", mhz)?.destination(voice)?;
                pipe.send_as(Delivery::BestEffort(Priority::Normal), &to, &VOICE_PAYLOAD)?;
            }
            let until = Instant::now() + TICK;
            while let Some(left) = until.checked_duration_since(Instant::now()) {
                pipe.recv_timeout(left)?;
            }
        }
        Ok(())
    }
}
