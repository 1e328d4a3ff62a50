//! The object class that represents a track.

use fedmesh_federate::{Error, Federate, Object, ObjectId, Value};

use super::recording::Track;

/// The default class of a track's object.
pub const CLASS: &str = "Track";
pub(super) const PLACE: &str = "place";
const NAME: &str = "name";
/// The cell size that an error message suggests for a network whose sensor ranges are unknown.
const DEFAULT_CELL_KM: f64 = 100.0;

/// Returns the lines of a topology file that declare `class` and its space.
pub(super) fn declarations(class: &str, cell_km: f64) -> String {
    format!(
        r#"spaces: [Space(name: "earth", dimensions: [Theaters(name: "{PLACE}", resolutions: [{cell_km}])])],
classes: [Class(name: {class:?}, space: "earth", attributes: {{"{PLACE}": Position, "{NAME}": String}})],"#
    )
}

pub(super) fn create(
    federate: &mut Federate,
    class: &str,
    track: &Track,
    place: Value,
) -> Result<ObjectId, Error> {
    let name = (!track.name.is_empty()).then(|| (NAME, track.name.as_str().into()));
    let created =
        match federate.create(class, &track.id, name.into_iter().chain([(PLACE, place.clone())])) {
            // Retry without the name, because a user's own class need not have that attribute.
            Err(Error::Invalid(_)) => federate.create(class, &track.id, [(PLACE, place)]),
            created => created,
        };
    created.map_err(|error| match error {
        Error::Invalid(cause) => Error::Invalid(format!(
            "{cause}. With --class, name one that has the Position {PLACE:?}. Or add these entries to \
             the topology file's lists, and restart its routers:\n{}",
            declarations(class, DEFAULT_CELL_KM)
        )),
        other => other,
    })
}

/// Returns the object's name attribute, or an empty string if it has none.
pub(super) fn name_of(object: &Object) -> &str {
    match object.get(NAME) {
        Some(Value::String(name)) => name,
        _ => "",
    }
}
