"""The parts of a page, and the one offline file that is made of them."""

import base64
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from datetime import datetime
from importlib.resources import files
from pathlib import Path
from typing import Any, ClassVar

from scm_lab import __version__
from scm_lab.storage import PathLike, jsonable, refuse_other_kind, write_atomic


@dataclass(frozen=True)
class Plot:
    """A plotly figure. Plotly reads markup in its labels, so users' text never goes in one."""

    title: str
    data: list[dict[str, Any]]
    layout: dict[str, Any]


@dataclass(frozen=True)
class Plots:
    """Plots side by side under one key of (label, colour, dash)."""

    kind: ClassVar = "plots"
    plots: Sequence[Plot]
    key: Sequence[tuple[str, str, str]] = ()


@dataclass(frozen=True)
class Table:
    """Rows of text under a header."""

    kind: ClassVar = "table"
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def is_numeric(self, column: int) -> bool:
        """Tell whether a column reads best aligned to the right."""
        cells = [row[column] for row in self.rows if row[column]]
        numeric = self.header[column].endswith("dB")
        return column > 0 and (numeric or all(cell[0] in "+-<>0123456789" for cell in cells))


@dataclass(frozen=True)
class Facts:
    """Pairs of a label and a value."""

    kind: ClassVar = "facts"
    pairs: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Note:
    """A sentence or two of explanation."""

    kind: ClassVar = "note"
    text: str


@dataclass(frozen=True)
class Warnings:
    """What the reader should know before trusting the result."""

    kind: ClassVar = "warnings"
    messages: Sequence[str]


@dataclass(frozen=True)
class Drawings:
    """Pairs of a description and an SVG. Shown as images, in which no script can run."""

    kind: ClassVar = "drawings"
    drawings: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class SignOff:
    """Who measured what, for the first printed page. An empty field is filled in by hand.

    Parameters
    ----------
    unit, serial, operator, date, instrument, calibration, reference_plane
        Any text.

    Examples
    --------
    >>> SignOff(serial="0042").pairs[1]
    ('Serial number', '0042')
    """

    kind: ClassVar = "signoff"
    unit: str = ""
    serial: str = ""
    operator: str = ""
    date: str = ""
    instrument: str = ""
    calibration: str = ""
    reference_plane: str = ""

    @property
    def pairs(self) -> list[tuple[str, str]]:
        """The labels and the values."""
        labels = ["Unit", "Serial number", "Operator", "Date", "Instrument", "Calibration"]
        return list(zip([*labels, "Reference plane"], astuple(self), strict=True))


Block = SignOff | Plots | Table | Facts | Note | Warnings | Drawings


@dataclass(frozen=True)
class Section:
    """A heading and what stands under it. One with no blocks is left out."""

    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Verdict:
    """The word at the top of the page. `passed` is None when nothing was judged."""

    word: str
    passed: bool | None
    reason: str


def write_page(
    path: PathLike,
    *,
    title: str,
    subtitle: str,
    verdict: Verdict | None,
    simulated: bool,
    summary: Sequence[Block],
    sections: Sequence[Section],
) -> Path:
    """Write the page with its styles, its scripts and plotly inside it."""
    import jinja2
    from plotly.offline import get_plotlyjs

    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters["figure"] = _figure
    environment.filters["base64"] = _base64
    page = environment.from_string(_resource("report.html.jinja")).render(
        title=title,
        subtitle=subtitle,
        verdict=verdict,
        simulated=simulated,
        summary=summary,
        sections=[section for section in sections if section.blocks],
        made=f"scm-lab {__version__}, {datetime.now().astimezone():%Y-%m-%d %H:%M (UTC%z)}",
        style=_resource("report.css"),
        script=_resource("report.js"),
        plotly=get_plotlyjs(),
    )
    refuse_other_kind(path, ".html", ".htm")
    return write_atomic(path, page)


def _resource(name: str) -> str:
    return files("scm_lab.procedures.report").joinpath(name).read_text("utf-8")


def _figure(plot: Plot) -> Any:
    return jsonable({"data": plot.data, "layout": plot.layout})


def _base64(text: str) -> str:
    return base64.b64encode(text.encode("utf-8", "replace")).decode("ascii")
