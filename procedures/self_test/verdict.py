"""The verdict of a self-test, and the zip file that holds it with its transcript."""

import io
import json
import zipfile
import zlib
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple

from scm_lab import __version__
from scm_lab.errors import InputError, stored_notices
from scm_lab.procedures.self_test.sequence import Choices
from scm_lab.results import Result
from scm_lab.storage import jsonable, parse_versioned, write_atomic
from scm_lab.text import listed

VERSION = 1
_VERDICT, _TRANSCRIPT = "verdict.json", "transcript.jsonl"
_MAX_BYTES = 1 << 26


class Check(NamedTuple):
    """One check of a self-test. `passed` is `None` if it could not be made."""

    name: str
    passed: bool | None
    text: str


@dataclass(frozen=True, repr=False)
class SelfTest(Result):
    """What `selftest` found. No text in it holds a serial number or an address."""

    instrument: str | None
    driver: str | None
    simulated: bool
    checks: tuple[Check, ...]
    fault: str | None
    """The instrument's error that ended the test early."""
    first_point: tuple[complex, ...]
    """S11, S12, S21 and S22 of the cable as they were read, which a replay must repeat."""
    choices: Choices
    warnings: tuple[str, ...]
    file: Path | None = None

    @property
    def passed(self) -> bool:
        """Whether no check failed."""
        return not self.names(False)

    def names(self, passed: bool | None) -> list[str]:
        """Return the checks that passed, that failed, or with `None` that were not made."""
        return [check.name for check in self.checks if check.passed is passed]

    @property
    def verdict(self) -> str:
        """`PASS` or `FAIL`, with what failed or was not checked."""
        if not self.passed:
            return f"FAIL: {listed(self.names(False))}"
        return "PASS" + f", but not checked: {listed(self.names(None))}" * bool(self.names(None))

    def _summary(self) -> dict[str, str]:
        return {"instrument": self.instrument or "unknown", "verdict": self.verdict}

    def to_json(self) -> dict[str, Any]:
        """Return strict JSON data."""
        checks = [check._asdict() for check in self.checks]
        data = {"passed": self.passed, **vars(self), "checks": checks}
        return dict(jsonable(data | {"choices": asdict(self.choices)}))


def write_self_test(path: Path, result: SelfTest, transcript: str) -> None:
    """Write the verdict and the transcript as one file."""
    verdict = {"format_version": VERSION, "scm_lab": __version__, **result.to_json()}
    del verdict["file"]  # A path may hold the user's name.
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(_VERDICT, json.dumps(verdict, indent=2) + "\n")
        archive.writestr(_TRANSCRIPT, transcript)
    write_atomic(path, content.getvalue())


def read_self_test(path: Path) -> tuple[SelfTest, bytes]:
    """Return the verdict in a file, and its transcript."""
    try:
        with zipfile.ZipFile(path) as archive:
            if any(archive.getinfo(name).file_size > _MAX_BYTES for name in archive.namelist()):
                raise ValueError("it is too large")
            verdict, transcript = archive.read(_VERDICT), archive.read(_TRANSCRIPT)
        data = parse_versioned(verdict.decode("utf-8"), VERSION, path)
        result = SelfTest(
            *(data["instrument"], data["driver"], data["simulated"]),
            tuple(Check(**check) for check in data["checks"]),
            data["fault"],
            tuple(complex(*value) for value in data["first_point"]),
            Choices(**data["choices"]),
            stored_notices(data),
            path,
        )
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error
    except (zipfile.BadZipFile, zlib.error, KeyError, TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"{path} is not a file of `scm-lab selftest` ({error})") from error
    return result, transcript
