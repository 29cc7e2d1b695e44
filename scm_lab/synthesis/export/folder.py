"""A design on disk."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import skrf

from scm_lab.core.arrays import ComplexArray
from scm_lab.core.networks import make_network
from scm_lab.errors import InputError
from scm_lab.files import read_network, read_text, write_network
from scm_lab.matching import match
from scm_lab.storage import PathLike, jsonable, write_atomic, write_csv
from scm_lab.synthesis.export.schematic import schematic_svg
from scm_lab.synthesis.export.spice import netlist
from scm_lab.synthesis.parts.elements import (
    MAX_ELEMENTS,
    TOPOLOGY_NAMES,
    UNITS,
    Element,
    PortNetwork,
)
from scm_lab.synthesis.parts.library import LibraryPart
from scm_lab.synthesis.parts.stock import Stock
from scm_lab.synthesis.result import PART_COLUMNS, Design, YieldEstimate

FORMAT_VERSION = 1
_FORMAT = "scm-lab design"
_SPARES = 4
"""Of a library, the parts this near to each one in use are stored too, for `retune` to offer."""


def design_files(folder: PathLike, ports: int) -> list[Path]:
    """Return the files that `save_design` writes for a device with this many ports."""
    names = ["parts.csv", "networks.cir", "schematic.svg", f"predicted.s{ports}p"]
    names += [f"port{port}.s2p" for port in range(1, ports + 1)]
    return [Path(folder) / name for name in [*names, "design.json"]]


def check_folder(folder: PathLike, ports: int) -> None:
    """Refuse to replace any files but an earlier design's: `port1.s2p` may be a measurement."""
    if Path(folder).is_file():
        raise InputError(f"{folder} is a file; name a folder for the design")
    *files, record = design_files(folder, ports)
    if record.exists():
        files = [path for path in files if path not in _files_on_record(record)]
    for path in files:
        if path.exists():
            raise InputError(
                f"{path} exists and is not part of an earlier design; choose another folder"
            )


def _files_on_record(record: Path) -> list[Path]:
    try:
        stored = json.loads(read_text(record))
        if stored["format"] == _FORMAT:
            return design_files(record.parent, len(stored["networks"]))
    except (ValueError, KeyError, TypeError, RecursionError):
        pass
    raise InputError(f"{record} exists and is not a readable design; choose another folder")


def save_design(design: Design, folder: PathLike) -> Path:
    """Write the parts list, netlist, schematic, Touchstone files and `design.json` to `folder`.

    An earlier design in that folder is replaced; any other file of these names is refused.
    """
    check_folder(folder, len(design.networks))
    files = design_files(folder, len(design.networks))
    parts, circuit, drawing, predicted, *two_ports, record = files
    # The earlier design may have had more ports, whose networks would pass for this one's.
    for path in _files_on_record(record) if record.exists() else ():
        if path not in files:
            path.unlink(missing_ok=True)
    rows = [(*row, design.simulated) for row in design.part_rows()]
    write_csv(parts, (*PART_COLUMNS, "simulated"), rows)
    write_atomic(circuit, netlist(design))
    write_atomic(drawing, schematic_svg(design))
    write_network(design.predicted_network, predicted)
    for network, path in zip(design.networks, two_ports, strict=True):
        write_network(_two_port(design, network), path)
    # Last, so that a folder with this file in it is complete.
    write_atomic(record, json.dumps(jsonable(_record(design)), indent=1, allow_nan=False) + "\n")
    return Path(folder)


def _two_port(design: Design, network: PortNetwork) -> skrf.Network:
    axis = design.predicted_network.f
    ohm = float(design.match.z0[network.port - 1].real)
    comments = f"Matching network of port {network.port}: 1 faces outward, 2 faces the device"
    s = network.scattering(axis, ohm)
    return make_network(axis, s, ohm, comments=comments, simulated=design.simulated)


def _record(design: Design) -> dict[str, Any]:
    stock = design.stock
    used = [element for network in design.networks for element in network.elements if element.part]
    kept = {e.part for element in used for e in (element, *stock.nearest(element, 1 + _SPARES))}
    settings = ("q_inductor", "q_capacitor", "inductance_h", "capacitance_f", "series")
    return {
        "format": _FORMAT,
        "version": FORMAT_VERSION,
        "name": design.name,
        **design.to_json(alternatives=True),
        "algorithm": design.match.algorithm,
        "before": design.match.before,
        "z0": np.asarray(design.match.z0, complex),
        "stock": {name: getattr(stock, name) for name in settings},
        "library": [asdict(part) for part in stock.library if part in kept],
    }


