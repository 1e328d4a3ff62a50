import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import pytest

import fedmesh
from fedmesh.federate import (
    Area,
    Curve,
    Discover,
    Enter,
    Exit,
    Expression,
    Federate,
    Filter,
    Interaction,
    Left,
    Motion,
    Position,
    Proposed,
    Reflect,
    Removal,
    Remove,
    Script,
    Speed,
    Subscription,
    Time,
    Velocity,
)
from receiving import first

DOVER = Position(51.1, 1.4)


@pytest.fixture
def solo_federate(mesh):
    with Federate.join(mesh[0], "alone", lookahead=1, federates=1) as federate:
        yield federate


def test_two_federates_on_logical_time_see_exact_times(mesh):
    def fly():
        with Federate.join(mesh[1], "air", lookahead=1, federates=2) as federate:
            flight = Motion.great_circle(Position(0, 1), 270, Speed.meters_per_second(1000))
            jet = federate.create("Aircraft", "Viper", {"place": Script(Time.ZERO, flight)})
            assert federate.next(Time(100)) is None
            federate.set(jet, "fuel", 500)
            federate.send("Detonation", {"place": Position(0, 0), "tons": 2}, at=Time(120))
            assert federate.next(Time(200)) is None

    with ThreadPoolExecutor() as pool:
        flying = pool.submit(fly)
        with Federate.join(mesh[0], "sea", lookahead=1, federates=2) as federate:
            federate.subscribe(Subscription("Aircraft", near=Position(0, 0), range_km=30))
            federate.subscribe("Detonation")
            events = list(federate.events(until=Time(300)))
            assert (federate.now(), federate.statistics().late) == (Time(300), 0)
        flying.result()

    kinds = [Discover, Enter, Reflect, Interaction, Exit, Remove, Left]
    assert [type(event) for event in events] == kinds
    _, enter, reflect, detonation, leave, _, left = events
    # At 1 km/s, kilometers equal seconds. The jet is overhead after a 1° arc (the Earth's radius
    # is 6371 km), and is in range for the arc of a 30 km chord on each side of that point.
    overhead, half = 6371 * math.radians(1), 2 * 6371 * math.asin(15 / 6371)
    assert enter.time.seconds == pytest.approx(overhead - half, abs=1e-5)
    assert leave.time.seconds == pytest.approx(overhead + half, abs=1e-5)
    assert (reflect.time, reflect.changed, reflect.object["fuel"]) == (Time(101), ("fuel",), 500.0)
    assert (detonation.time, detonation.parameters["tons"]) == (Time(120), 2.0)
    assert (detonation.sender.name, left.reason) == ("air", fedmesh.Reason.DONE)


def test_a_timeout_names_the_federate_that_holds_time_back(mesh):
    with ThreadPoolExecutor() as pool:
        joining = pool.submit(Federate.join, mesh[1], "idler", lookahead=1, federates=2)
        eager = Federate.join(mesh[0], "eager", lookahead=1, federates=2, wait_limit=3)
        with joining.result(), eager, pytest.raises(fedmesh.TimedOutError, match="idler"):
            eager.next(Time(10))


def test_values_cross_as_they_were_set_and_proposals_come_back(mesh):
    values = {
        "place": DOVER,
        "team": "red",
        "crew": 2,
        "armed": True,
        "code": b"\0\xff",
        "tanks": [1.5, 2],
        "fuel": Script(Time.ZERO, Curve.constant(900)),
    }
    with (
        ThreadPoolExecutor() as pool,
        Federate.join(mesh[0], "owner") as owner,
        Federate.join(mesh[1], "watcher") as watcher,
    ):
        jet = owner.create("Aircraft", "Viper", values)
        proposed = pool.submit(first, owner.events(), Proposed)
        watcher.subscribe("Entity")
        seen = first(watcher.events(), Discover).object
        assert (seen.id, seen.attributes, seen.at("fuel", Time(5))) == (jet, values, 900)
        assert (repr(seen), seen.is_a("Entity")) == ("<Aircraft 'Viper' of owner>", True)
        assert [found.id for found in watcher.objects_owned_by(owner.id)] == [jet]

        watcher.propose(seen, "crew", 3)
        watcher.flush()
        assert (proposed.result().by.name, owner.object(jet)["crew"]) == ("watcher", 3)
        owner.delete(jet)
        owner.flush()
        assert first(watcher.events(), Remove).cause is Removal.DELETED
        assert watcher.objects_named("Viper") == []


