//! Generates configuration files for the tools that a site already runs. Nothing here prints.
//!
//! | Module | Job |
//! |---|---|
//! | `prometheus`, `grafana` | A scrape configuration with alert rules, and a dashboard |
//! | `systemd`, `slurm` | Service units, and a batch script |
//! | `installation`, `quoting` | The absolute paths and the quoting that exported commands need |
//! | `files` | Writes the results to disk without overwriting other files by accident |

mod files;
pub(crate) mod grafana;
mod installation;
pub(crate) mod prometheus;
mod quoting;
pub(crate) mod slurm;
pub(crate) mod systemd;

pub(crate) use self::files::{ExportedFile, write_all};
pub(crate) use self::installation::Installation;
