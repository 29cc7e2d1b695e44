"""The design of a run: made once, since somebody then orders parts on it."""

import shutil
from pathlib import Path
from typing import Any

import numpy as np
import skrf

from scm_lab.core.networks import sample_at
from scm_lab.errors import InputError
from scm_lab.procedures.config import Config
from scm_lab.procedures.runs.folder import DESIGN, RETUNE, ROUNDING, RunFolder
from scm_lab.procedures.stages.acquisition import Acquisition
from scm_lab.storage import jsonable
from scm_lab.synthesis import Design, design, read_design, save_design

# A change in S that any bench resolves, and the share of it that counts as hardly any.
_VISIBLE, _SHARE = 0.05, 0.1


def _inputs(folder: RunFolder, config: Config) -> dict[str, Any]:
    """Return the settings and sweeps that a design depends on, as run.json holds it."""
    sweeps = folder.saved_sweeps()
    inputs: dict[str, Any] = jsonable(
        {
            "match": dict(config.match or {}),
            "design": {key: value for key, value in config.design if value is not None},
            "library": folder.record.files.get(config.design.library or ""),
            "load": config.dut.load,
            "load_file": folder.record.files.get(str(config.dut.load)),
            "sweeps": {name: sweeps[name].time for name in sweeps if name.startswith("before/")},
        }
    )
    return inputs


def refuse_changed_design(folder: RunFolder, config: Config) -> None:
    """Refuse other design settings once the device that was built to them is measured."""
    if not _built(folder):
        return
    if not folder.has(DESIGN):
        other = "start in a new folder" if folder.record.round > 1 else "move after/ out too"
        raise InputError(
            f"{folder.path} is about a device that was built to its {DESIGN}/, which is gone; "
            f"put it back, or {other}"
        )
    inputs = _inputs(folder, config)
    for table in ("match", "design"):
        if inputs[table] != folder.record.design_inputs.get(table):
            raise InputError(
                f"[{table}] changed, but {folder.path} is about the device that was built "
                "to the earlier design; change it back, or start in a new folder"
            )


def outdated(made: Design, before: skrf.Network) -> list[str]:
    """Warn if a design was made for another matrix than `before`."""
    change = np.abs(sample_at(before, made.frequency_hz).s - made.match.before).max()
    if change < ROUNDING:
        return []
    return [
        f"the design and its prediction are for an earlier matrix, from which before/ now differs "
        f"by {change:.2g} at the design frequency"
    ]


def unbuilt(made: Design, before: skrf.Network, after: skrf.Network) -> list[str]:
    """Warn if the second measurement shows hardly any of the change that the design makes."""
    bare, built = (sample_at(network, made.frequency_hz).s for network in (before, after))
    expected = np.abs(made.predicted - bare).max()
    if expected < _VISIBLE or np.abs(built - bare).max() > _SHARE * expected:
        return []
    return [
        "after/ looks like the device without its networks; once they are built and connected, "
        "move after/ out of the folder and run again"
    ]


def _built(folder: RunFolder) -> bool:
    """A later round's design was corrected for parts that exist, so it counts as built too."""
    after = any(name.startswith("after/") for name in folder.saved_sweeps())
    return after or folder.record.round > 1


def design_stage(
    session: Acquisition, config: Config, before: skrf.Network, recorded: Path | None
) -> tuple[Design, bool]:
    """Return the run's design, and whether it was made just now."""
    folder = session.folder
    inputs = _inputs(folder, config)
    assert config.match is not None
    if folder.has(DESIGN):
        made = read_design(folder.inside(DESIGN))
        same = all(folder.record.design_inputs.get(key) == inputs[key] for key in inputs)
        if _built(folder) or (same and not outdated(made, before)):
            return made, False
        session.operator.inform(
            "The data or the settings changed since the last design, which goes to superseded/."
        )
    folder.withdraw_result()
    for name in (RETUNE, "after", DESIGN):
        folder.set_aside(name)
    # The folder appears whole or not at all.
    scratch = folder.inside(f".{DESIGN}.part")
    shutil.rmtree(scratch, ignore_errors=True)
    if recorded:
        made = read_design(shutil.copytree(recorded, scratch))
    else:
        session.operator.inform("Designing the matching networks.")
        made = design(
            before,
            config.match.at_hz,
            algorithm=config.match.algorithm,
            limit_db=config.verify.limit_db,
            progress=session.progress,
            **config.design_options(),
        )
        save_design(made, scratch)
    folder.record.design_inputs = inputs
    folder.save()
    scratch.rename(folder.inside(DESIGN))
    return made, True
