//! Waiting on a thread that belongs to a C program, and what that needs at its exit.

use std::sync::{Once, OnceLock};
use std::thread::Thread;

use tokio::runtime::Handle;

/// Makes a call that may wait.
///
/// `exit` destroys its thread's thread-local data before it runs `atexit` handlers and the
/// destructors of C++ globals, where a simulator may well flush and close. tokio cannot wait
/// without that data, so such a call borrows a new thread.
#[inline]
pub(crate) fn wait<T: Send>(call: impl FnOnce() -> T + Send) -> T {
    if Handle::try_current().is_err_and(|error| error.is_thread_local_destroyed()) {
        on_new_thread(call)
    } else {
        call()
    }
}

#[cold]
fn on_new_thread<T: Send>(call: impl FnOnce() -> T + Send) -> T {
    let outcome = std::thread::scope(|scope| scope.spawn(call).join());
    outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// Rust makes a handle for each thread that waits, and never frees that of the one which calls
/// `exit`. It keeps only a pointer to the handle's middle, so valgrind calls those 48 bytes
/// possibly lost, in our users' leak checks. A pointer to the start shows that they are reachable.
pub(crate) fn hold_last_thread_at_exit() {
    static REGISTERED: Once = Once::new();
    static LAST: OnceLock<Thread> = OnceLock::new();
    extern "C" fn hold() {
        std::hint::black_box(&LAST).get_or_init(std::thread::current);
    }
    REGISTERED.call_once(|| _ = unsafe { libc::atexit(hold) });
}
