"""Results for other programs: CSV for spreadsheets, JUnit XML for build servers."""

import re
from pathlib import Path
from xml.etree import ElementTree

from scm_lab.core.networks import SIMULATED
from scm_lab.storage import PathLike, refuse_other_kind, write_atomic, write_csv
from scm_lab.verification.results import (
    COLUMNS,
    Batch,
    PortResult,
    Unit,
    Verification,
    describe_result,
    table_rows,
    units_of,
)

# XML 1.0 cannot hold these even as escapes, and a file's name or an error's quote may.
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_table(result: Verification | Batch, path: PathLike) -> Path:
    """Write the rows of `result.to_frame()` as CSV."""
    return write_csv(path, COLUMNS, table_rows(result))


def write_junit(result: Verification | Batch, path: PathLike) -> Path:
    """Write JUnit XML: a test suite for each unit, and a test case for each limit."""
    root = ElementTree.Element("testsuites", name="scm-lab verify")
    root.extend([_suite(unit) for unit in units_of(result)])
    for element in (root, *root):
        for total, tag in {"tests": "testcase", "failures": "failure", "errors": "error"}.items():
            element.set(total, str(len(element.findall(f".//{tag}"))))
    ElementTree.indent(root)
    text = _NOT_XML.sub("\ufffd", ElementTree.tostring(root, encoding="unicode"))
    refuse_other_kind(path, ".xml")
    return write_atomic(path, f'<?xml version="1.0" encoding="utf-8"?>\n{text}\n')


def _suite(unit: Unit) -> ElementTree.Element:
    add = ElementTree.SubElement
    suite = ElementTree.Element("testsuite", name=unit.name)
    found = unit.verification
    if found is None:
        case = add(suite, "testcase", classname=unit.name, name="usable measurement")
        add(case, "error", message=unit.error or "").text = unit.error
        return suite
    properties = add(suite, "properties")
    add(properties, "property", name="simulated", value=str(found.simulated).lower())
    if found.detuning_hz is not None:
        add(properties, "property", name="detuning_hz", value=f"{found.detuning_hz:.0f}")
    label = " (simulated)" if found.simulated else ""
    for result in found.results:
        if result.passed is None:
            continue
        subject = (
            f"port {result.port} reflectance"
            if isinstance(result, PortResult)
            else f"{result.parameter} transmission"
        )
        case = add(suite, "testcase", classname=unit.name, name=f"{subject} {found.where}{label}")
        if not result.passed:
            add(case, "failure", message=describe_result(result)).text = describe_result(result)
        add(case, "system-out").text = describe_result(result)
    notes = [SIMULATED] * found.simulated + [f"warning: {text}" for text in found.warnings]
    if notes:
        add(suite, "system-out").text = "\n".join(notes)
    return suite
