"""The errors and the warnings that scm-lab gives on purpose."""

from collections.abc import Iterable, Mapping
from typing import Any, Self

UNCODED = "other"
"""The code of a warning that came as plain text: from a plug-in, or from an older stored file."""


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


class Notice(str):
    """The text of a warning, with a `code` for programs to branch on.

    The wording may change between releases; the code does not.

    Attributes
    ----------
    code
        Lower-case words joined by hyphens.
    text
        What was found, and what to do about it.

    Examples
    --------
    >>> Notice("interpolated", "5 GHz lies between two points").code
    'interpolated'
    """

    code: str

    def __new__(cls, code: str, text: str) -> Self:
        notice = super().__new__(cls, text)
        notice.code = code
        return notice

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.code, self.text)

    @property
    def text(self) -> str:
        """The words alone."""
        return str.__str__(self)

    def about(self, subject: str) -> "Notice":
        """Return the notice with `subject: ` in front, under the same code."""
        return Notice(self.code, f"{subject}: {self}")

    def to_json(self) -> dict[str, str]:
        """Return `{code, text}`."""
        return {"code": self.code, "text": self.text}


def as_notice(message: str | Warning) -> Notice:
    """Return the notice in a result's warning, or in one caught from `warnings.warn`."""
    text = message.args[0] if isinstance(message, Warning) and message.args else message
    return text if isinstance(text, Notice) else Notice(UNCODED, str(text))


def stored_notices(data: Mapping[str, Any]) -> tuple[Notice, ...]:
    """Return the warnings of a stored JSON object, with their codes if it has `notices`."""
    codes = {notice["text"]: notice["code"] for notice in data.get("notices", ())}
    return tuple(Notice(codes.get(text, UNCODED), text) for text in data.get("warnings", ()))


def without(messages: Iterable[str], *codes: str) -> list[Notice]:
    """Return the warnings that have none of these codes."""
    return [notice for notice in map(as_notice, messages) if notice.code not in codes]
