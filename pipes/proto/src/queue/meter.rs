//! Measures the memory that a router's queues use.
//!
//! Many queues can share one buffer, so adding up their lengths would count that buffer many times.
//! Instead, each buffer has one [`Lease`], which lives as long as any bundle in the buffer.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

/// The total size of all live leases. Clones share the total. The default measures nothing and
/// costs nothing, which suits a federate.
#[derive(Clone, Debug, Default)]
pub struct Meter(Option<Arc<Total>>);

#[derive(Debug)]
struct Total {
    used: AtomicUsize,
    limit: usize,
}

impl Meter {
    /// Returns a meter that measures, and reads zero. It does not enforce `limit`.
    pub fn start(limit: usize) -> Self {
        Self(Some(Arc::new(Total { used: AtomicUsize::new(0), limit })))
    }

    /// Returns true if over half the limit is in use. Queues then take memory in smaller steps.
    #[inline]
    pub(crate) fn is_short(&self) -> bool {
        self.0.as_ref().is_some_and(|total| self.used() > total.limit / 2)
    }

    /// Returns the bytes in use.
    #[inline]
    pub fn used(&self) -> usize {
        self.0.as_ref().map_or(0, |total| total.used.load(Ordering::Relaxed))
    }

    /// Returns a lease of `bytes`.
    pub(crate) fn lease(&self, bytes: usize) -> Lease {
        let mut lease = Lease { meter: self.clone(), bytes: 0 };
        lease.resize(bytes);
        lease
    }

    /// Returns a lease for the bundles of one buffer to share, or `None` if nothing is measured.
    pub(super) fn shared_lease(&self, bytes: usize) -> SharedLease {
        self.0.is_some().then(|| Arc::new(self.lease(bytes)))
    }
}

/// Memory that a [`Meter`] counts until this value is dropped.
#[derive(Debug, Default)]
pub(crate) struct Lease {
    meter: Meter,
    bytes: usize,
}

pub(super) type SharedLease = Option<Arc<Lease>>;

impl Lease {
    #[inline]
    pub(crate) fn bytes(&self) -> usize {
        self.bytes
    }

    pub(crate) fn meter(&self) -> &Meter {
        &self.meter
    }

    #[inline]
    pub(crate) fn resize(&mut self, bytes: usize) {
        if bytes != self.bytes
            && let Some(total) = &self.meter.0
        {
            // The addition wraps, so it subtracts when the lease shrinks.
            total.used.fetch_add(bytes.wrapping_sub(self.bytes), Ordering::Relaxed);
            self.bytes = bytes;
        }
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.resize(0);
    }
}
