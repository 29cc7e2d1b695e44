"""Make the pictures of examples.md: each example's model, bare and behind its design.

Run `python docs/make_examples.py`. It needs matplotlib (the `plots` extra).
"""

import tempfile
from pathlib import Path

from scm_lab import builtin_device, design
from scm_lab.procedures.config import write_example
from scm_lab.procedures.config.job import load_job
from scm_lab.procedures.report import write_plot
from scm_lab.synthesis import schematic_svg

PICTURES = Path(__file__).with_name("examples")
EXAMPLES = {
    "chip-balun": ("balun", ["S11", "Sdd22", "Sds21", "phase_error", "amplitude_error", "cmrr"]),
    "two-band": ("two-band", ["S11", "efficiency"]),
    "antenna-pair": ("antenna-pair", ["S11", "S22", "S21", "efficiency"]),
    "lna": ("transistor", ["S11", "S22", "S21", "stable"]),
}


def main() -> None:
    PICTURES.mkdir(exist_ok=True)
    for name, (model, quantities) in EXAMPLES.items():
        with tempfile.TemporaryDirectory() as scratch:
            job = load_job(write_example(Path(scratch) / "job.toml", name))
        bare = builtin_device(model)
        made = design(bare, spec=job.spec, **job.design_options())
        bare.name = "bare"
        write_plot(
            [bare, made.predicted_network],
            PICTURES / f"{name}.png",
            spec=job.spec,
            views="db",
            quantities=quantities,
        )
        (PICTURES / f"{name}.svg").write_text(schematic_svg(made), encoding="utf-8")


if __name__ == "__main__":
    main()
