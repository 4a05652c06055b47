"""Every name of the API reference has its parameters, its result and an example, and the examples run."""

import doctest
import functools
import inspect
import re
import shutil
from pathlib import Path
from pkgutil import resolve_name

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from _site.reference import expanded
from support.commands import write_prices
from support.in_process import run_here
from support.surface import CONSTRUCTED

import svlab

API = Path(__file__).parents[1] / "docs/reference/api.md"
NAMES = re.findall(r"auto(?:class|function):: (\S+)", expanded(API.read_text(encoding="utf-8")))
PROPERTIES = (property, functools.cached_property)
STUDY = {
    "data": [{"simulate": {"length": 200, "phi": 0.95, "sigma": 0.3}}],
    "draws": 500,
    "verdict": False,
    "report": [
        {
            "title": "Estimates",
            "show": [
                {"kind": "comparison", "name": "estimates"},
                {"kind": "densities", "name": "posteriors"},
            ],
        }
    ],
}


def plain_function(value):
    """Return the Python function inside a compiled kernel, or else the value itself."""
    return getattr(value, "py_func", value)


def members_of(owner):
    """Return a class's own public methods and properties, without overrides that inherit a docstring."""
    found = {}
    for name, value in vars(owner).items() if inspect.isclass(owner) else ():
        is_method = inspect.isfunction(value) or isinstance(value, classmethod | staticmethod)
        if name.startswith("_") or not (is_method or isinstance(value, PROPERTIES)):
            continue
        member = getattr(owner, name)
        if member.__doc__ or not any(hasattr(base, name) for base in owner.__bases__):
            found[name] = member
    return found


def sections_of(value):
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(value.__doc__ or ""), flags=re.MULTILINE)
    return {"Summary": parts[0], **dict(zip(parts[1::2], parts[2::2], strict=True))}


def faults_of_call(value):
    """Yield what the sections `Parameters` and `Returns` lack, or have too much of."""
    sections, signature = sections_of(value), inspect.signature(value)
    entries = re.findall(r"^([*\w, ]+?)(?: : .*)?\n +\S", sections.get("Parameters", ""), re.MULTILINE)
    described = {name.strip("* ") for entry in entries for name in entry.split(",")}
    taken = set(signature.parameters) - {"self"}
    yield from (f"does not describe {name}" for name in sorted(taken - described))
    yield from (f"does not take {name}" for name in sorted(described - taken))
    has_result = not inspect.isclass(value) and signature.return_annotation not in (None, "None")
    if has_result and "Returns" not in sections:
        yield "has no Returns"


def faults_of(value):
    """Return the faults of a function, or of a class and its members. A class's example may show a member."""
    example = sections_of(value).get("Examples", "")
    faults = [] if ">>> " in example else ["has no example"]
    if not inspect.isclass(value) or value.__name__ in CONSTRUCTED or "Parameters" in sections_of(value):
        faults += faults_of_call(value)
    for name, member in members_of(value).items():
        own = [] if isinstance(member, PROPERTIES) else list(faults_of_call(member))
        has_example = ">>> " in sections_of(member).get("Examples", "")
        if not has_example and not re.search(rf"(\.|def ){name}\b", example):
            own.append("has no example")
        faults += [f"{name} {fault}" for fault in own]
    return faults


@pytest.mark.parametrize("name", NAMES)
def test_a_public_name_has_its_parameters_its_result_and_an_example(name):
    assert faults_of(plain_function(resolve_name(name))) == []


def test_each_fault_of_a_docstring_is_noticed():
    class Mine:
        """A class whose example shows one of its members.

        Examples
        --------
        >>> Mine().shown
        """

        @property
        def shown(self):
            """Nothing."""

        def scale(self, factor) -> float:
            """Return nothing.

            Parameters
            ----------
            size : int
                A parameter that has gone.
            """

    assert {"svlab.fit", "svlab.Fit", "svlab.report.kind.Kind"} <= set(NAMES)
    assert faults_of(Mine) == [
        "scale does not describe factor",
        "scale does not take size",
        "scale has no Returns",
        "scale has no example",
    ]


def run_examples(value, name, namespace):
    """Run the examples of one docstring. Return the report of any failure, and the names that they leave."""
    test = doctest.DocTestParser().get_doctest(value.__doc__ or "", namespace, name, None, 0)
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    runner.run(test, out=report.append, clear_globs=False)
    plt.close("all")
    return "".join(report), test.globs


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A folder with the files and the study that the examples read."""
    place = tmp_path_factory.mktemp("examples")
    write_prices(place)
    study = run_here(tmp_path_factory.mktemp("study"), STUDY)
    shutil.copytree(study.folder, place / "results/study")
    return place


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::svlab.SvlabWarning")
@pytest.mark.parametrize("name", NAMES)
def test_the_examples_of_a_public_name_run(name, folder, monkeypatch):
    """The example of each member starts from the names that the example of its class defines."""
    monkeypatch.chdir(folder)
    plt.switch_backend("agg")
    value = plain_function(resolve_name(name))
    report, namespace = run_examples(
        value, name, {"__name__": "__main__", "svlab": svlab, "np": np, "pd": pd}
    )
    for member_name, member in members_of(value).items():
        report += run_examples(member, f"{name}.{member_name}", namespace)[0]
    assert not report, report


def test_an_example_with_the_wrong_output_is_noticed():
    def add():
        """>>> one + 1
        3
        """

    assert "Got:\n    2" in run_examples(add, "add", {"one": 1})[0]
