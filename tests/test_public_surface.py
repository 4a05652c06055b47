"""What a release offered is still offered. `released/` has each release's surface, and is only added to."""

import json
import re
from pathlib import Path
from pkgutil import resolve_name

import pytest
from support.outputs import key_paths, outputs
from support.surface import NAMED, RETURNED, surface

ROOT = Path(__file__).parents[1]
RELEASES = sorted((ROOT / "tests/released").glob("surface-*.json"))


def takes_the_same_calls(old, new):
    """Old parameters keep their defaults and places, and new ones are optional."""
    by_name = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        now = by_name.pop(name, None)
        if now is None or now[1] != kind or default not in (None, now[2]):
            return False
        if kind.startswith("POSITIONAL") and now[0] != place:
            return False
    return all(default or kind.startswith("VAR_") for _, kind, default in by_name.values())


def breaks(old, new):
    found = [
        name
        for name, parameters in old["callables"].items()
        if name not in new["callables"] or not takes_the_same_calls(parameters, new["callables"][name])
    ]
    for owner, keys in old["keys"].items():
        now = new["keys"].get(owner)
        found += [owner] if now is None else [f"{owner}: {key}" for key in keys if now.get(key) != keys[key]]
    return found


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_every_released_name_argument_flag_and_key_stands(release):
    assert breaks(json.loads(release.read_text()), surface()) == []


def test_each_kind_of_break_is_noticed():
    a, b = ["a", "POSITIONAL_OR_KEYWORD", None], ["b", "POSITIONAL_OR_KEYWORD", "1"]
    old = {"callables": dict.fromkeys("fghijk", (a, b)), "keys": {"x": {"-a": "1", "-b": "2"}, "y": {}}}
    new = {
        "callables": {
            "f": [a, b, ["c", "KEYWORD_ONLY", "None"]],
            "g": [b, a],
            "h": [a, ["b", "POSITIONAL_OR_KEYWORD", "2"]],
            "i": [a, b, ["c", "KEYWORD_ONLY", None]],
            "j": [a],
        },
        "keys": {"x": {"-a": "0", "-c": "2"}},
    }
    assert breaks(old, new) == [*"ghijk", "x: -a", "x: -b", "y"]


def test_every_module_that_the_manual_or_an_example_imports_from_is_pinned():
    texts = [
        path.read_text() for pattern in ("docs/**/*.md", "examples/**/*.py") for path in ROOT.glob(pattern)
    ]
    imports = re.findall(r"^from (svlab\.[\w.]+) import (.*)", "\n".join(texts), re.MULTILINE)
    assert imports
    for module, names in imports:
        assert set(names.split(", ")) <= set(NAMED.get(module, ())), module
    for module, name in re.findall(r"(svlab(?:\.\w+)+)\.(\w+)", (ROOT / "docs/reference/api.md").read_text()):
        assert name in NAMED.get(module, ()) or f"{module}:{name}" in RETURNED.values(), f"{module}.{name}"


def test_the_manual_s_own_path_to_the_class_of_forecasts_stands():
    assert resolve_name("svlab.forecasting.forecast:Forecast") is resolve_name(RETURNED["futures"])


@pytest.mark.slow
def test_every_released_file_column_and_json_key_is_still_given(tmp_path):
    now = outputs(tmp_path)
    releases = sorted((ROOT / "tests/released").glob("outputs-*.json"))
    assert releases
    for release in releases:
        for owner, names in json.loads(release.read_text()).items():
            assert set(names) - set(now[owner]) == set(), owner


def test_a_json_key_is_named_by_its_whole_path():
    assert set(key_paths({"a": [{"b": 1}, {"c": [2]}], "d": None})) == {".a", ".a[].b", ".a[].c", ".d"}