def test_filters_and_regions_choose_what_is_discovered(solo_federate):
    for name, team, fuel in [("a", "red", 100), ("b", "red", 900), ("c", "blue", 100)]:
        solo_federate.create("Aircraft", name, {"place": DOVER, "team": team, "fuel": fuel})
    low = Filter(
        {"fuel": [Expression.interval(0, 500)], "place": Expression.theater(Area.sphere(DOVER, 9))}
    )
    reds = solo_federate.space("world").region(team="red")
    watch = solo_federate.subscribe(Subscription("Aircraft", within=reds, filter=low))
    assert [event.object.name for event in solo_federate.events(Time(5))] == ["a"]

    solo_federate.resubscribe(watch, Subscription("Aircraft", filter=Filter(object_names=["c"])))
    changes = [(type(event), event.object.name) for event in solo_federate.events(Time(10))]
    assert changes == [(Remove, "a"), (Discover, "c")]
    solo_federate.unsubscribe(watch)
    assert solo_federate.next(Time(15)).cause is Removal.UNMATCHED


def test_only_drift_is_sent_and_at_a_limited_rate(solo_federate):
    jet = solo_federate.create("Aircraft", "Viper", {"fuel": 100})
    solo_federate.limit_rate(jet, 10)
    solo_federate.subscribe("Aircraft")
    assert [type(event) for event in solo_federate.events(Time(2))] == [Discover]
    assert not solo_federate.set_if_drifted(jet, "fuel", 99, tolerance=5)
    assert solo_federate.set_if_drifted(jet, "fuel", 90, tolerance=5)
    assert solo_federate.next(Time(60)).time >= Time(10)


def test_refusals_have_their_own_exceptions(solo_federate):
    with pytest.raises(fedmesh.TooEarlyError):
        solo_federate.send("Detonation", at=Time(0.5))
    with pytest.raises(fedmesh.InvalidError, match='no attribute "fule"'):
        solo_federate.create("Aircraft", "Viper", {"fule": 1})
    with pytest.raises(fedmesh.NotFoundError):
        solo_federate.delete(12345)
    solo_federate.close()
    with pytest.raises(fedmesh.ClosedError):
        solo_federate.now()


def test_scripts_give_values_at_any_time():
    fuel = Script(Time.ZERO, Curve.polynomial([900, -0.5])).then(Time(1800), Curve.constant(0))
    assert (fuel.at(Time(600)), fuel.since(Time(2000)).at(Time.ZERO)) == (600, 0)
    assert Script.steps([(Time(1), 5), (Time(2), 7)]).at(Time(2.5)) == 7
    speed = Speed.meters_per_second(100)
    climb = Motion.extrapolated(DOVER, Velocity(up=speed), acceleration=(0, 0, 2))
    assert Script(Time.ZERO, climb).at(Time(10)).altitude_km == pytest.approx(1.1)
    for turn, side in [("right", 1), ("left", -1)]:
        place = Script(Time.ZERO, Motion.loiter(DOVER, 8, 0, speed, turn)).at(Time(10))
        assert side * (place.longitude - DOVER.longitude) > 0
    orbit = Script(Time.ZERO, Motion.orbit(7000, inclination=90, mean_anomaly=45))
    assert orbit.at(Time.ZERO).latitude == pytest.approx(45)


def test_a_python_function_is_fitted_and_its_exception_kept():
    tide = Script(Time.ZERO, Curve.fit(math.sin, 10, 0.001))
    assert tide.at(Time(4)) == pytest.approx(math.sin(4), abs=0.001)
    with pytest.raises(ZeroDivisionError):
        Motion.fit(lambda seconds: 1 / 0, 10, 1)


def test_times_keep_their_nanoseconds():
    time = Time.from_nanos(1_800_000_000_000_000_001)
    assert ((time + 0.5).nanos - time.nanos, (time - 2) - time) == (500_000_000, -2)
    assert pickle.loads(pickle.dumps({time: DOVER})) == {time: DOVER}
