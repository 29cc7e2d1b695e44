"""`design`: from a measured device to networks that can be built."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import skrf

from scm_lab.core.arrays import to_db
from scm_lab.core.batched import diagonal
from scm_lab.core.networks import describe, interpolate
from scm_lab.core.references import in_power_waves
from scm_lab.errors import InputError, NoMatchError, Notice
from scm_lab.files.reading import NetworkLike, as_network
from scm_lab.files.selection import Selection
from scm_lab.matching.algorithms.registry import ALGORITHMS
from scm_lab.specs.shorthand import Bands, read_band_option, with_shorthand
from scm_lab.specs.spec import DEFAULT_LIMIT_DB, Spec, as_spec
from scm_lab.specs.stable import mu
from scm_lab.storage import PathLike
from scm_lab.synthesis.circuit.layout import Circuit
from scm_lab.synthesis.circuit.prediction import finish
from scm_lab.synthesis.optimise.ideal import list_alternatives
from scm_lab.synthesis.optimise.job import Job
from scm_lab.synthesis.optimise.options import Options
from scm_lab.synthesis.parts.board import Board, BoardLike, as_boards
from scm_lab.synthesis.parts.library import LibraryPart, read_library
from scm_lab.synthesis.parts.stock import Range, Stock
from scm_lab.synthesis.parts.tolerances import ToleranceLike, as_tolerance
from scm_lab.synthesis.result import Design
from scm_lab.synthesis.tolerance import check_tolerance
from scm_lab.text import parameter_name
from scm_lab.units import (
    format_frequency,
    parse_count,
    parse_db,
    parse_frequency,
)

MAX_DESIGN_PORTS = 128
KEPT_PHASE = "phase_error <= 3 deg"
_EXACT_DB = -60.0
_STEPS = 100

Ports = str | int | Sequence[int]


def design(
    network: NetworkLike,
    at: float | str | None = None,
    *,
    spec: Spec | None = None,
    board: BoardLike = None,
    topology: str | None = None,
    limit_db: float | str | None = None,
    band_hz: Bands | None = None,
    max_parts: int | None = None,
    resistors: bool = False,
    bridges: Sequence[Ports] = (),
    ports: Ports | None = None,
    dc_block: Ports = (),
    dc_path: Ports = (),
    q_inductor: float | str | None = None,
    q_capacitor: float | str | None = None,
    series: str | None = None,
    inductance_h: Range | None = None,
    capacitance_f: Range | None = None,
    library: PathLike | None = None,
    permittivity: float | str | None = None,
    algorithm: str = "g",
    tolerance: ToleranceLike = 0.02,
    trials: int = 200,
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
    select: Selection = None,
) -> Design:
    """Search for networks that meet a spec's requirements, and then do best at its goal.

    Without a goal, the aim at one frequency is an exact match of all ports with the widest band,
    and over bands it is the widest margin. A balun keeps its phase within 3°, unless the spec
    limits its balance or says `kind="other"`.

    Parameters
    ----------
    network
        The bare device, or the path of its file.
    at
        The design frequency, in hertz or as text. With bands it only fixes the parts' Q, and is
        their middle by default.
    spec
        Bands, requirements, goal and terminations.
    board
        A `Board`, one for each port, or the `[board]` table as a mapping.
    topology
        Only `"t"`, `"pi"`, `"l"` or `"stub"` at every port.
    limit_db, band_hz
        Shorthand for a limit on the reflectance, in dB, and for bands, in hertz. Where the spec
        has no requirement and no goal, the limit is −15 dB.
    max_parts
        At each port, from 1 to 6. By default 3, or as many as its footprint holds.
    resistors
        Whether resistors may be used.
    bridges
        Pairs of ports, such as `[(1, 2)]`, whose networks one part may join.
    ports
        The ports that get a network; by default all.
    dc_block, dc_path
        Ports that must have a capacitor in series, and ports that must not.
    q_inductor, q_capacitor
        The parts' Q at the design frequency. By default they are lossless.
    series
        Standard values, such as `"E24"`.
    inductance_h, capacitance_f
        The range of values: a pair in henries or farads, or text such as `"0.2:20 nH"`.
    library
        A folder of makers' two-port files, in place of Q and `series`.
    permittivity
        The effective one, which gives lines and stubs a physical length.
    algorithm
        That of `match`, whose result is among the starts.
    tolerance, trials
        For the yield: `0.02`, `"2%"` or `"L 5%, C 0.1 pF"`, and the number of builds.
    seed
        Of the search and of the builds. The same seed gives the same design.
    progress
        Called now and then with the steps done and their total.
    select
        Which block of the file, if there are several: `"Vg=-2"`.

    Returns
    -------
    Design
        If the spec cannot be met it is the closest one, which is false and names its `conflicts`.

    Raises
    ------
    NoMatchError
        If only a match at one frequency is asked for, and the device or the parts allow none.

    Examples
    --------
    >>> from scm_lab import Spec, builtin_device
    >>> made = design(builtin_device("balun"), "5 GHz", topology="l")  # doctest: +SKIP
    >>> spec = Spec("2400:2483 MHz", "reflectance <= -10 dB", maximise="efficiency")
    >>> made = design("antenna.s1p", spec=spec, q_inductor=50, series="E24")  # doctest: +SKIP
    """
    device, asked = in_power_waves(as_network(network, select=select)), as_spec(spec)
    if device.nports > MAX_DESIGN_PORTS:
        raise InputError(
            f"{describe(device)} has {device.nports} ports; networks are designed for at most "
            f"{MAX_DESIGN_PORTS}. `match` gives the terminations of larger devices"
        )
    options = Options.read(locals(), device.nports)
    limit = None if limit_db is None else parse_db(limit_db)
    if limit is not None and not -200 <= limit < 0:
        raise InputError(f"the limit is {limit:g} dB; give a reflectance below 0, like -15dB")
    check_tolerance(tolerance, seed, trials)
    spec, frequency_hz = _placed(device, asked, at, band_hz)
    spec = _completed(device, spec, limit, options)
    if library is not None and (series or q_inductor or q_capacitor):
        raise InputError("library parts have their own values and Q; leave out series and Q")
    stock = Stock.read(frequency_hz, q_inductor, q_capacitor, inductance_h, capacitance_f, series)
    notices: Sequence[str] = ()
    if options.topology == "stub" and (stock.described or library):
        text = "lines and stubs are taken as lossless; the options for lumped parts are unused"
        stock, notices = Stock(frequency_hz), [Notice("options-unused", text)]
    elif library is not None:
        parts, notices = _library(library, device, spec, frequency_hz)
        stock = replace(stock, library=parts)
    if stock.discrete and not stock.shelf:
        raise NoMatchError("no part on offer lies within the limits on values; widen them")

    boards, stated = as_boards(board, device.nports, frequency_hz), not asked.is_default
    job = Job(device, spec, stated, stock, boards, options, as_tolerance(tolerance), algorithm)
    found = job.run(parse_count(seed, "a seed"), _ticker(progress))
    made = finish(
        device,
        found.circuit,
        spec,
        stock=stock,
        limit_db=DEFAULT_LIMIT_DB if limit is None else limit,
        tolerance=tolerance,
        trials=trials,
        seed=seed,
        matched=job.matched if job.matches_device else None,
        choices=found.choices,
        conflicts=found.conflicts,
        notices=notices,
        options=options.to_json() | {"stated": stated},
    )
    if not stated:
        _require_buildable(job, made)
    if job.matches_device:
        made = replace(
            made,
            alternatives=list_alternatives(
                job.swept,
                10 ** (made.limit_db / 20),
                job.space,
                job.needs,
                job.ideal,
                made.networks,
                job.matched.algorithm == "g",
            ),
        )
    if progress is not None:
        progress(_STEPS, _STEPS)
    return replace(made, warnings=(*made.warnings, *_notices(job, made)))


def redesign(
    network: skrf.Network,
    made: Design,
    *,
    boards: BoardLike = None,
    start: Circuit | None = None,
    keep_topology: bool = False,
    other_boards: tuple[tuple[Board, ...], ...] = (),
    seed: int = 0,
) -> list[Circuit]:
    """Search again for a design's spec, parts and options, on another device or board.

    The best circuit comes first, and then the runners-up. `start`, by default the design's
    circuit, is among the starts. With `keep_topology` only its values change. If the goal is
    the yield, the reflections are to hold on the `other_boards` too.
    """
    device, start = in_power_waves(network), start or made.circuit
    spec = with_shorthand(made.spec, device.nports, at=made.frequency_hz)
    known = start.boards if boards is None else as_boards(boards, device.nports, made.frequency_hz)
    options = Options.read(made.options, device.nports)
    plain = all(item.quantity.family == "reflectance" for item in spec.requirements)
    stated = bool(made.options.get("stated", not plain))
    tolerance = as_tolerance(made.yield_estimate.tolerances)
    job = Job(
        device, spec, stated, made.stock, known, options, tolerance, other_boards=other_boards
    )
    if keep_topology:
        return [job.retuned(start, seed)]
    found = job.run(seed, lambda: None, start)
    return [found.circuit, *found.runners_up]


def _placed(
    device: skrf.Network, spec: Spec, at: float | str | None, band_hz: Bands | None
) -> tuple[Spec, float]:
    """Return the spec with its bands, and the design frequency."""
    bands = read_band_option(band_hz)
    spec = spec.adding(bands)
    edges = np.ravel(spec.bands or [b for i in spec.requirements + spec.goals for b in i.bands])
    if at is None and not len(edges) and len(device.f) > 1:
        raise InputError("give the design frequency or a band, like --at 5GHz or --band 4.9:5.1GHz")
    edges = edges if len(edges) else device.f
    frequency_hz = float(edges.min() + edges.max()) / 2 if at is None else parse_frequency(at)
    interpolate(device.f, device.f, np.append(edges, frequency_hz), describe(device))
    if len(bands) == len(spec.bands) == 1 and not bands[0][0] <= frequency_hz <= bands[0][1]:
        raise InputError(
            f"the band from {format_frequency(edges[0])} to {format_frequency(edges[1])} does not "
            f"hold {format_frequency(frequency_hz)}; design at a frequency within it"
        )
    return spec if spec.bands else spec.adding([(frequency_hz, frequency_hz)]), frequency_hz


def _completed(device: skrf.Network, spec: Spec, limit_db: float | None, options: Options) -> Spec:
    """Return the spec with the limit on the ports that get networks, and a balun's phase."""
    bound, designed = spec.bind(device), set(options.ports or range(1, device.nports + 1))
    if limit_db is not None or spec.uses_default_limit:
        # As in `match`, naming a pair and nothing else makes it one differential port.
        pairs = spec.balanced if spec.kind is None and spec.uses_default_limit else ()
        singles = sorted(designed.difference(*pairs))
        numbers = [bound.layout.mixed_number(pair) for pair in pairs if designed & set(pair)]
        some = f"({','.join(map(str, singles))})" * (len(singles) < device.nports)
        names = [f"reflectance{some}"] * bool(singles)
        names += [f"Sdd{parameter_name(k, k)[1:]}" for k in numbers]
        limit = DEFAULT_LIMIT_DB if limit_db is None else limit_db
        spec = spec.adding(require=[f"{name} <= {limit:.15g} dB" for name in names])
    named = {item.quantity.family for item in spec.requirements + spec.goals}
    # An amplifier with a goal of its own is a balun only if the user says so.
    is_balun = bound.kind == "balun" or (bound.kind == "amplifier" and not spec.goals)
    if is_balun and bound.balun and designed & set(bound.balun[1]):
        return spec if named & {"phase_error", "cmrr"} else spec.adding(require=KEPT_PHASE)
    return spec


