//! How an error becomes a message and an exit status.

use std::io::{self, IsTerminal};
use std::process::ExitCode;

use fedmesh_pipes::Error as PipeError;
use miette::{GraphicalReportHandler, GraphicalTheme};

use crate::output::{self, OutputError};

/// The exit status for wrong arguments. Clap uses the same status.
const USAGE_STATUS: u8 = 2;

/// An error in the arguments that clap cannot detect.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct UsageError(pub(crate) &'static str);

/// Prints `error`, and returns the exit status. A closed pipe on standard output counts as success.
pub(crate) fn report(error: &anyhow::Error) -> ExitCode {
    if error.downcast_ref().is_some_and(OutputError::is_closed_pipe) {
        return ExitCode::SUCCESS;
    }
    let diagnostic = error.downcast_ref().and_then(render_diagnostic);
    output::notice(diagnostic.unwrap_or_else(|| format!("error: {error:#}")));
    match error.downcast_ref() {
        Some(PipeError::Url(_) | PipeError::Name(_)) => ExitCode::from(USAGE_STATUS),
        _ if error.is::<fedmesh_pipes::RegionError>() || error.is::<UsageError>() => {
            ExitCode::from(USAGE_STATUS)
        }
        _ => ExitCode::FAILURE,
    }
}

/// Formats an error in a topology file with the lines at fault and advice on fixing them.
fn render_diagnostic(error: &fedmesh_topology::Error) -> Option<String> {
    let is_terminal = io::stderr().is_terminal();
    let mut theme = if is_terminal { GraphicalTheme::default() } else { GraphicalTheme::none() };
    theme.characters.error = "error:".to_owned();
    let mut text = String::new();
    let handler = GraphicalReportHandler::new_themed(theme).with_wrap_lines(false);
    handler.render_report(&mut text, error).ok()?;
    Some(text.trim().to_owned())
}
