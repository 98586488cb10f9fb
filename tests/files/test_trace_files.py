"""Traces, their results and users' paths in files."""

import json
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from click.testing import CliRunner
from pytest import approx

from rfvlc_opt import (
    InputError,
    Scenario,
    evaluate,
    generate,
    load,
    load_result,
    save_instance,
    save_result,
    solve,
)
from rfvlc_opt.cli import cli
from rfvlc_opt.files import INSTANCE_SUFFIXES, RESULT_SUFFIXES, as_input
from rfvlc_opt.files.results import read_result_fields
from rfvlc_opt.problem.changes import are_equal
from shared_time import NETWORK
from small_trace import CARRIED_BPS, LINKS, TRACE

SAMPLES = Path(__file__).parents[1] / "data" / "formats"
PATHS = np.array([[[1, 1], [4, 4]], [[1.5, 1], [4, 3.5]], [[2, 1.25], [4, 3]]])
FROM_ARRAY = """
demand_bps = "[80, 50] Mbps"
period_s = "500 ms"
handover_overhead_within_s = "50 ms"
handover_factor_between = 0.6
[capacities]
file = "{}"
axes = {}
holds = "Mbit/s"
wifi = 0
vlc = "1:end"
"""


def scenario_file(folder, text):
    (folder / "s.toml").write_text(text, encoding="utf-8")
    return folder / "s.toml"


@pytest.mark.parametrize("suffix", INSTANCE_SUFFIXES)
@pytest.mark.parametrize("keys", [{}, {"users": 1, "lamps": 1}, {"users": 2, "lamps": 0}])
def test_a_trace_survives_a_file_with_its_paths(tmp_path, suffix, keys):
    trace = generate(Scenario("tdma-room", steps=2, **keys))
    save_instance(trace, tmp_path / f"t{suffix}")
    again = load(tmp_path / f"t{suffix}")
    assert are_equal(again, trace) and np.array_equal(again.layout.paths_m, trace.layout.paths_m)


@pytest.mark.parametrize("suffix", RESULT_SUFFIXES)
@pytest.mark.parametrize("strategy", ["strongest", "joint"])
def test_a_result_survives_a_file_and_its_check(tmp_path, suffix, strategy):
    result, path = solve(TRACE, strategy, objective="satisfaction"), tmp_path / f"r{suffix}"
    save_result(result, path)
    again = load_result(path)
    assert again.links == result.links and again.looks_ahead == (strategy == "joint")
    checked = CliRunner().invoke(cli, ["check", str(SAMPLES / "trace.json"), str(path)])
    assert checked.exit_code == 0 and "handovers: " in checked.output


@pytest.mark.parametrize(
    ("trace", "result"), [*zip(INSTANCE_SUFFIXES, RESULT_SUFFIXES, strict=True)]
)
def test_the_stored_samples_open(trace, result):
    links = load_result(SAMPLES / f"result-trace{result}").links
    assert evaluate(load(SAMPLES / f"trace{trace}"), links).step_rate_bps == approx(CARRIED_BPS)


def test_equal_shares_may_be_left_out_but_not_the_steps(tmp_path):
    (tmp_path / "r.csv").write_text("step,tier,ap,user\n0,vlc,1,0\n0,vlc,1,1\n1,vlc,1,0\n")
    links = read_result_fields(tmp_path / "r.csv", TRACE, access="tdma-equal")["links"]
    assert [link.share for link in links] == [0.5, 0.5, 1]
    stepless = {"links": [{"tier": "vlc", "ap": 0, "user": 0, "share": 1}]}
    (tmp_path / "r.json").write_text(json.dumps(stepless))
    with pytest.raises(InputError, match=r"r\.json: links: the instance is a trace"):
        read_result_fields(tmp_path / "r.json", TRACE)


def test_a_third_axis_in_a_workspace_holds_steps_only_beside_a_key_of_traces(tmp_path):
    variables = {"vlc_capacity_bps": TRACE.capacity_bps}
    scipy.io.savemat(tmp_path / "w.mat", variables)
    with pytest.raises(InputError, match="step or draw"):
        load(tmp_path / "w.mat")
    scipy.io.savemat(tmp_path / "w.mat", variables | {"handover_factor_within": 0.9})
    assert np.array_equal(load(tmp_path / "w.mat").capacity_bps, TRACE.capacity_bps)


def test_an_array_with_an_axis_of_steps(tmp_path):
    mbps = TRACE.capacity_bps / 1e6
    scipy.io.savemat(tmp_path / "c.mat", {"C": mbps.transpose(1, 2, 0)})
    trace = load(scenario_file(tmp_path, FROM_ARRAY.format("c.mat", '["ap", "user", "step"]')))
    assert are_equal(trace, TRACE) and evaluate(trace, LINKS).step_rate_bps == approx(CARRIED_BPS)

    np.save(tmp_path / "c.npy", [mbps, 2 * mbps])
    draws = load(scenario_file(tmp_path, FROM_ARRAY.format("c.npy", '"draw step ap user"')))
    assert len(draws) == 2 and np.array_equal(draws[1].capacity_bps, 2 * TRACE.capacity_bps)

    for step, matrix in enumerate(mbps):
        np.savetxt(tmp_path / f"step{step}.csv", matrix, delimiter=",")
    series = scenario_file(tmp_path, FROM_ARRAY.format("step*.csv", '["step", "ap", "user"]'))
    assert are_equal(load(series), TRACE)


