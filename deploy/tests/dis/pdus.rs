//! Builds PDUs in the layout of IEEE 1278.1, with zeros in the fields that routing does not read.

pub(crate) type LatLon = (f64, f64);

pub(crate) const LONDON: LatLon = (51.5, -0.1);
pub(crate) const READING: LatLon = (51.45, -0.97);
pub(crate) const SYDNEY: LatLon = (-33.9, 151.2);

pub(crate) const SIGNAL: u8 = 26;
pub(crate) const COMMENT: u8 = 22;

pub(crate) fn pdu(pdu_type: u8, entity: u32, len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    bytes[..3].copy_from_slice(&[7, 1, pdu_type]);
    bytes[8..10].copy_from_slice(&(len as u16).to_be_bytes());
    bytes[14..18].copy_from_slice(&entity.to_be_bytes());
    bytes
}

/// Returns the PDU with `field` written at an offset.
pub(crate) fn with(mut bytes: Vec<u8>, at: usize, field: impl AsRef<[u8]>) -> Vec<u8> {
    bytes[at..at + field.as_ref().len()].copy_from_slice(field.as_ref());
    bytes
}

pub(crate) fn with_position(
    mut bytes: Vec<u8>,
    at: usize,
    (latitude, longitude): LatLon,
) -> Vec<u8> {
    const ECCENTRICITY_SQUARED: f64 = 6.694_379_990_14e-3;
    let ((sin, cos), (sin_longitude, cos_longitude)) =
        (latitude.to_radians().sin_cos(), longitude.to_radians().sin_cos());
    let normal = 6_378_137.0 / (1.0 - ECCENTRICITY_SQUARED * sin * sin).sqrt();
    let unit = [cos * cos_longitude, cos * sin_longitude, (1.0 - ECCENTRICITY_SQUARED) * sin];
    bytes[at..at + 24].copy_from_slice(unit.map(|it| (it * normal).to_be_bytes()).as_flattened());
    bytes
}

pub(crate) fn state(entity: u32, position: LatLon) -> Vec<u8> {
    with_position(pdu(1, entity, 144), 48, position)
}
