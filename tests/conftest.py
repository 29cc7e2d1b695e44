"""Fixtures for every test, and the rule that nothing may skip under CI."""

import json
import os
import shutil
from dataclasses import dataclass
from pathlib import Path

# The matrices are tiny: BLAS threads only fight the other test workers.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings
from typer.testing import CliRunner

ROOT = Path(__file__).resolve().parent.parent
NO_OUTSIDE_DATA = "the third-party test data is absent; set SCM_LAB_TEST_DATA to its folder"

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


def _fail_skip_under_ci(report):
    """Under CI the one reason to skip is that other people's data is not on the machine."""
    if report.skipped and os.environ.get("CI") and NO_OUTSIDE_DATA not in str(report.longrepr):
        report.outcome = "failed"
        report.longrepr = f"nothing may skip under CI: {report.longrepr}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _fail_skip_under_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _fail_skip_under_ci((yield))


@pytest.fixture(scope="session")
def shared_data():
    """The folder of outside measurements, which are not ours to ship."""
    folder = Path(os.environ.get("SCM_LAB_TEST_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(NO_OUTSIDE_DATA)
    return folder


@pytest.fixture(scope="session")
def data():
    """The paper's numbers, and small synthetic files."""
    return ROOT / "tests" / "data"


@pytest.fixture(scope="session")
def samples():
    """Files stored by each released format version."""
    return ROOT / "tests" / "samples"


def _program(*names):
    for name in names:
        if found := shutil.which(name):
            return found
    return pytest.skip(f"{names[0]} is not installed")


@pytest.fixture(scope="session")
def ngspice():
    return _program("ngspice")


@pytest.fixture(scope="session")
def chromium():
    return _program("chromium", "chromium-browser", "google-chrome")


@dataclass
class CliResult:
    exit_code: int
    stdout: str
    stderr: str

    @property
    def json(self):
        def refuse(word):
            raise AssertionError(f"{word} is not strict JSON")

        return json.loads(self.stdout, parse_constant=refuse)


@pytest.fixture(scope="session")
def cli():
    """Run `scm-lab` in this process: `cli("match", path, "--at", "5GHz")`."""
    from scm_lab.procedures.cli.main import app

    def run(*arguments, stdin=None):
        result = CliRunner().invoke(
            app, [str(word) for word in arguments], input=stdin, catch_exceptions=False
        )
        assert "error: unexpected" not in result.stderr, result.stderr
        return CliResult(result.exit_code, result.stdout, result.stderr)

    return run


@pytest.fixture(scope="session")
def demo_run(cli, tmp_path_factory):
    """The demo's folder, which a test must copy before changing it, and its JSON."""
    folder = tmp_path_factory.mktemp("demo") / "demo"
    result = cli("demo", "--out", folder, "--json")
    assert result.exit_code == 0, result.stderr
    return folder, result.json


@pytest.fixture(scope="module")
def browser(chromium):
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu"])
        yield launched
        launched.close()
