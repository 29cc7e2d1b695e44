"""Requirements and figures as text."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from scm_lab.procedures.cli.output import Output

if TYPE_CHECKING:
    from scm_lab.specs import Figure, Outcome


def show_requirements(out: Output, outcomes: Sequence["Outcome"]) -> None:
    """Print each requirement with its worst value, its margin and its verdict."""
    from scm_lab.procedures.report.tables import requirement_table

    if outcomes:
        out.table(*requirement_table(outcomes))
        out.line()


def show_figures(out: Output, figures: Sequence["Figure"]) -> None:
    """Print what the device is for, before and after."""
    from scm_lab.procedures.report.tables import figure_table

    if figures:
        out.table(*figure_table(figures))
        out.line()
