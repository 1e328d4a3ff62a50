"""The package's exceptions."""

from ._records import Reason


class Error(Exception):
    """The base of all this package's exceptions."""


class InvalidError(Error, ValueError):
    """A URL, name, address, region, class, value or script is invalid. Nothing was changed."""


class TooLargeError(InvalidError):
    """A payload is over the federation's message limit."""


class TooEarlyError(InvalidError):
    """An interaction was scheduled for earlier than the current time plus the lookahead."""


class NotFoundError(Error, LookupError):
    """The region, object or subscription is unknown, or the object is another federate's."""


class UnreachableError(Error, ConnectionError):
    """No router answered in time.

    If the connection had been established before, it keeps trying to reconnect in the background.
    """


class LinkInterruptedError(Error, ConnectionError):
    """The link broke before the router had confirmed all reliable messages.

    Some of those messages may be lost. The connection can still be used.
    """


class ClosedError(Error, ConnectionError):
    """The connection has ended: it was closed, or the router refused or disconnected it."""

    def __init__(self, message: str, reason: int = Reason.OTHER) -> None:
        super().__init__(message)
        self.reason = Reason(reason)


class TimedOutError(Error, TimeoutError):
    """A call timed out, because routers or other federates made no progress."""


class FullError(Error):
    """`try_send` found the reliable queue full, or the link down. Nothing was sent."""


class BacklogError(Error):
    """One of a `Federate`'s internal queues is full. Nothing was lost."""
