//! Limits on the size of a federation. Each is checked while the file's entries are expanded, so
//! that a short file cannot exhaust memory.

/// The limit on routers. It exists because every router verifies the whole topology when it starts,
/// in time quadratic in the number of routers.
pub(crate) const MAX_ROUTERS: usize = 4096;
/// The limit on the number of members, summed over all shapes. Without one-way links, that sum is
/// less than twice the number of routers in a valid network.
pub(crate) const MAX_MEMBERSHIPS: usize = 8 * MAX_ROUTERS;
/// The limit on the federates that the file launches. Federates started by other means do not
/// count.
pub(crate) const MAX_FEDERATES: usize = 10_000;
