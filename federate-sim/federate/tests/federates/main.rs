//! Tests of federates that are connected through real routers.

mod brute_force;
mod errors;
mod faults;
mod filters;
mod interactions;
mod logical_time;
mod objects;
mod regions;
mod scenario;
mod sensors;
mod support;
mod tutorial;
mod wire;
