"""Turns a release's public Rust API into a program that compiles only while that API holds.

The program names each item by its public path, so an item may move to another module or crate as
long as it is re-exported.

| Module | Job |
|---|---|
| `rustdoc` | Reads the release's API from rustdoc's JSON |
| `syntax` | Writes that JSON's types and generics as Rust |
| `functions` | Writes a call of a function or method |
| `items` | Writes a line of Rust for each claim about each item |
| `compiler` | Type-checks those lines, and finds the claims that fail |
"""
