"""Studies, gaps and gains under time sharing."""

import os
import shutil

import numpy as np
import pytest

from rfvlc_opt import Allocation, InputError, Instance, Scenario, Tier, generate, save_instance
from rfvlc_opt.problem.request import Problem
from rfvlc_opt.running.hooks import hookimpl
from rfvlc_opt.running.registry import registry
from rfvlc_opt.studies.analysis.optimum_gains import gain_intervals
from rfvlc_opt.studies.output.figures import figures_of
from rfvlc_opt.studies.output.summary import summary_text
from rfvlc_opt.studies.plan.cells import make_plan
from rfvlc_opt.studies.request.study_file import gather
from rfvlc_opt.studies.rows.job import Job
from rfvlc_opt.studies.rows.measures import row_of
from rfvlc_opt.studies.start_to_end import report_folder
from share_toys import enumerated, first_ap, tiny
from shared_time import NETWORK, result_of
from study_support import SMALL, TOYS, invented, read_csv, results_of, run


def plan_of(source, strategies=first_ap, **asked):
    return make_plan(gather(source, {"strategies": strategies, **asked}))


def test_a_row_has_the_figures_worked_out_by_hand_and_none_without_meaning():
    row = row_of(Problem(NETWORK, objective="satisfaction"), result_of())
    met = np.array([1, 68 / 80, 0.5, 0])
    expected = {
        "sum_rate_bps": 118e6,
        "satisfaction": met.mean(),
        "jain_index": met.sum() ** 2 / (4 * met @ met),
        "wifi_traffic_share": 8 / 118,
        "vlc_traffic_share": 110 / 118,
        "users_on_both": 1,
    }
    assert {name: row[name] for name in expected} == pytest.approx(expected)
    assert not {"energy_efficiency_bpj", "total_power_w", "link_sinr_db"} & row.keys()


@pytest.mark.parametrize(
    ("source", "asked", "accesses"),
    [
        (NETWORK, {}, ["tdma"]),
        (Scenario("tdma-room"), {"access": "tdma-equal"}, ["tdma-equal"]),
        (SMALL, {"vary": {"access": "tdma,tdma-equal"}}, ["tdma", "tdma-equal"]),
        (NETWORK, {"strategies": [{"strategy": first_ap, "access": "TDMA equal"}]}, ["tdma-equal"]),
        (None, {"strategies": "joint", "vary": {"network": "room,tdma-room"}}, ["ofdma", "tdma"]),
    ],
)
def test_the_access_is_the_one_asked_for_or_that_of_the_drops(source, asked, accesses):
    design = plan_of(source, objective="sum-rate", **asked).design
    assert [design.access(cell) for cell in design.curves[0].cells] == accesses


@pytest.mark.parametrize(
    ("source", "asked", "message"),
    [
        (NETWORK, {"objective": "efficiency"}, "needs powers.*may be: sum-rate"),
        (NETWORK, {"strategies": "scg-epa"}, "the access here is tdma"),
        (NETWORK, {"vary": {"access": "tdma,ofdma"}}, "does not apply under --access ofdma"),
        (SMALL, {"access": "tdma", "objective": "satisfaction"}, "needs demands"),
        (SMALL, {}, "the access here is ofdma"),
        (NETWORK, {"figures": "link_sinr_db"}, "time sharing has no link_sinr_db"),
    ],
)
def test_what_does_not_apply_is_refused_before_any_row(source, asked, message):
    with pytest.raises(InputError, match=message):
        plan_of(source, **{"objective": "sum-rate", **asked})


def test_stored_drops_never_mix_accesses(tmp_path):
    plain = generate(SMALL)
    save_instance(plain, tmp_path / "0.json")
    save_instance(
        Instance(*plain.tiers.values(), min_rate_bps=0, demand_bps=1), tmp_path / "1.json"
    )
    with pytest.raises(InputError, match="drop 1 is unlike drop 0: demand_bps"):
        plan_of(tmp_path, "scg-epa")


