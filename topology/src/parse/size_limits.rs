//! Limits on the size of a federation. Each is checked before the memory that it bounds is
//! allocated.

/// Every router verifies the whole topology when it starts, in time quadratic in the number of
/// routers.
pub(crate) const MAX_ROUTERS: usize = 4096;
/// The limit on the members of all shapes together. Without one-way links, a valid network has
/// fewer than two memberships per router.
pub(crate) const MAX_MEMBERSHIPS: usize = 8 * MAX_ROUTERS;
/// The limit on the federates that the file launches. Federates started by other means do not
/// count.
pub(crate) const MAX_FEDERATES: usize = 10_000;
