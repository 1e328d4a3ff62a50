"""Compiles a release or the working tree, and Rust programs against its libraries."""

import json
import shutil
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from rig.processes import LONG_TIMEOUT_SECONDS, Argument, run
from rig.releases import CACHE, GUARD, REPOSITORY, Release

UNSTABLE_CRATES = {"fedmesh_c", "fedmesh_sims"}
"""Library crates whose Rust API is not promised to users."""


class Build:
    """The `fedmesh` program and the libraries of one source tree, in the dev profile."""

    def __init__(self, source: Path, output: Path, cargo_options: Iterable[Argument] = ()) -> None:
        self.source = source
        self.output = output
        """The folder for whatever the checks compile or generate for this build."""
        output.mkdir(parents=True, exist_ok=True)
        self._metadata = _metadata(source)
        # With `--examples`, Cargo picks the same features as for `cargo test --workspace`, and so
        # reuses the dependencies that were compiled for the tests.
        targets = ["--workspace", "--lib", "--bin=fedmesh", "--examples"]
        messages = _cargo(
            source, "build", *targets, "--message-format=json-render-diagnostics", *cargo_options
        )
        reports = map(json.loads, messages.splitlines())
        self._artifacts = [each for each in reports if each["reason"] == "compiler-artifact"]
        self.fedmesh = Path(self._artifact("fedmesh")["executable"])

    @classmethod
    def of_working_tree(cls) -> Self:
        return cls(REPOSITORY, CACHE / "working-tree")

    @classmethod
    def of_release(cls, release: Release, working_tree: "Build") -> Self:
        source = release.extract()
        # Cargo gives the same file names to the same crates of two source trees, so a release
        # needs a target directory of its own.
        target = source.with_name("target")
        if not target.exists():
            _copy_dependencies(working_tree.fedmesh.parent, target)
        options: list[Argument] = ["--target-dir", target]
        # The checks send little traffic, so optimising the release would only cost build time.
        for package in _members(_metadata(source)):
            for setting in ["opt-level=0", "debug=false", "incremental=false"]:
                options.append(f"--config=profile.dev.package.{package['name']}.{setting}")
        return cls(source, source.with_name("output"), options)

    @cached_property
    def probe(self) -> Path:
        """The program in `probe/`, linked against this build."""
        return self.compile(GUARD / "probe/main.rs", "probe")

    @cached_property
    def c_prefix(self) -> Path:
        """The folder where this build's C header and libraries are installed."""
        prefix = self.output / "c"
        shutil.rmtree(prefix, ignore_errors=True)
        libraries = Path(self._artifact("fedmesh_c")["filenames"][0]).parent
        run(self.source / "federate-sim/c/install.sh", "--from", libraries, "--prefix", prefix)
        return prefix

    @cached_property
    def public_crates(self) -> dict[str, Path]:
        """The root source file of each crate whose Rust API is promised, by crate name."""
        return {
            target["name"]: Path(target["src_path"])
            for package in _members(self._metadata)
            for target in package["targets"]
            if "lib" in target["kind"]
            and target["name"] not in UNSTABLE_CRATES
            and package["publish"] != []
        }

    def compile(self, source: Path, name: str) -> Path:
        """Compiles a Rust program against this build, and returns the executable."""
        program = self.output / name
        options: list[Argument] = [*self.rustc_options(), "-Cstrip=debuginfo", "-o", program]
        run("rustc", source, *options, timeout_seconds=LONG_TIMEOUT_SECONDS)
        return program

    def rustc_options(self, dependencies_of: str | None = None) -> list[str]:
        """Returns the options that let `rustc` or `rustdoc` find this build's crates.

        By default these are the public crates and their direct dependencies. With
        `dependencies_of`, they are only that crate's direct dependencies.
        """
        crates = [dependencies_of] if dependencies_of else list(self.public_crates)
        packages = {crate: self._artifact(crate)["package_id"] for crate in crates}
        externs = {} if dependencies_of else dict(packages)
        for node in self._metadata["resolve"]["nodes"]:
            if node["id"] in packages.values():
                for dependency in node["deps"]:
                    if any(kind["kind"] is None for kind in dependency["dep_kinds"]):
                        externs[dependency["name"]] = dependency["pkg"]
        return [
            "--edition=2024",
            *(f"-Ldependency={folder}" for folder in self._library_folders),
            *(f"--extern={name}={self._library(package)}" for name, package in externs.items()),
        ]

    @cached_property
    def _library_folders(self) -> list[Path]:
        """The folders of all compiled crates. Cargo gives each crate a folder of its own."""
        files = (Path(file) for each in self._artifacts for file in each["filenames"])
        return sorted({file.parent for file in files if file.suffix in {".rlib", ".rmeta", ".so"}})

    def _artifact(self, target: str) -> Any:
        found = [each for each in self._artifacts if each["target"]["name"] == target]
        assert found, f"{self.source} has no crate named {target}"
        return found[0]

    def _library(self, package_id: str) -> str:
        libraries = [
            each
            for each in self._artifacts
            if each["package_id"] == package_id
            and {"lib", "rlib", "proc-macro"} & set(each["target"]["kind"])
        ]
        # A crate that build scripts also use is compiled twice. Skip their unoptimised copy.
        library = max(libraries, key=lambda each: each["profile"]["opt_level"])
        return str(next(file for file in library["filenames"] if file.endswith((".rlib", ".so"))))


def _cargo(source: Path, *arguments: Argument) -> str:
    return run("cargo", *arguments, "--locked", cwd=source, timeout_seconds=LONG_TIMEOUT_SECONDS)


def _metadata(source: Path) -> Any:
    host = run("rustc", "--print=host-tuple")
    return json.loads(_cargo(source, "metadata", "--format-version=1", "--filter-platform", host))


def _members(metadata: Any) -> list[Any]:
    return [each for each in metadata["packages"] if each["id"] in metadata["workspace_members"]]


def _copy_dependencies(profile: Path, target: Path) -> None:
    """Starts a new target directory with copies of the third-party crates compiled in `profile`.

    This only saves time: Cargo checks each copy's fingerprint, and compiles whatever is missing.
    """
    # Rename the copy only when it is complete, so that Cargo never trusts a partly copied file.
    partial = target.with_name("partial-target")
    shutil.rmtree(partial, ignore_errors=True)
    for package in (profile / "build").iterdir():
        if not package.name.startswith("fedmesh"):
            shutil.copytree(package, partial / profile.name / "build" / package.name)
    partial.rename(target)
