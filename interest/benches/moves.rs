//! Measures how the cost of moving regions grows with their number, at constant density. Fails if
//! ten times as many regions take more than fifteen times as long.
//!
//! Half of the regions are 8 km subscription squares and half are points, with one point per square
//! on average. Positions are random, so regions with consecutive keys are seldom neighbours. Each
//! step moves every region by 4 km, while a `Grid` reports the changed overlaps and a `Coverage`
//! reports the changed cells.

use std::process::ExitCode;
use std::time::{Duration, Instant};

use fedmesh_interest::{Coverage, Dimension, Grid, Region, Side, Space};

const COUNTS: [usize; 3] = [10_000, 100_000, 1_000_000];
const ROUNDS: usize = 5;
const MAX_GROWTH: f64 = 15.0;
const HALF_WIDTH_KM: f64 = 4.0;

struct World {
    space: Space,
    side: f64,
    positions: Vec<[f64; 2]>,
    squares: Vec<Region>,
    grid: Grid,
    coverage: Coverage,
    random: fastrand::Rng,
}

impl World {
    fn new(count: usize) -> Self {
        let side = (count as f64 / 2.0).sqrt() * 2.0 * HALF_WIDTH_KM;
        let axis = |name| Dimension::numeric(name, 0.0..=side).resolutions([8.0]);
        let space = Space::new("plain", [axis("north"), axis("east")]).unwrap();
        let mut random = fastrand::Rng::with_seed(1);
        let positions = (0..count).map(|_| [(); 2].map(|()| random.f64() * side)).collect();
        let (squares, grid) = (vec![space.nowhere(); count / 2], Grid::new(&space));
        let mut world =
            Self { space, side, positions, squares, grid, coverage: Coverage::default(), random };
        world.step();
        world
    }

    /// Moves every region once. Returns the number of overlaps that began or ended.
    fn step(&mut self) -> u64 {
        let moves = self.positions.iter_mut().enumerate().map(|(key, position)| {
            let coordinate = &mut position[self.random.usize(..2)];
            *coordinate = (*coordinate
                + if self.random.bool() { HALF_WIDTH_KM } else { -HALF_WIDTH_KM })
            .clamp(0.0, self.side);
            let (side, half_width) = if key % 2 == 0 {
                (Side::Subscription, HALF_WIDTH_KM)
            } else {
                (Side::Update, 0.0)
            };
            let [north, east] = position.map(|at| at - half_width..=at + half_width);
            let region =
                self.space.region().with("north", north).unwrap().with("east", east).unwrap();
            if side == Side::Subscription {
                self.coverage.shift(&self.squares[key / 2], &region);
                self.squares[key / 2] = region.clone();
            }
            (side, key as u64, region)
        });
        let mut overlaps = 0;
        self.grid.set_all(moves, |_| overlaps += 1).unwrap();
        std::hint::black_box(self.coverage.take_changes());
        overlaps
    }
}

fn main() -> ExitCode {
    let mut worlds = COUNTS.map(World::new);
    let mut times = COUNTS.map(|_| Vec::new());
    let mut overlaps = [0; COUNTS.len()];
    for _ in 0..ROUNDS {
        for (size, world) in worlds.iter_mut().enumerate() {
            // The smaller worlds take several steps, so that they are timed with their own data in
            // the CPU caches.
            let steps = (COUNTS[2] / COUNTS[size]).min(20) as u32;
            let started = Instant::now();
            (0..steps).for_each(|_| overlaps[size] = world.step());
            times[size].push(started.elapsed() / steps);
        }
    }
    let medians: [Duration; 3] = times.map(|mut times| *times.select_nth_unstable(ROUNDS / 2).1);
    let growth = |size: usize| medians[size].div_duration_f64(medians[size.saturating_sub(1)]);
    println!("  regions  ms a step  ns a move  overlaps a move  growth");
    for (size, count) in COUNTS.into_iter().enumerate() {
        let (seconds, count) = (medians[size].as_secs_f64(), count as f64);
        let (each, overlaps) = (seconds * 1e9 / count, overlaps[size] as f64 / count);
        println!(
            "{count:9} {:10.1} {each:10.0} {overlaps:16.2} {:7.1}",
            seconds * 1e3,
            growth(size)
        );
    }
    if (1..COUNTS.len()).all(|size| growth(size) <= MAX_GROWTH) {
        ExitCode::SUCCESS
    } else {
        ExitCode::FAILURE
    }
}
