"""`scm-lab selftest`: whether a driver and a real VNA understand each other."""

import math
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from scm_lab.errors import InputError, InstrumentError, Notice, without
from scm_lab.instruments import Vna, connect, read_transcript
from scm_lab.instruments.transport.anonymous import ADDRESS, Anonymiser
from scm_lab.procedures.bench.operator import Operator
from scm_lab.procedures.self_test.sequence import CHECKS, Choices, Examination
from scm_lab.procedures.self_test.simulated import SimulatedHands
from scm_lab.procedures.self_test.verdict import Check, SelfTest, read_self_test, write_self_test
from scm_lab.storage import PathLike, as_path, write_atomic
from scm_lab.units import parse_frequency, parse_power

# What a check says already, and what is of no account without a calibration.
_BESIDE_THE_POINT = (
    *("setting-changed", "power-not-set", "no-power-setting", "correction-off"),
    *("calibration-interpolated", "calibration-unknown", "calibration-partial"),
    "calibrated-range-unknown",
)


def selftest(
    address: str,
    out: PathLike | None = None,
    *,
    operator: Operator | None = None,
    isolator: bool | None = None,
    start: float | str | None = None,
    stop: float | str | None = None,
    power: float | str = -20.0,
    driver: str | None = None,
    timeout: float | str = 10.0,
    visa_library: str = "@py",
    overwrite: bool = False,
) -> SelfTest:
    """Check a driver against its VNA with a cable and an open, and put the settings back.

    Parameters
    ----------
    address
        A VISA address, or one such as `"sim:pna"`, whose bench makes its own connections.
    out
        The zip file for the verdict and the transcript, without serial numbers or addresses.
    operator
        Who makes the connections. Each instruction's `standard` is `"open"` (nothing on either
        port), `"open-cable"` (a cable on port 1), `"isolator"` or `"thru"`.
    isolator
        Whether an isolator or an amplifier is at hand, without which S21 cannot be told from S12.
        By default only a `sim:` bench has one.
    start, stop
        The range, in hertz or as text. By default up to 500 MHz of the VNA's present one.
    power
        The source power, in dBm or as text.
    driver, timeout, visa_library
        As in `instruments.connect`; the timeout is in seconds or text.
    overwrite
        Replace `out` if it exists.

    Examples
    --------
    >>> from scm_lab.procedures import selftest
    >>> selftest("sim:pna", "pna.zip").passed
    True
    """
    file = None if out is None else as_path(out)
    if file and file.suffix.lower() != ".zip":
        raise InputError(f"{file} will be a zip file; end its name in .zip")
    if file and file.exists() and not (overwrite and file.is_file()):
        raise InputError(f"{file} exists; choose another name, or give --overwrite")
    if (start is None) != (stop is None):
        raise InputError("give both --start and --stop, or neither")
    is_simulated = str(address).lower().startswith("sim:")
    # Whole kilohertz, so that every point is one that a synthesiser can make.
    edges = [None if hz is None else round(parse_frequency(hz), -3) for hz in (start, stop)]
    if not math.isfinite(power_dbm := parse_power(power)):
        raise InputError(f"the power must be a number of dBm, not {power}")
    has_isolator = is_simulated if isolator is None else isolator
    choices = Choices(edges[0], edges[1], power_dbm, has_isolator, driver)
    if file and not file.exists():
        write_atomic(file, b"").unlink()  # Better to fail here than after all the connections.

    with TemporaryDirectory() as folder:
        recording = Path(folder) / "transcript.jsonl"
        link = {"timeout_s": timeout, "visa_library": visa_library, "transcript": recording}
        result = _examine(address, choices, operator or Operator(), link)
        anonymiser = Anonymiser(recording.read_text(encoding="ascii"), address)
    if not anonymiser.has_replies:
        raise InstrumentError(result.fault)
    hide = anonymiser.message
    result = replace(
        result,
        instrument=result.instrument and hide(result.instrument),
        checks=tuple(check._replace(text=hide(check.text)) for check in result.checks),
        fault=result.fault and hide(result.fault),
        warnings=tuple(Notice(notice.code, hide(notice)) for notice in result.notices),
        file=file,
    )
    if file:
        write_self_test(file, result, anonymiser.transcript())
    return result


def replay_selftest(path: PathLike) -> tuple[SelfTest, SelfTest]:
    """Return the verdict in a self-test's file, and the one that its transcript gives today."""
    recorded, transcript = read_self_test(Path(path))
    with TemporaryDirectory() as folder:
        player = read_transcript(write_atomic(Path(folder) / "transcript.jsonl", transcript))[0]
    player.path = Path(path)
    return recorded, _examine(ADDRESS, recorded.choices, Operator(), {"transcript": player})


def _examine(address: str, choices: Choices, operator: Operator, link: dict[str, Any]) -> SelfTest:
    hands = SimulatedHands(operator)
    examination = Examination(choices, hands)
    vna: Vna | None = None
    try:
        # RF is left as it was found, like everything else.
        with connect(address, driver=choices.driver, rf_off_on_close=False, **link) as vna:
            hands.bench = vna.simulator.bench if vna.simulator else None
            examination.run(vna)
    except InstrumentError as error:
        examination.note_fault(error)
    not_reached = (None, "the test ended before it")
    thru = examination.thru
    return SelfTest(
        instrument=vna.identity.text if vna else None,
        driver=vna.family if vna else None,
        simulated=vna.identity.simulated if vna else False,
        checks=tuple(Check(name, *examination.outcomes.get(name, not_reached)) for name in CHECKS),
        fault=examination.fault,
        first_point=() if thru is None else tuple(thru[0].ravel().tolist()),
        choices=choices,
        warnings=tuple(without(vna.take_warnings(), *_BESIDE_THE_POINT)) if vna else (),
    )
