//! The summary gateway on real routers, the dashboard's map, and the demo that shows both.

mod fixture;

mod command;
mod demo;
mod interest;
mod map;
mod messages;
mod objects;
mod page;
