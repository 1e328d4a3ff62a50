//! How errors and panics become a code and a message.

use std::any::Any;
use std::cell::RefCell;
use std::ffi::c_char;
use std::panic::{AssertUnwindSafe, catch_unwind};

use fedmesh_pipes::{Error, RegionError};

/// What a call gives: `FEDMESH_OK`, `FEDMESH_NONE`, or an error, which is below 0.
pub type fedmesh_status_t = i32;

/// Success.
pub const FEDMESH_OK: fedmesh_status_t = 0;
/// There was nothing to give. Only the functions that say so return it.
pub const FEDMESH_NONE: fedmesh_status_t = 1;
/// A pointer was null.
pub const FEDMESH_ERROR_NULL: fedmesh_status_t = -1;
/// A number was out of its range, or a text was not UTF-8.
pub const FEDMESH_ERROR_ARGUMENT: fedmesh_status_t = -2;
/// A fault in the library itself. Free the handles that the call was given.
pub const FEDMESH_ERROR_INTERNAL: fedmesh_status_t = -3;
/// The URL is malformed.
pub const FEDMESH_ERROR_URL: fedmesh_status_t = -4;
/// The federate's or federation's name cannot be used.
pub const FEDMESH_ERROR_NAME: fedmesh_status_t = -5;
/// A variable of the environment is missing, or cannot be used.
pub const FEDMESH_ERROR_ENVIRONMENT: fedmesh_status_t = -6;
/// The certificate or key cannot be read or used.
pub const FEDMESH_ERROR_IDENTITY: fedmesh_status_t = -7;
/// The system would not give a thread, a descriptor or randomness.
pub const FEDMESH_ERROR_SYSTEM: fedmesh_status_t = -8;
/// No router answered in time. A connection that was once made goes on trying.
pub const FEDMESH_ERROR_UNREACHABLE: fedmesh_status_t = -9;
/// The connection is over: it was closed, or the router refused it or cut it off.
pub const FEDMESH_ERROR_CLOSED: fedmesh_status_t = -10;
/// The link broke with reliable messages on their way. The connection carries on.
pub const FEDMESH_ERROR_INTERRUPTED: fedmesh_status_t = -11;
/// The payload is over the federation's limit. Nothing was sent.
pub const FEDMESH_ERROR_TOO_LARGE: fedmesh_status_t = -12;
/// Nothing can be sent to this topic, or to so many cells.
pub const FEDMESH_ERROR_ADDRESS: fedmesh_status_t = -13;
/// The federation has no such space.
pub const FEDMESH_ERROR_DECLARATION: fedmesh_status_t = -14;
/// A region cannot be made, or sent to.
pub const FEDMESH_ERROR_REGION: fedmesh_status_t = -15;
/// The connection has no region with this id.
pub const FEDMESH_ERROR_NO_REGION: fedmesh_status_t = -16;
/// The reliable queue is full, or the link is down. Nothing was sent.
pub const FEDMESH_ERROR_FULL: fedmesh_status_t = -17;
/// The federation made no progress with a send, a sync or a flush.
pub const FEDMESH_ERROR_TIMED_OUT: fedmesh_status_t = -18;

const MESSAGE_BYTES: usize = 2048;

thread_local! {
    /// With no destructor, it still serves the calls that a program makes while it exits.
    static MESSAGE: RefCell<[u8; MESSAGE_BYTES]> = const { RefCell::new([0; MESSAGE_BYTES]) };
}

/// The message of this thread's last error, or "" if it has had none. The thread's next error
/// overwrites it, and a success leaves it alone. It lasts as long as the thread.
#[unsafe(no_mangle)]
pub extern "C" fn fedmesh_last_error() -> *const c_char {
    MESSAGE.with(|message| message.as_ptr().cast_const().cast())
}

/// The library's version, such as "0.1.0". The text lasts for ever.
#[unsafe(no_mangle)]
pub extern "C" fn fedmesh_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// An error whose message has been noted. It is one word, so that success stays cheap.
pub(crate) struct Failure(fedmesh_status_t);

