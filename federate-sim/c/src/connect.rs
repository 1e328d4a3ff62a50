//! Joining a federation.

use std::ffi::{OsStr, c_char};
use std::os::unix::ffi::OsStrExt;
use std::time::Duration;

use fedmesh_pipes::security::Identity;
use fedmesh_pipes::{Options, environment};

use crate::arguments::{c_string, free, give_handle, required, unfit, utf8};
use crate::status::{Failure, guard};
use crate::waiting::{hold_last_thread_at_exit, wait};
use crate::{FEDMESH_ERROR_IDENTITY, fedmesh_connection_t, fedmesh_status_t};

/// How to connect, for when the defaults will not do.
pub struct fedmesh_options_t(Options);

/// Joins the federation at `url`, such as "tcp://127.0.0.1:24600", as a federate called `name`.
/// Waits up to 10 s for the router. With "a,b" the federate moves to the next router when one
/// fails, and with "a+b" it attaches to two networks at once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_connect(
    url: *const c_char,
    name: *const c_char,
    connection: *mut *mut fedmesh_connection_t,
) -> fedmesh_status_t {
    unsafe {
        give_handle(connection, "connection", || {
            connect(Options::new(utf8(name, "name")?), utf8(url, "url")?)
        })
    }
}

/// Joins as FEDMESH_URL, FEDMESH_NAME, FEDMESH_FEDERATION and FEDMESH_IDENTITY say, which
/// `fedmesh up` sets for the federates that it launches.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_connect_from_env(
    connection: *mut *mut fedmesh_connection_t,
) -> fedmesh_status_t {
    let join = || {
        let url = environment::url()?;
        connect(Options::from_env()?, &url)
    };
    unsafe { give_handle(connection, "connection", join) }
}

/// The default options, for a federate of this name.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_options_new(
    name: *const c_char,
    options: *mut *mut fedmesh_options_t,
) -> fedmesh_status_t {
    unsafe {
        give_handle(options, "options", || Ok(fedmesh_options_t(Options::new(utf8(name, "name")?))))
    }
}

/// Options with the name, federation and identity that the environment gives.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_options_from_env(
    options: *mut *mut fedmesh_options_t,
) -> fedmesh_status_t {
    unsafe { give_handle(options, "options", || Ok(fedmesh_options_t(Options::from_env()?))) }
}

/// Joins only a federation of this name. By default, whichever is at the URL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_options_set_federation(
    options: Option<&mut fedmesh_options_t>,
    name: *const c_char,
) -> fedmesh_status_t {
    change(options, |options| Ok(options.federation(unsafe { utf8(name, "name") }?)))
}

/// How long to wait for a router, 10 s by default. It cannot be negative.
#[unsafe(no_mangle)]
pub extern "C" fn fedmesh_options_set_patience(
    options: Option<&mut fedmesh_options_t>,
    patience_ms: i64,
) -> fedmesh_status_t {
    change(options, |options| match u64::try_from(patience_ms) {
        Ok(patience_ms) => Ok(options.patience(Duration::from_millis(patience_ms))),
        Err(_) => Err(unfit(format_args!("a patience of {patience_ms} ms is negative"))),
    })
}

/// Secures the link with a file from `fedmesh certs --federate NAME`. The federate's name must be
/// the certificate's. The path may be in any encoding.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_options_set_identity(
    options: Option<&mut fedmesh_options_t>,
    path: *const c_char,
) -> fedmesh_status_t {
    change(options, |options| {
        match Identity::load(OsStr::from_bytes(unsafe { c_string(path, "path") }?.to_bytes())) {
            Ok(identity) => Ok(options.identity(identity)),
            Err(error) => Err(Failure::new(FEDMESH_ERROR_IDENTITY, &error.to_string())),
        }
    })
}

/// Like `fedmesh_connect`, with these options. They may be used again, or freed at once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_options_connect(
    options: Option<&fedmesh_options_t>,
    url: *const c_char,
    connection: *mut *mut fedmesh_connection_t,
) -> fedmesh_status_t {
    unsafe {
        give_handle(connection, "connection", || {
            connect(required(options, "options")?.0.clone(), utf8(url, "url")?)
        })
    }
}

/// Frees options.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_options_free(options: *mut fedmesh_options_t) -> fedmesh_status_t {
    unsafe { free(options, "options") }
}

fn connect(options: Options, url: &str) -> Result<fedmesh_connection_t, Failure> {
    hold_last_thread_at_exit();
    Ok(fedmesh_connection_t::new(wait(|| options.connect_blocking(url))?))
}

fn change(
    options: Option<&mut fedmesh_options_t>,
    change: impl FnOnce(Options) -> Result<Options, Failure>,
) -> fedmesh_status_t {
    guard(|| {
        let options = required(options, "options")?;
        options.0 = change(options.0.clone())?;
        Ok(())
    })
}
