//! Tests of the DIS gateway with real sockets and real routers.

mod pdus;
mod site;

mod areas;
mod catch_up;
mod forwarding;
mod interop;
mod lans;
