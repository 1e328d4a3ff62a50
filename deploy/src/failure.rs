//! How an error becomes a message and an exit status.

use std::io::{self, IsTerminal};
use std::process::ExitCode;

use fedmesh_pipes::Error as PipeError;
use miette::{GraphicalReportHandler, GraphicalTheme};

use crate::output::{self, OutputError};

/// The status that clap exits with, too.
const WRONG_CALL: u8 = 2;

/// A fault in the arguments that clap cannot see.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct UsageError(pub(crate) &'static str);

/// Tells the user what went wrong, and gives the status to exit with.
pub(crate) fn report(error: &anyhow::Error) -> ExitCode {
    if error.downcast_ref().is_some_and(OutputError::is_closed_pipe) {
        return ExitCode::SUCCESS;
    }
    let drawn = error.downcast_ref().and_then(with_lines_and_advice);
    output::notice(drawn.unwrap_or_else(|| format!("error: {error:#}")));
    match error.downcast_ref() {
        Some(PipeError::Url(_) | PipeError::Name(_)) => ExitCode::from(WRONG_CALL),
        _ if error.is::<fedmesh_pipes::RegionError>() || error.is::<UsageError>() => {
            ExitCode::from(WRONG_CALL)
        }
        _ => ExitCode::FAILURE,
    }
}

fn with_lines_and_advice(error: &fedmesh_topology::Error) -> Option<String> {
    let is_terminal = io::stderr().is_terminal();
    let mut theme = if is_terminal { GraphicalTheme::default() } else { GraphicalTheme::none() };
    theme.characters.error = "error:".to_owned();
    let mut text = String::new();
    let handler = GraphicalReportHandler::new_themed(theme).with_wrap_lines(false);
    handler.render_report(&mut text, error).ok()?;
    Some(text.trim().to_owned())
}
