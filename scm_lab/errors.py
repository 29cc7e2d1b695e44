"""The errors and the warning that scm-lab raises on purpose."""


class ScmLabError(Exception):
    """Base of every expected failure. The message names the cause and the remedy."""

    exit_code = 2


class InputError(ScmLabError, ValueError):
    """A file, a config or an argument cannot be used."""


class NoMatchError(ScmLabError):
    """The input is sound, but no usable match or buildable design exists."""

    exit_code = 1


class InstrumentError(ScmLabError):
    """An instrument is absent, reported an error or did not answer."""

    exit_code = 3


class ScmLabWarning(UserWarning):
    """Raised through `warnings` by functions that return a bare `skrf.Network`.

    Every other result carries its own `warnings` tuple.
    """
