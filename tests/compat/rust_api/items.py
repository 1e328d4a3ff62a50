"""Writes the checks of each public item: its paths, fields, variants, methods and traits."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from rust_api.compiler import Check
from rust_api.functions import function_checks, unimplemented_method
from rust_api.rustdoc import Api, Export, UnnameableError
from rust_api.syntax import Syntax, commas, named_parameters, turbofish

UNSTABLE_TRAITS = {"Freeze", "StructuralPartialEq", "TrivialClone", "UnsafeUnpin"}
"""Traits that rustdoc lists, but that a program on stable Rust cannot name."""


def checks_of(api: Api) -> Iterator[Check]:
    for export in api.exports:
        yield Check(export.path, f"use {export.path} as _;")
        syntax = Syntax(api, export.crate)
        if not export.item:
            yield from _reexport_checks(syntax, export)
            continue
        match export.item["inner"]:
            case {"function": function}:
                yield from function_checks(syntax, export.path, export.path, function)
            case {"constant": {"type": kind, "const": value}}:
                yield from _constant_checks(syntax, export.path, kind, value["expr"])
            case {"type_alias": alias}:
                name, parameters = _instance(syntax, export.path, alias["generics"])
                head = f"fn check<{parameters}>(x: {name}) -> {syntax.type(alias['type'])}"
                yield Check(f"the definition of {export.path}", f"{head} {{ x }}")
            case {"struct": data} | {"enum": data}:
                yield from _data_checks(syntax, export, data)
                for block in export.crate.items(data["impls"]):
                    yield from _impl_checks(syntax, export.path, block["inner"]["impl"])
            case {"trait": trait}:
                yield from _trait_checks(syntax, export.path, trait)
            case {"module": _}:
                pass
            case inner:
                raise NotImplementedError(f"rust_api/items.py cannot check {export.path}: {inner}")


def _instance(syntax: Syntax, path: str, generics: Any) -> tuple[str, str]:
    """Returns a generic item applied to its own parameters, and their declaration."""
    names = commas(parameter["name"] for parameter in named_parameters(generics))
    return f"{path}<{names}>".removesuffix("<>"), commas(syntax.parameters(generics))


def _reexport_checks(syntax: Syntax, export: Export) -> Iterator[Check]:
    """Checks that a re-exported type stays the same type.

    The item may not be a type at all, so the check is marked `is_guess`.
    """
    with suppress(UnnameableError):
        original = syntax.api.public_path(export.crate, export.item_id)
        code = f"fn check(x: {export.path}) {{ let _: {original} = x; }}"
        yield Check(f"{export.path} is {original}", code, is_guess=True)


def _constant_checks(syntax: Syntax, path: str, kind: Any, value: str) -> Iterator[Check]:
    yield Check(f"the type of {path}", f"const CHECK: {syntax.type(kind)} = {path};")
    # Strings name topics and environment variables, which other programs depend on.
    if re.fullmatch(r'"[ -~]*"', value):
        yield Check(f"{path} is {value}", f"assert!(matches!({path}.as_bytes(), b{value}));")


def _data_checks(syntax: Syntax, export: Export, data: Any) -> Iterator[Check]:
    """Checks the fields of a struct, or the variants of an enum and their fields."""
    name, parameters = _instance(syntax, export.path, data["generics"])
    syntax, head = replace(syntax, self_type=name), f"fn check<{parameters}>(x: {name})"
    if "variants" not in data:
        yield from _field_checks(syntax, head, export.path, export.item, data["kind"])
        return
    variants = {
        f"{export.path}::{each['name']}": each for each in export.crate.items(data["variants"])
    }
    for path, variant in variants.items():
        yield Check(path, f"{head} {{ matches!(x, {path} {{ .. }}); }}")
        yield from _field_checks(syntax, head, path, variant, variant["inner"]["variant"]["kind"])
        if discriminant := variant["inner"]["variant"]["discriminant"]:
            number = discriminant["value"]
            yield Check(f"{path} is {number}", f"assert!({path} as i128 == {number});")
    if "non_exhaustive" not in export.item["attrs"] and not data["has_stripped_variants"]:
        arms = commas(f"{path} {{ .. }} => ()" for path in variants)
        yield Check(f"{export.path} has no new variant", f"{head} {{ match x {{ {arms} }} }}")


def _field_checks(syntax: Syntax, head: str, path: str, item: Any, kind: Any) -> Iterator[Check]:
    match kind:
        case {"plain": named} | {"struct": named}:
            fields, has_private = syntax.crate.items(named["fields"]), named["has_stripped_fields"]
        case {"tuple": ids}:
            fields, has_private = syntax.crate.items(ids), None in ids
        case _:
            fields, has_private = [], False
    for field in fields:
        try:
            expected = syntax.type(field["inner"]["struct_field"])
        except UnnameableError:
            expected = "_"
        test = f"let _: PhantomData<{expected}> = type_of(field);"
        pattern = f"{path} {{ {field['name']}: field, .. }}"
        yield Check(f"{path}.{field['name']}", f"{head} {{ if let {pattern} = &x {{ {test} }} }}")
    if not has_private and "non_exhaustive" not in item["attrs"]:
        # `todo!()` stands for a value of any type. The generated code is never run.
        if "tuple" in kind:
            values = f"({commas('todo!()' for _ in fields)})"
        else:
            values = (
                f"{{ {commas(field['name'] + ': todo!()' for field in fields)} }}" if fields else ""
            )
        code = f"{head} {{ [x, {path} {values}]; }}"
        yield Check(f"{path} can be built from its fields", code)


def _impl_checks(syntax: Syntax, path: str, block: Any) -> Iterator[Check]:
    if block["blanket_impl"] or block["is_negative"]:
        return
    if block["trait"]:
        # A user cannot depend on the implementation of a hidden trait, or on one for a hidden type.
        with suppress(UnnameableError):
            yield from _trait_impl_checks(syntax, block)
        return
    syntax = replace(syntax, self_type=syntax.type(block["for"]))
    for member in syntax.crate.items(block["items"]):
        claim, callee = f"{path}::{member['name']}", f"<{syntax.self_type}>::{member['name']}"
        match member["inner"]:
            case {"assoc_const": {"type": kind}}:
                parameters, output = commas(syntax.parameters(block["generics"])), syntax.type(kind)
                output = output.replace("'_", "'static")
                yield Check(claim, f"const fn check<{parameters}>() -> {output} {{ {callee} }}")
            case {"function": function}:
                try:
                    yield from function_checks(syntax, claim, callee, function, block["generics"])
                except UnnameableError:
                    yield Check(claim, f"fn check() {{ {callee}; }}")


def _trait_impl_checks(syntax: Syntax, block: Any) -> Iterator[Check]:
    if UNSTABLE_TRAITS.intersection(syntax.crate.definition(block["trait"]["id"])):
        return
    # A `where` clause cannot have an elided lifetime.
    syntax = replace(syntax, elided_lifetime="'any")
    syntax = replace(syntax, self_type=syntax.type(block["for"]))
    associated = [
        f"{member['name']} = {syntax.type(member['inner']['assoc_type']['type'])}"
        for member in syntax.crate.items(block["items"])
        if "assoc_type" in member["inner"]
    ]
    generics = block["generics"]
    claim = f"{syntax.self_type}: {syntax.path(block['trait'], associated)}"
    parameters = commas(["'any", *syntax.parameters(generics)])
    predicates = syntax.predicates(generics)
    outliving = [each["name"] for each in named_parameters(generics) if "const" not in each["kind"]]
    predicates += [f"{name}: 'any" for name in outliving]
    yield Check(
        claim,
        f"fn needs<{parameters}>() where {commas([claim, *predicates])} {{}} "
        f"fn check<{parameters}>() where {commas(predicates)} {{ needs{turbofish(generics)}() }}",
    )


def _trait_checks(syntax: Syntax, path: str, trait: Any) -> Iterator[Check]:
    name, parameters = _instance(syntax, path, trait["generics"])
    members = syntax.crate.items(trait["items"])
    for block in syntax.crate.items(trait["implementations"]):
        with suppress(UnnameableError):
            yield from _trait_impl_checks(syntax, block["inner"]["impl"])
    if trait["is_dyn_compatible"]:
        yield Check(f"dyn {path}", f"fn check<{parameters}>(_: &dyn {name}) {{}}")

    for method in members:
        function = method["inner"]["function"]
        implementer = {"name": "This", "kind": {"type": {"bounds": []}}}
        outer = {**trait["generics"], "params": [implementer, *trait["generics"]["params"]]}
        callee, claim = f"<This as {name}>::{method['name']}", f"{path}::{method['name']}"
        for check in function_checks(
            replace(syntax, self_type="This"), claim, callee, function, outer
        ):
            yield replace(check, code=check.code.replace("This: ", f"This: {name}", 1))

    # A trait with a private supertrait is sealed: users cannot implement it.
    with suppress(UnnameableError):
        supertraits = syntax.bounds(trait["bounds"])
        required = [each for each in members if not each["inner"]["function"]["has_body"]]
        for how, methods in [("its required methods", required), ("all its methods", members)]:
            body = " ".join(unimplemented_method(syntax, method) for method in methods)
            head = f"impl<This, {parameters}> {name} for User<This> where User<This>: {supertraits}"
            code = f"struct User<T>(T); {head} {{ {body} }}"
            yield Check(f"{path} can be implemented with {how}", code)
