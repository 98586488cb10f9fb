import json
import math
from dataclasses import replace

import pytest
import scipy.io
from hypothesis import example, given
from hypothesis import strategies as st

from file_helpers import SAMPLES, run, sample, written
from rfvlc_opt import Allocation, InputError, ShareLink, save_instance
from rfvlc_opt.files import (
    RESULT_SUFFIXES,
    load_links,
    load_result,
    result_to_document,
    save_result,
)
from shared_time import LINKS, NETWORK, result_of

indices = st.integers(0, 99)
links = st.builds(ShareLink, st.sampled_from(["wifi", "vlc"]), indices, indices, st.floats(0, 1))


@pytest.mark.parametrize("suffix", RESULT_SUFFIXES)
def test_stored_results_of_version_2(suffix):
    result = load_result(SAMPLES / f"result-shares{suffix}")
    assert (list(result.links), result.access, result.outage_users) == (LINKS, "tdma", [3])
    assert result.sum_rate_bps == 118e6
    assert result.objective_value == pytest.approx((1 + 68 / 80 + 1 / 2 + 0) / 4)
    assert math.isnan(result.total_power_w) and math.isnan(result.energy_efficiency_bpj)


@pytest.mark.parametrize("suffix", RESULT_SUFFIXES)
@given(st.lists(links, max_size=3), st.sampled_from(["tdma", "tdma-equal"]), st.booleans())
@example([], "tdma-equal", False)
@example([ShareLink("vlc", 0, 0, 0.0)], "tdma", False)
def test_round_trip(tmp_path_factory, suffix, chosen, access, has_powers):
    powers = {"total_power_w": 7.1, "energy_efficiency_bpj": 1 / 3} if has_powers else {}
    result = replace(result_of(), links=Allocation(chosen), access=access, **powers)
    path = tmp_path_factory.mktemp("trip") / f"r{suffix}"
    save_result(result, path)
    assert result_to_document(load_result(path)) == result_to_document(result)


def test_only_time_sharing_takes_version_2_and_json_holds_no_nan():
    document = json.loads(json.dumps(result_to_document(result_of()), allow_nan=False))
    assert (document["version"], document["total_power_w"]) == (2, None)
    assert document["links"][1] == {"tier": "wifi", "ap": 0, "user": 3, "share": 0}
    assert result_to_document(load_result(SAMPLES / "result.json"))["version"] == 1


def test_matlab_counts_from_1_but_shares_stay(tmp_path):
    save_result(result_of(), tmp_path / "r.mat")
    saved = scipy.io.loadmat(tmp_path / "r.mat", simplify_cells=True)["links"]
    assert saved["user"].tolist() == [2, 4, 1, 2, 3]
    assert saved["share"].tolist() == [0.2, 0, 0.25, 0.75, 0.5]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.json", {"links": [{"tier": "vlc", "ap": 0, "user": 1}]}),
        ("a.csv", "Tier;AP;User\nvlc;0;1"),
    ],
)
def test_links_to_fix_need_no_shares(tmp_path, name, content):
    assert list(load_links(written(tmp_path / name, content), NETWORK)) == [ShareLink("vlc", 0, 1)]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"access": "noma"}, "unknown access"),
        ({"access": "ofdma"}, "under --access ofdma a link has a subchannel"),
        ({"sum_rate_bps": None}, "sum_rate_bps: missing"),
        ({"total_power_w": math.inf}, "total_power_w"),
        ({"links": [{"tier": "vlc", "ap": 0, "user": 0, "shares": 1}]}, "unknown key 'shares'"),
        ({"links": [LINKS[0]._asdict(), {"tier": "vlc", "ap": 0, "user": 0}]}, r"1\].share: miss"),
    ],
)
def test_refused(tmp_path, change, words):
    with pytest.raises(InputError, match=words):
        load_result(written(tmp_path / "r.json", sample("result-shares.json") | change))


def test_other_tools_words_beside_subchannels_are_still_passed_over(tmp_path):
    document = sample("result.json") | {"access": "open"}
    document["links"][0]["share"] = 0.5
    loaded = load_result(written(tmp_path / "r.json", document))
    assert loaded == load_result(SAMPLES / "result.json")


@pytest.fixture
def check(tmp_path):
    save_instance(NETWORK, tmp_path / "network.json")

    def checked(content, *flags, name="r.json"):
        return run("check", tmp_path / "network.json", written(tmp_path / name, content), *flags)

    return checked


def with_share(place, share):
    links = [link._asdict() for link in LINKS]
    links[place]["share"] = share
    return {"links": links}


@pytest.mark.parametrize(
    ("change", "flags", "status", "words"),
    [
        ({}, [], 0, "Mean satisfaction: 0.5875\nNo fault."),
        ({}, ["--access", "tdma"], 0, "a throughput of 1.18e+08 bit/s; 3 of 4 users served"),
        ({}, ["--access", "tdma-equal"], 2, "its access is tdma, not tdma-equal"),
        ({}, ["--hybrid"], 1, "hybrid: user 1"),
        ({"access": "tdma-equal"}, [], 1, "equal: user 0 does not get an equal share"),
        ({"access": None}, ["--access", "tdma-equal"], 1, "equal: user 0"),
        ({"access": None}, ["--access", "ofdma"], 2, "a link has a subchannel"),
        (with_share(1, 0.61), [], 1, "wifi AP 0 gives out 0.81 of its time, and has 0.8"),
        (with_share(1, -0.1), [], 1, "negative share"),
        ({"sum_rate_bps": 123e6}, [], 1, "sum_rate_bps: reported as 1.23e+08"),  # without the cap
        ({"objective_value": 0.59}, [], 1, "objective_value"),
        ({"total_power_w": 3}, [], 1, "the instance gives no powers"),
        ({"upper_bound_bpj": 3}, [], 1, "the instance gives no powers"),
        ({"total_power_w": math.nan}, [], 0, "No fault."),
        ({"outage_users": []}, [], 1, "user 3 is in outage"),
        ({"min_served": 4}, [], 0, "No fault."),
        ({"min_served": 5}, [], 1, "4 users have a link"),
        ({"objective_bound": 0.58}, [], 1, "objective_bound: 0.58 is below"),
        ({"status": "optimal"}, [], 1, "no objective_bound"),
        ({"proved_infeasible": True}, [], 1, "proved_infeasible"),
        ({"objective": "power"}, [], 2, "the power drawn is constant"),
    ],
)
def test_check_finds(check, change, flags, status, words):
    done = check(sample("result-shares.json") | change, *flags)
    assert done.exit_code == status and words in done.output


def test_bare_links_are_scored_on_every_objective_and_equal_shares_may_be_left_out(check):
    table = "tier,ap,user\nwifi,0,2\nwifi,0,3\nvlc,0,0\nvlc,0,1"  # 50, 40, 12 and 8 Mbit/s
    done = check(table, "--access", "tdma-equal", name="r.csv")
    assert done.exit_code == 0
    assert "Weighted sum rate: 80000000 bit/s" in done.stdout
    assert "Least rate: 8000000 bit/s\nMean satisfaction: 0.625\n" in done.stdout
    done = check(table, name="r.csv")
    assert done.exit_code == 2 and "use --access tdma-equal" in done.stderr
