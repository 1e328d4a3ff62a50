//! `fedmesh init`: writes a topology file to start from.

use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::PathBuf;

use anyhow::{Context, Result, bail};

use crate::output;

const STARTER: &str = include_str!("../starter.ron");

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The file to write. An existing file is never overwritten
    #[arg(default_value = "federation.ron")]
    file: PathBuf,
}

pub(crate) fn run(Args { file }: Args) -> Result<()> {
    let name = file.display();
    let written = match File::create_new(&file) {
        // Remove a partly written file, or the next attempt would refuse to overwrite it.
        Ok(mut new) => {
            new.write_all(STARTER.as_bytes()).inspect_err(|_| _ = fs::remove_file(&file))
        }
        Err(error) if error.kind() == ErrorKind::AlreadyExists => {
            bail!("{name} already exists, and is left as it is. Name another: fedmesh init FILE")
        }
        Err(error) => Err(error),
    };
    written.with_context(|| format!("cannot write {name}"))?;
    output::line(format_args!("Wrote {name}. Start its routers with: fedmesh up {name}"))
}
