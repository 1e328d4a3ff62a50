import contextlib
import inspect
import itertools
import math
import random

import pytest

import fedmesh
from fedmesh import Area, Cells, InvalidError, Position
from fedmesh.federate import (
    Curve,
    Expression,
    Federate,
    Filter,
    Motion,
    Script,
    Speed,
    Subscription,
    Time,
    Velocity,
)


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda pipe: pipe.send("t", 0, "text"), TypeError, "encode"),
        (lambda pipe: pipe.send("t", 0, 5), TypeError, "bytes-like"),
        (lambda pipe: pipe.send("t", -1, b""), InvalidError, "-1 is not a cell"),
        (lambda pipe: pipe.send("t", [], b""), InvalidError, "no cells"),
        (lambda pipe: pipe.send("t", itertools.count(), b""), InvalidError, "256 cells"),
        (lambda pipe: pipe.send("t", 0, bytes(2 << 20)), fedmesh.TooLargeError, "limit"),
        (lambda pipe: pipe.subscribe("t", range(2**32 + 1)), InvalidError, "not a cell"),
        (lambda pipe: pipe.recv(math.nan), InvalidError, "NaN"),
        (lambda pipe: pipe.space("sky"), InvalidError, "It has: world"),
        (lambda pipe: pipe.space("world").region(team="green"), InvalidError, "red, blue"),
        (lambda pipe: fedmesh.connect("nonsense", "it"), InvalidError, "nonsense"),
        (lambda pipe: Position(91, 0), InvalidError, "latitude"),
        (lambda pipe: Filter(object_names="Viper"), TypeError, "a list"),
        (lambda pipe: Filter(owners=[]), InvalidError, "empty"),
        (lambda pipe: Subscription("Ship", range_km=5), TypeError, "around or near"),
    ],
)
def test_an_error_names_its_cause(subscriber, call, error, cause):
    with pytest.raises(error, match=cause):
        call(subscriber)


def test_no_arguments_cause_a_panic(mesh, subscriber):
    """A panic fails this test, because PanicException is not among the suppressed exceptions."""
    world, here, nested = subscriber.space("world"), Position(90, 180), []
    nested.append(nested)
    numbers = [0, 1, -1, 2**32, 2**64, 2**200, 1e-300, 1e308, -1e308, math.inf, math.nan]
    values = [*numbers, None, "", "\ud800", "Ship", "Aircraft", "Detonation", "place", "fuel", b""]
    values += [here, Position(0, 0, 1e300), Time.MAX, Time(-math.inf), Time.ZERO, nested, [], {}]
    values += [Speed.knots(math.nan), Speed.knots(9), Velocity(), Area.circle(0, 0, 1e308)]
    values += [world.region(), world.nowhere(), [(0, 1), (0, 2)], [(0, here), (1e99, here)]]
    values += [(math.inf, -1), Curve.constant(1), Motion.fixed(here), {"place": here}, abs]
    rng, called = random.Random(1), 0
    with Federate.join(mesh[0], "fuzzed", lookahead=1, federates=1) as federate:
        values.append(federate.create("Aircraft", "Viper", {"place": here}))
        classes = [Area, Cells, Curve, Expression, Filter, Motion, Position, Script, Time]
        owners = [
            *classes,
            subscriber,
            federate,
            world,
            world.region(),
            Script.steps([(Time.ZERO, 1)]),
        ]
        waits = {"close", "next", "recv", "sync", "flush"}
        calls = classes + [
            method
            for owner in owners
            for name, method in inspect.getmembers(owner, inspect.isbuiltin)
            if not name.startswith(("_", "join")) and name not in waits
        ]
        for call, _ in itertools.product(calls, range(2000)):
            arguments = rng.choices(values, k=rng.randrange(1, 5))
            with contextlib.suppress(TypeError, ValueError, OverflowError, fedmesh.Error):
                made = call(*arguments)
                called += 1
                repr(made)
                if isinstance(made, Curve | Motion):
                    Script(Time.ZERO, made).at(Time.MAX)
        list(federate.events(Time(30)))
    assert called > 1000
