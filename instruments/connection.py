"""Opening a VNA by its address, and picking its driver."""

import atexit
import contextlib
import math

from scm_lab.errors import InputError, InstrumentError
from scm_lab.instruments.drivers import available_drivers
from scm_lab.instruments.drivers.nanovna import PROMPT, NanoVna
from scm_lab.instruments.settings import Identity
from scm_lab.instruments.transport.link import Link, make_link
from scm_lab.instruments.transport.playback import Player
from scm_lab.instruments.transport.transcript import Recorder
from scm_lab.instruments.vna import Vna
from scm_lab.storage import PathLike


def connect(
    address: str,
    *,
    timeout_s: float = 10.0,
    driver: str | None = None,
    visa_library: str = "@py",
    max_power_dbm: float | None = None,
    retries: int = 2,
    rf_off_on_close: bool = True,
    transcript: Recorder | Player | PathLike | None = None,
) -> Vna:
    """Return the VNA at a VISA address, for use in a `with` statement.

    `sim:pna` and its like start a simulated one, which is `vna.simulator`. The driver is picked
    from the instrument's identity unless it is named. `timeout_s` comes on top of a sweep's own
    duration; after a fault, the link is reopened and the work repeated up to `retries` times.
    A `Recorder` notes the whole exchange; a `Player` answers in place of the instrument.
    """
    if max_power_dbm is not None and not math.isfinite(max_power_dbm):
        raise InputError(f"max_power must be a number of dBm, not {max_power_dbm}")
    notes: list[str] = []
    drivers = available_drivers(notes.append)
    if driver is not None and driver not in drivers:
        choices = "; ".join([f"choose from {', '.join(drivers)}", *notes])
        raise InputError(f"there is no driver {driver!r}; {choices}")
    with contextlib.ExitStack() as cleanup:
        simulator = None
        if address.lower().startswith("sim:") and not isinstance(transcript, Player):
            from scm_lab.instruments.simulation import Simulator

            simulator = cleanup.enter_context(Simulator(address[4:].lower()))
        if not isinstance(transcript, Recorder | Player | None):
            transcript = cleanup.enter_context(Recorder(transcript))
        link = make_link(
            simulator.address if simulator else address,
            "VNA",
            timeout_s=timeout_s,
            retries=retries,
            visa_library=visa_library,
            transcript=transcript,
        )
        cleanup.callback(link.wire.close)
        link.warnings += notes

        def start() -> Vna:
            identity = drivers[driver].read_identity(link) if driver else _identify(link)
            chosen = drivers[driver] if driver else _choose(drivers, identity, link)
            vna = chosen(
                link, identity, max_power_dbm=max_power_dbm, rf_off_on_close=rf_off_on_close
            )
            vna.start()
            return vna

        vna = link.attempt(start)
        vna.simulator = simulator
        # A script without `with` must not leave RF on either.
        atexit.register(vna.close)
        cleanup.callback(atexit.unregister, vna.close)
        vna._cleanup = cleanup.pop_all()
        return vna


def _identify(link: Link) -> Identity:
    """Ask in a way that a SCPI instrument answers and a NanoVNA's shell echoes."""
    link.write_ending, link.read_ending = "\r\n", b"\n"
    link.write("*IDN?")
    link.write_ending = "\n"
    reply = link.skip_to(bool)
    if reply.startswith(("*IDN?", PROMPT, "NanoVNA Shell")):
        return NanoVna.read_identity(link)
    return Identity.parse(reply)


def _choose(drivers: dict[str, type[Vna]], identity: Identity, link: Link) -> type[Vna]:
    for driver in drivers.values():
        if driver.accepts(identity):
            return driver
    if _identify(link) != identity:
        raise link.garbled(identity.text)
    raise InstrumentError(
        f"no driver knows {identity.text[:100]!r} at {link.address}; if it takes the commands of "
        f"one of {', '.join(drivers)}, name that as the driver"
    )
