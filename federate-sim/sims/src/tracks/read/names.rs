//! The column names and units of common sources of tracks.
//!
//! Every name is in lower case and without punctuation. Each list of names for a role is in order
//! of preference.

use super::{AltitudeUnit, SpeedUnit};

/// The bare `id` comes late, because it often numbers the rows. `uid` comes later still, because one
/// user may have several tracks.
pub(super) const ID: &str = "mmsi icao24 icao hex hexident icaoaddress individuallocalidentifier \
    individualid taglocalidentifier trackid vesselid shipid vehicleid aircraftid flightid animalid \
    deviceid tagid unitid objectid tripid userid imei identifier sourcemmsi ssvid mmsinumber \
    craftid ectrlid fr24id faflightid trajectoryid trajid trjid taxiid cabid vehid busid \
    trackerid ptt id callsign imo vessel vehicle device vesselname shipname name registration \
    uid driverid platformid user tid trackfid";
/// The times at which a position was fixed. A feed that has lost a track may repeat its last
/// position with new values in its other time column, so these come before [`TIME`].
pub(super) const POSITION_TIME: &str =
    "lastposupdate timeposition positiontimestamp positionupdatedat";
/// In a file from the OpenSky network, `last_position` is a time. In any other it may be a place.
pub(super) const OPENSKY_POSITION_TIME: &str = "lastposupdate timeposition lastposition";
pub(super) const TIME: &str = "basedatetime timestamp datetime time gpstime fixtime positiontime \
    recordedat epoch unixtime unixtimestamp ts utc t localtime zeit uhrzeit heure hora msgtime \
    tstamp timeover pingtimestamp unixtimemillis timestampexternal now";
/// The seconds by which a position is older than its row's time.
pub(super) const POSITION_AGE: &str = "seenpos";
pub(super) const DATE: &str = "date gpsdate day localdate datum fecha";
pub(super) const LATITUDE: &str = "latitude lat locationlat decimallatitude gpslatitude gpslat \
    positionlat breite breitengrad latitud rawlat";
pub(super) const LONGITUDE: &str = "longitude lon long lng locationlong decimallongitude \
    gpslongitude gpslon positionlong länge längengrad longitud rawlng gpslng gpslong positionlon";
/// The columns that hold both coordinates.
pub(super) const POSITION: &str = "position latlon latlng latlong lonlat lnglat longlat location \
    coordinates geometry geom wkt";
pub(super) const NAME: &str = "vesselname shipname name callsign flight";
pub(super) const SPEED: &str = "sog speedoverground velocity groundspeed gs speed gspeed";
pub(super) const COURSE: &str = "cog courseoverground course truetrack bearing heading direction";
/// In a file of aircraft, `track` is the course. In any other it may name the track.
pub(super) const AIRCRAFT_COURSE: &str =
    "cog courseoverground course truetrack track trk bearing heading direction";
pub(super) const ALTITUDE: &str = "geoaltitude baroaltitude altgeom altbaro altitude alt elevation \
    ele heightabovemsl heightaboveellipsoid height";

/// A file that has one of these columns holds AIS reports.
pub(super) const OF_SHIPS: &str = "mmsi sourcemmsi ssvid mmsinumber";
/// A file that has one of these columns holds aircraft.
pub(super) const OF_AIRCRAFT: &str = "icao24 icao hex hexident icaoaddress callsign flight \
    flightid fr24id squawk gs gspeed altbaro verticalrate";

/// Qualifiers that may accompany a column's name, as in `UTC time` or `Latitude (deg)`.
pub(super) const QUALIFIERS: &str =
    "utc gmt z s ms deg degrees degreesnorth degreeseast dd wgs84 n e ns ew";
pub(super) const SPEED_UNITS: [(SpeedUnit, &str); 4] = [
    (SpeedUnit::Knots, "knots kn kt kts"),
    (SpeedUnit::MetersPerSecond, "ms mps"),
    (SpeedUnit::KilometersPerHour, "kmh kph kmph"),
    (SpeedUnit::MilesPerHour, "mph"),
];
pub(super) const ALTITUDE_UNITS: [(AltitudeUnit, &str); 3] = [
    (AltitudeUnit::Meters, "m meters metres"),
    (AltitudeUnit::Feet, "ft feet"),
    (AltitudeUnit::Kilometers, "km"),
];
/// Column names that imply a unit, because the data source that uses the name defines one.
pub(super) const IMPLIED_SPEED_UNITS: [(SpeedUnit, &str); 2] =
    [(SpeedUnit::Knots, "sog speedoverground gs gspeed"), (SpeedUnit::MetersPerSecond, "velocity")];
pub(super) const IMPLIED_ALTITUDE_UNITS: [(AltitudeUnit, &str); 2] = [
    (AltitudeUnit::Meters, "geoaltitude baroaltitude ele heightabovemsl heightaboveellipsoid"),
    (AltitudeUnit::Feet, "altgeom altbaro"),
];

/// Sources whose column names alone do not give their units. Each has the columns that together
/// identify it, and its units.
pub(super) const SOURCES: [(&str, SpeedUnit, AltitudeUnit); 6] = [
    // Flightradar24's downloads, and its API.
    ("callsign position altitude speed direction", SpeedUnit::Knots, AltitudeUnit::Feet),
    ("fr24id gspeed", SpeedUnit::Knots, AltitudeUnit::Feet),
    // The Python package `traffic`, which converts OpenSky's `geoaltitude` to feet too.
    ("altitude groundspeed track verticalrate", SpeedUnit::Knots, AltitudeUnit::Feet),
    // Movebank, GPSLogger for Android, and Grab-Posisi.
    ("locationlat locationlong groundspeed", SpeedUnit::MetersPerSecond, AltitudeUnit::Meters),
    ("elevation accuracy bearing speed provider", SpeedUnit::MetersPerSecond, AltitudeUnit::Meters),
    ("trjid rawlat speed", SpeedUnit::MetersPerSecond, AltitudeUnit::Meters),
];
