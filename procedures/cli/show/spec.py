"""Figures as text."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from scm_lab.procedures.cli.output import Output

if TYPE_CHECKING:
    from scm_lab.specs import Figure


def show_figures(out: Output, figures: Sequence["Figure"]) -> None:
    """Print what the device is for, before and after."""
    from scm_lab.procedures.report.tables import figure_table

    if figures:
        out.table(*figure_table(figures))
        out.line()
