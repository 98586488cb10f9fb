"""Study files, flags and their faults. Nothing here runs a strategy."""

import itertools
import json

import numpy as np
import pytest

from rfvlc_opt import InputError, generate
from rfvlc_opt.studies.plan.cells import make_plan
from rfvlc_opt.studies.request.study_file import gather
from study_support import SMALL, TOYS, invoke, toys_fixture  # noqa: F401

TOML = """
format = "rfvlc-study"
version = 1
title = "Réseau"
drops = 3
strategies = ["scg-epa", {label = "Once", strategy = "proposed", max_rounds = 1}]
[scenario]
rooms = 2
[vary]
min_rate_bps = ["50 Mbps", 1e8]
"""
YAML = """
Title: Réseau
Drops: 3
Strategies:
  - scg-epa
  - {Label: Once, Strategy: proposed, options: {max_rounds: 1}}
Scenario: {Rooms: 2}
Vary:
  Min rate bps: [50e6, 0.1 Gbit/s]
"""


def design(source=None, **arguments):
    return make_plan(gather(source, arguments)).design


@pytest.fixture
def study_file(tmp_path):
    (tmp_path / "s.toml").write_text(TOML, encoding="utf-8")
    return tmp_path / "s.toml"


def test_toml_yaml_and_python_ask_for_the_same_cells(study_file, tmp_path):
    (tmp_path / "s.yaml").write_text(YAML, encoding="utf-16", newline="\r\n")
    assert design(tmp_path / "s.yaml") == design(study_file)
    typed = design(
        title="Réseau",
        strategies={"scg-epa": "scg-epa", "Once": "proposed:max_rounds=1"},
        settings={"rooms": "2"},
        vary={"min_rate_bps": np.array([5e7, 1e8])},
        drops=3,
    )
    assert typed == design(study_file)
    assert typed.axes[0].values == [5e7, 1e8]


@pytest.mark.parametrize(
    ("key", "typed", "values"),
    [
        ("vlc_max_power_w", "10,20,30 dBm", [0.01, 0.1, 1]),
        ("vlc_max_power_w", [10, 20, "30 dBm"], [0.01, 0.1, 1]),
        ("vlc_max_power_w", "-10, 0:10:20 dBm", [1e-4, 1e-3, 0.01, 0.1]),
        ("vlc_max_power_w", "[0 10]dBm", [1e-3, 0.01]),
        ("vlc_max_power_w", "10 mW, 30 dBm", [0.01, 1]),
        ("min_rate_bps", "0,50,100 Mbps", [0, 5e7, 1e8]),
        ("min_rate_bps", ["50 Mbps", 1e8], [5e7, 1e8]),
        ("users", "10:10:40", [10, 20, 30, 40]),
        ("users", "[45:-20:1]", [45, 25, 5]),
        ("users", ["2:4", 9], [2, 3, 4, 9]),
        ("indoor_fraction", "0:0.1:0.3", [0, 0.1, 0.2, 0.3]),
        ("indoor_fraction", "0:50:100 %", [0, 0.5, 1]),
        ("min_served", "0:5:10,all", [0, 5, 10, "all"]),
        ("max_rounds", "1:2", [1, 2]),
    ],
)
def test_sweeps_mean_what_their_writer_meant(key, typed, values):
    strategy = "joint" if key == "min_served" else "proposed"
    assert design(strategies=strategy, vary={key: typed}).axes[0].values == pytest.approx(values)


def test_a_range_in_yaml_is_no_time_of_day(tmp_path):
    (tmp_path / "s.yaml").write_text("vary:\n  users: 10:10:40")
    assert design(tmp_path / "s.yaml").axes[0].values == [10, 20, 30, 40]


def test_flags_override_the_file(study_file):
    changed = design(study_file, drops=5, settings={"min_rate_bps": "1"}, vary={"users": "4,5"})
    assert (changed.drops, [axis.key for axis in changed.axes]) == (5, ["users"])
    assert (changed.network["rooms"], changed.network["min_rate_bps"]) == (2, 1)


def test_a_file_finds_its_scenario_and_plugin_beside_it(toys, tmp_path):
    (tmp_path / "net.toml").write_text("users = 7")
    (tmp_path / "idea.py").write_text(TOYS.read_text().replace('register("', 'register("my-'))
    document = {"input": "net.toml", "plugins": ["idea.py"], "strategies": "my-single"}
    (tmp_path / "s.json").write_text(json.dumps(document))
    assert design(tmp_path / "s.json").network == design(tmp_path / "net.toml").network
    assert design(tmp_path / "s.json").network["users"] == 7


def test_a_strategy_without_the_varied_option_is_computed_once():
    planned = design(strategies="proposed,scg-epa", vary={"epsilon.points": [5, 10, 20]})
    assert [len(set(curve.cells)) for curve in planned.curves] == [3, 1]


