//! How large a file may be. Each bound is checked before the memory that it guards is taken.

/// Every router proves the whole plan as it starts, at a cost of the square of this.
pub(crate) const MAX_ROUTERS: usize = 4096;
/// Counted over all shapes. Without one-way links, a sound network has under two a router.
pub(crate) const MAX_MEMBERSHIPS: usize = 8 * MAX_ROUTERS;
/// Those that the file launches. Any number more may join.
pub(crate) const MAX_FEDERATES: usize = 10_000;
