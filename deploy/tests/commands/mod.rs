//! Routers, and the commands that start, change and use them.

mod demo;
mod faults;
mod flood;
mod lifecycle;
mod messages;
mod prometheus;
mod topology;
