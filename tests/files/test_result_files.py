import csv
from dataclasses import replace

import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

from file_helpers import SAMPLES, run, sample, written
from rfvlc_opt import Allocation, InputError, Instance, Link, Tier, save_instance, solve
from rfvlc_opt.files import RESULT_SUFFIXES, load, load_links, load_result, save_result
from rfvlc_opt.files.csv_cells import as_cell, from_cell

INSTANCE = SAMPLES / "instance.json"
STORED = load_result(SAMPLES / "result.json")
indices = st.integers(0, 99)
links = st.builds(
    Link, st.sampled_from(["macro", "pico", "vlc"]), indices, indices, indices, st.floats(1e-9, 40)
)


@pytest.mark.parametrize("suffix", RESULT_SUFFIXES)
def test_stored_results_of_version_1(suffix):
    path = SAMPLES / f"result{suffix}"
    result = load_result(path)
    assert [link._asdict() for link in result.links] == sample("result.json")["links"]
    assert (result.energy_efficiency_bpj, result.outage_users) == (2434086.0591237736, [2])
    assert run("check", INSTANCE, path).exit_code == 0


@pytest.mark.parametrize("suffix", RESULT_SUFFIXES)
@given(
    st.lists(links, max_size=3),
    st.lists(indices, max_size=2),
    st.none() | st.floats(0, 1e9),
    st.sampled_from(
        ["", "=1+1", "'=x", 'a, "b";\nc', "≥ 5 µW", "log:\n" + "# step, 3\n\n" * 200 + "end"]
    ),
)
def test_round_trip(tmp_path_factory, suffix, chosen, outage, bound, message):
    result = replace(
        STORED,
        links=Allocation(chosen),
        outage_users=outage,
        upper_bound_bpj=bound,
        message=message,
        hybrid=True,
        min_served=2,
        details={} if suffix == ".csv" else {"a": [1, None]},
    )
    path = tmp_path_factory.mktemp("trip") / f"r{suffix}"
    save_result(result, path)
    assert load_result(path) == result


def test_matlab_counts_from_1():
    saved = scipy.io.loadmat(SAMPLES / "result.mat", simplify_cells=True)
    assert saved["links"]["user"].tolist() == [link.user + 1 for link in STORED.links]
    assert saved["outage_users"] == 3


def test_links_from_a_matlab_struct_array(tmp_path):
    fields = [(key, object) for key in ("tier", "ap", "user", "subchannel")]
    rows = np.array([("pico", 2, 3, 4), ("vlc", 1, 1, 2)], fields)
    scipy.io.savemat(tmp_path / "a.mat", {"links": rows})
    expected = Allocation([Link("pico", 1, 2, 3), Link("vlc", 0, 0, 1)])
    assert load_links(tmp_path / "a.mat", load(INSTANCE)) == expected
    rows["ap"][1] = 0
    scipy.io.savemat(tmp_path / "a.mat", {"links": rows})
    with pytest.raises(InputError, match=r"links\[2\]\.ap: is 0, but this file counts from 1"):
        load_links(tmp_path / "a.mat", load(INSTANCE))


def test_the_least_that_a_file_may_hold(tmp_path):
    added = ("hybrid", "min_served", "proved_infeasible", "message", "details")
    bare = {key: value for key, value in sample("result.json").items() if key not in added}
    path = written(tmp_path / "r.json", bare | {"solver_calls": 3})
    assert load_result(path) == replace(STORED, details={})
    fix = written(path, {"links": [{"tier": "vlc", "ap": 3, "user": 2, "subchannel": 1}]})
    assert list(load_links(fix, load(INSTANCE))) == [Link("vlc", 3, 2, 1)]


def test_text_stays_text_in_csv(tmp_path):
    save_result(replace(STORED, strategy="=SUM(A1)", message="@x"), tmp_path / "r.csv")
    first = next(csv.DictReader((tmp_path / "r.csv").read_text().splitlines()))
    assert (first["strategy"], first["message"]) == ("'=SUM(A1)", "'@x")
    assert [as_cell(value) for value in ("-1e3", -2.5, "a+b")] == ["-1e3", -2.5, "a+b"]


