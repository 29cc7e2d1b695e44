"""What may not change between the sweeps of one run."""

from dataclasses import asdict
from typing import Any

from scm_lab.errors import InputError
from scm_lab.procedures.bench.actions import sweep_settings
from scm_lab.procedures.config import Config
from scm_lab.procedures.plan import Plan, make_plan
from scm_lab.procedures.runs.folder import Instrument, RunFolder
from scm_lab.storage import jsonable

_REMEDY = "change it back to continue, or start in a new folder"


def plan_for(config: Config, instrument: Instrument) -> Plan:
    """Return the plan of a config on one VNA."""
    return make_plan(
        config, one_way=is_one_way(config, instrument), vna_ports=instrument.port_count
    )


def is_one_way(config: Config, instrument: Instrument) -> bool:
    """Tell whether only S11 and S21 are used, which a one-path calibration does on any VNA."""
    methods = {entry.method for entry in config.calibration.values()}
    return instrument.one_way or methods == {"one-path"}


def fixed_settings(config: Config, plan: Plan) -> dict[str, Any]:
    """Return the settings on which saved sweeps depend, as run.json holds them."""
    settings = {f"sweep {key}": value for key, value in asdict(sweep_settings(config)).items()}
    settings["number of ports"] = config.dut.ports
    settings["number of steps in the plan"] = len(plan.steps)
    for step in plan.steps:
        settings[f"plan of step {step.number}"] = {
            "ports": step.ports,
            "calibration": step.calibration,
            "switch": step.switch,
        }
    settings["simulated instrument"] = config.instrument.address if config.simulated else None
    if config.simulated:
        settings["simulated device"] = config.simulation.dut
    result: dict[str, Any] = jsonable(settings)
    return result


def refuse_changed_config(folder: RunFolder, config: Config) -> None:
    """Refuse a config under which new sweeps would not belong with the saved ones."""
    instrument, saved = folder.record.instrument, folder.saved_sweeps()
    if instrument is None or not saved:
        return
    current = fixed_settings(config, plan_for(config, instrument))
    for key, before in folder.record.fixed.items():
        if current.get(key) != before:
            raise InputError(
                f"the {key} changed: {folder.path} was measured with {before}, and the config "
                f"now gives {current.get(key)}; {_REMEDY}"
            )


def refuse_changed_recall(folder: RunFolder, name: str, recall: str | None) -> None:
    """Refuse to take a saved sweep for one under another stored calibration."""
    sweep = folder.record.sweeps.get(name)
    if sweep is not None and sweep.recall != recall and folder.has(name):
        raise InputError(
            f"the plan's calibration changed: {name} was measured with {sweep.recall or 'none'} "
            f"recalled, and the config now gives {recall or 'none'}; {_REMEDY}"
        )


def refuse_changed_instrument(folder: RunFolder, found: Instrument) -> None:
    """Refuse another VNA. Its address may change; its model and serial number may not."""
    known = folder.record.instrument
    if known is None or not folder.saved_sweeps():
        return
    if (known.driver, known.model, known.serial) != (found.driver, found.model, found.serial):
        raise InputError(
            f"the instrument changed: {folder.path} was measured on {known.identity}, and this "
            f"is {found.identity}; {_REMEDY}"
        )


def drifted_power(folder: RunFolder) -> list[str]:
    """Warn if a power that the config leaves to the VNA was not the same in every sweep."""
    levels = {sweep.settings.get("power_dbm") for sweep in folder.saved_sweeps().values()}
    known = sorted(level for level in levels if level is not None)
    if len(known) < 2:
        return []
    return [
        f"the sweeps were taken at different powers, from {known[0]:g} to {known[-1]:g} dBm; that "
        "matters unless the device is linear at both, so set power in [sweep]"
    ]
