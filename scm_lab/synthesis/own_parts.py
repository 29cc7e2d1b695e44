"""`predict`: what the user's own parts do, such as those of a reference design."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from scm_lab.errors import InputError
from scm_lab.files.reading import NetworkLike, as_network
from scm_lab.files.selection import Selection
from scm_lab.specs.shorthand import Bands, with_shorthand
from scm_lab.specs.spec import Spec, as_spec
from scm_lab.storage import PathLike
from scm_lab.synthesis.circuit.direct_current import refuse_broken_rules
from scm_lab.synthesis.circuit.notation import PartsLike, read_parts
from scm_lab.synthesis.circuit.prediction import finish
from scm_lab.synthesis.optimise.options import Options
from scm_lab.synthesis.parts.board import BoardLike, as_boards
from scm_lab.synthesis.parts.library import read_library
from scm_lab.synthesis.parts.stock import Range, Stock
from scm_lab.synthesis.parts.tolerances import ToleranceLike
from scm_lab.synthesis.result import Design
from scm_lab.units import parse_frequency


def predict(
    network: NetworkLike,
    parts: PartsLike,
    at: float | str | None = None,
    *,
    spec: Spec | None = None,
    board: BoardLike = None,
    limit_db: float | str | None = None,
    band_hz: Bands | None = None,
    dc_block: str | int | Sequence[int] = (),
    dc_path: str | int | Sequence[int] = (),
    q_inductor: float | str | None = None,
    q_capacitor: float | str | None = None,
    series: str | None = None,
    inductance_h: Range | None = None,
    capacitance_f: Range | None = None,
    library: PathLike | None = None,
    tolerance: ToleranceLike = 0.02,
    trials: int = 200,
    seed: int = 0,
    select: Selection = None,
) -> Design:
    """Predict and judge given parts, as `design` does for those that it finds.

    Parameters
    ----------
    network
        The bare device, or the path of its file.
    parts
        Each port's parts from the outer port inward: `"1: series 4.7pF, shunt 1.8pF; 2: shunt
        47ohm"`, a list of such texts, or a mapping by port. `series jumper` and `shunt none` fill
        a footprint. `"1-2: 1.5pF after 2"` is a bridge, two parts away from the device.
    at
        The design frequency, in hertz or as text. By default the middle of the bands.
    spec
        What to judge by. Without requirement or goal, every port must be under −15 dB.
    board
        A `Board`, one for each port, or the `[board]` table as a mapping.
    limit_db, band_hz
        Shorthand for a limit on every port's reflectance, in dB, and for bands, in hertz.
    dc_block, dc_path
        Ports that must have a capacitor in series, and ports that must not. Else it is an error.
    q_inductor, q_capacitor
        The parts' Q at the design frequency. By default they are lossless.
    series, inductance_h, capacitance_f
        What `retune` may offer in their place: standard values such as `"E24"`, and the ranges in
        henries and farads, or as text such as `"0.2:20 nH"`.
    library
        A folder of makers' two-port files, whose names can then stand in place of values.
    tolerance, trials, seed
        For the yield: `0.02`, `"2%"` or `"L 5%, C 0.1 pF"`; the number of builds; their seed.
    select
        Which block of the file, if there are several: `"Vg=-2"`.

    Returns
    -------
    Design
        False if a requirement is missed.

    Examples
    --------
    >>> from scm_lab import builtin_device
    >>> made = predict(builtin_device("balun"), "1: series 1.5nH, shunt 0.5pF", "5 GHz")
    >>> made.passed, made.networks[0].topology
    (False, 'l')
    """
    device = as_network(network, select=select)
    spec = with_shorthand(as_spec(spec), device.nports, at=at, band_hz=band_hz, limit_db=limit_db)
    bands = spec.bands or [band for item in spec.requirements + spec.goals for band in item.bands]
    if at is None and not bands and len(device.f) > 1:
        raise InputError("give the design frequency, like --at 5GHz")
    edges = np.ravel(bands or device.f)
    frequency_hz = float(edges.min() + edges.max()) / 2 if at is None else parse_frequency(at)
    spec = spec if spec.bands else spec.adding([(frequency_hz, frequency_hz)])
    needed_hz = np.append(spec.bind(device).all_bands, frequency_hz)
    shelf, notices = read_library(library, needed_hz) if library else ((), ())
    stock = Stock.read(frequency_hz, q_inductor, q_capacitor, inductance_h, capacitance_f, series)
    stock = replace(stock, library=shelf)
    circuit = read_parts(parts, stock, as_boards(board, device.nports, frequency_hz))
    used = {
        "dc_block": dc_block,
        "dc_path": dc_path,
        "max_parts": max(3, *(len(own.elements) for own in circuit.networks)),
        "resistors": any(element.kind == "R" for element in circuit.elements),
        "bridges": [bridge.ports for bridge in circuit.bridges],
    }
    options = Options.read(used, device.nports)
    refuse_broken_rules(circuit, options.dc_block, options.dc_path)
    return finish(
        device,
        circuit,
        spec,
        stock=stock,
        tolerance=tolerance,
        trials=trials,
        seed=seed,
        notices=notices,
        options=options.to_json(),
    )
