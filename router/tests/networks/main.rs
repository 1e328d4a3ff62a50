//! Routers on hosts of their own, with a network between them that delays, loses and blocks.
//!
//! The hosts are Linux namespaces, so these tests need root, iproute2, nftables, vde-switch and
//! vde-wirefilter. Run them with `cargo test -p fedmesh-router --test networks -- --ignored`.
#![cfg(target_os = "linux")]

mod addresses;
mod federation;
mod fragments;
mod host;
mod loss;
mod network;
mod traffic;
