"""The options that state a spec, the same on every command that takes one."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from scm_lab.procedures.cli.output import option
from scm_lab.units import parse_band

if TYPE_CHECKING:
    from scm_lab.procedures.config.job import Job


def _option(metavar: str, text: str, *names: str) -> Any:
    return option(metavar, text, *names, panel="Spec")


Several = list[str] | None

SpecOption = Annotated[
    Path | None,
    _option("FILE", "A TOML file with the spec. The options below add to it.", "--spec"),
]
KindOption = Annotated[str | None, _option("KIND", "antenna, balun, amplifier or other.", "--kind")]
BalancedOption = Annotated[
    Several, _option("P,N", "The ports of a balanced pair. Can be repeated.", "--balanced")
]
Z0Option = Annotated[
    str | None,
    _option("OHMS", "What each port will face: 50,15-30j,15-30j, or one-port files.", "--z0"),
]
BandOption = Annotated[
    Several, _option("F1:F2", "A band, such as 4.9:5.1GHz. Can be repeated.", "--band")
]
AtOption = Annotated[Several, _option("F", "A frequency, such as 5GHz. Can be repeated.", "--at")]
RequireOption = Annotated[
    Several, _option("TEXT", 'A limit, such as "S11 <= -15 dB". Can be repeated.', "--require")
]
MaximiseOption = Annotated[
    Several, _option("QUANTITY", "The goal, such as Sds21.", "--maximise", "--maximize")
]
MinimiseOption = Annotated[
    Several, _option("QUANTITY", "The goal, such as reflectance.", "--minimise", "--minimize")
]


def job_from_options(
    spec: Path | None = None,
    kind: str | None = None,
    balanced: Several = None,
    z0: str | None = None,
    band: Several = None,
    at: Several = None,
    require: Several = None,
    maximise: Several = None,
    minimise: Several = None,
    judge_at: bool = False,
) -> "Job":
    """Return the job of the `--spec` file, if any, with the other options added to it.

    Beside bands, a single `--at` is only the design frequency, unless `judge_at` is set.
    """
    from scm_lab.procedures.config.job import Job, load_job
    from scm_lab.specs.bands import with_frequencies
    from scm_lab.specs.shorthand import read_frequencies

    job = Job() if spec is None else load_job(spec)
    spots = read_frequencies(at)
    bands = job.stated.bands + tuple(map(parse_band, band or ()))
    if judge_at or len(spots) > 1:
        bands = with_frequencies(bands, spots)
    stated = job.stated.adding(bands, require, maximise, minimise, kind, balanced, z0)
    return replace(job, stated=stated, at_hz=spots[0] if spots else job.at_hz)
