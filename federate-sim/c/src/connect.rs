//! Joining a federation.

use std::ffi::{OsStr, c_char};
use std::os::unix::ffi::OsStrExt;
use std::time::Duration;

use fedmesh_pipes::security::Identity;
use fedmesh_pipes::{Options, Presence, environment};

use crate::arguments::{c_string, free, invalid_argument, required, return_handle, utf8};
use crate::status::{Failure, guard};
use crate::waiting::{keep_thread_handle_reachable_at_exit, wait};
use crate::{FEDMESH_ERROR_IDENTITY, fedmesh_connection_t, fedmesh_status_t};

/// Options for `fedmesh_options_connect`. Use them when the defaults of `fedmesh_connect` do not
/// fit.
pub struct fedmesh_options_t(Options);

/// Selects the federates for which a connection receives `FEDMESH_EVENT_JOINED` and
/// `FEDMESH_EVENT_LEFT`.
pub type fedmesh_presence_t = i32;

/// Every federate whose messages can reach this one, even if it never sends any.
pub const FEDMESH_PRESENCE_EVERYONE: fedmesh_presence_t = 0;
/// Only the federates from which this one receives messages. JOINED comes just before a federate's
/// first message, though a best-effort or latest-value message may overtake it. No reliable message
/// is lost between that JOINED and the matching LEFT. If a fault loses a federate's messages before
/// any of them has arrived, no event reports it.
pub const FEDMESH_PRESENCE_SENDERS: fedmesh_presence_t = 1;

/// Joins the federation at `url`, such as "tcp://127.0.0.1:24600", as a federate called `name`.
/// Waits up to 10 s for a router to answer, or longer for a list of more than two alternatives.
/// Free the connection with `fedmesh_connection_free`.
///
/// `url` may combine several URLs. With "a,b" the federate fails over to the next router when the
/// current one fails. With "a+b" it attaches to two redundant networks at once, and waits up to 1 s
/// more for the second.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_connect(
    url: *const c_char,
    name: *const c_char,
    connection: *mut *mut fedmesh_connection_t,
) -> fedmesh_status_t {
    unsafe {
        return_handle(connection, "connection", || {
            connect(Options::new(utf8(name, "name")?), utf8(url, "url")?)
        })
    }
}

/// Joins a federation with the settings in the environment variables FEDMESH_URL, FEDMESH_NAME,
/// FEDMESH_FEDERATION and FEDMESH_IDENTITY. `fedmesh up` sets these variables for the federates
/// that it launches.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_connect_from_env(
    connection: *mut *mut fedmesh_connection_t,
) -> fedmesh_status_t {
    let join = || {
        let url = environment::url()?;
        connect(Options::from_env()?, &url)
    };
    unsafe { return_handle(connection, "connection", join) }
}

/// Creates the default options for a federate called `name`. Free them with `fedmesh_options_free`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_options_new(
    name: *const c_char,
    options: *mut *mut fedmesh_options_t,
) -> fedmesh_status_t {
    unsafe {
        return_handle(options, "options", || {
            Ok(fedmesh_options_t(Options::new(utf8(name, "name")?)))
        })
    }
}

/// Creates options from the environment variables FEDMESH_NAME, FEDMESH_FEDERATION and
/// FEDMESH_IDENTITY. If FEDMESH_NAME is not set, the name comes from the identity's certificate.
/// Free them with `fedmesh_options_free`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_options_from_env(
    options: *mut *mut fedmesh_options_t,
) -> fedmesh_status_t {
    unsafe { return_handle(options, "options", || Ok(fedmesh_options_t(Options::from_env()?))) }
}

/// Makes connecting fail unless the router belongs to the federation called `name`. By default, the
/// federate joins whichever federation is at the URL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_options_set_federation(
    options: Option<&mut fedmesh_options_t>,
    name: *const c_char,
) -> fedmesh_status_t {
    update_options(options, |options| Ok(options.federation(unsafe { utf8(name, "name") }?)))
}

/// Sets how long to wait for a router, in milliseconds. The default is 10 s, and a value over a
/// year counts as a year. A negative value is an error.
///
/// While there is a link, a send, sync or flush fails if it makes no progress for this time plus
/// the longer of the federation's `dead_after` limit and twice its `stall` limit.
#[unsafe(no_mangle)]
pub extern "C" fn fedmesh_options_set_patience(
    options: Option<&mut fedmesh_options_t>,
    patience_ms: i64,
) -> fedmesh_status_t {
    update_options(options, |options| match u64::try_from(patience_ms) {
        Ok(patience_ms) => Ok(options.patience(Duration::from_millis(patience_ms))),
        Err(_) => Err(invalid_argument(format_args!("a patience of {patience_ms} ms is negative"))),
    })
}

/// Chooses the federates for which the connection receives JOINED and LEFT events. `presence` is a
/// `FEDMESH_PRESENCE_` constant, and the default is `FEDMESH_PRESENCE_EVERYONE`. In a large
/// federation, `FEDMESH_PRESENCE_SENDERS` saves the router much time and memory.
#[unsafe(no_mangle)]
pub extern "C" fn fedmesh_options_set_presence(
    options: Option<&mut fedmesh_options_t>,
    presence: fedmesh_presence_t,
) -> fedmesh_status_t {
    update_options(options, |options| match presence {
        FEDMESH_PRESENCE_EVERYONE => Ok(options.presence(Presence::Everyone)),
        FEDMESH_PRESENCE_SENDERS => Ok(options.presence(Presence::Senders)),
        _ => Err(invalid_argument(format_args!("{presence} is not a kind of presence"))),
    })
}

/// Secures the link with the certificate file at `path`, which `fedmesh certs --federate NAME`
/// creates. The federate's name must match the name in the certificate. `path` need not be UTF-8.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_options_set_identity(
    options: Option<&mut fedmesh_options_t>,
    path: *const c_char,
) -> fedmesh_status_t {
    update_options(options, |options| {
        match Identity::load(OsStr::from_bytes(unsafe { c_string(path, "path") }?.to_bytes())) {
            Ok(identity) => Ok(options.identity(identity)),
            Err(error) => Err(Failure::new(FEDMESH_ERROR_IDENTITY, &error.to_string())),
        }
    })
}

/// Like `fedmesh_connect`, but takes the federate's name and other settings from `options`. The
/// options are copied, so you may reuse or free them after the call.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_options_connect(
    options: Option<&fedmesh_options_t>,
    url: *const c_char,
    connection: *mut *mut fedmesh_connection_t,
) -> fedmesh_status_t {
    unsafe {
        return_handle(connection, "connection", || {
            connect(required(options, "options")?.0.clone(), utf8(url, "url")?)
        })
    }
}

/// Frees an options handle. Connections that were made with it are not affected.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fedmesh_options_free(options: *mut fedmesh_options_t) -> fedmesh_status_t {
    unsafe { free(options, "options") }
}

fn connect(options: Options, url: &str) -> Result<fedmesh_connection_t, Failure> {
    keep_thread_handle_reachable_at_exit();
    Ok(fedmesh_connection_t::new(wait(|| options.connect_blocking(url))?))
}

fn update_options(
    options: Option<&mut fedmesh_options_t>,
    change: impl FnOnce(Options) -> Result<Options, Failure>,
) -> fedmesh_status_t {
    guard(|| {
        let options = required(options, "options")?;
        options.0 = change(options.0.clone())?;
        Ok(())
    })
}
