"""Plotly figures as plain data, which is much quicker than plotly's own classes."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np

from scm_lab.core.arrays import ComplexArray, FloatArray
from scm_lab.procedures.report.masks import Mask
from scm_lab.procedures.report.page import Plot
from scm_lab.procedures.report.thinning import thin

PAGE_WIDTH = 960
_FEW_POINTS = 30
_MOST_RANGE_DB = 48
_GRID, _FRAME = "#e6e9ee", "#9aa3ae"
_FONT = {"family": "system-ui, Segoe UI, Arial, sans-serif", "size": 12, "color": "#1c2430"}
_UNITS = ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz"), (0.0, "Hz"))


@dataclass(frozen=True)
class Pen:
    """How a trace is drawn. Pens differ in dash too, for grey print and colour-blind readers."""

    label: str
    colour: str
    dash: str = "solid"
    width: float = 2.0

    @property
    def broken(self) -> bool:
        """Whether the line has gaps. It is then drawn last, so that it hides nothing."""
        return self.dash != "solid"

    @property
    def key(self) -> tuple[str, str, str]:
        """The pen's entry in a key."""
        return self.label, self.colour, self.dash

    @property
    def line(self) -> dict[str, Any]:
        """The pen as plotly's line style."""
        dash = {"dash": "5px,7px", "dot": "2px,3px"}.get(self.dash, "solid")
        return {"color": self.colour, "dash": dash, "width": self.width}


BEFORE = Pen("Before", "#8d96a2", width=1.6)
PREDICTED = Pen("Predicted", "#f09200", "dash", 1.6)
AFTER = Pen("After", "#0b5cad", width=2.4)
LIMIT = Pen("Limit", "#b3261e", width=1.8)
_FAILING_SIDE = {"fillcolor": "rgba(179,38,30,0.18)", "line": {"width": 0}}
_MASK_PIXELS = 9


def trace(pen: Pen, x: FloatArray, y: FloatArray) -> dict[str, Any]:
    """Return a thinned line. Sparse points are marked, since the line between them is a guess."""
    kept = thin(y)
    return {
        "type": "scatter",
        "name": escape(pen.label, quote=False),
        "mode": "lines" if len(x) > _FEW_POINTS else "lines+markers",
        "x": _rounded(x[kept], 10),
        "y": _rounded(y[kept], 5),
        "line": pen.line,
        "marker": {"color": pen.colour, "size": 5},
    }


def line_plot(
    title: str,
    traces: list[dict[str, Any]],
    x_axis: dict[str, Any],
    y_axis: dict[str, Any],
    *,
    columns: int,
    shapes: Sequence[dict[str, Any]] = (),
) -> Plot:
    """Return a plot as wide as one of that many columns."""
    frame = {"gridcolor": _GRID, "linecolor": _FRAME, "mirror": True, "zeroline": False}
    layout = {
        "width": PAGE_WIDTH // columns,
        "height": 240 if columns > 2 else 270,
        "margin": {"l": 56, "r": 14, "t": 8, "b": 42},
        "font": _FONT,
        "showlegend": False,
        "hovermode": "x unified",
        "hoverlabel": {"namelength": 40},
        "xaxis": frame | x_axis,
        "yaxis": frame | y_axis,
        "shapes": list(shapes),
    }
    return Plot(title, traces, layout)


def axis(title: str, **options: Any) -> dict[str, Any]:
    """Return an axis with a title and any of plotly's options."""
    return {"title": {"text": title, "standoff": 6, "font": {"size": 12}}, **options}


def level_line(level: float) -> dict[str, Any]:
    """Return a limit across the whole plot."""
    where = {"xref": "paper", "x0": 0, "x1": 1, "y0": level, "y1": level}
    return {"type": "line", "line": LIMIT.line, **where}


def mask_shapes(mask: Mask, hz_per_unit: float) -> list[dict[str, Any]]:
    """Return a limit's shading and its line. One at a single frequency is a few pixels wide."""
    where: dict[str, Any] = {"x0": mask.low_hz / hz_per_unit, "x1": mask.high_hz / hz_per_unit}
    if mask.low_hz == mask.high_hz:
        where = {"xsizemode": "pixel", "xanchor": where["x0"], "x0": -7, "x1": 7}
    side = _MASK_PIXELS if mask.at_most else -_MASK_PIXELS
    height = {"ysizemode": "pixel", "yanchor": mask.level, "y0": 0, "y1": side}
    return [
        {"type": "rect", **where, **height, **_FAILING_SIDE},
        {"type": "line", **where, "y0": mask.level, "y1": mask.level, "line": LIMIT.line},
    ]


