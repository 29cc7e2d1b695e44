"""The operator at a terminal. Everything goes to stderr, which leaves stdout to the result."""

import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import typer

from scm_lab.assembly import Finding
from scm_lab.errors import InputError
from scm_lab.procedures.bench.operator import Decision, Instruction, Operator

_GO_ON, _STOP = ("", "y"), ("q", "quit")
_REPEAT, _ACCEPT = ("", "r", "repeat"), ("a", "accept")


class TerminalOperator(Operator):
    """Shows each instruction and, unless `unattended`, waits for Enter."""

    def __init__(
        self, *, unattended: bool, simulated: bool = False, name: str | None = None
    ) -> None:
        self.name = "".join(filter(str.isprintable, name or "")).strip() or None
        self._unattended, self._simulated = unattended, simulated
        self._gone = False

    def inform(self, message: str) -> None:
        typer.echo(message, err=True)

    def connect(self, instruction: Instruction) -> None:
        self.inform(instruction.text)
        if not self._unattended:
            self._ask("Press Enter when it is connected, or q to stop: ", _GO_ON)
        if self._gone and not self._simulated:
            raise InputError(
                "nobody answers the prompt; run this in a terminal, or give --yes if the bench "
                "makes its own connections"
            )

    def review(self, findings: Sequence[Finding]) -> Decision:
        for finding in findings:
            self.inform(f"Check the bench: {finding.message}")
        # Uncorrected data can only be measured again.
        can_accept = all(finding.pairs for finding in findings)
        accept = ", a to accept it as it is" if can_accept else ""
        question = f"Press Enter to measure again{accept}, or q to stop: "
        answers = _REPEAT + _ACCEPT if can_accept else _REPEAT
        if self._unattended or (answer := self._ask(question, answers)) is None:
            return "record"
        return "accept" if answer in _ACCEPT else "repeat"

    def _ask(self, question: str, answers: Sequence[str]) -> str | None:
        """Return one of `answers`, or None at the end of the input, when the operator has left.

        Only a whole answer counts, since a scanner may type a serial number here.
        """
        while True:
            typer.echo(question, err=True, nl=False)
            line = sys.stdin.readline() if sys.stdin else ""
            if not line or not sys.stdin.isatty():
                typer.echo(err=True)
            if not line:
                self._unattended = self._gone = True
                return None
            if (answer := line.strip().lower()) in _STOP:
                raise KeyboardInterrupt
            if answer in answers:
                return answer
            self.inform("That is no answer to this question, and was ignored.")


@contextmanager
def stopping_safely() -> Iterator[None]:
    """Treat a polite kill and a closed terminal like Ctrl-C, so that RF is switched off."""
    names = ("SIGTERM", "SIGHUP", "SIGBREAK")
    known = [getattr(signal, name) for name in names if hasattr(signal, name)]
    if threading.current_thread() is not threading.main_thread():
        known = []
    # One that is ignored, as under nohup, stays so.
    ours = [number for number in known if signal.getsignal(number) == signal.SIG_DFL]
    for number in ours:
        signal.signal(number, signal.default_int_handler)
    try:
        yield
    finally:
        for number in ours:
            signal.signal(number, signal.SIG_DFL)
