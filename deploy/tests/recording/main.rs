//! `fedmesh record` and `fedmesh replay` on real routers, and the files between them.

#[allow(dead_code)]
#[path = "../commands/federation.rs"]
mod federation;
#[allow(dead_code)]
#[path = "../commands/ports.rs"]
mod ports;
#[allow(dead_code)]
#[path = "../commands/process.rs"]
mod process;

mod studio;

mod format;
mod record;
mod replay;
