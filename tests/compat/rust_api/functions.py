"""Writes a wrapper with a released function's signature, which passes its arguments on.

The wrapper compiles as long as the function accepts those arguments and returns that type, so the
function is free to become more general.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from rust_api.compiler import Check
from rust_api.syntax import Syntax, commas, turbofish

NO_GENERICS: Any = {"params": [], "where_predicates": []}


def function_checks(
    syntax: Syntax, claim: str, callee: str, function: Any, outer: Any = NO_GENERICS
) -> Iterator[Check]:
    """Yields the checks of `callee`. `outer` is the generics of its `impl` block or trait."""
    yield Check(claim, _wrapper(syntax, callee, function, outer))
    output = function["sig"]["output"] or {}
    if function["header"]["is_async"] or "impl_trait" in output:
        # Users rely on a future or an `impl Trait` being `Send`, which no signature shows.
        wrapper = _wrapper(replace(syntax, extra_bound=" + Send"), callee, function, outer, True)
        yield Check(f"the result of {claim} is Send", wrapper, is_guess=True)


def _wrapper(
    syntax: Syntax, callee: str, function: Any, outer: Any, wants_send: bool = False
) -> str:
    header, signature, generics = function["header"], function["sig"], function["generics"]
    parameters = syntax.parameters(outer, generics)
    inputs = [syntax.type(kind) for _, kind in signature["inputs"]]
    output_syntax = syntax
    borrowed = [index for index, kind in enumerate(inputs) if kind.startswith("&'_")]
    if borrowed and signature["inputs"][0][0] == "self":
        # A method's result borrows from `&self`, or else from its only borrowed argument. The
        # wrapper has no `self`, so it must name that lifetime.
        parameters.insert(0, "'this")
        inputs[borrowed[0]] = inputs[borrowed[0]].replace("'_", "'this", 1)
        output_syntax = replace(syntax, elided_lifetime="'this")

    names = [f"a{index}" for index in range(len(inputs))]
    arguments = commas(f"{name}: {kind}" for name, kind in zip(names, inputs, strict=True))
    call = f"{callee}{turbofish(generics)}({commas(names)})"
    if wants_send:
        qualifiers, output, body = "", "()", f"is_send({call})"
    else:
        qualifiers = "".join(
            f"{word} " for word in ["const", "async", "unsafe"] if header[f"is_{word}"]
        )
        output = output_syntax.type(signature["output"])
        body = call + ".await" * header["is_async"]
    predicates = commas(syntax.predicates(outer, generics))
    head = f"{qualifiers}fn check<{commas(parameters)}>({arguments}) -> {output}"
    return f"{head} where {predicates} {{ {body} }}"


def unimplemented_method(syntax: Syntax, method: Any) -> str:
    """Returns a trait's method as an implementer would write it.

    The generated code is only type-checked and never run, so its body is `todo!()`.
    """
    function = method["inner"]["function"]
    generics, signature = function["generics"], function["sig"]
    arguments = commas(f"{name}: {syntax.type(kind)}" for name, kind in signature["inputs"])
    head = f"fn {method['name']}<{commas(syntax.parameters(generics))}>({arguments})"
    predicates = commas(syntax.predicates(generics))
    return f"{head} -> {syntax.type(signature['output'])} where {predicates} {{ todo!() }}"
