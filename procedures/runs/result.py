"""What a measurement, a run or a replay comes to."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import skrf

from scm_lab.assembly import Assembly, Finding, Uncertainty
from scm_lab.core.arrays import to_db
from scm_lab.core.networks import is_simulated, sample_at
from scm_lab.procedures.config import Config
from scm_lab.storage import jsonable
from scm_lab.synthesis import Design
from scm_lab.verification import Verification, verify


@dataclass(frozen=True, eq=False)
class RunResult:
    """A run as far as it got.

    `state` is `measured`, `suspect` (a connection looks wrong), `no-match`, `designed` (the
    matched device has yet to be built) or `verified`. `passed` is None while that is open.
    """

    folder: Path
    state: str
    passed: bool | None
    frequency_hz: float | None
    before: Assembly
    uncertainty: Uncertainty | None = None
    design: Design | None = None
    after: Assembly | None = None
    verification: Verification | None = None
    findings: tuple[Finding, ...] = ()
    reason: str | None = None
    report: Path | None = None
    warnings: tuple[str, ...] = ()

    @property
    def simulated(self) -> bool:
        """Whether the data comes from a simulated instrument."""
        return is_simulated(self.before.network)

    def to_json(self) -> dict[str, Any]:
        """Return the content of result.json."""
        verified = {} if self.verification is None else self.verification.to_json()
        content: dict[str, Any] = jsonable(
            {
                "ports": self._unverified_ports(),
                "detuning_hz": None,
                **verified,
                "state": self.state,
                "passed": self.passed,
                "reason": self.reason,
                "frequency_hz": self.frequency_hz,
                "spread": self.before.spread,
                "uncertainty": self.uncertainty.to_json() if self.uncertainty else None,
                "design": self.design.to_json() if self.design else None,
                "findings": [finding.to_json() for finding in self.findings],
                "simulated": self.simulated,
                "warnings": self.warnings,
            }
        )
        return content

    def _unverified_ports(self) -> list[dict[str, Any]]:
        if self.frequency_hz is None:
            return []
        before = to_db(sample_at(self.before.network, self.frequency_hz).s.diagonal())
        predicted = to_db(self.design.predicted.diagonal()) if self.design else [None] * len(before)
        return [
            {"port": port, "before_db": old, "predicted_db": new, "after_db": None, "passed": None}
            for port, (old, new) in enumerate(zip(before, predicted, strict=True), start=1)
        ]


def verify_run(
    config: Config, before: skrf.Network, after: skrf.Network, design: Design
) -> Verification:
    """Judge the built device by the config's limits."""
    return verify(
        before,
        after,
        design.frequency_hz,
        limit_db=config.limits_db(),
        band_hz=config.verify.band_hz,
        transmission_db=config.verify.transmission,
        predicted=design.predicted_network,
    )