def test_gains_with_steps_become_capacities_and_a_tier_without_steps_stays_the_same(tmp_path):
    gain = np.random.default_rng(0).uniform(1e-6, 9e-6, (3, 2, 4))
    np.save(tmp_path / "vlc.npy", gain)
    np.save(tmp_path / "macro.npy", np.full(4, 1e-10))
    text = """
    [gains.macro]
    file = "macro.npy"
    axes = ["user"]
    holds = "gain"
    [gains.vlc]
    file = "vlc.npy"
    axes = ["{}", "ap", "user"]
    holds = "gain"
    """
    drops = [drop.capacity_bps for drop in load(scenario_file(tmp_path, text.format("draw")))]
    assert np.array_equal(load(scenario_file(tmp_path, text.format("step"))).capacity_bps, drops)


def test_the_cost_of_handover_can_be_set_on_a_stored_trace():
    assert (
        as_input(TRACE, {"handover_overhead_between_s": "125 ms"}).handover_factor_between == 0.75
    )
    for source, settings, message in (
        (NETWORK, {"handover_factor_within": 0.5}, "would change nothing"),
        (TRACE, {"period_s": "none", "handover_overhead_within_s": 0.1}, "needs period_s"),
        (TRACE, {"handover_factor_within": 1, "handover_overhead_within_s": 0.1}, "beside"),
    ):
        with pytest.raises(InputError, match=message):
            as_input(source, settings)


def table_of(paths):
    rows = [
        f"{user + 1};{t + 1};{x};{y}"
        for t, at in enumerate(paths)
        for user, (x, y) in enumerate(at)
    ]
    return ["User;Step;x (m);y (m)", *(row.replace(".", ",") for row in reversed(rows))]


@pytest.mark.parametrize("value", ['"p.csv"', '"p.npy"', '"p.mat"', str(PATHS.tolist())])
def test_paths_from_a_table_an_array_or_a_list(tmp_path, monkeypatch, value):
    (tmp_path / "p.csv").write_text("\n".join(table_of(PATHS)), encoding="utf-8")
    np.save(tmp_path / "p.npy", PATHS)
    scipy.io.savemat(tmp_path / "p.mat", {"P": PATHS})
    scenario = load(scenario_file(tmp_path, f'network = "tdma-room"\nuser_paths_m = {value}'))
    assert scenario == Scenario("tdma-room", user_paths_m=PATHS)
    assert np.array_equal(generate(scenario).layout.paths_m, PATHS)
    monkeypatch.chdir(tmp_path)
    assert as_input(Scenario("tdma-room"), {"user_paths_m": "p.csv"}) == scenario


@pytest.mark.parametrize("source", [["s.toml"], ["--network=room", "--set=user_paths_m=p.mat"]])
@pytest.mark.parametrize("command", ["generate", "solve", "dataset"])
def test_no_output_replaces_a_file_of_paths(tmp_path, monkeypatch, command, source):
    monkeypatch.chdir(tmp_path)
    scipy.io.savemat("p.mat", {"P": PATHS[:1]})
    scenario_file(tmp_path, 'network = "room"\nuser_paths_m = "p.mat"')
    assert "is the input" in CliRunner().invoke(cli, [command, *source, "-o", "p.mat"]).stderr
    assert np.array_equal(scipy.io.loadmat("p.mat")["P"], PATHS[:1])


def test_a_users_network_reads_its_own_key_for_paths():
    def walked(rng, *, user_paths_m: str = ""):
        return NETWORK

    assert as_input(Scenario(walked), {"user_paths_m": "p.csv"}).user_paths_m == "p.csv"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows[:-1], "user 1 has no row for step 1"),
        (lambda rows: [*rows[:3], *rows[5:]], "user 1 has no row for step 2"),
        (lambda rows: [*rows, rows[1]], "line 8: step 3 of user 2 is given twice"),
        (lambda rows: rows[:1], "has no rows"),
        (lambda rows: [row.rpartition(";")[0] for row in rows], "column y: missing"),
    ],
)
def test_a_table_of_paths_must_be_whole(tmp_path, change, message):
    (tmp_path / "p.csv").write_text("\n".join(change(table_of(PATHS))), encoding="utf-8")
    with pytest.raises(InputError, match=rf"p\.csv.*{message}"):
        load(scenario_file(tmp_path, 'network = "room"\nuser_paths_m = "p.csv"'))
