"""The report of a run, made from its folder alone."""

import json
from pathlib import Path
from typing import Any

from scm_lab.errors import InputError
from scm_lab.files import read_network, read_text
from scm_lab.matching import match
from scm_lab.procedures.config import Config
from scm_lab.procedures.config.resolve import run_config
from scm_lab.procedures.runs.folder import DESIGN, REPORT, RESULT, RunFolder, device_file
from scm_lab.procedures.runs.record import SweepRecord
from scm_lab.procedures.runs.result import verify_run
from scm_lab.storage import PathLike
from scm_lab.synthesis import read_design
from scm_lab.units import format_frequency

Rows = list[tuple[str, str]]

_LOADS = {
    "ideal": "taken as ideal",
    "measure": "measured, one for all ports",
    "measure-each": "measured for each port",
    "fit": "fitted, one for all ports",
    "fit-each": "fitted for each port",
}


def write_run_report(run: PathLike, out: PathLike | None = None) -> Path:
    """Write a run's report, by default to its report.html, and return the path."""
    from scm_lab.procedures.report import write_report

    if out is not None and Path(out).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out} is no name for a report; end it in .html")
    folder = RunFolder(run)
    config, result = run_config(folder), _stored_result(folder)
    before = read_network(folder.inside(device_file("before", config.dut.ports)))
    design = read_design(folder.inside(DESIGN)) if result.get("design") else None
    after = verification = None
    if design is not None and folder.has(device_file("after", config.dut.ports)):
        after = read_network(folder.inside(device_file("after", config.dut.ports)))
        verification = verify_run(config, before, after, design)
    matched = design.match if design else None
    if matched is None and config.match is not None and result["state"] != "suspect":
        matched = match(before, config.match.at_hz, algorithm=config.match.algorithm)
    findings = [finding["message"] for finding in result["findings"]]
    if result["state"] == "no-match":
        findings.append(result["reason"])
    return write_report(
        out or folder.path / REPORT,
        title=config.dut.name,
        before=before,
        after=after,
        match=matched,
        design=design,
        verification=verification,
        passed=False if result["state"] in ("suspect", "no-match") else None,
        quality=_quality(folder, config),
        setup=_setup(folder, config),
        findings=findings,
        warnings=result["warnings"],
        balanced=config.dut.balanced,
    )


def _stored_result(folder: RunFolder) -> dict[str, Any]:
    if not folder.has(RESULT) or folder.record.state.startswith("measuring"):
        raise InputError(
            f"{folder.path} is not finished; continue it with `scm-lab {folder.record.command}`"
        )
    try:
        result: dict[str, Any] = json.loads(read_text(folder.path / RESULT))
    except json.JSONDecodeError as error:
        raise InputError(
            f"{folder.path / RESULT} is damaged; `scm-lab {folder.record.command}` writes it again"
        ) from error
    return result


def _quality(folder: RunFolder, config: Config) -> Rows:
    load = config.dut.load
    if isinstance(load, str):
        words = _LOADS.get(load, load)
    else:
        words = "; ".join(f"port {port}: {_LOADS.get(own, own)}" for port, own in load.items())
    rows = [("Idle load", words), ("Connection checks", "on" if config.checks.enabled else "off")]
    for name, stage in folder.record.stages.items():
        if stage.spread is not None:
            rows.append((f"Spread of repeated reflections, {name}", f"{stage.spread:.2g}"))
        if stage.supported_db:
            levels = [f"{level:.0f} dB" for level in stage.supported_db if level is not None]
            rows.append(("Match that the measurement supports, by port", ", ".join(levels)))
    return rows


def _setup(folder: RunFolder, config: Config) -> Rows:
    record, sweeps = folder.record, folder.saved_sweeps()
    rows: Rows = []
    if record.instrument is not None:
        rows += [("Instrument", record.instrument.identity), ("Driver", record.instrument.driver)]
    for text in dict.fromkeys(_settings(sweep) for sweep in sweeps.values()):
        rows.append(("Sweep, as read back", text))
    for name, entry in config.calibration.items():
        source = (
            f"{entry.file}, on the host" if entry.file else f"{entry.recall or 'ECal'}, on the VNA"
        )
        rows.append(
            (f"Calibration {name}", source + (f" ({entry.method})" if entry.method else ""))
        )
    if not config.calibration:
        active = sorted({each.correction.get("name") or "" for each in sweeps.values()} - {""})
        rows.append(("Calibration", ", ".join([*active, "as active on the VNA"])))
    if record.replay_of:
        rows.append(("Replay", f"of the run started {_time(record.replay_of)}"))
    for stage in record.stages:
        times = [sweep.time for name, sweep in sweeps.items() if name.startswith(f"{stage}/")]
        if times and not record.replay_of:
            span = " to ".join(dict.fromkeys(map(_time, (min(times), max(times)))))
            rows.append((f"Measured, {stage}", f"{len(times)} sweeps, {span}"))
    rows.append(("Software", ", ".join(f"{name} {v}" for name, v in record.versions.items())))
    return rows


def _time(stamp: str) -> str:
    return f"{stamp[:16].replace('T', ' ')} UTC"


def _settings(sweep: SweepRecord) -> str:
    settings = sweep.settings
    start, stop = (format_frequency(settings[key]) for key in ("start_hz", "stop_hz"))
    words = [f"{start} to {stop}", f"{settings['points']} points", settings["spacing"]]
    if settings["if_bandwidth_hz"] is not None:
        words.append(f"IF bandwidth {format_frequency(settings['if_bandwidth_hz'])}")
    if settings["power_dbm"] is not None:
        words.append(f"{settings['power_dbm']:g} dBm")
    if settings["averages"] > 1:
        words.append(f"{settings['averages']} averages")
    return ", ".join(words)