def value_range(
    curves: Sequence[FloatArray], limits: Sequence[float], *, in_db: bool
) -> list[float]:
    """Return a scale that holds every limit. An ideal null would flatten all else, so is cut."""
    values = np.concatenate([*curves, limits])
    values = values[np.isfinite(values)]
    if not len(values):
        return [-1, 1]
    top, bottom = values.max(), values.min()
    if in_db:
        bottom = min([max(bottom, top - _MOST_RANGE_DB), *limits])
    room = max(0.07 * (top - bottom), 0.05)
    return [float(bottom - room), float(top + room)]


def columns_for(count: int, fewest: int) -> int:
    """Return how many of that many plots go side by side."""
    return max(fewest, 2 if count in (1, 2, 4) else 3 if count <= 9 else 4)


def sweep_plot(
    title: str,
    curves: Sequence[tuple[Pen, FloatArray, FloatArray]],
    y_axis: dict[str, Any],
    *,
    columns: int,
    at_hz: float | None,
    bands: Sequence[tuple[float, float]] = (),
    masks: Sequence[Mask] = (),
    span_hz: tuple[float, float] | None = None,
) -> Plot:
    """Return curves of (pen, frequency in Hz, value), with the design frequency and the masks."""
    low = min(frequency[0] for _, frequency, _ in curves)
    high = max(frequency[-1] for _, frequency, _ in curves)
    low, high = span_hz or (low, high)
    scale, unit = next((max(size, 1.0), name) for size, name in _UNITS if high >= size)
    x_axis = axis(f"Frequency ({unit})", hoverformat=".7~g")
    steps = np.diff(curves[0][1])
    widening = len(steps) > 2 and np.all(steps[1:] > 1.0001 * steps[:-1])
    if widening and span_hz is None and 0 < 30 * low < high:
        x_axis |= {"type": "log", "dtick": 1}
    elif high > low:
        x_axis["range"] = [low / scale, high / scale]

    shapes = []
    tall = {"yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
    for start, stop in bands:
        fill = {"fillcolor": "rgba(20,112,60,0.10)", "line": {"width": 0}}
        shapes.append({"type": "rect", "x0": start / scale, "x1": stop / scale, **fill, **tall})
    if at_hz is not None:
        line = {"line": {"color": "#5b6572", "width": 1}}
        shapes.append({"type": "line", "x0": at_hz / scale, "x1": at_hz / scale, **line, **tall})
    shapes += [shape for mask in masks for shape in mask_shapes(mask, scale)]
    ordered = sorted(curves, key=lambda curve: curve[0].broken)
    traces = [trace(pen, frequency / scale, values) for pen, frequency, values in ordered]
    return line_plot(title, traces, x_axis, y_axis, columns=columns, shapes=shapes)


def smith_plot(
    title: str,
    curves: Sequence[tuple[Pen, ComplexArray, complex | None]],
    *,
    columns: int,
    limit_db: float | None,
) -> Plot:
    """Return a Smith chart of (pen, reflection, the reflection to mark with a dot)."""
    traces = []
    if limit_db is not None:
        circle = 10 ** (limit_db / 20) * np.exp(2j * np.pi * np.linspace(0, 1, 49))
        traces.append(_smith_trace(LIMIT, circle, "lines") | {"hoverinfo": "skip"})
    for pen, reflection, _ in sorted(curves, key=lambda curve: curve[0].broken):
        kept = thin(reflection.real, reflection.imag, np.abs(reflection))
        traces.append(_smith_trace(pen, reflection[kept], "lines"))
    traces += [
        _smith_trace(pen, np.array([dot]), "markers") for pen, _, dot in curves if dot is not None
    ]
    grid = {"gridcolor": "#d9dee5", "linecolor": _FRAME, "tickfont": {"size": 10}, "ticks": ""}
    grid |= {"layer": "below traces"}
    width = PAGE_WIDTH // columns
    layout = {
        "width": width,
        "height": width - 30,
        "margin": {"l": 34, "r": 20, "t": 22, "b": 22},
        "font": _FONT | {"color": "#5b6572"},
        "showlegend": False,
        "smith": {"realaxis": grid | {"tickangle": 0}, "imaginaryaxis": grid},
    }
    return Plot(title, traces, layout)


def _smith_trace(pen: Pen, reflection: ComplexArray, mode: str) -> dict[str, Any]:
    # Plotly takes normalised impedance, which an exact open does not have.
    with np.errstate(invalid="ignore"):
        impedance = (1 + reflection) / np.where(reflection == 1, 1e-9, 1 - reflection)
    return {
        "type": "scattersmith",
        "name": escape(pen.label, quote=False),
        "mode": mode,
        "real": _rounded(impedance.real, 4),
        "imag": _rounded(impedance.imag, 4),
        "line": pen.line,
        "marker": {
            "color": pen.colour,
            "size": 13 if pen.broken else 9,
            "line": {"color": "#fff", "width": 1},
        },
    }


def _rounded(values: FloatArray, digits: int) -> list[float]:
    return [float(f"{value:.{digits}g}") for value in values.tolist()]
