"""Reading a config, and putting what is wrong with it into a line or two."""

from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from scm_lab.errors import InputError
from scm_lab.files import read_text
from scm_lab.procedures.config.agreement import check_agreement
from scm_lab.procedures.config.model import Config, Origin
from scm_lab.procedures.config.problems import ConfigProblem, Key, nearest, suggestion
from scm_lab.procedures.config.syntax import parse_toml, refuse_guessed_letters
from scm_lab.procedures.config.table import Table
from scm_lab.procedures.config.values import shown
from scm_lab.storage import PathLike

MAX_CONFIG_BYTES = 4 * 1024**2

_REQUIRED = {
    "address": 'address = "sim:pna"',
    "start": 'start = "3 GHz"',
    "stop": 'stop = "7 GHz"',
    "points": "points = 401",
    "at": 'at = "5 GHz"',
    "instrument": "[instrument] with the VNA's address",
    "sweep": "[sweep] with start, stop and points",
    "dut": "[dut] with the number of ports",
}


def load_config(path: PathLike) -> Config:
    """Read and check a config file. Its paths start from the folder that it is in."""
    text = read_text(path, limit_bytes=MAX_CONFIG_BYTES)
    if not text.isascii() and _is_in_a_code_page(Path(path)):
        refuse_guessed_letters(text, str(path))
    return parse_config(text, Path(path).parent, str(path))


def parse_config(text: str, folder: PathLike = ".", source: str = "the config") -> Config:
    """Check a config's text. Its paths start from `folder`, and messages call it `source`."""
    if len(text) > MAX_CONFIG_BYTES:
        raise InputError(f"{source} is larger than the limit of {MAX_CONFIG_BYTES:,} bytes")
    text = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    origin = Origin(text, Path(folder).absolute(), source)
    tables = parse_toml(text, source)
    if not tables:
        raise InputError(f"{source} holds no settings; `scm-lab init` writes a config to edit")
    try:
        config = Config.model_validate(tables)
    except ValidationError as refusal:
        # A misspelt key also shows as a missing one, and the misspelling is the cause.
        first = min(refusal.errors(), key=lambda error: error["type"] != "extra_forbidden")
        raise origin.error(*_explain(first)) from None
    config._origin = origin
    check_agreement(config)
    return config


def _is_in_a_code_page(path: Path) -> bool:
    data = path.read_bytes().rstrip(b"\0") if path.is_file() else b""
    # Only UTF-16 and UTF-32 hold zero bytes.
    return b"\0" not in data and data.decode("utf-8", "ignore").encode("utf-8") != data


def _explain(error: ErrorDetails) -> tuple[Key, str]:
    key, kind, value = error["loc"], error["type"], error["input"]
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, ConfigProblem):
        return key + cause.key, str(cause)
    if cause is not None:
        return key, str(cause)
    if kind == "extra_forbidden":
        return key, _unknown(key, isinstance(value, dict))
    if kind == "missing":
        ports = "ports = [1, 2]" if key[0] == "step" else "ports = 3"
        example = _REQUIRED.get(str(key[-1]), ports)
        return key, f"is missing; add {'a line such as ' * (len(key) > 1)}{example}"
    if key[0] == "step":
        return key, "write each step as a table of its own, headed [[step]]"
    if key[0] == "calibration":
        return key, "give each calibration a table with a name, such as [calibration.aligned]"
    return key, f"needs a table headed [{key[0]}], not {shown(value)}"


def _unknown(key: Key, is_table: bool) -> str:
    word = str(key[-1])
    tables = {name: _table_in(kind) for name, kind in Config.known_keys().items()}
    here = (tables[str(key[0])] if len(key) > 1 else Config).known_keys()
    homes = [
        {"step": "[[step]]", "calibration": "[calibration.NAME]"}.get(name, f"[{name}]")
        for name, table in tables.items()
        if not is_table and word in table.known_keys()
    ]
    if not homes:
        return f"unknown {'table' if is_table else 'key'}; {suggestion(word, here)}"
    guess = nearest(word, here) if len(key) > 1 else None
    other = f', or did you mean "{guess}"?' if guess else ""
    return f"unknown key here; it belongs under {' or '.join(homes)}{other}"


def _table_in(annotation: Any) -> type[Table]:
    candidates = (annotation, *get_args(annotation))
    return next(kind for kind in candidates if isinstance(kind, type) and issubclass(kind, Table))
