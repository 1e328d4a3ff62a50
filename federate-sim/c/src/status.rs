//! Conversion of errors and panics into a status code and a per-thread error message.

use std::any::Any;
use std::cell::RefCell;
use std::ffi::c_char;
use std::panic::{AssertUnwindSafe, catch_unwind};

use fedmesh_pipes::{Error, RegionError};

/// The result of a call: `FEDMESH_OK`, `FEDMESH_NONE`, or a negative `FEDMESH_ERROR_` code.
pub type fedmesh_status_t = i32;

/// Success.
pub const FEDMESH_OK: fedmesh_status_t = 0;
/// The call had no result to return, which is not an error. Only functions whose comments mention
/// this status return it.
pub const FEDMESH_NONE: fedmesh_status_t = 1;
/// A pointer argument was null.
pub const FEDMESH_ERROR_NULL: fedmesh_status_t = -1;
/// A numeric argument was out of range, or a string argument was not UTF-8.
pub const FEDMESH_ERROR_ARGUMENT: fedmesh_status_t = -2;
/// The library hit a bug of its own. Free the handles that were passed to the call.
pub const FEDMESH_ERROR_INTERNAL: fedmesh_status_t = -3;
/// The URL is malformed, or no transport has its scheme.
pub const FEDMESH_ERROR_URL: fedmesh_status_t = -4;
/// The federate's or federation's name is invalid. A name has 1 to 255 bytes, and no control
/// characters.
pub const FEDMESH_ERROR_NAME: fedmesh_status_t = -5;
/// An environment variable is missing or invalid.
pub const FEDMESH_ERROR_ENVIRONMENT: fedmesh_status_t = -6;
/// The certificate or key cannot be read or used.
pub const FEDMESH_ERROR_IDENTITY: fedmesh_status_t = -7;
/// The operating system could not provide a thread, a file descriptor or random numbers.
pub const FEDMESH_ERROR_SYSTEM: fedmesh_status_t = -8;
/// No router answered in time. If the connection had been established before, it keeps trying to
/// reconnect in the background.
pub const FEDMESH_ERROR_UNREACHABLE: fedmesh_status_t = -9;
/// The connection has ended: it was closed, or the router refused or disconnected this federate.
pub const FEDMESH_ERROR_CLOSED: fedmesh_status_t = -10;
/// The link broke before the router had confirmed all reliable messages, so some may be lost. The
/// connection can still be used.
pub const FEDMESH_ERROR_INTERRUPTED: fedmesh_status_t = -11;
/// The payload is over the federation's `message` limit. Nothing was sent.
pub const FEDMESH_ERROR_TOO_LARGE: fedmesh_status_t = -12;
/// The address is invalid: the topic is `FEDMESH_EVERY_TOPIC`, or there are no cells or too many.
pub const FEDMESH_ERROR_ADDRESS: fedmesh_status_t = -13;
/// The federation declares no usable space with this name.
pub const FEDMESH_ERROR_DECLARATION: fedmesh_status_t = -14;
/// The region's description is invalid, or messages cannot be sent to the region.
pub const FEDMESH_ERROR_REGION: fedmesh_status_t = -15;
/// The connection has no region with this id.
pub const FEDMESH_ERROR_NO_REGION: fedmesh_status_t = -16;
/// The reliable queue is full, or the link is down. Nothing was sent.
pub const FEDMESH_ERROR_FULL: fedmesh_status_t = -17;
/// A send, a sync or a flush timed out, because the federation made no progress with it.
pub const FEDMESH_ERROR_TIMED_OUT: fedmesh_status_t = -18;

const MAX_ERROR_BYTES: usize = 2048;

thread_local! {
    /// This thread's last error message. It is a plain array with no destructor, so it still works
    /// in calls that a program makes while it exits.
    static LAST_ERROR: RefCell<[u8; MAX_ERROR_BYTES]> = const { RefCell::new([0; MAX_ERROR_BYTES]) };
}

/// Returns the message of the calling thread's last error, or "" if it has had none. The thread's
/// next error overwrites the message, and a successful call leaves it unchanged. The pointer is
/// valid until the thread ends.
#[unsafe(no_mangle)]
pub extern "C" fn fedmesh_last_error() -> *const c_char {
    LAST_ERROR.with(|message| message.as_ptr().cast_const().cast())
}

/// Returns the library's version, such as "0.1.0". The string is static, so do not free it.
#[unsafe(no_mangle)]
pub extern "C" fn fedmesh_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// An error whose message has already been stored in `LAST_ERROR`. It holds only the status code,
/// which keeps every `Result` small and successful calls cheap.
pub(crate) struct Failure(fedmesh_status_t);

impl Failure {
    #[cold]
    pub(crate) fn new(status: fedmesh_status_t, text: &str) -> Self {
        let text = &text.as_bytes()[..text.floor_char_boundary(MAX_ERROR_BYTES - 1)];
        LAST_ERROR.with_borrow_mut(|message| {
            message[..text.len()].copy_from_slice(text);
            message[text.len()] = 0;
        });
        Self(status)
    }

    #[cold]
    fn from_panic(panic: &(dyn Any + Send)) -> Self {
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

/// Runs the body of an exported function and returns its status. A panic must not unwind into C, so
/// it is caught and becomes `FEDMESH_ERROR_INTERNAL`.
#[inline]
pub(crate) fn guard(body: impl FnOnce() -> Result<(), Failure>) -> fedmesh_status_t {
    guard_optional(|| body().map(|()| true))
}

/// Like [`guard`], for a function that may have no result. If `body` returns `Ok(false)`, the
/// status is `FEDMESH_NONE`.
#[inline]
pub(crate) fn guard_optional(body: impl FnOnce() -> Result<bool, Failure>) -> fedmesh_status_t {
    match catch_unwind(AssertUnwindSafe(body)) {
        Ok(Ok(true)) => FEDMESH_OK,
        Ok(Ok(false)) => FEDMESH_NONE,
        Ok(Err(failure)) => failure.0,
        Err(panic) => Failure::from_panic(&*panic).0,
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
        Failure::new(FEDMESH_ERROR_NAME, &"é".repeat(MAX_ERROR_BYTES));
        assert_eq!(last_error(), "é".repeat(MAX_ERROR_BYTES / 2 - 1));
    }

    #[test]
    fn each_thread_has_its_own_message() {
        Failure::new(FEDMESH_ERROR_NAME, "ours");
        assert_eq!(std::thread::spawn(last_error).join().unwrap(), "");
        assert_eq!(last_error(), "ours");
    }
}
