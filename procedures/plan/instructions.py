"""What the operator is told before each step."""

from collections.abc import Sequence

from scm_lab.procedures.plan.order import Connection
from scm_lab.procedures.plan.probes import ALIGNED, DIRECTIONS, RIGHT_ANGLE, SIDES, Landing, landing
from scm_lab.procedures.plan.wiring import DraftStep, Wiring
from scm_lab.text import listed

_POSITIONS = {ALIGNED: "aligned", RIGHT_ANGLE: "at 90°"}
_TURNS = {1: "90° clockwise", 2: "180°", 3: "90° anticlockwise"}
_MOST_IDLE_PORTS_NAMED = 3


def instruction(wiring: Wiring, step: DraftStep, previous: DraftStep | None) -> str:
    """Return what to do, and always the whole connection, since a run may continue here."""
    if step.switch:
        sentences = [f"Switch path {step.switch} puts {_connection(step.ports)}."]
        if previous is None:
            sentences.insert(0, "Connect every device port to the switch.")
    elif way := landing(wiring.sides, step.ports):
        before = landing(wiring.sides, previous.ports) if previous else None
        sentences = [*_probe_moves(way, before), f"Land {_connection(step.ports)}."]
    elif _uses_both_probe_positions(wiring):
        position = wiring.position(step.calibration)
        changed = previous is None or wiring.position(previous.calibration) != position
        words = _POSITIONS.get(position, f'in position "{position}"')
        if step.calibration and not wiring.stated_position(step.calibration):
            words = f'as for calibration "{step.calibration}"'
            changed = previous is None or previous.calibration != step.calibration
        sentences = [f"{'Set' if changed else 'Keep'} the probes {words}."]
        sentences.append(f"Land {_connection(step.ports)}.")
    else:
        sentences = [
            _set_up(wiring, step, previous),
            _cable_moves(step.ports, previous.ports if previous else ()),
        ]
    if not step.switch:
        sentences.append(_idle_ports(wiring, step.ports))
    return " ".join(filter(None, [*sentences, step.note]))


def probe_words(wiring: Wiring, calibration: str | None) -> str | None:
    """Return `aligned` or `at 90°` for a calibration, if the probes of this bench move."""
    if calibration is None or not _uses_both_probe_positions(wiring):
        return None
    return _POSITIONS.get(wiring.stated_position(calibration) or "")


def _uses_both_probe_positions(wiring: Wiring) -> bool:
    return RIGHT_ANGLE in map(wiring.position, wiring.calibrations)


def _set_up(wiring: Wiring, step: DraftStep, previous: DraftStep | None) -> str:
    """Say when the calibration changes, since it holds only for the set-up it was made in."""
    if len(wiring.calibrations) < 2 or (previous and previous.calibration == step.calibration):
        return ""
    return f'Set the cables or probes up as for calibration "{step.calibration}".'


def _connection(ports: Connection, cables: Sequence[int] | None = None) -> str:
    chosen = range(len(ports)) if cables is None else cables
    return listed([f"VNA port {cable + 1} on device port {ports[cable]}" for cable in chosen])


def _cable_moves(ports: Connection, previous: Connection) -> str:
    if len(ports) == 2 and ports == previous[::-1]:
        return f"Swap the two cables: {_connection(ports)}."
    kept = [cable for cable, port in enumerate(ports[: len(previous)]) if port == previous[cable]]
    if not kept or len(ports) != len(previous):
        return f"Put {_connection(ports)}."
    moves = [
        f"VNA port {cable + 1} to device port {port}"
        for cable, port in enumerate(ports)
        if cable not in kept
    ]
    return f"Move {listed(moves)}; keep {_connection(ports, kept)}."


def _probe_moves(way: Landing, before: Landing | None) -> list[str]:
    words = _POSITIONS[way.position]
    if before and before.second_probe == way.second_probe:
        probes = f"Keep the probes {words}."
    else:
        probes = (
            f"Set the probes {words}: VNA port 1 from the left, "
            f"VNA port 2 from the {way.second_probe}."
        )
    facing = f"its {SIDES[0]} side at the {DIRECTIONS[way.turns]}"
    if before is None:
        return [probes, f"Place the chip with {facing}."]
    if turns := (way.turns - before.turns) % 4:
        return [probes, f"Turn the chip {_TURNS[turns]}, to have {facing}."]
    return [probes, f"Leave the chip with {facing}."]


def _idle_ports(wiring: Wiring, ports: Connection) -> str:
    count, load = wiring.ports - len(ports), wiring.load
    if count == 0:
        return ""
    if count > _MOST_IDLE_PORTS_NAMED:
        which = "every other device port"
    else:
        idle = [port for port in range(1, wiring.ports + 1) if port not in ports]
        which = f"device port{'s' * (count > 1)} {listed(idle)}"
        if isinstance(load, dict) and len({load[port] for port in idle}) == 1:
            load = load[idle[0]]
    if load == "open":
        return f"Leave {which} open."
    if load == "short":
        return f"Short {which}."
    own = "own " if isinstance(load, dict) or load.endswith("-each") else ""
    if 1 < count <= _MOST_IDLE_PORTS_NAMED:
        return f"End {which} in their {own}loads."
    return f"End {which} in its {own}load."
