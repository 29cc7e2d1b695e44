"""Touchstone 1 and 2: the text is tidied and checked, and scikit-rf parses the rows."""

import io
import re
from itertools import pairwise

import numpy as np
import skrf

from scm_lab.arrays import ComplexArray, FloatArray
from scm_lab.files.grids import power_waves
from scm_lab.files.header import Header, read_header
from scm_lab.files.layout import Layout, find_layout
from scm_lab.files.noise import read_noise
from scm_lab.files.numerals import require_finite
from scm_lab.files.parameters import read_modes, to_scattering
from scm_lab.files.rows import Asides, tidy_rows
from scm_lab.files.source import FREQUENCY_UNITS, Points, Source
from scm_lab.units import format_frequency

# scikit-rf holds some hundred bytes for each number while it parses, so it gets them in portions.
_PORTION = 50_000
_DEFINITION = re.compile(r"S-parameter uses the (power|pseudo|traveling) definition")
_MIXED = "mixed-mode data: ports"
_HIGHEST_VNA_HZ = 1.5e12
_UNMEASURED = 1.001e-10
"""One-way instruments that cannot write the decibels of zero write -200 dB or less."""


def read_touchstone(source: Source, single_ended: bool) -> Points:
    """Return the points of a Touchstone file."""
    header = read_header(source)
    source.check_size(ports=header.count("number of ports") or source.ports_in_name() or 0)
    asides = tidy_rows(source, header)
    layout = find_layout(source, header, asides)
    frequency_hz, matrix = _parse(source, header, layout)
    _check_defaults(source, header, layout, frequency_hz)
    reference = _reference(source, header, layout.ports)
    z0 = np.broadcast_to(reference, matrix.shape[:2])
    modes = read_modes(source, header, reference)
    if modes:
        matrix = matrix[:, modes.rows][:, :, modes.rows]
    if header.options.parameter != "s":
        s = _from_immittance(source, header, matrix, z0 * (modes.reference_factors if modes else 1))
    elif asides.port_impedances and not modes:
        z0 = _port_impedances(source, asides, z0)
        s = power_waves(matrix, z0, _take_definition(source, header, z0))
    else:
        s = matrix
    if layout.ports == 2 and header.options.parameter == "s":
        _clear_unmeasured(source, header, layout, s)
    port_modes: list[str] = []
    if single_ended and not modes and any(text.startswith(_MIXED) for text in header.comments):
        raise source.error("mixed-mode data without its [Mixed-Mode Order]; use the original file")
    if modes and single_ended:
        s = modes.from_terminals.T @ s @ modes.from_terminals
    elif modes and (modes.reference_factors != 1).any():
        z0, port_modes = z0 * modes.reference_factors, [name[0] for name in modes.names]
        meaning = f"{_MIXED} 1 to {layout.ports} are {' '.join(modes.names)}"
        header.comments.append(meaning)
        source.warn(f"{meaning}; for the physical ports use `scm-lab convert --single-ended`")
    noise = read_noise(source, header, layout.noise_lines)
    return Points(frequency_hz, s, z0, layout.bounds[:-1], header.comments, port_modes, noise)


def _parse(source: Source, header: Header, layout: Layout) -> tuple[FloatArray, ComplexArray]:
    """Return the frequencies and the matrices as they stand in the file."""
    shape = header.choice("matrix format", "full")
    # scikit-rf transposes a two-port's triangle before it mirrors it, and mirrors the empty half.
    order = header.choice("two port data order", "21_12") if shape == "full" else "12_21"
    # As version 2 and as S, it neither takes a step back for noise data nor converts anything.
    head = (
        f"[Version] 2.0\n# Hz S {header.options.format} R 50\n[Number of Ports] {layout.ports}\n"
        f"[Two-Port Data Order] {order}\n[Matrix Format] {shape}\n"
    )
    ending = " 0 0 0 0\n" if layout.forward_only else "\n"
    lines, points = source.lines, len(layout.bounds) - 1
    frequency = np.empty(points)
    matrix = np.empty((points, layout.ports, layout.ports), complex)
    step = 1 + _PORTION // layout.width
    join = " ".join if step > 1 else _join_large_point
    for start in range(0, points, step):
        bounds = layout.bounds[start : start + step + 1].tolist()
        rows = [join(lines[first:last]) for first, last in pairwise(bounds)]
        stream = io.StringIO(head + ending.join(rows) + ending)
        stream.name = "tidied.ts"
        try:
            parsed = skrf.io.Touchstone(stream)
        except ValueError:
            parsed = None
        if parsed is None or not (np.isfinite(parsed.s).all() and np.isfinite(parsed.f).all()):
            for line in range(bounds[0], bounds[-1]):
                require_finite(source, lines[line].split(), line, header.options.format == "db")
        if parsed is None:
            raise source.error("the rows from here on cannot be read", bounds[0])
        frequency[start : start + step], matrix[start : start + step] = parsed.f, parsed.s
    return frequency * FREQUENCY_UNITS[header.options.unit], matrix


def _join_large_point(lines: list[str]) -> str:
    """Keep the line ends, but for the first: scikit-rf misreads a frequency that stands alone."""
    return "\n".join(filter(str.strip, lines)).replace("\n", " ", 1)