def _library(
    folder: PathLike, device: skrf.Network, spec: Spec, frequency_hz: float
) -> tuple[tuple[LibraryPart, ...], tuple[Notice, ...]]:
    """Return the parts on offer. `stable` needs their data wherever the device can oscillate."""
    bound = spec.bind(device)
    parts, notices = read_library(folder, np.append(bound.all_bands, frequency_hz))
    risky = device.f[mu(device.s) > 1] if "loop_gain" in bound.needs else device.f[:0]
    known = tuple(part for part in parts if part.covers(risky).all())
    if len(known) == len(parts) or {p.kind for p in known} != {p.kind for p in parts}:
        return parts, notices
    text = (
        f"{len(parts) - len(known)} of the library's parts are left out, since they have no data "
        "at some frequencies where the device can oscillate"
    )
    return known, (*notices, Notice("parts-left-out", text))


def _ticker(progress: Callable[[int, int], None] | None) -> Callable[[], None]:
    """A search ends when it stops gaining, so the count nears its total without reaching it."""
    calls = itertools.count(1)

    def tick() -> None:
        if progress is not None:
            progress(int((_STEPS - 1) * (1 - 0.93 ** next(calls))), _STEPS)

    return tick


def _notices(job: Job, made: Design) -> Iterator[Notice]:
    if job.needs and job.matched.algorithm != job.algorithm:
        used, failed = ALGORITHMS[job.matched.algorithm], ALGORITHMS[job.algorithm]
        text = f"{failed} found no match, so the design starts from that of {used}"
        yield Notice("other-algorithm", text)
    if job.aim == "widest band" and not job.stock.discrete:
        left = [
            abs(need.gamma) for need, n in zip(job.needs, job.space.most, strict=False) if not n
        ]
        worst = max(
            o.worst or 0
            for o, i in zip(made.requirements, job.bound.requirements, strict=True)
            if i.quantity.is_reflection
        )
        exact_db = max(_EXACT_DB, float(to_db(1.5 * max(left, default=0))))
        if made.passed and exact_db < worst < 0:
            yield Notice(
                "no-exact-match",
                f"these parts give no exact match, and the worst port stays at {worst:.1f} dB; "
                "another topology or wider limits may do better",
            )


