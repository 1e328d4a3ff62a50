//! Federates on real routers.

mod brute_force;
mod exercise;
mod faults;
mod filters;
mod interactions;
mod logical_time;
mod objects;
mod refusals;
mod regions;
mod scenario;
mod sensors;
mod tutorial;
mod wire;
