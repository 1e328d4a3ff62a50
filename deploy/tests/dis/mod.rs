//! Tests of the DIS gateway with real sockets and real routers.

mod pdus;
mod site;

mod areas;
mod catch_up;
mod forwarding;
mod interfaces;
mod interop;
mod lans;
mod named_entities;
mod regions;
mod statuses;
