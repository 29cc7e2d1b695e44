"""What can go wrong between a driver and its instrument."""

from scm_lab.errors import InstrumentError


class LinkFault(InstrumentError):
    """A reply was lost, cut or garbled, or the link dropped. Reopening may cure it."""


class Silence(LinkFault):
    """Not one byte of a reply came in time."""


class Rejected(InstrumentError):
    """The instrument itself reported errors, each a code and its text. Never retried."""

    def __init__(self, message: str, errors: tuple[tuple[int, str], ...] = ()) -> None:
        super().__init__(message)
        self.errors = errors


class ReplayMismatch(InstrumentError):
    """A replay asked for something other than what its transcript holds. Never retried."""
