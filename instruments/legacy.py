"""The underscore names under which drivers in other packages know the steps."""

import sys
from importlib import import_module
from typing import Any

_RENAMED = {
    "_identify": "read_identity",
    "_begin": "begin_session",
    "_recall": "load_calibration",
    "_measure": "measure_ports",
    "_switch_off": "switch_rf_off",
    "_tidy": "tidy_up",
    "_recall_s": "recall_time_s",
    "_hold": "hold_commands",
    "_define": "define_traces",
    "_trigger": "trigger_sweep",
    "_coverage": "read_coverage",
    "_parameter": "parameter_name",
}
_SAME_WORDS = """find_again count_ports read_limits list_calibrations write_settings read_settings
read_correction limit_power warn expect_sweep as_settings keep_max_power confirm_lowered
unknown_calibration note_recalled_sweep differs_from_recalled_sweep judge_coverage acquire
sweep_time_query power_coupling impedance_query choose_format read_axis request_trace scpi load_file
measure_switch_terms"""
PUBLIC_NAMES = _RENAMED | {f"_{name}": name for name in _SAME_WORDS.split()}

# Such a driver also imports its helpers from where they were when those names were the only ones.
for _name in ("link", "replies", "dialogue"):
    sys.modules[f"scm_lab.instruments.{_name}"] = import_module(
        f"scm_lab.instruments.transport.{_name}"
    )
sys.modules["scm_lab.arrays"] = import_module("scm_lab.core.arrays")


class UnderscoreNames:
    """Gives whatever a class defines under one of the two names the other name too.

    So a driver may override, call, or reach through `super()` either of them.
    """

    recalled: str | None

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        for names in PUBLIC_NAMES.items():
            owner = next((base for base in cls.__mro__ if vars(base).keys() & names), cls)
            defined = [name for name in names if name in vars(owner)]
            if len(defined) == 1:  # The owner is this class, or a mixin.
                for name in names:
                    setattr(cls, name, vars(owner)[defined[0]])

    @property
    def _recalled(self) -> str | None:
        return self.recalled

    @_recalled.setter
    def _recalled(self, name: str | None) -> None:
        self.recalled = name
