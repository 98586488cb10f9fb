"""Data sets of optimal associations, and the scores of predictions against them."""

import json
import math
import os
from dataclasses import replace

import numpy as np
import pytest
from scipy.io import loadmat, savemat

from rfvlc_opt import (
    InputError,
    Outcome,
    Scenario,
    dataset,
    generate,
    save_instance,
    score,
)
from rfvlc_opt.files.datasets import load_dataset, save_dataset
from rfvlc_opt.files.predictions import load_predictions
from rfvlc_opt.studies.folder.journal import Folder
from rfvlc_opt.studies.rows.job import drop_seed
from share_toys import enumerated, tiny
from study_support import TOYS, invoke, read_csv

SAMPLES = TOYS.parents[1] / "data" / "formats"
QUIET = {"reference": enumerated, "jobs": 1, "progress": False}
SMALL_ROOM = Scenario("tdma-room", users=3, lamps=2, demand_mean_bps=4e8)
DROPS, APS, USERS = 5, 3, 4
# A WiFi AP and two lamps. Under equal shares all are satisfied by BEST, and by ALSO_BEST.
CAPACITY = [[4, 4, 4, 4], [2, 2, 0, 0], [0, 0, 2, 2]]
BEST, ALSO_BEST, ON_WIFI, ON_LAMPS = [1, 0, 0, 2], [0, 1, 2, 0], [0, 0, 0, 0], [1, 1, 2, 2]
PREDICTED = np.array([ALSO_BEST, BEST, ON_WIFI, ON_LAMPS, [1, -1, 0, 2]])
ONE_HOT = PREDICTED[:, None] == np.arange(APS)[:, None]  # [drop, ap, user]


def by_hand(path, **changes):
    each = {
        "capacity_bps": CAPACITY,
        "in_range": np.array(CAPACITY) > 0,
        "airtime": [1.0] * APS,
        "demand_bps": [2.0] * USERS,
        "min_rate_bps": [0.0] * USERS,
        "user_weight": [1.0] * USERS,
        "association": BEST,
        **{"objective_value": 1.0, "objective_bound": 1.0, "seed": 0},
        **{"optimal": True, "feasible": True, "proved_infeasible": False},
    }
    request = {"objective": "satisfaction", "access": "tdma-equal", "hybrid": True}
    whole = {**request, "min_served": 0, "gap": 1e-3, "ap_tier": np.array(["wifi", "vlc", "vlc"])}
    save_dataset(
        {name: np.array([one] * DROPS) for name, one in each.items()} | whole | changes, path
    )
    return path


@pytest.fixture(name="labels")
def labels_fixture(tmp_path):
    return by_hand(tmp_path / "labels.npz")


@pytest.mark.slow
@pytest.mark.parametrize(("suffix", "hybrid"), [(".npz", True), (".mat", False)])
def test_a_data_set_holds_a_studys_drops_and_their_optima(tmp_path, suffix, hybrid):
    path, scenario = tmp_path / f"set{suffix}", SMALL_ROOM.replace(users=2)
    dataset(scenario, path, drops=3, seed=7, hybrid=hybrid, **QUIET)
    stored = dict(np.load(path)) if hybrid else loadmat(path, squeeze_me=True)
    assert stored["optimal"].all() and stored["index_base"] == (not hybrid)
    assert stored["association"].shape == ((3, 2) if hybrid else (3, 2, 2))
    for drop, aps in enumerate(stored["association"]):
        instance, share = generate(scenario, drop_seed(7, drop)), stored["share"][drop]
        assert (stored["capacity_bps"][drop] == instance.capacity_bps).all()
        rate = (share * instance.capacity_bps).sum(axis=0)
        met = np.minimum(rate / stored["demand_bps"][drop], 1).mean()
        assert stored["objective_value"][drop] == pytest.approx(met)
        for ap, user in np.argwhere(share):
            assert ap + stored["index_base"] in aps[..., user]
    assert set(score(path, path).status) == {"optimal"}
    assert stored["total_power_w"][drop] == pytest.approx(2 * (4 + 1) + 4.8 + 0.1)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.slow
def test_only_what_is_proved_is_called_optimal_and_failed_drops_are_retried(tmp_path, caplog):
    cases = {drop_seed(0, drop): drop for drop in range(5)}

    def uneven(problem):
        case, best = cases[problem.seed], enumerated(problem)
        assert case != 4 or os.path.exists(tmp_path / "mended")  # noqa: PTH110
        loose, impossible = replace(best, objective_bound=2), Outcome(None, proved_infeasible=True)
        return [best, loose, impossible, Outcome(None), best][case]

    uneven.__dict__.update(enumerated.__dict__)
    path, asked = tmp_path / "set.npz", {**QUIET, "reference": uneven, "drops": 5, "hybrid": True}
    written = dataset(SMALL_ROOM, path, **asked)
    assert written["optimal"].tolist() == [True, False, False, False, False]
    assert (written["association"][2:] == -1).all() and np.isnan(
        written["objective_value"][2:]
    ).all()
    assert "1 not proved, 1 proved impossible, 1 no-solution, 1 failed" in caplog.text
    rows = score(path, path)
    assert rows.status.tolist() == ["optimal", "feasible", *["left out"] * 3]
    assert rows.message[2:].tolist() == ["bound refuted", "no-solution", "failed"]
    assert Folder(tmp_path / "set.npz.rows").count() == 4
    (tmp_path / "mended").touch()
    caplog.set_level("INFO")
    assert dataset(SMALL_ROOM, path, **asked)["optimal"][4]
    assert "4 rows are done, 1 to compute" in caplog.text


