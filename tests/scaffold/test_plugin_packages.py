"""The package that `plugin new` writes, and the example that the guide builds."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

from file_helpers import run
from rfvlc_opt import assert_conforms

ROOT = Path(__file__).parents[2]


def test_a_new_package_installs_is_listed_and_passes_its_own_test(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run("plugin", "new", "My-idea2").exit_code == 0

    def python(*arguments):
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
        command = [sys.executable, "-m", *arguments]
        done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    offline = ["--no-index", "--no-deps", "--no-build-isolation"]
    python("pip", "install", *offline, "--target", "site", "./My-idea2")
    listing = python("rfvlc_opt", "strategies")
    assert "My-idea2  (rfvlc-plugin-my-idea2 0.1.0)" in listing and "min_snr_db=0.0" in listing
    assert "1 passed" in python("pytest", "My-idea2")


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("proposed", "taken by strategy 'proposed'"),
        ("scg", "taken by subchannel stage"),
        ("mine", "exists already"),
        *((name, "cannot name") for name in ("a b", "../up", "a+b", "idée", "", "x_", "x" * 300)),
    ],
)
def test_names_that_cannot_be_used(tmp_path, monkeypatch, name, cause):
    monkeypatch.chdir(tmp_path)
    Path("mine").mkdir()
    done = run("plugin", "new", name)
    assert done.exit_code == 2 and cause in done.stderr
    assert [path.name for path in tmp_path.rglob("*")] == ["mine"]


def test_the_guide_builds_the_example():
    guide = (ROOT / "docs" / "plugins.md").read_text(encoding="utf-8")
    steps = guide[guide.index("## The example, step by step") : guide.index("### Package it")]
    built = "\n".join(re.findall(r"```python\n(.*?)```", steps, re.S))
    example = ROOT / "plugins" / "example"
    source = (example / "rfvlc_muting" / "__init__.py").read_text(encoding="utf-8")
    assert [line for line in built.splitlines() if line] == [
        line for line in source.splitlines() if line
    ]
    assert f"```toml\n{(example / 'pyproject.toml').read_text()}```" in guide


@pytest.mark.slow
def test_a_new_scheme_for_time_sharing_passes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run("plugin", "new", "turns", "--access", "tdma-equal").exit_code == 0
    assert "--access tdma-equal" in Path("turns/README.md").read_text()
    scheme = runpy.run_path("turns/rfvlc_plugin_turns/__init__.py")["prefer_light"]
    assert_conforms(scheme, access="tdma-equal")
