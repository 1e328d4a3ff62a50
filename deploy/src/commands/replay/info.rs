//! `fedmesh replay --info`: what a recording holds.

use std::fmt;
use std::path::Path;
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result, bail};
use fedmesh_gateways::recording::{Description, Reader, Traffic};
use serde::Serialize;

use crate::monitor::health::{printable, units};
use crate::output::{self, Format, counted};

pub(super) fn run(file: &Path, format: Format) -> Result<()> {
    let name = output::quoted(file);
    let description = Reader::open(file).and_then(Description::of);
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
        let Self(it) = self;
        let state = match (it.finished, &it.damage) {
            (true, _) => "finished",
            (false, None) => "cut off",
            (false, Some(_)) => "damaged",
        };
        write!(f, "{} in {:.3} s, {state}", amount(it.total), it.seconds)?;
        if let Some(began_ms) = it.began_ms {
            let began = SystemTime::UNIX_EPOCH + Duration::from_millis(began_ms);
            write!(f, "\nbegan     {}", humantime::format_rfc3339_millis(began))?;
            write!(f, "\nof        {}", printable(&it.selection))?;
        }
        for name in &it.declarations {
            write!(f, "\ndeclared  {}", printable(name))?;
        }
        for (label, rows) in [("topic", &it.topics), ("sender", &it.senders)] {
            for (name, &traffic) in rows {
                write!(f, "\n{label:10}{}: {}", printable(name), amount(traffic))?;
            }
        }
        for gap in &it.gaps {
            write!(f, "\ngap       at {:.3} s: {}", gap.seconds, printable(&gap.cause))?;
        }
        Ok(())
    }
}

fn amount(Traffic { messages, bytes, .. }: Traffic) -> String {
    format!("{} ({})", counted(messages as usize, "message"), units::bytes(Some(bytes as f64)))
}
