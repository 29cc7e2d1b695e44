"""Checking each sweep as it is taken, at a cost that does not grow with those before it."""

from collections.abc import Iterable, Sequence

import skrf

from scm_lab.assembly.checks import check_sweeps
from scm_lab.assembly.findings import DEFAULT_THRESHOLDS, Finding, Thresholds
from scm_lab.assembly.loads import Load
from scm_lab.assembly.sweeps import Ports
from scm_lab.core.networks import is_one_way

# Two outvote a wrong sweep.
_WITNESSES = 2


class SweepChecker:
    """Compares a new sweep with the previous one and with two earlier ones of each of its ports.

    The arguments are those of `check_sweeps`, which should still see all sweeps at the end.
    """

    def __init__(
        self,
        *,
        ports: int | None = None,
        load: Load = "ideal",
        passive: bool = False,
        reciprocal: bool | None = None,
        thresholds: Thresholds = DEFAULT_THRESHOLDS,
    ) -> None:
        self._check = lambda pairs: check_sweeps(
            pairs,
            ports=ports,
            load=load,
            passive=passive,
            reciprocal=reciprocal,
            thresholds=thresholds,
        )
        self._sweeps: dict[Ports, skrf.Network] = {}
        self._place: dict[Ports, int] = {}
        self._order: list[Ports] = []
        self._witnesses: dict[int, list[Ports]] = {}

    def add(self, ports: Sequence[int], network: skrf.Network) -> tuple[Finding, ...]:
        """Take a corrected sweep, and return the findings about it or about one it exposes."""
        key = tuple(ports)
        self._sweeps[key], self._place[key] = network, len(self._order)
        self._order.append(key)
        findings = self._compare(key, key)
        if findings:
            # To say which port a cable was really on takes a witness of every port.
            findings = self._compare(key, self._witnesses)
        blamed = {finding.pairs[0] for finding in findings if len(finding.pairs) == 1}
        for wrong in blamed:
            for port in set(wrong) & self._witnesses.keys():
                self._witnesses[port] = [each for each in self._witnesses[port] if each != wrong]
        if key not in blamed:
            for port in key[:1] if is_one_way(network) else key:
                if len(self._witnesses.setdefault(port, [])) < _WITNESSES:
                    self._witnesses[port].append(key)
        return findings

    def _compare(self, key: Ports, ports: Iterable[int]) -> tuple[Finding, ...]:
        chosen = {witness for port in ports for witness in self._witnesses.get(port, ())}
        in_order = sorted(chosen.union(self._order[-2:]), key=self._place.__getitem__)
        return tuple(
            finding
            for finding in self._check({each: self._sweeps[each] for each in in_order})
            if key in finding.pairs or self._exposed_by(key, finding)
        )

    def _exposed_by(self, key: Ports, finding: Finding) -> bool:
        """Tell whether a new sweep shows up an earlier one that was a witness of its ports."""
        return any(finding.pairs[0] in self._witnesses.get(port, ()) for port in key)
