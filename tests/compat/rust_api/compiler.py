"""Type-checks claims about an API against a build."""

import json
from dataclasses import dataclass

from rig.build import Build
from rig.processes import LONG_TIMEOUT_SECONDS, Process

PRELUDE = [
    "#![allow(warnings)]",
    "use std::marker::PhantomData;",
    "fn type_of<T: ?Sized>(_: &T) -> PhantomData<T> { PhantomData }",
    "fn is_send(_: impl Send) {}",
]


@dataclass(frozen=True)
class Check:
    claim: str
    """What is claimed, for a failure message."""
    code: str
    """One line of Rust items, which compiles only if the claim holds."""
    is_guess: bool = False
    """True if the claim may be false even of the release, in which case the check is dropped."""


def failures(checks: list[Check], build: Build) -> dict[Check, str]:
    """Returns the compiler's first error for each check that does not compile against `build`."""
    found: dict[Check, str] = {}
    # An error in an early pass of the compiler hides those of later passes, so this repeats.
    while errors := _compile([check for check in checks if check not in found], build):
        found |= errors
    return found


def _compile(checks: list[Check], build: Build) -> dict[Check, str]:
    source = build.output / "api.rs"
    lines = [f"const _: () = {{ {check.code} }}; // {check.claim}" for check in checks]
    source.write_text("\n".join([*PRELUDE, *lines, ""]))
    options = ["--crate-type=lib", "--emit=metadata", "--error-format=json"]
    with Process("rustc", source, *options, *build.rustc_options(), cwd=build.output) as rustc:
        status = rustc.wait(LONG_TIMEOUT_SECONDS)
    errors: dict[Check, str] = {}
    for report in map(json.loads, rustc.stderr.lines):
        for span in report["spans"]:
            index = span["line_start"] - 1 - len(PRELUDE)
            if report["level"] == "error" and span["file_name"] == str(source) and index >= 0:
                errors.setdefault(checks[index], report["message"])
    assert errors or status == 0, rustc.describe("failed outside the checks")
    return errors
