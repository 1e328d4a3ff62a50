//! `fedmesh sim tracks`, which replays a track file past a sensor in a federation of its own.
//! `--into` is tested in `commands/messages/tracks.rs`.

use std::fs;
use std::path::Path;

use serde_json::{Value, json};
use tempfile::{TempDir, tempdir};

use super::{count, run_json_in, sim};

const AIS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../shared/data/ais");
const KM_PER_DEGREE: f64 = 111.194_926_6;

fn folder_with(rows: impl Iterator<Item = String>) -> TempDir {
    let folder = tempdir().unwrap();
    let text = format!("id,time,lat,lon,name\n{}", rows.collect::<String>());
    fs::write(folder.path().join("tracks.csv"), text).unwrap();
    folder
}

/// Returns a CSV row for the time `second` after noon, at `north` and `east` kilometers from 0° N
/// 180° E.
fn row(id: &str, second: u64, north: f64, east: f64) -> String {
    let (latitude, longitude) = (north / KM_PER_DEGREE, 180.0 + east / KM_PER_DEGREE);
    format!("{id},{},{latitude},{longitude},The {id}\n", 1_706_702_400 + second)
}

/// Writes a file of boats that wander around the date line, and occasionally skip about a dozen
/// reports.
fn wandering_boats(seconds_apart: u64) -> TempDir {
    let (mut rng, mut rows) = (fastrand::Rng::with_seed(7), Vec::new());
    for boat in 0..30 {
        let [mut north, mut east, mut course] = [(); 3].map(|()| rng.f64() * 8.0 - 4.0);
        let mut second = rng.u64(..seconds_apart);
        for _ in 0..60 {
            rows.push(row(&format!("boat{boat}"), second, north, east));
            course += if rng.u8(..4) == 0 { rng.f64() * 3.0 } else { 0.0 };
            (north, east) = (north + 0.3 * course.cos(), east + 0.3 * course.sin());
            second += seconds_apart * if rng.u8(..50) == 0 { 12 } else { 1 };
        }
    }
    folder_with(rows.into_iter())
}

fn counts<const N: usize>(results: &Value, names: [&str; N]) -> [u64; N] {
    names.map(|name| count(results, name))
}

#[test]
fn a_steady_ferry_costs_two_updates_and_crosses_the_range_between_its_reports() {
    // The ferry sails at 10 m/s from 6 km west of the sensor to 6 km east. The buoy reports once,
    // at the start.
    let ferry = (0..=20).map(|minute| row("ferry", minute * 60, 0.0, minute as f64 * 0.6 - 6.0));
    let folder = folder_with(ferry.chain([row("buoy", 0, 1.0, 0.0)]));
    let found = run_json_in(folder.path(), "tracks tracks.csv --watch 0,180,2.005 --list");
    let names = ["reports", "tracks", "updates_sent", "deleted", "entries", "exits", "missed"];
    assert_eq!(counts(&found, names), [22, 2, 3, 1, 2, 2, 0]);
    let to_the_second = |crossing: &Value| {
        json!([crossing["time"].as_str().unwrap()[11..19], crossing["event"], crossing["name"]])
    };
    assert_eq!(
        found["crossings"].as_array().unwrap().iter().map(to_the_second).collect::<Value>(),
        json!([
            ["12:00:00", "entry", "The buoy"],
            ["12:06:39", "entry", "The ferry"],
            ["12:10:00", "exit", "The buoy"],
            ["12:13:20", "exit", "The ferry"],
        ])
    );
}

#[test]
fn the_watcher_sees_the_same_however_the_tracks_are_distributed() {
    let folder = wandering_boats(60);
    let run = |flags| run_json_in(folder.path(), &format!("tracks tracks.csv --list {flags}"));
    let alone = run("--federates 1");
    let [inside, outside, deleted, missed] =
        counts(&alone, ["confirmed_inside", "confirmed_outside", "deleted", "missed"]);
    assert!(inside > 500 && outside > 500 && deleted > 10 && missed == 0, "{alone}");
    for flags in ["--federates 2", "--federates 5 --network mesh --seed 9"] {
        let distributed = run(flags);
        for field in ["crossings", "updates_sent", "missed"] {
            assert_eq!(distributed[field], alone[field], "{field} with {flags}");
        }
    }
}

#[test]
fn a_wider_tolerance_sends_fewer_updates_and_misses_nothing() {
    let folder = wandering_boats(60);
    let [exact, tight, loose] = [0.0, 0.05, 1.0].map(|km| {
        let arguments =
            format!("tracks tracks.csv --federates 2 --watch 0,-180,4 --tolerance {km}");
        counts(&run_json_in(folder.path(), &arguments), ["updates_sent", "missed"])
    });
    assert!(exact[0] > tight[0] && tight[0] > loose[0], "{exact:?} {tight:?} {loose:?}");
    assert_eq!([exact[1], tight[1], loose[1]], [0; 3]);
}

