import re
import sys
from importlib import resources
from pathlib import Path

EXAMPLES = Path(__file__).parents[1] / "examples"


def test_the_stubs_match_the_module(programs):
    assert resources.files("fedmesh").joinpath("py.typed").is_file()
    allowed = Path(__file__).with_name("stubtest-allowlist.txt")
    command = [
        sys.executable,
        "-m",
        "mypy.stubtest",
        "--concise",
        "--allowlist",
        allowed,
        "fedmesh",
    ]
    stubtest = programs.start(*command, cwd=programs.folder)
    report = stubtest.communicate()
    assert stubtest.returncode == 0, "".join(report)


def test_greeters_hear_each_other(programs, mesh):
    greet = [sys.executable, EXAMPLES / "greet.py"]
    greeters = [programs.start(*greet, url, name, 1) for url, name in zip(mesh, "ab", strict=True)]
    results = [(greeter.communicate()[0], greeter.returncode) for greeter in greeters]
    assert results == [("hello from b\n", 0), ("hello from a\n", 0)]


def test_a_greeter_that_fails_says_why(programs):
    greeter = programs.start(sys.executable, EXAMPLES / "greet.py", "nonsense", "a", 1)
    assert re.fullmatch("greet: .*nonsense.*\n", greeter.communicate()[1])
    assert greeter.returncode == 1


def test_the_ship_sees_the_jet_when_the_tutorial_says(programs, mesh):
    ship = programs.start(sys.executable, EXAMPLES / "ship.py", mesh[0])
    assert ship.stdout.readline() == "1.485 s: Viper in range\n"
