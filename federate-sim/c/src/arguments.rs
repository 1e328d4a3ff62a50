//! Checks on what C passes in. Each takes the argument's name, for the message.

use std::ffi::{CStr, c_char};
use std::mem::MaybeUninit;

use crate::status::{Failure, guard};
use crate::{FEDMESH_ERROR_ARGUMENT, FEDMESH_ERROR_NULL, fedmesh_status_t};

#[cold]
pub(crate) fn unfit(fault: std::fmt::Arguments<'_>) -> Failure {
    Failure::new(FEDMESH_ERROR_ARGUMENT, &fault.to_string())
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
    text.map_err(|error| unfit(format_args!("the argument `{name}` is not UTF-8: {error}")))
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
    // Such a count is a negative number that was converted.
    if count > isize::MAX as usize / size_of::<T>() {
        return Err(unfit(format_args!("the argument `{name}` cannot be {count} long")));
    }
    Ok(unsafe { std::slice::from_raw_parts(start, count) })
}

/// The place for a result. It holds `blank` until there is one, and so after any error.
#[inline]
pub(crate) unsafe fn output<'a, T>(
    place: *mut T,
    blank: T,
    name: &str,
) -> Result<&'a mut T, Failure> {
    Ok(required(unsafe { place.cast::<MaybeUninit<T>>().as_mut() }, name)?.write(blank))
}

/// The body of a function that gives one plain value.
pub(crate) unsafe fn give<T: Default>(
    place: *mut T,
    name: &str,
    find: impl FnOnce() -> Result<T, Failure>,
) -> fedmesh_status_t {
    guard(|| {
        let place = unsafe { output(place, T::default(), name) }?;
        *place = find()?;
        Ok(())
    })
}

/// The body of a function that gives a new handle.
pub(crate) unsafe fn give_handle<T>(
    place: *mut *mut T,
    name: &str,
    make: impl FnOnce() -> Result<T, Failure>,
) -> fedmesh_status_t {
    unsafe { give(place, name, || Ok(Box::into_raw(Box::new(make()?)))) }
}

/// The body of a function that frees a handle.
pub(crate) unsafe fn free<T>(handle: *mut T, name: &str) -> fedmesh_status_t {
    guard(|| {
        if handle.is_null() {
            return Err(null(name));
        }
        drop(unsafe { Box::from_raw(handle) });
        Ok(())
    })
}
