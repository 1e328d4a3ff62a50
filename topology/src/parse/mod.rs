//! Stage 1: turns a file's bytes into its entries, as written.
//!
//! | Module | Job |
//! |---|---|
//! | `encoding` | Decodes the file and normalises its text |
//! | `reader` | Runs the RON parser and explains its errors |
//! | `grammar` | Defines the entries and their fields |
//! | `name` | Validates, lists and suggests names |
//! | `range` | Expands name ranges such as `bay[01-16]` |
//! | `bandwidth` | Parses rates such as `10 Mbit/s` |
//! | `size_limits` | Bounds the size of a federation |

pub(crate) mod bandwidth;
pub(crate) mod encoding;
pub(crate) mod grammar;
pub(crate) mod name;
pub(crate) mod range;
pub(crate) mod reader;
pub(crate) mod size_limits;
