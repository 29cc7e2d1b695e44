"""Check types, import rules and the manual: `python .ci/check.py types imports docs`.

These tools do not follow `package-dir`, so they read a copy of the source that is arranged as it
is installed.
"""

import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PROJECT = ROOT / "pyproject.toml"
ARRANGED = ROOT / "build" / "arranged"
CHECKS: dict[str, list[str | Path]] = {
    "types": [
        "-m",
        "mypy",
        "--config-file",
        PROJECT,
        "--cache-dir",
        ROOT / ".mypy_cache",
        "scm_lab",
    ],
    "imports": [
        *("-c", "from importlinter.cli import lint_imports_command as run; run()"),
        *("--config", ROOT / ".importlinter", "--no-cache"),
    ],
    "docs": ["-m", "mkdocs", "build", "--strict", "--config-file", ROOT / "mkdocs.yml"],
}


def arrange() -> None:
    """Copy each source folder to where its package is installed."""
    shutil.rmtree(ARRANGED, ignore_errors=True)
    folders = tomllib.loads(PROJECT.read_text("utf-8"))["tool"]["setuptools"]["package-dir"]
    for package, folder in folders.items():
        shutil.copytree(ROOT / folder, ARRANGED.joinpath(*package.split(".")))


def main() -> int:
    """Run the checks named, or all of them."""
    arrange()
    commands = [[sys.executable, *CHECKS[name]] for name in sys.argv[1:] or CHECKS]
    return max(subprocess.run(words, cwd=ARRANGED, check=False).returncode for words in commands)


if __name__ == "__main__":
    sys.exit(main())
