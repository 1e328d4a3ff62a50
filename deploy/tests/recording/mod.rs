//! Tests of `fedmesh record` and `fedmesh replay` against real routers, and of their file format.

mod fixture;

mod format;
mod record;
mod replay;
