"""The design of a run: made once, since somebody then orders parts on it."""

import shutil
from typing import Any

import skrf

from scm_lab.errors import InputError
from scm_lab.procedures.config import Config
from scm_lab.procedures.run_folder import RunFolder
from scm_lab.procedures.session import Session
from scm_lab.storage import jsonable
from scm_lab.synthesis import Design, design, read_design, save_design

DESIGN = "design"


def _inputs(folder: RunFolder, config: Config) -> dict[str, Any]:
    """Return all that a design depends on, as run.json holds it."""
    sweeps = folder.saved_sweeps()
    inputs: dict[str, Any] = jsonable(
        {
            "match": dict(config.match or {}),
            "design": {key: value for key, value in config.design if value is not None},
            "library": folder.record.files.get(config.design.library or ""),
            "load": config.dut.load,
            "load_file": folder.record.files.get(str(config.dut.load)),
            "sweeps": {name: sweeps[name].time for name in sweeps if name.startswith("before/")},
            "shelved": len(list(folder.path.glob("superseded/*_before_*"))),
        }
    )
    return inputs


def refuse_changed_design(folder: RunFolder, config: Config) -> None:
    """Refuse other design settings once the device that was built to them is measured."""
    inputs = _inputs(folder, config)
    if folder.has(DESIGN) and _built(folder):
        for table in ("match", "design"):
            if inputs[table] != folder.record.design_inputs.get(table):
                raise InputError(
                    f"[{table}] changed, but {folder.path} is about the device that was built "
                    "to the earlier design; change it back, or start in a new folder"
                )


def _built(folder: RunFolder) -> bool:
    """A later round's design was corrected for parts that exist, so it counts as built too."""
    after = any(name.startswith("after/") for name in folder.saved_sweeps())
    return after or folder.record.round > 1


def design_stage(session: Session, before: skrf.Network) -> tuple[Design, bool]:
    """Return the run's design, and whether it was made just now."""
    folder, config = session.folder, session.config
    inputs = _inputs(folder, config)
    assert config.match is not None
    if folder.has(DESIGN):
        if _built(folder) or inputs == folder.record.design_inputs:
            return read_design(folder.inside(DESIGN)), False
        folder.set_aside(DESIGN)
        session.operator.inform("The data or the settings changed since the last design.")
    session.operator.inform("Designing the matching networks.")
    made = design(
        before,
        config.match.at_hz,
        algorithm=config.match.algorithm,
        limit_db=config.verify.limit_db,
        progress=session.progress,
        **config.design_options(),
    )
    # The folder appears whole or not at all.
    scratch = folder.inside(f".{DESIGN}.part")
    shutil.rmtree(scratch, ignore_errors=True)
    save_design(made, scratch)
    folder.record.design_inputs = inputs
    folder.save("designed")
    scratch.rename(folder.inside(DESIGN))
    return made, True
