//! Tests of `fedmesh record` and `fedmesh replay` against real routers, and of their file format.

mod fixture;

mod format;
mod pipes;
mod record;
mod replay;