def test_drops_that_are_unlike_or_too_many_are_refused_at_once(tmp_path):
    (folder := tmp_path / "drops").mkdir()
    for users in (2, 3):
        save_instance(tiny(np.random.default_rng(0), users=users), folder / f"{users}.json")
    with pytest.raises(InputError, match=r"drop 1: .* one has 3 users"):
        dataset(folder, tmp_path / "a.npz", **QUIET)
    with pytest.raises(InputError, match="past the limit"):
        dataset(Scenario("tdma-office"), tmp_path / "a.npz", drops=10**6, **QUIET)
    assert list(tmp_path.iterdir()) == [folder]


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_predictions_are_scored_by_value(tmp_path, suffix):
    rows = score(by_hand(tmp_path / f"labels{suffix}"), PREDICTED)
    assert rows.gap_high.tolist() == pytest.approx([0, 0, 0.5, 0.5, 0.25])
    assert rows.status.tolist() == ["optimal"] * 2 + ["feasible"] * 3
    assert rows["drop"][0] == (suffix == ".mat")


def test_the_best_shares_are_filled_in(tmp_path):
    # WiFi meets the three small demands in 3/8 of its time, and 2.5 of the last one's 5.
    demand = np.array([[0.5, 0.5, 0.5, 5]] * DROPS)
    labels = by_hand(tmp_path / "a.npz", access="tdma", demand_bps=demand)
    assert score(labels, [ON_WIFI], drops=[0], index_base=0).satisfaction[0] == pytest.approx(0.875)


def test_the_efficiency_is_scored_with_the_power_of_the_drop(tmp_path):
    labels = by_hand(tmp_path / "a.mat", objective="efficiency", total_power_w=np.full(DROPS, 10))
    assert score(labels, PREDICTED).objective_value[:3].tolist() == pytest.approx([0.8, 0.8, 0.4])


def test_infeasible_predictions_count_as_a_gap_of_all(tmp_path):
    labels = by_hand(tmp_path / "a.npz", min_rate_bps=np.full((DROPS, USERS), 1.5), min_served=4)
    links = ONE_HOT.copy()
    links[1, 0, 0] = True  # two APs in hybrid mode
    links[3, :, 0] = False, False, True  # out of range
    np.save(tmp_path / "p.npy", links)
    result = invoke("score", labels, tmp_path / "p.npy", "--json", "-o", tmp_path / "rows.csv")
    summary = json.loads(result.stdout)
    assert (summary["infeasible"], summary["share_at_optimum"]) == (4, 0.2)
    assert summary["gap_low"] == {"mean": 0.8, "median": 1, "worst": 1}
    assert summary["feasible_only"]["gap_high"]["worst"] == 0
    causes = [row["message"].partition(":")[0] for row in read_csv(tmp_path / "rows.csv")]
    assert causes == ["", "hybrid", "C8", "C1", "min_served"]
    assert "Infeasible: 4." in invoke("score", labels, tmp_path / "p.npy").stdout


def test_an_unproved_optimum_gives_two_gaps(tmp_path):
    ends = {"objective_value": np.full(DROPS, 0.6), "objective_bound": np.ones(DROPS)}
    rows = score(by_hand(tmp_path / "a.npz", optimal=np.zeros(DROPS, bool), **ends), PREDICTED)
    assert rows.gap_low[3:].tolist() == pytest.approx([1 / 6, 0])
    assert rows.gap_high[3:].tolist() == pytest.approx([0.5, 0.25])


FROM_ONE = np.where(PREDICTED < 0, -1, PREDICTED + 1)
SOFT = ONE_HOT * 0.7 + 0.1 * ONE_HOT.any(axis=1, keepdims=True)
LINES = [",".join(map(str, row)) for row in PREDICTED]
NUMBERED = [f"{drop},{line}" for drop, line in enumerate(LINES)]
MIRRORED = [",".join(map(str, row[::-1])) for row in PREDICTED]


def saved(folder, name, content):
    path = folder / name
    if isinstance(content, dict):
        savemat(path, content) if name.endswith(".mat") else np.savez(path, **content)
    elif isinstance(content, list):
        path.write_text("\n".join(content))
    else:
        np.save(path, content)
    return path


