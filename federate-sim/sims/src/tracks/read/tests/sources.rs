//! The columns and habits of public AIS, ADS-B and GPS data sets. The rows are made up.

use super::*;

/// Each file has one report of its track at midnight on 1 February 2024, at 55° N 12° W. Where it
/// has them, the speed is 10 m/s, the course 45° and the altitude 1,524 m. The flags say whether it
/// has a velocity and an altitude.
const FILES: [(&str, &str, &str, bool, bool); 21] = [
    (
        "# Timestamp,Type of mobile,MMSI,Latitude,Longitude,SOG,COG,Heading,Name",
        "01/02/2024 00:00:00,Class A,7,55,-12,19.438445,45,50,TERN",
        "7",
        true,
        false,
    ),
    (
        "mmsi,base_date_time,longitude,latitude,sog,cog,heading,vessel_name",
        "7,2024-02-01 00:00:00,-12,55,19.438445,45,511,TERN",
        "7",
        true,
        false,
    ),
    (
        "mmsi;date_time_utc;lon;lat;sog;cog;true_heading;nav_status;message_nr",
        "7;2024-02-01 00:00:00;-12;55;19.438445;45;50;0;1",
        "7",
        true,
        false,
    ),
    (
        "sourcemmsi,navigationalstatus,rateofturn,speedoverground,courseoverground,trueheading,lon,lat,t",
        "7,0,0,19.438445,45,50,-12,55,1706745600",
        "7",
        true,
        false,
    ),
    (
        "ssvid,seg_id,timestamp,lat,lon,speed_knots,course",
        "7,7-a,2024-02-01 00:00:00 UTC,55,-12,19.438445,45",
        "7",
        true,
        false,
    ),
    (
        "MMSI,TSTAMP,LATITUDE,LONGITUDE,COG,SOG,HEADING",
        "7,2024-02-01 00:00:00 GMT,55,-12,45,19.438445,50",
        "7",
        true,
        false,
    ),
    ("CRAFT_ID,LON,LAT,TYPE,TIMESTAMP", "7,-12,55,Tug,2024-02-01 00:00:00", "7", false, false),
    (
        "time,icao24,lat,lon,velocity,heading,callsign,baroaltitude,geoaltitude,lastposupdate",
        "1706745700,400e12,55,-12,10,45,TERN  ,1524,,1706745600.0",
        "400e12",
        true,
        true,
    ),
    (
        "icao24,time,time_position,longitude,latitude,baro_altitude,velocity,true_track,geo_altitude",
        "400e12,1706745600,,-12,55,1400,10,45,1524",
        "400e12",
        true,
        true,
    ),
    (
        "timestamp,icao24,latitude,longitude,groundspeed,track,vertical_rate,altitude,geoaltitude,last_position",
        "2024-02-01 00:00:09+00:00,400e12,55,-12,19.438445,45,0,4800,5000,2024-02-01 00:00:00+00:00",
        "400e12",
        true,
        true,
    ),
    (
        "now,hex,flight,alt_baro,alt_geom,gs,track,true_heading,lat,lon,seen_pos",
        "1706745612.5,400e12,TERN,5000,,19.438445,45,50,55,-12,12.5",
        "400e12",
        true,
        true,
    ),
    (
        "Timestamp,UTC,Callsign,Position,Altitude,Speed,Direction",
        "1706745600,2024-02-01T00:00:00Z,TERN,\"55,-12\",5000,19.438445,45",
        "TERN",
        true,
        true,
    ),
    (
        "fr24_id,timestamp,lat,lon,alt,gspeed,track",
        "33a1,2024-02-01T00:00:00Z,55,-12,5000,19.438445,45",
        "33a1",
        true,
        true,
    ),
    (
        "ECTRL ID,Sequence Number,Time Over,Latitude,Longitude",
        "7,1,2024-02-01 00:00:00,55,-12",
        "7",
        false,
        false,
    ),
    (
        "event-id,timestamp,location-long,location-lat,ground-speed,heading,individual-local-identifier",
        "1,2024-02-01 00:00:00.000,-12,55,10,45,Wren",
        "Wren",
        true,
        false,
    ),
    (
        "DATE;TIME;LATITUDE;N/S;LONGITUDE;E/W;HEIGHT (ft);SPEED(km/h);HEADING",
        "2024/02/01;00:00:00;55,0;N;12,0;W;5.000;36;45",
        "track",
        true,
        true,
    ),
    (
        "time,lat,lon,elevation,accuracy,bearing,speed,satellites,provider",
        "2024-02-01T00:00:00.000Z,55,-12,1524,4,45,10,9,gps",
        "track",
        true,
        true,
    ),
    (
        "UnixTimeMillis,LatitudeDegrees,LongitudeDegrees,AltitudeMeters,SpeedMps,BearingDegrees",
        "1706745600000,55,-12,1524,10,45",
        "track",
        true,
        true,
    ),
    (
        "trj_id,driving_mode,pingtimestamp,rawlat,rawlng,speed,bearing",
        "7,car,1706745600,55,-12,10,45",
        "7",
        true,
        false,
    ),
    ("lat,lng,datetime,uid,tid", "55,-12,2024-02-01 00:00:00,7,0", "7", false, false),
    ("id,trajectory_id,t,geometry", "1,7,2024-02-01 00:00:00,POINT (-12 55)", "7", false, false),
];

