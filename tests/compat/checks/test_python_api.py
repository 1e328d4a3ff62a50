"""Python programs that were written against a release work with today's package.

The interpreter that runs these checks must have the working tree's package installed.
"""

import ast
import importlib
import inspect
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

from rig.build import Build
from rig.processes import LONG_TIMEOUT_SECONDS, run

PUBLIC_MODULES = {"fedmesh": "__init__.py", "fedmesh.federate": "federate.py"}


def name_of(node: ast.stmt) -> str | None:
    """Returns the name that a statement defines, if it defines one."""
    match node:
        case ast.ClassDef(name) | ast.FunctionDef(name):
            return name
        case ast.Assign([ast.Name(name)]) | ast.AnnAssign(ast.Name(name)):
            return name
    return None


def exported_definitions(file: Path) -> Iterator[ast.stmt]:
    """Yields the definition of each name in a module's `__all__`, from its source or stub."""
    statements = ast.parse(file.read_text()).body
    definitions = list(statements)
    for node in statements:
        if isinstance(node, ast.ImportFrom) and node.level == 1:
            source = next(file.parent.glob(f"{node.module}.py*"))
            imported = {alias.name for alias in node.names}
            definitions += [d for d in ast.parse(source.read_text()).body if name_of(d) in imported]
    listing = next(node for node in statements if name_of(node) == "__all__")
    assert isinstance(listing, ast.Assign)
    exported = set(ast.literal_eval(listing.value))
    assert exported <= set(map(name_of, definitions)), f"{file} was not understood"
    return (node for node in definitions if name_of(node) in exported)


def problems(node: ast.stmt, owner: object, owner_path: str) -> Iterator[str]:
    """Yields each incompatibility between a released definition and its namesake in `owner`."""
    name = name_of(node)
    if name is None or (name.startswith("_") and not name.endswith("__")):
        return
    path = f"{owner_path}.{name}"
    if not hasattr(owner, name):
        # An attribute that only instances have shows in the annotations of their class.
        if name not in getattr(owner, "__annotations__", {}):
            yield f"{path} is gone"
        return
    value = getattr(owner, name)
    match node:
        case ast.ClassDef():
            yield from class_problems(node, value, path)
        case ast.FunctionDef() if name == "__new__" or not name.startswith("__"):
            if "property" in map(ast.unparse, node.decorator_list):
                if not inspect.isdatadescriptor(value):
                    yield f"{path} is no longer a property"
            else:
                yield from call_problems(node.args, owner if name == "__new__" else value, path)
        case (
            ast.Assign(value=ast.Constant(int(number)))
            | ast.AnnAssign(value=ast.Constant(int(number)))
        ):
            if value != number:
                yield f"{path} is no longer {number}"


def class_problems(node: ast.ClassDef, cls: type, path: str) -> Iterator[str]:
    ancestors = {ancestor.__name__ for ancestor in cls.__mro__}
    for base in node.bases:
        if isinstance(base, ast.Name) and not base.id.startswith("_") and base.id not in ancestors:
            yield f"{path} no longer derives from {base.id}"
    for member in node.body:
        yield from problems(member, cls, path)
    if any("dataclass" in ast.unparse(decorator) for decorator in node.decorator_list):
        fields = [name_of(field) for field in node.body if isinstance(field, ast.AnnAssign)]
        if list(inspect.get_annotations(cls))[: len(fields)] != fields:
            yield f"{path} no longer starts with the fields {fields}"


def call_problems(released: ast.arguments, function: object, path: str) -> Iterator[str]:
    """Yields a problem unless `function` accepts the calls that the `released` signature allows.

    It tries three calls: with as many arguments as possible by position, with as many as possible
    by name, and with only the required ones.
    """
    assert callable(function)
    signature = inspect.signature(function)
    receivers = {"self", "cls"}
    parameters = [each for each in signature.parameters.values() if each.name not in receivers]
    signature = signature.replace(parameters=parameters)

    unnamed = [each.arg for each in released.posonlyargs if each.arg not in receivers]
    named = [each.arg for each in released.args if each.arg not in receivers]
    keywords = [each.arg for each in released.kwonlyargs]
    required = (unnamed + named)[: len(unnamed + named) - len(released.defaults)]
    defaults = zip(keywords, released.kw_defaults, strict=True)
    required_keywords = [name for name, default in defaults if default is None]
    calls = [
        (unnamed + named, keywords),
        (unnamed, named + keywords),
        (required, required_keywords),
    ]
    for positional, by_name in calls:
        try:
            bound = signature.bind(*positional, **{name: name for name in by_name})
        except TypeError as error:
            yield f"{path} refuses a call that the release accepts: {error}"
            return
        if any(bound.arguments.get(name, name) != name for name in named):
            yield f"{path} takes its arguments in another order"
            return


def test_every_name_still_exists_and_takes_the_same_arguments(released: Build) -> None:
    package = released.source / "federate-sim/python/python/fedmesh"
    found = [
        problem
        for module, file in PUBLIC_MODULES.items()
        for definition in exported_definitions(package / file)
        for problem in problems(definition, importlib.import_module(module), module)
    ]
    assert not found, "the Python API has changed:\n" + "\n".join(found)


def test_the_released_tests_and_examples_pass_on_the_current_package(
    released: Build, tmp_path: Path
) -> None:
    package = released.source / "federate-sim/python"
    for folder in ["examples", "tests"]:
        shutil.copytree(package / folder, tmp_path / folder)
    shutil.copy(package / "pyproject.toml", tmp_path)
    # The test that is left out compares today's stubs with today's module, and not with a release.
    options = ["-q", "--tb=short", "-k", "not test_the_stubs_match_the_module"]
    env = {"FEDMESH_BIN": released.fedmesh}
    command = [sys.executable, "-m", "pytest", *options]
    run(*command, cwd=tmp_path, env=env, timeout_seconds=LONG_TIMEOUT_SECONDS)
