//! A simulator's federates, each in a process of its own, from joining to leaving.

use std::process::Command;
use std::time::Duration;

use fedmesh_pipes::{Options, Url, blocking};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::crew::{Crew, WorkerId};
use crate::lockstep::PATIENCE;
use crate::worker::{Director, Fault, answer};
use crate::{Error, Seat};

/// A federate's own waits run out sooner, and it can say more about why.
const GRACE: Duration = PATIENCE.saturating_mul(5);

/// A scenario with its settings. Every federate gets a copy, and plays its own part of it.
pub trait Simulator: Clone + Serialize + DeserializeOwned {
    /// Its name, which is also that of its federation.
    const NAME: &str;

    /// What one federate found.
    type Outcome: Serialize + DeserializeOwned;

    /// What one federate holds from joining to leaving, such as a [`Lockstep`](crate::Lockstep).
    type Player;

    /// The spaces and classes that it needs, as fields of a topology file: `spaces: [...], ...`.
    fn declarations(&self) -> String;

    /// Makes a player of a pipe that has just connected. All federates join at once, so it may
    /// wait for the others. Nobody plays until everybody has joined.
    fn join(&self, seat: Seat, pipe: blocking::Connection) -> Result<Self::Player, Fault>;

    /// Plays one federate's part, in that federate's process.
    fn play(&self, seat: Seat, player: &mut Self::Player) -> Result<Self::Outcome, Fault>;
}

#[derive(Serialize, Deserialize)]
enum Order<S> {
    Join { url: String, seat: Seat, simulator: S },
    Play,
    Leave,
}

#[derive(Serialize, Deserialize)]
enum Answer<Outcome> {
    Done,
    Played(Outcome),
}

/// The federate processes of one run. Dropping it ends them.
pub struct Troupe<S: Simulator> {
    crew: Crew<Order<S>, Answer<S::Outcome>>,
    workers: Vec<WorkerId>,
}

impl<S: Simulator> Troupe<S> {
    /// Attaches `federates`, dealt round `routers`. `worker` makes the command for a process that
    /// calls [`work`](crate::work).
    pub fn attach(
        simulator: &S,
        federates: u16,
        routers: &[Url],
        worker: &dyn Fn() -> Command,
    ) -> Result<Self, Error> {
        let mut troupe = Self { crew: Crew::new(S::NAME), workers: Vec::new() };
        for (number, url) in (0..federates).zip(routers.iter().cycle()) {
            let seat = Seat { number, federates };
            let order = Order::Join { url: url.to_string(), seat, simulator: simulator.clone() };
            troupe.workers.push(troupe.crew.hire(
                worker(),
                format!("federate {number}"),
                &order,
            )?);
        }
        troupe.hear_done()?;
        Ok(troupe)
    }

    /// Gives each federate's outcome, and calls `progress` after each step. The federates stay
    /// attached, so that the network can be looked at as they left it.
    pub fn play(&mut self, progress: impl FnMut()) -> Result<Vec<S::Outcome>, Error> {
        self.crew.tell(&self.workers, &Order::Play);
        self.crew.follow(&self.workers, GRACE, progress, |answer| match answer {
            Answer::Played(outcome) => Some(outcome),
            Answer::Done => None,
        })
    }

    /// The ids of the federates' processes.
    pub fn process_ids(&self) -> impl Iterator<Item = u32> {
        self.crew.process_ids()
    }

    /// Has the federates leave in good order.
    pub fn dismiss(mut self) -> Result<(), Error> {
        self.crew.tell(&self.workers, &Order::Leave);
        self.hear_done()
    }

    fn hear_done(&mut self) -> Result<(), Error> {
        let done = |answer| matches!(answer, Answer::Done).then_some(());
        self.crew.hear(&self.workers, GRACE, done).map(drop)
    }
}

/// The worker's side of a [`Troupe`].
pub(crate) fn obey<S: Simulator>(director: &Director) -> Result<(), Fault> {
    let Order::<S>::Join { url, seat, simulator } = director.order()? else {
        return Err("it was not told where to join".into());
    };
    let options = Options::new(&format!("{}-{}", S::NAME, seat.number)).federation(S::NAME);
    let mut player = simulator.join(seat, options.connect_blocking(&url)?)?;
    answer(&Answer::<()>::Done)?;
    while let Order::<S>::Play = director.order()? {
        answer(&Answer::Played(simulator.play(seat, &mut player)?))?;
    }
    drop(player);
    Ok(answer(&Answer::<()>::Done)?)
}