@pytest.mark.parametrize(
    ("name", "content", "keywords"),
    [
        ("p.npy", FROM_ONE, {}),
        ("p.npy", ONE_HOT, {}),
        ("p.npy", SOFT.transpose(0, 2, 1).astype(np.float32), {}),
        ("p.npy", SOFT.T, {"axes": "users,aps,drops"}),
        ("p.npy", np.stack([PREDICTED, np.full_like(PREDICTED, -1)], axis=1), {}),
        ("p.npy", ONE_HOT.reshape(DROPS, -1), {"axes": "drop,ap,user"}),
        ("p.mat", {"guess": FROM_ONE * 1.0, "index_base": 1}, {}),
        ("p.npz", {"guess": PREDICTED, "loss": np.ones(9)}, {"variable": "guess"}),
        ("p.npz", {"guess": PREDICTED[::-1], "drop": np.arange(DROPS)[::-1]}, {}),
        ("p.csv", LINES, {}),
        ("p.csv", ["0,1,2,3", *LINES], {}),
        ("p.csv", [",0,1,2,3", *NUMBERED], {}),
        ("p.csv", ["drop,0,1,2,3", *NUMBERED[::-1]], {}),
        (
            "p.csv",
            ["user3,user2,user1,user0,drop", *map("{},{}".format, MIRRORED, range(DROPS))],
            {},
        ),
        ("p.csv", ["User 4,User 3,User 2,User 1", *MIRRORED], {}),
        ("p.csv", ["Unnamed: 0,u3,u2,u1,u0", *map("{},{}".format, range(DROPS), MIRRORED)], {}),
        ("p.csv", ["My run", "Drop;a;b;c;d", *(n.replace(",", ";") for n in NUMBERED[::-1])], {}),
    ],
)
def test_every_form_of_the_same_predictions(labels, tmp_path, name, content, keywords):
    read = load_predictions(saved(tmp_path, name, content), load_dataset(labels), **keywords)
    assert (read.linked[np.argsort(read.drops)] == ONE_HOT).all()


def test_a_test_split(labels, tmp_path):
    split = saved(tmp_path, "split.npy", np.array([3, 4]))
    for drops in ("3:4", "3:end", "3,4", split, range(3, 5), np.arange(DROPS) > 2):
        for predicted in (PREDICTED, PREDICTED[3:]):
            read = load_predictions(predicted, load_dataset(labels), drops=drops)
            assert read.drops.tolist() == [3, 4] and (read.linked == ONE_HOT[3:]).all()
    from_one = load_dataset(by_hand(tmp_path / "labels.mat"))
    assert load_predictions(FROM_ONE[3:], from_one, drops="4:5").drops.tolist() == [3, 4]


@pytest.mark.parametrize(
    ("name", "content", "keywords", "message"),
    [
        ("p.npy", np.array([ON_LAMPS] * DROPS), {}, "may count from 0 or from 1"),
        ("p.npy", PREDICTED + 1, {}, "an AP 0 and an AP 3.*For no AP write -1"),
        ("p.npy", PREDICTED, {"index_base": 1}, "the APs are 1 to 3"),
        ("p.npy", PREDICTED + 0.5, {}, r"drop 0, user 0: 0\.5 is no AP"),
        ("p.npy", np.where(ONE_HOT, math.nan, 0), {}, "nan is not a number"),
        ("p.npy", PREDICTED[:3], {}, r"has shape \(3, 4\); expected \(5, 4\)"),
        ("p.npy", PREDICTED[3:], {"drops": "3:5"}, "includes both its ends"),
        ("p.npy", PREDICTED[3:], {"drops": "3,3"}, "listed twice"),
        ("p.npz", {"a": PREDICTED, "b": PREDICTED}, {}, "--variable"),
        ("p.npz", {"a": PREDICTED, "index_base": 0}, {"index_base": 1}, "index_base: is 0"),
        ("p.csv", [*LINES[:4], "1,,0,2"], {}, "empty cell, in line 5"),
    ],
)
def test_what_is_faulty_or_has_two_readings_is_refused(
    labels, tmp_path, name, content, keywords, message
):
    with pytest.raises(InputError, match=message):
        score(labels, saved(tmp_path, name, content), **keywords)


def test_as_many_users_as_aps_need_the_axes_named(labels):
    loaded = load_dataset(labels)
    square = replace(loaded, arrays={"capacity_bps": np.ones((DROPS, APS, APS))})
    with pytest.raises(InputError, match="--axes drop,user,ap or --axes drop,ap,user"):
        load_predictions(ONE_HOT[..., :APS], square)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"version": 2}, "newer than"),
        ({"format": "other"}, "is not a data set"),
        ({"airtime": np.ones((2, APS))}, r"airtime: expected numbers of shape \(5, 3\)"),
        ({"ap_tier": np.array(["vlc", "vlc", "wifi"])}, "must be in the order"),
        ({"airtime": np.full((DROPS, APS), 2)}, r"a\.npz: drop 0: wifi\.airtime"),
    ],
)
def test_a_faulty_data_set_is_refused(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        score(by_hand(tmp_path / "a.npz", **changes), PREDICTED)


@pytest.mark.parametrize("name", ["dataset.npz", "dataset.mat"])
def test_the_stored_samples_still_open(name):
    assert score(SAMPLES / name, SAMPLES / name).status.tolist() == ["optimal"] * 3
