"""What can go wrong."""

from ._records import Reason


class Error(Exception):
    """The base of all this package's exceptions."""


class InvalidError(Error, ValueError):
    """A URL, name, address, region, class, value or script does not fit. Nothing was changed."""


class TooLargeError(InvalidError):
    """A payload is over the federation's message limit."""


class TooEarlyError(InvalidError):
    """An interaction's time is less than the lookahead away."""


class NotFoundError(Error, LookupError):
    """The region, object or subscription has ended, or is another federate's."""


class UnreachableError(Error, ConnectionError):
    """No router answered in time. A connection that was once made goes on trying."""


class LinkInterruptedError(Error, ConnectionError):
    """The link broke with reliable messages on their way. The connection carries on."""


class ClosedError(Error, ConnectionError):
    """The connection is over: it was closed, or the router refused it or cut it off."""

    def __init__(self, message: str, reason: int = Reason.OTHER) -> None:
        super().__init__(message)
        self.reason = Reason(reason)


class TimedOutError(Error, TimeoutError):
    """A wait for routers or other federates made no progress for as long as its patience lasts."""


class FullError(Error):
    """`try_send` found the reliable queue full, or the link down. Nothing was sent."""


class BacklogError(Error):
    """Too much waits inside a `Federate`. Nothing was lost."""
