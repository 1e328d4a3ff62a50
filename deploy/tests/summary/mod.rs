//! Tests of the summary gateway against real routers, of the dashboard's map, and of the demo that
//! shows both.

mod fixture;

pub(crate) mod command;
mod demo;
mod interest;
mod map;
mod messages;
mod objects;
mod page;
