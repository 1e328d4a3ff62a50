//! Tests of federates that are connected through real routers.

mod brute_force;
mod clock_steps;
mod errors;
mod extreme_notices;
mod faults;
mod filters;
mod interactions;
mod logical_time;
mod lost_link;
mod objects;
mod raw;
mod regions;
mod scenario;
mod sensors;
mod support;
mod tutorial;
mod wire;
