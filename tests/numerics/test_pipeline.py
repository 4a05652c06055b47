import os
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from packaging.requirements import Requirement

from svlab.numerics import pipeline
from svlab.numerics.compile import inline, kernel


@pytest.mark.parametrize("known", [True, False])
def test_a_numba_whose_code_library_is_not_known_keeps_its_own(known, monkeypatch):
    monkeypatch.setattr(pipeline, "_NEWEST", (99, 0) if known else (0, 0))
    monkeypatch.setattr("svlab.numerics.compile.enable_cache", lambda *_: None)
    square = inline(lambda x: x * x)
    last_square = kernel(lambda values: square(values[-1]))
    assert last_square(np.arange(4.0)) == 9
    (compiled,) = last_square.overloads.values()
    assert isinstance(compiled.library, pipeline._KernelLibrary) == known


def test_no_numba_can_be_installed_whose_private_parts_are_not_known():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    (allowed,) = (
        each.specifier for each in map(Requirement, project["dependencies"]) if each.name == "numba"
    )
    major, minor = pipeline._NEWEST
    assert f"{major}.{minor}.9" in allowed
    assert f"{major}.{minor + 1}.0" not in allowed


def test_a_disabled_compiler_is_named_as_the_cause(tmp_path):
    command = [sys.executable, "-m", "svlab.cli", "simulate", "-o", tmp_path / "y.csv"]
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1", "SVLAB_TRACEBACK": ""}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode
    assert "Error: NUMBA_DISABLE_JIT is set" in done.stderr
