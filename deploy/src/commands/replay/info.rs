//! `fedmesh replay --info`: describes a recording.

use std::fmt;
use std::path::Path;
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result, bail};
use fedmesh_gateways::recording::{Description, Reader, Traffic};
use serde::Serialize;

use crate::commands::args::stream;
use crate::monitor::health::{printable, units};
use crate::output::{Format, counted};

pub(super) fn run(file: &Path, format: Format) -> Result<()> {
    let name = stream::name(file, "standard input");
    let description = stream::open(file).and_then(|file| Ok(Description::of(Reader::new(file)?)?));
    let report = Report(description.with_context(|| format!("cannot read {name}"))?);
    format.print(&report)?;
    match report.0.damage {
        Some(damage) => bail!("cannot read all of {name}: {damage}"),
        None => Ok(()),
    }
}

#[derive(Serialize)]
struct Report(Description);

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(description) = self;
        let state = match (description.finished, &description.damage) {
            (true, _) => "finished",
            (false, None) => "cut off",
            (false, Some(_)) => "damaged",
        };
        write!(
            f,
            "{} in {:.3} s, {state}",
            format_traffic(description.total),
            description.seconds
        )?;
        if let Some(began_ms) = description.began_ms {
            let began = SystemTime::UNIX_EPOCH + Duration::from_millis(began_ms);
            write!(f, "\nbegan     {}", humantime::format_rfc3339_millis(began))?;
            write!(f, "\nof        {}", printable(&description.selection))?;
        }
        for name in &description.declarations {
            write!(f, "\ndeclared  {}", printable(name))?;
        }
        for (label, rows) in [("topic", &description.topics), ("sender", &description.senders)] {
            for (name, &traffic) in rows {
                write!(f, "\n{label:10}{}: {}", printable(name), format_traffic(traffic))?;
            }
        }
        for gap in &description.gaps {
            write!(f, "\ngap       at {:.3} s: {}", gap.seconds, printable(&gap.cause))?;
        }
        Ok(())
    }
}

fn format_traffic(Traffic { messages, bytes, .. }: Traffic) -> String {
    format!("{} ({})", counted(messages as usize, "message"), units::bytes(Some(bytes as f64)))
}
