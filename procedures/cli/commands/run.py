"""`scm-lab run`."""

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
    """Measure, match, design, measure again and verify.

    On a real bench this stops after the design. Call it again once the matched device is built.
    """
    with command_output(as_json, debug) as out:
        from scm_lab.procedures.workflows.full_run import run

        at_the_bench(out, run, config, folder, yes, operator)
