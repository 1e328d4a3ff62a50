//! The routing spaces and classes that the file declares. Routers pass them to federates as opaque
//! bytes.

use fedmesh_interest::{ClassDeclaration, Family, ObjectClass, Space, SpaceDeclaration};
use fedmesh_proto::{DeclarationError, Declarations};

use crate::error::SourceError;
use crate::parse::grammar::Federation;
use crate::parse::reader;

const SPACE_EXAMPLE: &str = "a space looks like: Space(name: \"s\", dimensions: [Numeric(name: \"x\", \
                     range: (0, 9), resolutions: [1]), Enumerated(name: \"e\", values: [\"a\", \"b\"])])";

const CLASS_EXAMPLE: &str = "a class looks like: Class(name: \"Ship\", parent: \"Entity\", \
                     attributes: {\"fuel\": Float, \"crew\": List(String)})";

/// The validated spaces and classes, and their encoded form for the routers' plans.
#[derive(Clone, Debug, Default)]
pub(crate) struct Schema {
    pub(crate) spaces: Vec<Space>,
    pub(crate) classes: Vec<ObjectClass>,
    pub(crate) encoded: Declarations,
}

impl Schema {
    pub(crate) fn resolve<'a>(file: &Federation<'a>) -> Result<Self, SourceError<'a>> {
        let mut declared = Self::default();
        for entry in file.spaces.iter().map(|entry| entry.get_ron()) {
            let space =
                Space::try_from(reader::read_entry::<SpaceDeclaration>(entry, SPACE_EXAMPLE)?)
                    .map_err(|error| {
                        SourceError::new(error.fault(), error.advice())
                            .at(name_span(entry, error.culprit()), "here")
                    })?;
            declared.add(
                &Declarations::of_space(space.name()),
                &space.encode(),
                name_span(entry, Some(space.name())),
            )?;
            declared.spaces.push(space);
        }
        declared.add_classes(file).map(|()| declared)
    }

    fn add_classes<'a>(&mut self, file: &Federation<'a>) -> Result<(), SourceError<'a>> {
        let (mut classes, mut spans) = (Vec::new(), Vec::new());
        let lists = [(Family::Object, &file.classes), (Family::Interaction, &file.interactions)];
        for (family, entries) in lists {
            for entry in entries.iter().map(|entry| entry.get_ron()) {
                let class: ClassDeclaration = reader::read_entry(entry, CLASS_EXAMPLE)?;
                let span = name_span(entry, Some(class.name()));
                self.add(&family.title(class.name()), &class.encode(), span)?;
                classes.push((family, class));
                spans.push(span);
            }
        }
        self.classes = ObjectClass::resolve(&classes, &self.spaces).map_err(|error| {
            let culprit =
                classes.iter().rposition(|(_, class)| Some(class.name()) == error.culprit());
            SourceError::new(error.fault(), error.advice()).at(spans[culprit.unwrap_or(0)], "here")
        })?;
        Ok(())
    }

    fn add<'a>(
        &mut self,
        name: &str,
        content: &[u8],
        span: &'a str,
    ) -> Result<(), SourceError<'a>> {
        self.encoded.insert(name, content).map_err(|error| {
            let help = match error {
                DeclarationError::TooLarge(_) => {
                    "shorten names, or use a Category for a long list of values"
                }
                _ => "give it another name",
            };
            SourceError::new(error.to_string(), help).at(span, "here")
        })
    }
}

/// Returns the slice of `entry` for an error to point at: the quoted `name` in a `name:` field, or
/// else the entry's first line.
fn name_span<'a>(entry: &'a str, name: Option<&str>) -> &'a str {
    let quoted = format!("{:?}", name.unwrap_or_default());
    let is_a_name = |&(at, _): &(usize, _)| {
        entry[..at].trim_end().trim_end_matches(':').trim_end().ends_with("name")
    };
    let name_span = entry.match_indices(&quoted).find(is_a_name).map(|(_, span)| span);
    name_span.or_else(|| entry.trim_start().lines().next()).unwrap_or(entry)
}
