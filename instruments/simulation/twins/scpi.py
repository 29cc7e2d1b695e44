"""SCPI as an instrument reads it: long and short forms, optional nodes, and an error queue."""

import inspect
import itertools
import math
import re
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, ClassVar, NamedTuple, TypeVar

from scm_lab.instruments.simulation.server import Bulk, Instrument

Handler = Callable[..., str | bytes | None]
H = TypeVar("H", bound=Handler)

_ERRORS = {
    -104: "Data type error",
    -108: "Parameter not allowed",
    -109: "Missing parameter",
    -113: "Undefined header",
    -114: "Header suffix out of range",
    -151: "Invalid string data",
    -211: "Trigger ignored",
    -213: "Init ignored",
    -221: "Settings conflict",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    -256: "File name not found",
    -310: "System error",
    -350: "Queue overflow",
}
_QUEUE_LENGTH = 100
_UNITS = {"": 1, "HZ": 1, "KHZ": 1e3, "MHZ": 1e6, "GHZ": 1e9, "DBM": 1, "S": 1, "MS": 1e-3}
_NUMBER = re.compile(r"([+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:E[+-]?\d+)?)\s*([A-Z]*)")


class Refusal(Exception):
    """A command that the instrument does not carry out. A query then gets no reply."""

    def __init__(self, code: int, detail: str = "") -> None:
        self.code = code
        self.text = "; ".join(filter(None, (_ERRORS.get(code), detail)))


def command(*headers: str) -> Callable[[H], H]:
    """Make a method the handler of headers, written as in a manual.

    `[NODE]` is optional, `NODE#` may have the suffix 1, and the suffix of `NODE<n>` becomes the
    handler's first argument. The parameters follow as text.
    """

    def register(handler: H) -> H:
        handler.headers = headers  # type: ignore[attr-defined]
        return handler

    return register


class _Entry(NamedTuple):
    handler: Handler
    suffixes: tuple[str, ...]
    fewest: int
    most: float


