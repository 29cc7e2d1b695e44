"""Correcting a run's design from the measurement of what was built."""

import shutil
from pathlib import Path

from scm_lab.errors import InputError
from scm_lab.files import read_network
from scm_lab.procedures.config.resolve import run_config
from scm_lab.procedures.runs.folder import (
    CONFIG,
    DESIGN,
    RECORD,
    RETUNE,
    TRANSCRIPT,
    RunFolder,
    claim,
    device_file,
)
from scm_lab.procedures.stages.networks import unbuilt
from scm_lab.storage import PathLike, write_csv, write_json
from scm_lab.synthesis import Retune, read_design, retune, save_design


def retune_run(run: PathLike, out: PathLike | None = None) -> Retune:
    """Estimate what was built in a run, and write corrected values to its `retune/` folder.

    With `out`, also start a run folder there that holds the first measurement and the corrected
    design, in which `run` measures and verifies the rebuilt device. Nothing is written if the
    result is not `usable`.
    """
    with claim(run, create=False) as folder:
        ports = run_config(folder).dut.ports
        before, after = (device_file(stage, ports) for stage in ("before", "after"))
        if folder.record.state == "suspect":
            raise InputError(
                f"a connection of {folder.path} looks wrong, and would be taken for wrong parts; "
                "settle it with `scm-lab run` first"
            )
        if folder.record.state != "verified" or not folder.has(after):
            raise InputError(
                f"{folder.path} has no measurement of the matched device; finish it with "
                "`scm-lab run`"
            )
        made = read_design(folder.inside(DESIGN))
        bare, built = (read_network(folder.inside(name)) for name in (before, after))
        for doubt in unbuilt(made, bare, built):
            raise InputError(f"{folder.path}: {doubt}")
        result = retune(made, bare, built)
        if not result.usable:
            return result
        if out is not None:
            _start_next_round(folder, result, out)
        save_design(result.corrected, folder.inside(RETUNE))
        table = result.parts().assign(simulated=result.simulated)
        rows = table.itertuples(index=False, name=None)
        write_csv(folder.inside(RETUNE) / "corrections.csv", list(table.columns), rows)
        write_json(folder.inside(RETUNE) / "retune.json", result.to_json())
    return result


def _start_next_round(source: RunFolder, result: Retune, out: PathLike) -> None:
    if (Path(out) / RECORD).exists():
        raise InputError(f"{out} already holds a run; choose a new folder for the next round")
    with claim(out) as folder:
        for name in ("before", "files"):
            if source.has(name):
                shutil.copytree(source.path / name, folder.path / name, dirs_exist_ok=True)
        for name in (CONFIG, TRANSCRIPT):
            shutil.copyfile(source.path / name, folder.path / name)
        save_design(result.corrected, folder.path / DESIGN)
        record = folder.record = source.record.model_copy(deep=True)
        record.sweeps = {k: v for k, v in record.sweeps.items() if k.startswith("before/")}
        record.stages.pop("after", None)
        record.round += 1
        folder.save("designed")
