"""ship.py [URL]: a ship's radar reports when an aircraft enters and leaves its range."""

import sys

from fedmesh.federate import Enter, Exit, Federate, Motion, Position, Script, Speed, Subscription

url = sys.argv[1] if len(sys.argv) > 1 else "tcp://127.0.0.1:24600"
with Federate.join(url, "tutorial") as federate:
    start = federate.now()

    # A ship sails north from Dover, with a radar that reaches 30 km.
    course = Motion.great_circle(Position(51.1, 1.4), bearing=0, speed=Speed.knots(20))
    ship = federate.create("Ship", "Dauntless", {"place": Script(start, course)})
    federate.subscribe(Subscription("Aircraft", around=ship, range_km=30))

    # A jet comes in from the east. It could equally belong to another federate.
    east = Position(51.1, 1.84, altitude_km=1)
    flight = Motion.great_circle(east, bearing=270, speed=Speed.km_per_hour(1800))
    federate.create("Aircraft", "Viper", {"place": Script(start, flight)})

    for event in federate.events(until=start + 180):
        match event:
            case Enter(aircraft, time):
                print(f"{time - start:.3f} s: {aircraft.name} in range", flush=True)
            case Exit(aircraft, time):
                print(f"{time - start:.3f} s: {aircraft.name} lost", flush=True)
