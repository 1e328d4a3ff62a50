//! Validation of the arguments that C callers pass in, and the writing of results to their
//! out-parameters. A `name` parameter is the name of the C argument, for the error message.

use std::ffi::{CStr, c_char};
use std::mem::MaybeUninit;

use crate::status::{Failure, guard};
use crate::{FEDMESH_ERROR_ARGUMENT, FEDMESH_ERROR_NULL, fedmesh_status_t};

#[cold]
pub(crate) fn invalid_argument(message: std::fmt::Arguments<'_>) -> Failure {
    Failure::new(FEDMESH_ERROR_ARGUMENT, &message.to_string())
}

#[cold]
fn null(name: &str) -> Failure {
    Failure::new(FEDMESH_ERROR_NULL, &format!("the argument `{name}` is null"))
}

#[inline]
pub(crate) fn required<T>(argument: Option<T>, name: &str) -> Result<T, Failure> {
    argument.ok_or_else(|| null(name))
}

pub(crate) unsafe fn c_string<'a>(start: *const c_char, name: &str) -> Result<&'a CStr, Failure> {
    if start.is_null() { Err(null(name)) } else { Ok(unsafe { CStr::from_ptr(start) }) }
}

pub(crate) unsafe fn utf8<'a>(start: *const c_char, name: &str) -> Result<&'a str, Failure> {
    let text = unsafe { c_string(start, name) }?.to_str();
    text.map_err(|error| {
        invalid_argument(format_args!("the argument `{name}` is not UTF-8: {error}"))
    })
}

#[inline]
pub(crate) unsafe fn array<'a, T>(
    start: *const T,
    count: usize,
    name: &str,
) -> Result<&'a [T], Failure> {
    if start.is_null() {
        return Err(null(name));
    }
    // No real array is this long. The caller probably converted a negative number to `size_t`.
    if count > isize::MAX as usize / size_of::<T>() {
        return Err(invalid_argument(format_args!("the argument `{name}` cannot be {count} long")));
    }
    Ok(unsafe { std::slice::from_raw_parts(start, count) })
}

/// Checks that the out-parameter `out` is not null, and initialises it to `empty`. If the call then
/// fails, the caller reads `empty` and not uninitialised memory.
#[inline]
pub(crate) unsafe fn output<'a, T>(
    out: *mut T,
    empty: T,
    name: &str,
) -> Result<&'a mut T, Failure> {
    Ok(required(unsafe { out.cast::<MaybeUninit<T>>().as_mut() }, name)?.write(empty))
}

/// Implements an exported function that returns one value: runs `compute`, and writes its result to
/// the out-parameter `out`.
pub(crate) unsafe fn return_value<T: Default>(
    out: *mut T,
    name: &str,
    compute: impl FnOnce() -> Result<T, Failure>,
) -> fedmesh_status_t {
    guard(|| {
        let out = unsafe { output(out, T::default(), name) }?;
        *out = compute()?;
        Ok(())
    })
}

/// Implements an exported function that creates a handle: moves the result of `make` to the heap,
/// and writes its address to the out-parameter `out`.
pub(crate) unsafe fn return_handle<T>(
    out: *mut *mut T,
    name: &str,
    make: impl FnOnce() -> Result<T, Failure>,
) -> fedmesh_status_t {
    unsafe { return_value(out, name, || Ok(Box::into_raw(Box::new(make()?)))) }
}

/// Implements an exported function that frees a handle from [`return_handle`].
pub(crate) unsafe fn free<T>(handle: *mut T, name: &str) -> fedmesh_status_t {
    guard(|| {
        if handle.is_null() {
            return Err(null(name));
        }
        drop(unsafe { Box::from_raw(handle) });
        Ok(())
    })
}
