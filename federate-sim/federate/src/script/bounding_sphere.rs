//! A ball that holds a mover's path for a time.

use fedmesh_interest::{Kilometers, Position};

use super::path::Path;
use super::vector::Vector;
use super::{Motion, Script, Span};
use crate::Time;

impl Script<Motion> {
    /// The centre and radius of a ball that holds every position in a closed interval.
    pub(crate) fn bounds(&self, from: Time, to: Time) -> (Position, Kilometers) {
        if to <= from.max(self.pieces[0].0) {
            return (self.at(from), Kilometers(0.0));
        }
        let mut all: Option<Ball> = None;
        for Span { piece, mut from, to } in self.spans(from, to) {
            while from <= to {
                let (ball, end) = Ball::round_stretch(piece.path(), from, to);
                all = Some(all.map_or(ball, |all| all.with(ball)));
                from = end.max(from.next_up());
            }
        }
        let Ball { center, radius } = all.expect("an interval has at least one span");
        (if radius == 0.0 { self.at(from) } else { center.to_position() }, Kilometers(radius))
    }
}

#[derive(Clone, Copy)]
struct Ball {
    center: Vector,
    radius: f64,
}

impl Ball {
    /// The ball round the first stretch of an interval, and when that stretch ends.
    fn round_stretch(path: &dyn Path, from: f64, to: f64) -> (Self, f64) {
        let limits = path.limits(from, to);
        let to = to.min(limits.end);
        let half = (to - from) / 2.0;
        let middle = path.state(from + half);
        let mean_speed = middle.velocity.length() + limits.acceleration * half / 2.0;
        let mut radius = (mean_speed.min(limits.speed) * half).min(limits.width);
        if limits.speed > 0.0 {
            // Rounding grows with the distance from the Earth's centre, and with that travelled.
            radius += 1e-13 * (middle.place.length() + limits.speed * to) + 1e-9;
            radius += path.jitter(from).max(path.jitter(to));
        }
        (Self { center: middle.place, radius }, limits.end)
    }

    /// The smallest ball that holds both.
    fn with(self, other: Self) -> Self {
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
