//! The summary gateway on real routers, the dashboard's map, and the demo that shows both.

#[allow(dead_code)]
#[path = "../dashboard/browser.rs"]
mod browser;
#[allow(dead_code)]
#[path = "../commands/federation.rs"]
mod federation;
#[allow(dead_code)]
#[path = "../commands/ports.rs"]
mod ports;
#[allow(dead_code)]
#[path = "../commands/process.rs"]
mod process;
#[allow(dead_code)]
#[path = "../commands/secured.rs"]
mod secured;

mod exercise;

mod command;
mod demo;
mod interest;
mod map;
mod messages;
mod objects;
mod page;
