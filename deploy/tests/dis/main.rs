//! The DIS gateway, between real sockets and real routers.

#[allow(dead_code)]
#[path = "../commands/federation.rs"]
mod federation;
#[allow(dead_code)]
#[path = "../commands/ports.rs"]
mod ports;
#[allow(dead_code)]
#[path = "../commands/process.rs"]
mod process;

mod pdus;
mod site;

mod areas;
mod catching_up;
mod crossing;
mod lans;
mod outsiders;
