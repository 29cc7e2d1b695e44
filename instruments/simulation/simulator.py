"""A simulated VNA of any family, served on 127.0.0.1."""

from scm_lab.errors import InputError
from scm_lab.instruments.simulation.bench import Bench
from scm_lab.instruments.simulation.model.analyser import Analyser
from scm_lab.instruments.simulation.server import Server
from scm_lab.instruments.simulation.twins.ena import CopperMountain, Ena
from scm_lab.instruments.simulation.twins.librevna import LibreVna
from scm_lab.instruments.simulation.twins.nanovna import NanoVna
from scm_lab.instruments.simulation.twins.pna import Pna
from scm_lab.instruments.simulation.twins.znb import Znb

_FAMILIES: dict[str, type[Analyser]] = {
    "pna": Pna,
    "ena": Ena,
    "znb": Znb,
    "cmt": CopperMountain,
    "librevna": LibreVna,
    "nanovna": NanoVna,
}

MODELS = tuple(_FAMILIES)
"""What `Simulator` and a `sim:` address take."""


class Simulator(Server):
    """A VNA that measures `bench`, at `address` for the length of a `with` block.

    `port` 0 takes a free TCP port. The first stored calibration is active at the start, unless
    `calibrated` is false.
    """

    def __init__(
        self, model: str, bench: Bench | None = None, *, port: int = 0, calibrated: bool = True
    ) -> None:
        if model not in _FAMILIES:
            raise InputError(
                f"there is no simulated VNA {model[:40]!r}; choose from {', '.join(MODELS)}"
            )
        self._analyser = _FAMILIES[model](Bench() if bench is None else bench)
        if not calibrated:
            self._analyser.preset()
        super().__init__(self._analyser, port)

    @property
    def bench(self) -> Bench:
        """What it measures."""
        return self._analyser.bench

    @property
    def rf_on(self) -> bool:
        """Whether the source is on."""
        return self._analyser.rf_on
