"""C and C++ programs that were written or linked against a release work with today's library."""

import re
from collections.abc import Iterator
from pathlib import Path

import pytest

from rig.build import Build
from rig.network import PIPES, Network
from rig.processes import Argument, run

RELEASED_TESTS = ["arguments", "messages", "process", "regions", "secured"]
"""The programs in a release's `federate-sim/c/tests/programs`."""


def exported_symbols(build: Build) -> set[str]:
    listing = run("nm", "--dynamic", "--defined-only", build.c_prefix / "lib/libfedmesh.so")
    return {line.split()[-1] for line in listing.splitlines()}


def test_every_symbol_is_still_exported(released: Build, current: Build) -> None:
    promised = exported_symbols(released)
    assert "fedmesh_connect" in promised
    missing = sorted(promised - exported_symbols(current))
    assert not missing, f"gone from libfedmesh.so: {', '.join(missing)}"


def header_checks(header: str) -> Iterator[str]:
    """Yields C code that compiles only if the header included before it agrees with `header`."""
    code = re.sub(r"/\*.*?\*/|//[^\n]*", "", header, flags=re.S)
    for name, value in re.findall(r"^#define (FEDMESH_\w+) ([^\"\n]+)$", code, re.M):
        yield f'_Static_assert({name} == ({value}), "{name} has changed");'
    # C11 accepts a repeated typedef or prototype only if the types are the same.
    yield from re.findall(r"^typedef [^{;]+;", code, re.M)
    for prototype, name in re.findall(r"^(\w[\w *]*?(fedmesh_\w+)\([^;]*;)", code, re.M):
        yield f"enum {{ declares_{name} = sizeof &{name} }};"
        yield prototype
    for name, body in re.findall(r"^typedef struct (\w+) \{(.*?)\}", code, re.M | re.S):
        yield f"typedef struct {{{body}}} released_{name};"
        for field in re.findall(r"(\w+);", body):
            old, new = f"((released_{name} *)0)->{field}", f"(({name} *)0)->{field}"
            same_type = f"__builtin_types_compatible_p(__typeof__({old}), __typeof__({new}))"
            same_place = f"offsetof(released_{name}, {field}) == offsetof({name}, {field})"
            yield f'_Static_assert({same_type} && {same_place}, "{name}.{field} has changed");'


def test_the_header_keeps_every_declaration(
    released: Build, current: Build, tmp_path: Path
) -> None:
    checks = "\n".join(header_checks((released.c_prefix / "include/fedmesh.h").read_text()))
    unchecked = {name for name in exported_symbols(released) if f"declares_{name} " not in checks}
    assert not unchecked, "the release's header was not understood"
    source = tmp_path / "declarations.c"
    source.write_text(f"#include <fedmesh.h>\n{checks}\n")
    run("cc", "-std=c11", "-fsyntax-only", "-Werror", f"-I{current.c_prefix}/include", source)


@pytest.fixture(params=["released-binary", "recompiled"])
def built_against(request: pytest.FixtureRequest, released: Build, current: Build) -> Build:
    """The build whose header and library a program is compiled and linked with."""
    return released if request.param == "released-binary" else current


@pytest.mark.parametrize("name", RELEASED_TESTS)
def test_the_released_tests_pass_on_the_current_library(
    name: str, built_against: Build, released: Build, current: Build, tmp_path: Path
) -> None:
    program, prefix = tmp_path / name, built_against.c_prefix
    # `arguments.c` includes `refusals.inc`, a file of calls that the release's test harness
    # generates. An empty file leaves those calls out.
    (tmp_path / "refusals.inc").touch()
    source = released.source / f"federate-sim/c/tests/programs/{name}.c"
    search = [f"-I{tmp_path}", f"-I{prefix}/include", f"-L{prefix}/lib"]
    run("cc", "-std=c99", "-pthread", source, *search, "-lfedmesh", "-o", program)

    with Network(tmp_path, PIPES["tls" if name == "secured" else "tcp"]) as network:
        arguments: list[Argument] = [network.url("east")]
        if name == "secured":
            network.make_certificates(released, "radar")
            arguments.append(network.identity("radar"))
        network.start_routers(current, current)
        # The program has no run path, so the only library that it can load is the current one.
        env = {"LD_LIBRARY_PATH": current.c_prefix / "lib"}
        network.start(program, *arguments, env=env).finish()


def test_the_released_examples_build_with_cmake_and_run(
    released: Build, current: Build, network: Network
) -> None:
    examples, built = released.source / "federate-sim/c/examples", network.folder / "build"
    run("cmake", "-S", examples, "-B", built, f"-DCMAKE_PREFIX_PATH={current.c_prefix}")
    run("cmake", "--build", built)
    network.start_routers(released, current)
    in_c = network.start(built / "greet", network.url("east"), "c", 1)
    in_cpp = network.start(built / "greet_cpp", network.url("west"), "c++", 1)
    assert (in_c.finish(), in_cpp.finish()) == (["hello from c++"], ["hello from c"])

    alpha = network.start(built / "patrol", network.url("east"), "alpha", 51, 1)
    network.start(built / "patrol", network.url("west"), "bravo", "51.2", 1)
    alpha.wait_for("bravo at place=51.2,1.")
