"""Writes the types, bounds and generics of rustdoc's JSON as Rust source."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from rust_api.rustdoc import Api, Crate


@dataclass(frozen=True)
class Syntax:
    api: Api
    crate: Crate
    self_type: str = "Self"
    """What to write for `Self`."""
    elided_lifetime: str = "'_"
    """What to write for a lifetime that the source leaves out."""
    extra_bound: str = ""
    """What to append to the bounds of each `impl Trait`."""

    def type(self, node: Any) -> str:
        match node:
            case None:
                return "()"
            case {"primitive": "never"}:
                return "!"
            case {"generic": "Self"}:
                return self.self_type
            case {"primitive": name} | {"generic": name}:
                return str(name)
            case {"resolved_path": path}:
                return self.path(path)
            case {"borrowed_ref": {"lifetime": lifetime, "is_mutable": is_mutable, "type": inner}}:
                target = self.type(inner)
                target = f"({target})" if {"dyn_trait", "impl_trait"} & set(inner) else target
                return f"&{self._lifetime(lifetime)} {'mut ' * is_mutable}{target}"
            case {"tuple": members}:
                return f"({''.join(self.type(member) + ',' for member in members)})"
            case {"slice": inner}:
                return f"[{self.type(inner)}]"
            case {"array": {"type": inner, "len": length}}:
                return f"[{self.type(inner)}; {length}]"
            case {"impl_trait": bounds}:
                return f"impl {self.bounds(bounds)}{self.extra_bound}"
            case {"dyn_trait": {"traits": traits, "lifetime": lifetime}}:
                paths = [self.path(each["trait"]) for each in traits]
                return "dyn " + " + ".join([*paths, lifetime] if lifetime else paths)
            case {"function_pointer": {"sig": signature}}:
                inputs = commas(self.type(kind) for _, kind in signature["inputs"])
                return f"fn({inputs}) -> {self.type(signature['output'])}"
            case {"qualified_path": {"name": name, "self_type": {"generic": owner}}}:
                return f"{self.self_type if owner == 'Self' else owner}::{name}"
        raise NotImplementedError(f"rust_api/syntax.py cannot write the type {node}")

    def path(self, node: Any, associated_types: Iterable[str] = ()) -> str:
        name = self.api.public_path(self.crate, node["id"])
        arguments = []
        match node["args"]:
            case {"parenthesized": {"inputs": inputs, "output": output}}:
                return f"{name}({commas(map(self.type, inputs))}) -> {self.type(output)}"
            case {"angle_bracketed": {"args": given, "constraints": constraints}}:
                arguments = [*map(self._argument, given), *map(self._constraint, constraints)]
        return f"{name}<{commas([*arguments, *associated_types])}>".removesuffix("<>")

    def bounds(self, nodes: list[Any]) -> str:
        return " + ".join(map(self._bound, nodes))

    def parameters(self, *generics: Any) -> list[str]:
        """Returns the generic parameters to declare, with their bounds, lifetimes first."""
        declared = []
        for parameter in named_parameters(*generics):
            name = parameter["name"]
            match parameter["kind"]:
                case {"lifetime": {"outlives": outlives}}:
                    declared.append(f"{name}: {' + '.join(outlives)}".removesuffix(": "))
                case {"type": {"bounds": bounds}}:
                    declared.append(f"{name}: {self.bounds(bounds)}")
                case {"const": {"type": kind}}:
                    declared.append(f"const {name}: {self.type(kind)}")
        return sorted(declared, key=lambda text: not text.startswith("'"))

    def predicates(self, *generics: Any) -> list[str]:
        """Returns the entries of the `where` clause."""
        entries = [
            entry["bound_predicate"] for each in generics for entry in each["where_predicates"]
        ]
        return [f"{self.type(entry['type'])}: {self.bounds(entry['bounds'])}" for entry in entries]

    def _lifetime(self, lifetime: str | None) -> str:
        return self.elided_lifetime if lifetime is None or lifetime == "'_" else lifetime

    def _argument(self, node: Any) -> str:
        match node:
            case {"lifetime": lifetime}:
                return self._lifetime(lifetime)
            case {"const": {"expr": expression}}:
                return str(expression)
        return self.type(node["type"])

    def _constraint(self, node: Any) -> str:
        if "equality" in node["binding"]:
            return f"{node['name']} = {self.type(node['binding']['equality']['type'])}"
        return f"{node['name']}: {self.bounds(node['binding']['constraint'])}"

    def _bound(self, node: Any) -> str:
        match node:
            case {"outlives": lifetime}:
                return self._lifetime(lifetime)
            case {"use": captured}:
                return f"use<{commas(name for each in captured for name in each.values())}>"
        bound = node["trait_bound"]
        lifetimes = commas(parameter["name"] for parameter in bound["generic_params"])
        prefix = f"for<{lifetimes}> " if lifetimes else "?" * (bound["modifier"] == "maybe")
        return prefix + self.path(bound["trait"])


def named_parameters(*generics: Any) -> list[Any]:
    """Returns the generic parameters, without those that stand for an `impl Trait` argument."""
    parameters = [parameter for each in generics for parameter in each["params"]]
    return [each for each in parameters if not each["kind"].get("type", {}).get("is_synthetic")]


def turbofish(*generics: Any) -> str:
    """Returns `::<T, U>` for the type and const parameters. Lifetimes are left to inference."""
    names = [each["name"] for each in named_parameters(*generics) if "lifetime" not in each["kind"]]
    return f"::<{commas(names)}>" if names else ""


def commas(texts: Iterable[str]) -> str:
    return ", ".join(texts)
