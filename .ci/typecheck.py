"""Run mypy on the source, arranged as it is installed: mypy does not follow `package-dir`."""

import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def main() -> int:
    """Check the whole package; further arguments go to mypy."""
    project = ROOT / "pyproject.toml"
    folders = tomllib.loads(project.read_text("utf-8"))["tool"]["setuptools"]["package-dir"]
    with tempfile.TemporaryDirectory() as scratch:
        for package, folder in folders.items():
            shutil.copytree(ROOT / folder, Path(scratch, *package.split(".")))
        options = ["--config-file", str(project), "--cache-dir", str(ROOT / ".mypy_cache")]
        command = [sys.executable, "-m", "mypy", *options, *sys.argv[1:], "scm_lab"]
        return subprocess.run(command, cwd=scratch, check=False).returncode


if __name__ == "__main__":
    sys.exit(main())
