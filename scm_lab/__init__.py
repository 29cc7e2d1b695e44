"""Measure an N-port with a two-port VNA, match all its ports at once, and verify the result."""

from typing import TYPE_CHECKING

from scm_lab.errors import InputError, InstrumentError, NoMatchError, ScmLabError, ScmLabWarning
from scm_lab.lazy import lazy_exports

if TYPE_CHECKING:
    from scm_lab.assembly import assemble, supported_match
    from scm_lab.calibration import calibrate, read_calibration
    from scm_lab.devices import builtin_device
    from scm_lab.files import read_network, write_network
    from scm_lab.matching import match, match_sweep
    from scm_lab.stability import check_stability
    from scm_lab.synthesis import design, read_design, retune, save_design
    from scm_lab.verification import assert_matched, verify, verify_units

__version__ = "0.1.0"

__all__ = [
    "InputError",
    "InstrumentError",
    "NoMatchError",
    "ScmLabError",
    "ScmLabWarning",
    "assemble",
    "assert_matched",
    "builtin_device",
    "calibrate",
    "check_stability",
    "design",
    "match",
    "match_sweep",
    "read_calibration",
    "read_design",
    "read_network",
    "retune",
    "save_design",
    "supported_match",
    "verify",
    "verify_units",
    "write_network",
]

__getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "assembly": ("assemble", "supported_match"),
        "calibration": ("calibrate", "read_calibration"),
        "devices": ("builtin_device",),
        "files": ("read_network", "write_network"),
        "matching": ("match", "match_sweep"),
        "stability": ("check_stability",),
        "synthesis": ("design", "read_design", "retune", "save_design"),
        "verification": ("assert_matched", "verify", "verify_units"),
    },
)
