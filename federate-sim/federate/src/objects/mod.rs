//! Objects and interactions: their classes, their values, and the cells that they are sent to.
//!
//! | Module | Job |
//! |---|---|
//! | `object`, `interaction`, `value` | The public data types |
//! | `classes` | The federation's classes, and the checks of values against them |
//! | `placement` | Computes a region from values, and cells from a region |
//! | `owned` | Decides when and where to publish this federate's own objects |
//! | `directory` | Looks up owned and discovered objects |

pub(crate) mod classes;
pub(crate) mod directory;
pub(crate) mod interaction;
pub(crate) mod object;
pub(crate) mod owned;
pub(crate) mod placement;
pub(crate) mod value;
