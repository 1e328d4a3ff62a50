//! Points in real or logical time.

use std::fmt;
use std::ops::{Add, Sub};
use std::time::Duration;

use serde::{Deserialize, Serialize};

/// A point in time, in whole nanoseconds. Real time counts from 1970 in UTC, and logical time from
/// 0.
///
/// Arithmetic is exact, so federates agree on which events are simultaneous. It saturates at about
/// 292 years either side of 0.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Time(i64);

impl Time {
    /// The start of logical time.
    pub const ZERO: Self = Self(0);
    /// The latest time that can be represented.
    pub const MAX: Self = Self(i64::MAX);

    /// Returns the time that is this many seconds after 0.
    pub fn from_secs_f64(seconds: f64) -> Self {
        Self((seconds * 1e9).round() as i64)
    }

    /// Returns the time that is this many nanoseconds after 0.
    pub const fn from_nanos(nanoseconds: i64) -> Self {
        Self(nanoseconds)
    }

    /// Returns the seconds since 0.
    pub fn as_secs_f64(self) -> f64 {
        self.secs_since(Self::ZERO)
    }

    /// Returns the nanoseconds since 0.
    pub const fn as_nanos(self) -> i64 {
        self.0
    }

    /// Returns the seconds since `other`. The result is negative if `other` is later.
    pub fn secs_since(self, other: Self) -> f64 {
        self.0.saturating_sub(other.0) as f64 / 1e9
    }
}

/// Converts a duration to nanoseconds, saturating at `i64::MAX`.
pub(crate) fn nanos(duration: Duration) -> i64 {
    duration.as_nanos().try_into().unwrap_or(i64::MAX)
}

impl Add<Duration> for Time {
    type Output = Self;

    fn add(self, duration: Duration) -> Self {
        Self(self.0.saturating_add(nanos(duration)))
    }
}

impl Sub<Duration> for Time {
    type Output = Self;

    fn sub(self, duration: Duration) -> Self {
        Self(self.0.saturating_sub(nanos(duration)))
    }
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.as_secs_f64().fmt(f).and_then(|()| f.write_str(" s"))
    }
}

impl fmt::Debug for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Time({self})")
    }
}
