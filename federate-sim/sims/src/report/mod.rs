//! The building blocks of results, for a terminal and for the HTML page that `--report` writes.
//!
//! | Module | Job |
//! |---|---|
//! | `text` | Formats numbers and tables as text |
//! | `page`, `chart` | Builds a self-contained HTML page with SVG charts |
//! | `run_info` | Records the machine, version and arguments of a measurement |
//! | `usage` | Reads the memory and CPU time that processes have used |
//! | `median` | Summarises repeated measurements |

pub(crate) mod chart;
mod median;
pub(crate) mod page;
mod run_info;
mod text;
mod usage;

pub use self::median::median;
pub(crate) use self::run_info::RunInfo;
pub use self::text::{aligned, counted, grouped};
pub(crate) use self::usage::ResourceUsage;
