//! Blocking on a C program's threads, including while the program exits.

use std::sync::{Once, OnceLock};
use std::thread::Thread;

use tokio::runtime::Handle;

/// Runs `call`, which may block.
///
/// `exit` destroys the calling thread's thread-local data before it runs `atexit` handlers and the
/// destructors of C++ globals, where a simulator may well flush and close its connection. tokio
/// cannot block without that data, so in that case `call` runs on a new thread.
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

/// Prevents a false leak report when users run their programs under valgrind.
///
/// Rust allocates a `Thread` handle for each thread that blocks, and never frees the handle of the
/// thread that calls `exit`. Rust keeps only an interior pointer to it, so valgrind reports its 48
/// bytes as possibly lost. The `atexit` handler stores a pointer to the start of the allocation,
/// which makes valgrind count it as reachable.
pub(crate) fn keep_thread_handle_reachable_at_exit() {
    static REGISTERED: Once = Once::new();
    static EXITING_THREAD: OnceLock<Thread> = OnceLock::new();
    extern "C" fn store_handle() {
        std::hint::black_box(&EXITING_THREAD).get_or_init(std::thread::current);
    }
    REGISTERED.call_once(|| _ = unsafe { libc::atexit(store_handle) });
}
