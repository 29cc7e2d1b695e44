"""An N-port from sweeps of its pairs: idle loads, checks on the connections, and uncertainty."""

from scm_lab.assembly.checks import check_sweeps
from scm_lab.assembly.combine import Assembly, assemble
from scm_lab.assembly.findings import Finding, Thresholds
from scm_lab.assembly.loads import Load
from scm_lab.assembly.uncertainty import Uncertainty, supported_match

__all__ = [
    "Assembly",
    "Finding",
    "Load",
    "Thresholds",
    "Uncertainty",
    "assemble",
    "check_sweeps",
    "supported_match",
]
