//! Computes a sphere that contains a motion's positions over an interval of time.

use fedmesh_interest::{Kilometers, Position};

use super::trajectory::Trajectory;
use super::vector::Vector;
use super::{Motion, Script, Span};
use crate::Time;

impl Script<Motion> {
    /// Returns the centre and radius of a sphere that contains every position from `from` to `to`,
    /// inclusive.
    pub(crate) fn bounds(&self, from: Time, to: Time) -> (Position, Kilometers) {
        if to <= from.max(self.pieces[0].0) {
            return (self.at(from), Kilometers(0.0));
        }
        let mut total: Option<Sphere> = None;
        for Span { piece, mut from, to } in self.spans(from, to) {
            while from <= to {
                let (sphere, end) = Sphere::around_first_segment(piece.trajectory(), from, to);
                total = Some(total.map_or(sphere, |total| total.union(sphere)));
                from = end.max(from.next_up());
            }
        }
        let Sphere { center, radius } = total.expect("an interval has at least one span");
        (if radius == 0.0 { self.at(from) } else { center.to_position() }, Kilometers(radius))
    }
}

#[derive(Clone, Copy)]
struct Sphere {
    center: Vector,
    radius: f64,
}

impl Sphere {
    /// Returns a sphere that contains the trajectory from `from` until `to`, or until the end of
    /// the smooth segment that starts at `from` if that is sooner. Also returns the time at which
    /// that segment ends, which may be after `to`. Times are in seconds since the start of the
    /// piece, and lengths in kilometers.
    fn around_first_segment(trajectory: &dyn Trajectory, from: f64, to: f64) -> (Self, f64) {
        let bounds = trajectory.motion_bounds(from, to);
        let to = to.min(bounds.end);
        let half = (to - from) / 2.0;
        let middle = trajectory.state(from + half);
        let mean_speed = middle.velocity.length() + bounds.acceleration * half / 2.0;
        let mut radius = (mean_speed.min(bounds.speed) * half).min(bounds.diameter);
        if bounds.speed > 0.0 {
            // Allow for rounding, which grows with the distance from the Earth's centre and with
            // the distance travelled.
            radius += 1e-13 * (middle.position.length() + bounds.speed * to) + 1e-9;
            radius += trajectory.rounding_error(from).max(trajectory.rounding_error(to));
        }
        (Self { center: middle.position, radius }, bounds.end)
    }

    /// Returns the smallest sphere that contains both spheres, with a margin for rounding.
    fn union(self, other: Self) -> Self {
        let between = other.center - self.center;
        let distance = between.length();
        if distance + other.radius <= self.radius {
            return self;
        }
        if distance + self.radius <= other.radius {
            return other;
        }
        let radius = (self.radius + distance + other.radius) / 2.0;
        let center = self.center + between * ((radius - self.radius) / distance);
        Self { center, radius: radius + 1e-13 * (radius + center.length()) }
    }
}