impl Failure {
    #[cold]
    pub(crate) fn new(status: fedmesh_status_t, text: &str) -> Self {
        let text = &text.as_bytes()[..text.floor_char_boundary(MESSAGE_BYTES - 1)];
        MESSAGE.with_borrow_mut(|message| {
            message[..text.len()].copy_from_slice(text);
            message[text.len()] = 0;
        });
        Self(status)
    }

    #[cold]
    fn of_panic(panic: &(dyn Any + Send)) -> Self {
        let formatted = panic.downcast_ref::<String>().map(String::as_str);
        let cause = formatted.or(panic.downcast_ref().copied()).unwrap_or("a panic");
        Self::new(FEDMESH_ERROR_INTERNAL, &format!("a fault in fedmesh itself: {cause}"))
    }
}

impl From<Error> for Failure {
    #[cold]
    fn from(error: Error) -> Self {
        let status = match error {
            Error::Url(_) => FEDMESH_ERROR_URL,
            Error::Name(_) => FEDMESH_ERROR_NAME,
            Error::Environment(_) => FEDMESH_ERROR_ENVIRONMENT,
            Error::System(_) => FEDMESH_ERROR_SYSTEM,
            Error::Unreachable { .. } => FEDMESH_ERROR_UNREACHABLE,
            Error::Closed { .. } => FEDMESH_ERROR_CLOSED,
            Error::Interrupted(_) => FEDMESH_ERROR_INTERRUPTED,
            Error::TooLarge { .. } => FEDMESH_ERROR_TOO_LARGE,
            Error::Address(_) => FEDMESH_ERROR_ADDRESS,
            Error::Declaration(_) => FEDMESH_ERROR_DECLARATION,
            Error::Region(_) => FEDMESH_ERROR_REGION,
            Error::NoRegion(_) => FEDMESH_ERROR_NO_REGION,
            Error::Full => FEDMESH_ERROR_FULL,
            Error::TimedOut { .. } => FEDMESH_ERROR_TIMED_OUT,
            _ => FEDMESH_ERROR_INTERNAL,
        };
        Self::new(status, &error.to_string())
    }
}

impl From<RegionError> for Failure {
    fn from(error: RegionError) -> Self {
        Error::from(error).into()
    }
}

/// Runs the body of an exported function, and lets no panic out.
#[inline]
pub(crate) fn guard(body: impl FnOnce() -> Result<(), Failure>) -> fedmesh_status_t {
    guard_found(|| body().map(|()| true))
}

/// Like [`guard`], for a body that tells whether it found anything to give.
#[inline]
pub(crate) fn guard_found(body: impl FnOnce() -> Result<bool, Failure>) -> fedmesh_status_t {
    match catch_unwind(AssertUnwindSafe(body)) {
        Ok(Ok(true)) => FEDMESH_OK,
        Ok(Ok(false)) => FEDMESH_NONE,
        Ok(Err(failure)) => failure.0,
        Err(panic) => Failure::of_panic(&*panic).0,
    }
}

#[cfg(test)]
mod tests {
    use std::ffi::CStr;

    use super::*;

    fn last_error() -> String {
        unsafe { CStr::from_ptr(fedmesh_last_error()) }.to_str().unwrap().to_owned()
    }

    #[test]
    fn a_panic_becomes_an_error_with_its_message() {
        assert_eq!(guard(|| panic!("out of order")), FEDMESH_ERROR_INTERNAL);
        assert_eq!(last_error(), "a fault in fedmesh itself: out of order");
    }

    #[test]
    fn a_long_message_is_cut_between_characters() {
        Failure::new(FEDMESH_ERROR_NAME, &"é".repeat(MESSAGE_BYTES));
        assert_eq!(last_error(), "é".repeat(MESSAGE_BYTES / 2 - 1));
    }

    #[test]
    fn each_thread_has_its_own_message() {
        Failure::new(FEDMESH_ERROR_NAME, "ours");
        assert_eq!(std::thread::spawn(last_error).join().unwrap(), "");
        assert_eq!(last_error(), "ours");
    }
}
