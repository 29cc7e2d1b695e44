"""`scm-lab simulate`: serve a simulated VNA on 127.0.0.1."""

import contextlib
import sys
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from scm_lab.errors import InputError
from scm_lab.procedures.cli.output import DebugFlag, SelectOption, command_output

if TYPE_CHECKING:
    import skrf

    from scm_lab.instruments.simulation import Bench, Simulator

T = TypeVar("T")

_MOVES = (
    "device ports (1,3), a standard (short, open, load, thru, line, reflect, module) or an idle "
    "load (idle 2), each with a position after it if wanted (right_angle); or lift 1"
)


def command(
    model: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="pna, ena, znb, cmt, librevna, nanovna, nanovna2, fieldfox, hp8753, shockline "
            "or sna.",
        ),
    ] = "pna",
    dut: Annotated[
        str, typer.Option(metavar="FILE", help="A network file, or a built-in device's name.")
    ] = "balun",
    port: Annotated[int, typer.Option(metavar="N", help="The TCP port; 0 takes a free one.")] = 0,
    connect: Annotated[
        str | None,
        typer.Option(metavar="1,3", help="The device ports on VNA ports 1, 2, ... at the start."),
    ] = None,
    load: Annotated[
        str, typer.Option(metavar="VALUE", help="What ends idle ports: ideal, open, short, 0.1@30.")
    ] = "ideal",
    noise: Annotated[
        str, typer.Option(metavar="DB", help="The rms noise of a sweep, such as -80dB.")
    ] = "off",
    seed: Annotated[int, typer.Option(metavar="N", help="The seed of the noise.")] = 0,
    vna_ports: Annotated[int, typer.Option(metavar="N", help="The VNA's test ports.")] = 2,
    real_time: Annotated[
        bool, typer.Option("--real-time", help="Let sweeps take as long as real ones.")
    ] = False,
    interactive: Annotated[
        bool, typer.Option("--interactive", help="Move the cables by typing, such as 1,3.")
    ] = False,
    select: SelectOption = None,
    debug: DebugFlag = False,
) -> None:
    """Serve a simulated VNA on 127.0.0.1 until Ctrl-C. Its VISA address is the first line."""
    with command_output(False, debug):
        from scm_lab.instruments.simulation import Bench, Simulator
        from scm_lab.procedures.cli.terminal import stopping_safely
        from scm_lab.procedures.config import values
        from scm_lab.units import parse_ports

        bench = Bench(
            _device(dut, select),
            load=_option("--load", values.reflection, load),
            noise_db=_option("--noise", values.noise_db, noise),
            seed=seed,
            vna_ports=vna_ports,
            time_scale=float(real_time),
        )
        ports = tuple(range(1, min(vna_ports, bench.device.nports) + 1))
        if connect is not None:
            ports = _option("--connect", parse_ports, connect)
            _option("--connect", bench.connect, ports)
        model = model.strip().lower().removeprefix("sim:")
        with (
            stopping_safely(),
            Simulator(model, bench, port=port) as simulator,
            contextlib.suppress(KeyboardInterrupt),
        ):
            typer.echo(simulator.address)
            # The rest goes to stderr, so that a script can take the address and stop reading.
            _tell(_summary(model, simulator, ports))
            if interactive:
                _take_moves(bench)
            while True:
                time.sleep(1)


def _tell(text: str) -> None:
    typer.echo(text, err=True)


def _option(name: str, read: Callable[..., T], value: object) -> T:
    try:
        return read(value)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from error


def _device(name: str, select: list[str] | None) -> "skrf.Network | None":
    from pathlib import Path

    from scm_lab.devices import DEVICES, builtin_device
    from scm_lab.files import read_network

    if select and name.lower() in DEVICES:
        raise InputError(f"--select picks a block of a file, and {name!r} is a built-in device")
    if name.lower() == "balun":
        return None  # The bench's own, calibrated on the sweep of the example configs.
    if name.lower() in DEVICES:
        return builtin_device(name.lower())
    if not Path(name).suffix and not Path(name).exists():
        raise InputError(
            f"--dut: {name!r} is neither a file nor a built-in device ({', '.join(DEVICES)})"
        )
    return read_network(name, select=select)


def _summary(model: str, simulator: "Simulator", ports: tuple[int, ...]) -> str:
    from scm_lab.core.networks import describe, describe_sweep

    device, names = simulator.bench.device, list(simulator.bench.calibrations)
    if model == "nanovna":
        names = [f"slot {slot} ({name})" for slot, name in enumerate(names)]
    wiring = ", ".join(f"{index} on device port {port}" for index, port in enumerate(ports, 1))
    return (
        f"Simulated {model} measuring {describe(device)} "
        f"({device.nports}-port, {describe_sweep(device.f)}).\n"
        f"VNA port {wiring}. Calibrations: {names[0]}, which is active, and {names[1]}.\n"
        "Ctrl-C stops it."
    )


def _take_moves(bench: "Bench") -> None:
    _tell(f"To move the probes, type {_MOVES}.")
    for line in sys.stdin:
        if words := line.replace(", ", ",").split():
            try:
                _move(bench, words)
            except InputError as error:
                _tell(f"Not moved: {error}.")
            else:
                _tell(f"Done: {' '.join(words)}")


def _move(bench: "Bench", words: list[str]) -> None:
    from scm_lab.units import parse_ports

    positions = list(dict.fromkeys(bench.calibrations.values()))
    position = words[-1] if words[-1] in positions else positions[0]
    match words[:-1] if words[-1] in positions else words:
        case ["lift", port] if port.isdecimal() and words[-1] == port:
            bench.lift_probe(int(port))
        case ["idle", port] if port.isdecimal():
            bench.connect_idle_load(int(port), position)
        case [ports] if ports[0].isdigit():
            bench.connect(parse_ports(ports), position)
        case [standard]:
            bench.connect_standard(standard.lower(), position)
        case _:
            raise InputError(f"type {_MOVES}")
