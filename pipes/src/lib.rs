//! The pipe API.

mod flags;
mod limits;
mod url;

pub use flags::Flags;
pub use limits::{Limits, LimitsError};
pub use url::{Url, UrlError};
