mod selection;
mod sources;

use std::io::{self, Read};

use super::*;
use crate::tracks::recording::PositionReport;

const PLAIN: &str = "\
MMSI,BaseDateTime,LAT,LON,SOG,COG,VesselName
219000140,2024-01-31T13:05:09,55.5,-12.25,10.5,90.5,SØLVI
219000140,2024-01-31T13:06:09,55.5,-12.24,10.5,90.5,SØLVI
257000001,2024-01-31T13:05:30,55.75,-12.5,0,0,TERN
";

fn hinted(change: impl FnOnce(&mut Hints)) -> Hints {
    let mut hints = Hints::default();
    change(&mut hints);
    hints
}

#[track_caller]
fn read_with(file: impl AsRef<[u8]>, hints: &Hints) -> ParsedFile {
    let (file, text) = (file.as_ref(), String::from_utf8_lossy(file.as_ref()));
    ParsedFile::read(file, hints).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

#[track_caller]
fn read(file: impl AsRef<[u8]>) -> ParsedFile {
    read_with(file, &Hints::default())
}

#[track_caller]
fn assert_refused(file: impl AsRef<[u8]>, phrases: &[&str]) {
    let error = ParsedFile::read(file.as_ref(), &Hints::default()).unwrap_err().to_string();
    assert!(phrases.iter().all(|phrase| error.contains(phrase)), "{phrases:?}: {error}");
}

fn first(parsed: &ParsedFile) -> PositionReport {
    parsed.recording.tracks[0].reports[0]
}

fn with_times(times: &[&str]) -> String {
    let rows: String = times.iter().map(|time| format!("a;{time};1;2\n")).collect();
    format!("id;datetime;lat;lon\n{rows}")
}

#[track_caller]
fn start(file: &str, hints: &Hints) -> String {
    read_with(file, hints).recording.date(Default::default())
}

#[test]
fn a_plain_file_gives_its_values() {
    let parsed = read(PLAIN);
    let Recording { tracks, .. } = &parsed.recording;
    let names: Vec<_> = tracks.iter().map(|it| (&*it.id, &*it.name, it.reports.len())).collect();
    assert_eq!(names, [("219000140", "SØLVI", 2), ("257000001", "TERN", 1)]);
    let PositionReport { time, position, velocity } = first(&parsed);
    assert_eq!(time.as_nanos(), 1_706_706_309_000_000_000);
    assert_eq!((position.latitude, position.longitude), (55.5, -12.25));
    assert_eq!(velocity.map(|it| (it.meters_per_second, it.course)), Some((5.401_666_6, 90.5)));
    assert_eq!((parsed.omissions, parsed.notes), (Omissions::default(), vec![]));
}

#[test]
fn a_file_reads_the_same_however_it_was_saved() {
    let (header, rows) = PLAIN.split_once('\n').unwrap();
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| -> Vec<u8> {
        text.encode_utf16().flat_map(bytes).collect()
    };
    let texts = [
        format!("\u{feff}{PLAIN}"),
        PLAIN.replace('\n', "\r\n"),
        PLAIN.replace('\n', "\r"),
        PLAIN.trim_end().to_owned(),
        PLAIN.replace(',', ";").replace('.', ","),
        PLAIN.replace(',', ", "),
        PLAIN.replace('\n', ",\n,,,\n \n"),
        format!(
            "sep=:\n{}",
            PLAIN.replace(',', "\":\"").replace('\n', "\"\n\"").replacen("MMSI", "\"MMSI", 1)
                + "\""
        ),
        format!("Positions; by time, in UTC\nTime,2024-02-01\n\n{PLAIN}# the end\n"),
        format!("{header}\n{}", rows.lines().rev().collect::<Vec<_>>().join("\n")),
        format!("{PLAIN}{PLAIN}"),
        PLAIN.replace("BaseDateTime,LAT", "\"Base date\ntime\",Latitude (°)"),
        PLAIN.replacen("219000140", "219000140.0", 1).replace("257000001", "\"257,000,001\""),
        PLAIN.replace("219000140", "2.1900014E+08").replace("257000001", "2.57000001E+08"),
        PLAIN.replace("-12.25", "12°15'W").replace("-12.5", "−12.5").replace("55.75", "N 55 45"),
    ];
    let wide = [
        utf16(&format!("\u{feff}{}", PLAIN.replace(',', "\t")), u16::to_le_bytes),
        utf16(PLAIN, u16::to_be_bytes),
    ];
    let plain = read(PLAIN).recording;
    for file in texts.map(String::into_bytes).into_iter().chain(wide) {
        let recording = read(&file).recording;
        assert_eq!(recording, plain, "{}", String::from_utf8_lossy(&file));
        assert_eq!(recording.digest(), plain.digest());
    }
}

#[test]
fn the_digest_changes_with_any_value() {
    for (from, to) in [("TERN", "TARN"), (":30", ":31"), ("55.75", "55.76"), ("90.5", "90.6")] {
        assert_ne!(
            read(PLAIN.replace(from, to)).recording.digest(),
            read(PLAIN).recording.digest()
        );
    }
}

#[test]
fn a_code_page_is_asked_for_only_where_it_matters() {
    let (file, ..) = encoding_rs::WINDOWS_1252.encode(PLAIN);
    assert_refused(&file, &["line 2", "--encoding"]);
    let hints = hinted(|hints| hints.encoding = Some("windows-1252".into()));
    assert_eq!(read_with(&file, &hints).recording, read(PLAIN).recording);
    assert_eq!(read(b"id,time,lat,lon,port\na,1706706309,1,2,K\xf8ge").recording.reports(), 1);
}

#[test]
fn every_format_of_a_timestamp_parses_to_the_same_time() {
    for time in [
        "2024-01-31 13:05:09.000",
        "2024-01-31T13:05:09Z",
        "2024-01-31T15:05:09+02:00[Europe/Athens]",
        "2024-01-31 08:35:09 -0430",
        "2024/1/31 13:05:09 UTC",
        "31/01/2024 13:05:09",
        "1/31/24 1:05:09 PM",
        "31.01.24, 13:05:09",
        "31-Jan-24 1:05:09\u{202f}p.m.",
        "Wed, January 31, 2024 14:05:09 GMT+1",
        "20240131T130509Z",
        "20240131130509",
        "1706706309",
        "1.706.706.309",
        "1706706309000",
        "1.706706309E+09",
        "45322,545243",
    ] {
        assert_eq!(
            start(&with_times(&[time]), &Hints::default()),
            "2024-01-31T13:05:09Z",
            "{time}"
        );
    }
    for cells in ["31 Jan 2024,13:05:09", "45322,0.545243", "20240131,130509", "x,1706706309"] {
        let file = format!("UTC Date,UTC Time,lat,lon\n{cells},1,2");
        assert_eq!(start(&file, &Hints::default()), "2024-01-31T13:05:09Z", "{cells}");
    }
    for (time, meant) in [("12:00:01 AM", "00:00:01"), ("12:00:01.25 PM", "12:00:01.25")] {
        let file = with_times(&[&format!("2024-01-31 {time}")]);
        assert_eq!(start(&file, &Hints::default()), format!("2024-01-31T{meant}Z"));
    }
}

#[test]
fn the_order_of_dates_comes_from_the_whole_file_or_from_the_user() {
    let (unclear, none) = ("01/02/2024 00:00:00", Hints::default());
    assert_refused(with_times(&[unclear]), &["line 2", "01/02/2024", "--dates dmy or --dates mdy"]);
    assert_refused(with_times(&["24/01/31 00:00:00"]), &["--dates dmy or --dates ymd"]);
    assert_refused(with_times(&["13/02/2024", "02/14/2024"]), &["line 3", "date on line 2"]);
    let month_first = hinted(|hints| hints.date_order = Some(DateOrder::MonthFirst));
    assert_eq!(start(&with_times(&[unclear]), &month_first), "2024-01-02T00:00:00Z");
    assert_eq!(start(&with_times(&[unclear, "03/13/2024"]), &none), "2024-01-02T00:00:00Z");
    assert_eq!(start(&with_times(&[unclear, "13/03/2024"]), &none), "2024-02-01T00:00:00Z");
}

#[test]
fn local_times_follow_the_zone_given_unless_its_clocks_change() {
    let oslo = hinted(|hints| hints.time_zone = Some("Europe/Oslo".into()));
    assert_eq!(start(&with_times(&["2024-07-01 12:00:00"]), &oslo), "2024-07-01T10:00:00Z");
    let twice =
        ParsedFile::read(with_times(&["2024-10-27 02:30:00"]).as_bytes(), &oslo).unwrap_err();
    assert!(twice.to_string().contains("twice"), "{twice}");
    let mixed = with_times(&["2024-07-01 12:00:00+02", "2024-07-01 12:00:01"]);
    assert_refused(mixed, &["line 3", "--time-zone"]);
}

#[test]
fn a_small_number_is_a_time_only_with_its_unit() {
    let file = "time,lat,lon\n45322.5,1,2";
    assert_refused(file, &["line 2", "--time-unit"]);
    let as_unit = |unit| start(file, &hinted(|hints| hints.time_unit = Some(unit)));
    assert_eq!(as_unit(TimeUnit::Days), "2024-01-31T12:00:00Z");
    assert_eq!(as_unit(TimeUnit::Seconds), "1970-01-01T12:35:22.5Z");
}

#[test]
fn what_ais_does_not_know_is_not_taken_for_a_value() {
    let course =
        |cells| first(&read(PLAIN.replace("10.5,90.5", cells))).velocity.map(|it| it.course);
    assert_eq!(["102.3,90", "10,360", "10,-49.6", "10,"].map(course), [None; 4]);
    assert_eq!(course("10,-60.6"), Some(349.0));
}

#[test]
fn columns_can_be_named_and_an_unknown_unit_is_not_guessed() {
    let file = "Boat,When,Y,X,Altitude\na,1706706309,1,2,300";
    assert_refused(file, &["line 1", "\"Boat\", \"When\"", "--latitude-column"]);
    let mut hints = hinted(|hints| {
        [hints.id, hints.time, hints.latitude, hints.longitude] =
            ["boat", "When", "Y", "X"].map(|name| Some(name.to_owned()));
    });
    let parsed = read_with(file, &hints);
    assert_eq!(first(&parsed).position.altitude.0, 0.0);
    assert!(parsed.notes[0].contains("--altitude-unit"));
    hints.altitude_unit = Some(AltitudeUnit::Meters);
    assert_eq!(first(&read_with(file, &hints)).position.altitude.0, 0.3);
}

#[test]
fn rows_that_are_left_out_are_counted() {
    let more = "257000001,2024-01-31T13:07:00,91,181,0,0,
        257000001,2024-01-31T13:08:00,,n/a,0,0,
        257000001,2024-01-31T13:05:30,55.75,-12.5,0,0,
        257000001,2024-01-31T13:05:30,55.8,-12.5,0,0,";
    let parsed = read(format!("{PLAIN}{more}"));
    assert_eq!(
        parsed.omissions,
        Omissions { without_position: 2, duplicates: 1, conflicts: 1, ..Omissions::default() }
    );
    assert_eq!(parsed.recording, read(PLAIN).recording);
    assert!(parsed.notes[0].contains("line 5"), "{:?}", parsed.notes);
}

#[test]
fn a_damaged_file_is_refused_with_its_line_and_cause() {
    for (from, to, phrases) in [
        ("257000001", "2.57E+08", ["line 4", "lost digits"]),
        ("257000001", "", ["line 4", "not an id"]),
        ("2024-01-31T13:05:30", "1.70671E+09", ["line 4", "lost digits"]),
        ("2024-01-31T13:05:30", "05:30.0", ["line 4", "has no date"]),
        ("2024-01-31T13:05:30", "2024-02-30 10:00", ["line 4", "not a date"]),
        ("2024-01-31T13:05:30", "9999-01-01 10:00", ["line 4", "between 1900 and 2150"]),
        ("13:05:30", "13:05:30 EST", ["line 4", "offset"]),
        ("55.75", "5575", ["line 4", "not on the Earth"]),
        ("55.75", "inf", ["line 4", "not a latitude"]),
        ("55.75", "\u{1b}[2J", ["line 4", "\\u{1b}[2J"]),
        ("55.75", "55,75", ["line 4", "7 cells, and this row 8"]),
        (",0,0,TERN", "", ["line 4", "7 cells, and this row 4"]),
        ("SØLVI", "\"SØLVI", ["line 2", "quote"]),
        ("Name\n", "Name\n,,,,km/h,,\n", ["line 2", "units"]),
        ("SOG", "LAT", ["line 1", "could be the latitude"]),
    ] {
        assert_refused(PLAIN.replace(from, to), &phrases);
    }
    assert_refused("", &["empty"]);
    assert_refused("id,time,lat,lon\n", &["no row"]);
    assert_refused(b"PK\x03\x04...", &["workbook", "CSV"]);
}

#[test]
fn lines_are_counted_as_an_editor_counts_them() {
    for end in ["\n", "\r\n", "\r"] {
        let file = "Title\n\nid,time,lat,lon\n\n\"a\nb\",1706706309,1,2\n\n\na,1706706309,x,2";
        assert_refused(file.replace('\n', end), &["line 9:"]);
    }
}

#[test]
fn a_row_without_end_is_refused() {
    let endless = PLAIN.as_bytes().chain(io::repeat(b'x'));
    let error = ParsedFile::read(endless, &Hints::default()).unwrap_err().to_string();
    assert!(error.starts_with("line 5: the row is over 1 MiB"), "{error}");
}

#[test]
fn no_damage_makes_the_reader_panic() {
    let scraps =
        ["", ",", ":", ".", "-", "\"", "\n", "E+", "T", " PM", "é", "°", "0", "99999999999", "/"];
    let (mut rng, mut read) = (fastrand::Rng::with_seed(1), 0);
    for _ in 0..3000 {
        let mut pieces: Vec<_> = PLAIN.split_inclusive(|_| true).collect();
        for _ in 0..rng.usize(1..4) {
            let place = rng.usize(..pieces.len());
            pieces[place] = scraps[rng.usize(..scraps.len())];
        }
        read +=
            usize::from(ParsedFile::read(pieces.concat().as_bytes(), &Hints::default()).is_ok());
    }
    assert!((100..2900).contains(&read), "{read} were read, so the damage tests too little");
}
