//! Tests of `fedmesh rtiperf` with real processes. They check its counts, never its speed.

mod between;
mod suite;
