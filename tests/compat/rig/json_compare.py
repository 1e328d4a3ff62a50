"""Compares the JSON of a release with that of the working tree, which may have more fields."""

from collections.abc import Iterator
from typing import Any


def assert_same_fields(released: Any, current: Any) -> None:
    """Fails unless `current` has every field of `released`, with the same type."""
    released_fields = set(_fields(released, ""))
    assert len(released_fields) > 1, f"the release's JSON has no field: {released}"
    current_fields = set(_fields(current, ""))
    current_paths = {path for path, _ in current_fields}
    # A figure that is not known yet is null, so null on either side matches any type.
    missing = sorted(
        f"{path} ({kind})"
        for path, kind in released_fields - current_fields
        if path not in current_paths or (kind != "null" and (path, "null") not in current_fields)
    )
    assert not missing, f"JSON fields of the release are gone or changed: {', '.join(missing)}"


def assert_same_values(released: Any, current: Any) -> None:
    """Fails unless `current` has every field of `released`, with the same value."""
    assert_same_fields(released, current)
    differences = list(_differences(released, current, ""))
    assert not differences, "JSON values differ from the release's:\n" + "\n".join(differences)


def _fields(value: Any, path: str) -> Iterator[tuple[str, str]]:
    """Yields the path and type of each nested value. The items of a list share one path."""
    kinds = {dict: "object", list: "list", str: "string", bool: "bool", type(None): "null"}
    yield path, kinds.get(type(value), "number")
    if isinstance(value, dict):
        for name, field in value.items():
            yield from _fields(field, f"{path}.{name}")
    elif isinstance(value, list):
        for item in value:
            yield from _fields(item, f"{path}[]")


def _differences(released: Any, current: Any, path: str) -> Iterator[str]:
    if isinstance(released, dict) and isinstance(current, dict):
        for name, field in released.items():
            yield from _differences(field, current.get(name), f"{path}.{name}")
    elif isinstance(released, list) and isinstance(current, list) and len(released) == len(current):
        for index, (old, new) in enumerate(zip(released, current, strict=True)):
            yield from _differences(old, new, f"{path}[{index}]")
    elif released != current:
        yield f"{path} was {released!r} and is {current!r}"
