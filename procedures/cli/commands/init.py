"""`scm-lab init`: write a config to edit."""

from typing import Annotated

import typer

from scm_lab.errors import InputError
from scm_lab.procedures.cli.output import DebugFlag, JsonFlag, command_output, quoted


def command(
    file: Annotated[str, typer.Argument(help="The new file.")] = "bench.toml",
    example: Annotated[
        str, typer.Option(metavar="NAME", help="The example to start from; --list names them.")
    ] = "balun",
    list_examples: Annotated[
        bool, typer.Option("--list", help="List the examples and write nothing.")
    ] = False,
    as_json: JsonFlag = False,
    debug: DebugFlag = False,
) -> None:
    """Write a commented config to edit. An existing file is never replaced."""
    with command_output(as_json, debug) as out:
        from scm_lab.procedures.config import EXAMPLES, write_example
        from scm_lab.procedures.config.examples import example_text

        if list_examples:
            out.data({"examples": dict(EXAMPLES)})
            out.table(["Example", "Shows"], EXAMPLES.items())
            return
        if file in EXAMPLES:
            raise InputError(
                f'"{file}" is an example, not a file name; run `scm-lab init --example {file}`'
            )
        name = example.strip().lower().removesuffix(".toml")
        path = write_example(file, name)
        out.data({"file": path, "example": name})
        out.line(f"Wrote {path}: {EXAMPLES[name]}.")
        if "[instrument]" not in example_text(name):
            out.line(f"Edit it, then design with `scm-lab design FILE --spec {quoted(path)}`.")
            out.line("Its first lines name a built-in model to try as FILE.")
            return
        out.line(
            f"Edit it, test it with `scm-lab check {quoted(path)}`, then measure and match with"
        )
        out.line(f"`scm-lab run {quoted(path)} --out DIR`.")
