import os

import pytest

from rfvlc_opt.support import cores

UNIT = "system.slice/job.service"
VERSION_1 = {"cpu.cfs_quota_us": "250000\n", "cpu.cfs_period_us": "100000\n"}


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("0::/", {"cpu.max": "150000 100000\n"}, 2),
        ("0::/", {"cpu.max": "max 100000\n"}, 8),
        (f"0::/{UNIT}", {f"{UNIT}/cpu.max": "100000 100000"}, 1),
        (f"0::/{UNIT}", {f"{UNIT}/cpu.max": "max 1000", "system.slice/cpu.max": "4000 1000"}, 4),
        ("3:memory:/\n1:cpu:/docker/a", {f"cpu/{k}": v for k, v in VERSION_1.items()}, 3),
        ("1:cpu,cpuacct:/a", {f"cpu,cpuacct/a/{k}": v for k, v in VERSION_1.items()}, 3),
        ("1:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 8),
        ("nonsense", {}, 8),
    ],
)
def test_a_quota_limits_the_cores(tmp_path, monkeypatch, membership, files, expected):
    for name, text in {"own": membership, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(cores, "_CGROUPS", tmp_path)
    monkeypatch.setattr(cores, "_MEMBERSHIPS", tmp_path / "own")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(8)), raising=False)
    assert cores.usable_cores() == expected
