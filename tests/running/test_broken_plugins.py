"""A broken plugin gets a message that names it, and takes nothing else down."""

import importlib
import sys

import numpy as np
import pytest

from file_helpers import run, written
from rfvlc_opt import (
    Allocation,
    Outcome,
    Pipeline,
    RfvlcError,
    Scenario,
    StrategyError,
    generate,
    load_plugin,
    solve,
)
from rfvlc_opt.networks.samples import TINY
from rfvlc_opt.running.registry import registry

SOUND = """\
from rfvlc_opt import Allocation, hookimpl

def idle(problem, *, depth: int = 3, power_w: float | None = 1.0):
    "Serves nobody."
    return Allocation()

@hookimpl
def register_strategies(register):
    register("idle", idle)
"""
BROKEN = {
    "import": (SOUND + "import no_such_module", "no_such_module.*line 10"),
    "syntax": (SOUND + "def (", "SyntaxError.*line 10"),
    "exit": (SOUND + "raise SystemExit(1)", "SystemExit"),
    "clash": (SOUND + '    register("proposed", idle)', "clashes with strategy 'proposed'"),
    "hook": (SOUND.replace("_strategies", "_strategy"), "did you mean 'register_strategies'"),
    "decorator": (SOUND.replace("@hookimpl", ""), "lacks the @hookimpl"),
    "parameter": (SOUND.replace("(register)", "(add)"), "called 'register'"),
    "no hook": ("x = 1", "no function marked @hookimpl"),
    "option": (SOUND.replace("int = 3", "int"), "'depth' needs a default"),
    "name": (SOUND.replace('"idle"', '"a+b"'), "only letters"),
}


@pytest.fixture(autouse=True)
def fresh_registry(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    registry.cache_clear()
    yield
    registry.cache_clear()


def install(folder, name, source):
    """Lay out a distribution as pip would."""
    written(folder / f"{name}.py", source)
    info = folder / f"{name}-1.2.dist-info"
    info.mkdir()
    written(info / "METADATA", f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.2\n")
    written(info / "entry_points.txt", f"[rfvlc_opt]\nplugin = {name}\n")


@pytest.mark.parametrize("kind", BROKEN)
def test_an_installed_plugin_that_is_broken_is_set_aside(tmp_path, monkeypatch, kind):
    source, cause = BROKEN[kind]
    name = f"bad_{kind.replace(' ', '_')}"
    install(tmp_path, name, source)
    install(tmp_path, "good_one", SOUND.replace('"idle"', '"good"'))
    monkeypatch.syspath_prepend(tmp_path)
    assert solve(TINY, "scg-epa").sum_rate_bps > 0
    assert solve(TINY, "good").sum_rate_bps == 0
    with pytest.raises(RfvlcError, match=f"plugin {name} was not loaded: .*{cause}"):
        solve(TINY, "idle")


@pytest.mark.parametrize("kind", BROKEN)
def test_a_broken_file_exits_2(tmp_path, kind):
    done = run("strategies", "--plugin", written(tmp_path / "idea.py", BROKEN[kind][0]))
    assert done.exit_code == 2 and "idea.py was not loaded" in done.stderr


def test_a_file_is_listed_and_may_import_its_neighbours(tmp_path):
    written(tmp_path / "neighbour_of_idea.py", "print('hello')")
    path = written(tmp_path / "idea.py", SOUND + "import neighbour_of_idea")
    listing = run("strategies", "--plugin", path).stdout
    assert "hello" not in listing
    assert all(words in listing for words in (f"idle  ({path}", "Serves nobody.", "depth=3"))


def test_options_are_read_as_typed(tmp_path):
    load_plugin(written(tmp_path / "idea.py", SOUND))
    depth, power = registry().find("strategy", "idle").options.values()
    assert (depth.parse("1e3"), power.parse("20 dBm"), power.parse("none")) == (1000, 0.1, None)
    with pytest.raises(RfvlcError, match=r"option depth: .*integer"):
        depth.parse("none")


def test_a_failure_while_preparing_names_the_plugin(tmp_path):
    source = SOUND.replace('"idle", idle', '"idle", idle, prepare=lambda: 1 / 0')
    load_plugin(written(tmp_path / "idea.py", source))
    with pytest.raises(StrategyError, match=r"'idle'.*ZeroDivisionError"):
        solve(TINY, "idle")


@pytest.mark.parametrize(
    "write",
    [
        lambda problem: problem.instance.tiers["vlc"].gain.fill(0),
        lambda problem: problem.instance.min_rate_bps.setflags(write=True),
        lambda problem: setattr(problem.instance.tiers["vlc"], "noise_psd", 1e-30),
        lambda problem: delattr(problem.instance, "min_rate_bps"),
        lambda problem: problem.instance.tiers.pop("vlc"),
        lambda problem: setattr(problem, "hybrid", True),
    ],
)
def test_writing_to_the_instance(write):
    with pytest.raises(StrategyError, match=r"'<lambda>'.*read-only.*test_broken_plugins\.py"):
        solve(TINY, write)


def test_a_stage_in_the_wrong_place():
    with pytest.raises(RfvlcError, match="'epa' is no strategy, but one of the power stages"):
        solve(TINY, "epa")


def for_each_tier(make):
    def mine(problem, state):
        return {name: make(tier) for name, tier in problem.instance.tiers.items()}

    return mine


@pytest.mark.parametrize(
    ("place", "stage", "cause"),
    [
        (0, for_each_tier(lambda t: np.zeros((t.users, t.aps))), r"shape \(1, 3\), \[ap, user\]"),
        (0, for_each_tier(lambda t: t.in_range), "broke C6"),
        (1, for_each_tier(lambda t: np.zeros((t.aps, t.subchannels))), "expected integers"),
        (1, for_each_tier(lambda t: np.full((t.aps, t.subchannels), 3)), "does not exist"),
        (2, for_each_tier(lambda t: np.ones(t.aps)), r"\[ap, subchannel\]"),
        (2, for_each_tier(lambda t: np.full((t.aps, t.subchannels), np.nan)), "finite"),
    ],
)
def test_a_stage_that_returns_the_wrong_thing(place, stage, cause):
    stages = ["scg", "scg", "epa"]
    stages[place] = stage
    with pytest.raises(StrategyError, match=f"stage 'mine'.*{cause}"):
        solve(TINY, Pipeline(*stages))


@pytest.mark.parametrize("answer", [None, [], Outcome(Allocation(), upper_bound_bpj="high")])
def test_a_strategy_that_returns_the_wrong_thing(answer):
    with pytest.raises(StrategyError, match=r"'<lambda>'.* returned"):
        solve(TINY, lambda problem: answer)


def test_an_installed_plugin_keeps_the_name_of_a_later_network(tmp_path, monkeypatch):
    own = "r.generate(r.Scenario(users=3))"
    hook = f"def register_networks(register): register('tdma-room', lambda rng: {own})"
    install(tmp_path, "older", f"import rfvlc_opt as r\n@r.hookimpl\n{hook}")
    monkeypatch.syspath_prepend(tmp_path)
    assert generate(Scenario(network="tdma-room")).users == 3


def test_a_plugin_can_make_a_scenario_as_it_is_imported(tmp_path, monkeypatch):
    install(tmp_path, "early", f"import rfvlc_opt\nrfvlc_opt.Scenario('tdma-room')\n{SOUND}")
    monkeypatch.syspath_prepend(tmp_path)
    importlib.import_module("early")
    assert solve(TINY, "idle").sum_rate_bps == 0
