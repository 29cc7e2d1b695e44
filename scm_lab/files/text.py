"""Text files in any usual encoding and with any line end."""

import codecs
import re
import stat
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from scm_lab.core.limits import MAX_FILE_BYTES
from scm_lab.errors import InputError
from scm_lab.storage import PathLike, as_path, while_held

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_NOT_TEXT = (
    (rb"PK\x03\x04", "a ZIP archive or a workbook; unpack it, or save the sheet as CSV"),
    (rb"\xd0\xcf\x11\xe0", "an Office document; save it as CSV or plain text"),
    (rb"\x1f\x8b|\xfd7zXZ|7z\xbc\xaf|BZh\d1AY|Rar!\x1a", "compressed; unpack it first"),
    (rb"\x80[\x02-\x05]", "a Python pickle, which could run code; save the data as Touchstone"),
    (rb"%PDF-", "a PDF document; give the data file"),
    (rb"\{\\rtf", "rich text (RTF); save it as plain text"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_HEAD = 4096
_DEEP_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){64}""")


def read_text(path: PathLike, *, limit_bytes: int = MAX_FILE_BYTES) -> str:
    """Return a file's text with `\\n` line ends and no byte-order mark.

    Reads UTF-8, UTF-16 and UTF-32, marked or not, and anything else as Windows-1252.

    Parameters
    ----------
    path
        The file. One that is missing, a folder or not text raises `InputError`.
    limit_bytes
        A larger file is refused unread.

    Examples
    --------
    >>> _ = Path("note.txt").write_text("50 ohm", encoding="utf-16")
    >>> read_text("note.txt")
    '50 ohm'
    """
    data = _read_bytes(as_path(path), limit_bytes)
    for signature, what in _NOT_TEXT:
        if re.match(signature, data):
            raise InputError(f"{path} is {what}")
    # Old instruments end a file with Ctrl-Z, or pad it to a whole block with zeros.
    text = _decode(data, path).rstrip("\x00\x1a")
    del data
    if len(_CONTROL.findall(text, 0, _HEAD)) > 2 + min(len(text), _HEAD) // 50:
        raise InputError(f"{path} is a binary file, not text; export the data as text")
    if "\r" in text:
        # CR CR LF is what a second text-mode transfer makes of CR LF.
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if (position := text.find("\x00")) >= 0:
        line = text.count("\n", 0, position) + 1
        raise InputError(
            f"{path}, line {line}: zero bytes inside the text, so the file is binary or damaged; "
            "copy or save it again"
        )
    return text.replace("\ufeff", "")


def load_toml(text: str, parse_float: Callable[[str], Any] = float) -> dict[str, Any]:
    """Return `tomllib.loads`, whose time and memory grow with the square of a key's depth."""
    if _DEEP_KEY.search(text):
        raise ValueError("a key is nested too deeply")
    return tomllib.loads(text, parse_float=parse_float)


def _read_bytes(path: Path, limit_bytes: int) -> bytes:
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path} is a folder; name a file in it")
        data = bytearray()
        if status.st_size <= limit_bytes:
            with while_held(path, lambda: path.open("rb")) as file:
                if stat.S_ISREG(status.st_mode):
                    return bytes(file.read())
                # A pipe does not tell its size in advance.
                while len(data) <= limit_bytes and (chunk := file.read(1 << 20)):
                    data += chunk
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path} does not exist; check the name and the folder") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read {path}: {reason}; check the name and its access") from error
    if max(status.st_size, len(data)) > limit_bytes:
        raise InputError(
            f"{path} is larger than the limit of {limit_bytes:,} bytes; is it the right file?"
        )
    return bytes(data)


def _decode(data: bytes, path: PathLike) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = encoding or _unmarked_wide_encoding(data[:_HEAD].rstrip(b"\x00"))
    if encoding:
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            raise InputError(
                f"{path} starts as {encoding.upper()} text but is binary, cut short or damaged; "
                "copy or save it again"
            ) from None
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Numbers and keywords are the same in every code page; only comments can suffer.
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")


def _unmarked_wide_encoding(head: bytes) -> str | None:
    """Recognise UTF-16 and UTF-32 by where mostly Latin text has its zero bytes."""
    if len(head) < 4:
        return None
    lanes = [head[start::4] for start in range(4)]
    zero = tuple(lane.count(0) > len(lane) / 2 for lane in lanes)
    patterns: dict[tuple[bool, ...], str] = {
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
    }
    return patterns.get(zero)
