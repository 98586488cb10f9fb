import json
import math
from dataclasses import replace

import pytest
import scipy.io
from hypothesis import example, given
from hypothesis import strategies as st

from file_helpers import SAMPLES, sample, written
from rfvlc_opt import Allocation, InputError
from rfvlc_opt.files import (
    RESULT_SUFFIXES,
    load_links,
    load_result,
    result_to_document,
    save_result,
)
from rfvlc_opt.problem.allocation import ShareLink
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
