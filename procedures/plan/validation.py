"""Checking the steps that a config spells out."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations, islice

from scm_lab.procedures.plan.order import Connection
from scm_lab.procedures.plan.probes import ALIGNED, RIGHT_ANGLE, landing
from scm_lab.procedures.plan.steps import MAX_STEPS, ports_text
from scm_lab.procedures.plan.wiring import DraftStep, Wiring
from scm_lab.text import listed

_MOST_PAIRS_NAMED = 6


def fitting_calibration(wiring: Wiring, ports: Connection, index: int | None) -> str | None:
    """Return the one calibration that fits a step which names none."""
    names = list(wiring.calibrations)
    way = landing(wiring.sides, ports)
    if way and (names or way.position != ALIGNED):
        names = [name for name in names if wiring.position(name) == way.position]
        if not names:
            raise wiring.error(
                ("dut", "sides"),
                f"ports {ports_text(ports)} need the probe position {way.position}, which no "
                f"calibration has; add a [calibration.{way.position}] table",
            )
    if len(names) <= 1:
        return names[0] if names else None
    if index is not None:
        raise wiring.error(("step", index), f"needs a calibration; choose from {', '.join(names)}")
    remedy = "name one in each [[step]]" if way else "give dut.sides, or name one in each [[step]]"
    raise wiring.error(
        ("calibration",), f"nothing says which of {listed(names)} holds for which ports; {remedy}"
    )


def written_steps(wiring: Wiring, one_way: bool, cables: int) -> list[DraftStep]:
    """Return the `[[step]]` tables once they are checked, each with its calibration."""
    if len(wiring.steps) > MAX_STEPS:
        raise wiring.error(("step",), f"there are more than the limit of {MAX_STEPS:,} steps")
    steps = [
        replace(
            step, calibration=step.calibration or fitting_calibration(wiring, step.ports, index)
        )
        for index, step in enumerate(wiring.steps)
    ]
    _check_each_step(wiring, steps, one_way, cables)
    _check_every_pair_is_there(wiring, steps)
    indexed = _with_reverses(wiring, steps) if one_way else list(enumerate(steps))
    _check_probe_positions(wiring, indexed)
    return [step for _, step in indexed]


def _check_each_step(
    wiring: Wiring, steps: Sequence[DraftStep], one_way: bool, cables: int
) -> None:
    first: dict[object, int] = {}
    paths: dict[str, int] = {}
    for index, step in enumerate(steps):
        key, count = ("step", index, "ports"), len(step.ports)
        if count > cables:
            raise wiring.error(key, f"names {count} ports, but only {cables} VNA ports are in use")
        if count == 1 and wiring.ports > 1:
            raise wiring.error(key, "names one port; a step needs at least two, like [1, 2]")
        if count > 2 and step.calibration and wiring.calibrations[step.calibration].on_host:
            raise wiring.error(key, f"names {count} ports, but a calibration file corrects two")
        earlier = first.setdefault(step.ports if one_way else frozenset(step.ports), index)
        if earlier != index:
            raise wiring.error(
                key, f"ports {ports_text(step.ports)} are measured in step {earlier + 1} already"
            )
        if step.switch and (earlier := paths.setdefault(step.switch, index)) != index:
            raise wiring.error(
                ("step", index, "switch"),
                f'path "{step.switch}" leads to ports {ports_text(steps[earlier].ports)} in step '
                f"{earlier + 1}; each step needs its own path",
            )


def _check_every_pair_is_there(wiring: Wiring, steps: Sequence[DraftStep]) -> None:
    ports = wiring.ports
    held = {pair for step in steps for pair in combinations(sorted(step.ports), 2)}
    held |= {(min(pair), max(pair)) for pair in wiring.isolated}
    if count := ports * (ports - 1) // 2 - len(held):
        missing = (pair for pair in combinations(range(1, ports + 1), 2) if pair not in held)
        named = [ports_text(pair) for pair in islice(missing, _MOST_PAIRS_NAMED)]
        more = [f"{count - len(named)} more"] if count > len(named) else []
        raise wiring.error(
            (),
            f"the steps miss the pair{'s' * (count > 1)} {listed(named + more)}; add a [[step]] "
            f"for {'each' if count > 1 else 'it'}, or remove all steps to have them planned",
        )


def _with_reverses(wiring: Wiring, steps: Sequence[DraftStep]) -> list[tuple[int, DraftStep]]:
    written = {step.ports for step in steps}
    driven = {step.ports[0] for step in steps}
    indexed = []
    for index, step in enumerate(steps):
        indexed.append((index, step))
        if (reverse := step.ports[::-1]) in written:
            continue
        if wiring.assume_reciprocal and reverse[0] in driven:
            continue
        driven.add(reverse[0])
        if step.switch:
            raise wiring.error(
                ("step", index),
                f"a one-way VNA needs ports {ports_text(reverse)} too; add a step with their path",
            )
        indexed.append((index, replace(step, ports=reverse, note=None)))
    return indexed


def _check_probe_positions(wiring: Wiring, steps: Sequence[tuple[int, DraftStep]]) -> None:
    """Refuse steps for which the probes cannot be where their calibration was made."""
    first: dict[str | None, tuple[str, Connection]] = {}
    for index, step in steps:
        if step.switch or (way := landing(wiring.sides, step.ports)) is None:
            continue
        stated = wiring.stated_position(step.calibration) if step.calibration else None
        if stated in (ALIGNED, RIGHT_ANGLE) and stated != way.position:
            raise wiring.error(
                ("step", index, "calibration"),
                f"by dut.sides, ports {ports_text(step.ports)} need the probe position "
                f'{way.position}, but calibration "{step.calibration}" is for {stated}',
            )
        direction, other = first.setdefault(step.calibration, (way.second_probe, step.ports))
        if direction != way.second_probe:
            can_reverse = "right" not in (direction, way.second_probe) and other != step.ports[::-1]
            remedy = f"write them as {list(step.ports[::-1])}, or " if can_reverse else ""
            raise wiring.error(
                ("step", index, "ports"),
                f"by dut.sides, a probe must move between ports {ports_text(other)} and ports "
                f"{ports_text(step.ports)}; {remedy}give {ports_text(step.ports)} a "
                "calibration of its own",
            )
