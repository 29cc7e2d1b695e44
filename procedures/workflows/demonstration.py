"""The paper's balun, from start to end, on the simulated bench."""

from itertools import chain, count
from pathlib import Path

from scm_lab.procedures.bench.operator import Operator
from scm_lab.procedures.config import example_text, parse_config
from scm_lab.procedures.runs.result import RunResult
from scm_lab.procedures.workflows.full_run import run
from scm_lab.storage import PathLike

_FOLDER = "scm-lab-demo"


def demo(out: PathLike | None = None, *, operator: Operator | None = None) -> RunResult:
    """Run the `balun` example on the simulated bench.

    Parameters
    ----------
    out
        The run folder; by default a new one, `scm-lab-demo`.
    operator
        Who hears the instructions.

    Examples
    --------
    >>> demo().passed  # doctest: +SKIP
    True
    """
    if out is None:
        names = chain([_FOLDER], (f"{_FOLDER}-{number}" for number in count(2)))
        out = next(name for name in names if not Path(name).exists())
    return run(parse_config(example_text("balun"), Path(), "the demo"), out, operator=operator)