class ScpiInstrument(Instrument):
    """Dispatches lines to the methods marked with `command`."""

    no_error: ClassVar[str] = '+0,"No error"'
    error_format: ClassVar[str] = '{code:+d},"{text}"'

    def __init__(self) -> None:
        super().__init__()
        self.errors: list[Refusal] = []
        self.event_status = 0

    @classmethod
    def handlers(cls) -> Iterator[tuple[str, Handler]]:
        """Yield each header with its handler. A later one replaces an earlier one."""
        for base in reversed(cls.__mro__):
            for name, member in vars(base).items():
                for header in getattr(member, "headers", ()):
                    yield header, getattr(cls, name)

    def catch_up(self) -> None:
        """Let the time since the last command take effect."""

    def split_parameters(self, text: str) -> list[str]:
        """Return the parameters of a command, still in their quotes."""
        return _split(text, ",") if text else []

    def report(self, error: Refusal) -> None:
        """Put an error in the queue and in the event status register."""
        self.event_status |= {1: 32, 2: 16}.get(-error.code // 100, 8)
        if len(self.errors) < _QUEUE_LENGTH:
            self.errors.append(error)
        else:
            self.errors[-1] = Refusal(-350)

    def malfunction(self, line: str) -> bytes:
        reply = self.respond(line) if "?" in line else b""
        self.report(Refusal(-310, "injected"))
        return reply

    def respond(self, line: str) -> bytes:
        replies, path = [], ""
        try:
            for unit in filter(None, _split(line, ";")):
                header, *parameters = unit.split(maxsplit=1)
                if not header.startswith("*"):
                    # After a semicolon, a header goes on from the branch of the one before it.
                    header = header[1:] if header.startswith(":") else path + header
                    path = header[: header.rfind(":") + 1]
                self.catch_up()
                reply = self._execute(header.upper(), self.split_parameters("".join(parameters)))
                if reply is not None:
                    replies.append(
                        reply.encode("latin-1", "replace") if isinstance(reply, str) else reply
                    )
        except Refusal as refusal:
            self.report(refusal)
        whole = b";".join(replies) + b"\n" if replies else b""
        return Bulk(whole) if any(isinstance(reply, Bulk) for reply in replies) else whole

    def _execute(self, header: str, parameters: list[str]) -> str | bytes | None:
        nodes = header.removesuffix("?").split(":")
        words = [node.rstrip("0123456789") for node in nodes]
        entry = _table(type(self)).get(":".join(words) + "?" * header.endswith("?"))
        if entry is None:
            raise Refusal(-113)
        arguments: list[Any] = []
        for node, word, kind in zip(nodes, words, entry.suffixes, strict=True):
            suffix = node[len(word) :]
            if kind == "<n>" and len(suffix) < 6:
                arguments.append(int(suffix or 1))
            elif suffix and (kind, suffix) != ("#", "1"):
                raise Refusal(-114 if kind else -113)
        arguments += parameters
        if not entry.fewest <= len(arguments) <= entry.most:
            raise Refusal(-109 if len(arguments) < entry.fewest else -108)
        return entry.handler(self, *arguments)

    @command("*CLS")
    def _clear_status(self) -> None:
        self.errors.clear()
        self.event_status = 0

    @command("*ESR?")
    def _read_event_status(self) -> str:
        status, self.event_status = self.event_status, 0
        return str(status)

    @command("SYSTem:ERRor:[NEXT]?")
    def _next_error(self) -> str:
        if not self.errors:
            return self.no_error
        error = self.errors.pop(0)
        return self.error_format.format(code=error.code, text=error.text.replace('"', "'"))


@cache
def _table(instrument: type[ScpiInstrument]) -> dict[str, _Entry]:
    """Return every spelling of every header, without suffixes."""
    table = {}
    for header, handler in instrument.handlers():
        arguments = list(inspect.signature(handler).parameters.values())[1:]
        named = [each for each in arguments if each.kind is not each.VAR_POSITIONAL]
        fewest = sum(each.default is each.empty for each in named)
        most = len(named) if named == arguments else math.inf
        choices = []
        for node in header.removesuffix("?").split(":"):
            word, suffix = re.findall(r"([*\w]+)(#|<n>)?", node)[0]
            choices.append([(form, suffix) for form in {word.upper(), short_form(word)}])
            choices[-1] += [("", "")] * node.startswith("[")
        for spelling in itertools.product(*choices):
            words, suffixes = zip(*(node for node in spelling if node[0]), strict=True)
            key = ":".join(words) + "?" * header.endswith("?")
            table[key] = _Entry(handler, suffixes, fewest, most)
    return table


def _split(text: str, separator: str) -> list[str]:
    """Split outside quotes and parentheses."""
    parts, start, closing = [], 0, ""
    for index, character in enumerate(text):
        if closing:
            closing = "" if character == closing else closing
        elif character in "'\"(":
            closing = character.replace("(", ")")
        elif character == separator:
            parts.append(text[start:index].strip())
            start = index + 1
    if closing:
        raise Refusal(-151)
    return [*parts, text[start:].strip()]


def short_form(word: str) -> str:
    """Return the capitals of a keyword as a manual writes it."""
    return re.sub("[a-z]", "", word)


def as_choice(text: str, choices: str) -> str:
    """Return the short form of the keyword, out of `LINear|LOGarithmic` or the like."""
    for choice in choices.split("|"):
        if text.upper() in (choice.upper(), short_form(choice)):
            return short_form(choice)
    raise Refusal(-224)


def as_flag(text: str) -> bool:
    """Return a boolean parameter."""
    return as_choice(text, "ON|OFF|1|0") in ("ON", "1")


def as_number(text: str) -> float:
    """Return a numeric parameter, which may have a unit."""
    found = _NUMBER.fullmatch(text.upper())
    if not found or found[2] not in _UNITS:
        raise Refusal(-104)
    if not math.isfinite(number := float(found[1]) * _UNITS[found[2]]):
        raise Refusal(-222)
    return number


def as_string(text: str) -> str:
    """Return a string parameter, which must be in quotes."""
    if len(text) < 2 or text[0] not in "'\"" or text[-1] != text[0]:
        raise Refusal(-104)
    return text[1:-1].replace(2 * text[0], text[0])
