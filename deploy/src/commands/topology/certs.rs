//! `fedmesh certs`: a federation's authority, and the certificates of its routers and federates.

use std::fmt;
use std::path::PathBuf;
use std::time::SystemTime;

use anyhow::{Context, Result, bail, ensure};
use clap::value_parser;
use fedmesh_pipes::security::Holder;
use fedmesh_topology::{CertificateDir, Topology};
use serde::Serialize;

use crate::certificates::{self, Issuer, Standing};
use crate::output::Format;

/// The most that X.509 allows in a common name.
const MAX_NAME_BYTES: usize = 64;

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The topology file, which says `security: Tls(dir: "...")`
    file: PathBuf,
    /// Make this federate's certificate, instead of those of the file's routers and federates. May be repeated
    #[arg(long = "federate", value_name = "NAME", value_parser = federate_name)]
    federates: Vec<String>,
    /// Replace certificates that are still valid, too. The authority is always kept
    #[arg(long)]
    renew: bool,
    /// How long new certificates last
    #[arg(long, value_name = "N", default_value_t = 365)]
    #[arg(value_parser = value_parser!(u32).range(1..=3650))]
    days: u32,
    #[command(flatten)]
    format: Format,
}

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
    let holders = args.holders(&topology)?;
    let _lock = certificates::lock(dir.path())?;

    // Everything is judged before anything is written, so that a refusal changes nothing.
    let needs = holders.iter().map(|holder| args.need(holder, dir)).collect::<Result<Vec<_>>>()?;
    let mut report = Report::new(dir);
    let mut issuer = None;
    for (holder, need) in holders.iter().zip(needs) {
        let path = dir.identity(holder.name());
        let (action, expires) = match need {
            Need::Nothing { expires } => (Action::Kept, expires),
            Need::Certificate(action) => {
                let issuer = match &issuer {
                    Some(issuer) => issuer,
                    None => issuer.insert(report.find_issuer(dir, topology.name())?),
                };
                (action, issuer.issue(holder, args.days, &path)?)
            }
        };
        report.certificates.push(Certificate {
            name: holder.name(),
            role: if holder.is_router() { "router" } else { "federate" },
            path: path.display().to_string(),
            action,
            expires: certificates::date(expires),
        });
    }
    args.format.print(&report)
}

enum Need {
    Nothing { expires: SystemTime },
    Certificate(Action),
}

impl Args {
    fn holders(&self, topology: &Topology) -> Result<Vec<Holder>> {
        let routers = || topology.routers().iter().map(|router| router.name());
        if self.federates.is_empty() {
            return Ok(certificates::holders(topology).collect());
        }
        let mut holders = Vec::new();
        for name in &self.federates {
            // Some file systems ignore case.
            let is_taken = routers().any(|router| router.eq_ignore_ascii_case(name));
            ensure!(!is_taken, "{name} is a router's name. Choose another for the federate");
            if !holders.contains(&Holder::federate(name)) {
                holders.push(Holder::federate(name));
            }
        }
        Ok(holders)
    }

    fn need(&self, holder: &Holder, dir: &CertificateDir) -> Result<Need> {
        Ok(match Standing::of(holder, &dir.identity(holder.name())) {
            Standing::Missing => Need::Certificate(Action::Made),
            Standing::ValidUntil(expires) if !self.renew => Need::Nothing { expires },
            Standing::Unusable(cause) if !self.renew => {
                bail!("{cause}. Mend or remove the file, or replace it with --renew")
            }
            _ => Need::Certificate(Action::Renewed),
        })
    }
}

#[derive(Debug, Serialize)]
struct Report<'a> {
    authority: String,
    authority_is_new: bool,
    certificates: Vec<Certificate<'a>>,
}

#[derive(Debug, Serialize)]
struct Certificate<'a> {
    name: &'a str,
    role: &'static str,
    path: String,
    action: Action,
    expires: String,
}

#[derive(Clone, Copy, Debug, Serialize)]
#[serde(rename_all = "lowercase")]
enum Action {
    Made,
    Renewed,
    Kept,
}

impl Report<'_> {
    fn new(dir: &CertificateDir) -> Self {
        let authority = dir.authority().display().to_string();
        Self { authority, authority_is_new: false, certificates: Vec::new() }
    }

    /// The directory's authority, or a new one, which is then part of the news.
    fn find_issuer(&mut self, dir: &CertificateDir, federation: &str) -> Result<Issuer> {
        self.authority_is_new = !Issuer::is_in(dir);
        if self.authority_is_new { Issuer::create(dir, federation) } else { Issuer::open(dir) }
    }
}

impl fmt::Display for Report<'_> {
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
