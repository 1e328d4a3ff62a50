//! Moments, on the wall clock or in logical time.

use std::fmt;
use std::ops::{Add, Sub};
use std::time::Duration;

use serde::{Deserialize, Serialize};

/// A moment, in whole nanoseconds. Real time counts from 1970 in UTC, and logical time from 0.
///
/// Sums are exact, so federates agree on ties. They saturate, some 292 years either side of 0.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Time(i64);

impl Time {
    /// Where logical time starts.
    pub const ZERO: Self = Self(0);
    /// The end of time.
    pub const MAX: Self = Self(i64::MAX);

    /// The moment this many seconds after 0.
    pub fn from_secs_f64(seconds: f64) -> Self {
        Self((seconds * 1e9).round() as i64)
    }

    /// The moment this many nanoseconds after 0.
    pub const fn from_nanos(nanoseconds: i64) -> Self {
        Self(nanoseconds)
    }

    /// The seconds since 0.
    pub fn as_secs_f64(self) -> f64 {
        self.secs_since(Self::ZERO)
    }

    /// The nanoseconds since 0.
    pub const fn as_nanos(self) -> i64 {
        self.0
    }

    /// The seconds since another moment, which are negative if that is later.
    pub fn secs_since(self, other: Self) -> f64 {
        self.0.saturating_sub(other.0) as f64 / 1e9
    }
}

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
