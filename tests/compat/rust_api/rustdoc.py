"""The documented items of a release's crates. Rustdoc leaves out those that are `doc(hidden)`."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from rig.build import Build
from rig.processes import LONG_TIMEOUT_SECONDS, run

FOREIGN_MODULES = {
    "AsyncRead": "tokio::io",
    "AsyncWrite": "tokio::io",
}
"""The public modules of third-party items that their crate does not export at its root."""


class UnnameableError(Exception):
    """A signature has a hidden or private type, which a user's program cannot name."""


class Crate:
    def __init__(self, document: Any) -> None:
        self._document = document
        self.root = self.item(document["root"])

    def item(self, item_id: int) -> Any:
        """Returns the item with this id, or None if it is hidden or in another crate."""
        item = self._document["index"].get(str(item_id))
        return item if item and item["crate_id"] == 0 else None

    def items(self, item_ids: list[int]) -> list[Any]:
        return [item for item in map(self.item, item_ids) if item]

    def all_items(self) -> list[Any]:
        return self.items(list(self._document["index"]))

    def definition(self, item_id: int) -> tuple[str, ...]:
        """Returns the path where an item is defined, which may pass through private modules."""
        summary = self._document["paths"].get(str(item_id))
        return tuple(summary["path"]) if summary else ()


@dataclass(frozen=True)
class Export:
    """One public path of an item. `item` is None if the item belongs to another crate."""

    path: str
    crate: Crate
    item_id: int
    item: Any


class Api:
    def __init__(self, build: Build) -> None:
        self._crates = [Crate(_document(build, name)) for name in build.public_crates]
        self.exports = [
            export
            for crate in self._crates
            for export in _exports(crate, crate.root, crate.root["name"])
        ]
        self._public_paths = {
            export.crate.definition(export.item_id): export.path
            for export in self.exports
            if export.item
        }

    def public_path(self, crate: Crate, item_id: int) -> str:
        """Returns the path by which a user's program names a type or trait."""
        definition = crate.definition(item_id)
        if definition in self._public_paths:
            return self._public_paths[definition]
        if not definition or definition[0].startswith("fedmesh"):
            raise UnnameableError
        owner, name = definition[0], definition[-1]
        if owner in {"core", "alloc", "std"}:
            return f"std::{definition[1]}::{name}"
        return f"{FOREIGN_MODULES.get(name, owner.removesuffix('_core'))}::{name}"

    def doc_comments(self) -> list[str]:
        return [item["docs"] or "" for crate in self._crates for item in crate.all_items()]


def _document(build: Build, crate: str) -> Any:
    # JSON output is unstable. Cargo would rebuild dependencies if it saw RUSTC_BOOTSTRAP, so
    # rustdoc is called directly.
    run(
        "rustdoc",
        build.public_crates[crate],
        *["--crate-type=lib", f"--crate-name={crate}", *build.rustc_options(crate)],
        *["-Zunstable-options", "--output-format=json", f"--out-dir={build.output}"],
        env={"RUSTC_BOOTSTRAP": 1, "CARGO_PKG_VERSION": "0.0.0"},
        timeout_seconds=LONG_TIMEOUT_SECONDS,
    )
    return json.loads((build.output / f"{crate}.json").read_text())


def _exports(crate: Crate, module: Any, module_path: str) -> Iterator[Export]:
    for entry in crate.items(module["inner"]["module"]["items"]):
        name, item_id = entry["name"], entry["id"]
        if use := entry["inner"].get("use"):
            assert not use["is_glob"], f"{module_path}: glob re-exports are not supported"
            name, item_id = use["name"], use["id"]
        export = Export(f"{module_path}::{name}", crate, item_id, crate.item(item_id))
        yield export
        if export.item and "module" in export.item["inner"]:
            yield from _exports(crate, export.item, export.path)
