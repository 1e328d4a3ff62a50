"""Closes connections when a `multiprocessing` worker ends.

A worker that was started by a fork ends with `os._exit`, so `atexit` handlers do not run in it.
"""

import os
import sys
import threading
from collections.abc import Callable

_registered_in: int | None = None


def close_at_worker_exit(close_all: Callable[[], None]) -> None:
    """Has `close_all` called at the end of this process, if this process is a forked worker."""
    global _registered_in
    if "multiprocessing.util" not in sys.modules or _registered_in == os.getpid():
        return
    _registered_in = os.getpid()
    from multiprocessing import util

    def register(_: object) -> None:
        util.Finalize(None, _close_after_threads, (close_all,), exitpriority=0)

    register(None)
    # A worker discards its finalizers after it has imported the main module, which may connect.
    util.register_after_fork(close_at_worker_exit, register)


def _close_after_threads(close_all: Callable[[], None]) -> None:
    import multiprocessing

    is_worker = multiprocessing.parent_process() is not None
    if not is_worker or multiprocessing.get_start_method(allow_none=True) == "spawn":
        return

    def close() -> None:
        while others := _other_threads():
            others[0].join()
        close_all()

    # Some versions of Python run finalizers before they wait for the worker's threads. Those may
    # still send, and some end only once this function has returned.
    if _other_threads():
        threading.Thread(target=close).start()
    else:
        close_all()


def _other_threads() -> list[threading.Thread]:
    """Returns the threads that keep the process alive, except the calling one."""
    own = threading.current_thread()
    return [it for it in threading.enumerate() if it is not own and not it.daemon and it.is_alive()]
