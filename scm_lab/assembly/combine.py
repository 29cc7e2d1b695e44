"""The N-port from its sweeps, with exact correction for the idle loads."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import skrf

from scm_lab.assembly.checks import find_mistakes
from scm_lab.assembly.findings import DEFAULT_THRESHOLDS, Finding, Thresholds
from scm_lab.assembly.fitting import fit_loads
from scm_lab.assembly.loads import Load, Loads, resolve_loads
from scm_lab.assembly.repeats import spread
from scm_lab.assembly.sweeps import Pairs, Ports, Sweep, count_ports, gather, require_all_pairs
from scm_lab.calibration import Calibration, correct_pairs, read_calibration
from scm_lab.core.arrays import ComplexArray, FloatArray, IntArray
from scm_lab.core.networks import describe, describe_sweep, is_simulated, make_network
from scm_lab.errors import InputError
from scm_lab.files import renormalize, to_common_grid
from scm_lab.storage import PathLike, jsonable

_RESONANT = 30.0


@dataclass(frozen=True, eq=False)
class Evidence:
    """What an assembly was made from. `fitted` (F,) counts the loads fitted at each point."""

    sweeps: Sequence[Sweep]
    declared: Loads
    fitted: IntArray


@dataclass(frozen=True, eq=False)
class Assembly:
    """An assembled N-port.

    `spread` is the largest difference between two readings of one port's reflection after load
    correction, and `spread_by_frequency` (F,) the same at each point. `loads` (F, N) are the idle
    loads that were used. `warnings` includes the message of every finding.
    """

    network: skrf.Network
    spread: float
    spread_by_frequency: FloatArray
    loads: ComplexArray
    findings: tuple[Finding, ...]
    warnings: tuple[str, ...]
    _evidence: Evidence = field(repr=False)

    @property
    def simulated(self) -> bool:
        """Whether any of the data is simulated."""
        return is_simulated(self.network)

    def to_json(self) -> dict[str, Any]:
        """Return all but the S-parameters as JSON data."""
        return {
            "port_count": self.network.nports,
            "frequencies_hz": self.network.f.tolist(),
            "spread": self.spread,
            "loads": jsonable(self.loads),
            "findings": [finding.to_json() for finding in self.findings],
            "simulated": self.simulated,
            "warnings": list(self.warnings),
        }


def assemble(
    pairs: Pairs,
    *,
    load: Load = "ideal",
    ports: int | None = None,
    calibration: Calibration | PathLike | Mapping[Any, Calibration | None] | None = None,
    regrid: bool = False,
    passive: bool = False,
    reciprocal: bool | None = None,
    thresholds: Thresholds = DEFAULT_THRESHOLDS,
    check: bool = True,
) -> Assembly:
    """Assemble an N-port from sweeps that cover every pair of its ports.

    The keys of `pairs` are the device ports on VNA ports 1, 2, ..., in measuring order. One-way
    sweeps come as both (i, j) and (j, i). `load` is what ended the idle ports. `calibration`
    corrects raw sweeps: one for all, or one per key. `regrid` accepts different frequencies and
    references. `passive` adds checks for gain and, unless `reciprocal` is false, for
    non-reciprocity; neither alters the data.
    """
    count = count_ports(pairs, ports)
    if not isinstance(calibration, Mapping):
        if not (calibration is None or isinstance(calibration, Calibration)):
            calibration = read_calibration(calibration)
        calibration = dict.fromkeys(pairs, calibration)
    elif set(calibration) != set(pairs):
        raise InputError("give a calibration, or None, under the same key as each sweep")
    merged, corrections = correct_pairs(pairs, calibration, regrid=regrid)
    notes = list(corrections)
    require_all_pairs(pairs, merged, count)
    simulated = is_simulated(*merged.values())
    if regrid:
        merged = _regrid(merged, notes)
    sweeps, frequency_hz, z0 = gather(merged, count)
    declared = resolve_loads(load, frequency_hz, z0)
    try:
        gamma, fitted, fit_notes = fit_loads(sweeps, declared, frequency_hz, thresholds.fit_error)
        s, largest_wave = combine(sweeps, gamma)
    except np.linalg.LinAlgError:
        raise InputError(
            "the device resonates without loss between these idle loads, so the sweeps do not "
            "determine it; end the idle ports in matched loads"
        ) from None
    notes += [*declared.warnings, *fit_notes, *_resonance(frequency_hz, largest_wave, sweeps)]
    findings = find_mistakes(sweeps, declared, passive, reciprocal, thresholds) if check else ()
    differences = spread(sweeps, gamma)
    network = make_network(
        frequency_hz,
        s,
        z0,
        name="dut",
        comments=f"Assembled by scm-lab from {len(pairs)} sweeps",
        simulated=simulated or declared.simulated,
    )
    return Assembly(
        network,
        float(differences.max()),
        differences,
        gamma,
        findings,
        (*(finding.message for finding in findings), *dict.fromkeys(notes)),
        Evidence(sweeps, declared, fitted),
    )


def _regrid(pairs: Pairs, notes: list[str]) -> dict[Ports, skrf.Network]:
    first, *rest = pairs.values()
    # The others follow the first by VNA port, which is not the same device port in each.
    if np.any(first.z0 != first.z0[:, :1]):
        notes.append(f"{describe(first)} is renormalised to the reference of its first port")
        first = renormalize(first, first.z0[:, :1])
    networks, changes = to_common_grid([first, *rest])
    notes += changes
    return dict(zip(pairs, networks, strict=True))


def combine(sweeps: Sequence[Sweep], gamma: ComplexArray) -> tuple[ComplexArray, FloatArray]:
    """Return S (F, N, N) under the idle loads `gamma` (F, N), and the largest |Wij| (F,).

    For a sweep M of the ports p, M (1 − Γp M)⁻¹ is exactly the p-block of W = S (1 − Γ S)⁻¹.
    Entries of W that several sweeps give are averaged, and S = W (1 + Γ W)⁻¹.
    """
    points, ports = gamma.shape
    if all(len(sweep.ports) == ports for sweep in sweeps):
        gamma = np.zeros_like(gamma)  # No port was ever idle.
    w = np.zeros((points, ports, ports), dtype=complex)
    count = np.zeros((ports, ports))
    for sweep in sweeps:
        rows, columns = np.ix_(sweep.index, sweep.index)
        w[:, rows, columns] += _terminate(sweep.s, gamma[:, sweep.index])
        count[rows, columns] += 1
    w /= count
    return _terminate(w, -gamma), np.abs(w).max(axis=(1, 2))


def _terminate(s: ComplexArray, gamma: ComplexArray) -> ComplexArray:
    """Return S (1 − Γ S)⁻¹, which equals (1 − S Γ)⁻¹ S."""
    if not gamma.any():
        return s
    return np.linalg.solve(np.eye(gamma.shape[1]) - s * gamma[:, None, :], s)


def _resonance(
    frequency_hz: FloatArray, largest_wave: FloatArray, sweeps: Sequence[Sweep]
) -> list[str]:
    measured = np.max([np.abs(sweep.s).max(axis=(1, 2)) for sweep in sweeps], axis=0)
    resonant = largest_wave > _RESONANT * np.maximum(measured, 1)
    if not resonant.any():
        return []
    return [
        f"the device resonates with its idle loads ({describe_sweep(frequency_hz[resonant])}), "
        "which can magnify measurement error there; matched loads avoid this"
    ]
