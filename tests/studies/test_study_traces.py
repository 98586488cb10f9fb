"""Studies and gaps on traces."""

import numpy as np
import pytest
from pytest import approx

from rfvlc_opt import InputError, Pipeline, Problem, Scenario, associates, dataset, solve
from rfvlc_opt.problem.changes import changed_instance
from rfvlc_opt.running.hooks import aims_at, looks_ahead, works_under
from rfvlc_opt.studies.output.figures import figures_of
from rfvlc_opt.studies.output.summary import summary_text
from rfvlc_opt.studies.plan.cells import make_plan
from rfvlc_opt.studies.request.study_file import gather
from rfvlc_opt.studies.rows.measures import row_of
from small_trace import CARRIED_BPS, LINKS, TRACE
from study_support import read_csv, results_of

ROOM = Scenario("tdma-room", users=3, steps=3)


@looks_ahead
@works_under("tdma")
@aims_at("satisfaction")
def planned(problem):
    return LINKS


def test_a_row_has_means_over_the_steps():
    result = solve(TRACE, planned, objective="satisfaction")
    row = row_of(Problem(TRACE, objective="satisfaction"), result)
    expected = {
        "sum_rate_bps": CARRIED_BPS.sum() / 3,
        "served": 2,
        "users_on_both": 0,
        "wifi_traffic_share": 65 / 233.5,
        "handovers_within": 2,
        "handovers_between_per_user_s": 1,
    }
    assert {name: row[name] for name in expected} == approx(expected)
    assert row["user_rate_bps"] == approx(CARRIED_BPS.mean(axis=0))


def test_a_gap_study_says_who_looks_ahead_and_counts_handovers(tmp_path):
    results = results_of(
        ROOM,
        tmp_path,
        strategies="game,game:decide_every=3,joint",
        vary={"speed_mps": "0.5,3"},
        figures=["satisfaction"],
        reference="global",
        objective="satisfaction",
        drops=2,
        jobs=1,
        quiet=True,
    )
    rows = read_csv(tmp_path / "results.csv")
    assert {row["strategy"] for row in rows if row["looks_ahead"] == "True"} == {"joint"}
    for row in rows:
        assert row["looks_ahead"] == str(row["strategy"] == "joint")
        count = float(row["handovers_within"]) + float(row["handovers_between"])
        rate = sum(float(row[f"handovers_{way}_per_user_s"]) for way in ("within", "between"))
        assert rate == approx(count / 3) and not ("every" in row["strategy"] and count)
        assert 0 <= float(row["gap_low"]) <= float(row["gap_high"]) < 1
    text = summary_text(results)
    assert "Handovers for each user and second" in text and "joint looks ahead" in text
    figure = figures_of(results)[-1]
    labels = [line.label for line in figure.lines]
    assert labels == ["game", "game (decide every 3)", "joint (looks ahead)", "Proved optimum"]
    assert figure.x_label == "Mean speed (m/s)"
    assert all(np.all(line.mean <= figure.lines[-1].mean) for line in figure.lines)


def test_without_a_period_handovers_are_only_counted(tmp_path):
    trace = changed_instance(TRACE, period_s=None)
    results = results_of(trace, tmp_path, strategies=[planned], objective="satisfaction", jobs=1)
    (row,) = read_csv(tmp_path / "results.csv")
    assert (row["handovers_within"], row["handovers_within_per_user_s"]) == ("2", "")
    assert "Handovers in a trace" in summary_text(results)


def test_an_option_called_steps_keeps_its_meaning():
    @associates
    def iterating(problem, *, steps: int = 5):
        return [0] * 3

    def stage(problem, state, *, steps: int = 5):
        raise NotImplementedError

    asked = {"strategies": [iterating], "vary": {"steps": "1,2"}, "objective": "sum-rate"}
    jobs = make_plan(gather(ROOM, asked)).jobs.values()
    assert [(job.source.steps, job.options["steps"]) for job in jobs] == [(3, "1"), (3, "2")]
    entry = {"strategy": Pipeline("scg", "scg", stage), "steps": 2}
    (job,) = make_plan(gather(Scenario("room"), {"strategies": [entry]})).jobs.values()
    assert job.options == {"stage.steps": 2}


def test_a_data_set_of_traces_is_refused(tmp_path):
    with pytest.raises(InputError, match="single drops, not traces"):
        dataset(ROOM, tmp_path / "d.npz", drops=2)