def _check_defaults(source: Source, header: Header, layout: Layout, hertz: FloatArray) -> None:
    """Hold what the file leaves unsaid, or says in two ways, against its numbers."""
    options = header.options
    unsaid = "no option line" if options.line is None else "the option line gives no {}"
    remedy = "state the units above the data, like `# Hz S RI R 50`"
    if "unit" not in options.stated and hertz.max() > _HIGHEST_VNA_HZ:
        raise source.error(
            f"{unsaid.format('unit')}, and the default of GHz gives an impossible frequency, "
            f"{format_frequency(hertz.max())}; {remedy}",
            layout.bounds[hertz.argmax()],
        )
    if options.format == "ma" and (line := _negative_magnitude(source, layout)) is not None:
        if "format" not in options.stated:
            raise source.error(
                f"{unsaid.format('format')}, and the default of magnitude and angle gives a "
                f"negative magnitude; {remedy}",
                line,
            )
        source.warn("a magnitude is negative; should the option line say DB or RI, not MA?", line)
    if options.line is None:
        source.warn("no option line, so Touchstone's default is assumed: # GHz S MA R 50")
    if layout.ports != 2 or "two port data order" in header.keywords:
        return
    if header.transposed_caption is not None and layout.width == 9:
        source.warn(
            "the caption has S12 before S21, but the columns are read in Touchstone's order, "
            "S11 S21 S12 S22",
            header.transposed_caption,
        )
    elif header.version_2 and layout.width == 9:
        source.warn("[Two-Port Data Order] is missing, so S21 is taken to come before S12")


def _negative_magnitude(source: Source, layout: Layout) -> int | None:
    """Look at a spread of points: a wrong format shows in most of them."""
    points = len(layout.bounds) - 1
    for point in range(0, points, 1 + points * layout.width // _PORTION):
        first, last = layout.bounds[point : point + 2]
        magnitudes = " ".join(source.lines[first : min(last, first + 1000)]).split()[1::2]
        if any(word[0] == "-" and float(word) < 0 for word in magnitudes):
            return int(first)
    return None


def _reference(source: Source, header: Header, ports: int) -> ComplexArray:
    values, line = np.array(header.options.reference, complex), header.options.line
    allowed = {1, ports}
    if "reference" in header.keywords:
        values = np.array(header.keywords["reference"], float).astype(complex)
        line, allowed = header.keyword_lines["reference"], {ports}
    if len(values) not in allowed:
        raise source.error(f"{len(values)} references for {ports} ports; give one for each", line)
    if not (values.real > 0).all():
        raise source.error("every reference must be above zero ohm", line)
    return np.broadcast_to(values, ports)


def _from_immittance(
    source: Source, header: Header, matrix: ComplexArray, z0: ComplexArray
) -> ComplexArray:
    parameter, line = header.options.parameter, header.options.line
    name, ports = f"{parameter.upper()}-parameters", matrix.shape[-1]
    if parameter in "hg" and ports != 2:
        raise source.error(f"{name} exist for two-ports only, not for a {ports}-port", line)
    if z0.imag.any() or not (header.version_2 or (z0 == z0[0, 0]).all()):
        raise source.error(
            f"{name} normalised to complex or unequal references are ambiguous; "
            "export S-parameters",
            line,
        )
    return to_scattering(matrix, parameter, z0.real if header.version_2 else None)


def _port_impedances(source: Source, asides: Asides, stated: ComplexArray) -> ComplexArray:
    points, ports = stated.shape
    blocks = asides.port_impedances
    if len(blocks) != points:
        raise source.error(
            f"{len(blocks)} `Port Impedance` comments for {points} points; the file is cut "
            "short, or the comment should go",
            blocks[-1][0],
        )
    z0 = np.empty((points, ports), complex)
    for point, (line, numbers) in enumerate(blocks):
        if len(numbers) not in (2 * ports, 2 * ports**2):
            raise source.error(f"`Port Impedance` needs a pair for each of {ports} ports", line)
        values = np.array(numbers).view(complex)
        z0[point] = values if len(values) == ports else values[:: ports + 1]
        if not (np.isfinite(z0[point]).all() and (z0[point].real > 0).all()):
            raise source.error(
                "a port impedance has no real part above zero; export renormalised to 50 ohm", line
            )
    if blocks[-1][0] == len(source.lines) - 1:
        source.warn("the last `Port Impedance` has no line end and may be cut short", blocks[-1][0])
    return z0


def _take_definition(source: Source, header: Header, z0: ComplexArray) -> str:
    """Remove scikit-rf's note of the wave definition from the comments, and return it."""
    for index in reversed(range(len(header.comments))):
        if found := _DEFINITION.fullmatch(header.comments[index]):
            del header.comments[index]
            return found[1]
    if "reference" in header.options.stated and (z0 != header.options.reference[0]).any():
        source.warn("the references come from the `Port Impedance` comments, not from R")
    return "traveling"


def _clear_unmeasured(source: Source, header: Header, layout: Layout, s: ComplexArray) -> None:
    """Make S12 and S22 zero where a one-way instrument only filled their columns."""
    reverse = s[:, :, 1]
    if layout.forward_only:
        reverse[:] = 0
    elif header.options.format == "db" and reverse.any():
        if (reverse == 1).all():
            source.warn("S12 and S22 are `0 0` throughout, so this is read as a one-way sweep")
            reverse[:] = 0
        elif (np.abs(reverse) < _UNMEASURED).all():
            reverse[:] = 0
