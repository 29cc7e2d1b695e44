"""`scm-lab measure`."""

from scm_lab.procedures.cli.bench import (
    ConfigFile,
    FolderOption,
    OperatorOption,
    YesFlag,
    at_the_bench,
)
from scm_lab.procedures.cli.output import DebugFlag, JsonFlag, command_output


def command(
    config: ConfigFile,
    folder: FolderOption,
    yes: YesFlag = False,
    operator: OperatorOption = None,
    as_json: JsonFlag = False,
    debug: DebugFlag = False,
) -> None:
    """Measure an N-port pair by pair, continuing where the folder stopped."""
    with command_output(as_json, debug) as out:
        from scm_lab.procedures.workflows.full_run import measure

        at_the_bench(out, measure, config, folder, yes, operator)