#[test]
fn years_of_weekly_reports_and_a_single_report_both_play() {
    let found = run_json_in(wandering_boats(7 * 86_400).path(), "tracks tracks.csv --federates 2");
    assert_eq!(counts(&found, ["replayed", "missed"]), [1800, 0]);
    let lone = folder_with([row("buoy", 0, 0.0, 0.0)].into_iter());
    let found = run_json_in(lone.path(), "tracks tracks.csv");
    assert_eq!(counts(&found, ["entries", "confirmed_inside", "missed"]), [1, 1, 0]);
}

#[test]
fn flags_settle_what_a_file_leaves_unclear() {
    let folder = tempdir().unwrap();
    let file = b"Boat;When;Y;X\nS\xf8lvi;01/02/2024 07:00:00;55,5;12,25\nTern;;91;181\n";
    fs::write(folder.path().join("odd.csv"), file).unwrap();
    let arguments = "tracks odd.csv --check --id-column boat --time-column when --latitude-column y \
        --longitude-column x --dates mdy --time-zone -05:00 --encoding windows-1252";
    let found = run_json_in(folder.path(), arguments);
    assert_eq!(found["start"], "2024-01-02T12:00:00Z");
    assert_eq!(counts(&found, ["reports", "without_position"]), [1, 1]);
}

#[test]
fn an_aircraft_whose_last_position_is_repeated_enters_once() {
    // It flies north at 250 m/s, and is lost at the sensor after 50 s.
    let row = |step: u32| {
        let (fixed, time) = (step.min(5), |step| 1_706_702_400 + 10 * step);
        let latitude = 40.0 + 2.5 * f64::from(fixed) / KM_PER_DEGREE;
        format!("{},a1,{latitude},3,250,0,900,,{}\n", time(step), time(fixed))
    };
    let header = "time,icao24,lat,lon,velocity,heading,baroaltitude,geoaltitude,lastposupdate\n";
    let folder = tempdir().unwrap();
    let text = header.to_owned() + &(0..30).map(row).collect::<String>();
    fs::write(folder.path().join("states.csv"), text).unwrap();
    let found = run_json_in(folder.path(), "tracks states.csv --federates 1 --watch 40.1124,3,2");
    assert_eq!(counts(&found, ["reports", "duplicates", "entries", "missed"]), [6, 24, 1, 0]);
}

#[test]
fn flags_skip_bad_rows_and_select_a_time_and_an_area() {
    let rows = [(0, 0.0), (60, 0.0), (120, 50.0), (180, 0.0), (240, 20_000.0)];
    let folder = folder_with(rows.into_iter().map(|(second, north)| row("a", second, north, 0.0)));
    let flags = "--skip-bad-rows --from 2024-01-31T12:01 --to 2024-01-31T12:03 --area 0,180,10";
    let found = run_json_in(folder.path(), &format!("tracks tracks.csv --check {flags}"));
    assert_eq!(counts(&found, ["reports", "filtered", "bad_rows"]), [1, 3, 1]);
}

#[test]
fn a_wrong_call_or_file_is_refused_with_its_cause() {
    let folder = folder_with(["a,01/02/2024 12:00:00,1,2,\n".to_owned()].into_iter());
    for (arguments, status, cause) in [
        ("tracks.csv", 1, "cannot read tracks.csv: line 2: the date \"01/02/2024\""),
        ("none.csv", 1, "cannot read none.csv"),
        ("tracks.csv --time-zone Atlantis", 1, "no time zone is called \"Atlantis\""),
        ("tracks.csv --watch 95,0,1", 2, "latitude from -90 to 90"),
        ("tracks.csv --tolerance NaN", 2, "from 0 to 1000"),
        ("tracks.csv --silence 0s", 2, "above zero"),
        ("tracks.csv --speed 2", 2, "--into"),
    ] {
        let output = sim(folder.path(), &format!("tracks {arguments}"));
        let error_text = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(status), "{arguments}: {error_text}");
        assert!(error_text.contains(cause), "{arguments}: {error_text}");
    }
}

#[test]
#[ignore = "needs ../shared/data/ais"]
fn an_hour_of_new_york_harbor_plays_with_nothing_missed() {
    let found = run_json_in(Path::new(AIS), "tracks NYHarbor_2020_06_30_first_hour.csv");
    assert_eq!(counts(&found, ["reports", "duplicates", "tracks", "missed"]), [8687, 2, 295, 0]);
    let [updates, inside, outside] =
        counts(&found, ["updates_sent", "confirmed_inside", "confirmed_outside"]);
    assert!(updates < 8687 / 3 && inside > 4000 && outside > 4000, "{found}");
}
