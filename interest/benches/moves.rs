//! Moves ever more regions at one density, and holds the cost of each tenfold step to fifteen times.
//!
//! Half are 8 km subscription squares and half are points, with one point to a square on average.
//! They are numbered in no order of place. A step moves each by 4 km, and has both a grid report
//! the overlaps and a coverage report the cells.

use std::process::ExitCode;
use std::time::{Duration, Instant};

use fedmesh_interest::{Coverage, Dimension, Grid, Region, Side, Space};

const COUNTS: [usize; 3] = [10_000, 100_000, 1_000_000];
const ROUNDS: usize = 5;
const MOST_GROWTH: f64 = 15.0;
const REACH: f64 = 4.0;

struct World {
    space: Space,
    side: f64,
    places: Vec<[f64; 2]>,
    squares: Vec<Region>,
    grid: Grid,
    coverage: Coverage,
    random: fastrand::Rng,
}

impl World {
    fn new(count: usize) -> Self {
        let side = (count as f64 / 2.0).sqrt() * 2.0 * REACH;
        let axis = |name| Dimension::numeric(name, 0.0..=side).resolutions([8.0]);
        let space = Space::new("plain", [axis("north"), axis("east")]).unwrap();
        let mut random = fastrand::Rng::with_seed(1);
        let places = (0..count).map(|_| [(); 2].map(|()| random.f64() * side)).collect();
        let (squares, grid) = (vec![space.nowhere(); count / 2], Grid::new(&space));
        let mut world =
            Self { space, side, places, squares, grid, coverage: Coverage::default(), random };
        world.step();
        world
    }

    /// Gives how many overlaps began or ended.
    fn step(&mut self) -> u64 {
        let moves = self.places.iter_mut().enumerate().map(|(key, place)| {
            let along = &mut place[self.random.usize(..2)];
            *along =
                (*along + if self.random.bool() { REACH } else { -REACH }).clamp(0.0, self.side);
            let (side, reach) =
                if key % 2 == 0 { (Side::Subscription, REACH) } else { (Side::Update, 0.0) };
            let [north, east] = place.map(|at| at - reach..=at + reach);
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
            // The small worlds take more steps, so that the caches they find are their own.
            let steps = (COUNTS[2] / COUNTS[size]).min(20) as u32;
            let began = Instant::now();
            (0..steps).for_each(|_| overlaps[size] = world.step());
            times[size].push(began.elapsed() / steps);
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
    if (1..COUNTS.len()).all(|size| growth(size) <= MOST_GROWTH) {
        ExitCode::SUCCESS
    } else {
        ExitCode::FAILURE
    }
}
