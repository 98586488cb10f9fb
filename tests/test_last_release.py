"""Scripts, plugins and files written against each release still run, with the same figures."""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import pytest

from rfvlc_opt import Scenario, evaluate, generate

DATA = Path(__file__).parent / "data"


def leaves(value, place=""):
    """Each number or word in nested lists and dicts, under the way to it."""
    if not (isinstance(value, dict | list) and value):
        return {place: "empty" if isinstance(value, dict | list) else value}
    members = value.items() if isinstance(value, dict) else enumerate(value)
    return {k: v for key, member in members for k, v in leaves(member, f"{place}/{key}").items()}


@pytest.mark.slow
@pytest.mark.parametrize("release", sorted(DATA.glob("release-*")), ids=lambda path: path.name)
def test_a_program_written_against_a_release(tmp_path, release):
    command = [sys.executable, release / "script.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    now, then = (json.loads((f / "figures.json").read_text()) for f in (tmp_path, release))
    assert leaves(now) == {
        place: pytest.approx(value, rel=1e-6, abs=0) if isinstance(value, float) else value
        for place, value in leaves(then).items()
    }


def test_objects_pickled_with_the_first_release():
    stored = DATA / "release-0.1.0" / "objects.pickle"
    scenario, instance, result = pickle.loads(stored.read_bytes())
    assert scenario == Scenario(users=3, picos=1, rooms=1, subchannels=2, min_rate_bps="20 Mbps")
    for network in (instance, generate(scenario, seed=4)):
        scored = evaluate(network, result.links)
        assert scored.objective_value == pytest.approx(result.objective_value)
    assert 0 < result.proved_gap < 1
