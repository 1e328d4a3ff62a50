//! What curves and motions have in common.

use std::cell::OnceCell;

use fedmesh_federate::ScriptError;
use pyo3::prelude::*;

use crate::error::OrRaise;

/// A repr stops after so many characters, as a spline may have thousands of knots.
const SHOWN_CHARS: usize = 240;

/// Fits a Python function. If that raises, it counts as giving `refused`, which ends the fit.
pub(super) fn fit<'py, T: FromPyObjectOwned<'py> + Copy, P>(
    formula: &Bound<'py, PyAny>,
    refused: T,
    run: impl FnOnce(&dyn Fn(f64) -> T) -> Result<P, ScriptError>,
) -> PyResult<P> {
    let raised = OnceCell::new();
    let piece = run(&|seconds| {
        let value = formula.call1((seconds,)).and_then(|at| at.extract().map_err(Into::into));
        value.map_err(|error| raised.set(error)).unwrap_or(refused)
    });
    raised.into_inner().map_or(piece.or_raise(), Err)
}

pub(super) fn abridged(piece: &impl std::fmt::Debug) -> String {
    let text = format!("{piece:?}");
    match text.char_indices().nth(SHOWN_CHARS) {
        Some((end, _)) => format!("<{}...>", &text[..end]),
        None => format!("<{text}>"),
    }
}
