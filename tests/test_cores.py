"""The default number of cores heeds a control group's quota."""

import os

import pytest

from svlab import cores

V1 = "5:memory:/other\n4:cpu,cpuacct:/jobs/one\n0::/"
V2 = "0::/jobs/one"


def version_1(folder, quota):
    return {f"cpu/{folder}/cpu.cfs_quota_us": quota, f"cpu/{folder}/cpu.cfs_period_us": "100000"}


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        (None, {}, 64),
        (V2, {"jobs/one/cpu.max": "max 100000"}, 64),
        (V2, {"jobs/one/cpu.max": "250000 100000"}, 3),
        (V2, {"jobs/one/cpu.max": "800000 100000", "jobs/cpu.max": "100000 50000"}, 2),
        (V2, {"jobs/two/cpu.max": "100000 100000"}, 64),
        (V2, {"cpu.max": "10000 100000"}, 1),
        (V2, {"cpu.max": "9900000 100000"}, 64),
        (V1, version_1("jobs/one", "-1"), 64),
        (V1, version_1("jobs/one", "400000"), 4),
        (V1, version_1(".", "400000"), 4),
    ],
)
def test_the_tightest_limit_holds(tmp_path, monkeypatch, membership, files, expected):
    for name, text in (files | ({"membership": membership} if membership else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(cores, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(cores, "_CGROUPS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
    assert cores.core_count() == expected
    assert cores.core_count(100) == 100
