//! `fedmesh certs`: creates a federation's certificate authority, and the certificates of its
//! routers and federates.

use std::fmt;
use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::value_parser;
use fedmesh_topology::{CertificateDir, Topology};

use crate::certificates::{self, Certificate, IssueOptions, IssueReport};
use crate::output::Format;

/// X.509's limit on the length of the Common Name field of a certificate.
const MAX_NAME_BYTES: usize = 64;

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The topology file, which says `security: Tls(dir: "...")`
    file: PathBuf,
    /// Make this federate's certificate, instead of those of the file's routers and federates. May be repeated
    #[arg(long = "federate", value_name = "NAME", value_parser = federate_name)]
    federates: Vec<String>,
    /// Also replace certificates that are still valid. The authority is always kept
    #[arg(long)]
    renew: bool,
    /// How many days new certificates are valid
    #[arg(long, value_name = "N", default_value_t = 365)]
    #[arg(value_parser = value_parser!(u32).range(1..=3650))]
    days: u32,
    #[command(flatten)]
    format: Format,
}

/// Parses a federate's name, which must be usable in a certificate and as a file name.
fn federate_name(name: &str) -> Result<String, String> {
    if !(1..=MAX_NAME_BYTES).contains(&name.len()) || name.contains(char::is_control) {
        Err(format!("a name is 1 to {MAX_NAME_BYTES} bytes, with no control characters"))
    } else if name.starts_with('.') || name.contains(['/', '\\']) {
        Err("it names a file, so it may not start with a dot or contain a slash".to_owned())
    } else if CertificateDir::is_reserved(name) {
        Err("ca.pem is the authority's certificate. Choose another name".to_owned())
    } else {
        Ok(name.to_owned())
    }
}

pub(crate) fn run(args: Args) -> Result<()> {
    let topology = Topology::load(&args.file)?;
    let dir = topology.certificates().with_context(|| {
        let file = args.file.display();
        format!("{file} is not secured. Add `security: Tls(dir: \"certs\")` to it")
    })?;
    let options = IssueOptions { federates: args.federates, renew: args.renew, days: args.days };
    args.format.print(&certificates::issue(&topology, dir, &options)?)
}

impl fmt::Display for IssueReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.authority_is_new {
            writeln!(f, "made     {}  the authority. Keep its ca.key secret", self.authority)?;
        }
        let width = self.certificates.iter().map(|made| made.path.len()).max().unwrap_or(0);
        for Certificate { role, path, action, expires, .. } in &self.certificates {
            let action = format!("{action:?}").to_lowercase();
            writeln!(f, "{action:9}{path:width$}  {role}, until {expires}")?;
        }
        write!(f, "Each NAME.pem holds a private key. Copy it to its holder alone.")
    }
}