@given(st.text("'=+-@\t a1", max_size=4))
def test_escaping_can_be_undone(text):
    assert from_cell(as_cell(text)) == text


@pytest.mark.parametrize(
    ("change", "flags", "status", "words"),
    [
        ({"energy_efficiency_bpj": 2.5e6}, [], 1, "energy_efficiency_bpj: reported as 2500000"),
        ({"sum_rate_bps": float("nan")}, [], 1, "sum_rate_bps"),
        ({"total_power_w": 181.55}, [], 1, "total_power_w"),
        ({"outage_users": []}, [], 1, "user 2 is in outage"),
        ({"hybrid": True}, [], 1, "hybrid: user 1"),
        ({}, ["--hybrid"], 1, "hybrid: user 1"),
        ({"min_served": 3}, [], 1, "min_served"),
        ({"upper_bound_bpj": 2e6}, [], 1, "upper_bound_bpj"),
        ({"status": "optimal"}, [], 1, "no upper_bound_bpj"),
        ({"status": "no-solution"}, [], 1, "there are links"),
        ({"status": "qos-violated"}, [], 1, "every minimum rate holds"),
        ({"proved_infeasible": True}, [], 1, "proved_infeasible"),
        ({}, ["--set", "min_rate_bps=1 Gbps"], 1, "Fault: C8"),
        ({"status": "good"}, [], 2, "unknown status"),
        ({"version": 3}, [], 2, "newer"),
        ({"links": [Link("pico", 2, 0, 0, 1.0)._asdict()]}, [], 2, "ap 2, outside 0 to 1"),
        ({"links": [{"tier": "pico", "ap": 0, "user": 0, "subchannel": 0}]}, [], 2, "power_w"),
    ],
)
def test_check_finds(tmp_path, change, flags, status, words):
    path = written(tmp_path / "r.json", sample("result.json") | change)
    done = run("check", INSTANCE, path, *flags)
    assert done.exit_code == status and words in done.output


def test_check_scores_bare_links(tmp_path):
    path = written(tmp_path / "r.csv", "Tier;AP;User;Subchannel;Power (W)\nmacro;0;0;0;20,5")
    done = run("check", INSTANCE, path)
    assert done.exit_code == 1 and "C3: macro AP 0 spends 20.5 W" in done.stdout


def test_check_accepts_a_result_that_admits_its_broken_rates(tmp_path):
    weak = solve(INSTANCE, lambda problem: Allocation([Link("macro", 0, 0, 0, 1e-9)]))
    save_result(weak, tmp_path / "r.json")
    done = run("check", INSTANCE, tmp_path / "r.json")
    assert done.exit_code == 0 and "Marked qos-violated: C8: user 0" in done.stdout


@pytest.mark.parametrize("suffix", RESULT_SUFFIXES)
def test_each_links_sinr_is_stored_and_checked(tmp_path, suffix):
    keys = {"bandwidth_hz": 1, "noise_psd": 1, "max_power_w": 9, "circuit_power_w": 1}
    pico = Tier("pico", gain=[[[100, 0], [4, 0]], [[3, 0], [50, 0]]], **keys)
    lamp = Tier("vlc", gain=[[[4], [0]]], responsivity=0.5, **keys)
    instance = Instance(pico, lamp, min_rate_bps=0)
    given = [("vlc", 0, 0, 0, 5), ("pico", 0, 0, 0, 1), ("pico", 1, 1, 0, 3), ("pico", 0, 0, 1, 1)]
    result = solve(instance, lambda problem: Allocation(given))
    expected = [
        10 * np.log10(100 / (1 + 9)),
        10 * np.log10(150 / (1 + 4)),
        -np.inf,
        10 * np.log10(20),
    ]
    assert result.link_sinr_db == pytest.approx(expected)
    network, path = tmp_path / "a.json", tmp_path / f"r{suffix}"
    save_instance(instance, network)
    save_result(result, path)
    assert load_result(path).link_sinr_db == result.link_sinr_db
    assert run("check", network, path).exit_code == 0
    save_result(replace(result, link_sinr_db=[11, *expected[1:]]), path)
    assert "sinr_db: reported as 11 for pico AP 0" in run("check", network, path).stdout