def test_an_option_called_access_keeps_its_name():
    def mine(problem, *, access="random"):
        return Allocation()

    (job,) = plan_of(SMALL, [{"strategy": mine, "access": "greedy"}]).jobs.values()
    assert (job.options, job.access) == ({"access": "greedy"}, "ofdma")


def test_a_job_prepares_only_its_own_access(monkeypatch):
    prepared = []

    class Plugin:
        @hookimpl
        def register_strategies(self, register):
            steps = {name: lambda name=name: prepared.append(name) for name in ("ofdma", "tdma")}
            register("toy", first_ap, prepare=steps)

    monkeypatch.setattr(registry(), "components", registry().components)
    registry().add(Plugin, "test", "1")
    Job(NETWORK, "toy", flags={"access": "tdma"}).prepare()
    assert prepared == ["tdma"]


@pytest.mark.parametrize(
    ("accesses", "low", "high"),
    [
        (("tdma", "tdma-equal"), 0, 0.3),
        (("tdma-equal", "tdma"), 90 / 140 - 1, 0),
        (("tdma", "ofdma"), 90 / 140 - 1, 0.3),
        (("ofdma", "tdma-equal"), 90 / 140 - 1, 0.3),
    ],
)
def test_only_any_shares_contain_equal_shares(tmp_path, accesses, low, high):
    first, second = (f"joint:access={access}:certify" for access in accesses)
    common = {"users_on_both": 0, "served": 1, "outage": 0}
    rows = {
        first: [{"objective_value": 90, "objective_bound": 130, **common}],
        second: [{"objective_value": 100, "objective_bound": 140, **common}],
    }
    results = invented(tmp_path, rows, objective="sum-rate", gains={"of": first, "over": second})
    gains = gain_intervals(results, results.design.optimum_gains[0], 0)
    assert [gains.low[0], gains.high[0]] == pytest.approx([low, high])


@pytest.mark.slow
def test_a_gap_study_measures_each_access_against_its_own_optimum(tmp_path):
    # Equal shares meet 1 and 2/3 of the demands, and shares of 1/4 and 3/4 meet both.
    network = Instance(Tier("wifi", capacity_bps=[[4, 4]]), min_rate_bps=0, demand_bps=[1, 3])
    asked = {"objective": "satisfaction", "vary": {"access": "tdma,tdma-equal"}}
    rows = run(network, first_ap, reference=enumerated, out=tmp_path, **asked)
    assert [float(row["gap_high"]) for row in rows] == pytest.approx([1 / 6, 0])
    assert [row["access"] for row in rows] == ["tdma", "tdma-equal"]
    assert {row[name] for row in rows for name in ("energy_efficiency_bpj", "lost_in_powers")} == {
        ""
    }


@pytest.mark.slow
def test_a_users_network_sets_the_access_but_runs_only_in_workers(tmp_path):
    here = os.getpid()

    def network(rng):
        assert os.getpid() != here
        return tiny(rng)

    asked = {"objective": "satisfaction", "drops": 2, "jobs": 1, "report": False}
    results = results_of(Scenario(network), tmp_path, strategies=first_ap, **asked)
    assert results.tally == {"feasible": 2}
    labels = [figure.y_label for figure in figures_of(results)]
    assert labels[:3] == ["Mean satisfaction (%)", "Throughput (Mbit/s)", "Jain's index"]
    assert len(labels) == 5


@pytest.mark.slow
def test_a_stored_folder_of_time_sharing_still_opens(tmp_path):
    stored = TOYS.parents[1] / "data" / "study-v4"
    results = report_folder(shutil.copytree(stored, tmp_path / "a"), gather(None, {}))
    before, now = (read_csv(folder / "results.csv") for folder in (stored, tmp_path / "a"))
    assert [{key: row[key] for key in before[0]} for row in now] == before
    report = (tmp_path / "a" / "report.html").read_text(encoding="utf-8")
    assert "Throughput" in summary_text(results) and "Energy efficiency" not in report
