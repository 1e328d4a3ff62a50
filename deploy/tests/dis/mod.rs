//! The DIS gateway, between real sockets and real routers.

mod pdus;
mod site;

mod areas;
mod catch_up;
mod forwarding;
mod lans;
mod interop;
