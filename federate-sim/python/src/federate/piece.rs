//! Code that `Curve` and `Motion`, the two kinds of script piece, share.

use std::cell::OnceCell;

use fedmesh_federate::ScriptError;
use pyo3::prelude::*;

use crate::error::OrRaise;

/// A `repr` is truncated to this length, because a spline may have thousands of knots.
const MAX_REPR_CHARS: usize = 240;

/// Calls the spline fitter `run` on the Python function `formula`. If `formula` raises an
/// exception, the fitter gets `invalid_value`, which makes it stop, and the exception is returned.
pub(super) fn fit<'py, T: FromPyObjectOwned<'py> + Copy, P>(
    formula: &Bound<'py, PyAny>,
    invalid_value: T,
    run: impl FnOnce(&dyn Fn(f64) -> T) -> Result<P, ScriptError>,
) -> PyResult<P> {
    let raised = OnceCell::new();
    let piece = run(&|seconds| {
        let value = formula.call1((seconds,)).and_then(|at| at.extract().map_err(Into::into));
        value.map_err(|error| raised.set(error)).unwrap_or(invalid_value)
    });
    raised.into_inner().map_or(piece.or_raise(), Err)
}

pub(super) fn truncated_repr(piece: &impl std::fmt::Debug) -> String {
    let text = format!("{piece:?}");
    match text.char_indices().nth(MAX_REPR_CHARS) {
        Some((end, _)) => format!("<{}...>", &text[..end]),
        None => format!("<{text}>"),
    }
}