def _require_buildable(job: Job, made: Design) -> None:
    """Refuse a plain match whose parts cannot reach the limit at the design frequency."""
    stock, reflectance = job.stock, np.abs(diagonal(made.predicted))
    plain = job.options == Options(job.options.topology, permittivity=job.options.permittivity)
    if not (plain and job.matches_device) or to_db(reflectance.max()) <= made.limit_db:
        return
    found = {own[0].port: stock.objection(own[0]) for own in job.ideal}
    objections = {port: objection for port, objection in found.items() if objection}
    # Over a band, missing the limit is the device's doing unless the parts are to blame.
    if job.aim != "widest band" and not objections:
        return
    port = int(reflectance.argmax()) + 1
    shortfall = (
        f"the best design reaches only {to_db(reflectance.max()):.1f} dB at port {port}, where "
        f"the limit is {made.limit_db:.4g} dB"
    )
    if objections:
        port = port if port in objections else min(objections)
        raise NoMatchError(
            f"these values cannot be built: the nearest network for port {port} "
            f"{objections[port]}, and {shortfall}. Widen the limits on values, or use stubs"
        )
    if stock.library:
        parts, remedy = "this library", "Add more values to it"
    elif stock.series:
        parts, remedy = f"{stock.series} values", "Use a finer series"
    else:
        parts, remedy = "these parts", "Use a higher Q or a wider range of values"
    raise NoMatchError(f"with {parts} {shortfall}. {remedy}, or relax the limit")
