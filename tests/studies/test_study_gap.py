"""Gaps and their split by stage."""

import math

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from rfvlc_opt import Allocation, Instance, Link, Outcome, Pipeline, Tier, honours
from rfvlc_opt.studies.analysis.gaps import gaps_of
from rfvlc_opt.studies.folder.journal import Folder
from rfvlc_opt.studies.output.report import write_report
from rfvlc_opt.studies.output.tables.intervals import gap_table
from rfvlc_opt.studies.plan.cells import make_plan
from rfvlc_opt.studies.request.study_file import gather
from study_support import invented, invoke, read_csv, results_of

CIRCUIT_W, BUDGET_W = 2.0, 20.0


def efficiency(snr_per_watt, power_w):
    return math.log2(1 + snr_per_watt * power_w) / (CIRCUIT_W + power_w)


def best_efficiency(snr_per_watt):
    loss = lambda power_w: -efficiency(snr_per_watt, power_w)  # noqa: E731
    return -minimize_scalar(loss, bounds=(0, BUDGET_W), method="bounded").fun


@pytest.mark.slow
def test_each_stage_is_charged_with_its_own_loss(tmp_path):
    """One subchannel. The pipeline leaves out the best user, picks the worst, and spends all."""
    keys = {"bandwidth_hz": 1, "noise_psd": 1, "max_power_w": BUDGET_W}
    macro = Tier("macro", circuit_power_w=CIRCUIT_W, gain=[[[3.0], [30.0], [900.0]]], **keys)
    poor = Pipeline(
        lambda problem, state: {"macro": np.array([[True, True, False]])},
        lambda problem, state: {"macro": np.array([[0]])},
        "epa",
    )
    arguments = {"strategies": [poor], "reference": "exhaustive", "gap": 1e-5, "jobs": 1}
    results = results_of(Instance(macro, min_rate_bps=0), tmp_path, report=False, **arguments)
    gaps = gaps_of(results, results.design.curves[0], 0)
    steps = [efficiency(3, BUDGET_W), *map(best_efficiency, (3, 30, 900))]
    losses = [float(loss[0]) for loss in gaps.losses.values()]
    assert losses == pytest.approx(np.diff(steps) / steps[-1], abs=1e-4)
    assert [gaps.low[0], gaps.high[0]] == pytest.approx([1 - steps[0] / steps[-1]] * 2, abs=1e-4)
    assert gaps.is_exact and gaps.split_proved.all()


def stored(tmp_path, own, reference):
    """A gap study whose rows are given as (status, efficiency, bound)."""
    names = ("status", "objective_value", "objective_bound")
    rows = {
        label: [dict(zip(names, row, strict=False)) for row in given]
        for label, given in (("scg-epa", own), ("reference", reference))
    }
    return invented(tmp_path, rows, reference="global")


@pytest.mark.slow
def test_intervals_flags_and_missing_references(tmp_path):
    own, reference = zip(
        (("feasible", 90), ("optimal", 100, 100)),
        (("feasible", 60), ("feasible", 80, 120)),
        (("feasible", 90), ("no-solution", 0, 100)),
        (("feasible", 0), ("optimal", 0, 0)),
        (("qos-violated", 150), ("optimal", 100, 100)),
        (("feasible", 90), ("failed",)),
        (("feasible", 110), ("optimal", 100, 100)),
        strict=True,
    )
    results = stored(tmp_path, own, reference)
    gaps = gaps_of(results, results.design.curves[0], 0)
    assert gaps.low == pytest.approx([0.1, 0.25, 0, 0, *[math.nan] * 3], nan_ok=True)
    assert gaps.high == pytest.approx([0.1, 0.5, 0.1, 0, *[math.nan] * 3], nan_ok=True)
    table = gap_table(results)
    shown = dict(zip(table.header, table.rows[0], strict=True))
    assert (shown["Mean gap"], shown["Worst"]) == ("8.75% to 17.50%", "25.00% to 50.00%")
    assert (shown["Drops"], shown["Proved"]) == ("4", "2")
    assert shown["Left out"] == "1 qos-violated, 1 no reference, 1 bound refuted"
    assert "thick bar" in write_report(results)[0].caption


@pytest.mark.slow
def test_a_reference_without_a_proof_gets_the_bound_of_certify():
    @honours("time_limit")
    def weak(problem):
        return Outcome(Allocation([Link("macro", 0, 0, 0, BUDGET_W)]))

    keys = {"bandwidth_hz": 1, "noise_psd": 1, "max_power_w": BUDGET_W}
    macro = Tier("macro", circuit_power_w=CIRCUIT_W, gain=[[[3.0], [30.0]]], **keys)
    plan = make_plan(gather(Instance(macro, min_rate_bps=0), {"reference": weak}))
    row = plan.jobs[plan.design.curves[0].references[0]].run(seed=0)
    assert row["energy_efficiency_bpj"] == pytest.approx(efficiency(3, BUDGET_W))
    assert best_efficiency(30) <= row["upper_bound_bpj"] <= 1.01 * best_efficiency(30)


@pytest.mark.slow
def test_the_command_measures_each_variant_against_its_own_optimum(tmp_path):
    flags = ["--strategies=proposed,proposed:hybrid", "--drops=3", "--jobs=1", "--out", tmp_path]
    result = invoke("gap", *flags)
    assert result.exit_code == 0, result.stderr
    assert "Mean gap" in result.stdout and "Where the pipelines lose" in result.stdout
    rows = read_csv(tmp_path / "results.csv")
    assert [row["strategy"] for row in rows] == ["proposed"] * 3 + ["proposed:hybrid"] * 3
    for row in rows:
        low, high = float(row["gap_low"]), float(row["gap_high"])
        assert 0 <= low <= high <= low + 1.001e-3
        assert sum(float(v) for k, v in row.items() if k.startswith("lost_")) == pytest.approx(low)
    design = Folder(tmp_path).design
    hybrid = [design.definitions[c.references[0]]["flags"].get("hybrid") for c in design.curves]
    assert hybrid == [None, True]