#[test]
fn the_usual_sources_are_read_with_their_units_and_no_flags() {
    for (header, row, id, has_velocity, has_altitude) in FILES {
        let parsed = read(format!("{header}\n{row}"));
        let PositionReport { time, position, velocity } = first(&parsed);
        let track = &parsed.recording.tracks[0];
        assert_eq!((&*track.id, time.as_secs_f64()), (id, 1_706_745_600.0), "{header}");
        assert_eq!((position.latitude, position.longitude), (55.0, -12.0), "{header}");
        let km = if has_altitude { 1.524 } else { 0.0 };
        assert!((position.altitude.0 - km).abs() < 1e-9, "{header}");
        let velocity = velocity.map(|it| (it.meters_per_second, it.course));
        assert_eq!(velocity, has_velocity.then_some((10.0, 45.0)), "{header}");
        assert_eq!(parsed.notes.len(), usize::from(id == "track"), "{header}: {:?}", parsed.notes);
    }
}

#[test]
fn a_position_that_is_repeated_for_a_lost_aircraft_is_one_report() {
    let rows =
        (0..5).map(|step| format!("{},a1,55,-12,200,0,1706745600\n", 1_706_745_600 + 10 * step));
    let file =
        format!("time,icao24,lat,lon,velocity,heading,lastposupdate\n{}", String::from_iter(rows));
    let parsed = read(&file);
    assert_eq!((parsed.recording.reports(), parsed.omissions.duplicates), (1, 4));
    let by_row_time = hinted(|hints| hints.time = Some("time".into()));
    assert_eq!(read_with(&file, &by_row_time).recording.reports(), 5);
}

#[test]
fn track_is_a_course_only_for_aircraft() {
    let file = "id,time,lat,lon,speed (km/h),track\na,1706745600,55,-12,36,Morning run";
    assert_eq!(first(&read(file)).velocity, None);
}

#[test]
fn ids_that_are_all_different_get_a_warning() {
    let file = "id,time,lat,lon\n1,1706745600,55,1\n2,1706745610,55,2\n";
    assert!(read(file).notes[0].contains("--id-column"));
    assert!(read(file.replace("\n2,", "\n1,")).notes.is_empty());
}

#[test]
fn exactly_zero_north_and_east_is_no_position() {
    let rows = ["51.5,1", "0,0", "0.000000,-0.0", "0,1", "51.5,0"];
    let rows = rows.iter().zip(1_706_745_600..).map(|(place, time)| format!("a,{time},{place}\n"));
    let parsed = read(format!("id,time,lat,lon\n{}", String::from_iter(rows)));
    assert_eq!((parsed.recording.reports(), parsed.omissions.without_position), (3, 2));
}

#[test]
fn both_coordinates_may_be_in_one_column() {
    let file = |name: &str, cell: &str| {
        format!("id\ttime\t{name}\na\t1706745600\t{cell}\na\t1706745601\t\n")
    };
    for (name, cell) in [
        ("Position", "50.5,-8.25"),
        ("position", "(50.5, -8.25)"),
        ("Lat/Lon", "50.5 -8.25"),
        ("position", "50,5; -8,25"),
        ("position", "50,5, -8,25"),
        ("position", "50,5 -8,25"),
        ("position", "50.5N 8.25W"),
        ("position", "50° 30' N 8° 15' W"),
        ("lon_lat", "[-8.25, 50.5]"),
        ("geometry", "POINT(-8.25 50.5)"),
        ("geometry", "-8.25,50.5"),
        ("geom", "SRID=4326;POINT Z (-8.25 50.5 100)"),
    ] {
        let parsed = read(file(name, cell));
        let position = first(&parsed).position;
        assert_eq!((position.latitude, position.longitude), (50.5, -8.25), "{cell}");
        assert_eq!(parsed.omissions.without_position, 1);
    }
    assert!(read(file("location", "50.5,-8.25")).notes[0].contains("a latitude and then"));
    assert_refused(file("position", "[-8.25, 50.5]"), &["line 2", "is not a latitude"]);
    assert_refused(file("position", "50.5"), &["line 2", "is not a position"]);
    let named = hinted(|hints| hints.position = Some("where".into()));
    assert_eq!(first(&read_with(file("Where", "50.5,-8.25"), &named)).position.latitude, 50.5);
}

#[test]
fn a_users_id_and_a_last_port_do_not_displace_the_tracks_id_and_time() {
    let parsed = read(
        "id,timestamp,lat,lon,uid,last_position
        a,2024-02-01 00:00:00,55,12,7,Hamburg
        b,2024-02-01 00:00:10,45,12,7,Berth 5",
    );
    assert_eq!(parsed.recording.tracks(), 2);
}

#[test]
fn repeats_of_a_position_whose_age_is_rounded_are_duplicates() {
    let parsed = read(
        "now,hex,lat,lon,seen_pos
        1706745600.532,400e12,55,-12,0.5
        1706745601.561,400e12,55,-12,1.5
        1706745602.490,400e12,55,-12,2.5
        1706745603.532,400e12,55,-12,0.5",
    );
    assert_eq!((parsed.recording.reports(), parsed.omissions.duplicates), (2, 2));
}
