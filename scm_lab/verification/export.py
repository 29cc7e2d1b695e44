"""Results for other programs: tables for spreadsheets, JUnit XML for build servers."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any
from xml.etree import ElementTree

from scm_lab.core.networks import SIMULATED
from scm_lab.errors import InputError
from scm_lab.specs import Outcome
from scm_lab.storage import PathLike, refuse_other_kind, write_atomic, write_csv
from scm_lab.verification.results import Batch, Unit, Verification

if TYPE_CHECKING:
    import pandas as pd

LEADING_COLUMNS = (
    "unit",
    "parameter",
    "before_db",
    "predicted_db",
    "after_db",
    "limit_db",
    "margin_db",
    "worst_hz",
    "passed",
    "simulated",
    "error",
)
COLUMNS = (*LEADING_COLUMNS, "requirement", "worst", "limit", "margin", "warnings")

# XML 1.0 cannot hold these even as escapes, and a file's name or an error's quote may.
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_table(result: Verification | Batch, path: PathLike) -> Path:
    """Write the rows of `result.to_frame()` as CSV, and return the path.

    Parameters
    ----------
    result
        From `verify` or `verify_units`.
    path
        The file to write.

    Examples
    --------
    >>> from scm_lab import builtin_device, verify
    >>> write_table(verify(builtin_device("balun"), at="5 GHz"), "balun.csv").name
    'balun.csv'
    """
    return write_csv(path, COLUMNS, _table_rows(result))


def write_junit(result: Verification | Batch, path: PathLike) -> Path:
    """Write JUnit XML, with a test suite for each unit and a test case for each limit.

    Parameters
    ----------
    result
        From `verify` or `verify_units`.
    path
        The file to write, which is returned.

    Examples
    --------
    >>> from scm_lab import builtin_device, verify
    >>> write_junit(verify(builtin_device("balun"), at="5 GHz"), "balun.xml").name
    'balun.xml'
    """
    root = ElementTree.Element("testsuites", name="scm-lab verify")
    root.extend([_suite(unit, notes) for unit, notes in _units(result)])
    for element in (root, *root):
        for total, tag in {"tests": "testcase", "failures": "failure", "errors": "error"}.items():
            element.set(total, str(len(element.findall(f".//{tag}"))))
    ElementTree.indent(root)
    text = _NOT_XML.sub("\ufffd", ElementTree.tostring(root, encoding="unicode"))
    refuse_other_kind(path, ".xml")
    return write_atomic(path, f'<?xml version="1.0" encoding="utf-8"?>\n{text}\n')


def to_frame(result: Verification | Batch) -> "pd.DataFrame":
    """Return the rows under `COLUMNS`."""
    import pandas as pd

    numbers = [name for name in COLUMNS if name.endswith(("_db", "_hz"))]
    kinds = dict.fromkeys([*numbers, "worst", "limit", "margin"], "float64")
    frame = pd.DataFrame(_table_rows(result), columns=list(COLUMNS))
    return frame.astype(kinds | {"passed": "boolean", "simulated": "boolean"})


def _units(result: Verification | Batch) -> list[tuple[Unit, list[str]]]:
    """Return each unit with its warnings. The first also carries those on the whole folder."""
    if isinstance(result, Verification):
        return [(Unit(result.name, result, None), list(result.warnings))]
    if not isinstance(result, Batch):
        raise InputError(f"expected the result of verify, not {type(result).__name__}")
    own = {notice.code for unit in result.units for notice in unit.notices}
    shared = [notice for notice in result.notices if notice.code not in own]
    return [(unit, [*unit.warnings, *shared * (k == 0)]) for k, unit in enumerate(result.units)]


def _table_rows(result: Verification | Batch) -> list[list[Any]]:
    rows: list[dict[str, Any]] = []
    for unit, notes in _units(result):
        found, shared = unit.verification, {"unit": unit.name, "warnings": "; ".join(notes) or None}
        if found is None:
            rows.append({**shared, "passed": False, "error": unit.error})
            continue
        own = [{"parameter": row.parameter, **vars(row)} for row in found.results]
        own += map(_requirement_row, found.beyond_rows)
        rows += [{**row, **shared, "simulated": found.simulated} for row in own]
    return [[row.get(column) for column in COLUMNS] for row in rows]


def _requirement_row(item: Outcome) -> dict[str, Any]:
    row = {**vars(item), "parameter": item.quantity, "requirement": item.text}
    if item.unit == "dB":
        row |= {"after_db": item.worst, "limit_db": item.limit, "margin_db": item.margin}
    return row | {"error": item.note if item.worst is None else None}


def _suite(unit: Unit, warnings: list[str]) -> ElementTree.Element:
    add = ElementTree.SubElement
    suite = ElementTree.Element("testsuite", name=unit.name)
    found, notes = unit.verification, [f"warning: {text}" for text in warnings]
    if found is None:
        case = add(suite, "testcase", classname=unit.name, name="usable measurement")
        add(case, "error", message=unit.error or "").text = unit.error
    else:
        properties = add(suite, "properties")
        add(properties, "property", name="simulated", value=str(found.simulated).lower())
        if found.detuning_hz is not None:
            add(properties, "property", name="detuning_hz", value=f"{found.detuning_hz:.0f}")
        where = f" {found.where}" * found.by_port + " (simulated)" * found.simulated
        for check in found.checks:
            case = add(suite, "testcase", classname=unit.name, name=check.subject + where)
            if not check.passed:
                add(case, "failure", message=check.sentence).text = check.sentence
            # Build servers show a case's output, and few show a suite's.
            add(case, "system-out").text = "\n".join([check.sentence, *notes])
        if not found.checks:
            add(add(suite, "testcase", classname=unit.name, name="no limits"), "skipped")
        notes = [SIMULATED] * found.simulated + notes
    if notes:
        add(suite, "system-out").text = "\n".join(notes)
    return suite
