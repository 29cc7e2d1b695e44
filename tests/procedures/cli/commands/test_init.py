from importlib.resources import files

import pytest

from scm_lab.errors import InputError
from scm_lab.procedures.config import EXAMPLES, load_config
from scm_lab.procedures.plan import make_plan


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_by_default_it_writes_the_balun_and_says_what_comes_next(cli):
    result = cli("init")
    assert result.exit_code == 0
    assert "scm-lab run bench.toml --out" in result.stdout
    assert load_config("bench.toml").dut.name == "Marchand balun (model)"


@pytest.mark.parametrize("name", sorted(set(EXAMPLES) - {"minimal", "lna"}))
def test_a_simulated_example_is_complete_and_labelled(cli, name):
    assert cli("init", "new folder/b.toml", "--example", name.upper()).exit_code == 0
    config = load_config("new folder/b.toml")
    config.require_files()
    assert config.simulated
    assert "(model)" in config.dut.name
    assert make_plan(config, one_way=name == "nanovna").warnings == ()


def test_the_amplifiers_example_is_a_job_for_design(cli):
    assert "scm-lab design FILE --spec bench.toml" in cli("init", "--example", "lna").stdout
    parts = "1: series 47pF, series 1.1nH; 2: series 5.6nH, shunt 680ohm, series 1.6pF"
    made = cli("design", "transistor", "--spec", "bench.toml", "--parts", parts, "--json").json
    assert made["passed"] and made["simulated"]
    assert made["figures"]["stable"]["before"] > 1
    assert made["goal"] < made["figures"]["noise_figure"]["before"] + 0.1


def test_the_example_for_a_real_vna_reaches_nothing_until_it_has_an_address(cli):
    cli("init", "--example", "minimal")
    with pytest.raises(InputError, match=r"instrument\.address: is empty; fill in your VNA's"):
        load_config("bench.toml")


def test_the_list_holds_every_shipped_example_and_writes_nothing(cli, tmp_path):
    shipped = {item.name for item in files("scm_lab.configs").iterdir() if ".toml" in item.name}
    listed = {f"{line.split()[0]}.toml" for line in cli("init", "--list").stdout.splitlines()[2:]}
    assert listed == shipped
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["mine.toml"], "exists and was left as it is"),
        (["."], "is a folder"),
        (["mine.toml/b.toml"], "cannot write"),
        (["--example", "baloon"], 'did you mean "balun"?'),
        (["--example", "../pyproject"], "there is no example"),
        (["array10"], "scm-lab init --example array10"),
    ],
)
def test_a_refusal_exits_2_and_touches_nothing(cli, tmp_path, arguments, message):
    (tmp_path / "mine.toml").write_bytes(b"# mine")
    result = cli("init", *arguments)
    assert result.exit_code == 2
    assert message in result.stderr
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"mine.toml": b"# mine"}
