"""Rows, tables, figures and gaps follow the objective."""

import math

import numpy as np
import pytest

from rfvlc_opt import Allocation, InputError, Instance, Link, Pipeline, Tier, solve, study
from rfvlc_opt.problem.objectives import OBJECTIVES, Objective
from rfvlc_opt.studies.analysis.gaps import gaps_of
from rfvlc_opt.studies.output.figures import figures_of
from rfvlc_opt.studies.output.summary import summary_text
from rfvlc_opt.studies.output.tables.means import differences_table
from rfvlc_opt.studies.output.tables.wording import zero_notes
from rfvlc_opt.studies.plan.cells import make_plan
from rfvlc_opt.studies.request.study_file import gather
from rfvlc_opt.studies.rows.measures import value_of
from study_support import SMALL, invented, results_of, toys_fixture  # noqa: F401


def test_each_row_is_scored_on_its_own_objective(toys):
    vary = {"objective": "efficiency,Sum rate,max-min"}
    strategies = {"free": "single", "pinned": "single:objective=power"}
    rows = study(SMALL, strategies, vary=vary, drops=1, jobs=1, progress=False)
    assert rows.objective.tolist()[::2] == ["efficiency", "sum-rate", "max-min"]
    for row in rows.itertuples():
        objective = "power" if row.strategy == "pinned" else row.objective
        result = solve(SMALL, "single", seed=row.seed, objective=objective)
        assert (row.objective_value, row.status) == (result.objective_value, result.status)
        assert row.aimed_at == "efficiency"


def test_a_plugins_own_option_may_be_called_objective():
    def mine(problem, *, objective="fast"):
        return Allocation()

    design = make_plan(gather(SMALL, {"strategies": mine, "vary": {"objective": "a,b"}})).design
    assert [one["options"] for one in design.definitions.values()] == [
        {"objective": "a"},
        {"objective": "b"},
    ]
    with pytest.raises(InputError, match="did you mean 'sum-rate'"):
        make_plan(gather(SMALL, {"objective": "sumrate"}))


def test_the_split_of_a_gap_in_power_counts_the_amplifier(toys, tmp_path):
    """A rate of one bit needs 1/2 W on the pipeline's subchannel, and 1/8 W on the other."""
    keys = {"bandwidth_hz": 1, "noise_psd": 1, "max_power_w": 2, "circuit_power_w": 1}
    macro = Tier("macro", gain=[[[2.0, 8.0]]], amplifier_slope=4, **keys)
    poor = Pipeline(
        lambda problem, state: {"macro": np.array([[True]])},
        lambda problem, state: {"macro": np.array([[0, -1]])},
        lambda problem, state: Allocation([Link("macro", 0, 0, 0, 2.0)]),
    )
    asked = {"strategies": [poor], "reference": "frugal", "objective": "power", "jobs": 1}
    results = results_of(Instance(macro, min_rate_bps=1), tmp_path / "out", report=False, **asked)
    gaps = gaps_of(results, results.design.curves[0], 0)
    assert [gaps.low[0], gaps.high[0]] == pytest.approx([1 - 1.5 / 9] * 2)
    assert [loss[0] for loss in gaps.losses.values()] == pytest.approx([6 / 9, 1.5 / 9, 0])
    assert math.isnan(gaps.columns["best_known_bpj"][0]) and gaps.best_known[0] == 1.5
    text = " ".join(summary_text(results).split())
    assert "1 − optimum / power drawn" in text and "does not aim at power" in text


@pytest.mark.parametrize(
    ("objective", "own", "best", "bound", "low", "high"),
    [
        ("power", 100, 80, 60, 0.2, 0.4),
        ("power", 100, 120, 90, 0, 0.1),
        ("power", 100, 80, None, 0.2, 1),
        ("power", 100, 120, 110, math.nan, math.nan),
        ("max-min", 0, 5, 10, 1, 1),
        ("max-min", 0, 0, 10, 0, 1),
        ("proportional-fair", 0, 0, 0, 0, 0),
    ],
)
def test_the_two_ends_of_a_gap(tmp_path, objective, own, best, bound, low, high):
    reference = {"objective_value": best, "objective_bound": bound, "upper_bound_bpj": 1}
    rows = {"scg-epa": [{"objective_value": own}], "reference": [reference]}
    results = invented(tmp_path, rows, objective=objective, reference="global")
    gaps = gaps_of(results, results.design.curves[0], 0)
    assert [gaps.low[0], gaps.high[0]] == pytest.approx([low, high], nan_ok=True)


def test_no_figure_mixes_objectives_or_borrows_the_bound_of_another(tmp_path):
    figures = {"energy_efficiency_bpj": 5e6, "upper_bound_bpj": 7e6}
    rows = {
        "scg-epa:objective=max-min:certify": [{**figures, "objective_value": 2e6}],
        "scg-epa:objective=power:certify": [
            {**figures, "objective_value": 30, "objective_bound": 20}
        ],
    }
    asked = ["objective_value", "energy_efficiency_bpj"]
    drawn = {
        figure_data.y_label: [line.mean[0] for line in figure_data.lines]
        for figure_data in figures_of(invented(tmp_path, rows, figures=asked))
    }
    assert drawn == {
        "Least rate (Mbit/s)": [2],
        "Power drawn (W)": [30, 20],
        "Energy efficiency (Mbit/J)": [5, 5],
    }


def test_less_power_wins(tmp_path):
    rows = {
        name: [{"objective_value": watts + noise} for noise in (0, 0.1, 0.3)]
        for name, watts in (("scg-epa", 20), ("baseline", 10))
    }
    table = differences_table(invented(tmp_path, rows, objective="power"), value_of("power"))
    assert dict(zip(table.header, table.rows[0], strict=True))["Lower"] == "baseline"


@pytest.mark.parametrize(
    ("traits", "ending"),
    [
        ({"monotone": True, "needs_all_served": True}, "strategies fair and joint."),
        ({"monotone": True}, "nobody is served."),
        ({}, "scg-epa on 1."),
    ],
)
def test_the_cause_of_a_zero_follows_the_traits(tmp_path, monkeypatch, traits, ending):
    monkeypatch.setitem(OBJECTIVES, "new", Objective("new", "New", "", lambda *_: 0.0, **traits))
    results = invented(tmp_path, {"scg-epa": [{"objective_value": 0}]}, objective="new")
    assert zero_notes(results)[0].endswith(ending)
