"""Reading files: the time against scikit-rf's reader, growth with size, and quick refusals."""

import sys
import tempfile
import tracemalloc
from contextlib import suppress
from functools import partial
from pathlib import Path

from harness import Scoreboard, best_times

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))

# isort: split
import numpy as np
import skrf
from saved_files import citi, matrices, qucs, table

from scm_lab.core.limits import MAX_FILE_BYTES, MAX_POINTS, MAX_PORTS
from scm_lab.core.networks import make_network
from scm_lab.errors import InputError
from scm_lab.files import read_network, write_network

POINTS = 100_001


def random_network(ports: int, points: int) -> skrf.Network:
    parts = np.random.default_rng(1).uniform(-0.5, 0.5, (points, ports, ports, 2))
    return make_network(np.linspace(1e9, 11e9, points), parts @ [1, 1j], simulated=True)


def write_like_a_vna(network: skrf.Network, path: Path) -> Path:
    """Write dB and degrees with few digits, where parsing is cheapest and tidying weighs most."""
    pairs = np.stack([network.s_db, network.s_deg], axis=-1).reshape(len(network.f), -1)
    row = "%.0f " + "\n ".join([" ".join(["%.5f"] * 6)] * 3)
    table = np.column_stack([network.f, pairs])
    np.savetxt(path, table, fmt=row, header="# Hz S DB R 50", comments="")
    return path


def peak_bytes(path: Path, select: str | None = None) -> int:
    tracemalloc.start()
    read_network(path, select=select)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def refuse(path: Path) -> None:
    with suppress(InputError):
        read_network(path)
        raise AssertionError(f"{path} was read")


def against_scikit_rf(board: Scoreboard, folder: Path) -> float:
    network = random_network(3, POINTS)
    files = {
        "dB with 5 decimals": write_like_a_vna(network, folder / "vna.s3p"),
        "full precision": write_network(network, folder / "full.s3p"),
    }
    for label, path in files.items():
        ours, theirs = best_times(partial(read_network, path), partial(skrf.io.Touchstone, path))
        note = f"{ours:.2f} s against {theirs:.2f} s"
        board.at_most(f"{POINTS:,}-point 3-port, {label}: / scikit-rf", ours / theirs, 1.3, note)
    return ours


def growth(board: Scoreboard, folder: Path) -> None:
    sizes = {"points": ((3, 5_000), (3, 45_000)), "ports squared": ((100, 3), (300, 3))}
    for label, shapes in sizes.items():
        small, large = (
            write_network(random_network(ports, points), folder / f"{points}.s{ports}p")
            for ports, points in shapes
        )
        times = best_times(partial(read_network, small), partial(read_network, large), repeats=3)
        board.at_most(f"9 times the {label}: time", times[1] / times[0], 13)
        peak = peak_bytes(large)
        note = f"{peak / large.stat().st_size:.1f} times the file"
        board.at_most(f"9 times the {label}: memory", peak / peak_bytes(small), 10, note)


def mdif(s: np.ndarray, blocks: int = 1) -> str:
    names, body = table(s, ("n{}_{}x", "n{}_{}y"), " ", "F").split("\n", 1)
    block = f"BEGIN ACDATA\n# Hz S RI R 50\n% {names}\n{body}END\n"
    return "".join(f"VAR Vg = {number}\n{block}" for number in range(blocks))


def growth_of_other_formats(board: Scoreboard, folder: Path) -> None:
    writers = {
        "CSV": partial(table, names=("S{}_{}(REAL)", "S{}_{}(IMAG)")),
        "CITI": citi,
        "MDIF": mdif,
        "Qucs": lambda s: qucs({"1": s}),
    }
    sizes = {"points": ((2, 2_000), (2, 18_000)), "ports squared": ((30, 3), (90, 3))}
    cases = {
        f"{form}, 9 times the {label}": ([write(matrices(*shape)) for shape in shapes], None)
        for form, write in writers.items()
        for label, shapes in sizes.items()
    }
    cases["MDIF, 9 times the blocks"] = [mdif(matrices(), n) for n in (500, 4_500)], "Vg=7"
    for label, (texts, select) in cases.items():
        paths = [folder / "small.txt", folder / "large.txt"]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text, "ascii")
        reads = [partial(read_network, path, select=select) for path in paths]
        small, large = best_times(*reads, repeats=3)
        note = f"memory {peak_bytes(paths[1], select) / len(texts[1]):.0f} times the file"
        board.at_most(f"{label}: time", large / small, 13, note)


def refusals(board: Scoreboard, folder: Path, clean_seconds: float) -> None:
    with (folder / "bytes.s2p").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    (folder / "ports.ts").write_text(f"[Version] 2.0\n[Number of Ports] {MAX_PORTS + 1}\n", "ascii")
    rows = "".join(f"{point} 0 0\n" for point in range(MAX_POINTS + 1))
    (folder / "points.s1p").write_text("# Hz S RI R 50\n" + rows, "ascii")
    (folder / "points.csv").write_text("f(Hz) R X\n" + rows, "ascii")
    head = "BEGIN ACDATA\n# Hz S RI R 50\n% F n11x n11y\n"
    (folder / "points.mdf").write_text(f"{head}{rows}END\n", "ascii")
    targets = {"bytes.s2p": 0.01, "ports.ts": 0.01}
    targets |= dict.fromkeys(["points.s1p", "points.csv", "points.mdf"], 2)
    for name, target in targets.items():
        (seconds,) = best_times(partial(refuse, folder / name), repeats=2)
        label = f"refusing too many {Path(name).stem} in {Path(name).suffix}: / the clean read"
        board.at_most(label, seconds / clean_seconds, target, f"{seconds:.2g} s")


def main() -> int:
    board = Scoreboard()
    with tempfile.TemporaryDirectory() as name:
        clean_seconds = against_scikit_rf(board, Path(name))
        growth(board, Path(name))
        growth_of_other_formats(board, Path(name))
        refusals(board, Path(name), clean_seconds)
    return board.exit_code


if __name__ == "__main__":
    sys.exit(main())
