//! The demo's plain messages: radios that talk across the sites, in a space of one dimension.

use std::time::Instant;

use anyhow::Result;
use fastrand::Rng;
use fedmesh_pipes::blocking::Connection;
use fedmesh_pipes::{Delivery, Priority, Topic};

use super::{CONTACTS, GLANCE, SPECTRUM, VOICE, WORLD};
use crate::stop;

const FRAME: [u8; 320] = [0; 320];
/// A radio hears this many megahertz either side of a frequency.
const PASSBAND: f64 = 9.0;

pub(super) struct Radio {
    pub(super) name: &'static str,
    pub(super) router: &'static str,
    talks_mhz: f64,
    hears_mhz: &'static [f64],
    /// How many frames it sends at a time, on average.
    frames: f64,
    /// The part of the world whose contacts it is told of.
    watches: Option<&'static str>,
}

const fn radio(
    name: &'static str,
    router: &'static str,
    talks_mhz: f64,
    hears_mhz: &'static [f64],
    frames: f64,
) -> Radio {
    Radio { name, router, talks_mhz, hears_mhz, frames, watches: None }
}

pub(super) const RADIOS: [Radio; 7] = [
    radio("port-control", "harbour1", 157.0, &[243.0, 60.0], 12.0),
    radio("coast-guard", "harbour2", 162.0, &[121.5, 330.0], 3.0),
    radio("tower", "airfield1", 121.5, &[157.0], 20.0),
    radio("approach", "airfield2", 243.0, &[330.0, 60.0], 6.0),
    radio("relay", "outpost1", 330.0, &[121.5], 9.0),
    radio("beacon", "outpost2", 385.0, &[243.0], 2.0),
    Radio {
        watches: Some("place=18..26,-163..-152"),
        ..radio("headquarters", "west", 60.0, &[157.0, 330.0], 5.0)
    },
];

impl Radio {
    /// Plays until the process is asked to stop.
    pub(super) fn play(&self, mut pipe: Connection, random: &mut Rng) -> Result<()> {
        let (spectrum, voice) = (pipe.space(SPECTRUM)?, Topic::new(VOICE));
        for mhz in self.hears_mhz {
            let band = spectrum.region().with("mhz", mhz - PASSBAND..=mhz + PASSBAND)?;
            pipe.subscribe_region(voice, &band)?;
        }
        if let Some(sector) = self.watches {
            pipe.subscribe_region(Topic::new(CONTACTS), &pipe.space(WORLD)?.parse_region(sector)?)?;
        }
        let (began, period_s) = (Instant::now(), 3.0 + 5.0 * random.f64());
        while !stop::is_requested() {
            // Talk swells and fades, so that the plots have something to show.
            let swell = 1.0 + 0.6 * (began.elapsed().as_secs_f64() / period_s).sin();
            for _ in 0..(self.frames * swell + random.f64()) as u32 {
                let mhz = self.talks_mhz + PASSBAND * (random.f64() - random.f64());
                let to = spectrum.region().with("mhz", mhz)?.destination(voice)?;
                pipe.send_as(Delivery::BestEffort(Priority::Normal), &to, &FRAME)?;
            }
            let until = Instant::now() + GLANCE;
            while let Some(left) = until.checked_duration_since(Instant::now()) {
                pipe.recv_timeout(left)?;
            }
        }
        Ok(())
    }
}
