//! The DIS gateway, between real sockets and real routers.

mod pdus;
mod site;

mod areas;
mod catching_up;
mod crossing;
mod lans;
mod outsiders;
