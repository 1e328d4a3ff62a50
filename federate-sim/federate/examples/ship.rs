//! A ship whose radar is told when an aircraft comes in range.

use std::time::Duration;

use fedmesh_federate::{
    Error, Event, Federate, Kilometers, Motion, Position, Script, Speed, Subscription,
};

fn main() -> Result<(), Error> {
    let url = std::env::args().nth(1).unwrap_or("tcp://127.0.0.1:24600".to_owned());
    let mut federate = Federate::join(&url, "tutorial")?;
    let start = federate.now();

    // A ship sails north from Dover, with a radar that reaches 30 km.
    let course = Motion::great_circle(Position::new(51.1, 1.4), 0.0, Speed::knots(20.0));
    let ship =
        federate.create("Ship", "Dauntless", [("place", Script::new(start, course)?.into())])?;
    federate.subscribe(Subscription::to("Aircraft").around(ship, Kilometers(30.0)))?;

    // A jet comes in from the east. Any other federate could have made it.
    let from = Position::new(51.1, 1.84).at_altitude(Kilometers(1.0));
    let flight = Motion::great_circle(from, 270.0, Speed::km_per_hour(1800.0));
    federate.create("Aircraft", "Viper", [("place", Script::new(start, flight)?.into())])?;

    while let Some(event) = federate.next(start + Duration::from_secs(180))? {
        let seconds = event.time().secs_since(start);
        match event {
            Event::Enter { object, .. } => println!("{seconds:.3} s: {} in range", object.name()),
            Event::Exit { object, .. } => println!("{seconds:.3} s: {} lost", object.name()),
            _ => {}
        }
    }
    federate.close()
}
