"""One driver for each family of VNA, and the choice among them."""

from collections.abc import Callable
from functools import cache
from importlib.metadata import EntryPoint, entry_points

from scm_lab.errors import Notice
from scm_lab.instruments.drivers.cmt import CopperMountain
from scm_lab.instruments.drivers.ena import Ena
from scm_lab.instruments.drivers.fieldfox import FieldFox
from scm_lab.instruments.drivers.hp8753 import Hp8753
from scm_lab.instruments.drivers.librevna import LibreVna
from scm_lab.instruments.drivers.nanovna import NanoVna
from scm_lab.instruments.drivers.nanovna2 import NanoVnaV2
from scm_lab.instruments.drivers.pna import Pna
from scm_lab.instruments.drivers.shockline import ShockLine
from scm_lab.instruments.drivers.sna import Sna
from scm_lab.instruments.drivers.znb import RohdeSchwarz
from scm_lab.instruments.vna import Vna

__all__ = [
    "CopperMountain",
    "Ena",
    "FieldFox",
    "Hp8753",
    "LibreVna",
    "NanoVna",
    "NanoVnaV2",
    "Pna",
    "RohdeSchwarz",
    "ShockLine",
    "Sna",
]

ENTRY_POINT_GROUP = "scm_lab.drivers"
BUILT_IN: tuple[type[Vna], ...] = (
    *(Pna, Ena, RohdeSchwarz, CopperMountain, LibreVna, NanoVna),
    *(NanoVnaV2, FieldFox, Hp8753, ShockLine, Sna),
)


@cache
def _plug_ins() -> tuple[EntryPoint, ...]:
    """Look once, since this reads a file of every installed package."""
    return tuple(entry_points(group=ENTRY_POINT_GROUP))


def available_drivers(warn: Callable[[str], None]) -> dict[str, type[Vna]]:
    """Return the drivers by name. Other packages' come first, so they can take over a model."""
    drivers: dict[str, type[Vna]] = {}
    for entry in _plug_ins():
        try:
            driver = entry.load()
            if not issubclass(driver, Vna):
                raise TypeError("it is not a subclass of scm_lab.instruments.Vna")
        except Exception as error:  # A broken plug-in must not take the other drivers with it.
            text = f'the driver "{entry.name}" ({entry.value}) was left out: {error}'
            warn(Notice("driver-left-out", text))
        else:
            drivers[entry.name] = driver
    for driver in BUILT_IN:
        drivers.setdefault(driver.family, driver)
    return drivers
