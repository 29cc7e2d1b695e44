"""The plan of a measurement: which ports to connect, in what order, under which calibration."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations, islice

from scm_lab.procedures.config import Config
from scm_lab.procedures.config.bench_tables import StepEntry
from scm_lab.procedures.config.model import ALIGNED, RIGHT_ANGLE
from scm_lab.procedures.plan.instructions import instruction, listed
from scm_lab.procedures.plan.order import Connection, covering_groups, one_way_pairs, two_way_pairs
from scm_lab.procedures.plan.probes import landing, probed_pairs

MAX_STEPS = 20_000
_MOST_PAIRS_NAMED = 6


@dataclass(frozen=True)
class Step:
    """One connection and its sweep. `ports` are the device ports on VNA ports 1, 2, ..."""

    number: int
    ports: tuple[int, ...]
    calibration: str | None
    """The name of its table in the config; None for the one that is active on the VNA."""
    position: str
    switch: str | None
    instruction: str


@dataclass(frozen=True)
class Plan:
    """Steps that together hold every pair of ports."""

    steps: tuple[Step, ...]
    warnings: tuple[str, ...] = ()

    def describe(self) -> list[str]:
        """Return a line for each step."""
        width = len(str(len(self.steps)))
        return [
            f"{step.number:>{width}}. port{'s' * (len(step.ports) > 1)} {_pair(step.ports)}"
            + (f", calibration {step.calibration}" if step.calibration else "")
            + (f", switch path {step.switch}" if step.switch else "")
            for step in self.steps
        ]


def make_plan(config: Config, *, one_way: bool = False, vna_ports: int = 2) -> Plan:
    """Return the config's steps once they are checked, or plan them if it has none.

    `one_way` is for a VNA that measures only S11 and S21, and so needs each pair both ways round.
    Raises `InputError` for steps that miss or repeat a pair, or that the bench cannot do.
    """
    cables = _cables(config, one_way, vna_ports)
    if config.steps:
        entries = _written_steps(config, one_way, cables)
    else:
        entries = [
            StepEntry.model_construct(ports=ports, calibration=_calibration(config, ports, None))
            for ports in _planned_connections(config, one_way, cables)
        ]
    steps = [
        Step(
            number,
            entry.ports,
            entry.calibration,
            config.position(entry.calibration),
            entry.switch,
            instruction(config, entry, previous),
        )
        for number, (previous, entry) in enumerate(zip([None, *entries], entries, strict=False), 1)
    ]
    return Plan(tuple(steps), _warnings(config, steps))


def _pair(ports: Iterable[int]) -> str:
    return ",".join(map(str, ports))


def _cables(config: Config, one_way: bool, vna_ports: int) -> int:
    asked = config.instrument.ports
    if asked and asked > vna_ports:
        raise config.error(
            ("instrument", "ports"), f"asks for {asked} ports, but the VNA has {vna_ports}"
        )
    return 2 if one_way else asked or vna_ports


def _planned_connections(config: Config, one_way: bool, cables: int) -> list[Connection]:
    ports = config.dut.ports
    if ports == 1:
        return [(1,)]
    if config.dut.sides:
        return _probed_connections(config, one_way)
    if any(entry.file for entry in config.calibration.values()):
        cables = 2  # A calibration file corrects two ports.
    if cables > 2:
        order = covering_groups(ports, min(cables, ports))
    else:
        order = one_way_pairs(ports) if one_way else two_way_pairs(ports)
    # A step after the first brings at most cables - 1 new pairs, bar the rare double move.
    hopeless = cables < ports and (ports - cables) * ports / 2 > MAX_STEPS * 2 * cables
    connections = [] if hopeless else list(islice(order, MAX_STEPS + 1))
    if hopeless or len(connections) > MAX_STEPS:
        raise config.error(
            ("dut", "ports"),
            f"{ports} ports on {cables} VNA ports take more than the limit of {MAX_STEPS:,} steps",
        )
    return connections


def _probed_connections(config: Config, one_way: bool) -> list[Connection]:
    sides, seen = config.dut.sides or {}, dict[str, int]()
    for port, side in sorted(sides.items()):
        if seen.setdefault(side, port) != port:
            raise config.error(
                ("dut", "sides"),
                f"ports {seen[side]} and {port} are both on the {side} side, where neither probe "
                "position reaches both; write the [[step]] tables yourself",
            )
    pairs = probed_pairs(sides)
    if not one_way:
        return pairs
    if any((way := landing(sides, pair)) and way.position == RIGHT_ANGLE for pair in pairs):
        raise config.error(
            ("dut", "sides"),
            "a one-way VNA needs each pair both ways round, and no turn of the chip reverses a "
            "pair at 90°; write the [[step]] tables, with a calibration for each probe position",
        )
    return [ports for pair in pairs for ports in (pair, pair[::-1])]


def _calibration(config: Config, ports: Connection, index: int | None) -> str | None:
    """Return the one calibration that fits a step which names none."""
    names = list(config.calibration)
    way = landing(config.dut.sides, ports)
    if way and (names or way.position != ALIGNED):
        names = [name for name in names if config.position(name) == way.position]
        if not names:
            raise config.error(
                ("dut", "sides"),
                f"ports {_pair(ports)} need the probe position {way.position}, which no "
                f"calibration has; add a [calibration.{way.position}] table",
            )
    if len(names) <= 1:
        return names[0] if names else None
    if index is not None:
        raise config.error(("step", index), f"needs a calibration; choose from {', '.join(names)}")
    remedy = "name one in each [[step]]" if way else "give dut.sides, or name one in each [[step]]"
    raise config.error(
        ("calibration",), f"nothing says which of {listed(names)} holds for which ports; {remedy}"
    )


def _written_steps(config: Config, one_way: bool, cables: int) -> list[StepEntry]:
    if len(config.steps) > MAX_STEPS:
        raise config.error(("step",), f"there are more than the limit of {MAX_STEPS:,} steps")
    steps = [
        step.model_copy(
            update={"calibration": step.calibration or _calibration(config, step.ports, index)}
        )
        for index, step in enumerate(config.steps)
    ]
    _check_each_step(config, steps, one_way, cables)
    _check_every_pair_is_there(config, steps)
    indexed = _with_reverses(config, steps) if one_way else list(enumerate(steps))
    _check_probe_positions(config, indexed)
    return [step for _, step in indexed]


def _check_each_step(
    config: Config, steps: Sequence[StepEntry], one_way: bool, cables: int
) -> None:
    first: dict[object, int] = {}
    paths: dict[str, int] = {}
    for index, step in enumerate(steps):
        key, count = ("step", index, "ports"), len(step.ports)
        if count > cables:
            raise config.error(key, f"names {count} ports, but only {cables} VNA ports are in use")
        if count == 1 and config.dut.ports > 1:
            raise config.error(key, "names one port; a step needs at least two, like [1, 2]")
        if count > 2 and step.calibration and config.calibration[step.calibration].file:
            raise config.error(key, f"names {count} ports, but a calibration file corrects two")
        earlier = first.setdefault(step.ports if one_way else frozenset(step.ports), index)
        if earlier != index:
            raise config.error(
                key, f"ports {_pair(step.ports)} are measured in step {earlier + 1} already"
            )
        if step.switch and (earlier := paths.setdefault(step.switch, index)) != index:
            raise config.error(
                ("step", index, "switch"),
                f'path "{step.switch}" leads to ports {_pair(steps[earlier].ports)} in step '
                f"{earlier + 1}; each step needs its own path",
            )


def _check_every_pair_is_there(config: Config, steps: Sequence[StepEntry]) -> None:
    ports = config.dut.ports
    held = {pair for step in steps for pair in combinations(sorted(step.ports), 2)}
    if count := ports * (ports - 1) // 2 - len(held):
        missing = (pair for pair in combinations(range(1, ports + 1), 2) if pair not in held)
        named = [_pair(pair) for pair in islice(missing, _MOST_PAIRS_NAMED)]
        more = [f"{count - len(named)} more"] if count > len(named) else []
        raise config.error(
            (),
            f"the steps miss the pair{'s' * (count > 1)} {listed(named + more)}; add a [[step]] "
            f"for {'each' if count > 1 else 'it'}, or remove all steps to have them planned",
        )


def _with_reverses(config: Config, steps: Sequence[StepEntry]) -> list[tuple[int, StepEntry]]:
    written = {step.ports for step in steps}
    indexed = []
    for index, step in enumerate(steps):
        indexed.append((index, step))
        if (reverse := step.ports[::-1]) in written:
            continue
        if step.switch:
            raise config.error(
                ("step", index),
                f"a one-way VNA needs ports {_pair(reverse)} too; add a step with their path",
            )
        indexed.append((index, step.model_copy(update={"ports": reverse, "note": None})))
    return indexed


def _check_probe_positions(config: Config, steps: Sequence[tuple[int, StepEntry]]) -> None:
    """Refuse steps for which the probes cannot be where their calibration was made."""
    first: dict[str | None, tuple[str, Connection]] = {}
    for index, step in steps:
        if step.switch or (way := landing(config.dut.sides, step.ports)) is None:
            continue
        stated = config.stated_position(step.calibration) if step.calibration else None
        if stated in (ALIGNED, RIGHT_ANGLE) and stated != way.position:
            raise config.error(
                ("step", index, "calibration"),
                f"by dut.sides, ports {_pair(step.ports)} need the probe position {way.position}, "
                f'but calibration "{step.calibration}" is for {stated}',
            )
        direction, other = first.setdefault(step.calibration, (way.second_probe, step.ports))
        if direction != way.second_probe:
            can_reverse = "right" not in (direction, way.second_probe) and other != step.ports[::-1]
            remedy = f"write them as {list(step.ports[::-1])}, or " if can_reverse else ""
            raise config.error(
                ("step", index, "ports"),
                f"by dut.sides, a probe must move between ports {_pair(other)} and ports "
                f"{_pair(step.ports)}; {remedy}give {_pair(step.ports)} a calibration of its own",
            )


def _warnings(config: Config, steps: Sequence[Step]) -> tuple[str, ...]:
    warnings = []
    used = {step.calibration for step in steps}
    if config.switch and len(used) < len(steps):
        warnings.append(
            "some switch paths share a calibration, so what differs between them stays in the "
            "data; give each path its own"
        )
    warnings += [
        f'no step uses calibration "{name}"' for name in config.calibration if name not in used
    ]
    return tuple(warnings)
