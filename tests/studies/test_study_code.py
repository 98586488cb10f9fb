"""A study runs the code that `solve` would, and never mixes the rows of different code."""

import importlib
import shutil
import sys

import numpy as np
import pytest

from rfvlc_opt import InputError, Instance, Tier, solve
from rfvlc_opt.studies.plan import definitions
from rfvlc_opt.studies.plan.built_in_code import CHANGES_NO_ROW
from rfvlc_opt.studies.plan.description import fingerprint
from rfvlc_opt.support.source import source_digest
from study_support import SMALL, TOYS, invoke, run, toys_fixture  # noqa: F401

SCHEME = """
import rfvlc_opt
level = 1
def scheme(problem):
    return rfvlc_opt.Outcome(rfvlc_opt.Allocation(), message=f"{COPY} {level}")
"""


@pytest.fixture
def scheme_module(tmp_path, monkeypatch):
    """The user's module, with an older copy where a new process would look first."""
    for copy in ("older", "newer"):
        (tmp_path / copy).mkdir()
        (tmp_path / copy / "my_scheme.py").write_text(SCHEME.replace("{COPY}", copy))
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "older"))
    monkeypatch.syspath_prepend(tmp_path / "newer")
    module = importlib.import_module("my_scheme")
    monkeypatch.syspath_prepend(tmp_path / "older")
    yield module
    del sys.modules["my_scheme"]


def test_a_worker_has_the_copy_and_the_constants_that_solve_has(scheme_module, tmp_path):
    scheme_module.level = 2
    (row,) = run(SMALL, scheme_module.scheme, drops=1, out=tmp_path / "out")
    assert row["message"] == solve(SMALL, scheme_module.scheme).message == "newer 2"


def test_a_module_edited_after_its_import_is_not_run(scheme_module, tmp_path):
    (tmp_path / "newer" / "my_scheme.py").write_text(SCHEME.replace("{COPY}", "edited"))
    (row,) = run(SMALL, scheme_module.scheme, drops=1, out=tmp_path / "out")
    assert (row["status"], "reload the module 'my_scheme'" in row["message"]) == ("failed", True)


def test_the_digest_follows_all_source_that_can_change_a_number(tmp_path):
    def digest(name, source):
        package = tmp_path / str(len(list(tmp_path.iterdir()))) / "rfvlc_opt"
        files = {"problem/rates.py": b"a = 1\n", "cli/help.py": b"", name: source}
        for path, content in files.items():
            (package / path).parent.mkdir(parents=True, exist_ok=True)
            (package / path).write_bytes(content)
        return source_digest([package], CHANGES_NO_ROW)

    first = digest("problem/rates.py", b"a = 1\n")
    assert digest("problem/rates.py", b"a = 1\r\n") == digest("cli/help.py", b"b = 2") == first
    assert first not in (digest("problem/rates.py", b"a = 2\n"), digest("new/idea.py", b""))


def test_a_worker_with_other_built_in_code_fails_its_row(toys, tmp_path, monkeypatch):
    monkeypatch.setattr(definitions, "built_in_version", lambda: "0.1.0 (source other)")
    (row,) = run(drops=1, out=tmp_path / "out")
    assert "but the study's is 0.1.0 (source other)" in row["message"]


@pytest.mark.parametrize("strategies", [None, "baseline"])
def test_a_folder_of_the_last_release_is_not_resumed_in_silence(tmp_path, strategies):
    stored = TOYS.parents[1] / "data" / "study-v1"
    folder = shutil.copytree(stored, tmp_path / "old")
    with pytest.raises(InputError, match=r"by rfvlc-opt 0\.1\.0, .*--report-only.*--replace"):
        run(folder / "study.toml", strategies, out=folder)
    for file in stored.iterdir():
        assert (folder / file.name).read_bytes() == file.read_bytes()


def test_digests_of_instances_cover_every_field():
    def digest(name="macro", weight=1, **power_model):
        keys = {"bandwidth_hz": 1e6, "noise_psd": 1e-20, "max_power_w": 2, "circuit_power_w": 3}
        tier = Tier(name, gain=np.full((1, 2, 1), 1e-9), **keys, **power_model)
        return fingerprint(Instance(tier, min_rate_bps=1e5, user_weight=weight))

    assert digest() == digest(amplifier_slope=1, sleep_power_w=3)
    others = [digest("wifi"), digest(weight=[1, 2]), digest(amplifier_slope=2)]
    assert len({digest(), digest(sleep_power_w=1), *others}) == 5