def read_design(folder: PathLike) -> Design:
    """Return the design that `save_design` wrote to `folder`."""
    path = Path(folder) / "design.json"
    text = read_text(path)
    try:
        record = json.loads(text)
        if record["format"] != _FORMAT:
            raise ValueError("it is another kind of file")
        if record["version"] > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {record['version']}, and this scm-lab reads up to "
                f"{FORMAT_VERSION}; update scm-lab"
            )
        return _design(record, path.parent)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, IndexError, AttributeError, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(f"{path} is not a readable design ({cause}); design again") from error


def _design(record: dict[str, Any], folder: Path) -> Design:
    frequency_hz, simulated = float(record["frequency_hz"]), bool(record["simulated"])
    library = {
        part["name"]: LibraryPart(
            part["name"],
            part["kind"],
            float(part["value"]),
            np.array(part["frequency_hz"], float),
            _complex(part["s"]),
        )
        for part in record["library"]
    }

    def port_network(data: dict[str, Any]) -> PortNetwork:
        elements = tuple(_element(item, frequency_hz, library) for item in data["elements"])
        if data["topology"] not in TOPOLOGY_NAMES or len(elements) > MAX_ELEMENTS:
            raise ValueError(f"port {data['port']} has an unknown topology")
        extras = (data.get(key) for key in ("paper_form", "bandwidth_hz", "note"))
        return PortNetwork(int(data["port"]), data["topology"], elements, *extras).named()

    networks = tuple(port_network(data) for data in record["networks"])
    before, z0 = _complex(record["before"]), _complex(record["z0"])
    if [network.port for network in networks] != list(range(1, len(before) + 1)):
        raise ValueError("it does not have one network for each port")
    device = make_network(
        [frequency_hz], before[None], z0, name=record["name"], simulated=simulated
    )
    settings: dict[str, Any] = {
        k: tuple(v) if isinstance(v, list) else v for k, v in record["stock"].items()
    }
    estimate = {key: value for key, value in record["yield"].items() if key != "sensitive_parts"}
    return Design(
        frequency_hz=frequency_hz,
        networks=networks,
        predicted=_complex(record["predicted"]),
        predicted_network=read_network(folder / f"predicted.s{len(networks)}p"),
        limit_db=float(record["limit_db"]),
        worst_db=float(record["worst_db"]),
        band_hz=_pair(record["band_hz"]),
        band_edges_hz=_pair(record["band_edges_hz"]),
        loss_db=tuple(record["loss_db"]),
        alternatives=tuple(tuple(map(port_network, own)) for own in record["alternatives"]),
        match=match(device, frequency_hz, algorithm=record["algorithm"]),
        yield_estimate=YieldEstimate(**estimate),
        stock=Stock(frequency_hz, **settings, library=tuple(library.values())),
        name=str(record["name"]),
        simulated=simulated,
        warnings=tuple(record["warnings"]),
    )


def _element(data: dict[str, Any], frequency_hz: float, library: dict[str, LibraryPart]) -> Element:
    value = float(data["value" if data["kind"] in ("L", "C") else "degrees"])
    if data["kind"] not in UNITS or data["place"] not in ("series", "shunt"):
        raise ValueError(f"{data['name']} is not a known kind of part")
    if not 0 < value < np.inf:
        raise ValueError(f"{data['name']} has the value {value}")
    details: dict[str, Any] = {key: data.get(key) for key in ("q", "impedance_ohm", "permittivity")}
    if not all(number is None or 0 < number < np.inf for number in details.values()):
        raise ValueError(f"{data['name']} has a Q, impedance or permittivity that is not positive")
    if data["kind"] in ("line", "stub") and details["impedance_ohm"] is None:
        raise ValueError(f"{data['name']} has no impedance")
    details["end"] = data.get("end")
    if details["end"] not in (("open", "short") if data["kind"] == "stub" else (None,)):
        raise ValueError(f"{data['name']} has an unknown end")
    part = library[data["part"]] if data.get("part") else None
    return Element(data["kind"], data["place"], value, frequency_hz, part=part, **details)


def _complex(pairs: Any) -> ComplexArray:
    values = np.array(pairs, float)
    return values[..., 0] + 1j * values[..., 1]


def _pair(edges: Any) -> tuple[float, float] | None:
    return None if edges is None else (float(edges[0]), float(edges[1]))
