//! Skipping bad rows, and selecting rows by time and area.

use fedmesh_pipes::{Area, Kilometers};

use super::*;

fn skipping() -> Hints {
    hinted(|hints| hints.skips_bad_rows = true)
}

#[test]
fn each_kind_of_bad_row_names_the_flag_and_is_skipped_alone_with_it() {
    let (header, rows) = PLAIN.split_once('\n').unwrap();
    for bad in [
        "9,2024-01-31T13:05:00,-98.3,12,0,0,",
        "9,2024-01-31T13:05:00,north,12,0,0,",
        "9,2024-13-31T13:05:00,55,12,0,0,",
        "9,2024-01-31T13:05:00,55,12,fast,0,",
        ",2024-01-31T13:05:00,55,12,0,0,",
        "9,2024-01-31T13:05:00,55",
        "9,2024-01-31T13:05:00,55,12,0,0,A,B",
        "9,\"2024-01-31T13:05:00,55,12,0,0,",
        &format!("9,2024-01-31T13:05:00,55,12,0,0,{}", "x".repeat(200)),
    ] {
        let file = format!("{header}\n{bad}\n{rows}{bad}\n");
        assert_refused(&file, &["line 2", "--skip-bad-rows"]);
        let parsed = read_with(&file, &skipping());
        assert_eq!((&parsed.recording, parsed.omissions.bad_rows), (&read(PLAIN).recording, 2));
        assert!(parsed.notes[0].contains("2, the first on line 2"), "{:?}", parsed.notes);
    }
}

#[test]
fn quoted_cells_read_the_same_when_bad_rows_are_skipped() {
    let file = PLAIN.replace("TERN", "\"TERN, \"\"THE\"\"\"").replace("SØLVI", "5\" SØLVI");
    assert_eq!(read_with(&file, &skipping()).recording, read(&file).recording);
}

#[test]
fn a_file_of_only_bad_rows_gives_the_cause() {
    let error = ParsedFile::read(&b"time,lat,lon\n45322.5,1,2"[..], &skipping()).unwrap_err();
    assert!(error.to_string().contains("--time-unit"), "{error}");
}

#[test]
fn rows_are_selected_by_time_and_by_area() {
    let kept = |change: fn(&mut Hints)| {
        let parsed = read_with(PLAIN, &hinted(change));
        (parsed.recording.tracks(), parsed.recording.reports(), parsed.omissions.filtered)
    };
    assert_eq!(kept(|hints| hints.from = Some("2024-01-31 13:05:30".into())), (2, 2, 1));
    assert_eq!(kept(|hints| hints.to = Some("2024-01-31T14:05:30+01:00".into())), (1, 1, 2));
    assert_eq!(kept(|hints| hints.to = Some("2024-02-01".into())), (2, 3, 0));
    assert_eq!(
        kept(|hints| hints.area = Some(Area::circle(55.7, -12.5, Kilometers(9.0)))),
        (1, 1, 2)
    );
    for (from, cause) in [("2025-01-01", "no report is within"), ("01/02/2024", "not a clear date")]
    {
        let error =
            ParsedFile::read(PLAIN.as_bytes(), &hinted(|hints| hints.from = Some(from.into())));
        assert!(error.unwrap_err().to_string().contains(cause));
    }
}

#[test]
fn a_time_filter_follows_the_order_of_dates_that_the_file_turns_out_to_have() {
    let from_february = hinted(|hints| hints.from = Some("2024-02-01".into()));
    let parsed = read_with(with_times(&["01/03/2024", "03/13/2024"]), &from_february);
    assert_eq!((parsed.recording.reports(), parsed.omissions.filtered), (1, 1));
}

#[test]
fn the_filters_apply_before_the_limits() {
    let rows = (0..=1_000_000).map(|id| format!("{id},{},1,1\n", 1_706_745_600 + id));
    let file = format!("id,time,lat,lon\n{}", String::from_iter(rows));
    assert_refused(&file, &["over the limit", "--from, --to or --area"]);
    let parsed = read_with(&file, &hinted(|hints| hints.to = Some("2024-02-01T00:01".into())));
    assert_eq!(parsed.recording.reports(), 60);
}

#[test]
fn dates_in_two_orders_are_refused_because_either_row_may_be_the_bad_one() {
    let file = "id,time,lat,lon\na,01/14/2024 10:00:00,55,12\na,15/01/2024 10:00:00,55,12\n";
    let error = ParsedFile::read(file.as_bytes(), &skipping()).unwrap_err().to_string();
    assert!(error.contains("line 3") && error.contains("--dates"), "{error}");
    let day_first = Hints { date_order: Some(DateOrder::DayFirst), ..skipping() };
    assert_eq!(read_with(file, &day_first).omissions.bad_rows, 1);
}
