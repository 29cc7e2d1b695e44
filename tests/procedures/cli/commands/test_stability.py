from itertools import permutations

import numpy as np
from random_devices import COUNTER_EXAMPLE, TABLE_II, as_network

from scm_lab.files import write_network


def test_each_verdict_comes_with_its_proof(cli, tmp_path):
    path = write_network(as_network([TABLE_II, COUNTER_EXAMPLE]), tmp_path / "dut.s3p")
    stable, unstable = (cli("stability", path, "--at", at, "--json") for at in (1e9, 1.001e9))
    assert (stable.exit_code, unstable.exit_code) == (0, 0)
    found = stable.json
    assert (found["verdict"], found["passive"], found["unstable_loads"]) == ("stable", False, None)
    d = np.diag(found["scaling"])
    assert np.isclose(np.linalg.norm(d @ TABLE_II @ np.linalg.inv(d), 2), found["mu_upper"])
    loads = np.array(unstable.json["unstable_loads"]) @ [1, 1j]
    assert unstable.json["verdict"] == "unstable" and np.abs(loads).max() < 1
    assert abs(np.linalg.det(np.eye(3) - COUNTER_EXAMPLE * loads)) < 1e-12

    text = cli("stability", path, "--at", "1GHz").stdout
    assert "μ = 0.990006" in text and "diagonal D" in text and "not the two-port μ factor" in text
    assert "with these passive loads" in cli("stability", path, "--at", "1001MHz").stdout


def test_a_noisy_sweep_shows_its_longest_ranges(cli, tmp_path):
    s = [TABLE_II, COUNTER_EXAMPLE] * 15 + [TABLE_II] * 5
    path = write_network(as_network(s), tmp_path / "dut.s3p")
    words = " ".join(cli("stability", path).stdout.split())
    assert "1.03 GHz 1.034 GHz 5 stable 0.9900" in words and "11 shorter ranges" in words
    assert "UNSTABLE at 15 of 35 points" in words
    assert len(cli("stability", path, "--json").json["ranges"]) == 31


def test_a_missing_file_exits_two(cli, tmp_path):
    result = cli("stability", tmp_path / "absent.s2p", "--json")
    assert result.exit_code == 2 and "absent.s2p" in result.json["error"]


def test_a_hybrid_on_a_nanovna_is_explained_as_measurement_error(cli, shared_data, tmp_path):
    for source in (shared_data / "hybrid-nanovna").glob("*.s2p"):  # every 20th point, for speed
        lines = source.read_text("latin-1").splitlines()
        header = [line for line in lines if line.startswith("#")]
        points = [line for line in lines if line[:1].isdigit()]
        (tmp_path / source.name).write_text("\n".join([*header, *points[::20], ""]), "utf-8")
    calibration, path = tmp_path / "nanovna.cal", tmp_path / "hybrid.s4p"
    files = {"short": "short", "open": "open", "load": "match", "thru": "thru"}
    standards = [f"--standard={name}={tmp_path}/cal_{file}_raw.s2p" for name, file in files.items()]
    cli("calibrate", "--method", "one-path", *standards, "--out", calibration)
    pairs = [f"{y},{x}={tmp_path}/dut_raw_{x}{y}.s2p" for x, y in permutations("1234", 2)]
    cli("assemble", *pairs, "--calibration", calibration, "--out", path)
    result = cli("stability", path, "--json")
    above = result.json["passive"].count(False)
    assert result.exit_code == 0 and 0.70 < above / 220 < 0.74
    [warning] = result.json["warnings"]
    assert f"above 1 at {above} of 220 points" in warning and "measurement error" in warning