def test_own_settings_win_and_keys_may_be_valid_only_together():
    vary = {"hybrid": "no,yes", "los_probability_min": [0, 0.1], "los_probability_max": [0.2]}
    planned = design(strategies="scg-epa,scg-epa:hybrid", vary=vary)
    assert [len(set(curve.cells)) for curve in planned.curves] == [4, 2]


def test_an_instance_has_one_drop_and_a_rate_to_vary():
    planned = design(generate(SMALL), vary={"min_rate_bps": ["1 Mbps", "2 Mbps"]})
    assert (planned.drops, len(planned.definitions)) == (1, 2)
    with pytest.raises(InputError, match="users: cannot be set where the gains are given"):
        design(generate(SMALL), vary={"users": [1, 2]})


def test_gap_studies_are_small_unless_a_size_is_given():
    assert design(reference="global", settings={"min_rate_bps": 1}).network["users"] == 6
    assert design(reference="global", settings={"users": 100}).network["subchannels"] == 50


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--vary user=1,2", "did you mean 'users'"),
        ("--vary users=1,1.0", "listed twice"),
        ("--vary vlc_max_power_w=10dBm,20,30", "'10dBm' has a unit, but '20' has none"),
        ("--vary vlc_max_power_w=1,20dBm,30dBm", "but '1' has none"),
        ("--vary min_rate_bps=50Mbps,1e8", "but '1e8' has none"),
        ("--vary min_rate_bps=5e7,0.1Gbps", "but '5e7' has none"),
        ("--vary vlc_max_power_w=1mW:1:30dBm", "with one unit"),
        ("--vary users=40:10:10", "is empty"),
        ("--vary users=1:0:4", "is empty"),
        ("--vary users=1:1e12", "limit"),
        ("--vary users=", "no values"),
        ("--vary users=2,1e9", "limit"),
        ("--vary users=2,many", "users"),
        ("--vary users=2 --vary users=3", "varied twice"),
        ("--vary users=2 --set users=3", "both set and varied"),
        ("--vary status=2", "such a column"),
        ("--vary max_rounds=0", "max_rounds"),
        ("--strategies propsed", "did you mean 'proposed'"),
        ("--strategies proposed,proposed", "listed twice"),
        ("--strategies proposed:hybird", "unknown option 'hybird'"),
        ("--strategies proposed:users=3", "same drops"),
        ("--strategies ,", "none is listed"),
        ("--option pionts=3", "did you mean 'points'"),
        ("--min-served 3", "cannot honour --min-served"),
        ("--min-served some", "a count of users"),
        ("--time-limit 3", "cannot honour --time-limit"),
        ("--drops 0", "drops"),
        ("--drops 999999999", "drops"),
        ("--jobs 0", "jobs"),
        ("--timeout nan", "timeout"),
        ("--report-only", "not a study's folder"),
        ("absent.toml", "absent.toml"),
    ],
)
def test_bad_flags_are_refused_before_anything_is_written(tmp_path, flags, message):
    result = invoke("study", *flags.split(), "--out", tmp_path / "out")
    assert (result.exit_code, message in result.stderr) == (2, True), result.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version = 3\ndrops = 1", "s.toml: version: 3 is newer"),
        ("drops = 1\nstrategy = 'joint'", "s.toml: unknown study key 'strategy'"),
        ("drops = 1\nusers = 3", "s.toml: users: a scenario key belongs under"),
        ("drops = 'x'", "s.toml: drops"),
        ("strategies = [{label = 'a'}]", "names no strategy"),
        ("drops = 1\ndorps = 2", "'dorps': did you mean 'drops'. The keys are .*strategies"),
        ("[[figures]]\ny = 'served'\ncolour = 1", "figures: unknown key 'colour': .*x, .*y"),
        ("[[figures]]\nx = 'served'", "figures.0.y: missing"),
        ("[vary]\nvlc_max_power_w = ['10 dBm', 20]", "but '20' has none"),
        ("title = 'a'\n[scenario]\nusers = 3\ndrops = 2", r"above the table \[scenario\]"),
        ("[vary]\nusers = [3]\ndrops = 2", r"Move it above the table \[vary\]"),
        ("[options]\nbands = false", r"Move it above the table \[options\]"),
        ("[[figures]]\ny = 'served'\nseed = 2", r"above the table \[\[figures\]\]"),
        ("strategies = [3]", "a name or a function"),
        ("[vary]\nepsilon.points = [3]", "put quotes around"),
        ("[vary]\nusers = [3]\ncase = {a = {users = 4}}", "varied by another axis"),
        ("[[figures]]\ny = 'sum_rate'", "did you mean 'sum_rate_bps'"),
    ],
)
def test_bad_files_are_refused(tmp_path, text, message):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        design(tmp_path / "s.toml")


def test_an_endless_sweep_is_refused():
    with pytest.raises(InputError, match="limit"):
        design(vary={"users": itertools.count(1)})
