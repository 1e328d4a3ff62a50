//! `fedmesh record` and `fedmesh replay` on real routers, and the files between them.

mod fixture;

mod format;
mod record;
mod replay;
