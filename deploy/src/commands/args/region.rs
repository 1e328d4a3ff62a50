//! The arguments that name a region of a routing space.

use anyhow::Result;
use fedmesh_pipes::Region;
use fedmesh_pipes::blocking::Sender;

#[derive(Debug, clap::Args)]
#[group(id = "place")]
pub(crate) struct Args {
    /// A routing space of the federation's topology file
    #[arg(long, value_name = "NAME")]
    space: Option<String>,

    /// A region of that space, such as "north=10..20 team=red,blue". A dimension that is left out
    /// means all of it. In theaters: LAT,LON or LAT,LON,ALT, with ~KM after it for a range; a box
    /// like 40..50,-10..5; or a theater's name [default: all]
    #[arg(long, requires = "space")]
    region: Option<String>,
}

impl Args {
    /// Returns the region, or `None` if no space was named. Fails if the space is unknown, or if
    /// the region is malformed or lies outside the space.
    pub(crate) fn region(&self, pipe: &Sender) -> Result<Option<Region>> {
        let Some(space) = &self.space else { return Ok(None) };
        let text = self.region.as_deref().unwrap_or("all");
        let region = pipe.space(space)?.parse_region(text)?;
        anyhow::ensure!(!region.is_empty(), "the region {text:?} lies outside the space {space}");
        Ok(Some(region))
    }
}
