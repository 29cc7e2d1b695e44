"""Every public function names its parameters and has an example, and the examples run."""

import doctest
import inspect
import re
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import skrf

API = "".join(page.read_text("utf-8") for page in Path(__file__).parents[1].glob("docs/api/*.md"))
PACKAGES = [import_module(name) for name in re.findall(r"^::: (\S+)", API, re.MULTILINE)]
PUBLIC = {
    f"{package.__name__}.{name}": item
    for package in PACKAGES
    for name in getattr(package, "__all__", ())
    if inspect.isfunction(item := getattr(package, name)) or inspect.isclass(item)
}
FUNCTIONS = {name: item for name, item in PUBLIC.items() if inspect.isfunction(item)}


def test_the_reference_holds_what_the_top_level_exports():
    top = import_module("scm_lab")
    exported = [getattr(top, name) for name in top.__all__]
    named = [item for item in exported if callable(item) and item.__module__ != "scm_lab.errors"]
    assert len(named) > 15
    assert not [item for item in named if item not in PUBLIC.values()]


def test_every_function_names_its_parameters_and_has_an_example():
    lacking = {}
    for name, function in FUNCTIONS.items():
        doc = inspect.getdoc(function) or ""
        listed = doc.partition("Parameters\n---")[2]
        heads = " ".join(line for line in listed.splitlines() if not line.startswith(" "))
        missing = [p for p in inspect.signature(function).parameters if p not in heads]
        if missing := missing + ["an example"] * (">>>" not in doc):
            lacking[name] = missing
    assert not lacking


@pytest.mark.parametrize("name", [n for n, item in PUBLIC.items() if ">>>" in (item.__doc__ or "")])
def test_an_example_gives_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    item, report = PUBLIC[name], []
    package = import_module(name.rpartition(".")[0])
    given = {"np": np, "skrf": skrf, "Path": Path}
    given |= {public: getattr(package, public) for public in package.__all__}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(item), given, name, None, 0)
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    assert not runner.run(example, out=report.append).failed, "".join(report)
