//! The library as its users get it: installed, and linked into C and C++ programs.

mod arguments;
mod calls;
mod examples;
mod header;
mod install;
mod prefix;
mod program;
mod router;
