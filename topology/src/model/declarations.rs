//! What the file declares for federates. Routers hand it on as bytes.

use fedmesh_interest::{ClassDeclaration, Family, ObjectClass, Space, SpaceDeclaration};
use fedmesh_proto::{DeclarationError, Declarations};

use crate::error::Fault;
use crate::grammar::Federation;
use crate::reader;

const SPACE: &str = "a space looks like: Space(name: \"s\", dimensions: [Numeric(name: \"x\", \
                     range: (0, 9), resolutions: [1]), Enumerated(name: \"e\", values: [\"a\", \"b\"])])";

const CLASS: &str = "a class looks like: Class(name: \"Ship\", parent: \"Entity\", \
                     attributes: {\"fuel\": Float, \"crew\": List(String)})";

#[derive(Clone, Debug, Default)]
pub(crate) struct Declared {
    pub(crate) spaces: Vec<Space>,
    pub(crate) classes: Vec<ObjectClass>,
    pub(crate) encoded: Declarations,
}

impl Declared {
    pub(crate) fn resolve<'a>(file: &Federation<'a>) -> Result<Self, Fault<'a>> {
        let mut declared = Self::default();
        for entry in file.spaces.iter().map(|entry| entry.get_ron()) {
            let space = Space::try_from(reader::read_entry::<SpaceDeclaration>(entry, SPACE)?)
                .map_err(|error| {
                    Fault::new(error.fault(), error.advice())
                        .at(mention(entry, error.culprit()), "here")
                })?;
            declared.add(
                &Declarations::of_space(space.name()),
                &space.encode(),
                mention(entry, Some(space.name())),
            )?;
            declared.spaces.push(space);
        }
        declared.add_classes(file).map(|()| declared)
    }

    fn add_classes<'a>(&mut self, file: &Federation<'a>) -> Result<(), Fault<'a>> {
        let (mut classes, mut places) = (Vec::new(), Vec::new());
        let lists = [(Family::Object, &file.classes), (Family::Interaction, &file.interactions)];
        for (family, entries) in lists {
            for entry in entries.iter().map(|entry| entry.get_ron()) {
                let class: ClassDeclaration = reader::read_entry(entry, CLASS)?;
                let place = mention(entry, Some(class.name()));
                self.add(&family.title(class.name()), &class.encode(), place)?;
                classes.push((family, class));
                places.push(place);
            }
        }
        self.classes = ObjectClass::resolve(&classes, &self.spaces).map_err(|error| {
            let culprit =
                classes.iter().rposition(|(_, class)| Some(class.name()) == error.culprit());
            Fault::new(error.fault(), error.advice()).at(places[culprit.unwrap_or(0)], "here")
        })?;
        Ok(())
    }

    fn add<'a>(&mut self, name: &str, content: &[u8], place: &'a str) -> Result<(), Fault<'a>> {
        self.encoded.insert(name, content).map_err(|error| {
            let help = match error {
                DeclarationError::TooLarge(_) => {
                    "shorten names, or use a Category for a long list of values"
                }
                _ => "give it another name",
            };
            Fault::new(error.to_string(), help).at(place, "here")
        })
    }
}

/// Where an entry gives something this name, or else the entry's first line.
fn mention<'a>(entry: &'a str, name: Option<&str>) -> &'a str {
    let quoted = format!("{:?}", name.unwrap_or_default());
    let is_a_name = |&(at, _): &(usize, _)| {
        entry[..at].trim_end().trim_end_matches(':').trim_end().ends_with("name")
    };
    let mention = entry.match_indices(&quoted).find(is_a_name).map(|(_, place)| place);
    mention.or_else(|| entry.trim_start().lines().next()).unwrap_or(entry)
}
